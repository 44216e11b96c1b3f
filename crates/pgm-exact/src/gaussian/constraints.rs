//! Using up the noiseless equations: each is solved for one unknown, which the other equations then lose.
//!
//! The pivot is chosen as in sparse Gaussian elimination, for little fill among those that are large enough (Markowitz,
//! 1957). A fixed order would not do: an observed moving average, solved always for its older shock, doubles its
//! rounding error at each step.

use pgm_core::{Control, Result};
use pgm_math::real::{DoubleDouble, Real};

use super::system::{Effort, Equation, Outcome, System, imprecise};

/// In a noiseless equation, a sum this far below its terms is what rounding left of 0.
const CANCELLED: f64 = 1e-12;
/// Pivots may cost all but this much of the precision. One that other noiseless equations hold may cost little.
const KEPT_PRECISION: f64 = 1e-11;
const MOST_SHARED_GROWTH: f64 = 1e3;
/// No pivot that can be avoided makes a coefficient larger than this.
const LARGEST: f64 = 1e100;
/// Fill in a noiseless equation spreads again when that is solved, so it counts this many times.
const SPREADING: usize = 4;
const SAMPLED_ROWS: usize = 4;
/// Roughly the nanoseconds that a term takes to be substituted.
const TERM_TIME: f64 = 20.0;

/// Its constant and its terms sum to a standard normal, or if it is noiseless to 0.
#[derive(Default)]
pub(super) struct Row<N> {
    /// In rising order of the unknown.
    pub terms: Vec<(usize, N)>,
    pub constant: N,
    /// The largest number that went into the constant.
    magnitude: f64,
    is_noiseless: bool,
}

/// A system whose noisy rows hold no unknown that was solved for.
pub(super) struct Constrained<N> {
    pub noisy: Vec<Row<N>>,
    /// Each unknown that was solved for, in order, with its row, which holds no earlier one.
    pub solved: Vec<(usize, Row<N>)>,
    /// The log of the product of the sds and the pivots, by which the density was multiplied.
    pub ln_scale: f64,
    /// The observations that do not follow from others.
    pub densities: u32,
    pub effort: Effort,
}

/// Where an unknown is used.
#[derive(Clone, Default)]
struct Column {
    /// Every row that has held it.
    rows: Vec<usize>,
    /// The noisy rows that hold it, and the noiseless ones that are still to be solved.
    counts: [usize; 2],
    /// Its largest coefficient in a noisy row. One over that is at least its sd given all the others.
    largest: f64,
    /// Roughly that sd at first, or its prior sd if that is less.
    scale: f64,
}

impl<N: Real> Row<N> {
    fn new(&Equation { outcome, ref mean, sd }: &Equation) -> Self {
        let (own, value) = match outcome {
            Outcome::Unknown(unknown) => (Some((unknown, -1.0)), 0.0),
            Outcome::Observed(value) => (None, value),
        };
        let whiten = |number: N| if sd > 0.0 { number / sd.into() } else { number };
        let mut terms = Vec::from_iter(
            mean.terms.iter().copied().chain(own).map(|(at, slope)| (at, whiten(slope.into()))),
        );
        terms.sort_unstable_by_key(|term| term.0);
        let constant = whiten(N::from(mean.constant) - value.into());
        Self { terms, constant, magnitude: mean.constant.abs().max(value.abs()), is_noiseless: sd == 0.0 }
    }

    fn coefficient(&self, unknown: usize) -> Option<N> {
        Some(self.terms[self.terms.binary_search_by_key(&unknown, |term| term.0).ok()?].1)
    }

    /// Adds the multiple of a noiseless row that cancels `pivot`, and keeps the columns in step.
    fn subtract(&mut self, index: usize, other: &Self, pivot: (usize, N), columns: &mut [Column]) {
        let Some(own) = self.coefficient(pivot.0) else { return };
        let (factor, kind) = (-own / pivot.1, usize::from(self.is_noiseless));
        let cancelled = if self.is_noiseless { CANCELLED } else { 4.0 * N::EPSILON };
        let mut earlier = std::mem::take(&mut self.terms).into_iter().peekable();
        for &(unknown, slope) in &other.terms {
            self.terms.extend(std::iter::from_fn(|| earlier.next_if(|term| term.0 < unknown)));
            let (before, added) = (earlier.next_if(|term| term.0 == unknown), factor * slope);
            let (sum, column) = (before.map_or(added, |term| term.1 + added), &mut columns[unknown]);
            let is_kept = unknown != pivot.0 && sum.value().abs() > cancelled * added.value().abs();
            column.counts[kind] = column.counts[kind] + usize::from(is_kept) - usize::from(before.is_some());
            if is_kept {
                self.terms.push((unknown, sum));
                column.rows.extend(before.is_none().then_some(index));
                column.largest = column.largest.max(if self.is_noiseless { 0.0 } else { sum.value().abs() });
            }
        }
        self.terms.extend(earlier);
        self.constant = self.constant + factor * other.constant;
        self.magnitude = self.magnitude.max(factor.value().abs() * other.magnitude);
    }

