//! Sparse QR by Givens rotations (George and Heath, 1980), which leaves each unknown a normal given the later ones.

use std::f64::consts::TAU;

use pgm_core::{Control, Result};
use pgm_math::real::Real;
use pgm_math::standard;
use rand::rngs::Xoshiro256PlusPlus;

use super::constraints::{Constrained, Row};
use super::fronts::{Front, fronts, ranks};
use super::spread;
use super::system::{Effort, JointNormal, System, imprecise};

pub(super) struct Factor<N> {
    /// The place of each unknown in the order of elimination.
    ranks: Vec<usize>,
    pub fronts: Vec<Front>,
    /// For each front, a row for each pivot: its sd, its slope on each later column, and its constant.
    conditionals: Vec<Vec<N>>,
    /// By rank.
    means: Vec<N>,
    ln_density: f64,
    densities: u32,
    effort: Effort,
}

/// One unknown, given the later ones.
pub(super) struct Conditional<'a, N> {
    pub sd: N,
    pub slopes: &'a [N],
    constant: N,
}

/// An upper triangle with a column of constants, packed by rows. A row that begins with 0 is empty.
struct Triangle<N> {
    width: usize,
    entries: Vec<N>,
}

/// Where a row of a packed triangle lies.
fn span(width: usize, row: usize) -> std::ops::Range<usize> {
    let start = |row: usize| row * (2 * width + 3 - row) / 2;
    start(row)..start(row + 1)
}

impl<N: Real> Triangle<N> {
    fn new(width: usize) -> Self {
        Self { width, entries: vec![N::default(); span(width, width).start] }
    }

    /// Takes in a row, and gives the square of what is left of its constant. The row is left as zeros.
    fn rotate_in(&mut self, row: &mut [N]) -> f64 {
        for column in 0..self.width {
            if row[column].value() == 0.0 {
                continue;
            }
            let (own, new) = (&mut self.entries[span(self.width, column)], &mut row[column..]);
            if own[0].value() == 0.0 {
                own.swap_with_slice(new);
                return 0.0;
            }
            // Scaled by the larger, neither square can overflow.
            let unit = N::from(own[0].value().abs().max(new[0].value().abs()));
            let (a, b) = (own[0] / unit, new[0] / unit);
            let length = (a * a + b * b).sqrt();
            let (cos, sin) = (a / length, b / length);
            own.iter_mut()
                .zip(&mut *new)
                .for_each(|(own, new)| (*own, *new) = (cos * *own + sin * *new, cos * *new - sin * *own));
            new[0] = N::default();
        }
        let residual = std::mem::take(&mut row[self.width]).value();
        residual * residual
    }
}

impl<N: Real> Factor<N> {
    /// It is `None` if the observations are impossible.
    pub fn new(whole: &System, scales: &[f64], allowed: Effort, control: &Control) -> Result<Option<Self>> {
        let size = whole.size;
        let Some(mut system) = Constrained::<N>::new(whole, scales, allowed, control)? else {
            return Ok(None);
        };
        let ranks = ranks(&mut system, size, allowed, control)?;
        let Constrained { noisy: mut rows, solved, ln_scale, densities, mut effort } = system;
        let solved_count = solved.len();
        rows.extend(solved.into_iter().map(|one| one.1));
        rows.iter_mut().flat_map(|row| &mut row.terms).for_each(|term| term.0 = ranks[term.0]);
        let fronts = fronts(&rows, size, &mut effort, allowed, control)?;
        let ln_density = -ln_scale - 0.5 * f64::from(densities) * libm::log(TAU);
        let mut factor = Self {
            ranks,
            fronts,
            conditionals: Vec::new(),
            means: Vec::new(),
            ln_density,
            densities,
            effort,
        };
        let squares = factor.eliminate(&rows, solved_count, control)?;
        factor.ln_density -= 0.5 * squares;
        factor.means = factor.back_substitute(|_, own| own.constant);
        let is_solved = whole.is_solved_by(|unknown| factor.means[factor.ranks[unknown]], squares, scales);
        if is_solved && factor.ln_density.is_finite() { Ok(Some(factor)) } else { Err(imprecise()) }
    }

