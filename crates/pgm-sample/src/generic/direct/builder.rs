//! The direct methods, and the settings of a run.

use pgm_core::Result;

use super::chunks::{Attempt, Chunks, Copies, check_finite, chunk_size, show};
use super::draws::{self, Pool};
use super::estimates::{Function, Means};
use super::verdict::Kind;
use super::{Draws, Estimates, LogConcave, Proposal, Source};
use crate::generic::density::{Density, Random};
use crate::run::driver::{self, Workload};
use crate::run::options::{Options, invalid, option_methods};
use crate::run::weights::Weights;

/// Roughly the nanoseconds of an attempt's bookkeeping, and of drawing or tallying one number.
const COST_OF_ATTEMPT: f64 = 40.0;
const COST_OF_NUMBER: f64 = 15.0;
/// An envelope may touch the density, so it may be under it by rounding.
const ROUNDING: f64 = 1e-10;
/// The further proposals that show how much too low an envelope is.
const SURVEY: usize = 4096;
/// The most numbers that a run may be asked to return.
const MOST_NUMBERS: usize = 1 << 30;

/// Readies a method for the run with this seed.
type Prepare<'a> = Box<dyn FnOnce(u64) -> Result<Copies<'a, Attempt<'a>>> + 'a>;

/// A sampler whose draws are independent: choose a method, set its limits, and [`run`](Self::run) it or ask it for
/// [`sample`](Self::sample). With no limits it runs to a default precision, under a default cap on samples.
#[must_use]
pub struct Direct<'a> {
    prepare: Prepare<'a>,
    kind: Kind,
    dimension: usize,
    /// Roughly the nanoseconds of an evaluation of the density.
    cost: f64,
    functions: Vec<Function<'a>>,
    options: Options<'a>,
}

fn copies<'a>(
    attempt: impl FnMut(&mut Random, &mut [f64]) -> Result<f64> + Clone + Sync + 'a,
) -> Copies<'a, Attempt<'a>> {
    Box::new(move || Box::new(attempt.clone()))
}

/// Draws from the proposal, and gives the log of the density over it.
fn weigh(
    density: &mut dyn Density,
    proposal: &mut dyn Proposal,
    random: &mut Random,
    x: &mut [f64],
) -> Result<f64> {
    proposal.draw(random, x);
    check_finite(x)?;
    let (above, below) = (density.ln_density(x), proposal.ln_pdf(x));
    if !below.is_finite() {
        return Err(invalid(format!("the proposal's log density is {below} at its own draw {}", show(x))));
    }
    if above == f64::INFINITY {
        return Err(invalid(format!("the density is infinite at {}", show(x))));
    }
    Ok((above - below).max(f64::NEG_INFINITY))
}

fn accept(
    density: &mut dyn Density,
    proposal: &mut dyn Proposal,
    ln_bound: f64,
    random: &mut Random,
    x: &mut [f64],
) -> Result<f64> {
    let ln_ratio = weigh(density, proposal, random, x)?;
    if ln_ratio <= ln_bound + ROUNDING * (1.0 + ln_bound.abs()) {
        let is_accepted = ln_bound - ln_ratio <= rand::RngExt::sample(random, rand_distr::Exp1);
        return Ok(if is_accepted { 0.0 } else { f64::NEG_INFINITY });
    }
    let (mut highest, mut place) = (ln_ratio, x.to_vec());
    for _ in 0..SURVEY {
        let ln_ratio = weigh(density, proposal, random, x)?;
        if ln_ratio > highest {
            (highest, place) = (ln_ratio, x.to_vec());
        }
    }
    Err(invalid(format!(
        "the envelope is too low: at {} the log of the density over the proposal is {highest:.6}, above the \
         bound of {ln_bound:.6}",
        show(&place)
    )))
}

