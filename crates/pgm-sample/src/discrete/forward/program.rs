//! A task as a list of steps, each of which fills a column of states or changes the weights.

use std::sync::OnceLock;

use super::alias::Alias;

/// Numbers for each combination of the states of some columns, the last changing fastest.
#[derive(Clone, Debug)]
pub(super) struct Table {
    pub columns: Vec<usize>,
    pub values: Vec<f64>,
}

impl Table {
    pub fn largest(&self) -> f64 {
        self.values.iter().copied().fold(f64::NEG_INFINITY, f64::max)
    }
}

/// The chance of either of two independent events. Sums only: one minus a product would lose a small chance.
#[inline(always)]
pub(super) fn either(chance: f64, other: f64) -> f64 {
    chance + (1.0 - chance) * other
}

/// A distribution for each row of a table.
#[derive(Clone, Debug)]
pub(super) struct Distribution {
    pub table: Table,
    pub alias: Alias,
}

impl Distribution {
    pub fn new(table: Table, states: usize) -> Self {
        Self { alias: Alias::new(&table.values, states), table }
    }
}

/// The probability that the highest of some effects is the state of a column, as factors over that column too.
pub(super) struct Density {
    pub factors: Vec<Table>,
    /// One more factor: the chance that any of these events happens.
    pub any: Option<Vec<Table>>,
}

impl Density {
    /// With several effects, none is above the state and one reaches it.
    pub fn new(mut effects: Vec<Table>, column: usize, states: usize) -> Self {
        effects.iter_mut().for_each(|effect| effect.columns.push(column));
        let any = (effects.len() > 1).then(|| {
            let mut events = effects.clone();
            for (effect, event) in effects.iter_mut().zip(&mut events) {
                for row in effect.values.chunks_exact_mut(states) {
                    (1..states).for_each(|state| row[state] += row[state - 1]);
                }
                let possible = event.values.iter_mut().zip(&effect.values).filter(|(_, up_to)| **up_to > 0.0);
                possible.for_each(|(reaches, up_to)| *reaches /= up_to);
            }
            events
        });
        Self { factors: effects, any }
    }
}

#[derive(Clone, Debug)]
pub(super) enum Step {
    /// Fills the next column with the highest of one draw from each distribution. Only noisy-MAX has several.
    Draw(Vec<Distribution>),
    /// Adds the entry of a table to the log weight. The largest entry is 0.
    Weigh { table: Table, has_zeros: bool },
    /// Multiplies the weight by the chance that any of some independent events happens.
    WeighByAny(Vec<Table>),
}

/// Where the state of a variable is.
#[derive(Clone, Copy, Debug)]
pub(super) enum Place {
    Fixed(usize),
    Column(usize),
}

impl Place {
    pub fn column(self) -> Option<usize> {
        if let Self::Column(column) = self { Some(column) } else { None }
    }
}

/// What draws one sample. No weight is above 1.
#[derive(Debug, Default)]
pub(super) struct Program {
    pub steps: Vec<Step>,
    /// The number of states of each column.
    pub sizes: Vec<usize>,
    /// The place of each target.
    pub targets: Vec<Place>,
    /// The log of the factor that was taken out of every weight.
    pub ln_scale: f64,
    /// Whether it draws from tables that were adapted to the evidence.
    pub is_adapted: bool,
    /// The bounds on its weights, which are worked out when first needed.
    pub ln_norms: OnceLock<Vec<(f64, f64)>>,
}

impl Program {
    /// The steps up to the last that changes the weights. Later ones draw what has no finding below it.
    pub fn weighed_steps(&self) -> usize {
        self.steps.iter().rposition(|step| !matches!(step, Step::Draw(_))).map_or(0, |last| last + 1)
    }

    /// The columns of the targets that are not fixed.
    pub fn target_columns(&self) -> impl Iterator<Item = usize> {
        self.targets.iter().filter_map(|place| place.column())
    }

    /// Roughly the nanoseconds that a sample takes, with its tally.
    pub fn cost(&self) -> f64 {
        let step_cost = |step: &Step| match step {
            Step::Draw(effects) => effects.len(),
            Step::Weigh { .. } => 1,
            Step::WeighByAny(events) => events.len() + 10,
        };
        (4 + self.steps.iter().map(step_cost).sum::<usize>()) as f64
    }
}
