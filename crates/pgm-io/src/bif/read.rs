//! Reading the blocks of a BIF file.

use std::collections::HashMap;
use std::sync::Arc;

use pgm_core::text::{quote, quote_all, suggestion};
use pgm_core::{Error, ErrorKind, Finding, Network, Part, Result, Site};

use super::probability::{Axis, read_table};
use super::syntax::{loose_states, name, names, property, skip_block};
use crate::cursor::{Comments, Cursor, Word};
use crate::draft::{Budget, Draft, Listed, Places};
use crate::look::Look;

pub(crate) fn read(text: &str) -> Result<Network> {
    Draft::network(Cursor::new(text, Comments::Slash), read_blocks)
}

fn read_blocks(cursor: Cursor<'_>, draft: &mut Draft) -> Result<()> {
    let mut reader = Reader {
        cursor,
        draft,
        looks: Vec::new(),
        budget: Budget::new(),
        axes: Vec::new(),
        definitions: Vec::new(),
        positions: HashMap::new(),
    };
    // Probability blocks that come before a variable that they name.
    let mut postponed = Vec::new();
    while reader.cursor.peek().is_some() {
        if reader.cursor.eat(b';') {
            continue;
        }
        let keyword = reader.cursor.word();
        match keyword.text {
            "network" => reader.network()?,
            "variable" => reader.variable()?,
            "probability" => {
                let family = reader.family()?;
                match reader.resolve(&family) {
                    Ok(indices) => reader.probability(&family, &indices)?,
                    Err(_) => {
                        Listed::Tables.check(postponed.len() + 1, &reader.cursor)?;
                        postponed.push((family, reader.cursor));
                        skip_block(&mut reader.cursor)?;
                    }
                }
            }
            _ => return Err(reader.cursor.expected_at(keyword.at, "`variable` or `probability`")),
        }
    }
    for (family, cursor) in postponed {
        reader.cursor = cursor;
        match reader.resolve(&family) {
            Ok(indices) => reader.probability(&family, &indices)?,
            Err(unknown) => {
                let error = reader.unknown(family[0], unknown);
                let Some(&child) = reader.positions.get(family[0].text) else { return Err(error) };
                reader.refuse(child, error)?;
            }
        }
    }
    reader.finish()
}

struct Reader<'a> {
    cursor: Cursor<'a>,
    draft: &'a mut Draft,
    budget: Budget,
    axes: Vec<Axis<'a>>,
    looks: Vec<Look>,
    definitions: Vec<Option<Definition<'a>>>,
    positions: HashMap<&'a str, usize>,
}

#[derive(Default)]
struct Definition<'a> {
    parents: Vec<&'a str>,
    table: Arc<[f64]>,
    places: Places,
}

impl<'a> Reader<'a> {
    fn network(&mut self) -> Result<()> {
        let mut words = Vec::new();
        names(&mut self.cursor, b'{', "`{`", |_, word| {
            words.push(word.text);
            Ok(())
        })?;
        // "unknown" is what every tool writes for a network without a name.
        if !matches!(words[..], [] | ["unknown"]) {
            self.draft.edit(|builder| builder.name(words.join(" ")));
        }
        while !self.cursor.eat(b'}') {
            match self.cursor.word() {
                Word { text: "property", at } => {
                    if property(&mut self.cursor)?.trim_start_matches(is_gap).starts_with("credal-set") {
                        let message =
                            "the network is a `credal-set`, a set of distributions, which is not supported";
                        return Err(self.cursor.error(at, ErrorKind::Unsupported, message));
                    }
                }
                other => return Err(self.cursor.expected_at(other.at, "`property` or `}`")),
            }
        }
        Ok(())
    }

    fn variable(&mut self) -> Result<()> {
        Listed::Variables.check(self.axes.len() + 1, &self.cursor)?;
        let name = name(&mut self.cursor, "a variable's name")?;
        if self.positions.insert(name.text, self.axes.len()).is_some() {
            return Err(self.invalid(name.at, format!("two variables are named {}", quote(name.text))));
        }
        let within = |error: Error| error.within(format_args!("variable {}", quote(name.text)));
        let (states, is_loose) = self.variable_body(name).map_err(within)?;
        self.axes.push(Axis::new(name, states, is_loose, &self.cursor)?);
        self.definitions.push(None);
        Ok(())
    }

    fn variable_body(&mut self, variable: Word<'a>) -> Result<(Vec<Word<'a>>, bool)> {
        self.cursor.require(b'{')?;
        let (mut states, mut observed, mut look) = (None, None, Look::default());
        while !self.cursor.eat(b'}') {
            let keyword = self.cursor.word();
            match keyword.text {
                "type" if states.is_none() => states = Some(self.states()?),
                "property" => {
                    let property = property(&mut self.cursor)?;
                    look.read_property(property);
                    if let Some(state) = observed_state(property)
                        && observed.replace((state, keyword.at)).is_some_and(|earlier| earlier.0 != state)
                    {
                        return Err(self.invalid(keyword.at, "it is observed in two states".into()));
                    }
                }
                _ if states.is_none() => {
                    return Err(self.cursor.expected_at(keyword.at, "`type` or `property`"));
                }
                _ => return Err(self.cursor.expected_at(keyword.at, "`property` or `}`")),
            }
        }
        self.looks.push(look);
        let (states, is_loose) = states.unwrap_or_default();
        if let Some((text, at)) = observed {
            // `=` or `:` may come before the state, unless it is part of one such as `=5`.
            let listed = states.iter().map(|state| state.text).find(|state| state.trim() == text);
            let state =
                listed.unwrap_or_else(|| text.trim_start_matches([':', '=']).trim_start_matches(is_gap));
            self.draft.findings.0.push((variable.text.into(), Finding::from(state), at));
        }
        Ok((states, is_loose))
    }

