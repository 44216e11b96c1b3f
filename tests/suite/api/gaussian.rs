//! Linear Gaussian and conditional linear Gaussian networks, against dense linear algebra and closed forms.

use std::f64::consts::TAU;

use pgm_engine::{Answer, Case, Distribution as D, ErrorKind, Method, Model, Query, VariableSpec};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::{network, number, switch};

#[track_caller]
fn assert_near(found: f64, truth: f64, tolerance: f64) {
    assert!((found - truth).abs() <= tolerance, "{found} is not {truth}");
}

fn formula(name: impl Into<String>, text: impl Into<String>) -> VariableSpec {
    VariableSpec::numeric(name).formula(text.into())
}

#[track_caller]
fn moments(answer: &Answer, name: &str) -> [f64; 2] {
    assert!(answer.is_exact() && answer.is_reliable());
    let summary = answer.summary(name).unwrap();
    [summary.mean().value, summary.sd()]
}

fn observing<'a>(model: &'a Model, values: impl IntoIterator<Item = (String, f64)>) -> Query<'a> {
    values.into_iter().fold(model.query(), |query, (name, value)| query.observe(name, value))
}

/// A constant, a slope on each earlier number, and an sd.
type Link = (f64, Vec<f64>, f64);

/// Each number has a switch and a link for each of its states. The links are in units of 1.
struct Random {
    chances: Vec<f64>,
    numbers: Vec<(usize, [Link; 2])>,
    units: Vec<f64>,
    seen: Vec<Option<f64>>,
}

impl Random {
    fn new(seed: u64) -> Self {
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
        let chances = Vec::from_iter((0..3).map(|_| rng.random_range(0.1..0.9)));
        let (mut numbers, mut units, mut seen) = (Vec::new(), Vec::new(), Vec::new());
        for index in 0..rng.random_range(2..30) {
            let is_parent = Vec::from_iter((0..index).map(|_| rng.random_range(0..index) < 2));
            let is_noiseless = is_parent.contains(&true) && rng.random_bool(0.3);
            let mut link = || -> Link {
                let slopes =
                    is_parent.iter().map(|&is| f64::from(is) * rng.random_range(-1.2..1.2)).collect();
                (rng.random_range(-2.0..2.0), slopes, f64::from(!is_noiseless) * rng.random_range(0.3..2.0))
            };
            let links = [link(), link()];
            let is_switched = !seed.is_multiple_of(3) && rng.random_bool(0.3);
            numbers.push((index % 3, if is_switched { links } else { [links[0].clone(), links[0].clone()] }));
            units.push(10f64.powi(if seed.is_multiple_of(2) { rng.random_range(-8..=8) } else { 0 }));
            seen.push(rng.random_bool(0.25).then(|| rng.random_range(-2.0..2.0)));
        }
        Self { chances, numbers, units, seen }
    }

    fn model(&self) -> Model {
        let switches = self.chances.iter().enumerate().map(|(at, &chance)| switch(&format!("S{at}"), chance));
        let numbers =
            self.numbers.iter().zip(&self.units).enumerate().map(|(index, ((switch, links), unit))| {
                let case = |(constant, slopes, sd): &Link| {
                    let terms = slopes.iter().enumerate().filter(|term| *term.1 != 0.0);
                    let terms: String = terms
                        .map(|(at, slope)| format!(" + ({slope}) * x{at} / {}", self.units[at]))
                        .collect();
                    let mean = format!("{unit} * ({constant}{terms})");
                    if *sd == 0.0 {
                        Case::formula(mean)
                    } else {
                        Case::distribution(D::normal(mean, sd * unit))
                    }
                };
                let first = (links[0] != links[1]).then(|| case(&links[0]).given(format!("S{switch}"), "no"));
                VariableSpec::numeric(format!("x{index}")).cases(first.into_iter().chain([case(&links[1])]))
            });
        network(switches.chain(numbers))
    }

