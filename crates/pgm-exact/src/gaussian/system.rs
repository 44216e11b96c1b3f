//! Linear equations with normal noise, and the posterior of their unknowns.

use pgm_core::{Control, Error, ErrorKind, Result};
use pgm_math::random::stream;
use pgm_math::real::{DoubleDouble, Real};
use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;

use super::Affine;
use super::factor::Factor;

/// Where the terms of an equation differ by more than this factor, rounding would show in ten digits of the answer.
const STIFF: f64 = 1e6;
/// A solution must fit its equations to this share of their terms, each of which counts as at least a share of its sd.
const TOLERANCE: f64 = 1e-8;
const LEAST_SIZE: f64 = 1e-3;
/// The draws from the prior that show the size of each unknown, to within a small factor.
const PROBES: usize = 4;
/// A sum of more terms than this would make a large clique, so it is added up in parts of a few.
const WIDE: usize = 64;
const PART: usize = 8;
/// That helps only while each term is in at most this many such sums. A regression on many rows is dense anyway.
const MOST_WIDE_SUMS: u32 = 8;

/// What an equation's mean and noise add up to.
#[derive(Clone, Copy, Debug)]
pub(super) enum Outcome {
    Unknown(usize),
    Observed(f64),
}

#[derive(Clone, Debug)]
pub(super) struct Equation {
    pub outcome: Outcome,
    pub mean: Affine,
    pub sd: f64,
}

/// A linear Gaussian network, with parents before their children.
#[derive(Clone, Debug, Default)]
pub struct System {
    pub(super) size: usize,
    pub(super) equations: Vec<Equation>,
}

/// What solving a system takes, or may take.
#[derive(Clone, Copy, Debug, Default)]
pub struct Effort {
    /// Roughly the time.
    pub nanoseconds: f64,
    /// The memory of the factor and of its largest clique.
    pub bytes: f64,
    /// The unknowns of that clique.
    pub width: usize,
}

/// The posterior of a [`System`]'s unknowns.
pub trait JointNormal: Send + Sync {
    /// The log density of the observations, and how many of them have a density: the rest follow from others.
    fn ln_density(&self) -> (f64, u32);

    /// What it took.
    fn effort(&self) -> Effort;

    /// The mean and the sd of each of some unknowns.
    fn moments(&self, unknowns: &[usize], control: &Control) -> Result<Vec<[f64; 2]>>;

    /// The covariance of one unknown with each of some others.
    fn covariances(&self, unknown: usize, others: &[usize]) -> Vec<f64>;

    /// The values of some unknowns in one draw.
    fn draw(&self, unknowns: &[usize], rng: &mut Xoshiro256PlusPlus) -> Vec<f64>;
}

impl System {
    /// Adds an unknown whose mean is over earlier ones, and gives its position. With an sd of 0 it is a formula.
    pub fn add_unknown(&mut self, mean: Affine, sd: f64) -> usize {
        self.equations.push(Equation { outcome: Outcome::Unknown(self.size), mean, sd });
        self.size += 1;
        self.size - 1
    }

    /// Adds an observed number.
    pub fn add_observation(&mut self, mean: Affine, sd: f64, value: f64) {
        self.equations.push(Equation { outcome: Outcome::Observed(value), mean, sd });
    }

    /// The posterior, or `None` if noiseless observations contradict each other.
    ///
    /// # Errors
    /// [`ErrorKind::NoAnswer`] if it would take more than is allowed, or more digits than there are.
    pub fn solve(self, allowed: Effort, control: &Control) -> Result<Option<Box<dyn JointNormal>>> {
        let system = self.with_partial_sums();
        let (scales, is_stiff) = system.survey();
        match (!is_stiff).then(|| system.solve_in::<f64>(&scales, allowed, control)) {
            Some(outcome) if outcome.as_ref().err() != Some(&imprecise()) => outcome,
            _ => system.solve_in::<DoubleDouble>(&scales, allowed, control),
        }
    }

    fn solve_in<N: Real>(
        &self,
        scales: &[f64],
        allowed: Effort,
        control: &Control,
    ) -> Result<Option<Box<dyn JointNormal>>> {
        Ok(Factor::<N>::new(self, scales, allowed, control)?.map(|factor| Box::new(factor) as _))
    }

