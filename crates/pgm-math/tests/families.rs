//! Densities, gradients, quantiles and draws of every family, whole and truncated.

use std::f64::consts::PI;

use pgm_core::Family::{self, *};
use pgm_math::family::{UNBOUNDED, Univariate};
use pgm_math::random::stream;
use statrs::distribution::{self as reference, Continuous, ContinuousCDF, Discrete};

const INF: f64 = f64::INFINITY;

/// Parameters, and bounds: one pair in the bulk, and one far in each tail or very narrow.
type Case = (Family, &'static [f64], &'static [[f64; 2]]);

const CASES: &[Case] = &[
    (Normal, &[1.0, 2.0], &[[0.0, 5.0], [13.0, INF], [81.0, INF], [-90.0, -79.0], [0.9, 1.2], [7.0, 7.1]]),
    (LogNormal, &[0.5, 0.4], &[[1.0, 3.0], [1e8, INF], [-INF, 1e-3]]),
    (Gamma, &[2.5, 3.0], &[[0.5, 2.0], [400.0, INF], [-INF, 1e-3]]),
    (Gamma, &[0.3, 0.5], &[[0.01, INF], [10.0, 12.0]]),
    (Gamma, &[900.0, 2.0], &[[-INF, 50.0], [1500.0, INF]]),
    (Gamma, &[4e6, 2.0], &[[2.000_1e6, INF], [2.05e6, INF]]),
    (Beta, &[2.0, 5.0], &[[0.1, 0.6], [0.999, INF]]),
    (Beta, &[0.6, 0.8], &[[0.4, 0.41]]),
    (Beta, &[3e4, 5e4], &[[0.375, INF], [-INF, 0.2]]),
    (Exponential, &[1.5], &[[0.5, 2.0], [900.0, INF]]),
    (Uniform, &[-1.0, 3.0], &[[0.0, 2.0], [0.0, 7.0]]),
    (Cauchy, &[1.0, 2.0], &[[0.0, INF], [1e9, INF], [-INF, -40.0]]),
    (StudentT, &[3.5, 1.0, 2.0], &[[0.0, 4.0], [1e6, INF]]),
    (StudentT, &[5e4, 0.0, 1.0], &[[-INF, -45.0]]),
    (Poisson, &[4.2], &[[1.0, INF], [2.5, 6.5], [300.0, INF]]),
    (Poisson, &[2000.0], &[[-INF, 100.0], [2200.0, 2210.0]]),
    (Binomial, &[30.0, 0.3], &[[5.0, 12.0], [27.0, INF]]),
    (Binomial, &[1e5, 0.3], &[[-INF, 2e4], [30_000.0, INF]]),
];

fn members() -> impl Iterator<Item = (Univariate, [f64; 2])> {
    CASES.iter().flat_map(|&(family, parameters, bounds)| {
        let all = bounds.iter().copied().chain([UNBOUNDED]);
        all.map(move |bounds| (Univariate::new(family, parameters, bounds).unwrap(), bounds))
    })
}

fn whole(family: Family, parameters: &[f64]) -> Univariate {
    Univariate::new(family, parameters, UNBOUNDED).unwrap()
}

#[track_caller]
fn assert_near(got: f64, wanted: f64, tolerance: f64) {
    assert!((got - wanted).abs() <= tolerance * wanted.abs().max(1.0), "{got} is not {wanted}");
}

#[test]
fn densities_are_those_of_statrs() {
    let x = 0.7;
    for (member, wanted) in [
        (whole(Normal, &[1.0, 2.0]), reference::Normal::new(1.0, 2.0).unwrap().ln_pdf(x)),
        (whole(LogNormal, &[1.0, 2.0]), reference::LogNormal::new(1.0, 2.0).unwrap().ln_pdf(x)),
        (whole(Gamma, &[2.5, 3.0]), reference::Gamma::new(2.5, 3.0).unwrap().ln_pdf(x)),
        (whole(Beta, &[250.0, 30.0]), reference::Beta::new(250.0, 30.0).unwrap().ln_pdf(x)),
        (whole(Exponential, &[3.0]), reference::Exp::new(3.0).unwrap().ln_pdf(x)),
        (whole(Uniform, &[-1.0, 2.0]), reference::Uniform::new(-1.0, 2.0).unwrap().ln_pdf(x)),
        (whole(Cauchy, &[1.0, 2.0]), reference::Cauchy::new(1.0, 2.0).unwrap().ln_pdf(x)),
        (whole(StudentT, &[3.0, 1.0, 2.0]), reference::StudentsT::new(1.0, 2.0, 3.0).unwrap().ln_pdf(x)),
    ] {
        assert_near(member.ln_density(x), wanted, 1e-12);
    }
    for count in [0, 3, 255, 256, 400] {
        let poisson = reference::Poisson::new(90.0).unwrap().ln_pmf(count);
        assert_near(whole(Poisson, &[90.0]).ln_density(count as f64), poisson, 1e-12);
        let binomial = reference::Binomial::new(0.3, 400).unwrap().ln_pmf(count);
        assert_near(whole(Binomial, &[400.0, 0.3]).ln_density(count as f64), binomial, 1e-12);
    }
}

