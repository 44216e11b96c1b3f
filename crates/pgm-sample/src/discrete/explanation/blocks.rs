//! The move of discrete annealing: a random block of variables is set to its best states given the rest,
//! after Gumbel noise in proportion to the temperature has been added to each state's log weight.
//!
//! For one variable that is a Gibbs draw. Large blocks step over the zeros and strong couplings on which
//! single variables stick.

use pgm_core::Control;
use pgm_exact::{Objective, Table};
use rand::RngExt;
use rand::distr::Open01;

use crate::discrete::tables::{holding, scopes_of};
use crate::generic::density::Random;
use crate::generic::simulated_annealing::Spot;

/// Roughly the nanoseconds that planning takes for each table.
const PLANNING: f64 = 3e3;
/// The most entries in a block's cliques. Up to here, running a block takes little more than planning it.
const LARGEST_CLIQUE: f64 = 4096.0;
/// The nanoseconds that a block may take, since the clock is read only between blocks.
const LONGEST_MOVE: f64 = 3e7;
/// Those that it may take on top for each of its tables, as a large block gains more.
const TIME_PER_TABLE: f64 = 2e4;
/// The most variables in a region.
const WIDEST_REACH: f64 = 2000.0;

/// Tables that can be weighed only together, as summed variables join them.
#[derive(Clone, Default)]
struct Group {
    tables: Vec<usize>,
    summed: Vec<usize>,
    maximised: Vec<usize>,
}

/// An objective, and which parts of it each variable bears on.
pub(super) struct FactorGraph<'a> {
    objective: &'a Objective,
    /// The variables that there are to move.
    pub maximised: Vec<usize>,
    groups: Vec<Group>,
    groups_of: Vec<Vec<usize>>,
}

impl<'a> FactorGraph<'a> {
    pub(super) fn new(objective: &'a Objective) -> Self {
        let count = objective.sizes.len();
        let tables_of = scopes_of(count, objective.tables.iter().map(|table| &table.scope));
        let (mut groups, mut groups_of) = (Vec::new(), vec![Vec::new(); count]);
        let mut is_taken = vec![false; objective.tables.len()];
        for first in 0..is_taken.len() {
            let (mut group, mut waiting) = (Group::default(), vec![first]);
            while let Some(table) = waiting.pop() {
                if std::mem::replace(&mut is_taken[table], true) {
                    continue;
                }
                group.tables.push(table);
                for &variable in &objective.tables[table].scope {
                    if groups_of[variable].last() == Some(&groups.len()) {
                        continue;
                    }
                    groups_of[variable].push(groups.len());
                    if objective.maximised[variable] {
                        group.maximised.push(variable);
                    } else {
                        group.summed.push(variable);
                        waiting.extend(&tables_of[variable]);
                    }
                }
            }
            groups.extend((!group.tables.is_empty()).then_some(group));
        }
        let maximised = (0..count).filter(|&variable| objective.maximised[variable]).collect();
        Self { objective, maximised, groups, groups_of }
    }

    /// This many variables, grown from one at random, and from more where the graph is in pieces.
    fn region(&self, size: usize, rng: &mut Random) -> Vec<usize> {
        let (mut is_met, mut is_entered) =
            (vec![false; self.groups_of.len()], vec![false; self.groups.len()]);
        let mut seeds = self.maximised.iter().cycle().skip(rng.random_range(0..self.maximised.len()));
        let (mut region, mut frontier) = (Vec::with_capacity(size), Vec::new());
        let mut is_new = |variable: &&usize| !std::mem::replace(&mut is_met[**variable], true);
        while region.len() < size.min(self.maximised.len()) {
            if frontier.is_empty() {
                frontier.extend(seeds.find(&mut is_new));
            }
            let variable: usize = frontier.swap_remove(rng.random_range(0..frontier.len()));
            region.push(variable);
            for &group in &self.groups_of[variable] {
                if !std::mem::replace(&mut is_entered[group], true) {
                    frontier.extend(self.groups[group].maximised.iter().filter(&mut is_new));
                }
            }
        }
        region
    }

    /// All that depends on a block, given the other variables.
    fn around(&self, block: &[usize], states: &[usize]) -> Surroundings {
        let groups = holding(&self.groups_of, block);
        let groups = || groups.iter().map(|&group| &self.groups[group]);
        let mut open: Vec<usize> = groups().flat_map(|group| &group.summed).chain(block).copied().collect();
        open.sort_unstable();
        let part = self.objective.part(groups().flat_map(|group| &group.tables).copied(), &open, states);
        Surroundings { part, open }
    }
}

struct Surroundings {
    part: Objective,
    /// The whole objective's number for each of the part's variables.
    open: Vec<usize>,
}

