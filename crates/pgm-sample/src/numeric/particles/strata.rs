//! Resampling that keeps the unlikely parts of the state alive, as a weighted ensemble does (Huber and Kim, 1996).
//!
//! The particles are partitioned in several ways: by the bins of each number, and by the combinations of the
//! numbers' modes and the discrete states. A cell with less than its share of the weight is lifted to that share of
//! the particles, whose weights are as small as it is unlikely. So the cost grows only in step with the dimension.

use fearless_simd::dispatch;
use pgm_math::simd;
use pgm_math::simd::elementary::{exp, ln};
use rand::RngExt;

use super::RESAMPLING;
use super::bins::{self, BINS, Bins};
use super::doubt::{self, Mass};
use super::group::{Group, Job};
use crate::numeric::forward::Lead;
use crate::run::forward::support::least_gap;
use crate::run::weights::resample;

/// The share of the particles that is dealt out among the modes, and that among the bins of the numbers.
const FOR_MODES: f64 = 0.75;
const FOR_BINS: f64 = 0.125;
/// A mode that is this many nats behind gets half the share that its rank would give it.
const HALVED_AT: f64 = 100.0;
/// A tail is followed this many nats down, which is 8 sd of a normal. A bin there gets half the share of a near one.
const DEEPEST_TAIL: f64 = 32.0;
/// At a step with guides, whose draws may be on their way to another mode, it is followed this far.
const DEEPEST_GUIDED_TAIL: f64 = 600.0;
/// A particle is negligible below this share of another's weight.
const NEGLIGIBLE: f64 = 1e-5;
/// The most combinations in one partition. Further variables begin another.
const MOST_CELLS: usize = 256;
/// The particles from which the bins are laid out.
const SELECTED: usize = 256;
/// What resampling found out about the modes.
#[derive(Clone, Debug, Default)]
pub(super) struct Survey {
    /// When it was made, or 0 before the first.
    pub step: u64,
    /// The carried variables that have several modes or states, by position.
    pub split: Vec<usize>,
    /// The most that a mode or tail may weigh whose mass is in doubt.
    pub doubt: f64,
}

/// A carried variable that tells modes apart.
struct Factor {
    column: usize,
    count: usize,
    /// For a number: its position among the binned ones, and the mode of each bin.
    modes: Option<(usize, Vec<u32>)>,
}

/// A group's particles by the bins of one number.
struct Histogram {
    bins: Vec<u32>,
    /// They are rough, as they only steer.
    masses: Vec<f64>,
}

/// Resamples each group to its size, with the streams from an index on. The tails that lie towards the `leads` are
/// audited as well as the modes.
pub(super) fn resample_all(
    job: &Job,
    groups: &mut [Group],
    sizes: &[usize],
    first: usize,
    leads: &[Lead],
) -> Survey {
    let unknown = job.carried.iter().enumerate().filter(|pair| !job.observation(*pair.1).is_hard());
    let (numbers, discrete): (Vec<_>, Vec<_>) = unknown.partition(|pair| job.is_numeric(*pair.1));
    let layouts = layouts(job, &groups[0], &numbers);
    let histograms = job.control.map(groups.iter(), |group| {
        Vec::from_iter(layouts.iter().map(|(column, bins)| Histogram::new(group, *column, bins)))
    });
    let of_number = |(axis, &(column, _)): (usize, &(usize, Bins))| {
        let (modes, count) = bins::modes(&typical_ln_masses(&histograms, axis));
        Factor { column, count, modes: Some((axis, modes)) }
    };
    let of_states = |&(column, &variable): &(usize, &usize)| Factor {
        column,
        count: job.task.network.state_count(variable),
        modes: None,
    };
    let partitions =
        partitions(layouts.iter().enumerate().map(of_number).chain(discrete.iter().map(of_states)));
    let mut doubt = 0.0f64;
    for (axis, ((_, variable), (_, layout))) in numbers.iter().zip(&layouts).enumerate() {
        let masses: Vec<&[f64]> = histograms.iter().map(|group| &group[axis].masses[..]).collect();
        for peak in leads.iter().filter(|lead| lead.variable == **variable).flat_map(|lead| &lead.peaks) {
            doubt = doubt.max(doubt::of_tail(&masses, layout.halfway_to(peak.at)));
        }
    }
    let deepest = if job.program.is_guided() { DEEPEST_GUIDED_TAIL } else { DEEPEST_TAIL };
    let work = groups.iter_mut().zip(histograms).zip(sizes.iter().zip(first..));
    let masses = job.control.map(work, |((group, histograms), (&size, index))| {
        resample_one(group, &histograms, &partitions, deepest, size, job.stream(RESAMPLING + index).random())
    });
    for (cell, distance) in partitions.iter().flat_map(|partition| distances(partition)).enumerate() {
        doubt = doubt.max(doubt::of_mode(masses.iter().map(|masses| masses[cell]).collect(), distance));
    }
    Survey { step: job.step, split: partitions.iter().flatten().map(|factor| factor.column).collect(), doubt }
}

