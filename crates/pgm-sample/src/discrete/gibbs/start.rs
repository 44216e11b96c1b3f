//! Finding starts that agree with the evidence, however many zeros the tables hold.
//!
//! It is a randomised backtracking search that keeps the states arc consistent. It turns first to the
//! variables that have failed it most, and restarts when it has failed too often.

use pgm_core::{Control, Error, Result, Task};
use pgm_exact::{Domains, Place, Problem};
use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;

/// The dead ends before the first restart. Each restart allows half as many again.
const FIRST_RESTART: u64 = 32;

/// What the search runs on.
pub(super) struct Space<'a> {
    /// The problem that the kernel moves.
    moved: &'a Problem,
    /// The same with no gates, since only tables can be made arc consistent.
    searched: &'a Problem,
    /// The searched variables, parents first.
    order: Vec<usize>,
    tables_of: Vec<Vec<usize>>,
}

/// How one start is to differ from the others.
#[derive(Clone, Copy, Debug)]
pub(super) struct Initialisation {
    /// Whether to prefer states as the tables do. Otherwise all that are possible are alike.
    pub weighted: bool,
    /// A variable that must be in a given state.
    pub forced: Option<(usize, usize)>,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Outcome {
    Found(Vec<u32>),
    /// It is proved that there is none.
    Impossible,
    /// The budget or the time ran out.
    GaveUp,
}

/// One state of a problem with no gates, leaning as its tables do. `None` if the search gives up.
pub(crate) fn possible_state(
    task: &Task,
    problem: &Problem,
    random: Xoshiro256PlusPlus,
    budget: u64,
    control: &Control,
) -> Result<Option<Vec<u32>>> {
    let space = Space::new(task, problem, problem);
    match Search::new(&space, random).find(Initialisation { weighted: true, forced: None }, budget, control) {
        Outcome::Found(states) => Ok(Some(states)),
        Outcome::Impossible => Err(Error::impossible()),
        Outcome::GaveUp => Ok(None),
    }
}

impl<'a> Space<'a> {
    /// `searched` is `moved` itself, or if that has gates, the same task with them chained.
    pub(super) fn new(task: &Task, moved: &'a Problem, searched: &'a Problem) -> Self {
        let mut order =
            searched.free(task.network.directed_graph().map_or(&[], |graph| graph.topological_order()));
        let mut tables_of = vec![Vec::new(); searched.sizes.len()];
        for (index, table) in searched.tables.iter().enumerate() {
            table.scope.iter().for_each(|&variable| tables_of[variable].push(index));
        }
        let directed = task.network.is_directed();
        order.extend(
            (0..searched.sizes.len()).filter(|&variable| !directed || searched.origins[variable].is_none()),
        );
        Self { moved, searched, order, tables_of }
    }

    /// Roughly the nanoseconds that a start takes if it meets no dead end.
    pub(super) fn cost(&self) -> f64 {
        let constraints = self.searched.tables.iter().filter(|table| table.values.contains(&0.0));
        let states: usize = self.searched.sizes.iter().sum();
        constraints.map(|table| 200.0 + 2.0 * table.values.len() as f64).sum::<f64>() + 50.0 * states as f64
    }

    /// A moved variable's place in both problems, unless it is the same in each.
    fn places(&self, variable: usize) -> Option<(&Place, &Place)> {
        let origin = self.moved.origins[variable].filter(|_| !self.moved.gates.is_empty())?;
        Some((&self.moved.places[origin], &self.searched.places[origin]))
    }
}

pub(super) struct Search<'a> {
    space: &'a Space<'a>,
    domains: Domains<'a>,
    random: Xoshiro256PlusPlus,
    /// The dead ends that each variable has led to, and the variables that have led to any.
    failures: Vec<u32>,
    troublesome: Vec<usize>,
    weights: Vec<(usize, f64)>,
}

/// A choice that can be taken back.
struct Decision {
    variable: usize,
    state: usize,
    mark: usize,
    cursor: usize,
}

impl<'a> Search<'a> {
    pub(super) fn new(space: &'a Space<'a>, random: Xoshiro256PlusPlus) -> Self {
        let (sizes, tables) = (&space.searched.sizes, &space.searched.tables);
        let mut domains = Domains::new(sizes, tables);
        // The problem is arc consistent already; this only empties the queue.
        domains.propagate();
        Self {
            space,
            domains,
            random,
            failures: vec![0; sizes.len()],
            troublesome: Vec::new(),
            weights: Vec::new(),
        }
    }

    /// One start, unless it takes more than `budget` dead ends.
    pub(super) fn find(&mut self, initialisation: Initialisation, budget: u64, control: &Control) -> Outcome {
        let root = self.domains.mark();
        let possible = initialisation.forced.is_none_or(|(variable, state)| self.force(variable, state));
        let outcome = if possible {
            self.descend(initialisation.weighted, budget, control)
        } else {
            Outcome::Impossible
        };
        self.domains.undo(root);
        outcome
    }

