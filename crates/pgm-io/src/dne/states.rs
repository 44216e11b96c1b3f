//! The states of a Netica node, which may be named, numbered, or intervals of a continuous variable.

use std::collections::HashMap;

use pgm_core::text::{quote, suggestion};
use pgm_core::{ErrorKind, Result};

use crate::cursor::Cursor;
use crate::draft::Budget;
use crate::fields::{Fields, interval_name, item};
use crate::number::Number;

pub(super) struct States {
    pub names: Vec<String>,
    /// Where each stands, if they are listed.
    pub starts: Vec<usize>,
    positions: HashMap<String, usize>,
    /// The number that each state stands for or, if there is one more, the bounds between them.
    levels: Vec<f64>,
}

impl States {
    /// The states of the node at `at`, or nothing if it is continuous and not cut into intervals.
    pub fn read(
        fields: &Fields<'_>,
        at: usize,
        budget: &mut Budget,
        cursor: Cursor<'_>,
    ) -> Result<Option<Self>> {
        let invalid = |message: String| Err(cursor.error(at, ErrorKind::InvalidNetwork, message));
        let (listed, titles, levels) =
            (fields.items("states")?, fields.items("statetitles")?, fields.numbers("levels")?);
        let continuous = match fields.item("discrete")? {
            Some(flag) if flag.text.eq_ignore_ascii_case("FALSE") => true,
            Some(flag) if flag.text.eq_ignore_ascii_case("TRUE") => false,
            Some(flag) => return Err(cursor.expected_at(flag.at, "`TRUE` or `FALSE`")),
            None => false,
        };
        if continuous && levels.len() < 2 {
            return Ok(None);
        }
        if continuous && !levels.is_sorted() && !levels.iter().rev().is_sorted() {
            return invalid("its `levels` neither rise nor fall".into());
        }
        let declared = fields.read("numstates", |cursor| cursor.count("the number of states"))?;
        let counts = [
            ("states", listed.len()),
            ("levels", levels.len() - usize::from(continuous)),
            ("numstates", declared.unwrap_or(0)),
        ];
        let mut counts = counts.into_iter().filter(|count| count.1 > 0);
        let (source, count) = counts.next().unwrap_or(("statetitles", titles.len()));
        if let Some((other, differing)) = counts.find(|other| other.1 != count) {
            return invalid(format!("`{source}` gives it {count} states, but `{other}` gives {differing}"));
        }
        budget.reserve_states(count).map_err(|error| cursor.place(at, error))?;

        let name = |state: usize| match (listed.get(state), titles.get(state), levels.get(state)) {
            (Some(name), ..) if !name.text.is_empty() => name.text.to_string(),
            _ if continuous => interval_name(&levels[state..]),
            (_, Some(title), _) if !title.text.is_empty() => title.text.to_string(),
            (.., Some(&level)) => Number(level).to_string(),
            _ => state.to_string(),
        };
        let names: Vec<String> = (0..count).map(name).collect();
        let positions = names.iter().cloned().zip(0..).collect();
        Ok(Some(Self { names, starts: listed.iter().map(|name| name.at).collect(), positions, levels }))
    }

    /// Takes a state, given by its name, as `#index`, or as a number that it stands for.
    pub fn take(&self, cursor: &mut Cursor<'_>) -> Result<usize> {
        let given = item(cursor, "a state")?;
        let text = &*given.text;
        let found = match text.strip_prefix('#') {
            Some(index) => index.parse().ok().filter(|&index| index < self.names.len()),
            None => self.positions.get(text).copied().or_else(|| self.holding(text.parse().ok()?)),
        };
        found.ok_or_else(|| {
            undefined(text, given.at, cursor).err().unwrap_or_else(|| {
                let hint = suggestion(text, self.names.iter().map(String::as_str));
                cursor.error(
                    given.at,
                    ErrorKind::UnknownName,
                    format!("it has no state {}{hint}", quote(text)),
                )
            })
        })
    }

    /// An interval holds its lower bound, and its upper one only if no other does.
    fn holding(&self, value: f64) -> Option<usize> {
        if self.levels.len() <= self.names.len() {
            return self.levels.iter().position(|&level| level == value);
        }
        let intervals = || self.levels.windows(2).map(|pair| (pair[0].min(pair[1]), pair[0].max(pair[1])));
        intervals()
            .position(|interval| interval == (value, value))
            .or_else(|| intervals().position(|(low, high)| low <= value && value < high))
            .or_else(|| intervals().position(|(_, high)| value == high))
    }
}

/// Refuses Netica's marks for an entry that was never filled in.
pub(super) fn undefined(text: &str, at: usize, cursor: &Cursor<'_>) -> Result<()> {
    if text == "*" || text.starts_with('@') {
        return Err(cursor.error(
            at,
            ErrorKind::Unsupported,
            format!("it has an undefined entry, {}", quote(text)),
        ));
    }
    Ok(())
}
