use pgm_math::random::stream;
use rand::RngExt;
use rand_distr::{Distribution, Poisson, StandardNormal};

use super::*;

const COUNT: usize = 100_000;

fn normals() -> impl Iterator<Item = f64> {
    StandardNormal.sample_iter(stream(0, 0)).take(COUNT)
}

/// One sketch of all the points, and one merged from those of chunks.
fn sketches(points: &[(f64, f64)]) -> [Sketch; 2] {
    let (mut whole, mut merged) = (Sketch::new(), Sketch::new());
    for chunk in points.chunks(1000) {
        let mut part = Sketch::new();
        for &(value, weight) in chunk {
            whole.push(value, weight);
            part.push(value, 4.0 * weight);
        }
        merged.merge_scaled(&part, 0.25);
    }
    [whole, merged]
}

/// Quantiles are off by less in rank than the standard error of independent draws, and moments by rounding.
fn check(name: &str, mut points: Vec<(f64, f64)>) {
    let (values, weights): (Vec<f64>, Vec<f64>) = points.iter().copied().unzip();
    let (sketches, exact, mut means) =
        (sketches(&points), Moments::of_column(&values, &weights), WeightedMeans::default());
    points.iter().for_each(|&(value, weight)| means.push(&[value], libm::log(weight)));
    let streamed = &means.means()[0];
    assert!((streamed.value - exact.mean).abs() <= 1e-4 * exact.sd, "{name}");
    assert!((streamed.sd / exact.sd - 1.0).abs() < 1e-5, "{name}");
    let effective = exact.weight.powi(2) / points.iter().map(|point| point.1 * point.1).sum::<f64>();
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    for sketch in sketches {
        assert!(sketch.cells.len() < 128, "{name}: {} cells", sketch.cells.len());
        for (level, value) in sketch.summary(0.0).quantiles() {
            let below: f64 = points.iter().take_while(|point| point.0 <= value).map(|point| point.1).sum();
            let errors = (below / exact.weight - level) / (level * (1.0 - level) / effective).sqrt();
            assert!(errors.abs() < 1.0, "{name}: the {level} quantile is off by {errors} standard errors");
        }
    }
}

#[test]
fn is_accurate_at_any_location_scale_and_shape() {
    let plain = |name, shape: fn(f64) -> f64| check(name, normals().map(|z| (shape(z), 1.0)).collect());
    plain("normal", |z| z);
    plain("far", |z| 1e9 + z);
    plain("tiny", |z| 1e-200 * z);
    plain("huge", |z| 1e200 * z);
    plain("skewed", |z| (5.0 * z).exp());
    plain("heavy", |z| 1.0 / z.sin());
    plain("two modes", |z| if z > 0.3 { 1e6 + z } else { z });
}

#[test]
fn follows_drift_and_weights() {
    check("rising", (0..COUNT).map(|step| (step as f64 + 0.5, 1.0)).collect());
    check("late mode", normals().enumerate().map(|(at, z)| (z + (at / 30_000 * 50) as f64, 1.0)).collect());
    check("narrow", normals().map(|z| (z, (-2000.0 * (z - 1.0) * (z - 1.0)).exp())).collect());
}

#[test]
fn counts_have_whole_quantiles_and_bins() {
    for rate in [0.02, 3.0, 80.0, 1e4] {
        let draws = Poisson::new(rate).unwrap().sample_iter(stream(1, 0)).take(COUNT);
        let mut points: Vec<(f64, f64)> = draws.map(|count| (count, 1.0)).collect();
        let sketches = sketches(&points);
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        for summary in sketches.map(|sketch| sketch.summary(0.0)) {
            for (level, value) in summary.quantiles() {
                let exact = points[(level * COUNT as f64) as usize].0;
                assert!(
                    value.fract() == 0.0 && (value - exact).abs() <= 0.02 * rate.sqrt(),
                    "{rate} {level}"
                );
            }
            let histogram = summary.histogram().unwrap();
            let width = (histogram.high - histogram.low) / histogram.probabilities.len() as f64;
            assert!(width.fract() == 0.0 && histogram.low.fract().abs() == 0.5);
            for (bin, share) in histogram.probabilities.iter().enumerate() {
                let is_inside =
                    |point: &&(f64, f64)| ((point.0 - histogram.low) / width).floor() == bin as f64;
                let exact = points.iter().filter(is_inside).count() as f64 / COUNT as f64;
                assert!((share - exact).abs() < 0.005, "{rate}, bin {bin}: {share} for {exact}");
            }
        }
    }
}

/// How far some sketches of draws of a distribution are from its quantiles, in their standard errors: as a rule, and
/// at worst.
fn scores(quantile: &dyn Fn(f64) -> f64, count: usize, runs: u64) -> (f64, f64) {
    let mut scores = Vec::new();
    for mut rng in (0..runs).map(|seed| stream(seed, count as u64)) {
        let points: Vec<_> = (0..count).map(|_| (quantile(rng.random()), 1.0)).collect();
        for summary in sketches(&points).map(|sketch| sketch.summary(0.0)) {
            scores.extend(summary.quantiles().map(|(level, value)| match value - quantile(level) {
                0.0 => 0.0,
                gap => gap.abs() / summary.quantile_standard_error(level).unwrap(),
            }));
        }
    }
    let squares: f64 = scores.iter().map(|z| z * z).sum();
    ((squares / scores.len() as f64).sqrt(), scores.into_iter().fold(0.0, f64::max))
}

