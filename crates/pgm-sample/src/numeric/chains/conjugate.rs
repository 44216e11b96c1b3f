//! Conditionals that are known from the form of a blanket: conjugate ones, and log-concave ones.

use pgm_core::{Family, Unary};
use pgm_math::family::{UNBOUNDED, Univariate};
use pgm_math::standard;
use pgm_math::tape::{DistributionSlots, Slot, Step};

use super::blanket::{Blanket, Form, Forms};
use super::model::{Case, Model, Unknown};
use super::state::State;
use crate::generic::density::Random;

/// How the child's parameters depend on an unknown, in one case of one term.
enum Child {
    Distribution(Family, [Form; 3]),
    Logits { are_linear: bool },
    Other,
}

/// An unknown's own distributions, and the children that depend on it.
pub(super) struct Relatives<'a> {
    model: &'a Model,
    unknown: &'a Unknown,
    blanket: &'a Blanket,
    priors: Vec<&'a DistributionSlots>,
    children: Vec<Child>,
    /// The parameters that depend on the unknown.
    parameters: Vec<Slot>,
    is_positive: bool,
}

impl<'a> Relatives<'a> {
    pub fn new(model: &'a Model, unknown: &'a Unknown, blanket: &'a Blanket) -> Self {
        let (tape, forms) = (&model.tape, Forms::new(&model.tape, unknown.slot, &blanket.steps));
        let (mut priors, mut children, mut parameters) = (Vec::new(), Vec::new(), Vec::new());
        let is_positive = tape.constant(unknown.bounds[0]).is_some_and(|bound| bound >= 0.0);
        for term in blanket.terms.iter().map(|&term| &model.held.terms[term]) {
            let Some(source) = &term.source else {
                // A check on a formula, which only passes for sure if that has a known form.
                let check = blanket.steps.binary_search_by_key(&term.slot, |step| step.out);
                match check.map(|at| forms.of(blanket.steps[at].inputs[0])) {
                    Ok(Form::Power(_)) if is_positive => {}
                    Ok(form) if form.is_linear() || matches!(form, Form::Link(_)) => {}
                    _ => children.push(Child::Other),
                }
                continue;
            };
            for case in source.cases() {
                match case {
                    Case::Distribution(at) => {
                        let slots @ DistributionSlots { family, x, bounds, .. } = &tape.distributions[*at];
                        if *x == unknown.slot {
                            priors.push(slots);
                        } else if slots
                            .parameters
                            .iter()
                            .chain(bounds)
                            .any(|&slot| forms.of(slot) != Form::Free)
                        {
                            let child =
                                Child::Distribution(*family, slots.parameters.map(|slot| forms.of(slot)));
                            let is_whole = bounds.map(|bound| tape.constant(bound)) == UNBOUNDED.map(Some);
                            children.push(if is_whole { child } else { Child::Other });
                            parameters.extend(slots.parameters);
                        }
                    }
                    Case::Value(value) if forms.of(*value) == Form::Free => {}
                    Case::Value(_) => children.push(Child::Other),
                    Case::Logits(logits) => {
                        let are_linear = logits.iter().all(|&logit| forms.of(logit).is_linear());
                        children.push(Child::Logits { are_linear });
                    }
                }
            }
        }
        Self { model, unknown, blanket, priors, children, parameters, is_positive }
    }

    /// Whether each prior is of one of these families, and each child passes a test.
    fn all(&self, priors: &[Family], child: impl Fn(Family, [Form; 3]) -> bool) -> bool {
        let fits = |one: &Child| matches!(*one, Child::Distribution(family, forms) if child(family, forms));
        self.priors.iter().all(|prior| priors.contains(&prior.family)) && self.children.iter().all(fits)
    }

    pub fn conjugate(&self) -> Option<Conjugate> {
        const FREE: Form = Form::Free;
        let tape = &self.model.tape;
        let is_normal = |family| matches!(family, Family::Normal | Family::LogNormal);
        let gamma_child = |family, [a, b, _]: [Form; 3]| match family {
            Family::Poisson | Family::Exponential => a == Form::PROPORTIONAL,
            Family::Gamma => (a, b) == (FREE, Form::PROPORTIONAL),
            _ => is_normal(family) && (a, b) == (FREE, Form::Power(-0.5)),
        };
        let normal_child = |family, [a, b, _]: [Form; 3]| is_normal(family) && a.is_linear() && b == FREE;
        let beta_child = |family, [n, ..]: [Form; 3]| family == Family::Binomial && n == FREE;
        let is_unit = |slots: &[Slot; 3]| [0, 1].map(|at| tape.constant(slots[at])) == [Some(0.0), Some(1.0)];
        let is_beta =
            self.priors.iter().all(|prior| prior.family == Family::Beta || is_unit(&prior.parameters));
        let steps = Forms::leading_to(tape, &self.blanket.steps, self.parameters.iter().copied());
        let family = if self.all(&[Family::Normal], normal_child) {
            Family::Normal
        } else if self.all(&[Family::Gamma, Family::Exponential], gamma_child) {
            Family::Gamma
        } else if steps.is_empty() && is_beta && self.all(&[Family::Beta, Family::Uniform], beta_child) {
            Family::Beta
        } else {
            return None;
        };
        let slot = self.unknown.slot;
        let mut moved: Vec<Slot> = steps.iter().map(|step| step.out).chain([slot]).collect();
        moved.sort_unstable();
        let mut updates = Vec::new();
        for term in self.blanket.terms.iter().map(|&term| &self.model.held.terms[term]) {
            let Some(source) = &term.source else { continue };
            for (at, case) in source.cases().iter().enumerate() {
                let Case::Distribution(distribution) = *case else { continue };
                let (slots, is_evidence) = (&tape.distributions[distribution], term.is_evidence);
                if slots.x == slot || slots.parameters.iter().any(|one| moved.binary_search(one).is_ok()) {
                    let when = (source.cases().len() > 1).then(|| (source.clone(), at));
                    let DistributionSlots { family, x, parameters: [a, b, _], .. } = *slots;
                    updates.push(Update { family, x, parameters: [a, b], is_evidence, when });
                }
            }
        }
        Some(Conjugate { family, steps, updates })
    }

