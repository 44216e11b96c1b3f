//! Turning a task into a [`Program`]: pruning, ordering, and cutting tables down by the evidence.

use pgm_core::text::quote;
use pgm_core::{Conditional, DirectedGraph, Error, Factor, Method, NoisyMax, Observation, Result, Task};

use super::program::{Density, Distribution, Place, Program, Step, Table};
use crate::discrete::tables::selected;
use crate::run::error::unsupported;

/// A noisy-MAX with no more entries than this is quicker as one table than as a draw for each cause.
const SMALL_GATE: f64 = 1024.0;

pub(super) fn compile(task: &Task, method: Method) -> Result<Program> {
    check_applicable(task, method)?;
    let places = vec![Place::Fixed(0); task.observations.len()];
    let mut compiler =
        Compiler { task, rejects: method == Method::Logic, places, program: Program::default() };
    match task.network.directed_graph() {
        Some(graph) if method == Method::Uniform => {
            order(task, graph).into_iter().try_for_each(|variable| compiler.add_uniformly(variable))?;
        }
        Some(graph) => order(task, graph).into_iter().try_for_each(|variable| compiler.add(variable))?,
        None => compiler.add_undirected()?,
    }
    compiler.program.targets = task.targets.iter().map(|&target| compiler.places[target]).collect();
    Ok(compiler.program)
}

fn check_applicable(task: &Task, method: Method) -> Result<()> {
    use Method::{Ancestral, LikelihoodWeighting, Logic, SelfImportance, Uniform};
    let refuse = |reason: String| Err(unsupported(reason));
    if !matches!(method, Ancestral | Logic | LikelihoodWeighting | Uniform | SelfImportance) {
        return refuse(format!("{method} is not a forward sampler; use likelihood-weighting"));
    }
    if !task.network.is_directed() && method != Uniform {
        return refuse(format!(
            "{method} needs a directed network, and this one is undirected; use gibbs, blocked-gibbs or exact"
        ));
    }
    match task.findings().next() {
        Some(observed) if method == Ancestral => refuse(format!(
            "ancestral sampling takes no evidence, but {} is observed; use likelihood-weighting or logic",
            quote(task.network.variables()[observed].name())
        )),
        _ => Ok(()),
    }
}

/// The ancestors of the findings and targets, parents first. Each finding comes as early as it can, so
/// that little is spent on a draw that misses it.
fn order(task: &Task, graph: &DirectedGraph) -> Vec<usize> {
    const UNNEEDED: usize = usize::MAX;
    let mut stages = vec![UNNEEDED; task.observations.len()];
    task.targets.iter().for_each(|&target| stages[target] = UNNEEDED - 1);
    for (position, &variable) in graph.topological_order().iter().enumerate().rev() {
        if !task.observations[variable].is_none() {
            stages[variable] = position;
        }
        for &parent in task.network.variables()[variable].parents() {
            stages[parent] = stages[parent].min(stages[variable]);
        }
    }
    let mut order = graph.topological_order().to_vec();
    order.retain(|&variable| stages[variable] != UNNEEDED);
    order.sort_by_key(|&variable| stages[variable]);
    order
}

struct Compiler<'a> {
    task: &'a Task<'a>,
    /// Whether draws that miss the evidence are rejected, and not steered to it.
    rejects: bool,
    places: Vec<Place>,
    program: Program,
}

