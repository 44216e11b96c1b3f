//! Labels and positions, as other tools' formats hold them.

use pgm_core::text::quote_all;
use pgm_core::{Network, Variable};

/// Tools that keep positions as whole numbers give them 32 bits.
const MAX_COORDINATE: f64 = 1e9;

/// How a file draws a variable. It has no bearing on answers, so a fault in it never refuses the file.
#[derive(Clone, Default)]
pub(crate) struct Look {
    pub label: Option<String>,
    /// The centre, with y running down. It is not finite if it could not be read.
    pub position: Option<[f64; 2]>,
}

impl Look {
    /// Takes the position from a property such as JavaBayes's `position = (73, 165)`, if it is one.
    pub fn read_property(&mut self, property: &str) {
        let text = property.trim_matches(|c: char| c.is_whitespace() || c == '"');
        let value = text.strip_prefix("position").and_then(|rest| rest.trim_start().strip_prefix('='));
        self.position = self.position.or(value.map(coordinates));
    }
}

/// The `N` numbers in `text`, whatever its brackets and commas. They are NaN if it holds anything else.
pub(crate) fn coordinates<const N: usize>(text: &str) -> [f64; N] {
    let words = text.split(|c: char| c.is_whitespace() || "(),".contains(c)).filter(|word| !word.is_empty());
    let numbers: Vec<f64> = words.take(N + 1).map(|word| word.parse().unwrap_or(f64::NAN)).collect();
    numbers.try_into().unwrap_or([f64::NAN; N])
}

/// Turns a drawing over within its own bounds, between y running down and y running up.
pub(crate) fn flip<'a>(positions: impl IntoIterator<Item = &'a mut [f64; 2]>) {
    let ys: Vec<&mut f64> = positions.into_iter().map(|[_, y]| y).filter(|y| y.is_finite()).collect();
    let (low, high) = ys.iter().fold((f64::MAX, f64::MIN), |(low, high), y| (y.min(low), y.max(high)));
    ys.into_iter().for_each(|y| *y = low + (high - *y));
}

/// The position of each variable, as a multiple of `step`, and a note if that moved any.
pub(crate) fn on_grid(network: &Network, format: &str, step: f64) -> (Vec<Option<[f64; 2]>>, Option<String>) {
    // Adding 0 drops the sign of -0.
    let round = |value: f64| (value.clamp(-MAX_COORDINATE, MAX_COORDINATE) / step).round() * step + 0.0;
    let rounded = |variable: &Variable| variable.position().map(|position| position.map(round));
    let note = names(network, |variable| rounded(variable) != variable.position()).map(|names| {
        format!("{format} draws in whole numbers, so some digits of the positions of {names} are left out")
    });
    (network.variables().iter().map(rounded).collect(), note)
}

/// The note of a format that has no labels.
pub(crate) fn without_labels(network: &Network, format: &str) -> Option<String> {
    let labelled = names(network, |variable| variable.label().is_some())?;
    Some(format!("the labels of {labelled} are left out of the {format} file"))
}

/// The note of a format that has no positions.
pub(crate) fn without_positions(network: &Network, format: &str) -> Option<String> {
    let placed = names(network, |variable| variable.position().is_some())?;
    Some(format!("the positions of {placed} are left out of the {format} file"))
}

fn names(network: &Network, is_meant: impl Fn(&Variable) -> bool) -> Option<String> {
    let meant = network.variables().iter().filter(|variable| is_meant(variable));
    Some(quote_all(meant.map(Variable::name))).filter(|names| !names.is_empty())
}
