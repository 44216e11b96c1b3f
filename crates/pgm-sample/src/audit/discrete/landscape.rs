//! The log weight of an assignment, and what changes to it would add.

use std::collections::VecDeque;
use std::ops::Range;

use pgm_core::{Conditional, EffectLevel as Level, Task};
use pgm_exact::Problem;

/// The log weight that stands for a zero. It is finite so that a climb can mend one zero at a time.
const FORBIDDEN: f64 = -1e9;
/// What a table must gain, in the log, for each variable that it makes follow a change. Weaker ties are left to climbs.
const STRONG_TIE: f64 = 2.0;
/// Roughly the nanoseconds of looking at one state in a table, and in a gate.
const TABLE_TIME: f64 = 4.0;
const GATE_TIME: f64 = 25.0;

/// Whether an assignment of this log weight meets no zero.
pub(super) fn is_possible(ln_weight: f64) -> bool {
    ln_weight > 0.5 * FORBIDDEN
}

/// A variable of a table, and its stride.
type Axis = (usize, usize);

pub(super) struct Landscape {
    /// Each variable's first cell, and then the number of cells. A cell is one state of one variable.
    firsts: Vec<usize>,
    /// Each table's axes, and the logs of its values.
    tables: Vec<(Vec<Axis>, Vec<f64>)>,
    gates: Vec<Gate>,
    ln_scale: f64,
    /// For each variable, the tables and gates that hold it.
    pub factors_of: Vec<Vec<usize>>,
    /// Roughly the nanoseconds of a [`look`](Self::look).
    pub cost: f64,
}

/// A noisy-MAX, kept whole so that an assignment need not say which cause had its effect.
struct Gate {
    child: Option<usize>,
    /// For each state of the child: the leak and the parents that are fixed.
    base: Vec<Level>,
    /// Each free parent, with a row like `base` for each of its states.
    causes: Vec<(usize, Vec<Level>)>,
}

impl Landscape {
    pub fn new(task: &Task, problem: &Problem) -> Self {
        let (sizes, mut firsts) = (&problem.sizes, vec![0]);
        sizes.iter().for_each(|size| firsts.push(firsts[firsts.len() - 1] + size));
        let tables = problem.tables.iter().map(|table| {
            let axes = table.scope.iter().copied().zip(table.strides(sizes)).collect();
            (axes, table.values.iter().map(|&value| libm::log(value).max(FORBIDDEN)).collect())
        });
        let gates: Vec<Gate> =
            problem.gates.iter().filter_map(|&child| Gate::new(task, problem, child)).collect();
        let scopes = problem.tables.iter().map(|table| (table.scope.clone(), TABLE_TIME));
        let (mut factors_of, mut cost) =
            (vec![Vec::new(); sizes.len()], TABLE_TIME * firsts[sizes.len()] as f64);
        for (factor, (scope, time)) in
            scopes.chain(gates.iter().map(|gate| (gate.scope(), GATE_TIME))).enumerate()
        {
            for variable in scope {
                factors_of[variable].push(factor);
                cost += time * sizes[variable] as f64;
            }
        }
        Self { firsts, tables: tables.collect(), gates, ln_scale: problem.ln_scale, factors_of, cost }
    }

    pub fn cell_count(&self) -> usize {
        self.firsts[self.factors_of.len()]
    }

    pub fn factor_count(&self) -> usize {
        self.tables.len() + self.gates.len()
    }

    pub fn cells(&self, variable: usize) -> Range<usize> {
        self.firsts[variable]..self.firsts[variable + 1]
    }

