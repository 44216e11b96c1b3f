//! Snapping points to a grid, a cell for each.

use std::collections::{BTreeSet, HashSet};

pub(super) fn cells(points: &[[f64; 2]]) -> Vec<[i64; 2]> {
    closed_up(in_reading_order(snapped(points)))
}

/// Turned or mirrored so that the declared order runs down the page, and then across it.
fn in_reading_order(cells: Vec<[i64; 2]>) -> Vec<[i64; 2]> {
    let last = cells.len() as i64 - 1;
    let trend =
        |axis: usize| cells.iter().zip(0..).map(|(cell, at)| cell[axis] * (2 * at - last)).sum::<i64>();
    let axes = if trend(0).abs() > trend(1).abs() { [1, 0] } else { [0, 1] };
    let signs = axes.map(|axis| if trend(axis) < 0 { -1 } else { 1 });
    cells.iter().map(|cell| [0, 1].map(|at| signs[at] * cell[axes[at]])).collect()
}

/// Numbered from 0, with no empty row or column.
fn closed_up(cells: Vec<[i64; 2]>) -> Vec<[i64; 2]> {
    let used =
        [0, 1].map(|axis| Vec::from_iter(cells.iter().map(|cell| cell[axis]).collect::<BTreeSet<_>>()));
    cells
        .iter()
        .map(|cell| [0, 1].map(|axis| used[axis].partition_point(|&it| it < cell[axis]) as i64))
        .collect()
}

/// A cell of its own for each point. The picture is spread until most points fall in different cells.
fn snapped(points: &[[f64; 2]]) -> Vec<[i64; 2]> {
    let scaled = |scale: f64| points.iter().map(move |point| point.map(|value| value * scale));
    // The grid is shifted to where the points lie nearest to its cells.
    let placed = |scale: f64| {
        let phase = |axis: usize| {
            let turns = || scaled(scale).map(|point| std::f64::consts::TAU * point[axis]);
            libm::atan2(turns().map(libm::sin).sum(), turns().map(libm::cos).sum()) / std::f64::consts::TAU
        };
        let shift = [phase(0), phase(1)];
        scaled(scale).map(|point| [point[0] - shift[0], point[1] - shift[1]]).collect::<Vec<_>>()
    };
    let is_roomy = |points: &Vec<[f64; 2]>| {
        4 * points.iter().map(cell).collect::<HashSet<_>>().len() >= 3 * points.len()
    };
    // Points that need links as long as a full grid is wide lie in heaps, which are better left to spill over.
    let scales = (0..).map(|step| libm::pow(1.15, f64::from(step)));
    let scales = scales.take_while(|&scale| scale <= 4.0 + (points.len() as f64).sqrt() / 2.0);
    let (points, mut grid) =
        (scales.map(placed).find(is_roomy).unwrap_or_else(|| placed(1.0)), Grid::default());
    points.iter().map(|point| grid.take_nearest(point)).collect()
}

fn cell(point: &[f64; 2]) -> [i64; 2] {
    point.map(|value| value.round() as i64)
}

#[derive(Default)]
struct Grid {
    taken: HashSet<[i64; 2]>,
    /// The free cells beside taken ones. The nearest to a point in a taken cell is always among them.
    shore: BTreeSet<[i64; 2]>,
}

impl Grid {
    fn take_nearest(&mut self, point: &[f64; 2]) -> [i64; 2] {
        let own = cell(point);
        let [x, y] = if self.taken.contains(&own) { self.nearest_shore(point) } else { own };
        self.taken.insert([x, y]);
        self.shore.remove(&[x, y]);
        let beside = [[x - 1, y], [x + 1, y], [x, y - 1], [x, y + 1]];
        self.shore.extend(beside.into_iter().filter(|cell| !self.taken.contains(cell)));
        [x, y]
    }

    /// Looks in columns further and further out, at the first cell on either side of the point's row.
    fn nearest_shore(&self, point: &[f64; 2]) -> [i64; 2] {
        let [x, y] = cell(point);
        let mut best = (f64::INFINITY, [x, y]);
        for column in (0..).flat_map(|reach| [x - reach, x + reach + 1]) {
            if ((column - x).abs() as f64 - 1.5).max(0.0).powi(2) > best.0 {
                break;
            }
            let sides = [self.shore.range(..[column, y]).next_back(), self.shore.range([column, y]..).next()];
            for &cell in sides.into_iter().flatten() {
                let miss = (cell[0] as f64 - point[0]).powi(2) + (cell[1] as f64 - point[1]).powi(2);
                best = if miss < best.0 { (miss, cell) } else { best };
            }
        }
        best.1
    }
}