impl Surroundings {
    /// What is left of the block once enough is held to bring each clique down to `limit` entries.
    /// `None` if it is far too wide to tell.
    fn thinned(&self, limit: f64, rng: &mut Random, control: &Control) -> Option<Vec<usize>> {
        let Objective { sizes, maximised, .. } = &self.part;
        let (mut cliques, mut is_free, mut load) =
            (self.part.greedy_tree(control).ok()??.cliques(), maximised.clone(), vec![0; sizes.len()]);
        cliques.sort_by_key(|clique| std::cmp::Reverse(clique.len()));
        cliques.iter().flatten().for_each(|&variable| load[variable] += 1);
        let entries = |variables: &[usize]| variables.iter().map(|&at| sizes[at] as f64).product::<f64>();
        for clique in cliques {
            let (mut free, mut summed): (Vec<_>, Vec<_>) = clique.into_iter().partition(|&at| is_free[at]);
            summed.retain(|&variable| !maximised[variable]);
            let allowed = (limit / entries(&summed)).max(libm::cbrt(limit));
            while free.len() > 1 && entries(&free) > allowed {
                // Holding a variable of many cliques frees the most, but each must get its turn to move.
                let [a, b] = [(); 2].map(|()| rng.random_range(0..free.len()));
                is_free[free.swap_remove(if load[free[a]] >= load[free[b]] { a } else { b })] = false;
            }
        }
        Some(self.open.iter().zip(is_free).filter(|pair| pair.1).map(|pair| *pair.0).collect())
    }
}

/// The log weight of some states, the summed variables summed out, if that takes under `longest` nanoseconds
/// and `cap` bytes, and `control` allows.
pub(super) fn height(
    objective: &Objective,
    states: &[usize],
    cap: f64,
    longest: f64,
    control: &Control,
) -> Option<f64> {
    let summed: Vec<usize> = (0..states.len()).filter(|&variable| !objective.maximised[variable]).collect();
    let rest = objective.given(&summed, states);
    let tree = rest.greedy_tree(control).ok()?.filter(|tree| rest.time(tree) <= longest)?;
    Some(rest.maximise(&tree, cap, control).ok()??.ln_weight)
}

/// One walker's moves. It learns how large a block can be.
#[derive(Clone)]
pub(super) struct Blocks<'a> {
    graph: &'a FactorGraph<'a>,
    /// It can cut a move short, and is told of no progress.
    control: Control<'a>,
    /// Bytes.
    cap: f64,
    /// The variables of a region, and the entries of a clique, at most.
    reach: f64,
    clique: f64,
    /// Roughly the nanoseconds of the latest move.
    work: f64,
}

impl<'a> Blocks<'a> {
    pub(super) fn new(graph: &'a FactorGraph<'a>, cap: f64, control: &Control<'a>) -> Self {
        let control = Control { progress: None, ..control.clone() };
        Self { graph, control, cap, reach: 100.0, clique: LARGEST_CLIQUE.min(cap / 256.0), work: 0.0 }
    }

    /// Moves a block, unless it is too large for the limits.
    fn redraw(
        &mut self,
        point: &mut Spot<Vec<usize>>,
        block: &[usize],
        temperature: f64,
        rng: &mut Random,
    ) -> Option<()> {
        let Surroundings { part: plain, open } = self.graph.around(block, &point.state);
        let (mut part, mut noise) = (plain.clone(), Vec::new());
        for variable in (0..plain.sizes.len()).filter(|&variable| plain.maximised[variable]) {
            let gumbel = |_| temperature * -libm::log(-libm::log(rng.sample(Open01)));
            let ln_factors: Vec<f64> = (0..part.sizes[variable]).map(gumbel).collect();
            let values = ln_factors.iter().copied().map(libm::exp).collect();
            part.tables.push(Table { scope: vec![variable], values });
            noise.push((variable, ln_factors));
        }
        let tree = part.greedy_tree(&self.control).ok()??;
        let (time, tables) = (part.time(&tree), part.tables.len() as f64);
        self.work += PLANNING * tables;
        if time > LONGEST_MOVE + TIME_PER_TABLE * tables {
            return None;
        }
        let cap = if block.len() == 1 { f64::INFINITY } else { self.cap };
        let best = part.maximise(&tree, cap, &self.control).ok()??;
        self.work += time + PLANNING * tables;
        let states: Vec<usize> = open.iter().map(|&variable| point.state[variable]).collect();
        let before = height(&plain, &states, cap, time.max(LONGEST_MOVE), &self.control)?;
        point.height += best.ln_weight - before;
        for (variable, ln_factors) in noise {
            point.height -= ln_factors[best.states[variable]];
            point.state[open[variable]] = best.states[variable];
        }
        Some(())
    }

    /// Moves a random block, and gives roughly the nanoseconds that it took.
    pub(super) fn step(&mut self, point: &mut Spot<Vec<usize>>, temperature: f64, rng: &mut Random) -> f64 {
        let size = 1 + (self.reach * rng.random::<f64>()) as usize;
        let region = self.graph.around(&self.graph.region(size, rng), &point.state);
        self.work = PLANNING * (size + region.part.tables.len()) as f64;
        let block = region.thinned(self.clique, rng, &self.control);
        let moved = block.and_then(|block| self.redraw(point, &block, temperature, rng));
        let (reach, clique) = if moved.is_some() { (1.2, 1.1) } else { (0.7, 0.6) };
        self.reach =
            (self.reach * reach).clamp(2.0, WIDEST_REACH.min(2.0 * self.graph.maximised.len() as f64));
        self.clique = (self.clique * clique).clamp(2.0, LARGEST_CLIQUE);
        self.work
    }
}