    /// The weight, the means and the covariances for some states, unless the observations nearly fix one another.
    fn dense(&self, states: usize) -> Option<(f64, Vec<f64>, Vec<Vec<f64>>)> {
        let (size, state) = (self.numbers.len(), |switch: usize| states >> switch & 1);
        let mut weight: f64 =
            (0..3).map(|at| [1.0 - self.chances[at], self.chances[at]][state(at)]).product();
        let (mut means, mut matrix) = (Vec::new(), vec![vec![0.0; size]; size]);
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        for (index, (switch, links)) in self.numbers.iter().enumerate() {
            let (constant, slopes, sd) = &links[state(*switch)];
            means.push(constant + dot(slopes, &means));
            let row = Vec::from_iter(matrix[..index].iter().map(|other| dot(slopes, other)));
            matrix.iter_mut().zip(&row).for_each(|(other, &covariance)| other[index] = covariance);
            matrix[index][..index].copy_from_slice(&row);
            matrix[index][index] = dot(slopes, &row) + sd * sd;
        }
        for (index, value) in self.seen.iter().enumerate().filter_map(|(at, seen)| Some((at, (*seen)?))) {
            let (row, gap) = (matrix[index].clone(), value - means[index]);
            let variance = Some(row[index]).filter(|&variance| variance > 0.02)?;
            weight *= (-0.5 * gap * gap / variance).exp() / (TAU * variance).sqrt() / self.units[index];
            for (at, gain) in row.iter().map(|covariance| covariance / variance).enumerate() {
                means[at] += gain * gap;
                matrix[at].iter_mut().zip(&row).for_each(|(entry, other)| *entry -= gain * other);
            }
        }
        (weight > 0.0).then_some((weight, means, matrix))
    }

    fn query<'a>(&self, model: &'a Model) -> Query<'a> {
        let values = self.seen.iter().zip(&self.units).enumerate();
        observing(model, values.filter_map(|(at, (seen, unit))| Some((format!("x{at}"), (*seen)? * unit))))
    }
}

#[test]
fn random_networks_agree_with_dense_linear_algebra() {
    let mut checked = 0;
    for seed in 0..300 {
        let random = Random::new(seed);
        let Some(dense) = (0..8).map(|states| random.dense(states)).collect::<Option<Vec<_>>>() else {
            continue;
        };
        let (model, total) = (random.model(), dense.iter().map(|one| one.0).sum::<f64>());
        let (answer, joint) =
            (random.query(&model).run().unwrap(), random.query(&model).joint().run().unwrap());
        for answer in [&answer, &joint] {
            assert_near(answer.ln_evidence().unwrap().value, total.ln(), 1e-8);
            let chance = dense.iter().skip(1).step_by(2).map(|one| one.0 / total).sum();
            assert_near(answer.probability("S0", "yes").unwrap().value, chance, 1e-9);
        }
        let mean = |at: usize| dense.iter().map(|one| one.0 / total * one.1[at]).sum::<f64>();
        let covariance = |a: usize, b: usize| -> f64 {
            dense
                .iter()
                .map(|one| one.0 / total * (one.2[a][b] + (one.1[a] - mean(a)) * (one.1[b] - mean(b))))
                .sum()
        };
        let hidden = || (0..random.seen.len()).filter(|&at| random.seen[at].is_none());
        for at in hidden() {
            let [found, sd] = moments(&answer, &format!("x{at}")).map(|moment| moment / random.units[at]);
            assert_near(found, mean(at), 1e-8);
            assert_near(sd * sd, covariance(at, at), 1e-8);
            for other in hidden() {
                let found =
                    joint.covariance().unwrap().between(&format!("x{at}"), &format!("x{other}")).unwrap();
                assert_near(found / random.units[at] / random.units[other], covariance(at, other), 1e-8);
            }
        }
        checked += 1;
    }
    assert!(checked > 200, "{checked}");
}

