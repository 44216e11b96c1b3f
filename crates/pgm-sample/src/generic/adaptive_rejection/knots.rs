//! Where a hull's knots go, and the lines between them.

use super::{Curve, Hull, Knot, Lines, Refusal, Result, exceeds};

/// An end is closed once the log density has fallen this far towards it.
const FALL: f64 = 0.1;
/// The support is cut off at a knot this far under the highest. No mass is lost, and the lines stay precise.
const DEPTH: f64 = 1e8;
/// Enough to double or halve a step through every size that a number can have.
const MOST_STEPS: usize = 4400;

impl Hull {
    /// Finds a first knot: at `centre` if it can, and else at ever more widths and fractions of one from it.
    pub(super) fn seed(&mut self, centre: f64, curve: Curve) -> Result<()> {
        let [low, high] = self.ends;
        let centre = if (high - low).is_finite() && !(low < centre && centre < high) {
            low.midpoint(high)
        } else {
            centre.max(low).min(high)
        };
        let powers = (0..128).flat_map(|power| [power, -1 - power]);
        let steps = powers.map(|power| self.width * libm::exp2(f64::from(power) / 2.0));
        let others = steps.flat_map(|step| [centre + step, centre - step]);
        let mut inside = std::iter::once(centre).chain(others).filter(|&x| low < x && x < high);
        let knot = inside.find_map(|x| self.evaluate(x, curve)).ok_or(Refusal::NoSupport)?;
        self.knots.push(knot);
        Ok(())
    }

    /// The knot at `x`, unless the density is 0 there.
    pub(super) fn evaluate(&self, x: f64, curve: Curve) -> Option<Knot> {
        let (height, slope) = curve(x);
        let is_sound = height.is_finite() && (slope.is_finite() || self.lines != Lines::Tangents);
        is_sound.then_some(Knot { x, height, slope })
    }

    fn top(&self) -> f64 {
        self.knots.iter().map(|knot| knot.height).fold(f64::NEG_INFINITY, f64::max)
    }

    fn outer(&self) -> [Knot; 2] {
        [self.knots[0], self.knots[self.knots.len() - 1]]
    }

    /// The knots or ends on either side of a point.
    pub(super) fn around(&self, x: f64) -> [f64; 2] {
        let next = self.knots.partition_point(|knot| knot.x < x);
        let at = |position: usize, end: f64| self.knots.get(position).map_or(end, |knot| knot.x);
        [at(next.wrapping_sub(1), self.ends[0]), at(next, self.ends[1])]
    }

    /// Learns what the density is at `x`. The support is an interval, so it ends where the density is 0.
    pub(super) fn insert(&mut self, x: f64, knot: Option<Knot>) -> Result<()> {
        let next = self.knots.partition_point(|knot| knot.x < x);
        match knot {
            _ if x <= self.ends[0] || x >= self.ends[1] => {}
            Some(_) if self.knots.get(next).is_some_and(|knot| knot.x == x) => {}
            Some(knot) => self.knots.insert(next, knot),
            None if next == 0 => self.ends[0] = x,
            None if next == self.knots.len() => self.ends[1] = x,
            None if self.lines == Lines::Loose => {}
            None => return Err(Refusal::NotConcave(x)),
        }
        let floor = self.top() - DEPTH;
        while let Some(knot) = self.knots.pop_if(|knot| knot.height < floor) {
            self.ends[1] = knot.x;
        }
        while self.knots[0].height < floor {
            self.ends[0] = self.knots.remove(0).x;
        }
        Ok(())
    }

    /// Steps outwards until the density falls towards each end that is far, and builds the envelope.
    pub(super) fn settle(&mut self, curve: Curve) -> Result<()> {
        let fewest = if self.lines == Lines::Tangents { 2 } else { 3 };
        let mut steps = [self.width; 2];
        for _ in 0..MOST_STEPS {
            let (outer, top) = (self.outer(), self.top());
            let span = (outer[1].x - outer[0].x).max(self.width);
            let room = [outer[0].x - self.ends[0], self.ends[1] - outer[1].x];
            let is_closed = |side: usize| {
                let is_steep =
                    self.lines == Lines::Tangents && [span, -span][side] * outer[side].slope > FALL;
                is_steep || top - outer[side].height > FALL || room[side] <= span
            };
            let side = match (0..2).find(|&side| !is_closed(side)) {
                Some(side) => side,
                None if self.knots.len() < fewest => usize::from(room[1] > room[0]),
                None if self.thin(outer[1].x - outer[0].x) => continue,
                None => return self.build(),
            };
            let x = outer[side].x + [-1.0, 1.0][side] * steps[side].min(room[side] / 2.0);
            if x.abs() > 1e300 {
                return Err(Refusal::Improper);
            }
            steps[side] *= 2.0;
            self.insert(x, self.evaluate(x, curve))?;
        }
        Err(Refusal::Stuck)
    }

