//! A task reduced by its evidence to a product of tables.

mod domains;
mod gather;
mod sweep;

use std::sync::Arc;

pub use domains::Domains;
pub(crate) use gather::Gathered;
use pgm_core::{Control, Error, Observation, Result, Task};

use crate::table::{Table, offsets};

/// What becomes of a noisy-MAX that is too large for one table, or whose table would underflow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Gates {
    /// A chain of small tables over added variables, which suits elimination.
    Chained,
    /// It is left out of the tables and listed in [`Problem::gates`], which suits single-site updates.
    Whole,
}

/// What became of one of the network's variables.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Place {
    /// It bears on neither the targets nor the evidence.
    Absent,
    /// Only this state is possible.
    Fixed(usize),
    /// It is a variable of the problem.
    Free {
        /// Its position in the problem.
        variable: usize,
        /// For each of its states in the problem, the state in the network.
        states: Vec<usize>,
    },
}

/// The probability of the evidence is `exp(ln_scale)` times the sum, over the states of the variables,
/// of the product of the tables (and of the gates).
#[derive(Clone, Debug)]
pub struct Problem {
    /// The number of states of each variable: at least 2.
    pub sizes: Vec<usize>,
    /// The tables, none of them constant along any of its variables. A variable may be in none.
    pub tables: Vec<Table>,
    /// The log of the constants that were taken out.
    pub ln_scale: f64,
    /// What became of each of the network's variables.
    pub places: Vec<Place>,
    /// For each variable, its position in the network. Links of a noisy-MAX chain have none.
    pub origins: Vec<Option<usize>>,
    /// For each table, the variable whose conditional it came from, if that variable is free. The table
    /// no longer holds it if its rows are uniform, and rows need not sum to 1 once states are ruled out.
    pub children: Vec<Option<usize>>,
    /// The network's variables whose noisy-MAX is left for the caller to multiply in.
    pub gates: Vec<usize>,
    /// An order of elimination that suits the way in which its gates are chained, or else empty.
    pub(crate) order: Vec<usize>,
    /// For each table, its position among those that were gathered.
    sources: Vec<usize>,
}

impl Problem {
    /// Keeps the ancestors of the targets and the evidence, and of them the states that zeros allow.
    ///
    /// To leave out the variables that have no evidence below them, give a task with no targets.
    pub fn new(task: &Task, gates: Gates, control: &Control) -> Result<Self> {
        let (whole, included) = Self::gather(task, gates, control)?;
        Self::reduce(task, &whole, &included, control)
    }

    /// The tables that bear on a task, and whether each of the network's variables does.
    fn gather(task: &Task, gates: Gates, control: &Control) -> Result<(Gathered, Vec<bool>)> {
        let observed =
            (0..task.observations.len()).filter(|&variable| !task.observations[variable].is_none());
        let included = match task.network.directed_graph() {
            Some(graph) => graph.ancestral_set(observed.clone().chain(task.targets.iter().copied())),
            None => vec![true; task.observations.len()],
        };
        let mut whole = Gathered::new(task.network, &included, gates, task.settings.state_cap(), control)?;
        for variable in observed {
            let weights = (0..whole.sizes[variable]).map(|state| task.observations[variable].weight(state));
            if let Observation::Likelihood(_) = task.observations[variable] {
                whole.push(Table { scope: vec![variable], values: weights.collect() }, None);
            }
        }
        whole.lump_weak_effects(task.observations);
        Ok((whole, included))
    }

    fn reduce(task: &Task, whole: &Gathered, included: &[bool], control: &Control) -> Result<Self> {
        let mut domains = Domains::new(&whole.sizes, &whole.tables);
        let allowed = task.observations.iter().enumerate().all(|(variable, observation)| {
            (0..whole.sizes[variable])
                .all(|state| observation.weight(state) > 0.0 || domains.remove(variable, state))
        });
        if !(allowed && domains.propagate()) {
            return Err(Error::impossible());
        }
        Self::restrict(whole, &domains, included, control)
    }