    /// Gives the sum of the squared residuals. The ranks below `solved` each have one row, which is noiseless and which no other row meets.
    fn eliminate(&mut self, rows: &[Row<N>], solved: usize, control: &Control) -> Result<f64> {
        let unmatched = rows.iter().filter(|row| row.terms.is_empty()).map(|row| row.constant.value());
        let mut squares: f64 = unmatched.map(|residual| residual * residual).sum();
        // What is left of each front's triangle for its parent, and the place of each rank in the front at hand.
        let (mut messages, mut places) = (Vec::<Vec<N>>::new(), vec![0; self.ranks.len()]);
        let (mut row, mut watch) = (Vec::new(), control.watch());
        for front in &self.fronts {
            let (width, mut triangle) = (front.columns.len(), Triangle::<N>::new(front.columns.len()));
            front.columns.iter().enumerate().for_each(|(place, &rank)| places[rank] = place);
            row.resize(width + 1, N::default());
            for &child in &front.children {
                let (message, separator) =
                    (std::mem::take(&mut messages[child]), self.fronts[child].separator());
                for first in 0..separator.len() {
                    let entries = &message[span(separator.len(), first)];
                    if entries[0].value() != 0.0 {
                        let columns = separator[first..].iter().map(|&rank| places[rank]).chain([width]);
                        columns.zip(entries).for_each(|(column, &entry)| row[column] = entry);
                        squares += triangle.rotate_in(&mut row);
                        watch.count(1 + width * width / 16)?;
                    }
                }
            }
            for own in front.rows.iter().map(|&index| &rows[index]) {
                own.terms.iter().for_each(|&(rank, slope)| row[places[rank]] = slope);
                row[width] = own.constant;
                squares += triangle.rotate_in(&mut row);
                watch.count(1 + width * width / 16)?;
            }
            let (pivots, rest) = triangle.entries.split_at(span(width, front.pivots).start);
            let mut pivots = pivots.to_vec();
            for (place, &rank) in front.columns[..front.pivots].iter().enumerate() {
                let entries = &mut pivots[span(width, place)];
                let diagonal = entries[0];
                entries[1..].iter_mut().for_each(|entry| *entry = -*entry / diagonal);
                entries[0] = if rank < solved { N::default() } else { N::from(1.0) / diagonal };
                self.ln_density -= if rank < solved { 0.0 } else { libm::log(diagonal.value().abs()) };
            }
            messages.push(rest.to_vec());
            self.conditionals.push(pivots);
        }
        Ok(squares)
    }

    pub fn conditional(&self, front: usize, pivot: usize) -> Conditional<'_, N> {
        let entries = &self.conditionals[front][span(self.fronts[front].columns.len(), pivot)];
        Conditional {
            sd: entries[0],
            slopes: &entries[1..entries.len() - 1],
            constant: entries[entries.len() - 1],
        }
    }

    /// Each pivot in the order of elimination, with the ranks that it depends on.
    fn pivots(&self) -> impl DoubleEndedIterator<Item = (usize, &[usize], Conditional<'_, N>)> {
        self.fronts.iter().enumerate().flat_map(move |(index, front)| {
            (0..front.pivots)
                .map(move |at| (front.columns[at], &front.columns[at + 1..], self.conditional(index, at)))
        })
    }

    /// The value of each rank, if `start` gives what it has beside its terms.
    fn back_substitute(&self, mut start: impl FnMut(usize, &Conditional<N>) -> N) -> Vec<N> {
        let mut values = vec![N::default(); self.ranks.len()];
        for (rank, later, own) in self.pivots().rev() {
            let terms = later.iter().zip(own.slopes);
            values[rank] = terms.fold(start(rank, &own), |sum, (&other, &slope)| sum + slope * values[other]);
        }
        values
    }

    fn select(&self, unknowns: &[usize], values: &[N]) -> Vec<f64> {
        unknowns.iter().map(|&unknown| values[self.ranks[unknown]].value() + 0.0).collect()
    }
}

impl<N: Real> JointNormal for Factor<N> {
    fn ln_density(&self) -> (f64, u32) {
        (self.ln_density, self.densities)
    }

    fn effort(&self) -> Effort {
        self.effort
    }

    fn moments(&self, unknowns: &[usize], control: &Control) -> Result<Vec<[f64; 2]>> {
        let mut is_wanted = vec![false; self.ranks.len()];
        unknowns.iter().for_each(|&unknown| is_wanted[self.ranks[unknown]] = true);
        let (means, sds) = (self.select(unknowns, &self.means), spread::sds(self, &is_wanted, control)?);
        let moments =
            Vec::from_iter(unknowns.iter().zip(means).map(|(&at, mean)| [mean, sds[self.ranks[at]]]));
        if moments.iter().flatten().all(|moment| moment.is_finite()) { Ok(moments) } else { Err(imprecise()) }
    }

    fn covariances(&self, unknown: usize, others: &[usize]) -> Vec<f64> {
        // How far the unknown moves with each rank's own noise.
        let mut slopes = vec![N::default(); self.ranks.len()];
        slopes[self.ranks[unknown]] = 1.0.into();
        for (rank, later, own) in self.pivots() {
            let outer = slopes[rank];
            later
                .iter()
                .zip(own.slopes)
                .for_each(|(&other, &slope)| slopes[other] = slopes[other] + outer * slope);
        }
        self.select(others, &self.back_substitute(|rank, own| own.sd * (own.sd * slopes[rank])))
    }

    fn draw(&self, unknowns: &[usize], rng: &mut Xoshiro256PlusPlus) -> Vec<f64> {
        self.select(
            unknowns,
            &self.back_substitute(|_, own| own.constant + own.sd * standard::normal(rng).into()),
        )
    }
}
