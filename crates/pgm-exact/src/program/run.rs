//! Running a program, on `L` independent sets of leaves at once.

use std::array::from_fn;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use fearless_simd::dispatch;
use pgm_core::{Control, Instant, Method, Result};

use super::{Product, Program, Slot, Step};
use crate::kernel::{Kernel, OUT, X, Y};
use crate::number::{Number, Wide};
use crate::table::Table;

/// Underflow loses at most 2^-1022 of a product's scale. A run is trusted if no product's scale, times that
/// of its derivative, exceeds the total by more than this many bits, which leaves the loss far below rounding.
const SAFE_BITS: i64 = 500;
/// In a Bayesian network every derivative is a probability, so underflow cannot matter to evidence this
/// likely. One target then needs only the pass up the tree.
pub(crate) const LEAST_LN_EVIDENCE: f64 = -500.0;
/// The exponent of a table that holds nothing yet.
const EMPTY: i64 = i64::MIN / 8;
/// Multiplications between looks at the clock, counting 100 for the start of each product.
const BETWEEN_CHECKS: f64 = 4e6;
/// Entries of a new workspace between looks at the clock.
const FILLED_AT_ONCE: usize = 1 << 19;
/// Products with fewer multiplications stay on one thread.
const WORTH_SHARING: f64 = 1e5;
/// Programs with fewer multiplications stay on one thread.
const WORTH_THREADS: f64 = 2e7;

/// The tables of one run. It can be used again, also for another program.
#[derive(Clone, Debug)]
pub(crate) struct Workspace<N, const L: usize> {
    pub(super) entries: Vec<[N; L]>,
    pub(super) exponents: Vec<[i64; L]>,
    /// For each leaf, its entries if they are read where the problem holds them.
    lent: Vec<Option<Arc<[f64]>>>,
    /// The state of each variable that is being looped over.
    states: Vec<usize>,
    risk: [i64; L],
    /// The multiplications so far, and when the clock was last read.
    pub(super) done: f64,
    checked: f64,
    /// When the pass up began, if the run is on trial.
    started: Option<Instant>,
    /// Room for a draw.
    pub(super) sums: Vec<[N; L]>,
}

impl<N: Number, const L: usize> Default for Workspace<N, L> {
    fn default() -> Self {
        let (entries, exponents, lent, states, sums) = Default::default();
        Self {
            entries,
            exponents,
            lent,
            states,
            risk: [EMPTY; L],
            done: 0.0,
            checked: 0.0,
            started: None,
            sums,
        }
    }
}

impl Program {
    /// An empty workspace of full size. Unlike plain floats, other numbers have a zero that must be written
    /// out, which for gigabytes takes long enough to need an eye on the clock.
    pub(crate) fn workspace<N: Number>(&self, control: &Control) -> Result<Workspace<N, 1>> {
        let mut entries = Vec::with_capacity(self.len);
        while entries.len() + FILLED_AT_ONCE < self.len {
            entries.resize(entries.len() + FILLED_AT_ONCE, [N::ZERO]);
            control.check()?;
        }
        entries.resize(self.len, [N::ZERO]);
        Ok(Workspace { entries, ..Workspace::default() })
    }

    /// Makes room for its tables.
    #[inline(always)]
    pub(super) fn prepare<N: Number, const L: usize>(&self, space: &mut Workspace<N, L>) {
        if space.entries.len() < self.len {
            space.entries = Vec::new();
            space.entries = vec![[N::ZERO; L]; self.len];
        }
        space.lent.clear();
        space.exponents.resize(self.exponent_count, [0; L]);
        space.states.resize(self.sizes.len(), 0);
    }

    /// Has `fill` write each of the first `given` leaves, and sets the others to ones.
    #[inline(always)]
    pub(crate) fn load<N: Number, const L: usize>(
        &self,
        space: &mut Workspace<N, L>,
        given: usize,
        mut fill: impl FnMut(usize, &mut [[N; L]]),
    ) {
        self.prepare(space);
        for (leaf, &slot) in self.leaves.iter().chain([&self.seed]).enumerate() {
            space.exponents[slot.exponent] = [0; L];
            if leaf < given {
                fill(leaf, &mut space.entries[slot.range()]);
                space.settle(slot);
            } else {
                space.entries[slot.range()].fill([N::new(1.0); L]);
            }
        }
    }

    /// A workspace whose first leaves are these tables. Floats that need no rescaling are not copied, as fresh memory
    /// costs more than most products do. So it cannot be drawn from.
    pub(crate) fn lend<N: Number>(&self, tables: &[Table]) -> Workspace<N, 1> {
        let mut space = Workspace::default();
        self.prepare(&mut space);
        for (&slot, Table { values, .. }) in self.leaves.iter().zip(tables) {
            let is_lent = N::of_floats(values).is_some_and(|entries| excess::<N, 1>(entries) == [0]);
            space.lent.push(is_lent.then(|| values.clone()));
            if !is_lent {
                let entries = space.entries[slot.range()].iter_mut();
                entries.zip(values.iter()).for_each(|(entry, &value)| *entry = [N::new(value)]);
                space.settle(slot);
            }
        }
        for slot in self.leaves[tables.len()..].iter().chain([&self.seed]) {
            space.entries[slot.range()].fill([N::new(1.0)]);
        }
        space
    }

