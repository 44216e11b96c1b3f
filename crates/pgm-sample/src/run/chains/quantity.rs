//! The numbers that are read from a chain and tallied.

use pgm_core::Error;

use crate::run::error::invalid;

/// What is done with a quantity.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// A number that is reported with a summary.
    Number,
    /// An indicator or a conditional probability, of which the mean is reported.
    Probability,
    /// A number that is not reported, but that the chains must agree about. Its tails may be heavy.
    Watched,
}

/// Something that is read from a chain's state.
#[derive(Clone, Debug)]
pub struct Quantity {
    /// What warnings call it, with any quotes.
    pub name: String,
    /// What is done with it.
    pub role: Role,
}

impl Quantity {
    /// The error of a draw in which it had this value, which is not finite.
    pub fn fault(&self, value: f64) -> Error {
        invalid(format!("{} was {value} in a draw; it must be finite", self.name))
    }
}
