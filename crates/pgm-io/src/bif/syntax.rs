//! The tokens of BIF beyond words and numbers.

use pgm_core::{ErrorKind, Result};

use crate::cursor::{Cursor, Word};
use crate::number::parse_run;

/// A name, bare or in quotes.
#[inline]
pub(super) fn name<'a>(cursor: &mut Cursor<'a>, what: &str) -> Result<Word<'a>> {
    let word = cursor.word();
    if !word.text.is_empty() {
        return Ok(word);
    }
    if !cursor.eat(b'"') {
        return Err(cursor.expected(what));
    }
    let rest = &cursor.text[cursor.at..];
    let Some((text, _)) = rest.split_once('"') else {
        return Err(cursor.error(word.at, ErrorKind::Syntax, "this text has no closing quote"));
    };
    cursor.at += text.len() + 1;
    Ok(Word { text, at: word.at })
}

/// Calls `each` for every name up to `close`. Commas between them are optional.
#[inline]
pub(super) fn names<'a>(
    cursor: &mut Cursor<'a>,
    close: u8,
    what: &str,
    mut each: impl FnMut(&Cursor<'a>, Word<'a>) -> Result<()>,
) -> Result<()> {
    while !cursor.eat(close) {
        let name = name(cursor, what)?;
        each(cursor, name)?;
        cursor.eat(b',');
    }
    Ok(())
}

/// Reads `count` states and their `}` as R's bnlearn writes them: bare whatever they hold, and parted only by commas.
/// It takes nothing if they are not so, or if [`names`] would find as many.
pub(super) fn loose_states<'a>(cursor: &mut Cursor<'a>, count: usize) -> Option<Vec<Word<'a>>> {
    if count_names(*cursor) == Some(count) {
        return None;
    }
    let (list, _) = cursor.text[cursor.at..].split_once('}')?;
    let state = |piece: &'a str| {
        let text = piece.trim_ascii();
        let is_plain =
            !text.is_empty() && !text.starts_with('"') && !text.contains(['\n', '{']) && !text.contains("/*");
        is_plain.then(|| Word { text, at: text.as_ptr().addr() - cursor.text.as_ptr().addr() })
    };
    let states =
        list.split(',').map(state).collect::<Option<Vec<_>>>().filter(|states| states.len() == count)?;
    cursor.at += list.len() + 1;
    Some(states)
}

/// How many names come before `}`, if nothing else does. It makes no error, as placing one reads the whole file.
fn count_names(mut cursor: Cursor<'_>) -> Option<usize> {
    let mut count = 0;
    while !cursor.eat(b'}') {
        if cursor.eat(b'"') {
            cursor.at += cursor.text[cursor.at..].find('"')? + 1;
        } else if cursor.word().text.is_empty() {
            return None;
        }
        cursor.eat(b',');
        count += 1;
    }
    Some(count)
}

/// Reads numbers up to a `;` into `slots`, and gives how many there were, which may be more than fit.
#[inline]
pub(super) fn numbers(cursor: &mut Cursor<'_>, slots: &mut [f64]) -> Result<usize> {
    let (mut count, length) = parse_run(cursor.rest(), slots);
    cursor.at += length;
    if cursor.eat(b';') {
        return Ok(count);
    }
    while let Some(value) = cursor.number() {
        if let Some(slot) = slots.get_mut(count) {
            *slot = value;
        }
        count += 1;
        cursor.eat(b',');
    }
    if cursor.eat(b';') { Ok(count) } else { Err(cursor.expected("a number or `;`")) }
}

/// The text of a property, which runs to the next `;` outside quotes.
pub(super) fn property<'a>(cursor: &mut Cursor<'a>) -> Result<&'a str> {
    let (start, rest, mut quoted) = (cursor.at, cursor.rest(), false);
    // JavaBayes reads `\"` as part of the text, but also writes a text that ends in a backslash as it is.
    let escaped =
        |at: usize| rest[..at].ends_with(b"\\") && !rest[at + 1..].trim_ascii_start().starts_with(b";");
    let length = rest.iter().enumerate().position(|(at, &byte)| {
        quoted ^= byte == b'"' && !(quoted && escaped(at));
        byte == b';' && !quoted
    });
    let length =
        length.ok_or_else(|| cursor.error(start, ErrorKind::Syntax, "this property has no closing `;`"))?;
    cursor.at += length + 1;
    Ok(&cursor.text[start..start + length])
}

/// Skips to the `}` that closes the present block.
pub(super) fn skip_block(cursor: &mut Cursor<'_>) -> Result<()> {
    while !cursor.eat(b'}') {
        if b"{()[]|,;".iter().any(|&byte| cursor.eat(byte)) {
            continue;
        }
        let starts_statement = cursor.text[..cursor.at].trim_end().ends_with(['{', ';']);
        if name(cursor, "`}`")?.text == "property" && starts_statement {
            property(cursor)?;
        }
    }
    Ok(())
}