    /// The states, and whether they are [loose](loose_states).
    fn states(&mut self) -> Result<(Vec<Word<'a>>, bool)> {
        let cursor = &mut self.cursor;
        let kind = name(cursor, "`discrete`")?;
        if kind.text != "discrete" {
            let message =
                format!("its type is {}, but only discrete variables are supported", quote(kind.text));
            return Err(cursor.error(kind.at, ErrorKind::Unsupported, message));
        }
        cursor.require(b'[')?;
        let (at, declared) = (cursor.start(), cursor.count("the number of states")?);
        cursor.require(b']')?;
        cursor.require(b'{')?;
        if let Some(states) = loose_states(cursor, declared) {
            cursor.eat(b';');
            return Ok((states, true));
        }
        let mut states = Vec::new();
        names(cursor, b'}', "a state or `}`", |_, state| {
            states.push(state);
            Ok(())
        })?;
        cursor.eat(b';');
        if states.len() != declared {
            let listed = quote_all(states.iter().map(|state| state.text));
            return Err(self.invalid(
                at,
                format!("it declares {declared} states, but lists {}: {listed}", states.len()),
            ));
        }
        Ok((states, false))
    }

    /// The head of a probability block: the variable, then its parents.
    fn family(&mut self) -> Result<Vec<Word<'a>>> {
        self.cursor.require(b'(')?;
        let mut family = vec![name(&mut self.cursor, "a variable's name")?];
        if !self.cursor.eat(b'|') {
            self.cursor.eat(b',');
        }
        names(&mut self.cursor, b')', "a parent or `)`", |_, parent| {
            family.push(parent);
            Ok(())
        })?;
        Ok(family)
    }

    /// The positions of these variables, or the first that is not declared.
    fn resolve(&self, family: &[Word<'a>]) -> Result<Vec<usize>, Word<'a>> {
        family.iter().map(|name| self.positions.get(name.text).copied().ok_or(*name)).collect()
    }

    fn unknown(&self, child: Word<'_>, name: Word<'_>) -> Error {
        let hint = suggestion(name.text, self.axes.iter().map(|axis| axis.name.text));
        let message = format!("there is no variable {}{hint}", quote(name.text));
        let error = self.cursor.error(name.at, ErrorKind::UnknownName, message);
        if name.at == child.at {
            error
        } else {
            error.within(format_args!("the parents of {}", quote(child.text)))
        }
    }

    fn probability(&mut self, family: &[Word<'a>], indices: &[usize]) -> Result<()> {
        let (child, parents) = (family[0], &family[1..]);
        if self.definitions[indices[0]].is_some() {
            return Err(
                self.invalid(child.at, format!("{} has a second probability block", quote(child.text)))
            );
        }
        let axes: Vec<&Axis<'_>> = indices.iter().map(|&index| &self.axes[index]).collect();
        let start = self.cursor;
        let read = read_table(&mut self.cursor, child.at, &axes, &mut self.budget);
        let (table, mut places) = match read {
            Ok(read) => read,
            Err(error) => {
                let error = error.within(format_args!("the table of {}", quote(child.text)));
                self.cursor = start;
                // After a fault of syntax, the next `}` may not be this block's.
                let can_go_on = error.kind() != ErrorKind::Syntax && skip_block(&mut self.cursor).is_ok();
                return if can_go_on { self.refuse(indices[0], error) } else { Err(error) };
            }
        };
        places.parents = parents.iter().map(|parent| parent.at).collect();
        let parents = parents.iter().map(|parent| parent.text).collect();
        self.definitions[indices[0]] = Some(Definition { parents, table, places });
        Ok(())
    }

    /// Notes the fault of a variable's probability block, and leaves it with an empty table.
    fn refuse(&mut self, variable: usize, error: Error) -> Result<()> {
        self.definitions[variable] = Some(Definition::default());
        self.draft.faults.note::<()>(Err(error.with_site(Site::Variable(variable, Part::Whole)))).map(drop)
    }

    fn finish(self) -> Result<()> {
        self.draft.reserve(self.axes.len());
        for ((axis, look), definition) in self.axes.iter().zip(&self.looks).zip(self.definitions) {
            let Word { text: name, at } = axis.name;
            let declared = self.draft.declare(name, axis.states.iter().copied(), look);
            let Some(Definition { parents, mut table, places }) = definition else {
                let message = format!("{} has no probability block", quote(name));
                self.draft.define(declared, |_, _| {
                    Err(self.cursor.error(at, ErrorKind::InvalidNetwork, message))
                })?;
                continue;
            };
            self.draft.round_off(name, Arc::make_mut(&mut table), axis.states.len());
            self.draft.variable(declared.parents(parents).shared_table(table), places);
        }
        if let Some(warning) = self.draft.findings.warning() {
            self.draft.edit(|builder| builder.warning(warning));
        }
        Ok(())
    }

    fn invalid(&self, at: usize, message: String) -> Error {
        self.cursor.error(at, ErrorKind::InvalidNetwork, message)
    }
}

/// What follows the keyword in JavaBayes's `property "observed true"`.
pub(crate) fn observed_state(property: &str) -> Option<&str> {
    let rest = property.trim_matches(is_gap).strip_prefix("observed")?;
    rest.starts_with(|c| is_gap(c) || c == ':' || c == '=').then(|| rest.trim_start_matches(is_gap))
}

fn is_gap(character: char) -> bool {
    character.is_whitespace() || character == '"'
}
