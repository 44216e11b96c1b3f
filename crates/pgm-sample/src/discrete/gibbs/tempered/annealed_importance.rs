//! Annealed importance sampling of a discrete posterior: the run, and its draws.

use std::collections::VecDeque;

use fearless_simd::dispatch;
use pgm_core::{Control, DrawBlock, DrawSource, Estimate, Method, Result, Solution, Verdict};
use pgm_math::simd::LANES;

use super::{Chains, Heated, Ready};
use crate::discrete::gibbs::Lanes;
use crate::discrete::gibbs::kernel::Kernel;
use crate::discrete::gibbs::layout::Output;
use crate::generic::tempering::{Annealing, Judge, Path, map};
use crate::run::driver::Sampler;
use crate::run::weights::WeightedCounts;

/// The index of the first group of runs. Those below are left to the starts and the pilots.
const FIRST_INDEX: u64 = 1 << 29;
/// The most columns of states that wait to be tallied, and roughly the most nanoseconds that they may take.
const BATCH: (usize, f64) = (1 << 14, 5e7);

pub(super) struct Annealer<K> {
    path: Heated<K>,
    annealing: Annealing,
    judge: Judge,
    tally: WeightedCounts,
    /// The index of the next group of runs.
    next: u64,
    plan: Vec<String>,
}

/// A group of runs that have ended.
struct Ends {
    index: u64,
    chains: Chains,
    ln_weights: Lanes<f64>,
}

impl<K: Kernel> Annealer<K> {
    pub(super) fn new(ready: Ready<K>, control: &Control) -> Result<Self> {
        let Ready { path, profile, cold, mut plan, .. } = ready;
        let annealing = Annealing::tune(&path, &profile, control);
        let judge = annealing.judge(&path, cold, &control.with_time_share(0.3));
        control.check()?;
        plan.push(format!(
            "a run cools from equal probabilities in {} sweeps, and one in four in half as many",
            annealing.steps()
        ));
        let tally = WeightedCounts::new(path.sweeper.layout.cell_count());
        Ok(Self { path, annealing, judge, tally, next: FIRST_INDEX, plan })
    }

    /// The next groups, for up to this many runs. They stop short at the first that `control` interrupts.
    fn run(&mut self, runs: u64, control: &Control) -> Vec<Ends> {
        let (path, annealing) = (&self.path, &self.annealing);
        let cells = path.sweeper.layout.sizes.len() + 2 * path.sweeper.layout.cell_count() + 16;
        let most = (BATCH.0 / cells).min((BATCH.1 / (self.cost() * LANES as f64)) as usize);
        let count =
            runs.div_ceil(LANES as u64).min(most.max(1).next_multiple_of(control.thread_count()) as u64);
        let ends =
            map(path, self.next..self.next + count, annealing.steps() as u64, control, |index, room| {
                let (mut chains, ln_weights) = annealing.run(path, index, room, control)?;
                path.complete(&mut chains);
                Some(Ends { index, chains, ln_weights: std::array::from_fn(|lane| ln_weights[lane]) })
            });
        let ends: Vec<Ends> = ends.into_iter().map_while(|ends| ends).collect();
        self.next += ends.len() as u64;
        ends
    }

    pub(super) fn into_draws(self, control: &Control) -> AnnealedDraws<K> {
        AnnealedDraws { annealer: self, control: control.detached(), waiting: VecDeque::new() }
    }
}

impl<K: Kernel> Sampler for Annealer<K> {
    type Summary = Solution;

    fn method(&self) -> Method {
        Method::AnnealedImportance
    }

    fn granule(&self) -> u64 {
        LANES as u64
    }

    fn cost(&self) -> f64 {
        self.path.cost() * self.annealing.steps() as f64 + 4.0 * self.path.sweeper.layout.cost()
    }

    fn samples(&self) -> u64 {
        self.judge.runs()
    }

    fn advance(&mut self, total: u64, control: &Control) -> Result<()> {
        while self.samples() < total && !control.should_stop() {
            for Ends { index, chains, mut ln_weights } in self.run(total - self.samples(), control) {
                let wanted = (total - self.samples()).min(LANES as u64) as usize;
                ln_weights[wanted..].fill(f64::NEG_INFINITY);
                ln_weights[..wanted].iter().for_each(|&ln_weight| self.judge.push(index, ln_weight));
                let (layout, states) = (&self.path.sweeper.layout, &chains.group.position.states);
                let columns =
                    layout.tallied.iter().map(|&column| (layout.sizes[column], &states[column..=column]));
                let tally = &mut self.tally;
                dispatch!(self.path.sweeper.level, simd => tally.add(simd, wanted as u64, &[ln_weights], columns));
            }
        }
        Ok(())
    }

    fn summarise(&self) -> Result<Solution> {
        let (assessment, layout) = (self.judge.assess()?, &self.path.sweeper.layout);
        let marginal = |output: &Output| {
            output.spread(|column| self.tally.marginal(layout.cells(column), assessment.floor))
        };
        let scaled = |mean: Estimate| Estimate::new(mean.value + self.path.ln_scale, mean.standard_error);
        Ok(Solution {
            method: Method::AnnealedImportance,
            samples: self.samples(),
            ln_evidence: assessment.ln_mean.map(scaled),
            marginals: layout.targets.iter().map(marginal).collect(),
            joint: layout.joint.as_ref().map(marginal),
            verdict: assessment.verdict,
            plan: self.plan.clone(),
            ..Solution::default()
        })
    }
}

/// The end points of the runs, with weights whose mean is the probability of the evidence.
pub(super) struct AnnealedDraws<K> {
    annealer: Annealer<K>,
    control: Control<'static>,
    /// The groups that have runs still to be given.
    waiting: VecDeque<Ends>,
}

impl<K: Kernel> DrawSource for AnnealedDraws<K> {
    fn next_block(&mut self, limit: u64) -> Result<DrawBlock> {
        if self.waiting.is_empty() {
            self.waiting.extend(self.annealer.run(limit.max(1), &self.control));
        }
        if self.waiting.is_empty() {
            self.control.check()?;
        }
        let (Annealer { path, judge, .. }, mut block) = (&mut self.annealer, DrawBlock::default());
        for _ in 0..limit.max(1) {
            let Some(ends) = self.waiting.front() else { break };
            let lane = (judge.runs() % LANES as u64) as usize;
            judge.push(ends.index, ends.ln_weights[lane]);
            if ends.ln_weights[lane].is_finite() {
                block.len += 1;
                block.ln_weights.push(ends.ln_weights[lane] + path.ln_scale);
                block.states.extend(path.targets(&ends.chains, lane));
            }
            if lane + 1 == LANES {
                self.waiting.pop_front();
            }
        }
        Ok(block)
    }

    fn attempted(&self) -> u64 {
        self.annealer.samples()
    }

    fn verdict(&self) -> Verdict {
        let failed =
            |error: pgm_core::Error| Verdict { warnings: vec![error.message().into()], ..Verdict::default() };
        self.annealer.judge.assess().map_or_else(failed, |assessment| assessment.verdict)
    }
}
