//! The search for a good tree, in proportion to the work at stake.
//!
//! Its budget is counted in estimated nanoseconds, not read from the clock, so that it repeats exactly.

use pgm_core::{Control, Result};
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;

use super::anneal::{Cooling, MOVE_TIME};
use super::order::Rule;
use super::{Tree, padded};

/// The search ends once it has taken this share of the time that its best tree would.
const SHARE_OF_WORK: f64 = 0.25;
/// A search of this many looks at the whole tree has found what it will.
const MOST_PASSES: f64 = 1000.0;
/// Rounds of greedy orders before annealing takes over.
const GREEDY_ROUNDS: u64 = 2;
/// Annealing makes nearly all its gains within this many rounds.
const FAIR_TRIAL: u64 = 10;
/// Rounds of reshaping for conditioning that the budget is cut into.
const RESHAPINGS: f64 = 30.0;

/// What a tree is worth for the job in hand.
#[derive(Clone)]
pub(crate) struct Appraisal {
    /// The nanoseconds that the job would take.
    pub(crate) time: f64,
    /// The variables that its hardest part would condition on.
    pub(crate) conditioned: Vec<usize>,
}

/// What to search for, and for how long.
pub(crate) struct Search<'a> {
    /// The most nanoseconds to spend.
    pub(crate) effort: f64,
    /// The nanoseconds past which the job is of no use.
    pub(crate) longest: f64,
    /// Another seed makes other attempts.
    pub(crate) seed: u64,
    /// The order of elimination to begin with. If it is empty, that is a greedy one.
    pub(crate) start: &'a [usize],
    pub(crate) appraise: &'a (dyn Fn(&Tree) -> Appraisal + Sync),
}

impl Tree {
    /// A good tree for a job that keeps every message.
    pub(crate) fn search(
        sizes: &[usize],
        scopes: &[Vec<usize>],
        effort: f64,
        control: &Control,
    ) -> Result<Option<Self>> {
        Self::search_from(&[], sizes, scopes, effort, control)
    }

    /// The same, [beginning](Search::start) with an order of elimination.
    pub(crate) fn search_from(
        start: &[usize],
        sizes: &[usize],
        scopes: &[Vec<usize>],
        effort: f64,
        control: &Control,
    ) -> Result<Option<Self>> {
        Search { effort, longest: f64::INFINITY, seed: 0, start, appraise: &Self::appraise_whole }
            .run(sizes, scopes, control)
    }

    pub(crate) fn appraise_whole(&self) -> Appraisal {
        Appraisal { time: 3.0 * self.time(), conditioned: Vec::new() }
    }
}

#[derive(Clone)]
struct Candidate {
    tree: Tree,
    appraisal: Appraisal,
}

struct Searcher<'a> {
    search: &'a Search<'a>,
    control: Control<'a>,
    best: Candidate,
    /// The nanoseconds of one greedy order, or of one look at a whole tree.
    pass_time: f64,
    spent: f64,
    round: u64,
}

impl Search<'_> {
    /// The best tree found, or `None` if the problem is far too wide for any.
    pub(crate) fn run(
        &self,
        sizes: &[usize],
        scopes: &[Vec<usize>],
        control: &Control,
    ) -> Result<Option<Tree>> {
        let leaves = padded(sizes, scopes);
        let mut noise = (self.seed > 0).then(|| Xoshiro256PlusPlus::seed_from_u64(!self.seed));
        let first = match self.start {
            [] => Tree::by_rule(sizes, &leaves, &[], Rule::Fill, noise.as_mut(), &first_order(control))?,
            order => Tree::from_order(sizes, &leaves, order, control)?,
        };
        let Some(tree) = first else { return Ok(None) };
        let pass_time: f64 = tree.scopes.iter().map(|scope| 500.0 + 10.0 * scope.len().pow(2) as f64).sum();
        let control = control.with_threads(if pass_time > 3e5 { 2 } else { 1 });
        let best = Candidate { appraisal: (self.appraise)(&tree), tree };
        let mut searcher = Searcher { search: self, control, best, pass_time, spent: 0.0, round: 0 };
        if searcher.cut_operations(&leaves) <= self.longest {
            searcher.shape_for_conditioning();
        }
        Ok(Some(searcher.best.tree))
    }
}

/// The control for a first greedy order. If that takes long the rest would take longer, so a method that is on
/// trial gives it up early.
pub(crate) fn first_order<'a>(control: &Control<'a>) -> Control<'a> {
    control.with_time_share(if control.trial_end.is_some() { 0.4 } else { 1.0 })
}