    /// Holds a variable in a state, and makes those that tables tie to it follow, and so on. A climb cannot do that, as
    /// each step along a chain of ties only moves the broken one. It gives the nanoseconds that it took.
    pub fn force(&self, states: &mut [usize], variable: usize, state: usize) -> f64 {
        let (mut is_held, mut changed, mut entries) =
            (vec![false; states.len()], VecDeque::from([variable]), 0);
        (states[variable], is_held[variable]) = (state, true);
        while let Some(variable) = changed.pop_front() {
            for (axes, ln_values) in
                self.factors_of[variable].iter().filter_map(|&table| self.tables.get(table))
            {
                let state_at = |at: usize, (variable, stride)| at / stride % self.cells(variable).len();
                let merit = |at: usize| {
                    let moved = axes.iter().filter(|&&axis| state_at(at, axis) != states[axis.0]);
                    let cost = |axis: &Axis| if is_held[axis.0] { f64::INFINITY } else { STRONG_TIE };
                    (ln_values[at] - moved.map(cost).sum::<f64>(), at)
                };
                let Some((_, best)) = (0..ln_values.len()).map(merit).max_by(|a, b| a.0.total_cmp(&b.0))
                else {
                    continue;
                };
                entries += ln_values.len() * axes.len();
                for &axis in axes {
                    if std::mem::replace(&mut states[axis.0], state_at(best, axis)) != states[axis.0] {
                        is_held[axis.0] = true;
                        changed.push_back(axis.0);
                    }
                }
            }
        }
        TABLE_TIME * entries as f64
    }

    /// The log weight of these states. `gains` is given what moving to each cell would add.
    pub fn look(&self, states: &[usize], gains: &mut [f64]) -> f64 {
        gains.fill(0.0);
        let (mut ln_weight, mut before) = (self.ln_scale, Vec::new());
        for (axes, ln_values) in &self.tables {
            let at: usize = axes.iter().map(|&(variable, stride)| states[variable] * stride).sum();
            ln_weight += ln_values[at];
            for &(variable, stride) in axes {
                let first = at - states[variable] * stride;
                for (state, gain) in gains[self.cells(variable)].iter_mut().enumerate() {
                    *gain += ln_values[first + state * stride] - ln_values[at];
                }
            }
        }
        for gate in &self.gates {
            ln_weight += gate.look(states, &mut before, |variable, state, gain| {
                gains[self.firsts[variable] + state] += gain;
            });
        }
        ln_weight
    }
}

impl Gate {
    fn new(task: &Task, problem: &Problem, child: usize) -> Option<Self> {
        let (variable, place) = (&task.network.variables()[child], &problem.places[child]);
        let Some(Conditional::NoisyMax(gate)) = variable.conditional() else { return None };
        let row = |effect| place.states().iter().map(move |&state| Level::of(effect, state));
        let (mut base, mut causes) = (row(gate.leak()).collect::<Vec<_>>(), Vec::new());
        for (&parent, cause) in variable.parents().iter().zip(gate.causes()) {
            let parent = &problem.places[parent];
            let rows = parent.states().iter().flat_map(|state| row(&cause[state * gate.leak().len()..]));
            match parent.variable() {
                Some(parent) => causes.push((parent, rows.collect())),
                None => base.iter_mut().zip(rows).for_each(|(level, more)| *level = level.and(more)),
            }
        }
        Some(Self { child: place.variable(), base, causes })
    }

    fn scope(&self) -> Vec<usize> {
        self.causes.iter().map(|cause| cause.0).chain(self.child).collect()
    }

    /// Its log probability. `gain` is told what each other state of each of its variables would add.
    fn look(
        &self,
        states: &[usize],
        before: &mut Vec<Level>,
        mut gain: impl FnMut(usize, usize, f64),
    ) -> f64 {
        let (width, child) = (self.base.len(), self.child.map_or(0, |child| states[child]));
        let ln = |level: Level| level.ln_probability().max(FORBIDDEN);
        let of = |(parent, rows): &(usize, Vec<Level>), child: usize| rows[states[*parent] * width + child];
        before.clear();
        let all = self.causes.iter().fold(self.base[child], |level, cause| {
            before.push(level);
            level.and(of(cause, child))
        });
        // A cause is left out by joining those before and after it, as subtracting would lose small probabilities.
        let (now, mut after) = (ln(all), Level::default());
        for (cause, before) in self.causes.iter().zip(before).rev() {
            let (others, (parent, rows)) = (before.and(after), cause);
            for state in (0..rows.len() / width).filter(|&state| state != states[*parent]) {
                gain(*parent, state, ln(others.and(rows[state * width + child])) - now);
            }
            after = after.and(of(cause, child));
        }
        if let Some(variable) = self.child {
            for state in (0..width).filter(|&state| state != child) {
                let level =
                    self.causes.iter().fold(self.base[state], |level, cause| level.and(of(cause, state)));
                gain(variable, state, ln(level) - now);
            }
        }
        now
    }
}
