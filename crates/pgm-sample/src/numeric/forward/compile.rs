//! Making a [`Program`], and checking that its evidence has a meaning.

use pgm_core::text::quote;
use pgm_core::{
    Binary, Conditional, Error, Family, Formula, Method, Network, Node, Observation, Range, Result, Rule,
    Task, Unary, Variable,
};
use pgm_math::simd;
use pgm_math::tape::{ColumnTape, is_power_of_two, matches};

use super::Summed;
use super::columns::Registers;
use super::numbers::Noise;
use super::program::{Action, Program, Step};
use crate::numeric::check_values;

/// A chance below this is too rare to rely on drawing from the few particles of an unlikely state.
const RARE: f64 = 0.005;
/// Exploring raises no chance above this, at which two rare changes at once are still drawn often.
const MOST_EXPLORED: f64 = 0.125;

fn refuse<T>(reason: String) -> Result<T> {
    Err(crate::run::error::unsupported(reason))
}

impl Program {
    /// The likelihood weighting of a whole network. The caller fills in the columns of the `inputs`, whose own
    /// conditionals are not used.
    pub fn new(network: &Network, inputs: &[usize]) -> Result<Self> {
        let mut is_input = vec![false; network.variables().len()];
        inputs.iter().for_each(|&input| is_input[input] = true);
        let drawn: Vec<usize> =
            order(network)?.iter().copied().filter(|&variable| !is_input[variable]).collect();
        Self::compile(network, inputs, &drawn, |_| true)
    }

    /// The same, spending up to about this share of the draws on states that would otherwise be too rare to see.
    pub fn exploring(mut self, share: f64) -> Self {
        let has_rare = |chances: &[f64]| chances.iter().any(|&chance| chance > 0.0 && chance < RARE);
        let is_needed = |step: &Step| {
            step.states > 0
                && step.actions.iter().any(|(_, action)| match action {
                    Action::Table(rows) => has_rare(rows),
                    Action::Row(row) => has_rare(row),
                    _ => true,
                })
        };
        let each =
            (share / self.steps.iter().filter(|step| is_needed(step)).count() as f64).min(MOST_EXPLORED);
        for step in self.steps.iter_mut().filter(|step| is_needed(step)) {
            step.floors = vec![each / (step.states - 1).max(1) as f64; step.states];
        }
        self
    }

    /// The same, ending with a part that is summed out. That part's variables must be among the inputs.
    pub(crate) fn summing(self, summed: Summed) -> Self {
        let added = summed.before.start..summed.scores().end;
        let numbers = self.numbers + added.len();
        let slots = self.slots.iter().copied().chain(self.numbers..numbers).collect();
        Self { slots, numbers, summed: Some(summed.into()), ..self }
    }

    /// The program of a method, for the variables that bear on a task.
    pub(super) fn for_task(task: &Task, method: Method) -> Result<Self> {
        if !matches!(method, Method::Ancestral | Method::Logic | Method::LikelihoodWeighting) {
            return refuse(format!(
                "{method} needs a discrete network; use likelihood-weighting, gibbs or hmc"
            ));
        }
        let (variables, observations) = (task.network.variables(), task.observations);
        if let (Method::Ancestral, Some(observed)) = (method, task.findings().next()) {
            return refuse(format!(
                "ancestral sampling takes no evidence, but {} is observed; use likelihood-weighting",
                quote(variables[observed].name())
            ));
        }
        // A variable that can be invalid takes probability from its ancestors, so it counts like evidence.
        let bears = |(variable, finding): (&Variable, &Observation)| {
            !finding.is_none() || variable.rules().iter().any(can_be_invalid)
        };
        let mut is_needed: Vec<bool> = variables.iter().zip(observations).map(bears).collect();
        task.targets.iter().for_each(|&target| is_needed[target] = true);
        let mut drawn = order(task.network)?.to_vec();
        for &variable in drawn.iter().rev() {
            if is_needed[variable] {
                variables[variable].parents().iter().for_each(|&parent| is_needed[parent] = true);
            }
        }
        drawn.retain(|&variable| is_needed[variable]);
        let program = Self::compile(task.network, &[], &drawn, |variable| !observations[variable].is_none())?;
        let program = Self { rejects: method == Method::Logic, is_pinned: true, ..program };
        program.check(task.network, observations, &mut vec![false; observations.len()])?;
        Ok(program)
    }

