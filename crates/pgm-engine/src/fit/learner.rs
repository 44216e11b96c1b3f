//! What every method of fitting works on: the variables that the data bears on, their tables, and the rows.

use std::fmt::Display;

use pgm_core::text::{bytes, quote};
use pgm_core::{Conditional, Control, Error, ErrorKind, MAX_TABLE_ENTRIES, Result, Settings};
use pgm_exact::Families;

use super::data::{Data, GAP};
use super::{FitProgress, Fitter};

/// What is added to every entry of the first tables, so that their zeros make no row impossible.
const SMOOTHING: f64 = 1e-9;
/// Rows are cut into at most this many parts, whatever the threads, of at least this many rows.
const PARTS: (usize, usize) = (16, 256);
/// About how many tables and counts of each variable a fit holds.
const COPIES: usize = 8;
/// The most counts that all parts together hold.
const MOST_COUNTS: usize = 1 << 24;

pub(super) struct Learner<'a> {
    pub fitter: &'a Fitter<'a>,
    pub control: &'a Control<'a>,
    /// The network's variables that are observed in some row, and their ancestors. All else goes by position here.
    pub variables: Vec<usize>,
    pub families: Families,
    /// Parents before children.
    pub order: Vec<usize>,
    /// The network's tables, end to end.
    given: Vec<f64>,
    /// The same with no zeros.
    pub start: Vec<f64>,
    /// Whether some variable has no value in any row.
    pub has_hidden: bool,
    pub warnings: Vec<String>,
    cells: Vec<u32>,
}

impl<'a> Learner<'a> {
    pub fn new(fitter: &'a Fitter<'a>, data: Data, control: &'a Control<'a>) -> Result<Self> {
        let (network, width) = (fitter.model.network(), data.columns.len());
        let is_seen =
            |column: &usize| data.cells.iter().skip(*column).step_by(width).any(|&cell| cell != GAP);
        let seen: Vec<usize> = (0..width).filter(is_seen).collect();
        let Some(graph) = network.directed_graph().filter(|_| !seen.is_empty()) else {
            let message = data
                .warnings
                .iter()
                .fold("the data has no value of any variable".into(), |all: String, warning| {
                    all + "; " + warning
                });
            return Err(Error::new(ErrorKind::InvalidQuery, message));
        };
        let is_kept = graph.ancestral_set(seen.iter().map(|&column| data.columns[column]));
        let variables: Vec<usize> = (0..is_kept.len()).filter(|&variable| is_kept[variable]).collect();
        let position = |variable: &usize| variables.partition_point(|kept| kept < variable);
        let (mut start, mut expanded) = (Vec::new(), 0);
        variables
            .iter()
            .try_for_each(|&variable| add_table(fitter, variable, &mut start, &mut expanded, control))?;
        let sizes: Vec<usize> = variables.iter().map(|&variable| network.state_count(variable)).collect();

        // A variable with one state has no gaps. A row with no value says nothing.
        let blank: Vec<u32> = sizes.iter().map(|&size| if size == 1 { 0 } else { GAP }).collect();
        let places: Vec<(usize, usize)> =
            seen.iter().map(|&column| (column, position(&data.columns[column]))).collect();
        // A row gets a cell for each hidden variable, and two more if its gaps are sampled.
        let (rows, hidden) = (data.cells.len() / width, variables.len() - seen.len());
        let what = format_args!("{hidden} hidden variables in {rows} rows need");
        check_room(rows as f64 * (3 * hidden * size_of::<u32>()) as f64, what, &fitter.settings)?;
        let (mut cells, mut watch) = (Vec::new(), control.watch());
        for row in data.cells.chunks_exact(width).filter(|row| row.iter().any(|&cell| cell != GAP)) {
            watch.count(1 + blank.len() / 8)?;
            let first = cells.len();
            cells.extend(&blank);
            places
                .iter()
                .filter(|place| row[place.0] != GAP)
                .for_each(|&(column, at)| cells[first + at] = row[column]);
        }
        let parents = variables
            .iter()
            .map(|&variable| network.variables()[variable].parents().iter().map(position).collect());
        let families = Families::new(sizes, parents);
        let order =
            graph.topological_order().iter().filter(|&&variable| is_kept[variable]).map(position).collect();
        let has_hidden = seen.len() < variables.len();
        let mut learner = Self {
            fitter,
            control,
            variables,
            families,
            order,
            given: start.clone(),
            start,
            has_hidden,
            warnings: data.warnings,
            cells,
        };
        learner.start = learner.normalised(&learner.start, SMOOTHING);
        Ok(learner)
    }

