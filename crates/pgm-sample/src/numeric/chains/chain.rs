//! One chain over a network: a sweep, and what is read after it.

use std::sync::Arc;

use pgm_core::{Control, Method, Result, Settings};

use super::blanket::Blanket;
use super::block::{Block, continuous};
use super::faults::Fault;
use super::model::{Kind, Model};
use super::output::Outputs;
use super::site::{Site, Tuning, Update};
use super::state::State;
use crate::generic::adaptive_rejection::Hull;
use crate::generic::density::{Density, Random};
use crate::generic::mcmc::{Chain, Counts, Hamiltonian, Heatable, Kernel, Point, Stage};
use crate::run::verdict::some_of;

/// The tries at a valid draw of the barren variables.
const BARREN_TRIES: usize = 100;
/// The most variables that a line of the plan names.
const MOST_NAMED: usize = 6;

/// What a method does in a sweep. All chains share it.
pub(super) struct Sweep {
    pub model: Arc<Model>,
    pub sites: Vec<Site>,
    /// The move of all continuous unknowns at once, if they have no sites.
    hamiltonian: Option<Hamiltonian>,
    is_random: bool,
    /// The unknowns that rounding can hold against a bound.
    bounded: Vec<usize>,
    control: Control<'static>,
}

impl Sweep {
    pub fn new(
        model: &Arc<Model>,
        blankets: &[Arc<Blanket>],
        method: Method,
        settings: &Settings,
        control: &Control,
    ) -> Result<Self> {
        let has_block = method == Method::Hmc && continuous(model).next().is_some();
        let (mut sites, mut bounded) = (Vec::new(), Vec::new());
        for (at, unknown) in model.held.unknowns.iter().enumerate() {
            control.check()?;
            let is_continuous = unknown.kind == Kind::Continuous;
            let site =
                (!has_block || !is_continuous).then(|| Site::new(model, at, blankets[at].clone(), method));
            let prior = unknown.source.distribution(&model.tape, &model.tape.constants);
            let is_conjugate = site.as_ref().is_some_and(|site| matches!(site.update, Update::Conjugate(_)));
            let is_drawn = is_conjugate && prior.is_some_and(|prior| prior.fixed.is_some());
            let is_bounded =
                unknown.bounds.iter().any(|&end| model.tape.constant(end).is_none_or(f64::is_finite));
            bounded.extend((is_continuous && !is_drawn && is_bounded).then_some(at));
            sites.extend(site);
        }
        let hamiltonian = has_block
            .then(|| settings.path_length.map_or_else(Hamiltonian::nuts, Hamiltonian::with_path_length));
        hamiltonian.iter().try_for_each(|kernel| kernel.check(continuous(model).count()))?;
        let is_random = settings.scan == Some(pgm_core::Scan::Random);
        Ok(Self { model: model.clone(), sites, hamiltonian, is_random, bounded, control: control.detached() })
    }

    /// Roughly the nanoseconds that it takes.
    pub fn cost(&self) -> f64 {
        let (model, axes) = (&*self.model, continuous(&self.model).count());
        let once = 30.0 + model.tape.cost(model.steps(&model.held)) + 12.0 * axes as f64;
        let path = self.hamiltonian.as_ref().map_or(0.0, |kernel| kernel.evaluations(axes) * once);
        let barren = model.tape.cost(model.steps(&model.barren)) + 30.0 * model.barren.unknowns.len() as f64;
        20.0 + path + barren + self.sites.iter().map(|site| site.cost(model)).sum::<f64>()
    }

    /// A line for each kind of update, with the variables that take it.
    pub fn describe(&self, names: &[String], settings: &Settings) -> Vec<String> {
        let (model, mut lines) = (&*self.model, Vec::<(&str, Vec<usize>)>::new());
        let path = if settings.path_length.is_some() { "one Hamiltonian path" } else { "one path of NUTS" };
        let block = continuous(model).filter(|_| self.hamiltonian.is_some()).map(|one| (path, one.variable));
        let sites =
            self.sites.iter().map(|site| (site.describe(model), model.held.unknowns[site.unknown].variable));
        let barren =
            model.barren.unknowns.iter().map(|one| ("a draw forwards, with no evidence below", one.variable));
        for (update, variable) in block.chain(sites).chain(barren) {
            match lines.iter_mut().find(|line| line.0 == update) {
                Some(line) => line.1.push(variable),
                None => lines.push((update, vec![variable])),
            }
        }
        let line = |(update, mut variables): (&str, Vec<usize>)| {
            variables.dedup();
            format!("{update}: {}", some_of(variables.iter().map(|&one| names[one].clone()), MOST_NAMED))
        };
        lines.into_iter().map(line).collect()
    }
}