    fn compile(
        network: &Network,
        inputs: &[usize],
        drawn: &[usize],
        may_be_seen: impl Fn(usize) -> bool,
    ) -> Result<Self> {
        let (variables, mut counts) = (network.variables(), [0, 0]);
        let mut slots = vec![usize::MAX; variables.len()];
        for &variable in inputs.iter().chain(drawn) {
            let count = &mut counts[usize::from(variables[variable].is_numeric())];
            (slots[variable], *count) = (*count, *count + 1);
        }
        let step_of = |&variable: &usize| step(network, variable, &slots, may_be_seen(variable));
        let steps: Vec<Step> = drawn.iter().map(step_of).collect::<Result<_>>()?;
        let tapes = steps.iter().flat_map(|step| &step.actions).flat_map(|(formulas, action)| match action {
            Action::Noise(noise) => [Some(formulas), noise.density.as_ref()],
            _ => [Some(formulas), None],
        });
        let registers = tapes.flatten().map(Registers::needed_by).max().unwrap_or(0);
        let ([discrete, numbers], level, slots) = (counts, simd::level(), slots.into());
        Ok(Self {
            level,
            rejects: false,
            steps,
            slots,
            numbers,
            discrete,
            registers,
            is_pinned: false,
            summed: None,
            skips_readings: false,
        })
    }

    /// Refuses evidence that no draw could be weighed by, and evidence that is plainly impossible.
    ///
    /// `is_countable` tells whether each of a variable's values has a probability above 0, so that a draw can hit
    /// it. The caller fills it in for the inputs.
    pub fn check(
        &self,
        network: &Network,
        observations: &[Observation],
        is_countable: &mut [bool],
    ) -> Result<()> {
        check_values(network, observations)?;
        for step in &self.steps {
            let (rules, finding) = (network.variables()[step.variable].rules(), &observations[step.variable]);
            let has_spread = |rule: &Rule| matches!(rule, Rule::Distribution(distribution) if !distribution.family().is_count());
            let is_continuous_formula = |rule: &Rule| matches!(rule, Rule::Formula(formula) if formula.variables().any(|used| !is_countable[used]));
            let (has_spread, has_formula) =
                (rules.iter().any(has_spread), rules.iter().any(is_continuous_formula));
            is_countable[step.variable] = finding.is_hard() || !(has_spread || has_formula);
            let name = || quote(&step.name);
            if finding.is_none() {
                continue;
            } else if has_formula {
                return refuse(format!(
                    "{} is a formula of continuous variables, so no draw has the value observed; give it a \
                     distribution, such as a normal with a small sd, or observe the variables that it uses",
                    name()
                ));
            } else if has_spread && self.rejects {
                return refuse(format!(
                    "logic sampling keeps the draws that match the evidence, and none matches the continuous \
                     value of {}; use likelihood-weighting",
                    name()
                ));
            }
            let rules_out =
                |(case, (_, action)): (usize, &(ColumnTape, Action))| match (action, rules.get(case)) {
                    (Action::Table(rows), _) => !allows(rows, step.states, finding),
                    (Action::Row(row), _) => !allows(row, step.states, finding),
                    (_, Some(Rule::Formula(formula))) => {
                        formula.constant().zip(finding.value()).is_some_and(|(value, x)| !matches(value, x))
                    }
                    _ => false,
                };
            if step.actions.iter().enumerate().all(rules_out) {
                return Err(Error::impossible());
            }
        }
        Ok(())
    }
}

fn order(network: &Network) -> Result<&[usize]> {
    match network.directed_graph() {
        Some(graph) => Ok(graph.topological_order()),
        None => refuse("forward sampling needs a directed network; use gibbs".into()),
    }
}