    /// The pass up the tree.
    pub(crate) fn up<N: Number, const L: usize>(
        &self,
        space: &mut Workspace<N, L>,
        control: &Control,
    ) -> Result<()> {
        space.begin(control);
        self.run(&self.steps[..self.turn], space, control)
    }

    /// The pass down, which gives the results.
    pub(crate) fn down<N: Number, const L: usize>(
        &self,
        space: &mut Workspace<N, L>,
        control: &Control,
    ) -> Result<()> {
        self.run(&self.steps[self.turn..], space, control)
    }

    /// The sum over all states of the product of the leaves, or `None` if underflow may have spoilt the run.
    pub(crate) fn total<N: Number, const L: usize>(
        &self,
        space: &Workspace<N, L>,
        lane: usize,
    ) -> Option<Wide> {
        let total = self.unchecked_total(space, lane);
        (!N::UNDERFLOWS || space.is_safe(total, lane)).then_some(total)
    }

    /// The same, for a caller who knows that nothing can have underflowed.
    pub(crate) fn unchecked_total<N: Number, const L: usize>(
        &self,
        space: &Workspace<N, L>,
        lane: usize,
    ) -> Wide {
        let slot = self.results[self.results.len() - 1];
        space.entries[slot.start][lane]
            .widen()
            .times(Wide::power_of_two(space.exponents[slot.exponent][lane]))
    }

    /// The wanted table at this position, on a scale of its own.
    #[inline(always)]
    pub(crate) fn weights<'a, N, const L: usize>(
        &self,
        space: &'a Workspace<N, L>,
        wanted: usize,
    ) -> &'a [[N; L]] {
        &space.entries[self.results[wanted].range()]
    }

    /// The wanted table at this position, scaled to sum to 1. The total must be above zero.
    #[inline(always)]
    pub(crate) fn posterior<'a, N: Number, const L: usize>(
        &self,
        space: &'a Workspace<N, L>,
        wanted: usize,
    ) -> impl ExactSizeIterator<Item = [f64; L]> + use<'a, N, L> {
        let weights = self.weights(space, wanted);
        let sum =
            weights.iter().fold([N::ZERO; L], |sum, weight| from_fn(|lane| sum[lane].plus(weight[lane])));
        weights.iter().map(move |weight| from_fn(|lane| weight[lane].share_of(sum[lane])))
    }

    fn run<N: Number, const L: usize>(
        &self,
        steps: &[Step],
        space: &mut Workspace<N, L>,
        control: &Control,
    ) -> Result<()> {
        dispatch!(pgm_math::simd::level(), _simd => self.run_steps(steps, space, control))
    }

    #[inline(always)]
    fn run_steps<N: Number, const L: usize>(
        &self,
        steps: &[Step],
        space: &mut Workspace<N, L>,
        control: &Control,
    ) -> Result<()> {
        for step in steps {
            match step {
                Step::Product(product) => self.run_product(product, space, control)?,
                Step::Clear(slot) => {
                    space.entries[slot.range()].fill([N::ZERO; L]);
                    space.exponents[slot.exponent] = [EMPTY; L];
                }
                Step::Settle(slot) => space.settle(*slot),
                Step::Risk(tables) => space.note_risk(*tables),
                Step::Loop(variable, body) => {
                    for state in 0..self.sizes[*variable] {
                        space.states[*variable] = state;
                        self.run(body, space, control)?;
                    }
                }
            }
        }
        Ok(())
    }

    #[inline(always)]
    pub(super) fn run_product<N: Number, const L: usize>(
        &self,
        product: &Product,
        space: &mut Workspace<N, L>,
        control: &Control,
    ) -> Result<()> {
        let is_large = L == 1 && self.work >= WORTH_THREADS;
        space.multiply(product, &self.kernels[product.kernel], is_large, control)?;
        space.done += product.multiplications + 100.0;
        if space.done - space.checked > BETWEEN_CHECKS {
            space.checked = space.done;
            control.check()?;
            space.started.map_or(Ok(()), |start| control.check_pace(start, space.done / self.work))?;
            control.report(Method::Exact, 0, None, space.done / self.work);
        }
        Ok(())
    }
}

impl<N: Number, const L: usize> Workspace<N, L> {
    pub(super) fn begin(&mut self, control: &Control) {
        (self.risk, self.done, self.checked) = ([EMPTY; L], 0.0, 0.0);
        self.started = control.trial_end.map(|_| Instant::now());
    }

    #[inline(always)]
    pub(super) fn note_risk(&mut self, tables: [usize; 3]) {
        let exponents = &self.exponents;
        let (a, b, c) = (&exponents[tables[0]], &exponents[tables[1]], &exponents[tables[2]]);
        self.risk = from_fn(|lane| self.risk[lane].max(a[lane] + b[lane] + c[lane]));
    }