/// This ties the density, the mass between the bounds and the quantiles to each other.
#[test]
fn the_density_adds_up_to_the_levels_between_quantiles() {
    for (member, _) in members() {
        let (from, to) = (member.quantile(0.2), member.quantile(0.9));
        let density = |x: f64| member.ln_density(x).exp();
        if member.family().is_count() {
            let sum =
                |to: f64| (member.support()[0] as u64..=to as u64).map(|x| density(x as f64)).sum::<f64>();
            assert!((sum(to) - member.cdf(to)).abs() < 1e-8, "{member:?}");
            assert!(member.cdf(from - 1.0) < 0.2 && member.cdf(from) >= 0.2, "{member:?}");
            assert!(member.cdf(to - 1.0) < 0.9 && member.cdf(to) >= 0.9, "{member:?}");
        } else {
            let step = (to - from) / 20_000.0;
            let sum: f64 = (0..20_000).map(|at| density(from + (f64::from(at) + 0.5) * step) * step).sum();
            assert!((sum - 0.7).abs() < 1e-5 && (member.cdf(to) - 0.9).abs() < 1e-7, "{sum} for {member:?}");
        }
    }
}

#[test]
fn quantiles_match_closed_forms() {
    for p in [1e-12, 0.05, 0.5, 0.75, 0.999] {
        assert_near(whole(Gamma, &[1.0, 2.0]).quantile(p) / (-(-p).ln_1p() / 2.0), 1.0, 1e-9);
        assert_near(whole(Beta, &[3.0, 1.0]).quantile(p) / p.cbrt(), 1.0, 1e-9);
        assert_near(whole(StudentT, &[1.0, 0.0, 1.0]).quantile(p), -1.0 / (PI * p).tan(), 1e-9);
        let two = (2.0 * p - 1.0) / (2.0 * p * (1.0 - p)).sqrt();
        assert_near(whole(StudentT, &[2.0, 0.0, 1.0]).quantile(p), two, 1e-9);
        let half_cauchy = Univariate::new(Cauchy, &[0.0, 5.0], [0.0, INF]).unwrap();
        assert_near(half_cauchy.quantile(p), 5.0 * (0.5 * PI * p).tan(), 1e-9);
    }
    assert_near(whole(Normal, &[0.0, 1.0]).quantile(0.975), 1.959_963_984_540_054, 1e-13);
}

#[test]
fn a_normal_cut_far_out_has_the_hazard_of_its_series() {
    for cut in [40.0, 1000.0] {
        let hazard: f64 = cut + 1.0 / cut - 2.0 / (cut * cut * cut) + 10.0 / (cut * cut * cut * cut * cut);
        assert_near(
            Univariate::new(Normal, &[0.0, 1.0], [cut, INF]).unwrap().ln_density(cut),
            hazard.ln(),
            1e-9,
        );
    }
    let sliver = Univariate::new(Normal, &[0.0, 1.0], [1.0, 1.0 + 2f64.powi(-40)]).unwrap();
    assert_near(sliver.ln_density(1.0), 40.0 * 2f64.ln(), 1e-12);
}

#[test]
fn draws_fit_their_distributions() {
    const DRAWS: usize = 4000;
    for (index, (member, bounds)) in members().enumerate() {
        let rng = &mut stream(1, index as u64);
        let mut draw = |_| Univariate::draw_once(member.family(), member.parameters(), bounds, rng).unwrap();
        let draws: Vec<f64> = (0..DRAWS).map(&mut draw).collect();
        assert!(draws.iter().all(|&x| member.ln_density(x).is_finite()), "{member:?}");
        for x in (1..20).map(|step| member.quantile(f64::from(step) / 20.0)) {
            let share = draws.iter().filter(|&&draw| draw <= x).count() as f64 / DRAWS as f64;
            // Kolmogorov's bound, which chance passes in one distribution of 20,000.
            assert!((share - member.cdf(x)).abs() < 2.3 / (DRAWS as f64).sqrt(), "{member:?} at {x}");
        }
    }
}

