//! Finding declared variables by name.

use std::collections::HashMap;

use pgm_core::text::{quote, suggestion};
use pgm_core::{ErrorKind, Result};

use crate::cursor::{Cursor, Word};

/// A variable costs far more memory than its text does.
pub(crate) const MAX_VARIABLES: usize = 1 << 18;

pub(crate) struct Roster<'a> {
    names: Vec<&'a str>,
    positions: HashMap<&'a str, usize>,
    cursor: Cursor<'a>,
}

impl<'a> Roster<'a> {
    pub fn new(declared: impl IntoIterator<Item = Word<'a>>, cursor: Cursor<'a>) -> Result<Self> {
        let mut roster = Self { names: Vec::new(), positions: HashMap::new(), cursor };
        for name in declared {
            if roster.names.len() == MAX_VARIABLES {
                let message = format!("the file passes the limit of {MAX_VARIABLES} variables");
                return Err(cursor.error(name.at, ErrorKind::TooLarge, message));
            }
            if roster.positions.insert(name.text, roster.names.len()).is_some() {
                let message = format!("two variables are named {}", quote(name.text));
                return Err(cursor.error(name.at, ErrorKind::InvalidNetwork, message));
            }
            roster.names.push(name.text);
        }
        Ok(roster)
    }

    pub fn get(&self, name: &str) -> Option<usize> {
        self.positions.get(name).copied()
    }

    pub fn find(&self, name: Word<'_>) -> Result<usize> {
        self.get(name.text).ok_or_else(|| {
            let hint = suggestion(name.text, self.names.iter().copied());
            let message = format!("there is no variable {}{hint}", quote(name.text));
            self.cursor.error(name.at, ErrorKind::UnknownName, message)
        })
    }

    pub fn parents<'w>(&self, child: &str, names: impl IntoIterator<Item = Word<'w>>) -> Result<Vec<usize>> {
        let found: Result<_> = names.into_iter().map(|name| self.find(name)).collect();
        found.map_err(|error| error.within(format_args!("the parents of {}", quote(child))))
    }
}