    pub fn rows(&self) -> impl ExactSizeIterator<Item = &[u32]> + Clone {
        self.cells.chunks_exact(self.variables.len())
    }

    /// The rows in one part of this many.
    pub fn part_len(&self, rows: usize) -> usize {
        rows.div_ceil((MOST_COUNTS / self.families.entries()).clamp(1, PARTS.0))
            .max(PARTS.1)
            .next_multiple_of(16)
    }

    /// The tables that these counts give. A row with no count at all stays as it was at the start.
    pub fn normalised(&self, counts: &[f64], prior_count: f64) -> Vec<f64> {
        let mut tables = self.start.clone();
        for row in self.families.rows() {
            let total: f64 = counts[row.clone()].iter().map(|count| count + prior_count).sum();
            row.filter(|_| total > 0.0)
                .for_each(|entry| tables[entry] = (counts[entry] + prior_count) / total);
        }
        tables
    }

    /// Takes the smoothing back out of the rows that nothing was learnt about.
    pub fn restore_unseen(&self, tables: &mut [f64], counts: &[f64]) {
        let is_unseen = |count: &f64| count + self.fitter.prior_count == 0.0;
        for row in self.families.rows().filter(|row| counts[row.clone()].iter().all(is_unseen)) {
            tables[row.clone()].copy_from_slice(&self.given[row]);
        }
    }

    /// Tells of an iteration, and gives its objective.
    pub fn report(&self, start: usize, iteration: usize, tables: &[f64], ln_likelihood: f64) -> f64 {
        let prior_count = self.fitter.prior_count;
        let objective = ln_likelihood + ln_product(tables, tables.iter().map(|_| prior_count));
        if let Some(report) = &self.fitter.progress {
            report(&FitProgress { start, iteration, ln_likelihood, objective });
        }
        objective
    }
}

/// The log of the product of entries, each to its own power.
pub(super) fn ln_product(tables: &[f64], powers: impl Iterator<Item = f64>) -> f64 {
    tables
        .iter()
        .zip(powers)
        .filter(|entry| entry.1 > 0.0)
        .map(|(&entry, power)| power * libm::log(entry))
        .sum()
}

pub(super) fn add_to(sums: &mut [f64], values: impl IntoIterator<Item = f64>) {
    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value);
}

fn check_room(needed: f64, what: impl Display, settings: &Settings) -> Result<()> {
    if needed <= settings.state_cap() {
        return Ok(());
    }
    let (needed, cap) = (bytes(needed), bytes(settings.memory_cap() as f64));
    let message = format!("{what} {needed} of memory, but the cap is {cap}");
    Err(Error::new(ErrorKind::NoAnswer, message))
}

/// `expanded` counts the entries that stand in for a noisy-MAX, which are no mere copy of the network.
fn add_table(
    fitter: &Fitter,
    variable: usize,
    tables: &mut Vec<f64>,
    expanded: &mut usize,
    control: &Control,
) -> Result<()> {
    let network = fitter.model.network();
    let variable = &network.variables()[variable];
    let rows =
        variable.parents().iter().map(|&parent| network.state_count(parent)).fold(1, usize::saturating_mul);
    match variable.conditional() {
        Some(Conditional::Table(table)) => tables.extend(table.iter()),
        Some(Conditional::NoisyMax(gate))
            if rows <= MAX_TABLE_ENTRIES.saturating_sub(tables.len()) / variable.states().len() =>
        {
            *expanded += rows * variable.states().len();
            let what = format_args!("the full table of {} needs", quote(variable.name()));
            check_room((COPIES * size_of::<f64>() * *expanded) as f64, what, &fitter.settings)?;
            let mut watch = control.watch();
            for parent_states in gate.combinations() {
                watch.count(variable.parents().len())?;
                tables.extend(gate.distribution(parent_states));
            }
        }
        _ => {
            let message = format!(
                "fitting learns full tables, and that of {} would be too large",
                quote(variable.name())
            );
            return Err(Error::new(ErrorKind::TooLarge, message));
        }
    }
    Ok(())
}