    /// Whether a total is above zero, and too large for underflow to have spoilt it.
    pub(super) fn is_safe(&self, total: Wide, lane: usize) -> bool {
        !total.is_zero() && self.risk[lane] - total.exponent() <= SAFE_BITS
    }

    #[inline(always)]
    fn multiply(
        &mut self,
        product: &Product,
        kernel: &Kernel,
        is_large: bool,
        control: &Control,
    ) -> Result<()> {
        let slots = &product.slots;
        let exponent: [i64; L] =
            from_fn(|lane| self.exponents[slots[X].exponent][lane] + self.exponents[slots[Y].exponent][lane]);
        let mut scale = None;
        if product.adds {
            let held = self.exponents[slots[OUT].exponent];
            let raised: [i64; L] = from_fn(|lane| held[lane].max(exponent[lane]));
            if raised != held && held != [EMPTY; L] {
                self.scale(slots[OUT], from_fn(|lane| held[lane] - raised[lane]));
            }
            self.exponents[slots[OUT].exponent] = raised;
            scale = Some(from_fn(|lane| N::power_of_two(exponent[lane] - raised[lane])));
        } else {
            self.exponents[slots[OUT].exponent] = exponent;
            if kernel.revisits() {
                self.entries[slots[OUT].range()].fill([N::ZERO; L]);
                scale = Some([N::new(1.0); L]);
            }
        }
        let mut ranges = [slots[X].range(), slots[Y].range(), slots[OUT].range()];
        for (variable, strides) in &product.sliced {
            (0..3).for_each(|table| ranges[table].start += self.states[*variable] * strides[table]);
        }
        let [x, y, out] =
            self.entries.get_disjoint_mut(ranges).expect("tables held at the same time do not overlap");
        // A slice is the end of its table.
        let lent = |role: usize, len: usize| {
            let entries = N::of_floats(self.lent.get(slots[role].exponent)?.as_ref()?)?;
            Some(&entries[entries.len() - len..])
        };
        let (x, y) = (lent(X, x.len()).unwrap_or(x), lent(Y, y.len()).unwrap_or(y));
        let stopped = AtomicBool::new(false);
        let stop = || {
            stopped.fetch_or(control.should_stop(), Ordering::Relaxed);
            stopped.load(Ordering::Relaxed)
        };
        match kernel {
            // Floats never maximise, and the constant keeps this arm out of their code.
            Kernel::Plain(plain) if !N::UNDERFLOWS && product.maximises => {
                plain.run([x, y], out, scale, N::larger, &stop);
            }
            Kernel::Plain(plain) => plain.run([x, y], out, scale, N::plus, &stop),
            Kernel::Tiled(tiles) => {
                const TILED: &str = "a tiled program runs on single floats";
                let operands = [N::as_floats(x).expect(TILED), N::as_floats(y).expect(TILED)];
                let scale = scale.and_then(|scale| Some(N::as_floats(&[scale])?[0]));
                let (out, run) = (N::floats(out).expect(TILED), |(part, out)| {
                    tiles.run(part, operands, out, scale, &stop)
                });
                match is_large && product.multiplications >= WORTH_SHARING {
                    _ if tiles.is_one_part() => run((0, out)),
                    true => control.share(tiles.parts(out), run),
                    false => tiles.parts(out).into_iter().for_each(run),
                }
            }
        }
        if !product.adds {
            self.settle(slots[OUT]);
        }
        if stopped.into_inner() { control.check() } else { Ok(()) }
    }

    /// Moves a power of two from a table's entries to its exponent, if they have drifted far from 1.
    #[inline(always)]
    pub(super) fn settle(&mut self, slot: Slot) {
        if !N::UNDERFLOWS {
            return;
        }
        let excess = excess(&self.entries[slot.range()]);
        if excess != [0; L] {
            self.scale(slot, from_fn(|lane| -excess[lane]));
            self.exponents[slot.exponent] =
                from_fn(|lane| self.exponents[slot.exponent][lane] + excess[lane]);
        }
    }

    #[inline(always)]
    fn scale(&mut self, slot: Slot, exponents: [i64; L]) {
        let factors: [N; L] = from_fn(|lane| N::power_of_two(exponents[lane]));
        for entry in &mut self.entries[slot.range()] {
            *entry = from_fn(|lane| entry[lane].times(factors[lane]));
        }
    }
}

/// The power of two to take out of each lane of a table.
#[inline(always)]
fn excess<N: Number, const L: usize>(entries: &[[N; L]]) -> [i64; L] {
    let larger = |a: [N; L], b: &[N; L]| from_fn(|lane| a[lane].larger(b[lane]));
    let (runs, rest) = entries.as_chunks::<16>();
    let mut largest = rest.iter().fold([N::ZERO; L], larger);
    if L > 1 {
        largest = runs.as_flattened().iter().fold(largest, larger);
    } else if !runs.is_empty() {
        let columns =
            runs.iter().fold([[N::ZERO; L]; 16], |most, run| from_fn(|at| larger(most[at], &run[at])));
        largest = columns.iter().fold(largest, larger);
    }
    from_fn(|lane| largest[lane].excess())
}
