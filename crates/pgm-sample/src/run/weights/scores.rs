//! Sums for draws that credit every state with a share, and not one state with all.

use pgm_core::Marginal;
use pgm_math::simd::LANES;

/// The sums of `w s`, `w² s` and `w² s²`, for a weight `w` and a state's share `s`.
pub(super) type Moments = [f64; 3];

/// The moments of each state of one column over one batch, a lane at a time.
#[derive(Debug, Default)]
pub struct Scores(Vec<[[f64; LANES]; 3]>);

impl Scores {
    /// Starts again, for a column with this many states.
    #[inline(always)]
    pub fn reset(&mut self, states: usize) {
        self.0.clear();
        self.0.resize(states, [[0.0; LANES]; 3]);
    }

    /// Adds a vector of draws, with the share of each state in each.
    #[inline(always)]
    pub fn add(&mut self, weights: &[f32; LANES], shares: &[[f32; LANES]]) {
        for (sums, shares) in self.0.iter_mut().zip(shares) {
            for lane in 0..LANES {
                let weight = f64::from(weights[lane]);
                let credit = weight * f64::from(shares[lane]);
                sums[0][lane] += credit;
                sums[1][lane] += credit * weight;
                sums[2][lane] += credit * credit;
            }
        }
    }

    pub(super) fn moments(&self) -> impl Iterator<Item = Moments> {
        self.0.iter().map(|sums| sums.map(|lanes| lanes.iter().sum()))
    }
}

/// The moments after every weight is multiplied by `factor`.
pub(super) fn scaled([first, mixed, second]: Moments, factor: f64) -> Moments {
    [first * factor, mixed * (factor * factor), second * (factor * factor)]
}

pub(super) fn accumulate(sums: &mut [Moments], more: impl Iterator<Item = Moments>) {
    for (sum, more) in sums.iter_mut().zip(more) {
        *sum = [sum[0] + more[0], sum[1] + more[1], sum[2] + more[2]];
    }
}

/// The posterior of one column. Errors are by the delta method, with `floor` added in quadrature.
pub(super) fn marginal(states: &[Moments], floor: f64) -> Marginal {
    let [total, all_squares] =
        states.iter().fold([0.0; 2], |sum, state| [sum[0] + state[0], sum[1] + state[1]]);
    let estimate = |&[first, mixed, second]: &Moments| {
        let share = first / total;
        let spread = (second - 2.0 * share * mixed + share * share * all_squares).max(0.0);
        (share, (spread / (total * total) + floor * floor).sqrt().min(0.5))
    };
    let (probabilities, standard_errors) = states.iter().map(estimate).unzip();
    Marginal { probabilities, standard_errors }
}
