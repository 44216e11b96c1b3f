//! The compiled program: its inputs, its agreement with scalar code, and its repeatability.

use pgm_core::{Case, Control, Distribution, Family, Formula, Observation, VariableSpec};
use pgm_math::family::{UNBOUNDED, Univariate};
use pgm_math::random::stream;
use pgm_math::simd::levels;
use pgm_math::tape::Writer;
use pgm_sample::numeric::forward::{self, BATCH, Columns, Program};

use crate::problem::{Problem, WEIGHTING, binary, formula, number};

/// A program whose input `u` runs over valid, boundary and invalid parameters.
fn with_input(variable: VariableSpec) -> (Problem, Program, Columns) {
    let problem = Problem::new([number("u", Distribution::normal(0, 1)), variable]);
    let program = Program::new(&problem.network, &[0]).unwrap();
    let mut columns = Columns::new(&program);
    *columns.numbers_mut(0) = std::array::from_fn(|lane| lane as f64 / 64.0 - 1.0);
    (problem, program, columns)
}

#[test]
fn each_run_weighs_its_own_observation_as_the_law_does() {
    for &family in Family::ALL {
        let count = family.parameters().len();
        for varying in 0..count {
            let constants = if family == Family::Binomial { [2.0, 0.5, 0.0] } else { [2.0, 2.5, 1.5] };
            let parameter = |at: usize| if at == varying { Formula::from("u") } else { constants[at].into() };
            let (_, program, mut columns) =
                with_input(number("y", Distribution::new(family, (0..count).map(parameter).collect())));
            for x in [0.0, 0.5, 1.0, 2.0, 2.25, -1.0] {
                program.run(&mut columns, &[Observation::None, Observation::Value(x)], &mut stream(0, 0));
                for (&u, &got) in columns.numbers(0).iter().zip(columns.ln_weights()) {
                    let mut parameters = constants;
                    parameters[varying] = u;
                    let wanted = Univariate::new(family, &parameters, UNBOUNDED).map(|law| law.ln_density(x));
                    let wanted = wanted.filter(|wanted| wanted.is_finite()).unwrap_or(f64::NEG_INFINITY);
                    assert!(
                        got == wanted || (got - wanted).abs() < 1e-11,
                        "{family:?} {parameters:?} at {x}: {got}"
                    );
                }
            }
        }
    }
}

#[test]
fn formulas_over_columns_agree_with_formulas_over_numbers() {
    for text in [
        "-u^2 + 3 / (u - 0.5) - abs(u)^1.5",
        "min(log(u), 0.3) * max(sin(u), sqrt(2 - u))",
        "logistic(900 * u) - exp(cos(u) - u)",
    ] {
        let (problem, program, mut columns) = with_input(formula("y", text));
        program.run(&mut columns, &problem.observations, &mut stream(0, 0));
        let formula = problem.network.variables()[1].rules()[0].formulas()[0];
        for lane in 0..BATCH {
            let mut writer = Writer::default();
            let u = writer.number(columns.numbers(0)[lane]);
            let value = writer.formula(formula, &|_| u);
            let wanted = writer.tape.constant(value).unwrap();
            assert_eq!(columns.ln_weights()[lane] == 0.0, wanted.is_finite(), "{text} in lane {lane}");
            assert!(!wanted.is_finite() || (columns.numbers(1)[lane] - wanted).abs() < 1e-13, "{text}");
        }
    }
}

fn mixed() -> Problem {
    let cases = [
        Case::distribution(Distribution::gamma("exp(x)", 2)).given("A", "no"),
        Case::distribution(Distribution::lognormal("x", "2 - x")).given("A", "yes"),
    ];
    let mut problem = Problem::new([
        number("x", Distribution::normal(0, 1)),
        binary("A").logits(["0", "x"]),
        VariableSpec::numeric("scale").cases(cases),
        number("y", Distribution::student_t(4, "x", "scale + 1")),
    ]);
    problem.settings.samples = Some(70_001);
    problem.observe("y", 0.5)
}

#[test]
fn the_answer_is_the_same_on_any_threads_and_instructions() {
    let problem = mixed();
    let first = problem.run(WEIGHTING).unwrap();
    assert_eq!(first.samples, 70_001);
    for (threads, level) in (1..).zip(levels()) {
        let control = Control { threads: Some(threads), ..Control::default() };
        assert_eq!(forward::estimate_at(level, &problem.task(), WEIGHTING, &control).unwrap(), first);
    }
}

#[test]
fn draws_are_those_of_the_estimate_however_they_are_cut() {
    let mut problem = mixed();
    problem.settings.samples = Some(1000);
    let solution = problem.run(WEIGHTING).unwrap();
    for limit in [7, 1000] {
        let mut source = forward::draws(&problem.task(), WEIGHTING, &Control::default()).unwrap();
        let (mut total, mut sum, mut yes) = (0.0, 0.0, 0.0);
        while source.attempted() < 1000 {
            let block = source.next_block(limit.min(1000 - source.attempted())).unwrap();
            for ((values, &state), ln_weight) in
                block.values.chunks(3).zip(&block.states).zip(&block.ln_weights)
            {
                assert_eq!(values[2], 0.5);
                total += ln_weight.exp();
                sum += ln_weight.exp() * values[0];
                yes += ln_weight.exp() * f64::from(state);
            }
        }
        assert!((sum / total - solution.summaries[0].mean().value).abs() < 1e-6);
        assert!((yes / total - solution.marginals[1].probabilities[1]).abs() < 1e-6);
        assert_eq!(source.verdict().warnings[0], solution.verdict.warnings[0]);
    }
}
