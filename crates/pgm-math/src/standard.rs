//! Standard draws that are the same on every CPU.
//!
//! rand_distr and statrs call the system's `log`, `exp`, `pow` and `tan`, whose last bit differs between
//! systems, and within one between CPUs. That is harmless in a test that accepts or rejects, but it must
//! not reach a value.

use fearless_simd::dispatch;
use rand::{Rng, RngExt};
use rand_distr::{Binomial, Exp1, Open01, Poisson, StandardNormal};

/// Beyond this a float no longer holds every count, and a normal is as good as the distribution itself.
const HUGE_COUNT: f64 = (1u64 << 53) as f64;
/// Below this chance, a Poisson is closer to a binomial than rand_distr, which takes a power of `1 - p`.
const RARE: f64 = 1e-8;
/// Just short of where the ziggurats of rand_distr end, and their values come from a logarithm.
const NORMAL_TAIL: f64 = 3.654;
const EXPONENTIAL_TAIL: f64 = 7.697;

/// The first 33 bits, which a fault in the last one all but never reaches.
#[inline]
pub(crate) fn coarse(x: f64) -> f64 {
    f64::from_bits(x.to_bits() >> 20 << 20)
}

/// A normal with mean 0 and standard deviation 1.
#[inline]
pub fn normal(rng: &mut impl Rng) -> f64 {
    guarded(rng.sample(StandardNormal))
}

/// Takes the platform's last bits out of normals that rand_distr drew.
pub fn guard_normals(normals: &mut [f64]) {
    dispatch!(crate::simd::level(), _simd => for z in normals {
        *z = guarded(*z);
    });
}

#[inline(always)]
fn guarded(z: f64) -> f64 {
    if z.abs() > NORMAL_TAIL { coarse(z) } else { z }
}

/// An exponential with rate 1.
#[inline]
pub fn exponential(rng: &mut impl Rng) -> f64 {
    let x: f64 = rng.sample(Exp1);
    if x > EXPONENTIAL_TAIL { coarse(x) } else { x }
}

/// A position in proportion to its share, and the sum of the shares. One of 0 is picked only if all are.
#[inline(always)]
pub fn pick(shares: impl Iterator<Item = f64> + Clone, rng: &mut impl Rng) -> (u32, f64) {
    let total: f64 = shares.clone().sum();
    let mark = rng.random::<f64>() * total;
    let (mut sum, mut state) = (0.0, 0);
    for share in shares {
        sum += share;
        state += u32::from((sum <= mark) & (sum < total));
    }
    (state, total)
}

/// A gamma with rate 1 and a shape above 0.
pub fn gamma(shape: f64, rng: &mut impl Rng) -> f64 {
    if shape.is_nan() || shape == f64::INFINITY {
        return shape;
    }
    if shape < 1.0 {
        return libm::pow(rng.sample(Open01), 1.0 / shape) * gamma(shape + 1.0, rng);
    }
    if shape == 1.0 {
        return exponential(rng);
    }
    // Marsaglia and Tsang (2000), written out so that it rests on the normal above.
    let d = shape - 1.0 / 3.0;
    let c = 1.0 / (9.0 * d).sqrt();
    loop {
        let z = normal(rng);
        let root = 1.0 + c * z;
        if root > 0.0 {
            let (v, square, u): (_, _, f64) = (root * root * root, z * z, rng.sample(Open01));
            if u < 1.0 - 0.0331 * square * square
                || libm::log(u) < 0.5 * square + d * (1.0 - v + libm::log(v))
            {
                return v * d;
            }
        }
    }
}

/// The log of a gamma, times `unit`. It stays finite where a small shape's draw would round to 0.
fn ln_gamma(shape: f64, unit: f64, rng: &mut impl Rng) -> f64 {
    unit * libm::log(gamma(shape + 1.0, rng)) - exponential(rng) * (unit / shape)
}

/// The share of one of two gammas. The beta of rand_distr may never accept a draw at extreme shapes.
pub(crate) fn beta(alpha: f64, beta: f64, rng: &mut impl Rng) -> f64 {
    let least = alpha.min(beta);
    if least >= 1.0 {
        let [first, second] = [alpha, beta].map(|shape| gamma(shape, rng));
        return 1.0 / (1.0 + second / first);
    }
    let [first, second] = [alpha, beta].map(|shape| ln_gamma(shape, least, rng));
    1.0 / (1.0 + libm::exp((second - first) / least))
}

pub(crate) fn student(df: f64, rng: &mut impl Rng) -> f64 {
    let (z, shape) = (normal(rng), 0.5 * df);
    if shape >= 1.0 {
        return z * (shape / gamma(shape, rng)).sqrt();
    }
    z * libm::exp(0.5 * (libm::log(shape) - ln_gamma(shape, 1.0, rng)))
}

pub(crate) fn poisson(rate: f64, rng: &mut impl Rng) -> f64 {
    match Poisson::new(rate) {
        Ok(poisson) if rate < HUGE_COUNT => rng.sample(poisson),
        _ => (rate + rate.sqrt() * normal(rng)).round(),
    }
}

pub(crate) fn binomial(n: f64, p: f64, rng: &mut impl Rng) -> f64 {
    match Binomial::new(n as u64, p) {
        _ if p < RARE => poisson(n * p, rng),
        _ if 1.0 - p < RARE => n - poisson(n * (1.0 - p), rng),
        Ok(binomial) if n < HUGE_COUNT => rng.sample(binomial) as f64,
        _ => (n * p + (n * p * (1.0 - p)).sqrt() * normal(rng)).round(),
    }
}
