//! Chaining noisy-MAX gates in one order of causes, so that elimination can sweep along them all at once.
//!
//! The links of a chain commute. Where all chains follow one order, a sweep holds one link of each gate that
//! it has begun and not finished, however many causes there are. For K positive noisy-OR findings that is at most
//! the 2^K entries of Heckerman's Quickscore (1989), and no term is negative.

use pgm_core::{Control, Result, Task};

use super::{Gates, Gathered, Problem};
use crate::tree::{Tree, WIDEST, first_order, line_up};

/// The most nanoseconds spent on the order of causes for an exact answer.
const EFFORT: f64 = 5e8;
/// The share of one pass in the declared order that may go on looking for a better one.
const SHARE_OF_WORK: f64 = 0.25;
/// The most of a time limit that goes on it.
const TIME_SHARE: f64 = 0.15;
/// About how many nanoseconds a table it takes to plan a sweep. A quicker tree is left as it is.
const PLANNING_TIME: f64 = 5e3;
/// The search that follows improves either tree by an unknown factor, so a sweep must win by this much.
const CLEAR_GAIN: f64 = 2.0;

/// A table of the problem that ties variables together, with its whole chain as one variable if it is a link.
struct Tie {
    source: usize,
    scope: Vec<usize>,
    cause: Option<usize>,
    /// Its place when parents come before children, and each link just after its cause.
    rank: (usize, bool),
}

impl Problem {
    /// Whether some of its variables are the links of a noisy-MAX.
    pub fn has_links(&self) -> bool {
        self.origins.contains(&None)
    }

    /// The problem of a task for exact inference: with its gates swept, unless their declared order does as well.
    pub fn for_elimination(task: &Task, control: &Control) -> Result<Self> {
        Self::timed(task, control).map(|timed| timed.0)
    }

    /// The same and, if it has gates, about how many nanoseconds a pass up a tree in its order takes.
    pub(crate) fn timed(task: &Task, control: &Control) -> Result<(Self, Option<f64>)> {
        let mut declared = Self::new(task, Gates::Chained, control)?;
        if !declared.has_links() {
            return Ok((declared, None));
        }
        let scopes = declared.scopes(task);
        let greedy = Tree::greedy_order(&declared.sizes, &scopes, WIDEST, &first_order(control))?;
        let time = greedy.as_ref().map_or(f64::INFINITY, |greedy| greedy.1.time());
        declared.order = greedy.map(|greedy| greedy.0).unwrap_or_default();
        if time < PLANNING_TIME * scopes.len() as f64 {
            return Ok((declared, Some(time)));
        }
        let swept = declared.rechained(task, EFFORT.min(SHARE_OF_WORK * time), control)?;
        let tree = Tree::in_order(&swept.sizes, &swept.scopes(task), &swept.order, control)?;
        let swept_time = tree.map_or(f64::INFINITY, |tree| tree.time());
        Ok(if CLEAR_GAIN * swept_time < time { (swept, Some(swept_time)) } else { (declared, Some(time)) })
    }

    /// The same problem of the same task with its gates swept, in an order of causes that is searched for in up to
    /// `effort` nanoseconds. With none, it is the order of the graph.
    pub fn swept(self, task: &Task, effort: f64, control: &Control) -> Result<Self> {
        if self.has_links() { self.rechained(task, effort, control) } else { Ok(self) }
    }

    fn rechained(&self, task: &Task, effort: f64, control: &Control) -> Result<Self> {
        let (mut whole, included) = Self::gather(task, Gates::Chained, control)?;
        let (sizes, mut ties) = self.ties(task, &whole);
        ties.sort_by_key(|tie| std::cmp::Reverse(tie.rank));
        let (scopes, causes): (Vec<_>, Vec<_>) =
            ties.iter().map(|tie| (tie.scope.clone(), tie.cause)).unzip();
        // The order of the graph will do if there is no time for a better one.
        let line =
            line_up(&sizes, &scopes, &causes, effort, &control.with_time_share(TIME_SHARE)).ok().flatten();
        // Elimination runs from the findings back to the leaks, and so draws run from the leaks to the findings.
        let mut turns = vec![None; whole.tables.len()];
        for (turn, tie) in line.unwrap_or_else(|| (0..ties.len()).collect()).into_iter().rev().enumerate() {
            turns[ties[tie].source] = Some(turn);
        }
        whole.rechain(&turns);
        let mut swept = Self::reduce(task, &whole, &included, control)?;
        swept.order = swept.order_of(&turns);
        Ok(swept)
    }

    /// The ties, and the sizes of their variables.
    fn ties(&self, task: &Task, whole: &Gathered) -> (Vec<usize>, Vec<Tie>) {
        let mut ranks = vec![0; self.places.len()];
        let graph = task.network.directed_graph().map_or(&[][..], |graph| graph.topological_order());
        graph.iter().enumerate().for_each(|(rank, &variable)| ranks[variable] = rank);
        let mut gates = vec![None; whole.tables.len()];
        whole.chains.iter().for_each(|chain| gates[chain.links.clone()].fill(Some(chain.child)));
        let (mut sizes, mut numbers, mut ties) = (Vec::new(), vec![None; ranks.len()], Vec::new());
        for (table, &source) in self.tables.iter().zip(&self.sources) {
            // A gate's child stands for all its links.
            let origin =
                |&variable: &usize| Some((self.origins[variable].or(gates[source])?, self.sizes[variable]));
            let mut members: Vec<(usize, usize)> = table.scope.iter().filter_map(origin).collect();
            members.dedup_by_key(|member| member.0);
            if members.len() < 2 {
                continue;
            }
            let is_link = gates[source].is_some();
            let leaders = if is_link { &members[..1] } else { &members };
            let rank = (leaders.iter().map(|member| ranks[member.0]).max().unwrap_or(0), is_link);
            let number = |(origin, size): (usize, usize)| {
                let number = *numbers[origin].get_or_insert(sizes.len());
                sizes.resize(sizes.len().max(number + 1), 0);
                sizes[number] = size.max(sizes[number]);
                number
            };
            let scope: Vec<usize> = members.into_iter().map(number).collect();
            ties.push(Tie { source, cause: is_link.then(|| scope[0]), scope, rank });
        }
        (sizes, ties)
    }

    /// The order that eliminates each variable at its table of the earliest turn, and the latest turns first.
    fn order_of(&self, turns: &[Option<usize>]) -> Vec<usize> {
        let mut keys = vec![(usize::MAX, 0); self.sizes.len()];
        let tables = || self.tables.iter().zip(&self.sources).map(|(table, &source)| (table, turns[source]));
        for (table, turn) in tables().filter_map(|(table, turn)| Some((table, turn?))) {
            for (position, &variable) in table.scope.iter().enumerate() {
                keys[variable] = keys[variable].min((turn, position));
            }
        }
        // Leaks, and the links of causes that are known, fold into the next link at no cost.
        for (table, _) in tables().filter(|table| table.1.is_none()) {
            for &link in table.scope.iter().filter(|&&variable| self.origins[variable].is_none()) {
                keys[link] = (usize::MAX, 0);
            }
        }
        let mut order: Vec<usize> = (0..keys.len()).collect();
        order.sort_by_key(|&variable| std::cmp::Reverse(keys[variable]));
        order
    }
}
