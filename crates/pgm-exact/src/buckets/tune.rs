//! Working out the messages, in passes up and down that make the parts of each bucket agree.

use pgm_core::{Control, Error, Instant, Result, Watch};

use super::{LogTable, MiniBuckets};
use crate::table::{offsets, strides};

/// A value this far below the largest, in the log, adds nothing to a sum.
const NEGLIGIBLE: f64 = -37.0;
/// The least that a belief is taken to be, in the log. Only zeros in the tables may rule a state out.
const FAINTEST: f64 = -700.0;
/// The share of a new shift that is taken up in each pass after the first.
const STEP: f64 = 0.6;
/// The passes that lean. The first sends the lean up, and the second shifts the parts by what came back down.
const LEANING_PASSES: usize = 2;

struct Tuner<'a> {
    buckets: &'a mut MiniBuckets,
    sharpness: f64,
    /// For each part, the log of a factor on its bucket's variable. Most are empty, and all unless the pass leans.
    leans: Vec<&'a [f64]>,
    /// For each part, the log of the belief about its message's variables, less the message's own share.
    contexts: Vec<Vec<f64>>,
    /// The log of the product of one part's tables.
    product: Vec<f64>,
    watch: Watch<'a>,
}

impl MiniBuckets {
    /// Works out the messages and beliefs afresh. With a `sharpness` of 0 the messages bound the true sums
    /// from above; with 1 this is belief propagation, which is closer on the whole but can be overconfident.
    ///
    /// It makes no further pass for which `control`'s share of the time has no room, and at the run's end it fails.
    pub fn tune(&mut self, sharpness: f64, passes: usize, control: &Control) -> Result<()> {
        self.tune_leaning(&[], sharpness, passes, control)
    }

    /// The same after some passes in which each variable's states have the log factors in `lean`, if there are any.
    /// Sharp messages can settle on any of several modes, and this chooses which.
    pub fn tune_leaning(
        &mut self,
        lean: &[Vec<f64>],
        sharpness: f64,
        passes: usize,
        control: &Control,
    ) -> Result<()> {
        let mut leans = vec![&[][..]; self.parts.len()];
        for bucket in self.buckets.iter().filter(|bucket| !lean.is_empty() && !bucket.parts.is_empty()) {
            leans[bucket.parts.start] = &lean[bucket.variable];
        }
        self.parts.iter_mut().for_each(|part| part.shift.clear());
        let passes = if self.split_count() == 0 { 1 } else { passes };
        let overtime = control.with_all_time();
        let mut tuner = Tuner {
            contexts: vec![Vec::new(); self.parts.len()],
            buckets: self,
            sharpness,
            leans,
            product: Vec::new(),
            watch: overtime.watch(),
        };
        for _ in 0..if lean.is_empty() { 0 } else { LEANING_PASSES } {
            tuner.up()?;
            tuner.down()?;
        }
        tuner.leans.fill(&[]);
        for _ in 0..passes {
            let start = Instant::now();
            tuner.up()?;
            tuner.down()?;
            if control.leaving(start.elapsed()).should_stop() {
                break;
            }
        }
        Ok(())
    }
}

