//! Parting the open numbers into blocks, so that each is enumerated over as few switches as the graph allows.
//!
//! Numbers that evidence ties together share all their switches. A number with nothing observed below it has only
//! those of its ancestors, and of the numbers tied to them.

use std::collections::BTreeMap;

use petgraph::unionfind::UnionFind;
use pgm_core::text::quote;
use pgm_core::{Result, Task};

use super::irreducible;
use super::linear::{Block, Numbers};
use super::tabulate::MAX_ENTRIES;

/// The graph of the open numbers.
pub(super) struct Ties<'a> {
    pub task: &'a Task<'a>,
    pub numbers: &'a Numbers,
    pub is_open: &'a [bool],
}

/// What a block is known by.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Key {
    scope: Vec<usize>,
    /// Whether it holds evidence whose likelihood is another block's to give.
    borrows: bool,
}

impl Ties<'_> {
    fn parents(&self, variable: usize) -> impl Iterator<Item = usize> {
        self.task.network.variables()[variable].parents().iter().copied()
    }

    fn open_parents(&self, variable: usize) -> impl Iterator<Item = usize> {
        self.parents(variable).filter(|&parent| self.is_open[parent])
    }

    fn is_reading(&self, variable: usize) -> bool {
        !self.task.observations[variable].is_none() && self.open_parents(variable).next().is_some()
    }

    /// The open numbers and their readings, by rank.
    fn members(&self) -> Vec<usize> {
        let mut members =
            Vec::from_iter((0..self.is_open.len()).filter(|&at| self.is_open[at] || self.is_reading(at)));
        members.sort_unstable_by_key(|&member| self.numbers.ranks[member]);
        members
    }

    /// Each numeric target, with its place among them.
    fn targets(&self) -> impl Iterator<Item = (usize, usize)> {
        self.task
            .targets
            .iter()
            .copied()
            .filter(|&target| self.task.network.state_count(target) == 0)
            .zip(0..)
    }

    /// The switches of some members, but for those of their open parents.
    fn switches(&self, members: &[usize]) -> Vec<usize> {
        let closed =
            members.iter().flat_map(|&member| self.parents(member)).filter(|&parent| !self.is_open[parent]);
        sorted(closed.flat_map(|parent| self.numbers.switches(parent)).collect())
    }

    /// The connected parts of some members, which include their open parents, and the part of each variable.
    fn parts(&self, members: &[usize]) -> (Vec<Block>, Vec<Option<usize>>) {
        let mut sets = UnionFind::<usize>::new(self.is_open.len());
        for &member in members {
            self.open_parents(member).for_each(|parent| _ = sets.union(member, parent));
        }
        let (mut parts, mut part_of) = (Vec::<Block>::new(), vec![None; self.is_open.len()]);
        for &member in members {
            let part = *part_of[sets.find_mut(member)].get_or_insert(parts.len());
            parts.resize_with(parts.len().max(part + 1), Block::default);
            parts[part].members.push(member);
            part_of[member] = Some(part);
        }
        parts.iter_mut().for_each(|part| part.scope = self.switches(&part.members));
        (parts, part_of)
    }

    /// Blocks that are independent given the states, and so can be drawn from one by one.
    pub fn independent_blocks(&self) -> Vec<Block> {
        let (mut blocks, part_of) = self.parts(&self.members());
        for target in self.targets() {
            match part_of[target.0] {
                Some(part) => blocks[part].targets.push(target),
                None => blocks.push(Block {
                    scope: self.numbers.switches(target.0),
                    targets: vec![target],
                    ..Block::default()
                }),
            }
        }
        blocks.retain(|block| !block.targets.is_empty());
        blocks
    }

    /// Blocks for the targets' posteriors, each with whether its likelihood counts. A joint takes one for them all.
    pub fn smallest_blocks(&self) -> Result<Vec<(Block, bool)>> {
        let (members, mut is_tied) = (self.members(), vec![false; self.is_open.len()]);
        for &member in members.iter().rev() {
            if is_tied[member] || !self.is_open[member] {
                self.open_parents(member).chain([member]).for_each(|tied| is_tied[tied] = true);
            }
        }
        let (parts, part_of) = self.parts(&Vec::from_iter(members.iter().copied().filter(|&at| is_tied[at])));
        // Each member's key, and whether any evidence bears on it.
        let mut keys = vec![(Key::default(), false); self.is_open.len()];
        for &member in &members {
            let scope = match part_of[member] {
                Some(part) => parts[part].scope.clone(),
                None => {
                    let inherited =
                        self.open_parents(member).flat_map(|parent| keys[parent].0.scope.iter().copied());
                    sorted(inherited.chain(self.switches(&[member])).collect())
                }
            };
            self.check_size(&scope, member)?;
            let informed = || self.open_parents(member).filter(|&parent| keys[parent].1);
            let borrows = informed().any(|parent| keys[parent].0.borrows || keys[parent].0.scope != scope);
            keys[member] = (Key { scope, borrows }, is_tied[member] || informed().next().is_some());
        }
        let key_of = |target: usize| match self.is_open[target] {
            true => keys[target].0.clone(),
            false => Key { scope: self.numbers.switches(target), borrows: false },
        };
        let all = || sorted(self.targets().flat_map(|target| key_of(target.0).scope).collect());
        let joint = self.task.joint.then(|| Key { scope: all(), borrows: true });
        let mut blocks = BTreeMap::<Key, Block>::new();
        for part in &parts {
            let key = Key { scope: part.scope.clone(), borrows: false };
            blocks.entry(key).or_default().members.push(part.members[0]);
        }
        for target in self.targets() {
            let key = joint.clone().unwrap_or_else(|| key_of(target.0));
            self.check_size(&key.scope, target.0)?;
            let block = blocks.entry(key).or_default();
            block.members.extend(self.is_open[target.0].then_some(target.0));
            block.targets.push(target);
        }
        let (mut taken_by, mut entries) = (vec![usize::MAX; self.is_open.len()], 0);
        let complete = |(index, (Key { scope, borrows }, block)): (usize, (Key, Block))| {
            let (mut waiting, mut members) = (block.members, Vec::new());
            while let Some(next) = waiting.pop() {
                let whole = part_of[next].map_or(std::slice::from_ref(&next), |part| &parts[part].members);
                if std::mem::replace(&mut taken_by[whole[0]], index) != index {
                    members.extend(whole);
                    waiting.extend(self.open_parents(next).filter(|_| !is_tied[next]));
                }
            }
            entries += members.len();
            if entries > MAX_ENTRIES.max(2 * self.is_open.len()) {
                return Err(irreducible("the targets depend on too many different sets of states".into()));
            }
            members.sort_unstable_by_key(|&member| self.numbers.ranks[member]);
            Ok((Block { scope, members, targets: block.targets }, !borrows))
        };
        blocks.into_iter().enumerate().map(complete).collect()
    }

    fn check_size(&self, scope: &[usize], number: usize) -> Result<()> {
        if self.numbers.combinations(scope) <= MAX_ENTRIES {
            return Ok(());
        }
        let name = quote(self.task.network.variables()[number].name());
        Err(irreducible(format!("{name} depends on too many combinations of states")))
    }
}

pub(super) fn sorted(mut variables: Vec<usize>) -> Vec<usize> {
    variables.sort_unstable();
    variables.dedup();
    variables
}