impl Searcher<'_> {
    fn budget(&self) -> f64 {
        self.search.effort.min(SHARE_OF_WORK * self.best.appraisal.time).min(MOST_PASSES * self.pass_time)
    }

    /// The nanoseconds left of this share of the budget, if they are enough for a round.
    fn left(&self, share: f64) -> Option<f64> {
        Some(share * self.budget() - self.spent)
            .filter(|&left| left >= self.pass_time && !self.control.should_stop())
    }

    /// Always two attempts, so that the result does not depend on the threads at hand.
    fn attempts<T: Send>(
        &mut self,
        time: f64,
        attempt: impl Fn(usize, &mut Xoshiro256PlusPlus, &Control) -> T + Sync,
    ) -> Vec<T> {
        let first_seed = (self.search.seed << 32) + 2 * self.round;
        (self.spent, self.round) = (self.spent + self.pass_time + time, self.round + 1);
        let random = |side: usize| Xoshiro256PlusPlus::seed_from_u64(first_seed + side as u64);
        self.control.map(0..2, |side| attempt(side, &mut random(side), &self.control))
    }

    fn offer(&mut self, found: &Candidate) {
        self.spent += self.pass_time * found.appraisal.conditioned.len() as f64 / 4.0;
        if found.appraisal.time < self.best.appraisal.time {
            self.best = found.clone();
        }
    }

    /// Looks for a tree of few operations, whatever its memory. Gives the least time that the job could take.
    fn cut_operations(&mut self, leaves: &[Vec<usize>]) -> f64 {
        let (mut leanest, mut least) = (self.best.tree.clone(), 3.0 * self.best.tree.time());
        while let Some(left) = self.left(if self.best.appraisal.conditioned.is_empty() { 1.0 } else { 0.5 }) {
            let found = if self.round < GREEDY_ROUNDS {
                let rules = [Rule::WeightedFill, Rule::Fill];
                self.attempts(0.0, |side, random, control| {
                    Tree::by_rule(&leanest.sizes, leaves, &[], rules[side], Some(random), control).ok()?
                })
            } else {
                let time = (0.5 * self.spent).min(left);
                let cooling = |side: usize| Cooling { first: [1.5, 4.0][side], moves: time / MOVE_TIME };
                self.attempts(time, |side, random, control| {
                    Some(leanest.annealed(cooling(side), random, control))
                })
            };
            let found = found.into_iter().flatten().map(|tree| (3.0 * tree.time(), tree));
            if let Some((time, tree)) =
                found.min_by(|a, b| a.0.total_cmp(&b.0)).filter(|found| found.0 < least)
            {
                let found = Candidate { appraisal: (self.search.appraise)(&tree), tree };
                self.offer(&found);
                (leanest, least) = (found.tree, time);
            }
            // The further a tree is from being of use, the sooner it is given up.
            let hope = 8.0 * libm::exp2(2.0 * FAIR_TRIAL.saturating_sub(self.round) as f64);
            if self.round > GREEDY_ROUNDS && least > hope * self.search.longest {
                break;
            }
        }
        least
    }

    /// Reshapes the best tree for two more conditioned variables at a time, so that the next two are chosen
    /// for the new shape.
    fn shape_for_conditioning(&mut self) {
        let mut current = self.best.clone();
        while let Some(left) = self.left(1.0).filter(|_| !current.appraisal.conditioned.is_empty()) {
            let Candidate { tree, appraisal: Appraisal { conditioned, .. } } = &mut current;
            tree.slices.retain(|variable| conditioned.contains(variable));
            let fresh: Vec<usize> = conditioned
                .iter()
                .copied()
                .filter(|variable| !tree.slices.contains(variable))
                .take(2)
                .collect();
            tree.slices.extend(fresh);
            let (time, appraise) =
                (left.min(self.budget() / RESHAPINGS).max(self.pass_time), self.search.appraise);
            let found = self.attempts(time, |side, random, control| {
                let tree = tree.annealed(
                    Cooling { first: [3.0, 8.0][side], moves: time / MOVE_TIME },
                    random,
                    control,
                );
                Candidate { appraisal: appraise(&tree), tree }
            });
            let Some(found) = found.into_iter().min_by(|a, b| a.appraisal.time.total_cmp(&b.appraisal.time))
            else {
                return;
            };
            self.offer(&found);
            if found.appraisal.time < 1.5 * current.appraisal.time {
                current = found;
            }
        }
    }
}
