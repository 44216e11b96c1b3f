//! Blocks of `key = value;`, which Hugin NET and Netica DNE share.
//!
//! A block is first skimmed for where its values start. They are read once the names and sizes that
//! they depend on are known.

use std::borrow::Cow;

use pgm_core::text::quote;
use pgm_core::{Error, ErrorKind, Result};

use crate::cursor::{Cursor, Word};
use crate::look::coordinates;
use crate::number::Number;

/// The deepest that brackets may nest.
pub(crate) const MAX_DEPTH: usize = 64;

/// A bare word, or quoted text with its escapes resolved.
#[derive(Clone)]
pub(crate) struct Item<'a> {
    pub text: Cow<'a, str>,
    pub at: usize,
}

/// Where the values that a reader cares about start.
#[derive(Clone, Default)]
pub(crate) struct Fields<'a>(pub Vec<(&'static str, Cursor<'a>)>);

impl<'a> Fields<'a> {
    /// Skims `{ ... }` for the `wanted` keys. Blocks within it are skipped.
    pub fn skim(cursor: &mut Cursor<'a>, wanted: &[&'static str]) -> Result<Self> {
        Self::skim_with(cursor, wanted, &[])
    }

    /// Also keeps the first field or block of each of the `extras`, which may be repeated and have any form.
    pub fn skim_with(
        cursor: &mut Cursor<'a>,
        wanted: &[&'static str],
        extras: &[&'static str],
    ) -> Result<Self> {
        let mut fields = Self::default();
        cursor.require(b'{')?;
        while !cursor.eat(b'}') {
            if cursor.eat(b';') {
                continue;
            }
            let key = key(cursor, "a field or `}`")?;
            match wanted.iter().find(|wanted| wanted.eq_ignore_ascii_case(key.text)) {
                Some(wanted) if fields.get(wanted).is_some() => {
                    return Err(cursor.error(
                        key.at,
                        ErrorKind::Syntax,
                        format!("`{wanted}` is given twice"),
                    ));
                }
                Some(wanted) => {
                    cursor.require(b'=')?;
                    cursor.peek();
                    fields.0.push((wanted, *cursor));
                    skip_value(cursor)?;
                }
                None => {
                    let extra = extras.iter().find(|extra| extra.eq_ignore_ascii_case(key.text));
                    if let Some(extra) = extra.filter(|extra| fields.get(extra).is_none()) {
                        let mut value = *cursor;
                        value.eat(b'=');
                        fields.0.push((extra, value));
                    }
                    skip_statement(cursor)?;
                }
            }
        }
        Ok(fields)
    }

    pub fn get(&self, key: &str) -> Option<Cursor<'a>> {
        self.0.iter().find(|field| field.0 == key).map(|field| field.1)
    }

    /// Reads the value of `key`, if it is given. `read` must take all of it.
    pub fn read<T>(&self, key: &str, read: impl FnOnce(&mut Cursor<'a>) -> Result<T>) -> Result<Option<T>> {
        let whole = |mut cursor| read(&mut cursor).and_then(|value| cursor.require(b';').map(|()| value));
        self.get(key).map(whole).transpose()
    }

    pub fn item(&self, key: &str) -> Result<Option<Item<'a>>> {
        self.read(key, |cursor| item(cursor, "a name or a number"))
    }

    /// The text or the word that an extra holds, if it holds one.
    pub fn label(&self, key: &str) -> Option<String> {
        let mut value = self.get(key)?;
        if value.peek() == Some(b'"') {
            return quoted(&mut value).ok().map(|text| unescape(text).into());
        }
        Some(value.word().text.into())
    }

    /// The [`coordinates`] that an extra holds.
    pub fn position(&self, key: &str) -> Option<[f64; 2]> {
        let mut value = self.get(key)?;
        value.text[value.start()..].split([')', ';', '}']).next().map(coordinates)
    }

    /// The `extras` in the block that is the extra `key`, such as `visual V1 { ... }`.
    pub fn block(&self, key: &str, extras: &[&'static str]) -> Option<Self> {
        let mut block = self.get(key)?.onward();
        block.word();
        (block.peek() == Some(b'{')).then(|| Self::skim_with(&mut block, &[], extras).ok())?
    }

    /// A flat list in brackets, empty if it is not given. A gap before a comma is an empty item.
    pub fn items(&self, key: &str) -> Result<Vec<Item<'a>>> {
        let read = |cursor: &mut Cursor<'a>| {
            let mut items = Vec::new();
            cursor.require(b'(')?;
            while !cursor.eat(b')') {
                items.push(match cursor.peek() {
                    Some(b',') => Item { text: "".into(), at: cursor.at },
                    _ => item(cursor, "an item or `)`")?,
                });
                cursor.eat(b',');
            }
            Ok(items)
        };
        Ok(self.read(key, read)?.unwrap_or_default())
    }

    /// A list of numbers, which may be infinite. It is empty if it is not given.
    pub fn numbers(&self, key: &str) -> Result<Vec<f64>> {
        let mut numbers = Vec::new();
        self.read(key, |cursor| {
            entries(cursor, |cursor, _| {
                let word = cursor.word();
                let number = word.text.parse().ok().filter(|number: &f64| !number.is_nan());
                numbers.push(number.ok_or_else(|| cursor.expected_at(word.at, "a number"))?);
                Ok(())
            })
        })?;
        Ok(numbers)
    }
}

