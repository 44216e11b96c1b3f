//! The draws of a forward sampler, as rows.

use pgm_core::{DrawBlock, DrawSource, Method, Observation, Result, Task, Verdict};
use pgm_math::random::stream;

use super::{BATCH, Columns, Events, Program, assess};
use crate::run::weights::{Assessment, Weights};

pub(super) struct Draws {
    program: Program,
    observations: Vec<Observation>,
    numeric: Vec<usize>,
    discrete: Vec<usize>,
    seed: u64,
    is_weighted: bool,
    columns: Box<Columns>,
    weights: Weights,
    events: Events,
}

impl Draws {
    pub fn new(task: &Task, method: Method, program: Program) -> Self {
        let (numeric, discrete) =
            task.targets.iter().partition(|&&target| task.network.variables()[target].is_numeric());
        Self {
            columns: Box::new(Columns::new(&program)),
            program,
            observations: task.observations.to_vec(),
            numeric,
            discrete,
            seed: task.settings.seed,
            is_weighted: method == Method::LikelihoodWeighting,
            weights: Weights::default(),
            events: Events::default(),
        }
    }
}

impl DrawSource for Draws {
    fn next_block(&mut self, limit: u64) -> Result<DrawBlock> {
        let (index, first) = (self.attempted() / BATCH as u64, (self.attempted() % BATCH as u64) as usize);
        if first == 0 {
            self.program.run(&mut self.columns, &self.observations, &mut stream(self.seed, index));
        }
        let (count, columns) = (limit.clamp(1, (BATCH - first) as u64), &*self.columns);
        let lanes = first..first + count as usize;
        self.weights.attempt(count);
        self.events.add(columns, lanes.clone());
        let mut block = DrawBlock::default();
        for lane in lanes.filter(|&lane| columns.ln_weights()[lane].is_finite()) {
            let ln_weight = columns.ln_weights()[lane];
            self.weights.push(ln_weight);
            block.len += 1;
            block.ln_weights.extend(self.is_weighted.then_some(ln_weight));
            block.states.extend(self.discrete.iter().map(|&target| columns.states(target)[lane]));
            block.values.extend(self.numeric.iter().map(|&target| columns.numbers(target)[lane]));
        }
        Ok(block)
    }

    fn attempted(&self) -> u64 {
        self.weights.attempted()
    }

    fn verdict(&self) -> Verdict {
        let assessed = assess(&self.program, &self.weights, &self.events);
        Assessment::of_draws(assessed, self.is_weighted || self.events.has_invalid())
    }
}
