//! A layout for undirected graphs: distances in the picture follow those in the graph (stress majorisation),
//! and the boxes then snap to a grid, so that none overlap.

use pgm_core::{Control, UndirectedGraph};

use super::pivots::Pivots;
use super::{Layout, Link, grid, sweeps};

const GAP: f64 = 44.0;
/// The fewest and most sweeps, and the pairs of boxes that all together may look at.
const SWEEPS: ([usize; 2], usize) = ([8, 200], 16_000_000);

pub(super) fn lay_out(graph: &UndirectedGraph, width: f64, heights: &[f64], control: &Control) -> Layout {
    let neighbours: Vec<Vec<usize>> = (0..heights.len()).map(|variable| graph.neighbours(variable)).collect();
    let pairs = neighbours
        .iter()
        .enumerate()
        .flat_map(|(a, others)| others.iter().filter(move |&&b| a < b).map(move |&b| [a, b]));
    let pairs: Vec<[usize; 2]> = pairs.collect();
    let cells = grid::cells(&straightened(relaxed(&neighbours, control), &pairs));
    let pitch = [width + GAP, heights.iter().copied().fold(0.0, f64::max) + GAP];
    let centre = |item: usize| [0, 1].map(|axis| (cells[item][axis] as f64 + 0.5) * pitch[axis]);
    let link = |ends: [usize; 2]| {
        let ([x, y], [to_x, to_y]) = (centre(ends[0]), centre(ends[1]));
        let steps = [0, 1].map(|axis| (cells[ends[0]][axis] - cells[ends[1]][axis]).abs());
        // A straight line to a far box would seem to join the boxes on its way.
        let bow = if steps[0].max(steps[1]) > 1 { 1.0 / steps[0].max(steps[1]) as f64 } else { 0.0 };
        let pull = [
            (x + to_x) / 2.0 + bow * (to_y - y) * pitch[0] / pitch[1],
            (y + to_y) / 2.0 - bow * (to_x - x) * pitch[1] / pitch[0],
        ];
        Link { ends, path: format!("M{x:.0} {y:.0}Q{:.0} {:.0} {to_x:.0} {to_y:.0}", pull[0], pull[1]) }
    };
    Layout {
        corners: (0..cells.len())
            .map(|item| [centre(item)[0] - width / 2.0, centre(item)[1] - heights[item] / 2.0])
            .collect(),
        links: pairs.into_iter().map(link).collect(),
        size: [0, 1].map(|axis| {
            (0..cells.len()).map(|item| centre(item)[axis] + pitch[axis] / 2.0).fold(0.0, f64::max)
        }),
    }
}

fn relaxed(neighbours: &[Vec<usize>], control: &Control) -> Vec<[f64; 2]> {
    let pivots = Pivots::new(neighbours);
    let mut points = start(&pivots, neighbours.len());
    let size = neighbours.iter().map(|linked| linked.len() + pivots.variables.len()).sum();
    for _ in sweeps(SWEEPS, size, control) {
        for (at, linked) in neighbours.iter().enumerate() {
            let (mut sum, mut total) = ([0.0; 2], f64::MIN_POSITIVE);
            let mut keep_at = |other: [f64; 2], wanted: f64, weight: f64| {
                let away = [points[at][0] - other[0], points[at][1] - other[1]];
                let stretch = wanted / (away[0] * away[0] + away[1] * away[1]).sqrt().max(1e-9);
                sum[0] += weight * (other[0] + stretch * away[0]);
                sum[1] += weight * (other[1] + stretch * away[1]);
                total += weight;
            };
            for &other in linked {
                keep_at(points[other], 1.0, 1.0);
            }
            for (&pivot, term) in pivots.variables.iter().zip(pivots.terms(at)) {
                if term.distance > 1 {
                    keep_at(points[pivot], term.distance.into(), term.weight.into());
                }
            }
            points[at] = sum.map(|sum| sum / total);
        }
    }
    points
}

/// Each axis starts as the difference of the distances from two far pivots.
fn start(pivots: &Pivots, count: usize) -> Vec<[f64; 2]> {
    let distance = |pole: usize, at: usize| pivots.terms(at)[pole].distance;
    let mut poles = vec![0];
    for _ in 0..4 {
        let earlier = &poles[usize::from(poles.len() > 1)..];
        let remoteness = |&pivot: &usize| {
            earlier.iter().map(|&pole| u64::from(distance(pole, pivots.variables[pivot]))).product::<u64>()
        };
        poles.extend((0..pivots.variables.len()).max_by_key(remoteness));
    }
    let point = |at: usize| {
        let jitter = [libm::cos(2.4 * at as f64), libm::sin(2.4 * at as f64)];
        [0, 1].map(|axis| {
            let [from, to] = [1, 2].map(|end| f64::from(distance(poles[end + 2 * axis], at)));
            (from - to) / 2.0 + 0.1 * jitter[axis]
        })
    };
    (0..count).map(point).collect()
}

/// Turned so that links run along the axes as far as they can, and scaled to a mean link of 1.
fn straightened(points: Vec<[f64; 2]>, pairs: &[[usize; 2]]) -> Vec<[f64; 2]> {
    let (mut sine, mut cosine, mut length) = (0.0, 0.0, 0.0);
    for &[a, b] in pairs {
        let (x, y) = (points[a][0] - points[b][0], points[a][1] - points[b][1]);
        let angle = 4.0 * libm::atan2(y, x);
        (sine, cosine, length) =
            (sine + libm::sin(angle), cosine + libm::cos(angle), length + libm::hypot(x, y));
    }
    let (turn, scale) =
        (libm::atan2(sine, cosine) / 4.0, if length > 0.0 { pairs.len() as f64 / length } else { 1.0 });
    let (sine, cosine) = (scale * libm::sin(turn), scale * libm::cos(turn));
    points.into_iter().map(|[x, y]| [x * cosine + y * sine, y * cosine - x * sine]).collect()
}