impl Tuner<'_> {
    /// The power to which each of this many parts takes its sum.
    fn weight(&self, parts: usize) -> f64 {
        1.0 / parts as f64 + self.sharpness * (1.0 - 1.0 / parts as f64)
    }

    fn multiply(&mut self, part: usize, weight: f64) -> Result<()> {
        let MiniBuckets { sizes, tables, parts, .. } = &*self.buckets;
        self.product.clear();
        self.product.resize(parts[part].scope.iter().map(|&variable| sizes[variable]).product(), 0.0);
        for table in parts[part].tables.iter().map(|&table| &tables[table]) {
            let (rows, columns) = places(&parts[part].scope, table, sizes);
            for (entries, row) in self.product.chunks_exact_mut(columns.len()).zip(rows) {
                entries
                    .iter_mut()
                    .zip(&columns)
                    .for_each(|(entry, column)| *entry += table.ln_values[row + column]);
            }
        }
        add_to_rows(&mut self.product, self.leans[part], 1.0);
        if weight != 1.0 {
            self.product.iter_mut().for_each(|entry| *entry /= weight);
        }
        self.watch.count((8 + self.product.len()) * self.buckets.parts[part].tables.len().max(1))
    }

    fn up(&mut self) -> Result<()> {
        self.buckets.ln_scale = self.buckets.ln_fixed;
        for bucket in 0..self.buckets.buckets.len() {
            let (parts, variable) =
                (self.buckets.buckets[bucket].parts.clone(), self.buckets.buckets[bucket].variable);
            let (weight, states) = (self.weight(parts.len()), self.buckets.sizes[variable]);
            if parts.len() > 1 {
                self.agree(parts.clone(), weight, states)?;
            }
            for part in parts.clone() {
                self.multiply(part, weight)?;
                add_to_rows(&mut self.product, &self.buckets.parts[part].shift, weight);
                let index = self.buckets.first_message() + part;
                let message = &mut self.buckets.tables[index].ln_values;
                message.clear();
                message.extend(
                    self.product.chunks_exact(states).map(|row| weight * ln_sum(row.iter().copied())),
                );
                let largest = take_out_largest(message)?;
                self.buckets.ln_scale += if parts.len() == 1 { largest } else { 0.0 };
            }
        }
        Ok(())
    }

    /// Shifts a bucket's parts towards one belief about its variable.
    fn agree(&mut self, parts: std::ops::Range<usize>, weight: f64, states: usize) -> Result<()> {
        let (mut views, mut joint) = (Vec::with_capacity(parts.len()), vec![0.0; states]);
        for part in parts.clone() {
            self.multiply(part, weight)?;
            add_to_columns(&mut self.product, &self.contexts[part]);
            let column =
                |state: usize| weight * ln_sum(self.product[state..].iter().step_by(states).copied());
            views.push((0..states).map(column).collect::<Vec<f64>>());
            joint.iter_mut().zip(&views[views.len() - 1]).for_each(|(joint, view)| *joint += view);
        }
        take_out_largest(&mut joint)?;
        for (part, view) in parts.zip(views) {
            let old = &self.buckets.parts[part].shift;
            let shift = |state: usize| match (joint[state], old.get(state)) {
                (f64::NEG_INFINITY, _) | (_, Some(&f64::NEG_INFINITY)) => f64::NEG_INFINITY,
                (joint, None) => weight * joint - view[state],
                (joint, Some(old)) => old + STEP * (weight * joint - view[state] - old),
            };
            let mut shifts: Vec<f64> = (0..states).map(shift).collect();
            take_out_largest(&mut shifts)?;
            self.buckets.parts[part].shift = shifts;
        }
        Ok(())
    }

    fn down(&mut self) -> Result<()> {
        let first_message = self.buckets.first_message();
        let mut weights = vec![1.0; self.buckets.parts.len()];
        for parts in self.buckets.buckets.iter().map(|bucket| bucket.parts.clone()) {
            weights[parts.clone()].fill(self.weight(parts.len()));
        }
        self.buckets.beliefs.resize(self.buckets.sizes.len(), Vec::new());
        for bucket in (0..self.buckets.buckets.len()).rev() {
            let (parts, variable) =
                (self.buckets.buckets[bucket].parts.clone(), self.buckets.buckets[bucket].variable);
            let mut belief = vec![0.0; self.buckets.sizes[variable]];
            for part in parts.clone() {
                self.multiply(part, weights[part])?;
                add_to_rows(&mut self.product, &self.buckets.parts[part].shift, weights[part]);
                add_to_columns(&mut self.product, &self.contexts[part]);
                let largest = self.product.iter().copied().fold(f64::MIN, f64::max);
                self.product.iter_mut().for_each(|entry| *entry = libm::exp(*entry - largest));
                let share =
                    1.0 / (parts.len() as f64 * self.product.iter().sum::<f64>().max(f64::MIN_POSITIVE));
                for row in self.product.chunks_exact(belief.len()) {
                    belief.iter_mut().zip(row).for_each(|(belief, entry)| *belief += entry * share);
                }
                let MiniBuckets { sizes, tables, parts, .. } = &*self.buckets;
                for &table in parts[part].tables.iter().filter(|&&table| table >= first_message) {
                    let (message, sender) = (&tables[table], table - first_message);
                    let (context, (rows, columns)) =
                        (&mut self.contexts[sender], places(&parts[part].scope, message, sizes));
                    context.clear();
                    context.resize(message.ln_values.len(), 0.0);
                    for (entries, row) in self.product.chunks_exact(columns.len()).zip(rows) {
                        entries
                            .iter()
                            .zip(&columns)
                            .for_each(|(entry, column)| context[row + column] += entry);
                    }
                    for (context, &own) in context.iter_mut().zip(&message.ln_values) {
                        let known = own > f64::NEG_INFINITY;
                        *context = if known {
                            libm::log(*context).max(FAINTEST) - own / weights[sender]
                        } else {
                            own
                        };
                    }
                }
            }
            self.buckets.beliefs[variable] =
                if parts.is_empty() { self.forward_belief(bucket) } else { belief };
        }
        Ok(())
    }

    /// The belief about a variable with no evidence below it, taking its parents to be independent.
    fn forward_belief(&self, bucket: usize) -> Vec<f64> {
        let table = &self.buckets.tables[self.buckets.buckets[bucket].tables[0]];
        let mut values: Vec<f64> = table.ln_values.iter().map(|&value| libm::exp(value)).collect();
        for parent in table.scope[..table.scope.len() - 1].iter().map(|&parent| &self.buckets.beliefs[parent])
        {
            let rest = values.len() / parent.len();
            values = (0..rest)
                .map(|at| parent.iter().zip(values[at..].iter().step_by(rest)).map(|(a, b)| a * b).sum())
                .collect();
        }
        let total = values.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        values.into_iter().map(|value| value / total).collect()
    }
}

