//! One draw, by name.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Deref;
use std::panic::RefUnwindSafe;
use std::sync::Arc;

use serde::ser::{Serialize, SerializeStruct, Serializer};

use crate::text::quote;
use crate::{DrawBlock, Error, ErrorKind, Network, Observation, Result, Task, Variable};

/// Holds a network for as long as any draw from it.
pub(super) type Owner = Box<dyn Deref<Target = Network> + Send + Sync + RefUnwindSafe>;

/// Where a draw finds the state or value of each variable.
pub(super) struct Layout {
    pub network: Owner,
    pub targets: Vec<usize>,
    places: Vec<Place>,
    /// How many of the targets are numbers.
    numbers: usize,
}

#[derive(Clone, Copy)]
enum Place {
    Column(usize),
    Fixed(usize),
    ValueColumn(usize),
    FixedValue(f64),
    Absent,
}

impl Layout {
    pub fn new(task: &Task, network: Owner, fixed_value: &dyn Fn(usize) -> Option<f64>) -> Arc<Self> {
        let fixed = |(variable, seen): (usize, &Observation)| {
            let value = fixed_value(variable).map(Place::FixedValue);
            seen.state().map(Place::Fixed).or(value).unwrap_or(Place::Absent)
        };
        let mut places: Vec<Place> = task.observations.iter().enumerate().map(fixed).collect();
        let mut numbers = 0;
        for (column, &target) in task.targets.iter().enumerate() {
            let is_numeric = network.variables()[target].is_numeric();
            places[target] =
                if is_numeric { Place::ValueColumn(numbers) } else { Place::Column(column - numbers) };
            numbers += usize::from(is_numeric);
        }
        Arc::new(Self { network, targets: task.targets.to_vec(), places, numbers })
    }

    pub fn draw(self: &Arc<Self>, block: &DrawBlock, row: usize) -> Draw {
        let width = self.targets.len() - self.numbers;
        Draw {
            layout: self.clone(),
            states: block.states[row * width..][..width].to_vec(),
            values: block.values[row * self.numbers..][..self.numbers].to_vec(),
            ln_weight: block.ln_weights.get(row).copied(),
            chain: block.chains.get(row).copied(),
        }
    }

    pub fn variables(&self) -> impl ExactSizeIterator<Item = &Variable> {
        self.targets.iter().map(|&target| &self.network.variables()[target])
    }
}

impl Task<'_> {
    /// Makes a function of a [`Draw`] into one of a row's states and values. `network` holds the task's own.
    pub fn on_rows<R>(
        &self,
        network: Owner,
        fixed_value: &dyn Fn(usize) -> Option<f64>,
        mut function: impl FnMut(&Draw) -> R,
    ) -> impl FnMut(&[u32], &[f64]) -> R {
        let layout = Layout::new(self, network, fixed_value);
        let mut draw = Draw { layout, states: Vec::new(), values: Vec::new(), ln_weight: None, chain: None };
        move |states, values| {
            states.clone_into(&mut draw.states);
            values.clone_into(&mut draw.values);
            function(&draw)
        }
    }
}

/// A state or a value for each target, drawn together.
#[derive(Clone)]
pub struct Draw {
    layout: Arc<Layout>,
    states: Vec<u32>,
    values: Vec<f64>,
    ln_weight: Option<f64>,
    chain: Option<u32>,
}

impl Draw {
    /// The state of a target, or of an observed variable.
    ///
    /// # Errors
    /// [`ErrorKind::UnknownName`], or [`ErrorKind::InvalidQuery`] if the variable was not drawn or is a
    /// number.
    pub fn state(&self, variable: &str) -> Result<&str> {
        self.find(variable).map(|(variable, state)| variable.states()[state].as_str())
    }

    /// Whether a variable is in this state. A mistyped state is an error, where `==` would be false.
    ///
    /// # Errors
    /// [`ErrorKind::UnknownName`], or [`ErrorKind::InvalidQuery`] if the variable was not drawn or is a
    /// number.
    pub fn is(&self, variable: &str, state: &str) -> Result<bool> {
        let (variable, drawn) = self.find(variable)?;
        Ok(variable.state_index(state)? == drawn)
    }

    /// The value of a numeric target, or of a number that is observed or set.
    ///
    /// # Errors
    /// [`ErrorKind::UnknownName`], or [`ErrorKind::InvalidQuery`] if the variable was not drawn or has
    /// states.
    pub fn value(&self, variable: &str) -> Result<f64> {
        match self.layout.places[self.layout.network.index_of(variable)?] {
            Place::ValueColumn(column) => Ok(self.values[column]),
            Place::FixedValue(value) => Ok(value),
            Place::Absent => Err(unreadable(variable, NOT_DRAWN)),
            _ => Err(unreadable(variable, "has states, and is not a number; ask for its state")),
        }
    }

    /// The value of each numeric target, in the order of [`Draws::variables`](crate::Draws::variables).
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// Each discrete target with its state, in the order of [`Draws::variables`](crate::Draws::variables).
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        let columns = self.layout.variables().filter(|variable| !variable.is_numeric()).zip(&self.states);
        columns.map(|(variable, &state)| (variable.name(), variable.states()[state as usize].as_str()))
    }

    /// The position of each discrete target's state among its states. It is the quickest way to read a draw.
    pub fn state_indices(&self) -> &[u32] {
        &self.states
    }

    /// Its weight, which is 1 if the method has none. Only the ratios of weights matter.
    ///
    /// Under a great deal of evidence it underflows to 0; [`ln_weight`](Self::ln_weight) does not.
    pub fn weight(&self) -> f64 {
        self.ln_weight.map_or(1.0, libm::exp)
    }

    /// The natural log of its weight, if the method weights its draws.
    pub fn ln_weight(&self) -> Option<f64> {
        self.ln_weight
    }

    /// The Markov chain that it is from, counted from 0, if the method has chains.
    pub fn chain(&self) -> Option<usize> {
        self.chain.map(|chain| chain as usize)
    }

    fn find(&self, name: &str) -> Result<(&Variable, usize)> {
        let index = self.layout.network.index_of(name)?;
        let state = match self.layout.places[index] {
            Place::Column(column) => self.states[column] as usize,
            Place::Fixed(state) => state,
            Place::Absent => return Err(unreadable(name, NOT_DRAWN)),
            _ => return Err(unreadable(name, "is a number, and has no states; ask for its value")),
        };
        Ok((&self.layout.network.variables()[index], state))
    }
}

const NOT_DRAWN: &str = "was not drawn; add it to the targets";

fn unreadable(variable: &str, reason: &str) -> Error {
    Error::new(ErrorKind::InvalidQuery, format!("{} {reason}", quote(variable)))
}

/// It serialises with `states` and `values` by the name of each target, and with `ln_weight` and `chain`.
impl Serialize for Draw {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let numbers = self.layout.variables().filter(|variable| variable.is_numeric()).map(Variable::name);
        let mut fields = serializer.serialize_struct("Draw", 4)?;
        fields.serialize_field("states", &BTreeMap::from_iter(self.iter()))?;
        fields.serialize_field("values", &BTreeMap::from_iter(numbers.zip(&self.values)))?;
        fields.serialize_field("ln_weight", &self.ln_weight)?;
        fields.serialize_field("chain", &self.chain)?;
        fields.end()
    }
}

impl fmt::Debug for Draw {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Draw")
            .field("states", &self.iter().collect::<Vec<_>>())
            .field("values", &self.values)
            .field("ln_weight", &self.ln_weight)
            .field("chain", &self.chain)
            .finish()
    }
}
