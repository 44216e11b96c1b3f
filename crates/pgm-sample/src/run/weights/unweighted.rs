//! Sampling-importance-resampling as a stream, which holds one block of draws at a time.
//!
//! A pilot, which is discarded, shows how heavy the weights get. A [`SystematicResampler`] is then spaced so
//! widely that few draws are copied twice. The spacing never changes, so a heavy draw that comes late gets its due.

use pgm_core::{Control, DrawBlock, DrawSource, Error, ErrorKind, Instant, Result, Verdict};
use rand::RngExt;

use super::{SystematicResampler, Weights};

/// The most draws in a block, and the most states.
const BLOCK: u64 = 256;
const BLOCK_STATES: u64 = 1 << 18;
/// The pilot doubles until it is reliable and worth this many draws, or has made this many attempts.
const PILOT_EFFECTIVE: f64 = 200.0;
const LONGEST_PILOT: u64 = 1 << 18;
const PILOT_TIME_SHARE: f64 = 0.25;
/// The effective draws of the pool for each one that is given, unless fewer are enough to copy none.
const EFFECTIVE_PER_DRAW: f64 = 8.0;
/// About the most weighted draws that go into one that is given. Past it, copies are the lesser evil.
const MOST_PER_DRAW: f64 = 4096.0;
/// Copies earn a warning if they bring the effective share of the draws below the first, and make the draws
/// unreliable below the second.
const FEW_COPIES: f64 = 0.9;
const TOO_MANY_COPIES: f64 = 0.5;
/// The random stream of the resampler, apart from those of the samplers.
const STREAM: u64 = 3 << 61;

/// The draws of another source, resampled if they have weights. It counts only those that it gives as attempted.
pub struct Unweighted {
    source: Box<dyn DrawSource>,
    seed: u64,
    block_size: u64,
    pilot: Weights,
    pilot_draws: u64,
    checkpoint: u64,
    pilot_deadline: Option<Instant>,
    resampler: Option<SystematicResampler>,
    block: DrawBlock,
    next_row: usize,
    /// The copies of the row before `next_row` that were given, and that are still to give.
    copies_given: u64,
    copies_left: u64,
    given: u64,
    distinct: u64,
    /// The sum over distinct draws of their copies squared.
    squared_copies: f64,
}

impl Unweighted {
    /// For draws of `width` variables. The pilot takes no more than a share of the time that `control` has left.
    pub fn new(source: Box<dyn DrawSource>, width: usize, seed: u64, control: &Control) -> Self {
        Self {
            source,
            seed,
            block_size: (BLOCK_STATES / width.max(1) as u64).clamp(1, BLOCK),
            pilot: Weights::default(),
            pilot_draws: 0,
            checkpoint: 4 * BLOCK,
            pilot_deadline: control.with_time_share(PILOT_TIME_SHARE).deadline,
            resampler: None,
            block: DrawBlock::default(),
            next_row: 0,
            copies_given: 0,
            copies_left: 0,
            given: 0,
            distinct: 0,
            squared_copies: 0.0,
        }
    }

    /// Takes one block further, until the draws turn out to have no weights or the resampler is spaced.
    fn probe(&mut self, limit: u64) -> Result<DrawBlock> {
        let room = self.block_size.min(self.checkpoint.saturating_sub(self.source.attempted()));
        // Draws without weights are given as they are, so no more of them are made than were asked for.
        let block =
            self.source.next_block(if self.pilot_draws > 0 { room } else { room.min(limit) }.max(1))?;
        block.ln_weights.iter().for_each(|&ln_weight| self.pilot.push(ln_weight));
        self.pilot_draws += block.ln_weights.len() as u64;
        let attempted = self.source.attempted();
        let mut is_over = self.pilot_deadline.is_some_and(|deadline| Instant::now() >= deadline);
        if attempted >= self.checkpoint {
            self.checkpoint = attempted.saturating_mul(2);
            is_over |= attempted >= LONGEST_PILOT
                || (self.pilot.effective_samples() >= PILOT_EFFECTIVE && self.source.verdict().reliable);
        }
        if self.pilot_draws > 0 {
            self.resampler = is_over.then(|| self.spaced_resampler());
            return Ok(DrawBlock::default());
        }
        self.given += block.len as u64;
        if self.given == 0 && attempted >= DrawBlock::PATIENCE && self.pilot_deadline.is_none() {
            let message = format!("none of {attempted} draws agreed with the evidence; try the method auto");
            return Err(Error::new(ErrorKind::NoAnswer, message));
        }
        Ok(block)
    }

    fn spaced_resampler(&self) -> SystematicResampler {
        let Weights { ln_largest, sum, sum_of_squares, .. } = self.pilot;
        let wanted = (EFFECTIVE_PER_DRAW * sum_of_squares / sum).min(1.0);
        let spacing = wanted.min(MOST_PER_DRAW * sum / self.pilot_draws as f64);
        SystematicResampler::new(
            ln_largest + libm::log(spacing),
            pgm_math::random::stream(self.seed, STREAM).random(),
        )
    }
}

impl DrawSource for Unweighted {
    fn next_block(&mut self, limit: u64) -> Result<DrawBlock> {
        let Some(resampler) = &mut self.resampler else { return self.probe(limit) };
        if self.next_row == self.block.len && self.copies_left == 0 {
            (self.block, self.next_row) = (self.source.next_block(self.block_size)?, 0);
        }
        let mut block = DrawBlock::default();
        while (block.len as u64) < limit.clamp(1, self.block_size) {
            if self.copies_left == 0 {
                let Some(&ln_weight) = self.block.ln_weights.get(self.next_row) else { break };
                (self.copies_given, self.copies_left) = (0, resampler.copies(ln_weight));
                self.next_row += 1;
                continue;
            }
            let (states, values) = self.block.row(self.next_row - 1);
            block.states.extend_from_slice(states);
            block.values.extend_from_slice(values);
            block.len += 1;
            self.distinct += u64::from(self.copies_given == 0);
            self.squared_copies += 2.0 * self.copies_given as f64 + 1.0;
            (self.copies_given, self.copies_left) = (self.copies_given + 1, self.copies_left - 1);
        }
        self.given += block.len as u64;
        Ok(block)
    }

    fn attempted(&self) -> u64 {
        self.given
    }

    fn verdict(&self) -> Verdict {
        let mut verdict = self.source.verdict();
        if self.distinct == 0 {
            return verdict;
        }
        let given = self.given as f64;
        let effective = given * given / self.squared_copies;
        let reported = &mut verdict.diagnostics.get_or_insert_default().effective_samples;
        *reported = Some(reported.map_or(effective, |pool| pool.min(effective)));
        if effective < FEW_COPIES * given {
            verdict.reliable &= effective >= TOO_MANY_COPIES * given;
            verdict.warnings.push(format!(
                "resampling copied heavy draws: {} of the {given} are copies, and together they are worth at most \
                 {effective:.0} independent ones; keep the weights, or try the method auto",
                self.given - self.distinct
            ));
        }
        verdict
    }
}