#[test]
fn quantiles_have_error_bars_that_hold() {
    type Shape<'a> = (&'a str, bool, &'a dyn Fn(f64) -> f64);
    fn logistic(u: f64) -> f64 {
        libm::log(u / (1.0 - u))
    }
    /// Two modes, the second `far` away, which share the weight at `split`.
    fn modes(u: f64, split: f64, far: f64) -> f64 {
        if u < split { logistic(u / split) } else { far + logistic((u - split) / (1.0 - split)) }
    }
    // Each with whether it is smooth, so that its errors can be near normal.
    let shapes: [Shape; 11] = [
        ("logistic", true, &logistic),
        ("exponential", true, &|u| -libm::log(1.0 - u)),
        ("heavy", true, &|u| libm::tan(std::f64::consts::PI * (u - 0.5))),
        ("skewed", true, &|u| libm::exp(2.0 * logistic(u))),
        ("few counts", false, &|u| (libm::log(1.0 - u) / libm::log(0.503)).floor()),
        ("many counts", false, &|u| (12.3 * logistic(u) + 0.02).floor()),
        ("even coin", false, &|u| f64::from(u > 0.501)),
        ("gap at the median", false, &|u| modes(u, 0.502, 1e3)),
        ("gap near the median", false, &|u| modes(u, 0.49, 1e3)),
        ("shallow gap", false, &|u| modes(u, 0.255, 16.0)),
        ("gap beside a wider one", false, &|u| if u < 0.85 { modes(u / 0.85, 0.58, 100.0) } else { 1e6 + u }),
    ];
    let mut faults = Vec::new();
    for (name, is_smooth, quantile) in shapes {
        for (count, runs) in [(300, 200), (10_000, 40), (1_000_000, 2)] {
            let (typical, worst) = scores(quantile, count, runs);
            // In a few hundred draws a heavy tail is as steep as a jump, and widens the bars as one does.
            if typical > 1.3 || worst > 5.0 || is_smooth && count > 300 && typical < 0.7 {
                faults.push((name, count, typical, worst));
            }
        }
    }
    assert_eq!(faults, []);
}

#[test]
fn thousands_of_merges_do_not_move_a_quantile() {
    let mut rng = stream(0, 9);
    let points: Vec<_> = (0..3_000_000).map(|_| (rng.random::<f64>().powi(-2), 1.0)).collect();
    for (level, value) in sketches(&points)[1].summary(0.0).quantiles() {
        let rank = points.iter().filter(|point| point.0 <= value).count() as f64 / points.len() as f64;
        assert!((rank - level).abs() < 5e-4, "{level} is at {rank}");
    }
}

#[test]
fn a_recurring_value_among_others_is_kept_exactly() {
    let points: Vec<_> = normals().map(|z| (if z.abs() < 0.3 { 0.125 } else { z }, 1.0)).collect();
    assert_eq!(sketches(&points).map(|sketch| sketch.quantile(0.5)), [Some(0.125); 2]);
}

#[test]
fn one_value_or_none_is_certain() {
    let mut sketch = Sketch::new();
    [(f64::NAN, 1.0), (f64::INFINITY, 1.0), (2.0, 0.0)].into_iter().for_each(|(x, w)| sketch.push(x, w));
    assert_eq!((sketch.summary(0.0), sketch.quantile(0.5)), (Summary::certain(0.0), None));
    (0..1000).for_each(|_| sketch.push(7.0, 1.0));
    sketch.scale(0.0);
    (0..1000).for_each(|draw| sketch.push(0.1, f64::from(draw)));
    assert_eq!(sketch.summary(0.1), Summary::certain(0.1));
}

#[test]
fn extreme_values_and_weights_stay_finite() {
    let (mut means, mut rng) = (WeightedMeans::default(), stream(2, 0));
    for _ in 0..20_000 {
        let value = f64::from_bits(rng.random());
        means.push(&[if value.is_finite() { value } else { 0.0 }], -750.0 * rng.random::<f64>());
    }
    let mean = &means.means()[0];
    assert!(mean.value.is_finite() && mean.sd.is_finite() && mean.sketch.cells.len() < 160);
    let summary = mean.sketch.summary(0.0);
    assert!(summary.quantiles().all(|(_, value)| value.is_finite()));
    assert!(summary.histogram().unwrap().probabilities.iter().all(|share| (0.0..=1.001).contains(share)));
}

impl Sketch {
    fn summary(&self, mean: f64) -> Summary {
        self.summary_with(Estimate::new(mean, 0.0), Estimate::new(0.0, 0.0), Sampling::default())
    }
}