impl<'a> Direct<'a> {
    fn new(kind: Kind, dimension: usize, cost: f64, prepare: Prepare<'a>) -> Self {
        Self { prepare, kind, dimension, cost, functions: Vec::new(), options: Options::default() }
    }

    /// Draws from a distribution as they come, such as an [`InverseCdf`](super::InverseCdf).
    pub fn exact(mut source: impl Source + Clone + Sync + 'a) -> Self {
        let dimension = source.dimension();
        let attempts = copies(move |random, x| {
            source.draw(random, x);
            check_finite(x).map(|()| 0.0)
        });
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
            Ok(copies(move |random, x| {
                x[0] = draw(random)?;
                Ok(0.0)
            }))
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
        mut density: impl Density + Clone + Sync + 'a,
        mut proposal: impl Proposal + Clone + Sync + 'a,
    ) -> Self {
        let (dimension, proposed, cost) = (density.dimension(), proposal.dimension(), density.cost());
        let attempts = copies(move |random, x| match kind {
            Kind::Rejection(ln_bound) => accept(&mut density, &mut proposal, ln_bound, random, x),
            _ => weigh(&mut density, &mut proposal, random, x),
        });
        let prepare = move |_| match kind {
            _ if proposed != dimension => Err(invalid(format!(
                "the density has dimension {dimension}, but the proposal has {proposed}"
            ))),
            Kind::Rejection(ln_bound) if !ln_bound.is_finite() => {
                Err(invalid(format!("the log of the bound must be finite, not {ln_bound}")))
            }
            _ => Ok(attempts),
        };
        Self::new(kind, dimension, 2.0 * cost.max(0.0), Box::new(prepare))
    }

    /// Asks for the mean of a function of the point.
    pub fn expectation(mut self, function: impl Fn(&[f64]) -> f64 + Sync + 'a) -> Self {
        self.functions.push(Box::new(function));
        self
    }

    /// Asks for the probability of an event. Its error is above 0 even if the event is never seen.
    pub fn probability(self, event: impl Fn(&[f64]) -> bool + Sync + 'a) -> Self {
        self.expectation(move |x| f64::from(event(x)))
    }

    option_methods!('a);

    fn chunks<S>(self, quantities: usize, store: S) -> Result<Chunks<'a, S>> {
        let (dimension, seed) = (self.dimension, self.options.settings.seed);
        if dimension == 0 {
            return Err(invalid("the dimension must be at least 1"));
        }
        let cost = COST_OF_ATTEMPT + self.cost + COST_OF_NUMBER * (dimension + quantities) as f64;
        let (method, granule) = (self.kind.method(), chunk_size(cost, quantities));
        let (attempts, workload) =
            ((self.prepare)(seed)?, Workload { method, granule, cost, granule_bytes: 0 });
        Ok(Chunks { attempts, dimension, seed, workload, weights: Weights::default(), store })
    }

    /// The summaries and expectations. The draws are not kept.
    pub fn run(mut self) -> Result<Estimates> {
        let (control, settings, kind) = (self.options.start()?, self.options.settings.clone(), self.kind);
        let functions = std::mem::take(&mut self.functions);
        let (quantities, means) =
            (self.dimension + functions.len(), Means::new(kind, self.dimension, &functions));
        driver::run(&mut self.chunks(quantities, means)?, &settings, &control)
    }

    /// This many points. With importance sampling it is sampling-importance-resampling, from a pool that grows until
    /// it is worth eight times as many. [`samples`](Self::samples) limits the attempts, and no precision applies.
    pub fn sample(self, count: usize) -> Result<Draws> {
        let (control, settings, kind) = (self.options.start()?, self.options.settings.clone(), self.kind);
        let most = MOST_NUMBERS / self.dimension.max(1);
        if !(1..=most).contains(&count) {
            return Err(invalid(format!("the number of draws must be from 1 to {most}, not {count}")));
        }
        draws::gather(self.chunks(0, Pool::default())?, kind, count, &settings, &control)
    }
}
