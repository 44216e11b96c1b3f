//! Reading the body of a probability block into a table in row order.

use std::sync::Arc;

use pgm_core::text::{nearest, quote, quote_all};
use pgm_core::{Error, ErrorKind, Result};

use super::syntax::{name, numbers, property};
use crate::cursor::{Comments, Cursor, Word};
use crate::draft::{Budget, Layout, NOT_GIVEN, Places};

/// A declared variable, as the labels of rows refer to it.
pub(super) struct Axis<'a> {
    pub name: Word<'a>,
    pub states: Vec<&'a str>,
    /// The positions of the states, sorted by name.
    sorted: Vec<usize>,
    /// Whether the states are bare although they hold spaces or brackets.
    is_loose: bool,
    /// The [`spelling`] of each state, if all have one.
    spellings: Vec<u128>,
}

/// A short, bare word as a number, so that one comparison finds it in the text.
fn spelling(word: &str) -> Option<u128> {
    let mut bytes = [0; 16];
    bytes.get_mut(..word.len())?.copy_from_slice(word.as_bytes());
    let is_bare = !word.is_empty() && Cursor::new(word, Comments::Slash).word().text.len() == word.len();
    is_bare.then_some(u128::from_le_bytes(bytes))
}

impl<'a> Axis<'a> {
    pub fn new(name: Word<'a>, states: Vec<Word<'a>>, is_loose: bool, cursor: &Cursor<'_>) -> Result<Self> {
        let refuse =
            |at, problem: String| Err(invalid(cursor, at, format!("{} {problem}", quote(name.text))));
        if states.is_empty() {
            return refuse(name.at, "has no states".into());
        }
        let mut sorted: Vec<usize> = (0..states.len()).collect();
        sorted.sort_by_key(|&state| states[state].text);
        if let Some(pair) = sorted.windows(2).find(|pair| states[pair[0]].text == states[pair[1]].text) {
            let again = states[pair[1]];
            return refuse(again.at, format!("lists the state {} twice", quote(again.text)));
        }
        let spellings = states.iter().map(|state| spelling(state.text).filter(|_| !is_loose));
        let spellings = spellings.collect::<Option<_>>().unwrap_or_default();
        Ok(Self {
            name,
            states: states.iter().map(|state| state.text).collect(),
            sorted,
            is_loose,
            spellings,
        })
    }

    /// Rows nearly always come in some regular order, so the state of the row before is the best guess.
    #[inline]
    fn find(&self, state: &str, before: usize) -> Option<usize> {
        [before, before + 1, 0].into_iter().find(|&guess| self.states.get(guess) == Some(&state)).or_else(
            || {
                let found = self.sorted.binary_search_by_key(&state, |&index| self.states[index]);
                found.ok().map(|rank| self.sorted[rank])
            },
        )
    }

    /// The state that `text` begins with and its length, if it is one of the same guesses and `end` follows it.
    #[inline]
    fn guess(&self, text: &[u8], before: usize, end: u8) -> Option<(usize, usize)> {
        let window = u128::from_le_bytes(*text.first_chunk()?);
        let attempt = |state: usize| {
            let (bytes, len) = (*self.spellings.get(state)?, self.states[state].len());
            let mask = u128::MAX >> (128 - 8 * len);
            (window & mask == bytes && text.get(len) == Some(&end)).then_some((state, len))
        };
        attempt(before).or_else(|| attempt(before + 1)).or_else(|| attempt(0))
    }

    /// Takes a loose state from the label of a row. It runs to a comma, or to a `)` that is not its own.
    fn take_loose<'t>(&self, cursor: &mut Cursor<'t>) -> Option<Word<'t>> {
        let rest = &cursor.text[cursor.at..];
        let span = &rest[..rest.find([',', '\n', '}']).unwrap_or(rest.len())];
        let ends = || span.match_indices(')').map(|(end, _)| end).chain([span.len()]);
        let readings = || ends().map(|end| span[..end].trim_ascii_end());
        let known = readings().rfind(|text| self.find(text, 0).is_some());
        let text =
            known.or_else(|| readings().next().filter(|text| !text.is_empty() && !text.starts_with('"')))?;
        cursor.at += text.len();
        Some(Word { text, at: cursor.at - text.len() })
    }

    #[cold]
    fn unknown(&self, state: Word<'_>, cursor: &Cursor<'_>) -> Error {
        let hint = match nearest(state.text, self.states.iter().copied()) {
            Some(near) => format!("did you mean {}?", quote(near)),
            None => format!("its states are {}", quote_all(self.states.iter().copied())),
        };
        let message = format!("{} has no state {}; {hint}", quote(self.name.text), quote(state.text));
        cursor.error(state.at, ErrorKind::UnknownName, message)
    }
}