#[test]
fn gradients_match_finite_differences() {
    for (member, bounds) in members() {
        let (family, x, count) = (member.family(), member.quantile(0.4), member.parameters().len());
        let (gradient, width) = (member.gradient(x), member.quantile(0.5) - member.quantile(0.3));
        let point = [member.parameters(), &bounds, &[x]].concat();
        let slopes = [&gradient.parameters[..count], &gradient.bounds, &[gradient.x]].concat();
        assert_near(member.slope(x), gradient.x, 1e-12);
        for (at, &slope) in slopes.iter().enumerate() {
            if family.is_count() && at != count - 1 || point[at].is_infinite() {
                assert_eq!(slope, 0.0, "{member:?}");
                continue;
            }
            let step = 1e-3 * if at < count { point[at].abs().max(0.1).sqrt() * 0.1 } else { width };
            let moved = |steps: f64| {
                let mut point = point.clone();
                point[at] += steps * step;
                member.update(&point, [point[count], point[count + 1]]).unwrap().ln_density(point[count + 2])
            };
            let difference = (8.0 * (moved(0.5) - moved(-0.5)) - moved(1.0) + moved(-1.0)) / (6.0 * step);
            // Rounding in a log density follows the size of its terms.
            let noise =
                1e-13 * member.parameters().iter().fold(1e3, |size: f64, value| size.max(*value)) / step;
            assert!(
                (slope - difference).abs() < 1e-5 * slope.abs() + noise,
                "{at} of {member:?}: {slope}, {difference}"
            );
        }
    }
}

#[test]
fn boundary_parameters_are_point_masses() {
    let cases: [(Family, &[f64], f64); 12] = [
        (Normal, &[3.0, 0.0], 3.0),
        (LogNormal, &[0.0, 0.0], 1.0),
        (Gamma, &[0.0, 2.0], 0.0),
        (Beta, &[0.0, 2.0], 0.0),
        (Beta, &[2.0, 0.0], 1.0),
        (Uniform, &[2.0, 2.0], 2.0),
        (Cauchy, &[3.0, 0.0], 3.0),
        (StudentT, &[4.0, 3.0, 0.0], 3.0),
        (Poisson, &[0.0], 0.0),
        (Binomial, &[7.0, 0.0], 0.0),
        (Binomial, &[7.0, 1.0], 7.0),
        (Binomial, &[0.0, 0.5], 0.0),
    ];
    for (family, parameters, x) in cases {
        let member = Univariate::new(family, parameters, [x, x + 5.0]).unwrap();
        assert_eq!((member.point(), member.draw(&mut stream(0, 0)), member.quantile(0.3)), (Some(x), x, x));
        assert_eq!((member.ln_density(x), member.ln_density(x + 1.0), member.slope(x)), (0.0, -INF, 0.0));
        assert!(Univariate::new(family, parameters, [x + 0.5, INF]).is_none());
    }
}

#[test]
fn invalid_parameters_and_empty_bounds_give_no_distribution() {
    let invalid: [(Family, &[f64]); 6] = [
        (Normal, &[0.0, -1.0]),
        (Normal, &[f64::NAN, 1.0]),
        (Normal, &[0.0]),
        (Gamma, &[1.0, 0.0]),
        (Uniform, &[2.0, 1.0]),
        (Binomial, &[2.5, 0.5]),
    ];
    assert!(
        invalid.iter().all(|(family, parameters)| Univariate::new(*family, parameters, UNBOUNDED).is_none())
    );
    for bounds in [[2.0, 1.0], [1.2, 1.8], [f64::NAN, 3.0], [INF, INF], [-INF, -1.0]] {
        assert!(Univariate::new(Poisson, &[1.0], bounds).is_none(), "{bounds:?}");
    }
    assert_eq!(whole(Poisson, &[1.0]).ln_density(1.5), -INF);
    assert_near(whole(Gamma, &[1.0, 2.0]).ln_density(0.0), 2f64.ln(), 1e-14);
}

#[test]
fn extreme_parameters_give_no_nan_and_draws_inside_the_support() {
    let sizes = [1e-300, 1e-9, 0.5, 3.0, 1e12, 1e19, 1e300];
    let rng = &mut stream(2, 0);
    for (&family, a) in Family::ALL.iter().flat_map(|family| sizes.map(|a| (family, a))) {
        for (b, bounds) in sizes.iter().flat_map(|&b| [UNBOUNDED, [0.7, INF], [0.1, 2.0]].map(|cut| (b, cut)))
        {
            let Some(member) = Univariate::new(family, &[a, b, 1.0], bounds) else { continue };
            let ([low, high], x) = (member.support(), member.draw(rng));
            assert!(x.is_finite() && x >= low && x <= high, "{x} from {member:?}");
            assert!(
                [x, 0.0, 1.0, INF, f64::NAN].iter().all(|&x| !member.ln_density(x).is_nan()),
                "{member:?}"
            );
        }
    }
}

