//! A piecewise exponential density, and draws from it.

use rand::RngExt;

use super::Knot;
use crate::generic::density::Random;

/// A line through a knot, over a stretch of the support.
#[derive(Clone, Copy, Debug)]
pub(super) struct Piece {
    from: f64,
    to: f64,
    line: Knot,
    /// The share of its highest density that it has lost by its other end.
    fall: f64,
    /// The mass up to its end.
    mass: f64,
}

impl Piece {
    fn peak(&self) -> f64 {
        if self.line.slope > 0.0 { self.to } else { self.from }
    }

    fn is_flat(&self) -> bool {
        self.fall < 1e-14
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Envelope {
    pub pieces: Vec<Piece>,
}

impl Envelope {
    /// Adds the next stretch, on which the log density is the line through `knot` with this slope.
    pub fn push(&mut self, from: f64, to: f64, knot: Knot, slope: f64) {
        match self.pieces.last_mut() {
            Some(last) if last.line.x == knot.x && last.line.slope == slope => last.to = to,
            _ if from < to => {
                self.pieces.push(Piece { from, to, line: Knot { slope, ..knot }, fall: 0.0, mass: 0.0 })
            }
            _ => {}
        }
    }

    /// Readies the pieces for drawing, and says whether their mass is finite.
    pub fn weigh(&mut self) -> bool {
        let top =
            self.pieces.iter().map(|piece| piece.line.at(piece.peak())).fold(f64::NEG_INFINITY, f64::max);
        let mut mass = 0.0;
        for piece in &mut self.pieces {
            let (rate, length) = (piece.line.slope.abs(), piece.to - piece.from);
            piece.fall = -libm::expm1(-rate * length);
            let reach = if piece.is_flat() { length } else { piece.fall / rate };
            mass += libm::exp(piece.line.at(piece.peak()) - top) * reach;
            piece.mass = mass;
        }
        mass > 0.0 && mass.is_finite()
    }

    /// A point, and the line above it.
    pub fn draw(&self, rng: &mut Random) -> (f64, Knot) {
        let last = self.pieces.len() - 1;
        let mass = rng.random::<f64>() * self.pieces[last].mass;
        let piece = &self.pieces[self.pieces[..last].partition_point(|piece| piece.mass <= mass)];
        let uniform = rng.random::<f64>();
        let x = match piece.is_flat() {
            true => piece.from + uniform * (piece.to - piece.from),
            false => piece.peak() + libm::log1p(-uniform * piece.fall) / piece.line.slope,
        };
        (x.max(piece.from).min(piece.to), piece.line)
    }

    /// The line above a point, unless that lies beyond the ends.
    pub fn line_above(&self, x: f64) -> Option<Knot> {
        let piece = self.pieces.get(self.pieces.partition_point(|piece| piece.to < x))?;
        (piece.from <= x).then_some(piece.line)
    }
}
