//! The regions that have been found in one part, and whether a peak is new to them.

use pgm_core::Control;
use pgm_math::tape::Slot;

use super::mixture::Mixture;
use super::part::{Member, Part, Sources};
use super::region::{Point, Region};
use super::starts::ascend;
use super::surface::{Aim, Surface};
use crate::generic::density::Density;
use crate::generic::laplace::Laplace;

/// A region with less than this share of the posterior is left to the prior's draws, and so are all past the most.
const NEGLIGIBLE: f64 = 1e-6;
const MOST_REGIONS: usize = 64;
/// A point is covered if the normal approximations fall short of its density by less than this in the log.
const LN_COVERED: f64 = 1.0;
/// A fit adds nothing if another region draws its peak at least this often in the log, beside the fit itself.
const LN_REDUNDANT: f64 = -2.0;
/// The most continuous unknowns of a region. Fitting one takes their cube.
const MOST_AXES: usize = 256;
/// A start of probability 0 goes this many times three quarters of the way towards one that is known to be good.
const RETREATS: usize = 12;

/// Why a region is there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Mode,
    /// It covers a flank that the normal at the mode does not.
    Flank,
    /// It has little mass, but some of a target's variance.
    Tail,
    /// A tail so light that a run may never reach it, and so far out that the variance would then be wrong.
    RareTail,
}

impl Role {
    /// Whether a sampler that knows of the heaviest mode alone may miss such a region.
    pub fn is_apart(self) -> bool {
        matches!(self, Self::Mode | Self::RareTail)
    }
}

pub(super) struct Entry {
    pub region: Region,
    pub role: Role,
    pub ln_mass: f64,
    /// That at the peak.
    pub ln_likelihood: f64,
}

pub(super) struct Atlas<'a> {
    pub part: &'a Part,
    sources: &'a Sources,
    pub entries: Vec<Entry>,
    /// Roughly the nanoseconds spent, and those that may be.
    pub work: f64,
    budget: f64,
    control: &'a Control<'a>,
    /// The latest peak that was looked at.
    pub point: Point,
}

impl<'a> Atlas<'a> {
    pub fn new(part: &'a Part, sources: &'a Sources, budget: f64, control: &'a Control<'a>) -> Self {
        let point = Point::new(part);
        Self { part, sources, entries: Vec::new(), work: point.values.len() as f64, budget, control, point }
    }

    /// Whether this share of the budget is not yet spent.
    pub fn has_time(&self, share: f64) -> bool {
        self.work < share * self.budget && !self.control.should_stop()
    }

    /// How many things of some cost fit in what is left of that share.
    pub fn affordable(&self, share: f64, cost: f64) -> usize {
        if self.has_time(share) { ((share * self.budget - self.work) / cost) as usize } else { 0 }
    }

    /// The share of each entry in the mass of all.
    pub fn shares(&self) -> Vec<f64> {
        let ln_mass = self.ln_mass();
        self.entries.iter().map(|entry| libm::exp(entry.ln_mass - ln_mass)).collect()
    }

    pub fn ln_mass(&self) -> f64 {
        let top = self.entries.iter().map(|entry| entry.ln_mass).fold(f64::MIN, f64::max);
        top + libm::log(self.entries.iter().map(|entry| libm::exp(entry.ln_mass - top)).sum())
    }

    /// The entries from the heaviest down.
    pub fn by_mass(&self) -> Vec<usize> {
        let mut order: Vec<usize> = (0..self.entries.len()).collect();
        order.sort_by(|&a, &b| self.entries[b].ln_mass.total_cmp(&self.entries[a].ln_mass));
        order
    }

    /// The entries that are worth drawing from.
    pub fn active(&self) -> Vec<usize> {
        let shares = self.shares();
        let is_tail = |&at: &usize| matches!(self.entries[at].role, Role::Tail | Role::RareTail);
        let heavy = self.by_mass().into_iter().filter(|at| shares[*at] >= NEGLIGIBLE && !is_tail(at));
        heavy.take(MOST_REGIONS).chain((0..shares.len()).filter(is_tail).take(MOST_REGIONS)).collect()
    }

    pub fn mixture(&self, prior_chance: f64) -> Mixture {
        let shares = self.shares();
        let regions = self.active().into_iter().map(|at| (&self.entries[at].region, shares[at]));
        Mixture::new(self.part, regions.collect(), prior_chance)
    }

    /// Every slot, given the value of each unknown.
    pub fn values(&mut self, value: impl FnMut(&Member, &[f64]) -> Option<f64>) -> Vec<f64> {
        let mut values = self.point.values.clone();
        self.part.assign(&mut values, value);
        self.work += 4.0 * self.part.cost;
        values
    }

