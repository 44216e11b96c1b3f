//! Finding starts that agree with the evidence, however many zeros the tables hold.
//!
//! It is a randomised backtracking search that keeps the states arc consistent. It turns first to the
//! variables that have failed it most, and restarts when it has failed too often.

use pgm_core::{Control, Error, Result, Task};
use pgm_exact::{Domains, Place, Problem};
use pgm_math::standard::pick;

use crate::discrete::tables::scopes_of;
use crate::generic::density::Random;

/// The dead ends before the first restart. Each restart allows half as many again.
const FIRST_RESTART: u64 = 32;

/// What the search runs on.
pub struct Space<'a> {
    /// The problem that the kernel moves.
    moved: &'a Problem,
    /// The same with no gates, since only tables can be made arc consistent.
    searched: &'a Problem,
    /// The searched variables, parents first.
    order: Vec<usize>,
    tables_of: Vec<Vec<usize>>,
}

impl<'a> Space<'a> {
    /// `searched` is `moved` itself, or if that has gates, the same task with them chained.
    pub fn new(task: &Task, moved: &'a Problem, searched: &'a Problem) -> Self {
        let mut order =
            searched.free(task.network.directed_graph().map_or(&[], |graph| graph.topological_order()));
        let (count, is_directed) = (searched.sizes.len(), task.network.is_directed());
        order.extend((0..count).filter(|&variable| !is_directed || searched.origins[variable].is_none()));
        let tables_of = scopes_of(count, searched.tables.iter().map(|table| &table.scope));
        Self { moved, searched, order, tables_of }
    }

    /// Roughly the nanoseconds that a start takes if it meets no dead end.
    pub fn cost(&self) -> f64 {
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

pub struct Search<'a> {
    space: &'a Space<'a>,
    domains: Domains<'a>,
    rng: Random,
    /// The dead ends that each variable has led to, and the variables that have led to any.
    failures: Vec<u32>,
    troublesome: Vec<usize>,
}

/// A choice that can be taken back.
struct Decision {
    variable: usize,
    state: usize,
    mark: usize,
    cursor: usize,
}

impl<'a> Search<'a> {
    pub fn new(space: &'a Space<'a>, rng: Random) -> Self {
        let (sizes, tables) = (&space.searched.sizes, &space.searched.tables);
        let mut domains = Domains::new(sizes, tables);
        // The problem is arc consistent already; this only empties the queue.
        domains.propagate();
        Self { space, domains, rng, failures: vec![0; sizes.len()], troublesome: Vec::new() }
    }

    /// One start, unless it takes more than `budget` dead ends or the time runs out. A proof that there is none is an
    /// error. A `weighted` start prefers states as the tables do, and one variable may be `forced` to a state.
    pub fn find(
        &mut self,
        weighted: bool,
        forced: Option<(usize, usize)>,
        budget: u64,
        control: &Control,
    ) -> Result<Option<Vec<u32>>> {
        let root = self.domains.mark();
        let is_possible = forced.is_none_or(|(variable, state)| self.force(variable, state));
        let found =
            if is_possible { self.descend(weighted, budget, control) } else { Err(Error::impossible()) };
        self.domains.undo(root);
        found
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

    fn descend(&mut self, weighted: bool, budget: u64, control: &Control) -> Result<Option<Vec<u32>>> {
        let (mut path, mut cursor) = (Vec::<Decision>::new(), 0);
        let (mut dead_ends, mut patience, mut restart_at) = (0, FIRST_RESTART, FIRST_RESTART);
        let mut watch = control.watch();
        while let Some(variable) = self.next_variable(&mut cursor) {
            let state = self.choose(variable, weighted);
            path.push(Decision { variable, state, mark: self.domains.mark(), cursor });
            let mut consistent = self.assign(variable, state);
            while !consistent {
                let last = path.pop().ok_or_else(Error::impossible)?;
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
                return Ok(None);
            }
        }
        Ok(Some((0..self.space.moved.sizes.len()).map(|variable| self.state_of_moved(variable)).collect()))
    }

    /// The open variable with the most failures for each state it has left, or else the next in order.
    fn next_variable(&self, cursor: &mut usize) -> Option<usize> {
        let is_open = |variable: &usize| self.domains.count(*variable) > 1;
        let urgency =
            |&variable: &usize| f64::from(self.failures[variable]) / self.domains.count(variable) as f64;
        let open = self.troublesome.iter().copied().filter(is_open);
        open.max_by(|a, b| urgency(a).total_cmp(&urgency(b))).or_else(|| {
            *cursor += self.space.order[*cursor..].iter().position(is_open)?;
            Some(self.space.order[*cursor])
        })
    }

    /// A possible state at random, weighted if so wished by the tables whose other variables are settled.
    fn choose(&mut self, variable: usize, weighted: bool) -> usize {
        let (Problem { sizes, tables, .. }, own) = (self.space.searched, &self.space.tables_of[variable]);
        let mut weights = Vec::from_iter(self.domains.states(variable).map(|state| (state, 1.0)));
        for table in own.iter().filter(|_| weighted).map(|&table| &tables[table]) {
            if table.scope.iter().all(|&other| other == variable || self.domains.count(other) == 1) {
                for (state, weight) in &mut weights {
                    *weight *=
                        table.at(sizes, |axis| if axis == variable { *state } else { self.state(axis) });
                }
                let largest = weights.iter().map(|pair| pair.1).fold(f64::MIN_POSITIVE, f64::max);
                weights.iter_mut().for_each(|(_, weight)| *weight /= largest);
            }
        }
        weights[pick(weights.iter().map(|pair| pair.1), &mut self.rng).0 as usize].0
    }

    fn state(&self, variable: usize) -> usize {
        self.domains.states(variable).next().unwrap_or(0)
    }

    fn state_of_moved(&self, variable: usize) -> u32 {
        let Some((moved, searched)) = self.space.places(variable) else { return self.state(variable) as u32 };
        let declared = searched.states()[searched.variable().map_or(0, |variable| self.state(variable))];
        moved.states().partition_point(|&state| state < declared) as u32
    }
}
