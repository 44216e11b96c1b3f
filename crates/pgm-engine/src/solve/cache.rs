//! The plans and messages that a model keeps from one exact query to the next.
//!
//! They only save work. Which plan answers a task follows from the task, and a message that is kept is the one that
//! would be worked out again.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use pgm_core::{Control, Result, Solution, Task};
use pgm_exact::{Compiled, Messages, Shape};

/// The most shapes that are remembered. They are searched one by one.
const MOST_SHAPES: usize = 32;
/// The most bytes of plans, and the most of messages, that are kept besides the latest.
const MOST_BYTES: u64 = 128 << 20;

/// What is kept for one network.
#[derive(Debug, Default)]
pub(crate) struct Cache {
    is_unused: bool,
    /// The one that was used last is at the end.
    entries: Mutex<Vec<Entry>>,
    /// The last to be compiled among the networks that were edited from one another.
    latest: Arc<Mutex<Option<Compiled>>>,
}

#[derive(Debug)]
struct Entry {
    shape: Shape,
    /// `None` if the shape is not worth compiling.
    compiled: Option<Compiled>,
    /// A set for each thread that has used it and is done.
    idle: Vec<Messages>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Cache {
    /// For a network that is asked only once.
    pub(super) fn unused() -> Self {
        Self { is_unused: true, ..Self::default() }
    }

    /// For an edited copy of its network.
    pub(crate) fn for_edited(&self) -> Self {
        Self { latest: self.latest.clone(), ..Self::default() }
    }

    /// The exact answer to a task on a discrete network, or `None` where the task needs a plan of its own.
    pub(super) fn solve(&self, task: &Task, control: &Control) -> Result<Option<Solution>> {
        let cap = task.settings.memory_cap();
        for shape in Shape::of(task).filter(|_| !self.is_unused) {
            let (Some(compiled), mut messages) = self.take(&shape, task, control)? else { continue };
            let room = cap.checked_sub(compiled.message_bytes());
            if messages.is_none() {
                shed(&mut lock(&self.entries), room.unwrap_or(0));
            }
            let solution = compiled.solve(task, &mut messages, control)?;
            let mut entries = lock(&self.entries);
            shed(&mut entries, room.unwrap_or(0));
            if let Some(entry) = entries.iter_mut().rfind(|entry| entry.shape == shape) {
                entry.idle.extend(messages.filter(|_| room.is_some()));
            }
            match solution {
                Some(solution) => return Ok(Some(solution)),
                None => break,
            }
        }
        self.release();
        Ok(None)
    }

    /// Lets go of all messages, for a method that may want the whole of the memory cap.
    pub(super) fn release(&self) {
        shed(&mut lock(&self.entries), 0);
    }

    /// The plan for a shape, and messages that no other thread is using.
    fn take(
        &self,
        shape: &Shape,
        task: &Task,
        control: &Control,
    ) -> Result<(Option<Compiled>, Option<Messages>)> {
        let find = |entries: &mut Vec<Entry>| {
            let at = entries.iter().rposition(|entry| entry.shape == *shape)?;
            entries[at..].rotate_left(1);
            entries.last_mut().map(|entry| (entry.compiled.clone(), entry.idle.pop()))
        };
        if let Some(found) = find(&mut lock(&self.entries)) {
            return Ok(found);
        }
        // No lock is held meanwhile, so that no query waits past its own limits for another's plan.
        let earlier = lock(&self.latest).clone();
        let compiled = Compiled::new(task.network, shape, earlier.as_ref(), control)?;
        if compiled.is_some() {
            lock(&self.latest).clone_from(&compiled);
        }
        let mut entries = lock(&self.entries);
        Ok(find(&mut entries).unwrap_or_else(|| {
            let bytes = |entry: &Entry| entry.compiled.as_ref().map_or(0, Compiled::plan_bytes);
            while entries.len() >= MOST_SHAPES || entries.iter().map(bytes).sum::<u64>() > MOST_BYTES {
                entries.remove(0);
            }
            entries.push(Entry { shape: shape.clone(), compiled: compiled.clone(), idle: Vec::new() });
            (compiled, None)
        }))
    }
}

/// Drops the messages that were used longest ago, until the rest fit in `room` bytes.
fn shed(entries: &mut [Entry], room: u64) {
    let mut room = room.min(MOST_BYTES);
    for Entry { compiled, idle, .. } in entries.iter_mut().rev().filter(|entry| !entry.idle.is_empty()) {
        let bytes = compiled.as_ref().map_or(1, Compiled::message_bytes);
        idle.truncate((room / bytes) as usize);
        room -= bytes * idle.len() as u64;
    }
}

#[cfg(test)]
mod tests {
    use pgm_core::{Network, NetworkBuilder, VariableSpec};

    use super::*;
    use crate::{Method, Model};

    fn kept_bytes(model: &Model) -> u64 {
        let bytes = |entry: &Entry| {
            entry.idle.len() as u64 * entry.compiled.as_ref().map_or(0, Compiled::message_bytes)
        };
        lock(&model.cache().entries).iter().map(bytes).sum()
    }

    #[test]
    fn what_is_kept_fits_the_cap_of_the_latest_query() {
        let coin = |at: usize| VariableSpec::discrete(at.to_string(), ["no", "yes"]).table([0.5, 0.5]);
        let model: Model =
            (0..50).map(coin).fold(Network::builder(), NetworkBuilder::variable).build().unwrap().into();
        let joint = |other: usize| model.query().targets(["0".into(), other.to_string()]).joint();
        (1..50).for_each(|other| drop(joint(other).run().unwrap()));
        assert_eq!(lock(&model.cache().entries).len(), MOST_SHAPES);
        let cap = kept_bytes(&model) / 10;
        joint(49).max_memory(cap).run().unwrap();
        assert!((cap / 2..=cap).contains(&kept_bytes(&model)));
        joint(49).method(Method::Ancestral).samples(10).run().unwrap();
        assert_eq!(kept_bytes(&model), 0);
    }
}
