//! One run of a method on a task, as a sampler for the driver and as a source of draws.

use std::sync::Arc;

use pgm_core::{Control, DrawBlock, DrawSource, Method, Result, Settings, Solution, Task, Verdict};

use super::blanket::Blanket;
use super::chain::{NetworkChain, Sweep};
use super::model::Model;
use super::output::Outputs;
use super::state::State;
use super::{start, survey};
use crate::generic::mcmc::{Plan, Report, annealer, chain_count, ensemble, tempering};
use crate::run::chains::{BatchMeans, ChainRun, Thinned, shared_starts};
use crate::run::driver::{Sampler, Workload};
use crate::run::room::ChainNeeds;
use crate::run::verdict::distrust;

/// Chains that share fewer starts than this say too little about other modes.
const FEWEST_STARTS: usize = 4;
/// A small memory cap brings the default number of chains down to no fewer than this.
const FEWEST_CHAINS: usize = 8;
/// The states that a heated method holds for tuning its kernels and surveying its path.
const PILOT_STATES: f64 = 48.0;

pub(super) struct Run {
    runner: Box<dyn ChainRun<Summary = Report>>,
    model: Arc<Model>,
    outputs: Arc<Outputs>,
    names: Vec<String>,
    plan: Vec<String>,
    has_few_starts: bool,
}

impl Run {
    pub fn new(task: &Task, method: Method, control: &Control) -> Result<Self> {
        let (settings, model) = (task.settings, Arc::new(survey::model(task, &[], survey::WORK, control)?));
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
        let count = chain_count(&work, settings);
        let runner: Box<dyn ChainRun<Summary = Report>> = match method {
            Method::Tempering => {
                let chains = tempering(chain(State::new(&model)), work, settings, control)?;
                let rungs = chains.groups[0].chain.rungs();
                plan.push(format!("{count} chains walk {rungs} rungs from the prior to the posterior"));
                Box::new(chains)
            }
            Method::AnnealedImportance => {
                let annealer = annealer(chain(State::new(&model)), work, settings, control)?;
                plan.push(annealer.describe("the prior"));
                Box::new(annealer)
            }
            _ => {
                let starts = start::starts(&gibbs, count, settings.seed, control)?;
                has_few_starts = starts.len() < FEWEST_STARTS.min(count);
                let starts = starts.iter().cycle().take(count);
                let chains = ensemble(work, starts, settings, control, |start, _| Ok(chain(start.clone())))?;
                plan.push(format!(
                    "{count} chains start far apart, and each discards {} sweeps",
                    chains.burn_in
                ));
                Box::new(chains)
            }
        };
        Ok(Self { runner, model, outputs, names, plan, has_few_starts })
    }

    /// Adds what the runner cannot see.
    fn judge(&self, verdict: &mut Verdict) {
        if self.has_few_starts {
            distrust(verdict, shared_starts("the method tempering"));
        }
        self.model.faults.report(&self.names, self.samples(), verdict);
    }
}

/// The settings with a number of chains for which there is room.
fn with_chains(settings: &Settings, plan: &Plan, model: &Model, control: &Control) -> Result<Settings> {
    let mut settings = settings.clone();
    let (state, tally) = (State::bytes(model) as f64, BatchMeans::bytes(&plan.quantities) as f64);
    let thinned = Thinned::bytes(&plan.quantities) as f64;
    let bytes = match plan.method {
        Method::Tempering => [PILOT_STATES * state, state + tally + thinned],
        Method::AnnealedImportance => [PILOT_STATES * state + tally, 0.0],
        _ => [0.0, 2.0 * state + tally + thinned],
    };
    settings.chains = settings.chains.filter(|_| plan.method != Method::AnnealedImportance);
    let usual = [FEWEST_CHAINS, chain_count(plan, &Settings::default())];
    settings.chains = Some(ChainNeeds { usual, group: 1, bytes, cost: plan.cost }.count(&settings, control)?);
    Ok(settings)
}

impl Sampler for Run {
    type Summary = Solution;

    fn workload(&self) -> Workload {
        self.runner.workload()
    }

    fn samples(&self) -> u64 {
        self.runner.samples()
    }

    fn advance(&mut self, total: u64, control: &Control) -> Result<()> {
        self.runner.advance(total, control)
    }

    fn glance(&self) -> Option<Solution> {
        let mut solution = self.outputs.solution(self.workload().method, self.runner.glance()?);
        self.judge(&mut solution.verdict);
        Some(solution)
    }

    fn summarise(&self) -> Result<Solution> {
        let mut solution = self.outputs.solution(self.workload().method, self.runner.summarise()?);
        self.judge(&mut solution.verdict);
        let ln_evidence = solution.ln_evidence.filter(|_| solution.verdict.reliable);
        Ok(Solution { ln_evidence, plan: self.plan.clone(), ..solution })
    }
}

impl DrawSource for Run {
    fn next_block(&mut self, limit: u64) -> Result<DrawBlock> {
        let DrawBlock { len, values, ln_weights, chains, .. } = self.runner.next_block(limit)?;
        let mut block = DrawBlock { ln_weights, chains, ..DrawBlock::default() };
        let width = self.outputs.quantities.len();
        (0..len).for_each(|draw| self.outputs.push_draw(&values[draw * width..], &mut block));
        Ok(block)
    }

    fn attempted(&self) -> u64 {
        self.runner.attempted()
    }

    fn verdict(&self) -> Verdict {
        let mut verdict = self.runner.verdict();
        self.judge(&mut verdict);
        verdict
    }
}
