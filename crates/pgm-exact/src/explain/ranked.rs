//! The next best assignments, read from the messages of the one pass that found the best.
//!
//! The walk down the tree is a sequence of picks, and each message is the best that can follow. So a walk that
//! departs from an earlier one at one pick loses just the ratio of the two entries, and no message is worked out
//! again (Lawler, 1972; Nilsson, 1998).

use std::cmp::Ordering;
use std::collections::BTreeMap;

use pgm_core::{Control, Error, ErrorKind, Result};

use super::Assignment;
use crate::number::Number;
use crate::program::{Program, Workspace};

/// The bytes for each state of a listed assignment, and for the assignment itself, once they have their names.
const STATE_BYTES: f64 = 48.0;
const ASSIGNMENT_BYTES: f64 = 256.0;

/// How many assignments are asked for, and how many there is memory for.
#[derive(Clone, Copy, Debug)]
pub(super) struct Quota {
    pub(super) count: usize,
    room: usize,
}

impl Quota {
    pub(super) const ONE: Self = Self { count: 1, room: 1 };

    /// Asking for too many is no fault until that many prove possible.
    pub(super) fn new(count: usize, variables: usize, bytes: f64) -> Self {
        let room = ((bytes / (ASSIGNMENT_BYTES + STATE_BYTES * variables as f64)) as usize).max(1);
        Self { count: count.min(room.saturating_add(1)), room }
    }

    /// An error if a list of this length does not fit.
    pub(super) fn admit(self, length: usize) -> Result<()> {
        match length <= self.room {
            true => Ok(()),
            false => {
                let message = format!("the memory cap has room for only {} explanations", self.room);
                Err(Error::new(ErrorKind::NoAnswer, message))
            }
        }
    }
}

/// A candidate's place in the queue: the heaviest first, and of equals the one that was offered first.
#[derive(Clone, Copy, Debug)]
struct Rank {
    ln_weight: f64,
    offer: u64,
}

impl Ord for Rank {
    fn cmp(&self, other: &Self) -> Ordering {
        other.ln_weight.total_cmp(&self.ln_weight).then(self.offer.cmp(&other.offer))
    }
}

impl PartialOrd for Rank {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Rank {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Rank {}

/// The candidates that may yet be listed.
pub(super) struct Queue<T> {
    waiting: BTreeMap<Rank, T>,
    /// How many more will be taken.
    wanted: usize,
    offers: u64,
}

impl<T> Queue<T> {
    pub(super) fn new(wanted: usize) -> Self {
        Self { waiting: BTreeMap::new(), wanted, offers: 0 }
    }

    pub(super) fn is_done(&self) -> bool {
        self.wanted == 0
    }

    pub(super) fn offer(&mut self, ln_weight: f64, candidate: T) {
        self.offers += 1;
        self.waiting.insert(Rank { ln_weight, offer: self.offers }, candidate);
        if self.waiting.len() > self.wanted {
            self.waiting.pop_last();
        }
    }

    pub(super) fn take(&mut self) -> Option<(f64, T)> {
        let (rank, candidate) = self.waiting.pop_first()?;
        self.wanted -= 1;
        Some((rank.ln_weight, candidate))
    }
}

/// The walk that follows a listed one up to a pick, takes another combination there, and then the best that it can.
struct Departure {
    from: usize,
    pick: usize,
    combination: usize,
}

/// The best assignments in order, after the pass up a maximising program whose total has this log.
pub(super) fn ranked<N: Number>(
    program: &Program,
    space: &mut Workspace<N, 1>,
    ln_best: f64,
    quota: Quota,
    control: &Control,
) -> Result<Vec<Assignment>> {
    let (mut listed, mut queue) = (Vec::<Assignment>::new(), Queue::new(quota.count));
    let mut watch = control.watch();
    queue.offer(ln_best, None);
    while let Some((ln_weight, mut departure)) = queue.take() {
        quota.admit(listed.len() + 1)?;
        let (mut states, first) = match departure {
            Some(Departure { from, pick, .. }) => {
                (listed[from].states.iter().map(|&state| [state as u32]).collect(), pick)
            }
            None => (vec![[0]; program.variable_count()], 0),
        };
        for pick in first..program.pick_count() {
            let weights = program.options(pick, space, &states).as_flattened();
            // One walk costs less than the pass did, and is always finished.
            if !listed.is_empty() {
                watch.count(1 + weights.len() / 8)?;
            }
            let taken = departure.take().map(|departure| departure.combination);
            let taken = taken.or_else(|| next_best(weights, None)).unwrap_or(0);
            if let Some(combination) = (!queue.is_done()).then(|| next_best(weights, Some(taken))).flatten() {
                let loss = (weights[taken].widen().ln() - weights[combination].widen().ln()).max(0.0);
                queue.offer(ln_weight - loss, Some(Departure { from: listed.len(), pick, combination }));
            }
            program.choose(pick, taken, &mut states);
        }
        listed.push(Assignment {
            states: states.into_iter().map(|[state]| state as usize).collect(),
            ln_weight,
        });
    }
    Ok(listed)
}

/// The position of the largest weight above zero, or of the one that ranks just after another. Equals rank in order.
fn next_best<N: Number>(weights: &[N], after: Option<usize>) -> Option<usize> {
    let follows = |at: usize| {
        after.is_none_or(|after| weights[at] < weights[after] || weights[at] == weights[after] && at > after)
    };
    let candidates = (0..weights.len()).filter(|&at| weights[at] > N::ZERO && follows(at));
    candidates.reduce(|best, at| if weights[at] > weights[best] { at } else { best })
}
