//! The sd of each unknown, from the root of the tree down.
//!
//! Each unknown of a front is held as its loadings on some independent standard normals, so its sd is a length.
//! Covariances would lose the small difference of two large numbers at half as many digits.

use std::rc::Rc;

use pgm_core::{Control, Result, Watch};
use pgm_math::real::Real;

use super::factor::Factor;

/// Loadings are put on fewer normals once they have this many times as many as they need.
const SLACK: usize = 2;
/// An sd within this many roundings of its terms is 0, as is that of a sum which the evidence fixes.
const ROUNDINGS: f64 = 16.0;

/// A row for each of some unknowns.
#[derive(Clone, Default)]
struct Loadings<N> {
    normals: usize,
    entries: Vec<N>,
}

impl<N: Real> Loadings<N> {
    /// The same joint distribution on as many normals as rows, by modified Gram-Schmidt.
    fn compressed(mut self, rows: usize, watch: &mut Watch) -> Result<Self> {
        let mut entries = vec![N::default(); rows * rows];
        for index in 0..rows {
            let (own, later) = self.entries[index * self.normals..].split_at_mut(self.normals);
            let length = length(own);
            if length.value() == 0.0 {
                continue;
            }
            entries[index * rows + index] = length;
            own.iter_mut().for_each(|entry| *entry = *entry / length);
            for (at, other) in (index + 1..).zip(later.chunks_exact_mut(self.normals)) {
                let shared = N::dot(own, other);
                entries[at * rows + index] = shared;
                add_multiple(other, -shared, own);
            }
            watch.count(rows * self.normals / 16)?;
        }
        Ok(Self { normals: rows, entries })
    }
}

fn add_multiple<N: Real>(sum: &mut [N], factor: N, row: &[N]) {
    sum.iter_mut().zip(row).for_each(|(sum, &entry)| *sum = *sum + factor * entry);
}

fn length<N: Real>(row: &[N]) -> N {
    let square = N::dot(row, row);
    if (1e-200..1e200).contains(&square.value()) {
        return square.sqrt();
    }
    let unit = N::from(row.iter().map(|entry| entry.value().abs()).fold(f64::MIN_POSITIVE, f64::max));
    unit * row.iter().fold(N::default(), |sum, &entry| sum + (entry / unit) * (entry / unit)).sqrt()
}

/// The sd of each rank that is wanted.
pub(super) fn sds<N: Real>(factor: &Factor<N>, is_wanted: &[bool], control: &Control) -> Result<Vec<f64>> {
    let (fronts, mut watch) = (&factor.fronts, control.watch());
    let mut is_needed: Vec<bool> = Vec::with_capacity(fronts.len());
    for front in fronts {
        let is_own = front.columns[..front.pivots].iter().any(|&rank| is_wanted[rank]);
        is_needed.push(is_own || front.children.iter().any(|&child| is_needed[child]));
    }
    let mut sds = vec![0.0; is_wanted.len()];
    let mut is_root = vec![true; fronts.len()];
    fronts.iter().flat_map(|front| &front.children).for_each(|&child| is_root[child] = false);
    // Each front that is waiting, with its parent and the parent's loadings.
    let roots = (0..fronts.len()).filter(|&index| is_root[index] && is_needed[index]);
    let mut waiting = Vec::from_iter(roots.map(|index| (index, index, Rc::new(Loadings::default()))));
    while let Some((index, parent, above)) = waiting.pop() {
        let (front, separator) = (&fronts[index], fronts[index].separator());
        let mut given = Loadings::<N> {
            normals: above.normals,
            entries: Vec::with_capacity(separator.len() * above.normals),
        };
        for place in separator.iter().map(|rank| fronts[parent].columns.partition_point(|other| other < rank))
        {
            given.entries.extend(&above.entries[place * above.normals..][..above.normals]);
        }
        if given.normals > SLACK * separator.len() {
            given = given.compressed(separator.len(), &mut watch)?;
        }
        let normals = given.normals + front.pivots;
        let mut entries = vec![N::default(); front.columns.len() * normals];
        let rows = entries.chunks_exact_mut(normals).skip(front.pivots);
        rows.zip(given.entries.chunks_exact(given.normals.max(1)))
            .for_each(|(row, given)| row[..given.len()].copy_from_slice(given));
        for (noise, pivot) in (given.normals..).zip((0..front.pivots).rev()) {
            let ((row, later), own) =
                (entries[pivot * normals..].split_at_mut(normals), factor.conditional(index, pivot));
            let mut terms = 0.0;
            for ((&slope, other), &rank) in
                own.slopes.iter().zip(later.chunks_exact(normals)).zip(&front.columns[pivot + 1..])
            {
                add_multiple(&mut row[..noise], slope, other);
                terms += slope.value().abs() * sds[rank];
            }
            if length(&row[..noise]).value() < ROUNDINGS * N::EPSILON * terms {
                row.fill(N::default());
            }
            row[noise] = own.sd;
            sds[front.columns[pivot]] = length(&row[..=noise]).value();
            watch.count(1 + own.slopes.len() * normals / 16)?;
        }
        let own = Rc::new(Loadings { normals, entries });
        waiting.extend(
            front
                .children
                .iter()
                .filter(|&&child| is_needed[child])
                .map(|&child| (child, index, own.clone())),
        );
    }
    Ok(sds)
}