fn step(network: &Network, index: usize, slots: &[usize], may_be_seen: bool) -> Result<Step> {
    let variable = &network.variables()[index];
    let plain = |action| vec![(ColumnTape::default(), action)];
    let of_rule = |rule: &Rule| {
        let action = match rule {
            Rule::Distribution(distribution) => {
                let mut noise = Noise::new(distribution);
                noise.density = may_be_seen.then(|| ColumnTape::of_density(distribution)).flatten();
                Action::Noise(noise)
            }
            Rule::Formula(_) => Action::Formula,
            Rule::Logits(_) => Action::Logits,
            Rule::Table(row) => Action::Row(row.clone()),
            _ => return None,
        };
        Some((ColumnTape::of_formulas(&rule.formulas()), action))
    };
    let (selectors, rules, actions) = match variable.conditional() {
        Some(Conditional::Table(table)) => {
            (variable.parents(), None, Some(plain(Action::Table(table.clone()))))
        }
        Some(Conditional::NoisyMax(gate)) => {
            (variable.parents(), None, Some(plain(Action::Gate(gate.clone()))))
        }
        Some(Conditional::Rules(rules)) => {
            let actions = rules.rules().iter().map(of_rule).collect();
            (rules.selectors(), (rules.rules().len() > 1).then(|| rules.clone()), actions)
        }
        _ => (&[][..], None, None),
    };
    let Some(actions): Option<Vec<_>> = actions else {
        return refuse(format!("forward sampling cannot draw {}", quote(variable.name())));
    };
    let selectors = selectors.iter().map(|&parent| (slots[parent], network.state_count(parent))).collect();
    let (name, states) = (variable.labels().0, network.state_count(index));
    let cost_of = |(case, (_, action)): (usize, &(ColumnTape, Action))| {
        let formulas = variable.rules().get(case).map(Rule::formulas).unwrap_or_default();
        formulas.into_iter().map(cost).sum::<f64>()
            + match action {
                Action::Noise(noise) => noise.cost(),
                Action::Formula => 0.5,
                Action::Gate(_) => 30.0 + (3 * states * variable.parents().len()) as f64,
                _ => 3.0 + states as f64,
            }
    };
    let cost = actions.iter().enumerate().map(cost_of).fold(0.0, f64::max);
    Ok(Step {
        variable: index,
        name,
        states,
        selectors,
        rules,
        actions,
        cost,
        floors: Vec::new(),
        guide: None,
    })
}

/// Roughly the nanoseconds that a formula takes for each draw. Costs set the size of a chunk, and so the order in
/// which the pinned methods add up their draws: these figures can never change.
fn cost(formula: &Formula) -> f64 {
    /// One pass over a column.
    const PASS: f64 = 0.25;
    let nodes = formula.nodes();
    let of_node = |node: &Node| match *node {
        Node::Unary(Unary::Sin | Unary::Cos, _) => 15.0,
        Node::Unary(..) => 1.5,
        // A constant operand that shifts, scales or squares makes no pass of its own.
        Node::Binary(function, x, y) => match (function, nodes[x], nodes[y]) {
            (Binary::Power, _, Node::Number(2.0))
            | (Binary::Add | Binary::Subtract | Binary::Multiply, _, Node::Number(_))
            | (Binary::Add | Binary::Multiply, Node::Number(_), Node::Variable(_)) => 0.0,
            (Binary::Divide, _, Node::Number(y)) if is_power_of_two(y) => 0.0,
            (Binary::Power, ..) => 40.0,
            _ => PASS,
        },
        _ => PASS,
    };
    nodes.iter().map(of_node).sum()
}

/// Whether some value of its parents might make a rule invalid, short of overflow.
pub(crate) fn can_be_invalid(rule: &Rule) -> bool {
    let can_fail = |node: &Node| match node {
        Node::Unary(function, _) => matches!(function, Unary::Log | Unary::Sqrt | Unary::Exp),
        _ => matches!(node, Node::Binary(Binary::Divide | Binary::Power, ..)),
    };
    let is_partial = |formula: &Formula| formula.nodes().iter().any(can_fail);
    match rule {
        Rule::Distribution(distribution) => {
            let family = distribution.family();
            let is_tied = family == Family::Uniform || distribution.bounds() != [None, None];
            let mut parameters = distribution.parameters().iter().zip(family.ranges());
            is_tied && Noise::new(distribution).fixed.is_none()
                || parameters.any(|(formula, &range)| {
                    formula.constant().is_none() && (range != Range::Real || is_partial(formula))
                })
        }
        _ => rule.formulas().into_iter().any(is_partial),
    }
}

fn allows(rows: &[f64], states: usize, finding: &Observation) -> bool {
    rows.iter().enumerate().any(|(cell, &chance)| chance > 0.0 && finding.weight(cell % states) > 0.0)
}