#[test]
fn draws_are_independent_and_follow_the_quantiles_and_the_histogram() {
    const DRAWS: f64 = 20_000.0;
    let randoms = (0..).map(Random::new).filter(|one| (0..8).all(|at| one.dense(at).is_some()));
    for random in randoms.take(6) {
        let model = random.model();
        let query = random.query(&model).method(Method::Exact).samples(DRAWS as u64);
        let (answer, draws) =
            (query.run().unwrap(), Vec::from_iter(query.sample().unwrap().map(Result::unwrap)));
        for (name, summary) in answer.posteriors().filter_map(|(name, all)| Some((name, all.summary()?))) {
            let Some(histogram) = summary.histogram() else { continue };
            let values = Vec::from_iter(draws.iter().map(|draw| draw.value(name).unwrap()));
            let below = |x: f64| values.iter().filter(|&&value| value < x).count() as f64 / DRAWS;
            let check = |found: f64, truth: f64| {
                assert_near(found, truth, 4.5 * (truth * (1.0 - truth) / DRAWS).sqrt())
            };
            summary.quantiles().for_each(|(level, quantile)| check(below(quantile), level));
            let half = below(histogram.low.midpoint(histogram.high)) - below(histogram.low);
            check(half, histogram.probabilities[..10].iter().sum());
            let standard = |value: f64| (value - summary.mean().value) / summary.sd();
            let lagged: f64 = values.windows(2).map(|pair| standard(pair[0]) * standard(pair[1])).sum();
            assert_near(lagged / DRAWS, 0.0, 4.5 / DRAWS.sqrt());
        }
    }
}

fn parts() -> Model {
    let sums = [formula("total", "a + b"), formula("twice", "0.2 * a + b / 5")];
    network([number("a", D::normal(1, 3)), number("b", D::normal(2, 4))].into_iter().chain(sums))
}

#[test]
fn an_observed_sum_is_shared_out_and_a_second_must_agree() {
    let model = parts();
    let query = model.query().observe("total", 8.0);
    for answer in [query.run().unwrap(), query.clone().observe("twice", 1.6).run().unwrap()] {
        moments(&answer, "a")
            .into_iter()
            .zip([2.8, 2.4])
            .for_each(|(found, truth)| assert_near(found, truth, 1e-12));
        assert_near(
            answer.summary("a").unwrap().quantile(0.95).unwrap(),
            2.8 + 2.4 * 1.644_853_626_951_472,
            1e-12,
        );
        assert_near(answer.ln_evidence().unwrap().value, -0.5 - (5.0 * TAU.sqrt()).ln(), 1e-12);
    }
    assert_eq!(moments(&query.run().unwrap(), "twice")[1], 0.0);
    let error = query.observe("twice", 1.7).observe("a", 0.0).run().unwrap_err();
    assert_eq!(error.kind(), ErrorKind::ImpossibleEvidence);
    assert!(error.message().contains("\"twice\" = 1.7") && !error.message().contains("\"a\""), "{error}");
}

#[test]
fn interventions_batches_and_explanations_are_exact() {
    let model = parts();
    assert_eq!(moments(&model.query().intervene("a", 5.0).run().unwrap(), "total"), [7.0, 4.0]);
    let scores = model.query().target("a").batch(["total"]).unwrap().score([[Some("8")], [None]]);
    for (score, truth) in scores.iter().zip([2.8, 1.0]) {
        assert_near(score.as_ref().unwrap().summary("a").unwrap().mean().value, truth, 1e-12);
    }
    assert_near(model.query().observe("total", 8.0).explain().unwrap().value("b").unwrap(), 5.2, 1e-12);

    let cases =
        [Case::distribution(D::normal(0, 0.001)).given("On", "no"), Case::distribution(D::normal(4, 1))];
    let model =
        network([switch("On", 0.5), VariableSpec::numeric("x").cases(cases), number("y", D::normal("x", 1))]);
    // The narrow case has the higher peak, and the wide one far more of the probability.
    let query = model.query().observe("y", 3.0);
    let best = query.explain().unwrap();
    assert_eq!(best.state("On").unwrap(), "yes");
    assert_near(best.value("x").unwrap(), 3.5, 1e-12);
    assert_near(best.ln_probability(), (0.5 / (2.0 * TAU).sqrt()).ln() - 0.25, 1e-12);
    assert_eq!(query.target("x").explain().unwrap_err().kind(), ErrorKind::Unsupported);
}

