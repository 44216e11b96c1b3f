//! Where a chain is.

use super::blanket::Blanket;
use super::model::{Model, Unknown};
use super::transform::Transform;

#[derive(Clone)]
pub(super) struct State {
    /// Every slot of the tape. Between updates, each step's output agrees with its inputs.
    pub values: Vec<f64>,
    /// The power of the likelihood.
    pub inverse_temperature: f64,
    /// Whether burn-in is over. Until then a chain may be far out, where overflow says nothing of the model.
    pub is_kept: bool,
    /// Scratch space: a 0 for each slot, and room for a weight for each state.
    pub slopes: Vec<f64>,
    pub logs: Vec<f64>,
}

impl State {
    /// A state whose unknowns are yet to be drawn.
    pub fn new(model: &Model) -> Self {
        let (values, slopes) = (model.tape.constants.clone(), vec![0.0; model.tape.constants.len()]);
        Self { values, slopes, inverse_temperature: 1.0, is_kept: false, logs: Vec::new() }
    }

    /// Roughly its bytes, with those of the kernels that move it.
    pub fn bytes(model: &Model) -> usize {
        2 * size_of::<f64>() * model.tape.constants.len() + 200 * model.held.unknowns.len()
    }

    /// The sum of a blanket's terms, with those of the evidence multiplied by the inverse temperature.
    pub fn ln_density(&self, blanket: &Blanket) -> f64 {
        let sum = |slots: &[u32]| slots.iter().map(|&slot| self.values[slot as usize]).sum::<f64>();
        sum(&blanket.slots[0]) + self.inverse_temperature * sum(&blanket.slots[1])
    }

    pub fn bounds(&self, unknown: &Unknown) -> Transform {
        Transform::of(unknown, &self.values)
    }
}
