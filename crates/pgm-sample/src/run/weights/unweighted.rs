//! Sampling-importance-resampling as a stream, which holds one block of draws at a time.
//!
//! A pilot, which is discarded, shows how heavy the weights get. The teeth of systematic resampling are then spaced
//! so widely that few draws are copied twice. The spacing never changes, so a heavy draw that comes late gets its due.

use pgm_core::{Control, DrawBlock, DrawSource, Instant, Result, Verdict};
use rand::RngExt;

use super::Weights;
use crate::run::chains::copy_row;
use crate::run::error::no_answer;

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
    block_size: u64,
    pilot: Weights,
    /// The attempts at which the pilot is next judged, and when it must end.
    checkpoint: u64,
    pilot_deadline: Option<Instant>,
    /// The log of the weight between two teeth, once the pilot is over.
    ln_spacing: Option<f64>,
    comb: Comb,
}

/// How far the resampling has got.
#[derive(Default)]
struct Comb {
    /// The part of a spacing that has passed since the last tooth.
    phase: f64,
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
            block_size: (BLOCK_STATES / width.max(1) as u64).clamp(1, BLOCK),
            pilot: Weights::default(),
            checkpoint: 4 * BLOCK,
            pilot_deadline: control.with_time_share(PILOT_TIME_SHARE).deadline,
            ln_spacing: None,
            comb: Comb { phase: pgm_math::random::stream(seed, STREAM).random(), ..Comb::default() },
        }
    }

    /// Takes one block further, until the draws turn out to have no weights or the teeth are spaced.
    fn probe(&mut self, limit: u64) -> Result<DrawBlock> {
        let room = self.block_size.min(self.checkpoint.saturating_sub(self.source.attempted()));
        // Draws without weights are given as they are, so no more of them are made than were asked for.
        let room = if self.pilot.attempted > 0 { room } else { room.min(limit) };
        let block = self.source.next_block(room.max(1))?;
        block.ln_weights.iter().for_each(|&ln_weight| self.pilot.add(ln_weight));
        let attempted = self.source.attempted();
        let mut is_over = self.pilot_deadline.is_some_and(|deadline| Instant::now() >= deadline);
        if attempted >= self.checkpoint {
            self.checkpoint = attempted.saturating_mul(2);
            is_over |= attempted >= LONGEST_PILOT
                || (self.pilot.effective_samples() >= PILOT_EFFECTIVE && self.source.verdict().reliable);
        }
        let Weights { attempted: draws, ln_largest, sum, sum_of_squares, .. } = self.pilot;
        if draws > 0 {
            let spacing =
                (EFFECTIVE_PER_DRAW * sum_of_squares / sum).min(1.0).min(MOST_PER_DRAW * sum / draws as f64);
            self.ln_spacing = is_over.then(|| ln_largest + libm::log(spacing));
            return Ok(DrawBlock::default());
        }
        self.comb.given += block.len as u64;
        if self.comb.given == 0 && attempted >= DrawBlock::PATIENCE && self.pilot_deadline.is_none() {
            return Err(no_answer(format!(
                "none of {attempted} draws agreed with the evidence; try the method auto"
            )));
        }
        Ok(block)
    }
}

impl DrawSource for Unweighted {
    fn next_block(&mut self, limit: u64) -> Result<DrawBlock> {
        let Some(ln_spacing) = self.ln_spacing else { return self.probe(limit) };
        let (comb, mut block) = (&mut self.comb, DrawBlock::default());
        if comb.next_row == comb.block.len && comb.copies_left == 0 {
            (comb.block, comb.next_row) = (self.source.next_block(self.block_size)?, 0);
        }
        while (block.len as u64) < limit.clamp(1, self.block_size) {
            if comb.copies_left == 0 {
                let Some(&ln_weight) = comb.block.ln_weights.get(comb.next_row) else { break };
                let reached = (comb.phase + libm::exp(ln_weight - ln_spacing)).min(u64::MAX as f64);
                (comb.phase, comb.copies_given, comb.copies_left) = (reached.fract(), 0, reached as u64);
                comb.next_row += 1;
                continue;
            }
            copy_row(&comb.block, comb.next_row - 1, &mut block);
            comb.distinct += u64::from(comb.copies_given == 0);
            comb.squared_copies += 2.0 * comb.copies_given as f64 + 1.0;
            (comb.copies_given, comb.copies_left) = (comb.copies_given + 1, comb.copies_left - 1);
        }
        comb.given += block.len as u64;
        Ok(block)
    }

    fn attempted(&self) -> u64 {
        self.comb.given
    }

    fn verdict(&self) -> Verdict {
        let (mut verdict, Comb { given, distinct, squared_copies, .. }) = (self.source.verdict(), &self.comb);
        if *distinct == 0 {
            return verdict;
        }
        let (copies, given) = (given - distinct, *given as f64);
        let effective = given * given / squared_copies;
        let reported = &mut verdict.diagnostics.get_or_insert_default().effective_samples;
        *reported = Some(reported.map_or(effective, |pool| pool.min(effective)));
        if effective < FEW_COPIES * given {
            verdict.reliable &= effective >= TOO_MANY_COPIES * given;
            verdict.warnings.push(format!(
                "resampling copied heavy draws: {copies} of the {given} are copies, and together they are worth at \
                 most {effective:.0} independent ones; keep the weights, or try the method auto"
            ));
        }
        verdict
    }
}