    fn restrict(whole: &Gathered, domains: &Domains, included: &[bool], control: &Control) -> Result<Self> {
        let mut watch = control.watch();
        let (mut sizes, mut origins, mut places) = (Vec::new(), Vec::new(), Vec::new());
        for variable in 0..whole.sizes.len() {
            let states: Vec<usize> = domains.states(variable).collect();
            places.push(match states[..] {
                _ if included.get(variable) == Some(&false) => Place::Absent,
                [state] => Place::Fixed(state),
                _ => {
                    sizes.push(states.len());
                    origins.push((variable < included.len()).then_some(variable));
                    Place::Free { variable: sizes.len() - 1, states }
                }
            });
        }
        let (mut tables, mut children, mut sources, mut ln_scale) = (Vec::new(), Vec::new(), Vec::new(), 0.0);
        for (source, (table, child)) in whole.tables.iter().zip(&whole.children).enumerate() {
            watch.count(8 + table.values.len() / 8)?;
            let mut table = restricted(table, &whole.sizes, &places);
            drop_idle_variables(&mut table, &sizes);
            if !table.scope.is_empty() {
                tables.push(table);
                sources.push(source);
                children.push(child.and_then(|child| places[child].variable()));
            } else if table.values[0] > 0.0 {
                ln_scale += libm::log(table.values[0]);
            } else {
                return Err(Error::impossible());
            }
        }
        places.truncate(included.len());
        let gates = whole.gates.clone();
        Ok(Self { sizes, tables, ln_scale, places, origins, children, gates, order: Vec::new(), sources })
    }

    /// The scopes of its tables, and then that of the task's joint posterior if it wants one.
    fn scopes(&self, task: &Task) -> Vec<Vec<usize>> {
        let joint = task.joint.then(|| self.free(task.targets));
        self.tables.iter().map(|table| table.scope.clone()).chain(joint).collect()
    }

    /// Whether a table holds a zero. If none does, every combination of the states that are left is possible.
    pub fn has_zeros(&self) -> bool {
        self.tables.iter().any(|table| table.values.contains(&0.0))
    }

    /// The problem's variables for those of these network variables that are free, in the same order.
    pub fn free(&self, variables: &[usize]) -> Vec<usize> {
        variables.iter().filter_map(|&variable| self.places[variable].variable()).collect()
    }

    /// Spreads a table over [`free`](Self::free)`(variables)` to all the declared states of `variables`.
    /// States that were ruled out get zero.
    pub fn expand(&self, task: &Task, variables: &[usize], values: &[f64]) -> Vec<f64> {
        let sizes: Vec<usize> =
            variables.iter().map(|&variable| task.network.state_count(variable)).collect();
        let mut expanded = vec![0.0; sizes.iter().product()];
        let mut stride = expanded.len();
        let axes = variables.iter().zip(sizes).map(|(&variable, size)| {
            stride /= size;
            let stride = stride;
            self.places[variable].states().iter().map(move |state| state * stride)
        });
        offsets(axes).into_iter().zip(values).for_each(|(at, &value)| expanded[at] = value);
        expanded
    }
}

impl Place {
    /// Its position in the problem, if it is free.
    pub fn variable(&self) -> Option<usize> {
        if let Self::Free { variable, .. } = self { Some(*variable) } else { None }
    }

    /// The network's states that it may take.
    pub fn states(&self) -> &[usize] {
        match self {
            Self::Absent => &[],
            Self::Fixed(state) => std::slice::from_ref(state),
            Self::Free { states, .. } => states,
        }
    }
}

/// The entries of a table for the states that are left, over the problem's variables.
fn restricted(table: &Table, sizes: &[usize], places: &[Place]) -> Table {
    let scope = table.scope.iter().filter_map(|&variable| places[variable].variable()).collect();
    if table.scope.iter().all(|&variable| places[variable].states().len() == sizes[variable]) {
        return Table { scope, values: table.values.clone() };
    }
    let mut axes = table
        .scope
        .iter()
        .zip(table.strides(sizes))
        .map(|(&variable, stride)| places[variable].states().iter().map(move |state| state * stride));
    let columns = offsets(axes.next_back());
    let rows = offsets(axes);
    // Made in its place, as a copy would touch twice the memory.
    let mut values: Arc<[f64]> = std::iter::repeat_n(0.0, rows.len() * columns.len()).collect();
    for (entries, row) in Arc::make_mut(&mut values).chunks_exact_mut(columns.len()).zip(rows) {
        entries.iter_mut().zip(&columns).for_each(|(entry, column)| *entry = table.values[row + column]);
    }
    Table { scope, values }
}

/// Takes out each variable that makes no difference to a table, which would only widen the tree.
fn drop_idle_variables(table: &mut Table, sizes: &[usize]) {
    let mut stride = 1;
    for position in (0..table.scope.len()).rev() {
        let span = stride * sizes[table.scope[position]];
        if table.values.chunks_exact(span).all(|block| block[stride..] == block[..span - stride]) {
            table.values =
                table.values.chunks_exact(span).flat_map(|block| &block[..stride]).copied().collect();
            table.scope.remove(position);
        } else {
            stride = span;
        }
    }
}