#[derive(Clone)]
pub(super) struct NetworkChain {
    sweep: Arc<Sweep>,
    outputs: Arc<Outputs>,
    pub state: State,
    /// Whether the state has probability 0, as a draw from the prior may.
    is_ruled_out: bool,
    tunings: Vec<Tuning>,
    hull: Hull,
    hamiltonian: Option<(Hamiltonian, Point)>,
}

impl NetworkChain {
    /// A chain from a state that agrees with the evidence.
    pub fn new(sweep: &Arc<Sweep>, outputs: &Arc<Outputs>, state: State) -> Self {
        let hamiltonian = sweep.hamiltonian.clone().map(|kernel| (kernel, Point::default()));
        let (tunings, hull) = (vec![Tuning::default(); sweep.sites.len()], Hull::default());
        let (sweep, outputs) = (sweep.clone(), outputs.clone());
        Self { sweep, outputs, state, is_ruled_out: false, tunings, hull, hamiltonian }
    }

    fn draw_barren(&mut self, rng: &mut Random) {
        let model = &*self.sweep.model;
        for _ in 0..BARREN_TRIES {
            let values = &mut self.state.values;
            let Some(variable) = model.draw(&model.barren, values, rng, |_, x, _, _| x) else { return };
            if self.state.is_kept {
                model.faults.note(Fault::Invalid, variable);
                model.faults.note(Fault::InvalidBarren, variable);
            }
        }
    }
}

impl Chain for NetworkChain {
    fn sweep(&mut self, rng: &mut Random, counts: &mut Counts) {
        if self.is_ruled_out {
            return;
        }
        let Sweep { model, sites, is_random, control, .. } = &*self.sweep;
        if let Some((kernel, point)) = &mut self.hamiltonian {
            let mut block = Block::new(model, &mut self.state, control);
            if point.x().is_empty() || !sites.is_empty() {
                *point = Point::new(block.position().collect());
            }
            kernel.step(&mut block, point, rng, counts);
            block.ln_density(point.x());
        }
        for turn in 0..sites.len() {
            let at = if *is_random { rand::RngExt::random_range(rng, 0..sites.len()) } else { turn };
            sites[at].step(model, &mut self.state, (&mut self.tunings[at], &mut self.hull), rng, counts);
        }
    }

    fn adapt(&mut self, stage: Stage) {
        self.tunings.iter_mut().for_each(|tuning| tuning.adapt(stage));
        self.hamiltonian.iter_mut().for_each(|(kernel, _)| kernel.adapt(stage));
        self.state.is_kept |= stage == Stage::Frozen;
    }

    fn read(&mut self, rng: &mut Random, values: &mut [f64]) {
        if self.is_ruled_out {
            return values.fill(0.0);
        }
        self.draw_barren(rng);
        let (model, state) = (&*self.sweep.model, &self.state);
        for unknown in self.sweep.bounded.iter().map(|&at| &model.held.unknowns[at]) {
            if state.bounds(unknown).is_at_edge(state.values[unknown.slot as usize]) && state.is_kept {
                model.faults.note(Fault::Edge, unknown.variable);
            }
        }
        self.outputs.read(&state.values, values);
    }
}

impl Heatable for NetworkChain {
    fn redraw(&mut self, rng: &mut Random) {
        let (model, values) = (&*self.sweep.model, &mut self.state.values);
        let invalid = model.draw(&model.held, values, rng, |_, x, _, _| x);
        self.is_ruled_out = invalid.is_some() || !model.ln_parts(values).iter().all(|part| part.is_finite());
    }

    fn set_inverse_temperature(&mut self, inverse_temperature: f64) {
        self.state.inverse_temperature = inverse_temperature;
    }

    fn energy(&mut self) -> f64 {
        let energy = -self.sweep.model.ln_parts(&self.state.values)[1];
        if self.is_ruled_out || !energy.is_finite() { f64::INFINITY } else { energy }
    }

    fn copy_kernels(&mut self, other: &Self) {
        self.tunings.clone_from(&other.tunings);
    }
}