    fn force(&mut self, variable: usize, state: usize) -> bool {
        let (variable, state) = match self.space.places(variable) {
            None => (Some(variable), Some(state)),
            Some((moved, searched)) => {
                (searched.variable(), searched.states().binary_search(&moved.states()[state]).ok())
            }
        };
        state.is_some_and(|state| variable.is_none_or(|variable| self.assign(variable, state)))
    }

    fn assign(&mut self, variable: usize, state: usize) -> bool {
        self.domains.assign(variable, state) && self.domains.propagate()
    }

    fn descend(&mut self, weighted: bool, budget: u64, control: &Control) -> Outcome {
        let (mut path, mut cursor) = (Vec::<Decision>::new(), 0);
        let (mut dead_ends, mut patience, mut restart_at) = (0, FIRST_RESTART, FIRST_RESTART);
        let mut watch = control.watch();
        while let Some(variable) = self.next_variable(&mut cursor) {
            let state = self.choose(variable, weighted);
            path.push(Decision { variable, state, mark: self.domains.mark(), cursor });
            let mut consistent = self.assign(variable, state);
            while !consistent {
                let Some(last) = path.pop() else { return Outcome::Impossible };
                dead_ends += 1;
                if self.failures[last.variable] == 0 {
                    self.troublesome.push(last.variable);
                }
                self.failures[last.variable] = self.failures[last.variable].saturating_add(1);
                self.domains.undo(last.mark);
                cursor = last.cursor;
                consistent = self.domains.remove(last.variable, last.state) && self.domains.propagate();
            }
            if dead_ends >= restart_at {
                if let Some(first) = path.drain(..).next() {
                    self.domains.undo(first.mark);
                }
                patience += patience / 2;
                (cursor, restart_at) = (0, dead_ends + patience);
            }
            let is_stopped = watch.count(4 + self.space.tables_of[variable].len()).is_err();
            if dead_ends > budget || is_stopped || (dead_ends > 0 && control.should_stop()) {
                return Outcome::GaveUp;
            }
        }
        Outcome::Found(
            (0..self.space.moved.sizes.len()).map(|variable| self.state_of_moved(variable) as u32).collect(),
        )
    }

    /// The open variable with the most failures for each state it has left, or else the next in order.
    fn next_variable(&self, cursor: &mut usize) -> Option<usize> {
        let is_open = |variable: &usize| self.domains.count(*variable) > 1;
        let urgency =
            |variable: usize| f64::from(self.failures[variable]) / self.domains.count(variable) as f64;
        let worst = self
            .troublesome
            .iter()
            .copied()
            .filter(is_open)
            .max_by(|&a, &b| urgency(a).total_cmp(&urgency(b)));
        worst.or_else(|| {
            *cursor += self.space.order[*cursor..].iter().position(is_open)?;
            Some(self.space.order[*cursor])
        })
    }

    /// A possible state at random, weighted if so wished by the tables whose other variables are settled.
    fn choose(&mut self, variable: usize, weighted: bool) -> usize {
        let (problem, mut weights) = (self.space.searched, std::mem::take(&mut self.weights));
        weights.clear();
        weights.extend(self.domains.states(variable).map(|state| (state, 1.0)));
        for table in
            self.space.tables_of[variable].iter().filter(|_| weighted).map(|&table| &problem.tables[table])
        {
            if table.scope.iter().all(|&other| other == variable || self.domains.count(other) == 1) {
                for (state, weight) in &mut weights {
                    *weight *= table
                        .at(&problem.sizes, |axis| if axis == variable { *state } else { self.state(axis) });
                }
                let largest =
                    weights.iter().fold(f64::MIN_POSITIVE, |largest, (_, weight)| weight.max(largest));
                weights.iter_mut().for_each(|(_, weight)| *weight /= largest);
            }
        }
        let mut point = self.random.random::<f64>() * weights.iter().map(|(_, weight)| weight).sum::<f64>();
        let reached = weights.iter().find(|(_, weight)| {
            point -= weight;
            point < 0.0
        });
        let state = reached.unwrap_or(&weights[0]).0;
        self.weights = weights;
        state
    }

    fn state(&self, variable: usize) -> usize {
        self.domains.states(variable).next().unwrap_or(0)
    }

    fn state_of_moved(&self, variable: usize) -> usize {
        let Some((moved, searched)) = self.space.places(variable) else { return self.state(variable) };
        let declared = searched.states()[searched.variable().map_or(0, |variable| self.state(variable))];
        moved.states().partition_point(|&state| state < declared)
    }
}