/// A word that also ends at `=`.
pub(crate) fn key<'a>(cursor: &mut Cursor<'a>, what: &str) -> Result<Word<'a>> {
    let Word { text, at } = cursor.word();
    let text = text.split_once('=').map_or(text, |(key, _)| key);
    cursor.at = at + text.len();
    if text.is_empty() { Err(cursor.expected(what)) } else { Ok(Word { text, at }) }
}

pub(crate) fn item<'a>(cursor: &mut Cursor<'a>, what: &str) -> Result<Item<'a>> {
    let Word { text, at } = cursor.word();
    match (text, cursor.rest().first()) {
        ("", Some(b'"')) => Ok(Item { text: unescape(quoted(cursor)?), at }),
        ("", _) => Err(cursor.expected(what)),
        _ => Ok(Item { text: text.into(), at }),
    }
}

/// Calls `take` at each entry of a list, however it is nested, and says whether a bracket has just opened.
#[inline]
pub(crate) fn entries<'a>(
    cursor: &mut Cursor<'a>,
    mut take: impl FnMut(&mut Cursor<'a>, bool) -> Result<()>,
) -> Result<()> {
    let (mut depth, mut opened) = (0, true);
    loop {
        match cursor.peek() {
            Some(b'(') => (cursor.at, depth, opened) = (cursor.at + 1, depth + 1, true),
            Some(b')') if depth > 0 => (cursor.at, depth) = (cursor.at + 1, depth - 1),
            Some(b',') if depth > 0 => cursor.at += 1,
            _ => take(cursor, std::mem::take(&mut opened))?,
        }
        if depth == 0 {
            return Ok(());
        }
    }
}

/// Skips what follows a key: `= value;`, or the name and body of a block.
pub(crate) fn skip_statement(cursor: &mut Cursor<'_>) -> Result<()> {
    if !cursor.eat(b'=') {
        let mut ahead = *cursor;
        ahead.word();
        if !matches!(ahead.peek(), Some(b'{' | b'(' | b'"')) {
            return Err(cursor.expected("`=`"));
        }
    }
    skip_value(cursor)
}

