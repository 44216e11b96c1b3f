//! Sharing out the assignments between guides that have settled on different modes.

/// Scores are whole numbers of this fraction, so that guides which add them in different orders agree.
const UNIT: f64 = 1024.0;

/// The assignments that are nearer to one guide's beliefs than to those of the others.
#[derive(Clone)]
pub(super) struct Territory {
    /// The position of that guide, and the number of them.
    pub own: usize,
    pub guides: usize,
    /// For each variable, a row for each guide of what each state adds to its nearness.
    scores: Vec<Vec<i32>>,
}

impl Territory {
    /// `beliefs` has each guide's about each variable.
    pub fn new(beliefs: &[&[Vec<f64>]], own: usize) -> Self {
        // Minus half the squared distance from a state to a belief, but for a constant.
        let row = |belief: &[f64]| -> Vec<i32> {
            let half_square = 0.5 * belief.iter().map(|p| p * p).sum::<f64>();
            belief.iter().map(|p| (UNIT * (p - half_square)) as i32).collect()
        };
        let rows = |variable: usize| beliefs.iter().flat_map(|guide| row(&guide[variable])).collect();
        Self { own, guides: beliefs.len(), scores: (0..beliefs[0].len()).map(rows).collect() }
    }

    /// Adds one variable's states to `nearness`, which has a column for each guide.
    pub fn add(&self, variable: usize, states: &[u16], nearness: &mut [i64]) {
        let rows = self.scores[variable].chunks_exact(self.scores[variable].len() / self.guides);
        for (row, column) in rows.zip(nearness.chunks_exact_mut(states.len())) {
            column
                .iter_mut()
                .zip(states)
                .for_each(|(sum, &state)| *sum += i64::from(row[usize::from(state)]));
        }
    }

    /// Whether it holds a draw, all of whose variables have been added.
    pub fn holds(&self, nearness: &[i64], draw: usize) -> bool {
        let of_guide = |guide: &usize| nearness[guide * (nearness.len() / self.guides) + draw];
        (0..self.guides).max_by_key(of_guide) == Some(self.own)
    }
}
