//! Gibbs sampling under the runner: sixteen chains to a group, each sweep of which is a draw.

use pgm_core::{Control, DrawBlock, Method, Result, Settings, Solution};
use pgm_math::simd::LANES;

use super::diagnostics::Spreads;
use super::group::{Group, Sweeper};
use super::kernel::Kernel;
use super::start::Space;
use super::warm_up::Doubt;
use crate::run::chains::{Convergence, Ensemble, Load, Sweeps, no_sweeps, shared_starts};
use crate::run::verdict;

/// More chains find more modes and fill more threads, but each must be long enough to be judged. So half as many run
/// if there are fewer samples than this, or if a kept sweep takes more nanoseconds than this.
const FEW_SAMPLES: u64 = 1 << 17;
const SLOW_SWEEP: f64 = 2e4;
/// Roughly the nanoseconds for which chains that will not settle are waited for.
const PATIENCE: f64 = 1e9;

pub(super) struct Gibbs<K> {
    pub method: Method,
    pub sweeper: Sweeper<K>,
    /// The most sweeps, before thinning, for which the warm-up saw a start to be remembered.
    pub memory: f64,
    pub doubt: Option<Doubt>,
}

impl<K: Kernel> Gibbs<K> {
    /// Chains that are ready for their first sweep that is kept.
    pub(super) fn start(
        method: Method,
        sweeper: Sweeper<K>,
        space: &Space,
        settings: &Settings,
        control: &Control,
    ) -> Result<Ensemble<Self>> {
        let control = &control.with_threads(sweeper.outline.most_threads);
        let (samples, thin) = (settings.samples.unwrap_or(u64::MAX), settings.thin.unwrap_or(1));
        let is_short = samples < FEW_SAMPLES || sweeper.cost(thin) > SLOW_SWEEP;
        let mut settings = settings.clone();
        settings.chains = settings.chains.map(|chains| (chains as u64).min(samples) as usize);
        let chains = sweeper.needs(if is_short { 32 } else { 64 }).count(&settings, control)?;
        let chains = (chains as u64).min(samples) as usize;
        let count = chains.div_ceil(LANES);
        // Chains that need longer to settle than they are then kept for could never be reliable.
        let affordable = ((PATIENCE / (sweeper.cost(1) * (count * LANES) as f64)) as u64).clamp(256, 1 << 16);
        let patience = affordable.min((samples / chains as u64).saturating_mul(thin)).max(64);
        let is_independent = !sweeper.outline.is_exact.contains(&false);
        let (groups, are_shared) = match is_independent {
            true => (sweeper.anywhere(count, control)?, false),
            false => sweeper.far_apart(space, count, control)?,
        };
        let gibbs = Self { method, sweeper, memory: 0.0, doubt: are_shared.then_some(Doubt::SharedStarts) };
        let mut ensemble = Ensemble::new(gibbs, groups, chains, &settings, control);
        if !is_independent {
            ensemble.warm_up(space, settings.burn_in, patience, control);
            control.check()?;
        }
        let step = format!("{chains} chains start far apart, and each discards {} sweeps", ensemble.burn_in);
        ensemble.sweeps.sweeper.plan.push(step);
        Ok(ensemble)
    }

    /// Whether more sweeps would change nothing in the answer.
    pub(super) fn is_exact(&self) -> bool {
        let outputs = self.sweeper.layout.targets.iter().chain(&self.sweeper.layout.joint);
        outputs.filter_map(|output| output.column).all(|column| self.knows(column))
    }

    /// Whether a column's posterior has no sampling error.
    fn knows(&self, column: usize) -> bool {
        self.sweeper.outline.is_exact.get(column) == Some(&true)
    }

    /// Why the run cannot be trusted, and what to try.
    fn doubt(&self, convergence: &Convergence, slowest: usize) -> Option<String> {
        let name = |cell| self.sweeper.layout.describe(cell);
        let remedy = match self.method {
            Method::BlockedGibbs => "a larger block size",
            _ => "the method blocked-gibbs",
        };
        match (&self.doubt, convergence.doubt(|| name(slowest), remedy)) {
            (Some(Doubt::Unchecked), _) => Some(
                "the time ran out before the chains were checked for missed modes; allow more time".into(),
            ),
            (Some(Doubt::Stranded(cell)), None) => Some(format!(
                "a chain that was started in a rarely seen state of {} never left it, so the chains may have missed \
                 part of the posterior; try {remedy}",
                name(*cell)
            )),
            (Some(Doubt::SharedStarts), None) => Some(shared_starts(remedy)),
            (_, doubt) => doubt,
        }
    }

    pub(super) fn spreads(Ensemble { sweeps, groups, chains, .. }: &Ensemble<Self>) -> Spreads<'_> {
        Spreads::new(&sweeps.sweeper.layout, groups.iter().map(|group| &group.tally).collect(), *chains)
    }
}

impl<K: Kernel> Sweeps for Gibbs<K> {
    type Group = Group;
    type Summary = Solution;
    const LANES: usize = LANES;

    fn load(&self) -> Load {
        let Self { method, sweeper, .. } = self;
        Load::new(*method, sweeper.outline.cost, sweeper.cost(0), sweeper.layout.targets.len())
    }

    fn discard(&self, group: &mut Group, sweeps: u64) {
        self.sweeper.discard(group, sweeps);
    }

    fn keep(&self, group: &mut Group, kept: u64, thin: u64, lanes: usize) {
        if lanes >= LANES {
            return self.sweeper.keep(group, kept, thin);
        }
        for _ in 0..kept {
            self.sweeper.discard(group, thin);
            self.sweeper.keep_lanes(group, std::array::from_fn(|lane| lane < lanes));
        }
    }

    fn read(&self, group: &Group, lane: usize, block: &mut DrawBlock) -> bool {
        self.sweeper.layout.read(&group.position.states, lane, &mut block.states);
        true
    }

    fn localise(group: &mut Group) {
        *group = group.clone();
    }

    fn summarise(ensemble: &Ensemble<Self>) -> Result<Solution> {
        let (Ensemble { sweeps: gibbs, samples, burn_in, .. }, thin) = (ensemble, ensemble.thin as f64);
        if *samples == 0 {
            return Err(no_sweeps());
        }
        let (spreads, method, memory) = (Self::spreads(ensemble), gibbs.method, gibbs.memory);
        let convergence = spreads.convergence(*burn_in, None);
        let mut diagnostics = convergence.diagnostics();
        diagnostics.blocks = (method == Method::BlockedGibbs).then_some(gibbs.sweeper.outline.steps);
        let doubt = if gibbs.is_exact() { None } else { gibbs.doubt(&convergence, spreads.slowest) };
        // What the spread between chains cannot show: one stay in a mode that none of them entered, or what they all
        // still remember of their starts.
        let time = convergence.time.max(memory / thin);
        let remembered = if memory > 0.0 { libm::exp(-2.0 * (*burn_in as f64 / thin / time)) } else { 0.0 };
        let floor = (time / spreads.draws).max(remembered * time / convergence.length().floor() / 4.0);
        let (verdict, plan) = (verdict::unless(doubt, diagnostics), gibbs.sweeper.plan.clone());
        let posteriors = spreads.solution(floor, |column| gibbs.knows(column));
        Ok(Solution { method, verdict, samples: *samples, plan, ..posteriors })
    }
}
