//! The direct methods, and the settings of a run.

use pgm_core::{Control, Result, Settings};

use super::chunks::{COST_OF_ATTEMPT, Chunks, Copies, Job, Kept, show};
use super::verdict::Kind;
use super::{Draws, Estimates, LogConcave, Proposal, Source, draws};
use crate::generic::density::{Density, Random};
use crate::run::driver;
use crate::run::error::{ensure, invalid};
use crate::run::options::{Options, option_methods};

/// An envelope may touch the density, so it may be under it by rounding.
const ROUNDING: f64 = 1e-10;
/// The further proposals that show how much too low an envelope is.
const SURVEY: usize = 4096;
/// The most numbers that a run may be asked to return.
const MOST_NUMBERS: usize = 1 << 30;

/// Readies a method for the run with this seed.
type Prepare<'a> = Box<dyn FnOnce(u64) -> Result<Copies<'a>> + 'a>;

/// A sampler whose draws are independent: choose a method, set its limits, and [`run`](Self::run) it or ask it for
/// [`sample`](Self::sample). With no limits it runs to a default precision, under a default cap on samples.
#[must_use]
pub struct Direct<'a> {
    prepare: Prepare<'a>,
    job: Job<'a>,
    options: Options<'a>,
}

fn copies<'a>(attempt: impl FnMut(&mut Random, &mut [f64]) -> Result<f64> + Clone + Sync + 'a) -> Copies<'a> {
    Box::new(move || Box::new(attempt.clone()))
}

/// Draws a point, which must be finite.
fn draw(source: &mut impl Source, rng: &mut Random, x: &mut [f64]) -> Result<()> {
    source.draw(rng, x);
    for (axis, x) in x.iter().enumerate() {
        ensure!(x.is_finite(), "x[{axis}] was drawn as {x}, but must be finite");
    }
    Ok(())
}

/// A density and its proposal.
#[derive(Clone)]
struct Ratio<D, P>(D, P);

impl<D: Density, P: Proposal> Ratio<D, P> {
    /// Draws from the proposal, and gives the log of the density over it.
    fn weigh(&mut self, rng: &mut Random, x: &mut [f64]) -> Result<f64> {
        draw(&mut self.1, rng, x)?;
        let (above, below) = (self.0.ln_density(x), self.1.ln_pdf(x));
        ensure!(below.is_finite(), "the proposal's log density is {below} at its own draw {}", show(x));
        ensure!(above != f64::INFINITY, "the density is infinite at {}", show(x));
        Ok((above - below).max(f64::NEG_INFINITY))
    }

    /// The same, but gives a log weight of 0 if the draw lies under the density, and otherwise rejects it.
    fn accept(&mut self, ln_bound: f64, rng: &mut Random, x: &mut [f64]) -> Result<f64> {
        let ln_ratio = self.weigh(rng, x)?;
        if ln_ratio <= ln_bound + ROUNDING * (1.0 + ln_bound.abs()) {
            let is_accepted = ln_bound - ln_ratio <= rand::RngExt::sample(rng, rand_distr::Exp1);
            return Ok(if is_accepted { 0.0 } else { f64::NEG_INFINITY });
        }
        let (mut highest, mut place) = (ln_ratio, show(x));
        for _ in 0..SURVEY {
            let ln_ratio = self.weigh(rng, x)?;
            if ln_ratio > highest {
                (highest, place) = (ln_ratio, show(x));
            }
        }
        Err(invalid(format!(
            "the envelope is too low: at {place} the log of the density over the proposal is {highest:.6}, above the \
             bound of {ln_bound:.6}"
        )))
    }
}

impl<'a> Direct<'a> {
    fn new(kind: Kind, dimension: usize, cost: f64, prepare: Prepare<'a>) -> Self {
        let job = Job { kind, dimension, cost, functions: Vec::new() };
        Self { prepare, job, options: Options::default() }
    }

    /// Draws from a distribution as they come, such as an [`InverseCdf`](super::InverseCdf).
    pub fn exact(mut source: impl Source + Clone + Sync + 'a) -> Self {
        let dimension = source.dimension();
        let attempts = copies(move |rng, x| draw(&mut source, rng, x).map(|()| 0.0));
        Self::new(Kind::Exact, dimension, 0.0, Box::new(|_| Ok(attempts)))
    }