    /// Drops knots whose chords would be mostly rounding error, and says whether there were any.
    fn thin(&mut self, span: f64) -> bool {
        let before = self.knots.len();
        if self.lines != Lines::Tangents {
            self.knots.dedup_by(|next, knot| {
                next.x - knot.x < 1e-6 * span
                    && (next.height - knot.height).abs() < 1e-8 * (1.0 + knot.height.abs())
            });
        }
        self.knots.len() < before
    }

    fn check_concave(&self) -> Result<()> {
        let is_under = |line: &Knot, knot: &Knot| !exceeds(knot.height, line.at(knot.x), line.height);
        let knots = &self.knots;
        let fault = match self.lines {
            Lines::Loose => None,
            Lines::Tangents => {
                knots.windows(2).find(|two| !is_under(&two[0], &two[1]) || !is_under(&two[1], &two[0]))
            }
            Lines::Chords => knots.windows(3).find(|three| {
                let size = three[0].height.abs() + three[2].height.abs();
                exceeds(three[0].towards(&three[2]).at(three[1].x), three[1].height, size)
            }),
        };
        fault.map_or(Ok(()), |knots| Err(Refusal::NotConcave(knots[1].x)))
    }

    /// Between two knots the envelope is the lower of a line through each: its tangent, or the chord from its
    /// other neighbour. Where those do not rise above the chord between them, it is that chord.
    fn build(&mut self) -> Result<()> {
        self.check_concave()?;
        let ([first, last], knots, envelope) = (self.outer(), &self.knots, &mut self.envelope);
        let chord = |left: usize| Some(knots.get(left)?.towards(knots.get(left + 1)?).slope);
        let slope = |at: usize, chord_from: usize| match self.lines {
            Lines::Tangents => Some(knots[at].slope),
            _ => chord(chord_from),
        };
        // A loose hull has no promise that its tails fall, so they are made to.
        let least_fall = |end: f64| match self.lines == Lines::Loose && end.is_infinite() {
            true => FALL / (last.x - first.x),
            false => f64::NEG_INFINITY,
        };
        envelope.pieces.clear();
        envelope.push(self.ends[0], first.x, first, slope(0, 0).unwrap_or(0.0).max(least_fall(self.ends[0])));
        for (at, pair) in knots.windows(2).enumerate() {
            let (left, right, between) = (pair[0], pair[1], pair[0].towards(&pair[1]).slope);
            let rising = slope(at, at.wrapping_sub(1)).unwrap_or(f64::INFINITY);
            let falling = slope(at + 1, at + 1).unwrap_or(f64::NEG_INFINITY);
            if rising <= between || falling >= between {
                envelope.push(left.x, right.x, left, between);
                continue;
            }
            let share = (between - falling) / (rising - falling);
            let crossing = if falling.is_finite() {
                (left.x + (right.x - left.x) * share).min(right.x)
            } else {
                right.x
            };
            envelope.push(left.x, crossing, left, rising);
            envelope.push(crossing, right.x, right, falling);
        }
        let outermost = slope(knots.len() - 1, knots.len() - 2).unwrap_or(0.0);
        envelope.push(last.x, self.ends[1], last, outermost.min(-least_fall(self.ends[1])));
        if envelope.weigh() { Ok(()) } else { Err(Refusal::Improper) }
    }

    /// Looks far into both tails, where no draw would go, for a heavy tail or another mode.
    pub fn survey(&self, curve: Curve) -> Result<()> {
        let ([first, last], floor) = (self.outer(), self.top() - 100.0);
        let distances =
            std::iter::successors(Some((last.x - first.x) / 64.0), |distance| Some(distance * 1.02));
        for x in distances.take(1000).flat_map(|distance| [first.x - distance, last.x + distance]) {
            if let Some(line) = self.envelope.line_above(x)
                && let Some(knot) = self.evaluate(x, curve)
                && knot.height > floor
                && exceeds(knot.height, line.at(x), line.height)
            {
                return Err(Refusal::NotConcave(x));
            }
        }
        Ok(())
    }
}
