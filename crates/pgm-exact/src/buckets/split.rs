//! Splitting buckets into parts, so that all messages together fit the memory.

use std::cmp::Reverse;

use pgm_core::{Control, Result, Watch};

use super::{Bucket, LogTable, Part};
use crate::table::entries;

pub(super) struct Splitter<'a> {
    pub(super) sizes: &'a [usize],
    pub(super) order: &'a [usize],
    /// Each variable's position in the order.
    pub(super) rank: &'a [usize],
    /// How many of the first variables sum to a constant, and so send no message.
    pub(super) peeled: usize,
    pub(super) tables: &'a [LogTable],
}

impl Splitter<'_> {
    /// The largest parts whose messages, with the largest product, have at most `room` entries. If even the
    /// smallest do not fit it gives those, as they are no larger than the problem's own tables.
    pub(super) fn within(&self, room: f64, control: &Control) -> Result<(Vec<Bucket>, Vec<Part>)> {
        let (mut fits, mut too_large, mut best) = (0.0, libm::log2(room.max(1.0)) + 0.01, None);
        let (overtime, mut watch) = (control.with_all_time(), control.watch());
        while too_large - fits > 0.3 {
            let middle = if best.is_none() {
                (too_large - 4.0).max(0.5 * too_large)
            } else {
                0.5 * (fits + too_large)
            };
            match self.split(libm::exp2(middle), room, &mut watch) {
                Ok(Some(found)) => (fits, best) = (middle, Some(found)),
                Ok(None) => too_large = middle,
                Err(_) => break,
            }
        }
        match best {
            Some(best) => Ok(best),
            None => Ok(self.split(0.0, f64::INFINITY, &mut overtime.watch())?.unwrap_or_default()),
        }
    }

    fn split(&self, largest: f64, room: f64, watch: &mut Watch) -> Result<Option<(Vec<Bucket>, Vec<Part>)>> {
        let mut waiting = vec![Vec::new(); self.order.len()];
        for (index, table) in self.tables.iter().enumerate() {
            waiting[self.rank[table.scope[table.scope.len() - 1]]].push(index);
        }
        let (mut buckets, mut parts, mut used, mut widest) = (Vec::new(), Vec::<Part>::new(), 0.0, 0.0_f64);
        for (position, &variable) in self.order.iter().enumerate() {
            let (tables, first) = (std::mem::take(&mut waiting[position]), parts.len());
            watch.count(8 * (1 + tables.len()))?;
            if position >= self.peeled {
                let scope_of = |table: usize| match table.checked_sub(self.tables.len()) {
                    None => &self.tables[table].scope[..],
                    Some(part) => &parts[part].scope[..parts[part].scope.len() - 1],
                };
                let fresh = self.parts(
                    variable,
                    tables.iter().map(|&table| (table, scope_of(table))).collect(),
                    largest,
                );
                parts.extend(fresh);
            }
            let messages = self.tables.len() + first..self.tables.len() + parts.len();
            for (part, message) in parts[first..].iter().zip(messages.clone()) {
                let product = self.entries(&part.scope);
                (used, widest) = (used + product / self.sizes[variable] as f64, widest.max(product));
                part.scope
                    .iter()
                    .rev()
                    .nth(1)
                    .into_iter()
                    .for_each(|&next| waiting[self.rank[next]].push(message));
            }
            if used + 0.5 * widest > room {
                return Ok(None);
            }
            let stand_ins = if messages.len() > 1 { messages.collect() } else { Vec::new() };
            buckets.push(Bucket { variable, tables, stand_ins, parts: first..parts.len() });
        }
        Ok(Some((buckets, parts)))
    }

    fn entries(&self, scope: &[usize]) -> f64 {
        entries(scope.iter().copied(), self.sizes)
    }

    /// Puts each table, the largest first, in the part that it enlarges least.
    fn parts(&self, variable: usize, mut tables: Vec<(usize, &[usize])>, largest: f64) -> Vec<Part> {
        tables.sort_by_cached_key(|table| Reverse(self.entries(table.1).to_bits()));
        let mut parts: Vec<(f64, Part)> = Vec::new();
        let part = |tables, scope| Part { tables, scope, shift: Vec::new() };
        for (table, scope) in tables {
            let growth = |part: &Part| {
                entries(scope.iter().copied().filter(|other| !part.scope.contains(other)), self.sizes)
            };
            // In a crowded bucket the early parts are full.
            let recent = parts.len().saturating_sub(16);
            let offers = parts[recent..].iter_mut().map(|held| (growth(&held.1), held));
            match offers
                .filter(|(growth, held)| *growth == 1.0 || growth * held.0 <= largest)
                .min_by(|a, b| a.0.total_cmp(&b.0))
            {
                Some((growth, (size, part))) => {
                    let added: Vec<usize> =
                        scope.iter().copied().filter(|other| !part.scope.contains(other)).collect();
                    part.scope.extend(added);
                    part.tables.push(table);
                    *size *= growth;
                }
                None => parts.push((self.entries(scope), part(vec![table], scope.to_vec()))),
            }
        }
        if parts.is_empty() {
            return vec![part(Vec::new(), vec![variable])];
        }
        parts
            .iter_mut()
            .for_each(|held| held.1.scope.sort_unstable_by_key(|&other| Reverse(self.rank[other])));
        parts.into_iter().map(|held| held.1).collect()
    }
}