    /// Rejection sampling. The log of the density over the proposal must nowhere exceed `ln_bound`, and the run
    /// ends with an error if a proposal shows that it does.
    pub fn rejection(
        density: impl Density + Clone + Sync + 'a,
        proposal: impl Proposal + Clone + Sync + 'a,
        ln_bound: f64,
    ) -> Self {
        Self::proposing(Kind::Rejection(ln_bound), density, proposal)
    }

    /// Adaptive rejection sampling. The run ends with an error if the density is seen not to be log-concave.
    pub fn adaptive_rejection(
        density: LogConcave<impl FnMut(f64) -> (f64, f64) + Clone + Sync + 'a>,
    ) -> Self {
        let prepare = |seed| {
            let mut draw = density.prepare(seed)?;
            Ok(copies(move |rng, x| draw(rng).map(|drawn| x[0] = drawn).map(|()| 0.0)))
        };
        Self::new(Kind::Exact, 1, COST_OF_ATTEMPT, Box::new(prepare))
    }

    /// Self-normalised importance sampling, for a density that is known up to a constant. The proposal must reach
    /// wherever the density does: no check on the weights can show a mode that is never drawn.
    pub fn importance(
        density: impl Density + Clone + Sync + 'a,
        proposal: impl Proposal + Clone + Sync + 'a,
    ) -> Self {
        Self::proposing(Kind::SelfNormalised, density, proposal)
    }

    /// Importance sampling where both densities are normalised, which makes the means unbiased.
    pub fn normalised_importance(
        density: impl Density + Clone + Sync + 'a,
        proposal: impl Proposal + Clone + Sync + 'a,
    ) -> Self {
        Self::proposing(Kind::Normalised, density, proposal)
    }

    fn proposing(
        kind: Kind,
        density: impl Density + Clone + Sync + 'a,
        proposal: impl Proposal + Clone + Sync + 'a,
    ) -> Self {
        let (dimension, other, cost) = (density.dimension(), proposal.dimension(), density.cost());
        let mut ratio = Ratio(density, proposal);
        let prepare = move |_| {
            ensure!(
                other == dimension,
                "the density has dimension {dimension}, but the proposal has {other}"
            );
            let Kind::Rejection(ln_bound) = kind else {
                return Ok(copies(move |rng, x| ratio.weigh(rng, x)));
            };
            ensure!(ln_bound.is_finite(), "the log of the bound must be finite, not {ln_bound}");
            Ok(copies(move |rng, x| ratio.accept(ln_bound, rng, x)))
        };
        Self::new(kind, dimension, 2.0 * cost.max(0.0), Box::new(prepare))
    }

    /// Asks for the mean of a function of the point.
    pub fn expectation(mut self, function: impl Fn(&[f64]) -> f64 + Sync + 'a) -> Self {
        self.job.functions.push(Box::new(function));
        self
    }

    /// Asks for the probability of an event. Its error is above 0 even if the event is never seen.
    pub fn probability(self, event: impl Fn(&[f64]) -> bool + Sync + 'a) -> Self {
        self.expectation(move |x| f64::from(event(x)))
    }

    option_methods!('a);

    /// A run that keeps the means of this many quantities.
    fn chunks(self, quantities: usize) -> Result<(Chunks<'a>, Settings, Control<'a>)> {
        let (control, settings) = (self.options.start()?, self.options.settings);
        ensure!(self.job.dimension > 0, "the dimension must be at least 1");
        let (job, seed, attempts) = (self.job, settings.seed, (self.prepare)(settings.seed)?);
        Ok((Chunks { job, attempts, seed, quantities, kept: Kept::default() }, settings, control))
    }

    /// The summaries and expectations. The draws are not kept.
    pub fn run(self) -> Result<Estimates> {
        let (dimension, functions) = (self.job.dimension, self.job.functions.len());
        let (mut chunks, settings, control) = self.chunks(dimension + functions)?;
        driver::run(&mut chunks, &settings, &control).map(Estimates)
    }

    /// This many points. With importance sampling it is sampling-importance-resampling, from a pool that grows until
    /// it is worth eight times as many. [`samples`](Self::samples) limits the attempts, and no precision applies.
    pub fn sample(self, count: usize) -> Result<Draws> {
        let most = MOST_NUMBERS / self.job.dimension.max(1);
        ensure!((1..=most).contains(&count), "the number of draws must be from 1 to {most}, not {count}");
        let (chunks, settings, control) = self.chunks(0)?;
        draws::gather(chunks, count, settings, &control)
    }
}