/// Reads `{ ... }` for the variable `family[0]`, whose parents follow it and whose block is at `at`.
pub(super) fn read_table(
    cursor: &mut Cursor<'_>,
    at: usize,
    family: &[&Axis<'_>],
    budget: &mut Budget,
) -> Result<(Arc<[f64]>, Places)> {
    let (states, parents) = (family[0].states.len(), &family[1..]);
    let size = budget
        .reserve(family.iter().map(|axis| axis.states.len()))
        .map_err(|error| cursor.place(at, error))?;
    // Only `default` lets a file be shorter than its table, so other large claims are not allocated for.
    if size > cursor.rest().len().max(1 << 20) && !cursor.text[cursor.at..].contains("default") {
        return Err(invalid(
            cursor,
            at,
            format!("it needs {size} entries, more than the rest of the file holds"),
        ));
    }
    let rows = size / states;
    let mut shared: Arc<[f64]> = std::iter::repeat_n(0.0, size).collect();
    let (table, mut starts) = (Arc::make_mut(&mut shared), vec![NOT_GIVEN; rows]);
    let (mut whole, mut default, mut labelled) = (None, None, false);
    let mut label = vec![0; parents.len()];
    cursor.require(b'{')?;
    while !cursor.eat(b'}') {
        let start = cursor.at;
        if cursor.eat(b'(') {
            let row = read_label(cursor, start, parents, &mut label)?;
            if whole.is_some() || starts[row] != NOT_GIVEN {
                return Err(invalid(cursor, start, format!("{} is given twice", describe_row(parents, row))));
            }
            labelled = true;
            starts[row] = fill(cursor, &mut table[row * states..][..states], "this row")?;
            continue;
        }
        match cursor.word().text {
            "property" => drop(property(cursor)?),
            "table" if whole.is_none() && !labelled => whole = Some(fill(cursor, table, "it")?),
            "default" if default.is_none() => {
                let mut row = vec![0.0; states];
                default = Some((fill(cursor, &mut row, "the default")?, row));
            }
            again @ ("table" | "default") => {
                return Err(invalid(cursor, start, format!("`{again}` gives rows that are already given")));
            }
            _ => return Err(cursor.expected_at(start, "a row, `table`, `default` or `}`")),
        }
    }
    if whole.is_some() {
        let table = (0..size).map(|entry| table[entry % states * rows + entry / states]).collect();
        return Ok((
            table,
            Places { table: whole, layout: Layout::Transposed { states, rows }, ..Places::at(at) },
        ));
    }
    // The starts of these rows are never written, so the system lends no memory for them.
    for row in (0..rows).filter(|&row| starts[row] == NOT_GIVEN) {
        let Some((_, values)) = &default else {
            return Err(invalid(cursor, at, format!("{} is missing", describe_row(parents, row))));
        };
        table[row * states..][..states].copy_from_slice(values);
    }
    let default = default.map(|(start, _)| start);
    Ok((shared, Places { layout: Layout::Rows { states, starts, default }, ..Places::at(at) }))
}

/// Reads the parents' states into `label`, which holds those of the row before, and gives their row.
fn read_label(
    cursor: &mut Cursor<'_>,
    at: usize,
    parents: &[&Axis<'_>],
    label: &mut [usize],
) -> Result<usize> {
    if let Some((row, length)) = usual_label(cursor.rest(), parents, label) {
        cursor.at += length;
        return Ok(row);
    }
    let (mut count, mut row) = (0, 0);
    while !cursor.eat(b')') {
        let parent = parents.get(count);
        let loose = parent.filter(|parent| parent.is_loose).and_then(|parent| parent.take_loose(cursor));
        let state = loose.map_or_else(|| name(cursor, "a state or `)`"), Ok)?;
        if let Some(parent) = parent {
            label[count] =
                parent.find(state.text, label[count]).ok_or_else(|| parent.unknown(state, cursor))?;
            row = row * parent.states.len() + label[count];
        }
        count += 1;
        cursor.eat(b',');
    }
    if count != parents.len() {
        let message =
            format!("this row names {count} states, but needs {}, one for each parent", parents.len());
        return Err(invalid(cursor, at, message));
    }
    Ok(row)
}

/// The row and the length of a label that is written `a, b)` and comes in a regular order, as nearly all do.
#[inline]
fn usual_label(text: &[u8], parents: &[&Axis<'_>], label: &mut [usize]) -> Option<(usize, usize)> {
    let (mut rest, mut row) = (text, 0);
    for (position, (parent, state)) in parents.iter().zip(label).enumerate() {
        rest = rest.strip_prefix(b" ").unwrap_or(rest);
        let (found, len) =
            parent.guess(rest, *state, if position + 1 < parents.len() { b',' } else { b')' })?;
        (*state, rest, row) = (found, &rest[len + 1..], row * parent.states.len() + found);
    }
    (!parents.is_empty()).then_some((row, text.len() - rest.len()))
}

/// Reads exactly the numbers that `slots` has room for, and gives where they start.
fn fill(cursor: &mut Cursor<'_>, slots: &mut [f64], what: &str) -> Result<usize> {
    let start = cursor.start();
    match numbers(cursor, slots)? {
        count if count == slots.len() => Ok(start),
        count => {
            Err(invalid(cursor, start, format!("{what} has {count} entries, but needs {}", slots.len())))
        }
    }
}

fn describe_row(parents: &[&Axis<'_>], mut row: usize) -> String {
    let mut settings = Vec::new();
    for parent in parents.iter().rev() {
        let state = parent.states[row % parent.states.len()];
        settings.push(format!("{} = {}", quote(parent.name.text), quote(state)));
        row /= parent.states.len();
    }
    settings.reverse();
    if settings.is_empty() { "its only row".into() } else { format!("the row for {}", settings.join(", ")) }
}

fn invalid(cursor: &Cursor<'_>, at: usize, message: String) -> Error {
    cursor.error(at, ErrorKind::InvalidNetwork, message)
}