/// The column and the bins of each number.
fn layouts(job: &Job, group: &Group, numbers: &[(usize, &usize)]) -> Vec<(usize, Bins)> {
    let selected = if numbers.is_empty() { Vec::new() } else { resample(&group.ln_weights, SELECTED, 0.5) };
    let layout = |&(column, &variable): &(usize, &usize)| {
        let values = selected.iter().map(|&at| group.columns[column][at]).collect();
        (column, Bins::new(values, least_gap(&job.task.network.variables()[variable])))
    };
    numbers.iter().map(layout).collect()
}

impl Histogram {
    fn new(group: &Group, column: usize, layout: &Bins) -> Self {
        let mut bins = vec![0; group.len()];
        dispatch!(simd::level(), _simd => for (bin, &x) in bins.iter_mut().zip(&group.columns[column]) {
            *bin = layout.of(x);
        });
        let mut masses = vec![0.0; BINS];
        for (&bin, &ln_weight) in bins.iter().zip(&group.ln_weights) {
            masses[bin as usize] += rough_exp(ln_weight);
        }
        Self { bins, masses }
    }

    /// The log of the factor by which each bin is lifted, when this share is dealt out among them.
    fn lifts(&self, reserved: f64, deepest: f64) -> Vec<f64> {
        let least = exp(-deepest);
        let followed = self.masses.iter().enumerate().filter(|bin| *bin.1 > least);
        let (bins, ln_masses): (Vec<usize>, Vec<f64>) = followed.map(|(bin, &mass)| (bin, ln(mass))).unzip();
        let claims = Vec::from_iter(ln_masses.iter().map(|ln_mass| 1.0 / (1.0 - ln_mass / DEEPEST_TAIL)));
        let mut by_bin = vec![0.0; BINS];
        bins.into_iter().zip(lifts(&ln_masses, &claims, reserved)).for_each(|(bin, lift)| by_bin[bin] = lift);
        by_bin
    }
}

/// `e^x` within 7%, but never 0 (Schraudolph, 1999).
#[inline(always)]
fn rough_exp(x: f64) -> f64 {
    let twos = if x > -700.0 { x } else { -700.0 } * std::f64::consts::LOG2_E + 1023.0;
    f64::from_bits(u64::from((twos * f64::from(1 << 20)) as i32 as u32) << 32)
}

/// The median over the groups for each bin, so that a few strays make no mode.
fn typical_ln_masses(histograms: &[Vec<Histogram>], axis: usize) -> Vec<f64> {
    let (mut masses, middle) = (Vec::new(), histograms.len() / 2);
    let of_bin = |bin: usize| {
        masses.clear();
        masses.extend(histograms.iter().map(|group| group[axis].masses[bin]).filter(|&mass| mass > 0.0));
        match masses.len() > middle {
            true => libm::log(*masses.select_nth_unstable_by(middle, |a, b| b.total_cmp(a)).1),
            false => f64::NEG_INFINITY,
        }
    };
    (0..BINS).map(of_bin).collect()
}

fn cell_count(partition: &[Factor]) -> usize {
    partition.iter().map(|factor| factor.count).product()
}

/// How many standard deviations each cell lies from the centre, along the number on which it is farthest.
fn distances(partition: &[Factor]) -> Vec<f64> {
    partition.iter().fold(vec![0.0], |so_far, Factor { count, modes, .. }| {
        let of_mode = |mode: u32| {
            let members = modes.iter().flat_map(|modes| (0..BINS).filter(move |&bin| modes.1[bin] == mode));
            members.map(bins::distance).reduce(f64::min).unwrap_or(0.0)
        };
        let own: Vec<f64> = (0..*count as u32).map(of_mode).collect();
        so_far.iter().flat_map(|&far: &f64| own.iter().map(move |own| own.max(far))).collect()
    })
}

fn partitions(factors: impl Iterator<Item = Factor>) -> Vec<Vec<Factor>> {
    let mut partitions: Vec<Vec<Factor>> = Vec::new();
    for factor in factors.filter(|factor| factor.count > 1) {
        match partitions.last_mut().filter(|last| cell_count(last) * factor.count <= MOST_CELLS) {
            Some(last) => last.push(factor),
            None => partitions.push(vec![factor]),
        }
    }
    partitions
}

