//! Guided draws as a stream. Users take draws to be independent, so none are copies of one another.

use pgm_core::{Control, DrawBlock, DrawSource, Result, Task, Verdict};
use pgm_exact::Place;
use pgm_math::random::{LaneRng, stream};
use rand::RngExt;

use super::Route;
use super::particles::Particles;
use crate::run::verdict;
use crate::run::weights::Weights;

/// The draws of one group.
const GROUP: usize = 64;
/// The streams that choose one draw of a group begin here.
const CHOICES: u64 = 1 << 61;

struct GuidedDraws {
    routes: Vec<Route>,
    targets: Vec<Place>,
    seed: u64,
    /// Whether the weights are so uneven that a whole resampled group goes into each draw.
    resamples: bool,
    particles: Particles,
    /// The latest group's log weight for each draw that it has yet to give, the next one last.
    waiting: Vec<(usize, f64)>,
    groups: u64,
    weights: Weights,
    control: Control<'static>,
}

/// Weighted draws of a task's targets by [`Method::GuidedImportance`](pgm_core::Method::GuidedImportance).
pub fn draws(task: &Task, control: &Control) -> Result<Box<dyn DrawSource>> {
    // The draws must not depend on how many of them are read.
    let mut settings = task.settings.clone();
    settings.samples = None;
    let (task, mut particles) = (&Task { settings: &settings, ..*task }, Particles::default());
    let problem = super::proposal::problem(task, control)?;
    let routes = super::routes(task, &problem, &problem.free(task.targets), control)?;
    let resamples = routes.iter().flatten().any(|guide| {
        particles.run(guide, GROUP, true, LaneRng::new(settings.seed, u64::MAX), &|| control.should_stop());
        particles.resamplings() > 1
    });
    control.check()?;
    let targets = task.targets.iter().map(|&target| problem.places[target].clone()).collect();
    let (waiting, weights) = Default::default();
    Ok(Box::new(GuidedDraws {
        routes,
        targets,
        seed: settings.seed,
        resamples,
        particles,
        waiting,
        groups: 0,
        weights,
        control: control.detached(),
    }))
}

impl GuidedDraws {
    fn next_group(&mut self) -> Result<()> {
        let (turn, routes) = (self.groups as usize, self.routes.len());
        let route = &self.routes[turn % routes];
        let (guide, random) = (&route[turn / routes % route.len()], LaneRng::new(self.seed, self.groups));
        let Some(ln_total) =
            self.particles.run(guide, GROUP, self.resamples, random, &|| self.control.should_stop())
        else {
            return self.control.check();
        };
        // Each guide of a route has only a share of its turns.
        let ln_total = ln_total + libm::log(route.len() as f64);
        let shares = if ln_total.is_finite() { self.particles.shares() } else { vec![0.0; GROUP] };
        if self.resamples {
            let mut left: f64 = stream(self.seed, CHOICES + self.groups).random();
            let pass = |share: &&f64| {
                left -= *share;
                left >= 0.0
            };
            let passed = shares.iter().take_while(pass).count();
            let last_possible = shares.iter().rposition(|&share| share > 0.0).unwrap_or(0);
            self.waiting.push((passed.min(last_possible), ln_total));
        } else {
            let weighed = shares.iter().map(|share| ln_total + libm::log(share * GROUP as f64));
            self.waiting.extend(weighed.enumerate().rev());
        }
        self.groups += 1;
        Ok(())
    }
}

impl DrawSource for GuidedDraws {
    fn next_block(&mut self, limit: u64) -> Result<DrawBlock> {
        if self.waiting.is_empty() {
            self.next_group()?;
        }
        let mut block = DrawBlock::default();
        for (draw, ln_weight) in
            std::iter::from_fn(|| self.waiting.pop()).take(limit.clamp(1, GROUP as u64) as usize)
        {
            self.weights.attempt(1);
            if ln_weight.is_finite() {
                let drawn = |place: &Place| {
                    place.variable().map_or(0, |variable| self.particles.column(variable)[draw])
                };
                block.states.extend(
                    self.targets.iter().map(|place| place.states()[usize::from(drawn(place))] as u32),
                );
                block.ln_weights.push(ln_weight);
                block.len += 1;
                self.weights.push(ln_weight);
            }
        }
        Ok(block)
    }

    fn attempted(&self) -> u64 {
        self.weights.attempted()
    }

    fn verdict(&self) -> Verdict {
        verdict::of(self.weights.assess(None).map(|assessment| assessment.verdict))
    }
}
