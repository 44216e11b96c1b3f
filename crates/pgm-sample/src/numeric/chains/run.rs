//! One run of a method on a task, as a sampler for the driver and as a source of draws.

use std::sync::Arc;

use pgm_core::{Control, DrawBlock, DrawSource, Method, Result, Settings, Solution, Task, Verdict};

use super::blanket::Blanket;
use super::chain::{NetworkChain, Sweep};
use super::model::Model;
use super::output::Outputs;
use super::state::State;
use super::{start, survey};
use crate::generic::mcmc::{Annealer, Ensemble, Plan, Report, Tempered, chain_count, tally_bytes, tempering};
use crate::run::driver::Sampler;
use crate::run::room::ChainNeeds;

/// Chains that share fewer starts than this say too little about other modes.
const FEWEST_STARTS: usize = 4;
/// A small memory cap brings the default number of chains down to no fewer than this.
const FEWEST_CHAINS: usize = 8;
/// The states that a heated method holds for tuning its kernels and surveying its path.
const PILOT_STATES: f64 = 48.0;

enum Runner {
    Plain(Ensemble<NetworkChain>),
    Tempered(Ensemble<Tempered<NetworkChain>>),
    Annealed(Box<Annealer<NetworkChain>>),
}

pub(super) struct Run {
    method: Method,
    runner: Runner,
    model: Arc<Model>,
    outputs: Arc<Outputs>,
    names: Vec<String>,
    plan: Vec<String>,
    has_few_starts: bool,
    /// For draws, which have no driver to bring one.
    control: Control<'static>,
    given: u64,
}

impl Run {
    pub fn new(task: &Task, method: Method, control: &Control) -> Result<Self> {
        let (settings, model) = (task.settings, Arc::new(survey::model(task, control)?));
        let (blankets, outputs) = (Blanket::all(&model, control)?, Arc::new(Outputs::new(task, &model)));
        let sweep_of = |method| Sweep::new(&model, &blankets, method, settings, control).map(Arc::new);
        let gibbs = sweep_of(Method::Gibbs)?;
        let sweep = match method {
            Method::Metropolis | Method::Slice | Method::Hmc => sweep_of(method)?,
            _ => gibbs.clone(),
        };
        let names: Vec<String> = task.network.variables().iter().map(|one| one.name().into()).collect();
        let work = Plan { method, quantities: outputs.quantities.clone(), cost: sweep.cost() };
        let settings = &with_chains(settings, &work, &model, control)?;
        let chain = |state: State| NetworkChain::new(&sweep, &outputs, state);
        let (mut plan, mut has_few_starts) = (sweep.describe(&names, settings), false);
        let runner = match method {
            Method::Tempering => {
                let chains = tempering(chain(State::new(&model)), work, settings, control)?;
                let rungs = chains.iter().next().map_or(0, Tempered::rungs);
                plan.push(format!(
                    "{} chains walk {rungs} rungs from the prior to the posterior",
                    chains.chains()
                ));
                Runner::Tempered(chains)
            }
            Method::AnnealedImportance => {
                let annealer = Annealer::new(chain(State::new(&model)), work, settings, control)?;
                let steps = annealer.steps();
                plan.push(format!(
                    "a run cools from the prior in {steps} sweeps, and one in four in half as many"
                ));
                Runner::Annealed(Box::new(annealer))
            }
            _ => {
                let count = chain_count(&work, settings);
                let starts = start::starts(&gibbs, count, settings.seed, control)?;
                has_few_starts = starts.len() < FEWEST_STARTS.min(count);
                let start = |index: usize, _: &mut _| Ok(chain(starts[index % starts.len()].clone()));
                let chains = Ensemble::new(work, settings, control, start)?;
                plan.push(format!(
                    "{count} chains start far apart, and each discards {} sweeps",
                    chains.burn_in()
                ));
                Runner::Plain(chains)
            }
        };
        Ok(Self {
            method,
            runner,
            model,
            outputs,
            names,
            plan,
            has_few_starts,
            control: control.detached(),
            given: 0,
        })
    }

