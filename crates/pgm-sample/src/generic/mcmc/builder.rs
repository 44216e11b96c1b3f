//! The settings of a run of chains on a user's density, and the ways to run it.

use std::sync::Arc;

use pgm_core::{Control, Result};

use super::base::Bridge;
use super::ensemble::Scalar;
use super::walker::{Function, Walker, disperse};
use super::{Base, Chain, Kernel, Plan, Point, Run, annealer, chain_count, ensemble, tempering};
use crate::generic::density::{Density, Random};
use crate::run::chains::{Ensemble, Quantity, Role};
use crate::run::driver;
use crate::run::error::ensure;
use crate::run::options::{Options, option_methods, setters};

/// The most of a time limit that goes on climbing from the starts.
const STARTING_SHARE: f64 = 0.2;

type Starts<'a> = Arc<dyn Fn(usize, &mut Random) -> Vec<f64> + Send + Sync + 'a>;

/// Markov chains on a density, moved by a kernel.
///
/// With no limit set they run until reliable to a precision of 0.001, or for some seconds' worth of work.
#[derive(Clone)]
#[must_use]
pub struct Chains<'a, D, K> {
    pub(super) density: D,
    pub(super) kernel: K,
    pub(super) options: Options<'a>,
    centre: Option<Vec<f64>>,
    starts: Option<Starts<'a>>,
    functions: Vec<(Role, Function<'a>)>,
    kept: u64,
}

impl<'a, D: Density + Clone + Send + Sync, K: Kernel + Clone + Send + Sync> Chains<'a, D, K> {
    /// Chains that each take a clone of the density and the kernel.
    pub fn new(density: D, kernel: K) -> Self {
        let (options, functions) = Default::default();
        Self { density, kernel, options, centre: None, starts: None, functions, kept: 0 }
    }

    option_methods!('a);

    setters! {
        /// The number of chains: by default 16, or 8 if a sweep is costly. Fewer are less likely to notice a mode.
        chains(chains: usize),
        /// The sweeps that each chain discards, and tunes itself in. By default, as many as the chains need.
        burn_in(sweeps: u64),
        /// Keeps one sweep in this many.
        thin(thin: u64),
    }

    /// The point about which the starts are scattered, up to 20 away along each axis. By default, the origin.
    pub fn around(mut self, centre: impl Into<Vec<f64>>) -> Self {
        self.centre = Some(centre.into());
        self
    }

    /// The start of the chain at each position. Starts that are far apart let the run notice separate modes.
    pub fn starts(mut self, start: impl Fn(usize, &mut Random) -> Vec<f64> + Send + Sync + 'a) -> Self {
        self.starts = Some(Arc::new(start));
        self
    }

    /// Asks for the mean of a function of the point.
    pub fn expectation(mut self, function: impl Fn(&[f64]) -> f64 + Send + Sync + 'a) -> Self {
        self.functions.push((Role::Number, Arc::new(function)));
        self
    }

    /// Asks for the probability of an event. Its error is above 0 even if the event is never seen.
    pub fn probability(mut self, event: impl Fn(&[f64]) -> bool + Send + Sync + 'a) -> Self {
        self.functions.push((Role::Probability, Arc::new(move |x| f64::from(event(x)))));
        self
    }

    /// Keeps the first so many draws, shared evenly among the chains. By default none is kept, and memory
    /// does not grow with the run.
    pub fn keep_draws(mut self, draws: u64) -> Self {
        self.kept = draws;
        self
    }

    /// Runs the chains.
    pub fn run(&self) -> Result<Run> {
        let control = self.begin()?;
        let starting = control.with_time_share(STARTING_SHARE);
        let start = |chain, rng: &mut Random| {
            Ok(self.walker(self.density.clone(), self.start(chain, rng, &starting)?))
        };
        let (plan, settings) = (self.plan(1.0), &self.options.settings);
        let positions = 0..chain_count(&plan, settings);
        self.finish(ensemble(plan, positions, settings, &control, start)?, &control)
    }

    /// Simulated tempering: the chains cross between modes by way of the base, and start from it.
    pub fn tempered(&self, base: impl Base + Clone + Send + Sync) -> Result<Run> {
        let (control, walker) = (self.begin()?, self.bridge(base)?);
        self.finish(tempering(walker, self.plan(2.0), &self.options.settings, &control)?, &control)
    }

    /// Annealed importance sampling: weighted runs from the base, which also give [`Run::ln_integral`].
    pub fn annealed(&self, base: impl Base + Clone + Send + Sync) -> Result<Run> {
        let (control, walker, settings) = (self.begin()?, self.bridge(base)?, &self.options.settings);
        let mut annealer = annealer(walker, self.plan(2.0), settings, &control)?;
        annealer.sums.traced = self.kept;
        let mut run = Run::new(driver::run(&mut annealer, settings, &control)?, self.density.dimension());
        run.keep(&annealer.sums.trace.values, annealer.sums.trace.ln_weights.into_iter().enumerate());
        Ok(run)
    }

    pub(super) fn begin(&self) -> Result<Control<'a>> {
        ensure!(self.density.dimension() > 0, "the density must have at least one dimension");
        self.kernel.check(self.density.dimension())?;
        self.options.start()
    }

