//! JSON, read as the caller asks for it.
//!
//! serde_json cannot tell where a value stood once it is read, and a network's faults show only when it
//! is whole. No tree is built, and only the schema recurses, so deep nesting cannot exhaust the stack.

use std::borrow::Cow;
use std::collections::BTreeSet;

use pgm_core::text::{nearest, quote, quote_all};
use pgm_core::{Error, ErrorKind, Result};
use serde::de::IgnoredAny;

use crate::cursor::{Comments, Cursor};

/// The most items in a list of anything but numbers or variables, and the most keys in an object. An item
/// takes many times the memory of its text, so the limit on input alone is not enough.
const MAX_ITEMS: usize = 1 << 20;

pub(super) struct Json<'a> {
    pub cursor: Cursor<'a>,
}

pub(super) struct Key<'a> {
    pub name: Cow<'a, str>,
    pub at: usize,
}

impl<'a> Json<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { cursor: Cursor::new(text, Comments::None) }
    }

    /// Checks that nothing follows.
    pub fn end(&mut self) -> Result<()> {
        self.cursor.peek().map_or(Ok(()), |_| Err(self.expected("the end of the file")))
    }

    /// Calls `item` at the start of each item of a list.
    pub fn each(&mut self, what: &str, item: impl FnMut(&mut Self) -> Result<()>) -> Result<()> {
        self.sequence(*b"[]", what, item)
    }

    /// The items of a list, and where each one starts.
    pub fn list<T>(
        &mut self,
        what: &str,
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<(Vec<T>, Vec<usize>)> {
        let (mut items, mut starts) = (Vec::new(), Vec::new());
        self.each(what, |json| {
            json.check_room(starts.len())?;
            starts.push(json.cursor.start());
            item(json).map(|value| items.push(value))
        })?;
        Ok((items, starts))
    }

    /// Calls `value` at the start of each value of an object, whose keys may be anything but repeated.
    pub fn object(
        &mut self,
        what: &str,
        mut value: impl FnMut(&mut Self, Key<'a>) -> Result<()>,
    ) -> Result<()> {
        let mut seen = BTreeSet::new();
        self.sequence(*b"{}", what, |json| {
            json.check_room(seen.len())?;
            let key = json.key()?;
            if !seen.insert(key.name.clone()) {
                let message = format!("the key {} is given twice", quote(&key.name));
                return Err(json.cursor.error(key.at, ErrorKind::Syntax, message));
            }
            value(json, key)
        })
    }

    /// Takes a key, and stops at the start of its value.
    pub fn key(&mut self) -> Result<Key<'a>> {
        let (at, name) = (self.cursor.start(), self.string("a key in double quotes")?);
        if !self.cursor.eat(b':') {
            return Err(self.expected("`:`"));
        }
        self.cursor.peek();
        Ok(Key { name, at })
    }

    /// Reads a value with `read`. A fault in what is still JSON is the inner error, and reading can go on after it.
    pub fn attempt<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<Result<T>> {
        let start = self.cursor.at;
        let fault = match read(self) {
            Err(fault) if fault.kind() != ErrorKind::TooLarge => fault,
            outcome => return outcome.map(Ok),
        };
        let mut values = serde_json::Deserializer::from_str(&self.cursor.text[start..]).into_iter();
        let Some(Ok(IgnoredAny)) = values.next() else { return Err(fault) };
        self.cursor.at = start + values.byte_offset();
        Ok(Err(fault))
    }

    pub fn check_room(&self, items: usize) -> Result<()> {
        if items < MAX_ITEMS {
            return Ok(());
        }
        let message = format!("there are more items here than the limit of {MAX_ITEMS}");
        Err(self.cursor.error(self.cursor.at, ErrorKind::TooLarge, message))
    }

    fn sequence(
        &mut self,
        [open, close]: [u8; 2],
        what: &str,
        mut item: impl FnMut(&mut Self) -> Result<()>,
    ) -> Result<()> {
        if !self.cursor.eat(open) {
            return Err(self.expected(what));
        }
        let mut is_first = true;
        while self.has_next(close, std::mem::take(&mut is_first))? {
            item(self)?;
        }
        Ok(())
    }

    /// Goes on to the next item of a list or an object, or else past its end.
    #[inline]
    pub fn has_next(&mut self, close: u8, is_first: bool) -> Result<bool> {
        if self.cursor.eat(close) {
            return Ok(false);
        }
        let comma = self.cursor.at;
        if !is_first && !self.cursor.eat(b',') {
            return Err(self.expected(&format!("`,` or `{}`", char::from(close))));
        }
        if self.cursor.peek() == Some(close) {
            return Err(self.cursor.error(
                comma,
                ErrorKind::Syntax,
                "JSON allows no comma after the last item",
            ));
        }
        Ok(true)
    }

    pub fn string(&mut self, what: &str) -> Result<Cow<'a, str>> {
        if self.cursor.peek() != Some(b'"') {
            return Err(self.expected(what));
        }
        let (start, rest) = (self.cursor.at, self.cursor.rest());
        let refuse = |json: &Self, at, message| Err(json.cursor.error(at, ErrorKind::Syntax, message));
        let (mut end, mut escaped) = (1, false);
        loop {
            match rest.get(end) {
                Some(b'"') => break,
                Some(b'\\') => (end, escaped) = (end + 2, true),
                None | Some(b'\n' | b'\r') => return refuse(self, start, "this text has no closing quote"),
                Some(..b' ') => {
                    return refuse(self, start + end, "a control character in text must be escaped");
                }
                Some(_) => end += 1,
            }
        }
        self.cursor.at += end + 1;
        let quoted = &self.cursor.text[start..self.cursor.at];
        if !escaped {
            return Ok(Cow::Borrowed(&quoted[1..end]));
        }
        serde_json::from_str(quoted)
            .map(Cow::Owned)
            .or_else(|_| refuse(self, start, r"this text has a bad escape; a backslash is written \\"))
    }

    /// A state's name: text, or a number or a boolean as it is written.
    pub fn state(&mut self, what: &str) -> Result<String> {
        let start = self.cursor.start();
        if self.literal("true") || self.literal("false") || self.cursor.number().is_some() {
            return Ok(self.cursor.text[start..self.cursor.at].into());
        }
        self.string(what).map(Cow::into_owned)
    }

    #[inline]
    pub fn number(&mut self) -> Result<f64> {
        self.cursor.number().ok_or_else(|| self.expected("a number"))
    }

    /// Takes a bare word if it is next.
    pub fn literal(&mut self, word: &str) -> bool {
        let mut ahead = self.cursor;
        let found = ahead.word().text == word;
        if found {
            self.cursor = ahead;
        }
        found
    }

    #[cold]
    pub fn expected(&self, what: &str) -> Error {
        let mut ahead = self.cursor;
        ahead.peek();
        match ahead.rest() {
            [b'/', b'/' | b'*', ..] | [b'#', ..] => {
                ahead.error(ahead.at, ErrorKind::Syntax, "JSON has no comments; use a \"description\"")
            }
            [b'`', b'`', b'`', ..] => {
                ahead.error(ahead.at, ErrorKind::Syntax, "this is a Markdown code fence; remove the line")
            }
            _ => ahead.expected(what),
        }
    }

    pub fn unknown_key(&self, key: &Key<'_>, known: &[&str]) -> Error {
        let hint = match nearest(&key.name, known.iter().copied()) {
            Some(near) => format!("did you mean {}?", quote(near)),
            None => format!("the keys here are {}", quote_all(known.iter().copied())),
        };
        self.cursor.error(key.at, ErrorKind::UnknownName, format!("unknown key {}; {hint}", quote(&key.name)))
    }

    /// The value of a key that the object at `at` must have.
    pub fn required<T>(&self, value: Option<T>, key: &str, at: usize) -> Result<T> {
        value.ok_or_else(|| self.cursor.error(at, ErrorKind::Syntax, format!("the key \"{key}\" is missing")))
    }
}