/// Skips past a block, or the next `;` outside brackets. One that is missing must not hide the next field or node.
fn skip_value(cursor: &mut Cursor<'_>) -> Result<()> {
    let (mut closers, mut items) = (Vec::new(), 0);
    loop {
        let (next, closer) = (cursor.peek(), closers.last().copied());
        match next {
            Some(b'"') => {
                quoted(cursor)?;
                items += usize::from(closer.is_none());
                continue;
            }
            Some(b'(' | b'{') if closers.len() == MAX_DEPTH => {
                let message = format!("brackets nest more than {MAX_DEPTH} deep, which is the limit");
                return Err(cursor.error(cursor.at, ErrorKind::TooLarge, message));
            }
            Some(b'(') => closers.push(b')'),
            Some(b'{') if closer.is_none() && items > 1 => return cursor.require(b';'),
            Some(b'{') => closers.push(b'}'),
            Some(b'}') if closers == b"}" => return cursor.require(b'}'),
            Some(b';') if closer.is_none() => return cursor.require(b';'),
            Some(b')' | b'}') if next == closer => drop(closers.pop()),
            Some(b';') if closer == Some(b'}') => {}
            Some(b'=') if closer.is_some() => {}
            None | Some(b')' | b'}' | b';' | b'=') => return cursor.require(closer.unwrap_or(b';')),
            Some(b',' | b'[' | b']' | b'|') => {}
            Some(_) if closer.is_none() => {
                key(cursor, "`;`")?;
                items += 1;
                continue;
            }
            Some(_) => {}
        }
        cursor.at += 1;
        if !closers.is_empty() {
            // Digits need no look, and the cursor must not stop inside a character.
            let plain = |byte: &&u8| byte.is_ascii_digit() || **byte == b'.' || !byte.is_ascii();
            cursor.at += cursor.rest().iter().take_while(plain).count();
        }
    }
}

/// Takes the quoted text that is next, and gives it with its escapes as they are.
fn quoted<'a>(cursor: &mut Cursor<'a>) -> Result<&'a str> {
    let (bytes, mut end) = (cursor.rest(), 1);
    loop {
        match bytes.get(end..).unwrap_or_default() {
            [] => return Err(cursor.error(cursor.at, ErrorKind::Syntax, "this text has no closing quote")),
            [b'"', ..] => break,
            // Some writers escape nothing, so a value that ends a line may end in a backslash.
            [b'\\', b'"', b';', b'\r' | b'\n', ..] => end += 1,
            [b'\\', ..] => end += 2,
            _ => end += 1,
        }
    }
    let text = &cursor.text[cursor.at + 1..cursor.at + end];
    cursor.at += end + 1;
    Ok(text)
}

/// Resolves escapes as in C. A backslash that starts none stays.
fn unescape(mut text: &str) -> Cow<'_, str> {
    if !text.contains('\\') {
        return text.into();
    }
    let mut plain = String::new();
    while let Some((before, after)) = text.split_once('\\') {
        plain.push_str(before);
        let octal = after.get(..3).and_then(|digits| u8::from_str_radix(digits, 8).ok()).map(char::from);
        let (character, length) = match (after.bytes().next(), octal) {
            (Some(b'\r' | b'\n'), _) => {
                text = after.trim_ascii_start();
                continue;
            }
            (Some(byte @ (b'"' | b'\\')), _) => (char::from(byte), 1),
            (Some(b'n'), _) => ('\n', 1),
            (Some(b't'), _) => ('\t', 1),
            (Some(b'0'..=b'2'), Some(control)) if control.is_control() => (control, 3),
            _ => ('\\', 0),
        };
        plain.push(character);
        text = &after[length..];
    }
    (plain + text).into()
}

/// The name of the state that runs from one bound to the next.
pub(crate) fn interval_name(bounds: &[f64]) -> String {
    format!("{} to {}", Number(bounds[0].min(bounds[1])), Number(bounds[0].max(bounds[1])))
}

/// Puts the name of a node before an error.
pub(crate) fn in_node(name: &str) -> impl Fn(Error) -> Error {
    move |error| error.within(format_args!("node {}", quote(name)))
}
