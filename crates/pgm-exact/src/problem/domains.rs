//! The states that zeros have not ruled out, kept arc consistent.

use std::collections::VecDeque;

use crate::table::{Table, advance};

/// The states that each variable may still take. Removals can be undone, so a search can run on it.
#[derive(Clone, Debug)]
pub struct Domains<'a> {
    sizes: &'a [usize],
    /// The tables that hold a zero, with their strides.
    constraints: Vec<(&'a Table, Vec<usize>)>,
    constraints_of: Vec<Vec<usize>>,
    starts: Vec<usize>,
    alive: Vec<bool>,
    counts: Vec<usize>,
    removed: Vec<(usize, usize)>,
    queue: VecDeque<usize>,
    queued: Vec<bool>,
    scratch: Scratch,
}

#[derive(Clone, Debug, Default)]
struct Scratch {
    /// The live states of each variable of one table, end to end, and where each variable's begin.
    states: Vec<usize>,
    starts: Vec<usize>,
    supported: Vec<bool>,
    digits: Vec<usize>,
    /// From the last variable's first live state to its last: the bits that count in an entry, and those seen so far.
    masks: Vec<u64>,
    seen: Vec<u64>,
}

impl<'a> Domains<'a> {
    /// Every state of every variable. Nothing is ruled out until [`propagate`](Self::propagate).
    pub fn new(sizes: &'a [usize], tables: &'a [Table]) -> Self {
        let constraints: Vec<_> = tables
            .iter()
            .filter(|table| !table.scope.is_empty() && table.values.contains(&0.0))
            .map(|table| (table, table.strides(sizes)))
            .collect();
        let mut constraints_of = vec![Vec::new(); sizes.len()];
        for (index, (table, _)) in constraints.iter().enumerate() {
            table.scope.iter().for_each(|&variable| constraints_of[variable].push(index));
        }
        let starts = sizes.iter().scan(0, |end, size| Some(std::mem::replace(end, *end + size))).collect();
        Self {
            sizes,
            queue: (0..constraints.len()).collect(),
            queued: vec![true; constraints.len()],
            constraints,
            constraints_of,
            starts,
            alive: vec![true; sizes.iter().sum()],
            counts: sizes.to_vec(),
            removed: Vec::new(),
            scratch: Scratch::default(),
        }
    }

    /// Whether each state of a variable is still possible.
    pub fn alive(&self, variable: usize) -> &[bool] {
        &self.alive[self.starts[variable]..][..self.sizes[variable]]
    }

    /// The states of a variable that are still possible.
    pub fn states(&self, variable: usize) -> impl Iterator<Item = usize> + Clone + '_ {
        self.alive(variable).iter().enumerate().filter(|(_, alive)| **alive).map(|(state, _)| state)
    }

    /// How many states of a variable are still possible.
    pub fn count(&self, variable: usize) -> usize {
        self.counts[variable]
    }

    /// Rules out one state. False if that leaves the variable with none.
    pub fn remove(&mut self, variable: usize, state: usize) -> bool {
        if std::mem::take(&mut self.alive[self.starts[variable] + state]) {
            self.counts[variable] -= 1;
            self.removed.push((variable, state));
            for &constraint in &self.constraints_of[variable] {
                if !std::mem::replace(&mut self.queued[constraint], true) {
                    self.queue.push_back(constraint);
                }
            }
        }
        self.counts[variable] > 0
    }

    /// Rules out every other state. False if this one was already ruled out.
    pub fn assign(&mut self, variable: usize, state: usize) -> bool {
        (0..self.sizes[variable]).filter(|&other| other != state).all(|other| self.remove(variable, other))
    }

    /// Rules out states that some table gives no support, to a fixed point. False if a variable has none left.
    pub fn propagate(&mut self) -> bool {
        while let Some(constraint) = self.queue.pop_front() {
            // It stays marked meanwhile, as what it removes cannot cost it any other support.
            let consistent = self.revise(constraint);
            self.queued[constraint] = false;
            if !consistent {
                return false;
            }
        }
        true
    }

    /// A point to come back to. Take it when `propagate` has just succeeded.
    pub fn mark(&self) -> usize {
        self.removed.len()
    }

    /// Takes back every removal since the mark.
    pub fn undo(&mut self, mark: usize) {
        for (variable, state) in self.removed.drain(mark..) {
            self.alive[self.starts[variable] + state] = true;
            self.counts[variable] += 1;
        }
        self.queue.drain(..).for_each(|constraint| self.queued[constraint] = false);
    }

    fn revise(&mut self, constraint: usize) -> bool {
        let table = self.constraints[constraint].0;
        if table.scope.iter().any(|&variable| self.counts[variable] == 0) {
            return false;
        }
        let mut scratch = std::mem::take(&mut self.scratch);
        scratch.states.clear();
        scratch.starts.clear();
        for &variable in &table.scope {
            scratch.starts.push(scratch.states.len());
            scratch.states.extend(self.states(variable));
        }
        scratch.starts.push(scratch.states.len());
        scratch.find_support(&table.values, &self.constraints[constraint].1);
        let consistent = table.scope.iter().zip(scratch.starts.windows(2)).all(|(&variable, range)| {
            (range[0]..range[1])
                .all(|slot| scratch.supported[slot] || self.remove(variable, scratch.states[slot]))
        });
        self.scratch = scratch;
        consistent
    }
}

impl Scratch {
    /// Marks each live state that is part of a live combination with a value above zero.
    fn find_support(&mut self, values: &[f64], strides: &[usize]) {
        let Self { states, starts, supported, digits, masks, seen } = self;
        let last = strides.len() - 1;
        supported.clear();
        supported.resize(states.len(), false);
        digits.clear();
        digits.resize(last, 0);
        let columns = &states[starts[last]..];
        let (first, width) = (columns[0], columns[columns.len() - 1] + 1 - columns[0]);
        for bits in [&mut *masks, &mut *seen] {
            bits.clear();
            bits.resize(width, 0);
        }
        // Without its sign, only a zero has no bits. That lets a row be read without a branch.
        columns.iter().for_each(|state| masks[state - first] = u64::MAX >> 1);
        let (mut unsupported, mut unseen) = (starts[last], columns);
        loop {
            let slots = || digits.iter().zip(starts.iter()).map(|(digit, start)| start + digit);
            let start: usize = slots().zip(strides).map(|(slot, stride)| states[slot] * stride).sum();
            let mut any = 0;
            for ((value, mask), seen) in values[start + first..][..width].iter().zip(&*masks).zip(&mut *seen)
            {
                *seen |= value.to_bits() & mask;
                any |= value.to_bits() & mask;
            }
            if any != 0 {
                slots().for_each(|slot| {
                    unsupported -= usize::from(!std::mem::replace(&mut supported[slot], true))
                });
            }
            while unseen.first().is_some_and(|state| seen[state - first] != 0) {
                unseen = &unseen[1..];
            }
            let is_done = unsupported == 0 && unseen.is_empty();
            if is_done || !advance(digits, |position| starts[position + 1] - starts[position]) {
                break;
            }
        }
        for (state, supported) in columns.iter().zip(&mut supported[starts[last]..]) {
            *supported = seen[state - first] != 0;
        }
    }
}