    fn sampler(&self) -> &dyn Sampler<Summary = Report> {
        match &self.runner {
            Runner::Plain(chains) => chains,
            Runner::Tempered(chains) => chains,
            Runner::Annealed(annealer) => &**annealer,
        }
    }

    /// Adds what the runner cannot see.
    fn judge(&self, verdict: &mut Verdict) {
        if self.has_few_starts {
            verdict.reliable = false;
            let warning = "states that agree with the evidence were so hard to find that chains had to share their \
                           starts, and may have missed part of the posterior; try the method tempering";
            verdict.warnings.push(warning.into());
        }
        self.model.faults.report(&self.names, self.samples(), verdict);
    }
}

/// The settings with a number of chains for which there is room.
fn with_chains(settings: &Settings, plan: &Plan, model: &Model, control: &Control) -> Result<Settings> {
    let mut settings = settings.clone();
    let (state, tally) = (State::bytes(model) as f64, tally_bytes(plan) as f64);
    let bytes = match plan.method {
        Method::Tempering => [PILOT_STATES * state, state + tally],
        Method::AnnealedImportance => [PILOT_STATES * state + tally, 0.0],
        _ => [0.0, 2.0 * state + tally],
    };
    settings.chains = settings.chains.filter(|_| plan.method != Method::AnnealedImportance);
    let usual = [FEWEST_CHAINS, chain_count(plan, &Settings::default())];
    settings.chains = Some(ChainNeeds { usual, group: 1, bytes, cost: plan.cost }.count(&settings, control)?);
    Ok(settings)
}

impl Sampler for Run {
    type Summary = Solution;

    fn method(&self) -> Method {
        self.method
    }

    fn granule(&self) -> u64 {
        self.sampler().granule()
    }

    fn cost(&self) -> f64 {
        self.sampler().cost()
    }

    fn samples(&self) -> u64 {
        self.sampler().samples()
    }

    fn advance(&mut self, total: u64, control: &Control) -> Result<()> {
        match &mut self.runner {
            Runner::Plain(chains) => chains.advance(total, control),
            Runner::Tempered(chains) => chains.advance(total, control),
            Runner::Annealed(annealer) => annealer.advance(total, control),
        }
    }

    fn summarise(&self) -> Result<Solution> {
        let mut solution = self.outputs.solution(self.method, self.sampler().summarise()?);
        self.judge(&mut solution.verdict);
        let ln_evidence = solution.ln_evidence.filter(|_| solution.verdict.reliable);
        Ok(Solution { ln_evidence, plan: self.plan.clone(), ..solution })
    }
}

impl DrawSource for Run {
    fn next_block(&mut self, limit: u64) -> Result<DrawBlock> {
        let (control, mut block) = (&self.control, DrawBlock::default());
        let rows;
        (block.chains, rows) = match &mut self.runner {
            Runner::Plain(chains) => chains.draw(limit, control)?,
            Runner::Tempered(chains) => chains.draw(limit, control)?,
            Runner::Annealed(annealer) => {
                let ends = annealer.draw(limit, control)?;
                if annealer.samples() == self.given {
                    control.check()?;
                }
                (block.ln_weights, self.given) = (ends.ln_weights, annealer.samples());
                (Vec::new(), ends.rows)
            }
        };
        self.given += block.chains.len() as u64;
        let width = self.outputs.quantities.len();
        for draw in 0..block.chains.len().max(block.ln_weights.len()) {
            self.outputs.push_draw(&rows[draw * width..], &mut block);
        }
        Ok(block)
    }

    fn attempted(&self) -> u64 {
        self.given
    }

    fn verdict(&self) -> Verdict {
        let mut verdict = match &self.runner {
            Runner::Plain(chains) => chains.verdict(),
            Runner::Tempered(chains) => chains.verdict(),
            Runner::Annealed(annealer) => annealer.verdict(),
        };
        self.judge(&mut verdict);
        verdict
    }
}
