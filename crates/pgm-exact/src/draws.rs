//! Independent draws from the exact posterior.

use pgm_core::{Control, DrawBlock, DrawSource, Error, ErrorKind, Result, Task, Verdict};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::number::{Number, Wide};
use crate::plan::load;
use crate::problem::{Place, Problem};
use crate::program::{Level, Program, Readouts, Target, Workspace};
use crate::tree::Tree;

/// The most states in one block of draws.
const BLOCK_STATES: usize = 1 << 16;

struct Draws<N> {
    program: Program,
    space: Workspace<N, 1>,
    targets: Vec<Place>,
    states: Vec<[u32; 1]>,
    random: Xoshiro256PlusPlus,
    attempted: u64,
}

/// Exact draws of a task's targets, if its junction tree fits the memory cap and about `seconds`.
pub fn draws(task: &Task, seconds: f64, control: &Control) -> Result<Box<dyn DrawSource>> {
    let problem = Problem::for_elimination(&Task { joint: false, ..*task }, control)?;
    let scopes: Vec<_> = problem.tables.iter().map(|table| table.scope.clone()).collect();
    let tree = Tree::search_from(&problem.order, &problem.sizes, &scopes, (5e7 * seconds).min(1e9), control)?
        .ok_or_else(too_large)?;
    match prepare::<f64>(task, &problem, &tree, seconds, control)? {
        Some(source) => Ok(source),
        None => prepare::<Wide>(task, &problem, &tree, seconds, control)?.ok_or_else(too_large),
    }
}

fn too_large() -> Error {
    Error::new(ErrorKind::NoAnswer, "exact draws need the whole junction tree, which does not fit the limits")
}

fn prepare<N: Number>(
    task: &Task,
    problem: &Problem,
    tree: &Tree,
    seconds: f64,
    control: &Control,
) -> Result<Option<Box<dyn DrawSource>>> {
    let readouts = Readouts::new(tree, &[]);
    let level = Level::whole(tree, &readouts);
    let room = (task.settings.memory_cap() as f64 / size_of::<N>() as f64).min(f64::from(u32::MAX));
    if level.peak() > room || level.time() > seconds * 1e9 {
        return Err(too_large());
    }
    let program =
        Program::new(tree, &readouts, &level, Target { tiled: N::UNDERFLOWS, draws: true }, control)?;
    if program.working_entries() as f64 > room {
        return Err(too_large());
    }
    let mut space = Workspace::<N, 1>::default();
    load(&program, &mut space, &problem.tables);
    program.up(&mut space, control)?;
    program.down(&mut space, control)?;
    match program.total(&space, 0) {
        None => return Ok(None),
        Some(total) if total.is_zero() => return Err(Error::impossible()),
        // The pass down checked the numbers, but wrote over the messages that draws need.
        Some(_) => program.up(&mut space, control)?,
    }
    let targets = task.targets.iter().map(|&target| problem.places[target].clone()).collect();
    let (states, random) =
        (vec![[0]; problem.sizes.len()], Xoshiro256PlusPlus::seed_from_u64(task.settings.seed));
    Ok(Some(Box::new(Draws { program, space, targets, states, random, attempted: 0 })))
}

impl<N: Number> DrawSource for Draws<N> {
    fn next_block(&mut self, limit: u64) -> Result<DrawBlock> {
        let most = BLOCK_STATES / (self.targets.len() + self.states.len() + 1);
        let len = limit.min(most as u64).max(1) as usize;
        let mut states = Vec::with_capacity(len * self.targets.len());
        for _ in 0..len {
            self.program.draw(&mut self.space, &mut self.states, |_| [self.random.random()]);
            let drawn =
                |place: &Place| place.variable().map_or(0, |variable| self.states[variable][0] as usize);
            states.extend(self.targets.iter().map(|place| place.states()[drawn(place)] as u32));
        }
        self.attempted += len as u64;
        Ok(DrawBlock { len, states, ..DrawBlock::default() })
    }

    fn attempted(&self) -> u64 {
        self.attempted
    }

    fn verdict(&self) -> Verdict {
        Verdict { reliable: true, ..Verdict::default() }
    }
}