#[test]
fn a_small_difference_of_large_numbers_keeps_its_digits() {
    let copies = ["y", "z"].map(|name| number(name, D::normal("0.3 * x", 1e-8)));
    let rest =
        [formula("gap", "y - z"), number("small", D::normal(3e-8, 1e-8)), formula("total", "x + small")];
    let model = network([number("x", D::normal(0, 1e8))].into_iter().chain(copies).chain(rest));
    for answer in [model.query().run().unwrap(), model.query().observe("total", 7e7).run().unwrap()] {
        assert_near(moments(&answer, "gap")[1], 2f64.sqrt() * 1e-8, 1e-18);
        moments(&answer, "small")
            .into_iter()
            .zip([3e-8, 1e-8])
            .for_each(|(found, truth)| assert_near(found, truth, 1e-18));
    }
}

/// Too little for a dense matrix of a few thousand unknowns.
const SPARSE: u64 = 8 << 20;
const STEPS: usize = 3000;

#[test]
fn an_observed_moving_average_gives_back_its_shocks() {
    let shock = |at: usize| (at as f64).sin();
    // Rounding grows backwards in the first, forwards in the second, and both ways in the third.
    for (last, oldest) in [(1.2, 0.5), (2.4, 2.0), (2.5, 1.0)] {
        let shocks = (0..STEPS).map(|at| number(format!("e{at}"), D::normal(0, 1)));
        let sum = |at: usize| format!("e{at} + {last} * e{} + {oldest} * e{}", at - 1, at - 2);
        let model = network(shocks.chain((2..STEPS).map(|at| formula(format!("y{at}"), sum(at)))));
        let values = (2..STEPS)
            .map(|at| (format!("y{at}"), shock(at) + last * shock(at - 1) + oldest * shock(at - 2)));
        let answer = observing(&model, values).max_memory(SPARSE).run().unwrap();
        for at in [200, 1500, STEPS - 200] {
            assert_near(moments(&answer, &format!("e{at}"))[0], shock(at), 1e-10);
        }
        // The variances are the diagonal of a projection on the two directions that are not seen.
        assert_near((0..STEPS).map(|at| moments(&answer, &format!("e{at}"))[1].powi(2)).sum(), 2.0, 1e-9);
    }
}

#[test]
fn long_sums_cost_what_their_sparsity_does() {
    let step = |at: usize| {
        let before = |name: &str| if at == 0 { "0".into() } else { format!("{name}{}", at - 1) };
        let speed = formula(format!("v{at}"), format!("{} + e{at}", before("v")));
        [
            number(format!("e{at}"), D::normal(0, 1)),
            speed,
            formula(format!("p{at}"), format!("{} + v{at}", before("p"))),
        ]
    };
    let answer = network((0..STEPS).flat_map(step)).query().max_memory(SPARSE).run().unwrap();
    let squares: f64 = (1..=STEPS).map(|at| (at * at) as f64).sum();
    assert_near(moments(&answer, &format!("p{}", STEPS - 1))[1] / squares.sqrt(), 1.0, 1e-10);

    let names = Vec::from_iter((0..STEPS).map(|at| format!("e{at}")));
    let model = network(
        names.iter().map(|name| number(name, D::normal(0, 1))).chain([formula("sum", names.join(" + "))]),
    );
    let [mean, sd] = moments(&model.query().observe("sum", 600.0).max_memory(SPARSE).run().unwrap(), "e77");
    assert_near(mean, 0.2, 1e-10);
    assert_near(sd * sd, 1.0 - 1.0 / STEPS as f64, 1e-10);
}

#[test]
fn switches_that_the_graph_parts_are_not_enumerated_together() {
    let part = |at: usize| {
        let case = |mean: &str| Case::distribution(D::normal(mean, 1));
        let cases = |name: &str, [off, on]: [&str; 2]| {
            VariableSpec::numeric(format!("{name}{at}"))
                .cases([case(off).given(format!("S{at}"), "no"), case(on)])
        };
        let reading = number(format!("y{at}"), D::normal(format!("x{at}"), 1));
        [switch(&format!("S{at}"), 0.5), cases("x", ["0", "2"]), reading, cases("leaf", ["hub", "3 * hub"])]
    };
    let model = network(
        (0..60).flat_map(part).chain([number("hub", D::normal(0, 1)), number("seen", D::normal("hub", 1))]),
    );
    let query = observing(&model, (0..60).map(|at| (format!("y{at}"), 2.0))).observe("seen", 2.0);
    let (answer, on) = (query.clone().threads(1).run().unwrap(), 1.0 / (1.0 + (-1f64).exp()));
    assert_near(moments(&answer, "x41")[0], 1.0 + on, 1e-12);
    assert_near(moments(&answer, "leaf41")[0], 1.0 + 2.0 * on, 1e-12);
    assert_eq!(query.threads(3).run().unwrap(), answer);
}

