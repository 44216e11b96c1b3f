//! The tape against the distributions, and its gradient against finite differences.

use pgm_core::{Case, Control, Distribution as D, Network, Observation, Settings, Task, VariableSpec as V};
use pgm_math::random::stream;
use rand::RngExt;

use super::block::Block;
use super::model::Model;
use super::state::State;
use crate::generic::density::Density;

/// Every family, function and transform, with parameters and bounds that are unknown.
fn model() -> Model {
    let number = |name: &str, distribution| V::numeric(name).distribution(distribution);
    let variables = [
        number("m", D::normal(0.3, 1)),
        number("s", D::gamma(3, 2)),
        number("r", D::lognormal("m / 2", "s")),
        number("g", D::gamma("1 + s", "r")),
        number("p", D::beta("g", "sqrt(s)")),
        number("e", D::exponential("s * r")),
        number("u", D::uniform("m - s", "m + e")),
        number("c", D::cauchy("sin(u)", "logistic(m)").lower("cos(m)")),
        number("t", D::student_t("2 + e", "min(m, u)", "s ^ p").upper("max(m, 1) + abs(u)")),
        number("w", D::student_t(3, "log(g) - t", "exp(-m)")),
        number("v", D::cauchy("w", "r")),
        V::discrete("Z", ["a", "b", "c"]).logits(["0", "m * u", "c - v"]),
        V::numeric("k").cases([
            Case::formula("m ^ 2").given("Z", "a"),
            Case::distribution(D::normal("m", "s").lower("u").upper("u + r")),
        ]),
        number("count", D::poisson("e + k ^ 2")),
        number("hits", D::binomial(9, "p")),
    ];
    let network =
        variables.into_iter().fold(Network::builder(), |all, one| all.variable(one)).build().unwrap();
    let mut observations = vec![Observation::None; 13];
    observations.extend([Observation::Value(2.0), Observation::Value(4.0)]);
    let settings = &Settings::default();
    let task = Task { network: &network, observations: &observations, targets: &[], joint: false, settings };
    Model::new(&task, &[], &Control::default()).unwrap()
}

#[test]
fn gradients_match_differences_and_densities_match_their_distributions() {
    let (model, mut random) = (model(), stream(1, 0));
    for trial in 0..30 {
        let mut state = State::new(&model);
        state.values[model.slots[11] as usize] = f64::from(trial % 3);
        let control = Control::default();
        let mut block = Block::new(&model, &mut state, &control);
        let position: Vec<f64> = (0..block.dimension()).map(|_| random.random_range(-1.0..1.0)).collect();
        let mut gradient = position.clone();
        assert!(block.ln_density_and_gradient(&position, &mut gradient).is_finite());
        assert!(block.position().zip(&position).all(|(back, given)| (back - given).abs() < 1e-9));
        let values = &block.state.values;
        for term in &model.held.terms {
            if let Some(distribution) =
                term.source.as_ref().and_then(|source| source.distribution(&model.tape, values))
            {
                let whole = distribution.at(values).unwrap().ln_density(values[distribution.x as usize]);
                assert!((values[term.slot as usize] - whole).abs() < 1e-10, "{distribution:?}");
            }
        }
        for (axis, slope) in gradient.into_iter().enumerate() {
            let [above, below] = [1e-5, -1e-5].map(|step| {
                let mut moved = position.clone();
                moved[axis] += step;
                block.ln_density(&moved)
            });
            let difference = (above - below) / 2e-5;
            assert!((slope - difference).abs() < 1e-5 * (1.0 + slope.abs()), "{axis}: {slope}, {difference}");
        }
    }
}