#[test]
fn betas_of_extreme_shapes_have_their_means() {
    let rng = &mut stream(3, 0);
    for (size, tolerance) in [(1e-300, 0.03), (1e-9, 0.03), (1e12, 1e-7), (1e300, 1e-12)] {
        let member = whole(Beta, &[size, 3.0 * size]);
        assert_near((0..4000).map(|_| member.draw(rng)).sum::<f64>() / 4000.0, 0.25, tolerance);
    }
}

#[test]
fn tails_and_shape_slopes_are_those_of_statrs() {
    let shapes = [1e-6, 0.3, 1.0, 2.5, 40.0, 900.0];
    for (a, share) in shapes.iter().flat_map(|&a| [1e-3, 0.5, 0.99, 1.0, 1.1, 3.0].map(|share| (a, share))) {
        let (member, x) = (whole(Gamma, &[a, 1.0]), a.max(1.0) * share);
        assert_near(member.cdf(x), reference::Gamma::new(a, 1.0).unwrap().cdf(x), 1e-11);
        assert_near(member.gradient(1.0).parameters[0], -statrs::function::gamma::digamma(a), 1e-13);
        for b in shapes {
            let x = (share * a / (a + b)).min(0.999);
            assert_near(whole(Beta, &[a, b]).cdf(x), reference::Beta::new(a, b).unwrap().cdf(x), 1e-11);
        }
    }
    // Nearly all of the mass is at 0.
    assert_near(whole(Gamma, &[1e-300, 1.0]).cdf(0.5), 1.0, 1e-12);
    assert_near(whole(Beta, &[1e-20, 5000.0]).cdf(1e-5), 1.0, 1e-12);
}

#[test]
fn binomials_of_very_many_trials_have_their_moments() {
    const DRAWS: u32 = 100_000;
    let rng = &mut stream(4, 0);
    for (n, p) in [(8e15, 1e-15), (1e15, 5e-15), (8e15, 1.0 - 1e-15), (5e8, 1.1e-8)] {
        let (member, variance) = (whole(Binomial, &[n, p]), n * p * (1.0 - p));
        let rare = |x: f64| if p < 0.5 { x } else { n - x };
        let gaps: Vec<f64> =
            (0..DRAWS).map(|_| (rare(member.draw(rng)) - variance) / variance.sqrt()).collect();
        assert_near(gaps.iter().sum::<f64>() / f64::from(DRAWS), 0.0, 0.013);
        assert_near(gaps.iter().map(|gap| gap * gap).sum::<f64>() / f64::from(DRAWS), 1.0, 0.02);
    }
}

/// The chi-squared of such a draw is often too small for a float, though the draw itself is not too large.
#[test]
fn a_student_of_tiny_df_has_its_far_tail() {
    let (member, rng) = (whole(StudentT, &[0.005, 0.0, 1.0]), &mut stream(5, 0));
    let draws: Vec<f64> = (0..20_000).map(|_| member.draw(rng)).collect();
    for x in [1.0, 1e100, 1e250] {
        let share = draws.iter().filter(|draw| draw.abs() > x).count() as f64 / 20_000.0;
        assert_near(share, 2.0 * member.cdf(-x), 0.013);
    }
}

/// The system's `pow`, `log`, `exp` and `tan` would each change a few of these draws from one CPU to another.
#[test]
fn draws_are_the_same_to_the_bit_on_every_cpu() {
    let cases: [(Family, &[f64], f64); 12] = [
        (Normal, &[0.0, 1.0], -INF),
        (Normal, &[0.0, 1.0], 5.0),
        (Exponential, &[1.0], -INF),
        (Gamma, &[0.3, 1.0], -INF),
        (Gamma, &[3.0, 1.0], 12.0),
        (Beta, &[2.0, 3.0], -INF),
        (Beta, &[0.5, 3.0], 0.9),
        (Cauchy, &[0.0, 1.0], -INF),
        (StudentT, &[1.5, 0.0, 1.0], -INF),
        (StudentT, &[4.0, 0.0, 1.0], -INF),
        (Poisson, &[30.0], -INF),
        (Binomial, &[100.0, 0.3], -INF),
    ];
    let digests = cases.map(|(family, parameters, lower)| {
        let (member, rng) = (Univariate::new(family, parameters, [lower, INF]).unwrap(), &mut stream(6, 0));
        let mix = |digest: u64, _| {
            (digest.rotate_left(17) ^ member.draw(rng).to_bits()).wrapping_mul(0x0100_0000_01b3)
        };
        ((0..20_000).fold(0, mix) >> 32) as u32
    });
    let pinned = [
        1945759986, 3677312450, 2374196934, 106643300, 3600628331, 945981933, 2951122917, 1677235021,
        3110922404, 2377647880, 313989981, 1830056608,
    ];
    assert_eq!(digests, pinned);
}