    /// The term to solve for, unless there is none, and by how much that magnifies rounding.
    fn pivot(&self, rows: &[Self], columns: &[Column]) -> Option<((usize, N), f64)> {
        // Against the scales that the others had at first, growth adds up over all the steps.
        let reach = |&(unknown, slope): &(usize, N)| slope.value().abs() * columns[unknown].scale;
        let [farthest, second] =
            self.terms.iter().map(reach).fold([0.0; 2], |[first, second]: [f64; 2], next| {
                [first.max(next), second.max(first.min(next))]
            });
        let steepest = self.terms.iter().map(|term| term.1.value().abs()).fold(0.0, f64::max);
        let judged = |term: &(usize, N)| {
            let Column { counts: [noisy, noiseless], largest, scale, rows: ref holders } = columns[term.0];
            let others = if reach(term) == farthest { second } else { farthest };
            let growth = others / term.1.value().abs() * largest.max(1.0 / scale);
            let most = if noiseless > 0 { MOST_SHARED_GROWTH } else { most_growth::<DoubleDouble>() };
            let is_unsafe = growth > most || largest * steepest > LARGEST * term.1.value().abs();
            // Lengths count, or one row could be chosen to grow again and again. The longest of a few stands for all.
            let latest = holders.iter().rev().take(SAMPLED_ROWS).map(|&row| &rows[row]);
            let length = latest.filter(|row| !row.is_noiseless).map(|row| row.terms.len()).max().unwrap_or(1);
            let fill = noisy * length + SPREADING * noiseless * self.terms.len() * self.terms.len();
            (if is_unsafe { usize::MAX } else { fill }, growth, *term)
        };
        let best = self.terms.iter().map(judged).min_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)))?;
        Some((best.2, best.1))
    }
}

fn most_growth<N: Real>() -> f64 {
    KEPT_PRECISION / N::EPSILON
}

impl<N: Real> Constrained<N> {
    /// It is `None` if the noiseless equations contradict each other. `scales` are roughly the prior sds.
    pub fn new(system: &System, scales: &[f64], allowed: Effort, control: &Control) -> Result<Option<Self>> {
        let sds = system.equations.iter().map(|equation| equation.sd).filter(|&sd| sd > 0.0);
        let (mut ln_scale, mut densities) =
            (sds.map(libm::log).sum(), (system.equations.len() - system.size) as u32);
        let mut rows = Vec::from_iter(system.equations.iter().map(Row::<N>::new));
        let noiseless = Vec::from_iter((0..rows.len()).filter(|&index| rows[index].is_noiseless));
        let mut columns = vec![Column::default(); if noiseless.is_empty() { 0 } else { system.size }];
        for (index, row) in rows.iter().enumerate().filter(|_| !noiseless.is_empty()) {
            for &(unknown, slope) in &row.terms {
                let column = &mut columns[unknown];
                column.rows.push(index);
                column.counts[usize::from(row.is_noiseless)] += 1;
                column.largest = column.largest.max(if row.is_noiseless { 0.0 } else { slope.value().abs() });
            }
        }
        for (column, scale) in columns.iter_mut().zip(scales) {
            column.scale = scale.min(1.0 / column.largest).clamp(1.0 / LARGEST, LARGEST);
        }
        let (mut solved, mut effort, mut watch) = (Vec::new(), Effort::default(), control.watch());
        for index in noiseless {
            let row = std::mem::replace(&mut rows[index], Row { is_noiseless: true, ..Row::default() });
            row.terms.iter().for_each(|term| columns[term.0].counts[1] -= 1);
            let Some((pivot, growth)) = row.pivot(&rows, &columns) else {
                if row.constant.value().abs() > CANCELLED * row.magnitude {
                    return Ok(None);
                }
                densities = densities.saturating_sub(1);
                continue;
            };
            if growth > most_growth::<N>() {
                return Err(imprecise());
            }
            for other in std::mem::take(&mut columns[pivot.0].rows) {
                let before = rows[other].terms.len();
                rows[other].subtract(other, &row, pivot, &mut columns);
                effort.nanoseconds += TERM_TIME * (before + row.terms.len()) as f64;
                effort.bytes += size_of::<[(usize, usize, N); 2]>() as f64
                    * (rows[other].terms.len() as f64 - before as f64);
                effort.check(allowed)?;
                watch.count(before + row.terms.len())?;
            }
            ln_scale += libm::log(pivot.1.value().abs());
            solved.push((pivot.0, row));
        }
        rows.retain(|row| !row.is_noiseless);
        Ok(Some(Self { noisy: rows, solved, ln_scale, densities, effort }))
    }
}