    fn check_dimension(&self, what: &str, found: usize) -> Result<()> {
        let dimension = self.density.dimension();
        ensure!(found == dimension, "{what} has {found} coordinates, but the density has {dimension}");
        Ok(())
    }

    pub(super) fn check_heatable(&self) -> Result<()> {
        let reason = "conditionals are those of the target alone, so cannot be heated";
        ensure!(self.kernel.reads_density(), "{reason}; try a slice kernel");
        Ok(())
    }

    pub(super) fn start(&self, chain: usize, rng: &mut Random, control: &Control) -> Result<Point> {
        let density = &mut self.density.clone();
        let Some(starts) = &self.starts else {
            let centre = self.centre.clone().unwrap_or_else(|| vec![0.0; density.dimension()]);
            self.check_dimension("the start", centre.len())?;
            return disperse(density, &centre, chain, rng, control);
        };
        let mut point = Point::new(starts(chain, rng));
        self.check_dimension("the start", point.x.len())?;
        let is_inside = point.ln_density(density).is_finite();
        ensure!(is_inside, "the log density is not finite at the start of chain {chain}");
        Ok(point)
    }

    fn walker<T>(&self, density: T, point: Point) -> Walker<'_, T, K> {
        Walker { density, kernel: self.kernel.clone(), point, functions: &self.functions }
    }

    fn bridge<B: Base>(&self, base: B) -> Result<Walker<'_, Bridge<D, B>, K>> {
        self.check_heatable()?;
        self.check_dimension("the base", Density::dimension(&base))?;
        let point = Point::new(vec![0.0; Density::dimension(&base)]);
        Ok(self.walker(Bridge::new(self.density.clone(), base), point))
    }

    /// The plan of chains that evaluate this many densities at a time.
    fn plan(&self, densities: f64) -> Plan {
        let dimension = self.density.dimension();
        let coordinates = (0..dimension).map(|axis| (format!("x[{axis}]"), Role::Number));
        let functions = (0..).zip(&self.functions).map(|(at, (role, _))| (format!("function {at}"), *role));
        let all = coordinates.chain(functions).chain([("the log density".into(), Role::Watched)]);
        Plan {
            method: self.kernel.method(),
            quantities: all.map(|(name, role)| Quantity { name, role }).collect(),
            cost: (densities * self.density.cost() * self.kernel.evaluations(dimension)).max(10.0),
        }
    }

    fn finish<C: Chain>(&self, mut ensemble: Ensemble<Scalar<C>>, control: &Control) -> Result<Run> {
        let chains = ensemble.chains as u64;
        ensemble.sweeps.traced = self.kept.div_ceil(chains);
        let report = driver::run(&mut ensemble, &self.options.settings, control)?;
        let mut run = Run::new(report, self.density.dimension());
        for (chain, lane) in ensemble.groups.into_iter().enumerate() {
            let share = self.kept / chains + u64::from((chain as u64) < self.kept % chains);
            run.keep(&lane.trace, (0..share).map(|_| (chain, 0.0)));
        }
        Ok(run)
    }
}
