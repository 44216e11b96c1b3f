//! The chains of one run, from their warm-up to their last sweep.

use pgm_core::{Control, Method, Result, Settings, Solution};
use pgm_math::simd::LANES;

use super::group::{Group, Sweeper};
use super::kernel::Kernel;
use super::start::Space;
use super::warm_up::{Schedule, WarmUp};
use crate::run::driver::Sampler;

/// Roughly the nanoseconds for which chains that will not settle are waited for.
const PATIENCE: f64 = 1e9;

pub(super) struct Ensemble<K> {
    pub method: Method,
    pub sweeper: Sweeper<K>,
    pub groups: Vec<Group>,
    /// The chains whose sweeps are samples. Spare lanes only help to judge them.
    pub chains: usize,
    pub thin: u64,
    pub warm_up: WarmUp,
    /// Where the limit on samples falls within a sweep: the chains that took it, and their sums.
    pub last_sweep: (usize, Vec<f64>),
    pub plan: Vec<String>,
}

impl<K: Kernel> Ensemble<K> {
    /// Chains that are ready for their first sweep that is kept.
    pub(super) fn new(
        method: Method,
        sweeper: Sweeper<K>,
        space: &Space,
        settings: &Settings,
        control: &Control,
    ) -> Result<Self> {
        let (samples, thin) = (settings.samples.unwrap_or(u64::MAX), settings.thin.unwrap_or(1));
        // More chains find more modes and fill more threads, but each must be long enough to be judged.
        let is_short = samples < 1 << 17 || sweeper.cost(thin) > 2e4;
        let mut settings = settings.clone();
        settings.chains = settings.chains.map(|chains| (chains as u64).min(samples) as usize);
        let chains = sweeper.needs(if is_short { 32 } else { 64 }).count(&settings, control)?;
        let chains = (chains as u64).min(samples) as usize;
        let groups = chains.div_ceil(LANES);
        // Chains that need longer to settle than they are then kept for could never be reliable.
        let affordable =
            ((PATIENCE / (sweeper.cost(1) * (groups * LANES) as f64)) as u64).clamp(256, 1 << 16);
        let patience = affordable.min((samples / chains as u64).saturating_mul(thin)).max(64);
        let schedule = Schedule { method, groups, burn_in: settings.burn_in, patience };
        let (groups, warm_up) = schedule.run(&sweeper, space, control)?;
        let mut plan = vec![sweeper.kernel.describe()];
        plan.extend(sweeper.layout.describe_barren());
        plan.push(format!("{chains} chains start far apart, and each discards {} sweeps", warm_up.burn_in));
        Ok(Self { method, sweeper, groups, chains, thin, warm_up, last_sweep: (0, Vec::new()), plan })
    }

    /// The sweeps that each chain has kept.
    pub(super) fn sweeps(&self) -> u64 {
        self.groups[0].tally.sweeps()
    }

    /// Whether more sweeps would change nothing in the answer.
    pub(super) fn is_exact(&self) -> bool {
        let layout = &self.sweeper.layout;
        layout
            .targets
            .iter()
            .chain(&layout.joint)
            .filter_map(|output| output.column)
            .all(|column| self.knows(column))
    }

    /// Whether a column's posterior has no sampling error.
    pub(super) fn knows(&self, column: usize) -> bool {
        column < self.sweeper.layout.moved && self.sweeper.kernel.is_exact(column)
    }

    /// Keeps one more sweep of the first few chains, apart from the tallies, whose chains stay level.
    fn finish(&mut self, chains: usize, control: &Control) {
        let mut copies: Vec<Group> = self.groups[..chains.div_ceil(LANES)].iter().map(Group::fork).collect();
        if self.sweeper.keep_all(&mut copies, 1, self.thin, control) == 0 {
            return;
        }
        let sum = |cell| copies.iter().flat_map(|copy| copy.tally.totals(cell)).take(chains).sum();
        self.last_sweep = (chains, (0..self.sweeper.layout.cell_count()).map(sum).collect());
    }
}

impl<K: Kernel> Sampler for Ensemble<K> {
    type Summary = Solution;

    fn method(&self) -> Method {
        self.method
    }

    fn granule(&self) -> u64 {
        self.chains as u64
    }

    fn cost(&self) -> f64 {
        self.sweeper.cost(self.thin) * (self.groups.len() * LANES) as f64 / self.chains as f64
    }

    fn samples(&self) -> u64 {
        self.sweeps() * self.chains as u64 + self.last_sweep.0 as u64
    }

    fn advance(&mut self, total: u64, control: &Control) -> Result<()> {
        let (sweeps, rest) = (total / self.chains as u64, total % self.chains as u64);
        let wanted = sweeps - self.sweeps();
        self.sweeper.keep_all(&mut self.groups, wanted, self.thin, control);
        if rest > 0 && self.sweeps() == sweeps {
            self.finish(rest as usize, control);
        }
        Ok(())
    }

    fn summarise(&self) -> Result<Solution> {
        self.solution()
    }
}
