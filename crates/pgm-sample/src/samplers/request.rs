//! From names to a task, and from its solution back to names.

use std::collections::BTreeSet;
use std::sync::Arc;

use pgm_core::{Answer, AnswerParts, Draws, Evidence, Network, Result, Task};

use super::Code;
use crate::Audit;
use crate::numeric::check_values;
use crate::run::error::unsupported;
use crate::run::options::Options;

/// What a sampler is asked.
#[derive(Clone, Debug)]
pub(super) struct Request<'a> {
    pub network: &'a Network,
    pub code: fn(&Task) -> Result<Code>,
    pub evidence: Vec<Evidence>,
    pub targets: Vec<String>,
}

impl<'a> Request<'a> {
    pub fn run(&self, options: &Options) -> Result<Answer> {
        let control = options.start()?;
        self.with_task(options, |task, (estimate, _)| {
            let Task { network, observations, targets, settings, .. } = *task;
            let solution =
                Audit::new(task).review(&control, |control| estimate(task, settings.method, control))?;
            let parts = AnswerParts::knowing(network, observations.iter().enumerate());
            let parts = parts.solved(network, targets, |target| observations[target].value(), solution);
            Ok(parts.asked(network, if self.targets.is_empty() { &[] } else { targets }, settings))
        })
    }

    pub fn sample(&self, options: &Options<'a>) -> Result<Draws<'a>> {
        let (control, method) = (options.start()?, options.settings.method);
        self.with_task(options, |task, (_, draws)| {
            let source = draws(task, method, &control)?;
            // With no evidence the draws are exact, and promise no mean.
            let has_evidence = task.findings().next().is_some();
            let source =
                (method, if has_evidence { Audit::new(task).watch(source, &control) } else { source });
            let network = Box::new(Arc::new(self.network.clone()));
            let value = |variable: usize| task.observations[variable].value();
            let progress = control.progress.map(|report| Arc::new(report) as _);
            Ok(task.draws(source, network, &value, &control, progress, |error, _, _| error))
        })
    }

    fn with_task<T>(&self, options: &Options, work: impl FnOnce(&Task, Code) -> Result<T>) -> Result<T> {
        let (network, settings) = (self.network, &options.settings);
        if network.is_over_time() {
            return Err(unsupported("the network is over time; unroll it to some steps"));
        }
        self.evidence.iter().try_for_each(|evidence| network.check_distinct(evidence))?;
        let observations = &network.observations(self.evidence.iter().flat_map(Evidence::iter))?;
        check_values(network, observations)?;
        let mut targets =
            self.targets.iter().map(|name| network.index_of(name)).collect::<Result<Vec<_>>>()?;
        let mut seen = BTreeSet::new();
        targets.retain(|&target| seen.insert(target));
        if targets.is_empty() {
            targets.extend((0..observations.len()).filter(|&variable| !observations[variable].is_hard()));
        }
        let task = Task { network, observations, targets: &targets, joint: false, settings };
        work(&task, (self.code)(&task)?)
    }
}
