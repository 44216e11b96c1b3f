//! How the energy changes along a path, which says where steps must be short.

use pgm_core::Control;

use super::{Path, hold, pilot_indices};
use crate::run::summary::Welford;

/// A step of the survey, in standard deviations of the energy.
const STEP: f64 = 0.3;
/// The sweeps at each step of the survey.
const SWEEPS: usize = 3;
/// The longest step in inverse temperature.
const LONGEST: f64 = 1.0 / 16.0;
/// The shortest step as a share of the inverse temperature. Frozen chains differ widely, however short the steps are.
const SHORTEST: f64 = 0.02;

/// The energy at one inverse temperature.
#[derive(Clone, Copy, Debug)]
pub(super) struct Point {
    pub inverse_temperature: f64,
    pub mean: f64,
    pub deviation: f64,
}

impl Point {
    pub(super) fn new(inverse_temperature: f64, energies: Welford) -> Self {
        Self { inverse_temperature, mean: energies.mean, deviation: energies.variance().sqrt() }
    }
}

/// The energy at some points from inverse temperature 0 to 1.
#[derive(Clone, Debug)]
pub struct Profile(pub(super) Vec<Point>);

impl Profile {
    /// Cools some chains, in steps that follow the spread of their energies. Also gives the share of them
    /// that end in a state that the target allows. If time runs out, the rest of the path is guessed.
    pub fn survey<P: Path>(path: &P, control: &Control) -> (Self, f64) {
        let mut groups: Vec<P::Group> = pilot_indices::<P>(0).map(|index| path.hot(index)).collect();
        let (mut points, mut inverse_temperature) = (Vec::new(), 0.0);
        loop {
            let energies = groups.iter().flat_map(|group| (0..P::CHAINS).map(|c| path.energy(group, c)));
            let point = Point::new(inverse_temperature, Welford::of(energies));
            points.push(point);
            if inverse_temperature == 1.0 {
                break;
            }
            let step = (STEP / point.deviation).clamp(SHORTEST * inverse_temperature + 1e-9, LONGEST);
            inverse_temperature =
                if control.should_stop() { 1.0 } else { (inverse_temperature + step).min(1.0) };
            hold(path, &mut groups, inverse_temperature, SWEEPS, control);
        }
        let allowed = groups.iter().flat_map(|group| (0..P::CHAINS).map(|c| path.is_allowed(group, c)));
        (Self(points), Welford::of(allowed.map(f64::from)).mean)
    }

    /// The length of each stretch between points. Cool chains that show no spread still count for a little.
    fn lengths(&self) -> impl Iterator<Item = f64> {
        let length = |a: Point, b: Point| {
            (b.inverse_temperature - a.inverse_temperature) * ((a.deviation + b.deviation) / 2.0 + 0.5)
        };
        self.0.windows(2).map(move |pair| length(pair[0], pair[1]))
    }

    /// The length of the path, in standard deviations of the log weight of a step.
    pub(super) fn length(&self) -> f64 {
        self.lengths().sum()
    }

    /// The inverse temperatures from 0 to 1 that cut the path into this many steps of equal length.
    pub(super) fn divide(&self, steps: usize) -> Vec<f64> {
        let (step, mut before, mut cuts) = (self.length() / steps as f64, 0.0, vec![0.0]);
        for (pair, length) in self.0.windows(2).zip(self.lengths()) {
            while cuts.len() < steps && cuts.len() as f64 * step < before + length {
                let (from, to) = (pair[0].inverse_temperature, pair[1].inverse_temperature);
                cuts.push(from + (cuts.len() as f64 * step - before) / length * (to - from));
            }
            before += length;
        }
        cuts.push(1.0);
        cuts
    }

    /// The point at any inverse temperature, on the line between its neighbours.
    pub(super) fn at(&self, inverse_temperature: f64) -> Point {
        let after = self.0.partition_point(|point| point.inverse_temperature < inverse_temperature);
        let after = after.clamp(1, self.0.len() - 1);
        let (a, b) = (self.0[after - 1], self.0[after]);
        let width = (b.inverse_temperature - a.inverse_temperature).max(f64::MIN_POSITIVE);
        let between =
            |from: f64, to: f64| from + (inverse_temperature - a.inverse_temperature) / width * (to - from);
        let (mean, deviation) = (between(a.mean, b.mean), between(a.deviation, b.deviation));
        Point { inverse_temperature, mean, deviation }
    }

    /// The integral of the mean energy from 0 to this inverse temperature: how far the log partition function falls.
    pub(super) fn free_energy(&self, inverse_temperature: f64) -> f64 {
        let area = |pair: &[Point]| {
            let end = self.at(pair[1].inverse_temperature.min(inverse_temperature));
            (end.inverse_temperature - pair[0].inverse_temperature) * (pair[0].mean + end.mean) / 2.0
        };
        self.0.windows(2).take_while(|pair| pair[0].inverse_temperature < inverse_temperature).map(area).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_are_short_where_the_energy_varies() {
        let point = |inverse_temperature, mean, deviation| Point { inverse_temperature, mean, deviation };
        let profile = Profile(vec![point(0.0, 8.0, 9.5), point(0.5, 4.0, 1.5), point(1.0, 2.0, 1.5)]);
        let expected = [0.0, 0.5 / 3.0, 1.0 / 3.0, 0.5, 1.0];
        assert_eq!(profile.divide(4).len(), expected.len());
        assert!(profile.divide(4).iter().zip(expected).all(|(cut, expected)| (cut - expected).abs() < 1e-12));
        assert_eq!([0.0, 0.25, 1.0].map(|end| profile.free_energy(end)), [0.0, 1.75, 4.5]);
    }
}
