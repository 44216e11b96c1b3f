//! Reading `probs` or `functable` into a table in row order.

use pgm_core::{ErrorKind, Result};

use super::states::{States, undefined};
use crate::cursor::Cursor;
use crate::draft::{Layout, Places};
use crate::fields::{Fields, entries};

/// Netica's mark for the entries of a row whose parent states never occur together.
const IMPOSSIBLE: &str = "@imposs";
const HAS_IMPOSSIBLE_ROWS: &str = "the tables of {} have rows marked @imposs, whose parent states should never \
    occur together; those rows are uniform";
const HAS_NO_TABLE: &str = "the nodes {} have no table, so their states are equally likely, as in Netica";

/// The table, of `size` entries, of the node that `places` is about, and a warning of what had to be filled in.
pub(super) fn read_table(
    fields: &Fields<'_>,
    states: &States,
    size: usize,
    places: &mut Places,
    cursor: Cursor<'_>,
) -> Result<(Vec<f64>, Option<&'static str>)> {
    let width = states.names.len();
    let given = match fields.read("probs", |cursor| read_probs(cursor, states, size, places))? {
        None => fields.read("functable", |cursor| read_function(cursor, states, size))?,
        probs => probs,
    };
    match given {
        Some(mut table) => {
            let warning = fill_impossible(&mut table, width).then_some(HAS_IMPOSSIBLE_ROWS);
            Ok((table, warning))
        }
        None if fields.get("equation").is_some() => {
            let message = "it has an `equation` but no table; convert it to one in Netica";
            Err(cursor.error(places.whole, ErrorKind::Unsupported, message))
        }
        None => Ok((vec![1.0 / width as f64; size], Some(HAS_NO_TABLE))),
    }
}

/// Takes the mark of an impossible entry if it is next. Until the table is whole, such an entry is NaN.
fn impossible(cursor: &mut Cursor<'_>) -> bool {
    let mut ahead = *cursor;
    let found = ahead.word().text == IMPOSSIBLE;
    *cursor = if found { ahead } else { *cursor };
    found
}

/// Makes the impossible rows uniform, and tells whether there were any. Beside numbers, the mark is 0.
fn fill_impossible(table: &mut [f64], width: usize) -> bool {
    let mut found = false;
    for row in table.chunks_mut(width) {
        let is_impossible = row.iter().all(|entry| entry.is_nan());
        let value = if is_impossible { 1.0 / width as f64 } else { 0.0 };
        row.iter_mut().filter(|entry| entry.is_nan()).for_each(|entry| *entry = value);
        found |= is_impossible;
    }
    found
}

fn read_function(cursor: &mut Cursor<'_>, states: &States, size: usize) -> Result<Vec<f64>> {
    let (at, width, mut results) = (cursor.at, states.names.len(), Vec::new());
    entries(cursor, |cursor, _| {
        results.push((!impossible(cursor)).then(|| states.take(cursor)).transpose()?);
        Ok(())
    })?;
    if results.len() != size / width {
        let message = format!("`functable` has {} entries, but needs {}", results.len(), size / width);
        return Err(cursor.error(at, ErrorKind::InvalidNetwork, message));
    }
    Ok(results.into_iter().flat_map(|state| certain(state, width)).collect())
}

fn read_probs(
    cursor: &mut Cursor<'_>,
    states: &States,
    size: usize,
    places: &mut Places,
) -> Result<Vec<f64>> {
    let (at, width) = (cursor.at, states.names.len());
    let invalid =
        |cursor: &Cursor<'_>, at, message: String| cursor.error(at, ErrorKind::InvalidNetwork, message);
    // Each innermost bracket, by its first entry and its place in the text.
    let (mut table, mut brackets) = (Vec::new(), Vec::new());
    entries(cursor, |cursor, opened| {
        if opened {
            brackets.push((table.len(), cursor.at));
        }
        if table.len() >= size {
            return Err(invalid(
                cursor,
                cursor.at,
                format!("`probs` has more than the {size} entries that it needs"),
            ));
        }
        if let Some(probability) = cursor.number() {
            table.push(probability);
        } else if impossible(cursor) {
            table.push(f64::NAN);
        } else if cursor.peek() == Some(b'#') && table.len().is_multiple_of(width) {
            table.extend(certain(Some(states.take(cursor)?), width));
        } else {
            let word = cursor.word();
            undefined(word.text, word.at, cursor)?;
            return Err(cursor.expected_at(word.at, "a number"));
        }
        Ok(())
    })?;
    places.table = Some(at);

    // Early files leave out each row's last number. They bracket every row, which tells them from a
    // table that is merely too short.
    let (rows, short) = (size / width, width - 1);
    let bracketed =
        brackets.len() == rows && brackets.iter().zip(0..).all(|(bracket, row)| bracket.0 == row * short);
    if short > 0 && bracketed && table.len() == rows * short {
        let starts = brackets.iter().map(|bracket| bracket.1).collect();
        places.layout = Layout::Rows { states: width, starts, default: None };
        return Ok(table.chunks(short).flat_map(|row| row.iter().copied().chain([remainder(row)])).collect());
    }
    match brackets.iter().find(|bracket| !bracket.0.is_multiple_of(width)) {
        Some(&(_, at)) => {
            Err(invalid(cursor, at, format!("the row before this one does not have {width} entries")))
        }
        None => Ok(table),
    }
}

/// The row that gives one state, or with none an impossible row.
fn certain(state: Option<usize>, width: usize) -> impl Iterator<Item = f64> {
    (0..width).map(move |other| state.map_or(f64::NAN, |state| f64::from(other == state)))
}

/// What a row lacks of 1. Rounding must not make an impossible state possible.
fn remainder(row: &[f64]) -> f64 {
    let rest = 1.0 - row.iter().sum::<f64>();
    if rest <= f64::EPSILON * row.len() as f64 { 0.0 } else { rest }
}
