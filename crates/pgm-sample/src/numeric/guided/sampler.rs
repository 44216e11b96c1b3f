//! A mixture of regions as a forward sampler.

use std::ops::Range;

use pgm_core::{Estimate, Method, Result, Task};
use pgm_math::random::stream;
use pgm_math::simd::{self, LANES};
use pgm_math::tape::{Column, Slot};

use super::PRIOR_CHANCE;
use super::mixture::Mixture;
use super::part::Part;
use super::region::Point;
use super::search::Ending;
use crate::run::forward::{BATCH, Forward, Plan};
use crate::run::verdict::distrust;
use crate::run::weights::{Assessment, Ceiling, Weights};

/// Roughly the nanoseconds in a chunk, and those that it takes to tally one draw of one target.
const CHUNK_WORK: f64 = 2e6;
const TALLY_COST: f64 = 12.0;
/// The shape of the tail of the weights does not matter while the largest has less than this share of their squares.
const EVEN: f64 = 0.01;

pub(super) struct Guided {
    pub part: Part,
    pub mixture: Mixture,
    /// The slot of each target, and whether it is a number.
    targets: Vec<(Slot, bool)>,
    /// The seed, and the index of the first batch's stream.
    streams: (u64, u64),
    ending: Ending,
}

pub(super) struct Batch {
    ln_weights: Column,
    numbers: Vec<Column>,
    states: Vec<Column<u32>>,
    /// The lanes that met a pole of the likelihood, and were left out.
    poles: Vec<usize>,
    point: Point,
    shares: Vec<f64>,
}

impl Guided {
    pub fn new(task: &Task, part: Part, mixture: Mixture, first_stream: u64, ending: Ending) -> Self {
        let target = |&at: &usize| {
            (part.model.slots[task.targets[at]], task.network.state_count(task.targets[at]) == 0)
        };
        let targets = part.positions.iter().map(target).collect();
        Self { part, mixture, targets, streams: (task.settings.seed, first_stream), ending }
    }

    pub fn cost(&self) -> f64 {
        self.mixture.cost(&self.part) + TALLY_COST * self.targets.len() as f64
    }

    /// How it is run beside others, with which it shares the default cap on work.
    pub fn plan(&self, parts: usize) -> Plan {
        let (cost, regions) = (self.cost(), self.mixture.len());
        Plan {
            level: simd::level(),
            method: Method::GuidedImportance,
            cost: cost * parts as f64,
            batches: ((CHUNK_WORK / cost) as u64 / BATCH as u64).max(1),
            is_scored: false,
            is_pinned: false,
            description: format!(
                "drew from a mixture of the prior and the regions that a search found: {regions}"
            ),
        }
    }
}

/// A log weight that none is taken to exceed.
struct Bound(f64);

impl Ceiling for Bound {
    fn ln_largest(&self) -> f64 {
        self.0
    }

    fn ln_norms(&self) -> &[(f64, f64)] {
        &[]
    }
}

impl Forward for Guided {
    type Batch = Batch;
    /// The draws that met a pole.
    type Events = usize;

    fn batch(&self) -> Batch {
        let count = self.targets.len();
        let (numbers, states) = (vec![Column::ZERO; count], vec![Column([0; BATCH]); count]);
        let (poles, shares) = Default::default();
        Batch { ln_weights: Column::ZERO, numbers, states, poles, point: Point::new(&self.part), shares }
    }

    fn fill(&self, batch: &mut Batch, index: u64, attempts: usize) {
        let rng = &mut stream(self.streams.0, self.streams.1 + index);
        batch.ln_weights.0.fill(f64::NEG_INFINITY);
        batch.poles.clear();
        for lane in 0..attempts {
            match self.mixture.draw(&self.part, &mut batch.point, &mut batch.shares, rng) {
                f64::NEG_INFINITY => continue,
                f64::INFINITY => batch.poles.push(lane),
                ln_weight => batch.ln_weights.0[lane] = ln_weight,
            }
            for (at, &(slot, is_numeric)) in self.targets.iter().enumerate() {
                match batch.point.values[slot as usize] {
                    value if is_numeric => batch.numbers[at].0[lane] = value,
                    state => batch.states[at].0[lane] = state as u32,
                }
            }
        }
    }

    fn ln_weights(batch: &Batch) -> &[[f64; LANES]] {
        batch.ln_weights.0.as_chunks().0
    }

    fn states<'b>(&self, batch: &'b Batch, target: usize) -> &'b [[u32; LANES]] {
        batch.states[target].0.as_chunks().0
    }

    fn numbers<'b>(&self, batch: &'b Batch, target: usize) -> &'b [f64; BATCH] {
        &batch.numbers[target].0
    }

    fn note(poles: &mut usize, batch: &Batch, attempts: Range<usize>) {
        *poles += batch.poles.iter().filter(|lane| attempts.contains(lane)).count();
    }

    fn merge(poles: &mut usize, more: &usize) {
        *poles += more;
    }

    /// The mean weight is given even where it is in doubt, as it still bounds the mass from below.
    fn assess(&self, weights: &Weights, poles: &usize) -> Result<Assessment> {
        const ADVICE: &str = "try the method hmc or tempering";
        let ceiling = match self.ending {
            // A draw from the prior would weigh this much in a mode that was not found, but is like the best that was.
            Ending::Rugged(ln_likelihood) => Some(Bound(ln_likelihood - libm::log(PRIOR_CHANCE))),
            // A t about a normal gives weights a flat top, which any slight excess makes a heavy tail to Pareto's fit.
            _ if weights.dominance() < EVEN => Some(Bound(weights.ln_largest())),
            _ => None,
        };
        let mut assessment = weights.assess_advising(ceiling.as_ref().map(|ceiling| ceiling as _), ADVICE)?;
        if self.ending == Ending::CutShort {
            distrust(
                &mut assessment.verdict,
                format!("the search for mass was cut short, with more to find; {ADVICE}"),
            );
        } else if *poles > 0 {
            let doubt = format!(
                "an observed value had an infinite density in {poles} of the draws, which were left out"
            );
            distrust(&mut assessment.verdict, doubt);
        }
        assessment
            .ln_mean
            .get_or_insert(Estimate::new(weights.ln_mean(), weights.effective_samples().sqrt().recip()));
        Ok(assessment)
    }
}