fn hanging(distribution: D) -> Model {
    let cases = [Case::formula(0).given("Win", "no"), Case::distribution(distribution)];
    network([switch("Win", 0.25), VariableSpec::numeric("payoff").cases(cases)])
}

#[test]
fn a_number_that_hangs_on_states_has_exact_moments_in_any_family() {
    let pi = 0.5 * TAU;
    let cases = [
        (D::gamma(4, 0.05), 80.0, 1600.0),
        (D::beta(2, 3), 0.4, 0.04),
        (D::exponential(2), 0.5, 0.25),
        (D::uniform(1, 7), 4.0, 3.0),
        (D::lognormal(0, 1), 0.5f64.exp(), 2f64.exp() - 1f64.exp()),
        (D::student_t(4, 1, 3), 1.0, 18.0),
        (D::poisson(7), 7.0, 7.0),
        (D::binomial(10, 0.3), 3.0, 2.1),
        (D::normal(0, 1).lower(0), (2.0 / pi).sqrt(), 1.0 - 2.0 / pi),
        (D::student_t(4, 0, 1).lower(0), 1.0, 1.0),
        (D::exponential(2).lower(30).upper(1e9), 30.5, 0.25),
        (D::cauchy(0, 1).lower(-1).upper(1), 0.0, 4.0 / pi - 1.0),
        (D::beta(0.5, 1).upper(0.25), 1.0 / 12.0, 1.0 / 180.0),
        (D::binomial(2, 0.5).lower(1), 4.0 / 3.0, 2.0 / 9.0),
    ];
    for (distribution, mean, variance) in cases {
        let answer = hanging(distribution).query().run().unwrap();
        let [found, sd] = moments(&answer, "payoff");
        assert_near(found, 0.25 * mean, 1e-9);
        assert_near(sd * sd / (0.25 * variance + 0.1875 * mean * mean), 1.0, 1e-9);
        let summary = answer.summary("payoff").unwrap();
        assert_eq!(summary.quantile(0.5), Some(0.0));
        assert!((0.9..1.000_001).contains(&summary.histogram().unwrap().probabilities.iter().sum::<f64>()));
    }
    let answer = hanging(D::exponential(2)).query().run().unwrap();
    assert_near(answer.summary("payoff").unwrap().quantile(0.95).unwrap(), 5f64.ln() / 2.0, 1e-12);
    let answer = hanging(D::poisson(7)).query().run().unwrap();
    assert_eq!(answer.summary("payoff").unwrap().quantile(0.95), Some(9.0));
}

#[test]
fn what_has_no_closed_form_is_sampled_or_refused_with_the_reason() {
    let square = network([number("a", D::normal(0, 1)), formula("b", "a * a")]);
    let heavy = [D::cauchy(0, 1), D::cauchy(0, 1).lower(0), D::student_t(2, 0, 1).lower(0)].map(hanging);
    for (model, reason) in
        heavy.iter().map(|model| (model, "has no mean or sd")).chain([(&square, "is not linear")])
    {
        assert!(!model.query().samples(1000).run().unwrap().is_exact());
        for query in [model.query().method(Method::Exact), model.query().joint()] {
            let error = query.run().unwrap_err();
            assert!(error.kind() == ErrorKind::Unsupported && error.message().contains(reason), "{error}");
        }
    }
    assert!(square.query().target("a").run().unwrap().is_exact());
    assert_eq!(
        parts().query().method(Method::Exact).max_memory(1).run().unwrap_err().kind(),
        ErrorKind::NoAnswer
    );
}