    /// Whether the conditional is log-concave and finite between the unknown's bounds.
    pub fn is_log_concave(&self) -> bool {
        let is_peaked = |slot: &Slot| self.model.tape.constant(*slot).is_some_and(|shape| shape >= 1.0);
        let prior = |distribution: &&DistributionSlots| match distribution.family {
            Family::Normal | Family::Exponential | Family::Uniform => true,
            Family::Gamma => is_peaked(&distribution.parameters[0]),
            Family::Beta => distribution.parameters[..2].iter().all(is_peaked),
            _ => false,
        };
        let is_scaled = |form| self.is_positive && form == Form::PROPORTIONAL;
        let is_rate = |form| is_scaled(form) || form == Form::Link(Unary::Exp);
        let child = |child: &Child| match *child {
            Child::Distribution(Family::Normal | Family::LogNormal, [mean, Form::Free, _]) => {
                mean.is_linear()
            }
            Child::Distribution(Family::Poisson | Family::Exponential, [rate, ..])
            | Child::Distribution(Family::Gamma, [Form::Free, rate, _]) => is_rate(rate),
            Child::Distribution(Family::Gamma, [shape, Form::Free, _]) => is_scaled(shape),
            Child::Distribution(Family::Binomial, [Form::Free, p, _]) => p == Form::Link(Unary::Logistic),
            Child::Logits { are_linear } => are_linear,
            _ => false,
        };
        self.priors.iter().all(prior) && self.children.iter().all(child)
    }
}

/// What one distribution adds to a conjugate conditional.
struct Update {
    family: Family,
    x: Slot,
    parameters: [Slot; 2],
    is_evidence: bool,
    /// The case that must be in force, if its variable has several.
    when: Option<(super::model::Source, usize)>,
}

pub(super) struct Conjugate {
    pub family: Family,
    /// From the unknown to its children's parameters.
    steps: Vec<Step>,
    updates: Vec<Update>,
}

impl Conjugate {
    /// A draw from the conditional, if its parameters are valid. The blanket's steps must be run after it.
    /// The state's slopes are all 0, before and after.
    pub fn draw(&self, model: &Model, unknown: &Unknown, state: &mut State, rng: &mut Random) -> Option<f64> {
        let State { values, slopes, inverse_temperature, .. } = state;
        let (own, x) = (unknown.slot as usize, values[unknown.slot as usize]);
        if self.family == Family::Normal {
            slopes[own] = 1.0;
            model.tape.push_forward(&self.steps, values, slopes);
        } else {
            // At 1, a parameter that is proportional to a power of the unknown is its own factor.
            values[own] = 1.0;
            model.tape.run(&self.steps, values);
        }
        let mut sums = [0.0; 2];
        for update in &self.updates {
            if update.when.as_ref().is_none_or(|(source, case)| source.choice(values) == Some(*case)) {
                let weight = if update.is_evidence { *inverse_temperature } else { 1.0 };
                let parts = self.parts(update, unknown.slot, values, slopes);
                sums = [sums[0] + weight * parts[0], sums[1] + weight * parts[1]];
            }
        }
        let ([first, second], bounds) = (sums, unknown.bounds.map(|bound| values[bound as usize]));
        let drawn = match self.family {
            Family::Normal => {
                slopes[own] = 0.0;
                self.steps.iter().for_each(|step| slopes[step.out as usize] = 0.0);
                let (mean, sd) = (x - second / first, 1.0 / first.sqrt());
                match bounds == UNBOUNDED {
                    true => mean + sd * standard::normal(rng),
                    false => Univariate::new(Family::Normal, &[mean, sd], bounds)?.draw(rng),
                }
            }
            Family::Gamma if bounds == [0.0, f64::INFINITY] && first > 0.0 && second > 0.0 => {
                (standard::gamma(first, rng) / second).max(f64::MIN_POSITIVE)
            }
            family => Univariate::new(family, &sums, bounds)?.draw(rng),
        };
        drawn.is_finite().then_some(drawn)
    }

    /// What a distribution adds to the conditional's parameters. For a normal those are the curvature and the slope of
    /// minus the log density.
    fn parts(&self, update: &Update, own: Slot, values: &[f64], slopes: &[f64]) -> [f64; 2] {
        let [a, b] = update.parameters.map(|slot| values[slot as usize]);
        let x = values[update.x as usize];
        let gap = || if update.family == Family::LogNormal { libm::log(x) - a } else { x - a };
        match (self.family, update.family) {
            (Family::Normal, _) => {
                let slope = slopes[update.x as usize] - slopes[update.parameters[0] as usize];
                let pull = slope / (b * b);
                [pull * slope, pull * gap()]
            }
            (_, Family::Uniform) => [1.0, 1.0],
            (_, Family::Exponential) if update.x == own => [1.0, a],
            _ if update.x == own => [a, b],
            (_, Family::Binomial) => [x, a - x],
            (_, Family::Poisson) => [x, a],
            (_, Family::Exponential) => [1.0, a * x],
            (_, Family::Gamma) => [a, b * x],
            _ => [0.5, 0.5 * (gap() / b) * (gap() / b)],
        }
    }
}