    /// Whether some means keep to the noiseless equations, and leave these squares of the noisy ones. No other
    /// values do, so this shows any rounding that the choice of pivots failed to hold down.
    pub(super) fn is_solved_by<N: Real>(
        &self,
        mean_of: impl Fn(usize) -> N,
        squares: f64,
        scales: &[f64],
    ) -> bool {
        let mut found = 0.0;
        for Equation { outcome, mean, sd } in &self.equations {
            let own = match *outcome {
                Outcome::Unknown(unknown) => mean_of(unknown),
                Outcome::Observed(value) => value.into(),
            };
            let (mut gap, mut size) = (N::from(mean.constant) - own, mean.constant.abs() + own.value().abs());
            for &(unknown, slope) in &mean.terms {
                gap = gap + mean_of(unknown) * slope.into();
                size += slope.abs() * (mean_of(unknown).value().abs() + LEAST_SIZE * scales[unknown]);
            }
            if *sd > 0.0 {
                found += (gap.value() / sd) * (gap.value() / sd);
            } else if gap.value().abs() > TOLERANCE * size + f64::MIN_POSITIVE {
                return false;
            }
        }
        (found - squares).abs() <= TOLERANCE * (1.0 + squares)
    }

    fn with_partial_sums(mut self) -> Self {
        let is_wide = |equation: &Equation| equation.mean.terms.len() > WIDE;
        if !self.equations.iter().any(is_wide) {
            return self;
        }
        let mut uses = vec![0; self.size];
        let wide = self.equations.iter().filter(|equation| is_wide(equation));
        wide.flat_map(|equation| &equation.mean.terms).for_each(|term| uses[term.0] += 1);
        for mut equation in std::mem::take(&mut self.equations) {
            if is_wide(&equation) {
                let (rare, common): (Vec<_>, _) =
                    equation.mean.terms.iter().partition(|term| uses[term.0] <= MOST_WIDE_SUMS);
                let so_far = rare.chunks(PART).fold(None, |so_far, part| {
                    let terms = part.iter().copied().chain(so_far).collect();
                    Some((self.add_unknown(Affine { constant: 0.0, terms }, 0.0), 1.0))
                });
                equation.mean.terms = common;
                equation.mean.terms.extend(so_far);
            }
            self.equations.push(equation);
        }
        self
    }

    /// Roughly the prior sd of each unknown, and whether the system needs doubled precision.
    fn survey(&self) -> (Vec<f64>, bool) {
        // For each unknown, its prior mean and then its deviation from that in each probe.
        let (mut probes, mut scales) = (vec![[0.0; 1 + PROBES]; self.size], vec![0.0; self.size]);
        let (mut rng, mut is_stiff, mut noiseless_observations) = (stream(0, 0), false, 0);
        for Equation { outcome, mean, sd } in &self.equations {
            let mut own = [0.0; 1 + PROBES].map(|_| sd * (4.0 * rng.random::<f64>() - 2.0));
            own[0] = mean.constant;
            let (mut largest, mut least) = (mean.constant.abs(), f64::INFINITY);
            for &(unknown, slope) in &mean.terms {
                own.iter_mut().zip(probes[unknown]).for_each(|(own, probe)| *own += slope * probe);
                largest += slope.abs() * (probes[unknown][0].abs() + scales[unknown]);
                least = least.min(slope.abs() * scales[unknown]);
            }
            match *outcome {
                Outcome::Unknown(unknown) => {
                    scales[unknown] = own[1..].iter().map(|probe| probe.abs()).sum::<f64>() / PROBES as f64;
                    probes[unknown] = own;
                }
                Outcome::Observed(value) => {
                    largest += value.abs();
                    noiseless_observations += usize::from(*sd == 0.0);
                }
            }
            is_stiff |= largest.is_nan() || largest > STIFF * if *sd > 0.0 { *sd } else { least };
        }
        // Telling whether one of those follows from the others takes more digits than the model has.
        (scales, is_stiff || noiseless_observations > 1)
    }
}

impl Effort {
    /// An error if it is more than is allowed.
    pub fn check(self, allowed: Self) -> Result<()> {
        let excess = match self {
            _ if self.bytes > allowed.bytes => format!("need over {}", pgm_core::text::bytes(allowed.bytes)),
            _ if self.nanoseconds > allowed.nanoseconds => "take too long".into(),
            _ => return Ok(()),
        };
        Err(Error::new(ErrorKind::NoAnswer, format!("exact inference on the numbers would {excess}")))
    }
}

pub(super) fn imprecise() -> Error {
    Error::new(ErrorKind::NoAnswer, "exact inference on the numbers goes beyond the precision of floats")
}