/// Gives the mass of each cell of each partition.
fn resample_one(
    group: &mut Group,
    histograms: &[Histogram],
    partitions: &[Vec<Factor>],
    deepest: f64,
    size: usize,
    uniform: f64,
) -> Vec<Mass> {
    let (mut lifts, mut all_masses, mut order) = (vec![0.0; group.len()], Vec::new(), None);
    let mut raise = |cells: &[u32], by_cell: &[f64]| {
        for (lift, &cell) in lifts.iter_mut().zip(cells) {
            let next = by_cell[cell as usize];
            *lift = if next > *lift { next } else { *lift };
        }
    };
    for histogram in histograms {
        raise(&histogram.bins, &histogram.lifts(FOR_BINS / histograms.len() as f64, deepest));
    }
    for partition in partitions {
        let (cells, count) = (cells(group, histograms, partition), cell_count(partition));
        let masses = masses(group, &cells, count);
        raise(&cells, &mode_lifts(&Vec::from_iter(masses.iter().map(|mass| mass.ln)), partitions.len()));
        // The comb meets one cell after another, so each gets its share to within one particle.
        order.get_or_insert_with(|| in_order(&cells, &masses));
        all_masses.extend(masses);
    }
    *group = group.resampled(&lifts, order.as_deref(), size, uniform);
    all_masses
}

/// Each particle's combination of the factors.
fn cells(group: &Group, histograms: &[Histogram], partition: &[Factor]) -> Vec<u32> {
    let mut cells = vec![0; group.len()];
    for Factor { column, count, modes } in partition {
        let (cells, count) = (cells.iter_mut(), *count as u32);
        match modes {
            Some((axis, modes)) => (cells.zip(&histograms[*axis].bins))
                .for_each(|(cell, &bin)| *cell = *cell * count + modes[bin as usize]),
            None => {
                cells.zip(&group.columns[*column]).for_each(|(cell, &x)| *cell = *cell * count + x as u32)
            }
        }
    }
    cells
}

fn masses(group: &Group, cells: &[u32], count: usize) -> Vec<Mass> {
    let mut masses = vec![Mass { ln: f64::NEG_INFINITY, particles: 0, weighty: 0, slack: 0.0 }; count];
    for (&cell, &ln_weight) in cells.iter().zip(&group.ln_weights) {
        let mass = &mut masses[cell as usize];
        mass.particles += 1;
        if ln_weight > mass.ln {
            mass.ln = ln_weight;
        }
    }
    let mut sums = vec![0.0; count];
    for (position, (&cell, ln_weight)) in cells.iter().zip(&group.ln_weights).enumerate() {
        let mass = &mut masses[cell as usize];
        let weight = rough_exp(ln_weight - mass.ln);
        sums[cell as usize] += weight;
        mass.weighty += usize::from(weight > NEGLIGIBLE);
        if let Some(slack) = group.slacks.get(position) {
            mass.slack += weight * slack;
        }
    }
    for (mass, sum) in masses.iter_mut().zip(sums).filter(|pair| pair.1 > 0.0) {
        (mass.ln, mass.slack) = (mass.ln + libm::log(sum), mass.slack / sum);
    }
    masses
}

/// The log of the factor by which each cell is lifted, in one of so many partitions.
pub(super) fn mode_lifts(ln_masses: &[f64], partitions: usize) -> Vec<f64> {
    let mut ranked: Vec<usize> = (0..ln_masses.len()).filter(|&cell| ln_masses[cell].is_finite()).collect();
    ranked.sort_by(|&a, &b| ln_masses[b].total_cmp(&ln_masses[a]));
    let mut claims = vec![0.0; ln_masses.len()];
    // Among many modes the likeliest are served first, by Zipf's law.
    for (rank, cell) in (1..).zip(ranked) {
        claims[cell] = 1.0 / (f64::from(rank) * (1.0 - ln_masses[cell] / HALVED_AT));
    }
    lifts(ln_masses, &claims, FOR_MODES / partitions as f64)
}

/// The same when a share is dealt out among cells by their claims.
fn lifts(ln_masses: &[f64], claims: &[f64], reserved: f64) -> Vec<f64> {
    let unit = reserved / claims.iter().sum::<f64>();
    let lift = |(ln_mass, &claim): (&f64, &f64)| {
        if claim > 0.0 { (ln(unit * claim) - ln_mass).max(0.0) } else { 0.0 }
    };
    ln_masses.iter().zip(claims).map(lift).collect()
}

/// The particles' positions, sorted by their cells.
fn in_order(cells: &[u32], masses: &[Mass]) -> Vec<u32> {
    let start = |next: &mut usize, mass: &Mass| Some(std::mem::replace(next, *next + mass.particles));
    let (mut starts, mut order) = (Vec::from_iter(masses.iter().scan(0, start)), vec![0; cells.len()]);
    for (position, &cell) in (0..).zip(cells) {
        order[starts[cell as usize]] = position;
        starts[cell as usize] += 1;
    }
    order
}
