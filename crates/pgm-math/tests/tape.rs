//! One tape on scalars and on columns, against known values and against each family's own density.

use pgm_core::{Distribution, Family, Formula, Network, Rule, VariableSpec};
use pgm_math::family::{UNBOUNDED, Univariate};
use pgm_math::simd::levels;
use pgm_math::tape::{BATCH, Column, ColumnTape, Slot, Writer};

/// The rule of a variable that may use the numbers `x`, `a b` and `z`.
fn rule(last: VariableSpec) -> Rule {
    let number = |name| VariableSpec::numeric(name).distribution(Distribution::normal(0, 1));
    let all = ["x", "a b", "z"].map(number).into_iter().chain([last]);
    let network = all.fold(Network::builder(), |builder, one| builder.variable(one)).build().unwrap();
    network.variables()[3].rules()[0].clone()
}

/// The value of what `write` writes at these inputs, and its derivatives by them.
fn on_scalars(
    inputs: [f64; 3],
    write: impl Fn(&mut Writer, &dyn Fn(usize) -> Slot) -> Slot,
) -> (f64, [f64; 3]) {
    let mut writer = Writer::default();
    let slots = inputs.map(|_| writer.slot());
    let (out, tape) = (write(&mut writer, &|variable| slots[variable]) as usize, writer.tape);
    let (mut values, mut slopes) = (tape.constants.clone(), vec![0.0; tape.constants.len()]);
    slots.iter().zip(inputs).for_each(|(&slot, input)| values[slot as usize] = input);
    tape.run(&tape.steps, &mut values);
    slopes[out] = 1.0;
    tape.pull_back(&tape.steps, &values, &mut slopes);
    (values[out], slots.map(|slot| slopes[slot as usize]))
}

/// The last lane of each output, which must be the same at every level of instructions.
fn on_columns(tape: &ColumnTape, inputs: [f64; 3], x: f64, outputs: usize) -> Vec<f64> {
    let columns = inputs.map(|input| Column([input; BATCH]));
    let found = levels().map(|level| {
        let mut registers = vec![Column::ZERO; tape.registers()];
        tape.run(level, 100, (&|input| &columns[tape.variables()[input]], x), &mut registers);
        registers[..outputs].iter().map(|column| column.0[99]).collect::<Vec<_>>()
    });
    assert!(found.iter().all(|values| *values == found[0]));
    found[0].clone()
}

#[test]
fn formulas_bind_as_in_mathematics() {
    let cases = [
        ("-x^2", -9.0),
        ("2^x^2", 512.0),
        ("2^-x * 8", 1.0),
        ("10 - x - 1", 6.0),
        ("12 / x / 2", 2.0),
        ("1 + 2 * (x - `a b`)", 3.0),
        ("max(1, x, 2) + min(x, 1e-1)", 3.1),
        ("logistic(0) * sqrt(abs(1 - 2 - x)) + log(exp(0)) + sin(0) * cos(x)", 1.0),
    ];
    for (text, expected) in cases {
        let (rule, inputs) = (rule(VariableSpec::numeric("y").formula(text)), [3.0, 2.0, 0.0]);
        let formulas = rule.formulas();
        assert_eq!(
            on_scalars(inputs, |writer, slot| writer.formula(formulas[0], slot)).0,
            expected,
            "{text}"
        );
        assert_eq!(on_columns(&ColumnTape::of_formulas(&formulas), inputs, 0.0, 1), [expected], "{text}");
    }
}

#[test]
fn outputs_may_repeat_or_be_inputs_or_constants_and_registers_are_reused() {
    let long = (1..100).map(|power| format!("x / {power}")).collect::<Vec<_>>().join(" + ");
    let texts = ["x * z", "z", "7", "x * z", "x * z + 1", &long];
    let rule = rule(VariableSpec::discrete("y", ["a", "b", "c", "d", "e", "f"]).logits(texts));
    let (tape, harmonic) =
        (ColumnTape::of_formulas(&rule.formulas()), (1..100).map(|n| 3.0 / f64::from(n)).sum());
    assert_eq!(on_columns(&tape, [3.0, 0.0, 5.0], 0.0, 6), [15.0, 5.0, 7.0, 15.0, 16.0, harmonic]);
    assert!(tape.registers() <= texts.len() + 3);
}

#[test]
fn every_family_writes_its_own_density_and_gradient() {
    let near = |got: f64, wanted: f64| (got - wanted).abs() < 1e-12 * (1.0 + wanted.abs());
    for &family in Family::ALL {
        let inputs = if family == Family::Binomial { [6.0, 0.3, 0.0] } else { [0.4, 1.7, 2.2] };
        let x = if family.is_count() { 2.0 } else { 0.6 };
        let whole = Univariate::new(family, &inputs, UNBOUNDED).unwrap();
        // Each choice of the parameters that are constants.
        for constants in 0..8 {
            let parameter = |at: usize| match constants >> at & 1 {
                1 => Formula::from(inputs[at]),
                _ => ["x", "`a b`", "z"][at].into(),
            };
            let distribution =
                Distribution::new(family, (0..family.parameters().len()).map(parameter).collect());
            let Rule::Distribution(distribution) =
                rule(VariableSpec::numeric("y").distribution(distribution))
            else {
                unreachable!()
            };
            let (value, slopes) = on_scalars(inputs, |writer, slot| {
                let (position, x) = (writer.distribution(&distribution, slot), writer.number(x));
                writer.ln_density(position, x)
            });
            assert!(near(value, whole.ln_density(x)), "{distribution:?}");
            for at in (0..3).filter(|at| constants >> at & 1 == 0) {
                assert!(near(slopes[at], whole.gradient(x).parameters[at]), "{at} of {distribution:?}");
            }
            let column = ColumnTape::of_density(&distribution).map(|tape| on_columns(&tape, inputs, x, 1)[0]);
            assert!(column.is_none_or(|value| near(value, whole.ln_density(x))), "{distribution:?}");
        }
    }
}