impl Compiler<'_> {
    fn add(&mut self, variable: usize) -> Result<()> {
        let (observation, likelihoods) = (&self.task.observations[variable], self.likelihoods(variable)?);
        let states = likelihoods.len();
        if states == 1 {
            return Ok(());
        }
        let mut effects = self.effects(variable)?;
        self.places[variable] = match (observation, &mut effects[..]) {
            (Observation::None, _) => Place::Column(self.draw(effects, states)),
            (&Observation::State(state), effects) if !self.rejects => {
                self.weigh_state(effects, states, state)?;
                Place::Fixed(state)
            }
            (_, [table]) if !self.rejects => {
                let totals = steer(table, &likelihoods);
                self.weigh(totals)?;
                Place::Column(self.draw(effects, states))
            }
            _ => {
                let column = self.draw(effects, states);
                self.accept(column, likelihoods)?;
                observation.state().map_or(Place::Column(column), Place::Fixed)
            }
        };
        Ok(())
    }

    /// Draws a variable without regard to its conditional, and weighs by that.
    fn add_uniformly(&mut self, variable: usize) -> Result<()> {
        let (effects, states) = (self.effects(variable)?, self.task.network.state_count(variable));
        match self.place_uniformly(variable)? {
            Place::Fixed(state) => self.weigh_state(&effects, states, state),
            Place::Column(column) => {
                let Density { factors, any } = Density::new(effects, column, states);
                factors.into_iter().try_for_each(|factor| self.weigh(factor))?;
                self.program.steps.extend(any.map(Step::WeighByAny));
                Ok(())
            }
        }
    }

    /// Weighs by each factor as soon as its variables are drawn, so that little is spent on a draw of weight 0.
    fn add_undirected(&mut self) -> Result<()> {
        let network = self.task.network;
        let mut factors: Vec<_> = network.factors().iter().collect();
        let last = |factor: &Factor| factor.scope().iter().copied().max();
        factors.sort_by_key(|factor| last(factor));
        let mut factors = factors.into_iter().peekable();
        for placed in std::iter::once(None).chain((0..network.variables().len()).map(Some)) {
            if let Some(variable) = placed {
                self.place_uniformly(variable)?;
            }
            while let Some(factor) = factors.next_if(|factor| last(factor) == placed) {
                self.weigh(self.cut(factor.scope(), factor.table(), 1))?;
            }
        }
        Ok(())
    }

    /// Gives each state that the variable's own finding allows the same chance, and weighs by that finding.
    fn place_uniformly(&mut self, variable: usize) -> Result<Place> {
        let (likelihoods, states) = (self.likelihoods(variable)?, self.task.network.state_count(variable));
        let allowed: Vec<usize> = (0..states).filter(|&state| likelihoods[state] > 0.0).collect();
        self.places[variable] = if let [state] = allowed[..] {
            Place::Fixed(state)
        } else {
            let count = allowed.len() as f64;
            let values = likelihoods.iter().map(|&likelihood| f64::from(likelihood > 0.0) / count).collect();
            let column = self.draw(vec![Table { columns: Vec::new(), values }], states);
            self.program.ln_scale += libm::log(count);
            self.weigh(Table { columns: vec![column], values: likelihoods })?;
            Place::Column(column)
        };
        Ok(self.places[variable])
    }

    /// Those of a variable's finding, scaled.
    fn likelihoods(&mut self, variable: usize) -> Result<Vec<f64>> {
        let (finding, states) = (&self.task.observations[variable], self.task.network.state_count(variable));
        self.scale((0..states).map(|state| finding.weight(state)).collect())
    }

    /// The distributions of which the variable takes the highest draw.
    fn effects(&self, variable: usize) -> Result<Vec<Table>> {
        let (variable, states) =
            (&self.task.network.variables()[variable], self.task.network.state_count(variable));
        match variable.conditional() {
            Some(Conditional::Table(values)) => Ok(vec![self.cut(variable.parents(), values, states)]),
            Some(Conditional::NoisyMax(gate)) => Ok(self.gate(variable.parents(), gate)),
            _ => Err(unsupported(format!("forward sampling cannot draw {}", quote(variable.name())))),
        }
    }

    fn gate(&self, parents: &[usize], gate: &NoisyMax) -> Vec<Table> {
        let states = gate.leak().len();
        let sizes = parents.iter().map(|&parent| self.task.network.state_count(parent));
        if sizes.fold(states as f64, |entries, size| entries * size as f64) <= SMALL_GATE
            && let (values, true) = gate.table()
        {
            return vec![self.cut(parents, &values, states)];
        }
        let causes =
            parents.iter().zip(gate.causes()).map(|(&parent, cause)| self.cut(&[parent], cause, states));
        std::iter::once(self.cut(&[], gate.leak(), states)).chain(causes).collect()
    }

    /// The rows of a table that agree with the parents that are fixed.
    fn cut(&self, parents: &[usize], values: &[f64], width: usize) -> Table {
        let columns = Vec::from_iter(parents.iter().filter_map(|&parent| self.places[parent].column()));
        if columns.len() == parents.len() {
            return Table { columns, values: values.to_vec() };
        }
        let axis = |&parent: &usize| match (self.task.network.state_count(parent), self.places[parent]) {
            (size, Place::Fixed(state)) => (size, vec![state]),
            (size, Place::Column(_)) => (size, Vec::from_iter(0..size)),
        };
        let rows = selected(parents.iter().map(axis)).into_iter();
        Table { columns, values: rows.flat_map(|row| &values[row * width..][..width]).copied().collect() }
    }

    /// Adds a column, and gives its position.
    fn draw(&mut self, effects: Vec<Table>, states: usize) -> usize {
        let prepare = |table: Table| Distribution::new(table, states);
        self.program.steps.push(Step::Draw(effects.into_iter().map(prepare).collect()));
        self.program.sizes.push(states);
        self.program.sizes.len() - 1
    }

    /// Weighs by the chance that the highest effect is `state`: none is above it, and one reaches it.
    fn weigh_state(&mut self, effects: &[Table], states: usize, state: usize) -> Result<()> {
        let by_row = |effect: &Table, value: &dyn Fn(&[f64]) -> f64| Table {
            columns: effect.columns.clone(),
            values: effect.values.chunks_exact(states).map(value).collect(),
        };
        if let [table] = effects {
            return self.weigh(by_row(table, &|row| row[state]));
        }
        let up_to = |row: &[f64]| row[..=state].iter().sum::<f64>();
        if state + 1 < states {
            effects.iter().try_for_each(|effect| self.weigh(by_row(effect, &up_to)))?;
        }
        if state > 0 {
            let reaches = |row: &[f64]| if row[state] > 0.0 { row[state] / up_to(row) } else { 0.0 };
            let events = effects.iter().map(|effect| by_row(effect, &reaches)).collect();
            self.program.steps.push(Step::WeighByAny(events));
        }
        Ok(())
    }

    /// Applies likelihoods of at most 1 to a column that was drawn without regard to them.
    fn accept(&mut self, column: usize, likelihoods: Vec<f64>) -> Result<()> {
        if self.rejects && likelihoods.iter().any(|&likelihood| likelihood > 0.0 && likelihood < 1.0) {
            let values = likelihoods.iter().flat_map(|&likelihood| [1.0 - likelihood, likelihood]).collect();
            let accepted = self.draw(vec![Table { columns: vec![column], values }], 2);
            return self.weigh(Table { columns: vec![accepted], values: vec![0.0, 1.0] });
        }
        self.weigh(Table { columns: vec![column], values: likelihoods })
    }

    fn weigh(&mut self, Table { columns, values }: Table) -> Result<()> {
        let values = self.scale(values)?;
        if values.iter().any(|&value| value != 1.0) {
            let has_zeros = values.contains(&0.0);
            let table = Table { columns, values: values.into_iter().map(libm::log).collect() };
            self.program.steps.push(Step::Weigh { table, has_zeros });
        }
        Ok(())
    }

    /// Divides the values of a factor by the largest, which moves to the scale of all weights.
    fn scale(&mut self, mut values: Vec<f64>) -> Result<Vec<f64>> {
        let largest = values.iter().copied().fold(0.0, f64::max);
        if largest == 0.0 {
            return Err(Error::impossible());
        }
        values.iter_mut().for_each(|value| *value /= largest);
        self.program.ln_scale += libm::log(largest);
        Ok(values)
    }
}

/// Conditions each row on the likelihoods, and gives the chance of the finding in each.
fn steer(table: &mut Table, likelihoods: &[f64]) -> Table {
    let condition = |row: &mut [f64]| {
        let total: f64 =
            row.iter().zip(likelihoods).map(|(probability, likelihood)| probability * likelihood).sum();
        // A row that rules the finding out has weight 0, and may draw anything.
        if total > 0.0 {
            row.iter_mut().zip(likelihoods).for_each(|(value, weight)| *value = *value * weight / total);
        }
        total
    };
    let values = table.values.chunks_exact_mut(likelihoods.len()).map(condition).collect();
    Table { columns: table.columns.clone(), values }
}