    /// Climbs from a start, and gives the surface at the peak with the position there.
    pub fn peak(
        &mut self,
        mut values: Vec<f64>,
        aim: Aim,
        held: Option<Slot>,
    ) -> Option<(Surface<'a>, Vec<f64>)> {
        for _ in 0..RETREATS {
            let (surface, x, height) = ascend((self.part, self.sources), values, aim, held, &mut self.work);
            if height.is_finite() {
                return Some((surface, x));
            }
            let good =
                self.entries[*self.by_mass().first().filter(|_| self.has_time(1.0))?].region.peak.clone();
            values = self.values(|member, _| {
                let own = surface.values[member.slot()];
                Some(if member.is_continuous() { 0.25 * own + 0.75 * good[member.at] } else { own })
            });
        }
        None
    }

    /// Climbs from a start, first towards `aim`, and adds the mode that it reaches. Says whether that is new.
    pub fn add_mode(&mut self, mut values: Vec<f64>, aim: Aim, held: Option<Slot>) -> bool {
        if aim != Aim::Posterior {
            let Some((surface, _)) = self.peak(values, aim, held) else { return false };
            values = surface.values;
            self.part.run(&mut values);
        }
        let Some((mut surface, x)) = self.peak(values, Aim::Posterior, held) else { return false };
        let is_known = self.is_known(&mut surface, &x);
        self.work += std::mem::take(&mut surface.work);
        !is_known && self.fit(surface, x, Role::Mode).map(|entry| self.entries.push(entry)).is_some()
    }

    /// Adds a region about a point of this mass, unless it is covered.
    pub fn add_flank(&mut self, values: Vec<f64>, ln_mass: f64) -> bool {
        let surface = Surface::new(self.part, self.sources, values, Aim::Posterior);
        let x = surface.position();
        self.fit(surface, x, Role::Flank).map(|entry| self.entries.push(Entry { ln_mass, ..entry })).is_some()
    }

    /// Whether a peak is covered, or no valley parts it from the nearest mode.
    fn is_known(&mut self, surface: &mut Surface, x: &[f64]) -> bool {
        self.visit(surface);
        let modes = self.entries.iter().filter(|entry| entry.role == Role::Mode).map(|entry| &entry.region);
        let approximations = modes.map(|region| (region, region.ln_approximation(&mut self.point)));
        let Some((nearest, ln_approximation)) = approximations.max_by(|a, b| a.1.total_cmp(&b.1)) else {
            return false;
        };
        if self.part.ln_likelihood(&self.point.values) < ln_approximation + LN_COVERED {
            return true;
        }
        let is_alike = |member: &Member| {
            member.is_continuous() || nearest.peak[member.at] == surface.values[member.slot()]
        };
        if ln_approximation == f64::NEG_INFINITY || !surface.part.members.iter().all(is_alike) {
            return false;
        }
        let heights = [0.0, 0.05, 0.2, 0.5, 1.0].map(|way| {
            let between = x.iter().zip(&nearest.laplace.centre).map(|(from, to)| from + way * (to - from));
            surface.ln_density(&Vec::from_iter(between))
        });
        heights.is_sorted()
    }

    /// Puts the point where a surface is.
    fn visit(&mut self, surface: &Surface) {
        self.point.values.clone_from(&surface.values);
        self.point.locate(&surface.part.members);
        self.work += self.part.cost + self.entries.iter().map(|entry| entry.region.cost()).sum::<f64>();
        self.part.run(&mut self.point.values);
    }

    /// The region about a point, with Laplace's estimate of its mass, unless it adds nothing.
    pub fn fit(&mut self, mut surface: Surface, x: Vec<f64>, role: Role) -> Option<Entry> {
        let (part, size, scales) = (self.part, x.len(), surface.scales());
        if size > MOST_AXES || !surface.ln_density(&x).is_finite() {
            return None;
        }
        let laplace = Laplace::fit(&mut surface, x, &scales, role != Role::Flank);
        let (target, own) =
            (surface.aim.target(), Vec::from_iter(surface.part.members.iter().map(|member| member.at)));
        let region = Region::new(&mut surface, laplace, |member, state, values| {
            let mut values = values.to_vec();
            values[member.slot()] = state;
            part.run(&mut values);
            self.work += 4.0 * part.cost;
            part.relevant(self.sources, &values, target)
                .members
                .iter()
                .map(|member| member.at)
                .eq(own.iter().copied())
        });
        self.work += surface.work + 2.0 * (size * size * size) as f64;
        self.visit(&surface);
        self.point.locate(&part.members);
        let (ln_mass, ln_own) = (region.ln_mass(), region.ln_over_prior(&mut self.point));
        let ln_likelihood = part.ln_likelihood(&self.point.values);
        let is_redundant = match role {
            // A light mode may lie within the reach of a heavy one.
            Role::Mode => self.entries.iter().filter(|other| other.role == Role::Mode).any(|other| {
                other.ln_mass + other.region.ln_over_prior(&mut self.point) > ln_mass + ln_own + LN_REDUNDANT
            }),
            _ => (self.active().into_iter())
                .any(|at| self.entries[at].region.ln_over_prior(&mut self.point) > ln_own + LN_REDUNDANT),
        };
        (ln_mass.is_finite() && ln_own.is_finite() && !is_redundant).then_some(Entry {
            region,
            role,
            ln_mass,
            ln_likelihood,
        })
    }
}