/// For each entry of a product over `scope`, its place in a table: one of the rows plus one of the columns.
fn places(scope: &[usize], table: &LogTable, sizes: &[usize]) -> (Vec<usize>, Vec<usize>) {
    let strides = strides(&table.scope, sizes);
    let axis = |variable: &usize| {
        let stride =
            table.scope.iter().position(|held| held == variable).map_or(0, |position| strides[position]);
        (0..sizes[*variable]).map(move |state| state * stride)
    };
    let (rows, columns) = scope.split_at(scope.len() / 2);
    (offsets(rows.iter().map(axis)), offsets(columns.iter().map(axis)))
}

fn add_to_rows(product: &mut [f64], shift: &[f64], weight: f64) {
    product.iter_mut().zip(shift.iter().cycle()).for_each(|(entry, shift)| *entry += shift / weight);
}

fn add_to_columns(product: &mut [f64], context: &[f64]) {
    let states = product.len() / context.len().max(1);
    product
        .chunks_exact_mut(states)
        .zip(context)
        .for_each(|(row, context)| row.iter_mut().for_each(|entry| *entry += context));
}

fn ln_sum(ln_values: impl Iterator<Item = f64> + Clone) -> f64 {
    let largest = ln_values.clone().fold(f64::MIN, f64::max);
    let gaps = ln_values.map(|value| value - largest).filter(|&gap| gap > NEGLIGIBLE);
    match gaps.map(|gap| if gap == 0.0 { 1.0 } else { libm::exp(gap) }).sum() {
        1.0 => largest,
        sum => largest + libm::log(sum),
    }
}

/// Scales values to a largest of 1, and gives the log of the scale. All zeros prove the evidence impossible.
fn take_out_largest(ln_values: &mut [f64]) -> Result<f64> {
    let largest = ln_values.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    ln_values.iter_mut().for_each(|value| *value -= largest);
    if largest.is_finite() { Ok(largest) } else { Err(Error::impossible()) }
}
