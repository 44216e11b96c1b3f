//! The probabilities of a noisy-MAX, which are products of many effects and so can underflow.
//!
//! The child is at most `y` when every effect is, so `P(y) = F(y) (1 - F(y - 1) / F(y))`, where `F` is the
//! product of the effects' cumulative probabilities. Where floats fall short, both `F` and the ratio are kept as
//! sums of logs, so that nothing underflows and nothing cancels.

use super::NoisyMax;

/// `ln F(y)` and `ln (F(y - 1) / F(y))`, of one effect or of several together.
#[derive(Clone, Copy, Debug, Default)]
pub struct EffectLevel {
    ln_at_most: f64,
    ln_ratio: f64,
}

impl EffectLevel {
    /// The level of a state, under an effect that has this distribution.
    pub fn of(effect: &[f64], state: usize) -> Self {
        let below: f64 = effect[..state].iter().sum();
        let at_most = below + effect[state];
        let ln_ratio = if effect[state] == 0.0 { 0.0 } else { -libm::log1p(effect[state] / below.abs()) };
        Self { ln_at_most: libm::log(at_most), ln_ratio }
    }

    /// The level under both effects.
    #[inline(always)]
    #[must_use]
    pub fn and(self, other: Self) -> Self {
        Self { ln_at_most: self.ln_at_most + other.ln_at_most, ln_ratio: self.ln_ratio + other.ln_ratio }
    }

    /// Whether no weaker state is possible.
    #[inline]
    pub fn is_weakest(self) -> bool {
        self.ln_ratio == f64::NEG_INFINITY
    }

    /// The log probability that the strongest effect is this state.
    #[inline]
    pub fn ln_probability(self) -> f64 {
        match self.is_weakest() {
            true => self.ln_at_most,
            false => self.ln_at_most + libm::log(-libm::expm1(self.ln_ratio)),
        }
    }
}

#[doc(hidden)]
impl NoisyMax {
    /// The variable's distribution when its parents are in these states. A tiny probability may become 0.
    pub fn distribution(&self, parent_states: impl IntoIterator<Item = usize>) -> Vec<f64> {
        let mut strongest = self.leak.clone();
        for effects in self.effects(parent_states) {
            // Sums only: a difference of cumulative products would lose small probabilities.
            let (mut was_below, mut effect_up_to) = (0.0, 0.0);
            for (probability, effect) in strongest.iter_mut().zip(effects) {
                let was = *probability;
                effect_up_to += effect;
                *probability = was * effect_up_to + was_below * effect;
                was_below += was;
            }
        }
        strongest
    }

    /// The same for the states that a finding `allows`, however unlikely they are: the distribution over a
    /// factor, and the log of that factor. The entries of other states mean nothing.
    pub fn scaled_distribution(
        &self,
        parent_states: impl Iterator<Item = usize> + Clone,
        allows: impl Fn(usize) -> bool,
    ) -> (Vec<f64>, f64) {
        let (row, states) = (self.distribution(parent_states.clone()), 0..self.leak.len());
        if states.clone().any(|state| allows(state) && row[state].is_normal()) {
            return (row, 0.0);
        }
        let ln_allowed = |state| match allows(state) {
            true => self.ln_probability(parent_states.clone(), state),
            false => f64::NEG_INFINITY,
        };
        let logs: Vec<f64> = states.map(ln_allowed).collect();
        match logs.iter().copied().reduce(f64::max).filter(|largest| largest.is_finite()) {
            Some(largest) => (logs.iter().map(|log| libm::exp(log - largest)).collect(), largest),
            None => (row, 0.0),
        }
    }

    /// Its whole table, the last parent changing fastest. The caller must know that it is not too large.
    ///
    /// The second result is false if a probability above 0 was too small for a float to hold in full.
    pub fn table(&self) -> (Vec<f64>, bool) {
        let (mut table, mut is_faithful) = (Vec::new(), true);
        for parent_states in self.combinations() {
            let distribution = self.distribution(parent_states.clone());
            is_faithful &= self.causes.is_empty()
                || distribution.iter().enumerate().all(|(state, probability)| {
                    probability.is_normal() || !self.can_give(parent_states.clone(), state)
                });
            table.extend(distribution);
        }
        (table, is_faithful)
    }

    /// The parents' states in each row of its table.
    pub fn combinations(&self) -> impl Iterator<Item = impl Iterator<Item = usize> + Clone> {
        let sizes = self.causes.iter().map(|cause| cause.len() / self.leak.len());
        let rows = sizes.clone().product();
        (0..rows).map(move |row| {
            sizes.clone().scan(rows, move |stride: &mut usize, size| {
                *stride /= size;
                Some(row / *stride % size)
            })
        })
    }

    /// The distribution of each parent's effect.
    fn effects(&self, parent_states: impl IntoIterator<Item = usize>) -> impl Iterator<Item = &[f64]> {
        let count = self.leak.len();
        self.causes.iter().zip(parent_states).map(move |(cause, state)| &cause[state * count..][..count])
    }

    /// Whether some effect can be this state, while all others are no stronger.
    fn can_give(&self, parent_states: impl Iterator<Item = usize> + Clone, state: usize) -> bool {
        let effects = || self.effects(parent_states.clone()).chain([&self.leak[..]]);
        effects().any(|effect| effect[state] > 0.0)
            && effects().all(|effect| effect[..=state].iter().any(|&chance| chance > 0.0))
    }

    fn ln_probability(&self, parent_states: impl Iterator<Item = usize>, state: usize) -> f64 {
        let levels = self.effects(parent_states).map(|effect| EffectLevel::of(effect, state));
        levels.fold(EffectLevel::of(&self.leak, state), EffectLevel::and).ln_probability()
    }
}
