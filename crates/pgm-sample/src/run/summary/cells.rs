//! Ranges with their weights, and how they are cut and joined.

/// Cells are joined up to this times `sqrt(q (1 - q))` of the weight, at rank `q`.
pub(super) const JOINED_SHARE: f64 = 0.06;
/// This many cells are never joined, so that a few distinct values are held exactly.
const FEW: usize = 64;
/// The share of the weight at each end that is not part of the bulk.
const TAIL: f64 = 0.005;
/// No cell spans an empty stretch wider than this share of the bulk, such as that between two modes.
const WIDEST_GAP: f64 = 1.0 / 32.0;

/// The values from `low` to `high`. They are taken to lie evenly on either side of their mean.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cell {
    pub low: f64,
    pub high: f64,
    pub weight: f64,
    /// The sum of the squared weights.
    pub squares: f64,
    /// The weighted sum of the distances from `low`.
    excess: f64,
}

/// The share of all weight that a cell may grow to: about twice what it is joined up to.
#[inline]
pub(super) fn room(position: usize, count: usize) -> f64 {
    0.004 * f64::from((position + 1).min(count - position).min(13) as u32)
}

impl Cell {
    fn empty(low: f64, high: f64) -> Self {
        Self { low, high, weight: 0.0, squares: 0.0, excess: 0.0 }
    }

    #[inline]
    pub fn add(&mut self, value: f64, weight: f64) {
        self.weight += weight;
        self.squares += weight * weight;
        self.excess += weight * (value - self.low);
    }

    pub fn scale(&mut self, factor: f64) {
        self.weight *= factor;
        self.squares *= factor * factor;
        self.excess *= factor;
    }

    /// Takes in a cell that begins no lower.
    fn join(&mut self, other: &Self) {
        self.high = self.high.max(other.high);
        self.weight += other.weight;
        self.squares += other.squares;
        self.excess += other.excess + other.weight * (other.low - self.low);
    }

    /// How far along the range the mean is. That is also the share of the weight above it.
    fn balance(&self) -> f64 {
        let balance = self.excess / self.weight / (self.high - self.low);
        if balance > 1e-12 { balance.min(1.0 - 1e-12) } else { 1e-12 }
    }

    /// What lies between two points of a range that has some width.
    pub fn part(&self, low: f64, high: f64) -> Self {
        if (low, high) == (self.low, self.high) {
            return *self;
        }
        let (width, balance) = (self.high - self.low, self.balance());
        let (from, to) = ((low - self.low) / width, (high - self.low) / width);
        let middle = balance.max(from).min(to);
        let below = (middle - from) * (1.0 - balance) / balance * self.weight;
        let above = (to - middle) * balance / (1.0 - balance) * self.weight;
        let excess = (below * (middle - from) + above * (middle + to - 2.0 * from)) / 2.0 * width;
        Self {
            low,
            high,
            weight: below + above,
            squares: (below + above) / self.weight * self.squares,
            excess,
        }
    }

    /// The point with this share of the cell's weight below it.
    pub fn quantile(&self, share: f64) -> f64 {
        let balance = self.balance();
        let along = match share <= 1.0 - balance {
            true => share * balance / (1.0 - balance),
            false => 1.0 - (1.0 - share) * (1.0 - balance) / balance,
        };
        (self.low + along * (self.high - self.low)).clamp(self.low, self.high)
    }
}

/// Two layers of cells and some weighted points as one layer, cut wherever any of them begins or ends.
pub(super) fn pieces(layers: [&[Cell]; 2], points: &mut [(f64, f64)]) -> Vec<Cell> {
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (mut layers, mut points) = (layers, &*points);
    let mut pieces = Vec::with_capacity(2 * (layers[0].len() + layers[1].len() + points.len()));
    let mut reached = f64::NEG_INFINITY;
    loop {
        let next_cut = |cell: &Cell| if cell.low > reached { cell.low } else { cell.high };
        let cuts = layers.iter().filter_map(|layer| layer.first()).map(next_cut);
        let Some(cut) = cuts.chain(points.first().map(|point| point.0)).reduce(f64::min) else {
            return pieces;
        };
        let (mut stretch, mut point) = (Cell::empty(reached, cut), Cell::empty(cut, cut));
        for layer in &mut layers {
            while let [cell, rest @ ..] = *layer {
                if cell.low < cut {
                    stretch.join(&cell.part(reached, cut));
                } else if cell.high == cut {
                    point.weight += cell.weight;
                    point.squares += cell.squares;
                }
                if cell.high > cut {
                    break;
                }
                *layer = rest;
            }
        }
        while let [(value, weight), rest @ ..] = points
            && *value == cut
        {
            point.add(cut, *weight);
            points = rest;
        }
        pieces.extend([stretch, point].into_iter().filter(|piece| piece.weight > 0.0));
        reached = cut;
    }
}

/// The same, joined again into few cells. A cut guesses how a cell's weight lies, and thousands of guesses add up
/// to a drift. So if the first layer `is_settled`, its cells are made whole again wherever they have room.
pub(super) fn recut(layers: [&[Cell]; 2], points: &mut [(f64, f64)], is_settled: bool) -> Vec<Cell> {
    let mut cells = pieces(layers, points);
    if cells.len() > FEW {
        if is_settled {
            restore(&mut cells, layers[0]);
        }
        join_light(&mut cells);
    }
    // A value is looked up by where cells begin, so one that recurs must not be hidden by the next cell.
    for next in 1..cells.len() {
        if cells[next].low == cells[next - 1].low {
            cells[next].low = cells[next].low.next_up();
        }
    }
    cells.as_slice().into()
}

/// Joins the pieces that lie within one of some earlier cells.
fn restore(pieces: &mut Vec<Cell>, earlier: &[Cell]) {
    let (total, mut at) = (pieces.iter().map(|piece| piece.weight).sum::<f64>(), 0);
    pieces.dedup_by(|next, piece| {
        at += earlier[at..].iter().take_while(|cell| cell.high < next.high).count();
        let joins = earlier.get(at).is_some_and(|cell| cell.low <= piece.low)
            && piece.weight + next.weight <= room(at, earlier.len()) * total;
        if joins {
            piece.join(next);
        }
        joins
    });
}

fn join_light(cells: &mut Vec<Cell>) {
    let total: f64 = cells.iter().map(|cell| cell.weight).sum();
    let past_tail = || {
        let mut passed = 0.0;
        move |cell: &&Cell| {
            passed += cell.weight;
            passed >= TAIL * total
        }
    };
    let low = cells.iter().find(past_tail()).map_or(0.0, |cell| cell.high);
    let high = cells.iter().rev().find(past_tail()).map_or(0.0, |cell| cell.low);
    let mut below = 0.0;
    cells.dedup_by(|next, cell| {
        let share = (cell.weight + next.weight) / total;
        let rank = below + share / 2.0;
        let is_apart =
            cell.high >= low && next.low <= high && next.low - cell.high > WIDEST_GAP * (high - low);
        // The constant lets the negligible cells at the very ends join.
        let joins = !is_apart && share * share <= JOINED_SHARE * JOINED_SHARE * (rank * (1.0 - rank) + 1e-5);
        match joins {
            true => cell.join(next),
            false => below += cell.weight / total,
        }
        joins
    });
}
