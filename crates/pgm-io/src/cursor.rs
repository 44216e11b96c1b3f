//! A position in a text, with the pieces of lexing that the formats share.
//!
//! Positions are byte offsets. Lines and columns are counted only when there is an error.

use pgm_core::text::quote;
use pgm_core::{Error, ErrorKind, Result};

use crate::number;

/// The comments that a format allows.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Comments {
    None,
    /// `#` to the end of the line.
    Hash,
    /// `%` to the end of the line.
    Percent,
    /// `//` to the end of the line, and `/* */`.
    Slash,
}

/// A name as it stands in the text.
#[derive(Clone, Copy)]
pub(crate) struct Word<'a> {
    pub text: &'a str,
    pub at: usize,
}

/// The bytes that end a word: white space, control characters and punctuation.
const ENDS_WORD: [bool; 256] = {
    let mut ends = [false; 256];
    let mut byte = 0;
    while byte < 128 {
        ends[byte as usize] =
            matches!(byte, 0..=b' ' | b',' | b';' | b'(' | b')' | b'{' | b'}' | b'[' | b']' | b'|' | b'"');
        byte += 1;
    }
    ends
};

#[derive(Clone, Copy)]
pub(crate) struct Cursor<'a> {
    pub text: &'a str,
    /// Always on a character boundary, as the cursor stops only beside ASCII.
    pub at: usize,
    comments: Comments,
}

impl<'a> Cursor<'a> {
    pub fn new(text: &'a str, comments: Comments) -> Self {
        Self { text, at: 0, comments }
    }

    /// A cursor on only the text to come, for a trial whose error is dropped. Placing that error then costs no pass
    /// over all that came before.
    pub fn onward(&self) -> Self {
        Self::new(&self.text[self.at..], self.comments)
    }

    #[inline]
    pub fn rest(&self) -> &'a [u8] {
        &self.text.as_bytes()[self.at..]
    }

    /// Skips white space and comments, and gives the next byte without taking it.
    #[inline]
    pub fn peek(&mut self) -> Option<u8> {
        loop {
            match *self.text.as_bytes().get(self.at)? {
                b' ' | b'\t'..=b'\r' => self.at += 1,
                b'/' | b'#' | b'%' if self.skip_comment() => {}
                byte => return Some(byte),
            }
        }
    }

    /// Where the next token starts.
    pub fn start(&mut self) -> usize {
        self.peek();
        self.at
    }

    /// Takes `byte` if it is next.
    #[inline]
    pub fn eat(&mut self, byte: u8) -> bool {
        let found = self.peek() == Some(byte);
        self.at += usize::from(found);
        found
    }

    /// Takes `byte`, which must be next.
    pub fn require(&mut self, byte: u8) -> Result<()> {
        if self.eat(byte) { Ok(()) } else { Err(self.expected(&format!("`{}`", char::from(byte)))) }
    }

    /// Takes everything up to the next white space, punctuation or comment. That may be nothing.
    #[inline]
    pub fn word(&mut self) -> Word<'a> {
        let at = self.start();
        while !self.ends_word(self.at) {
            self.at += 1;
        }
        Word { text: &self.text[at..self.at], at }
    }

    /// Takes a number if one is next.
    #[inline]
    pub fn number(&mut self) -> Option<f64> {
        self.peek()?;
        let (value, length) = number::parse(self.rest())?;
        self.ends_word(self.at + length).then(|| {
            self.at += length;
            value
        })
    }

    /// Takes a whole number, which must be next.
    pub fn count(&mut self, what: &str) -> Result<usize> {
        let word = self.word();
        word.text.parse().map_err(|_| self.expected_at(word.at, what))
    }

    /// The error for finding something other than `what` next.
    #[cold]
    pub fn expected(&self, what: &str) -> Error {
        self.expected_at(self.at, what)
    }

    /// The error for finding something other than `what` at `at`.
    #[cold]
    pub fn expected_at(&self, at: usize, what: &str) -> Error {
        let mut ahead = Self { at, ..*self };
        let word = ahead.word();
        let found = match (word.text, ahead.rest().first()) {
            ("", None) => "the end of the file".into(),
            ("", Some(b'"')) => "quoted text".into(),
            ("", Some(&byte)) => format!("`{}`", byte.escape_ascii()),
            (text, _) => quote(text),
        };
        self.error(word.at, ErrorKind::Syntax, format!("expected {what}, but found {found}"))
    }

    #[cold]
    pub fn error(&self, at: usize, kind: ErrorKind, message: impl Into<String>) -> Error {
        self.place(at, Error::new(kind, message))
    }

    /// Gives an error the line and column of `at`.
    #[cold]
    pub fn place(&self, at: usize, error: Error) -> Error {
        let before = &self.text.as_bytes()[..at.min(self.text.len())];
        let line_end = if self.text.contains('\n') { b'\n' } else { b'\r' };
        let line_start = before.iter().rposition(|&byte| byte == line_end).map_or(0, |end| end + 1);
        let line = before.iter().filter(|&&byte| byte == line_end).count();
        let column = before[line_start..].iter().filter(|&&byte| byte & 0xc0 != 0x80).count();
        error.with_location(line + 1, column + 1)
    }

    #[inline]
    fn ends_word(&self, at: usize) -> bool {
        self.text.as_bytes().get(at).is_none_or(|&byte| {
            ENDS_WORD[usize::from(byte)] || matches!(byte, b'/' | b'#' | b'%') && self.comment_at(at)
        })
    }

    fn comment_at(&self, at: usize) -> bool {
        matches!(
            (self.comments, &self.text.as_bytes()[at..]),
            (Comments::Hash, [b'#', ..])
                | (Comments::Percent, [b'%', ..])
                | (Comments::Slash, [b'/', b'/' | b'*', ..])
        )
    }

    #[inline(never)]
    fn skip_comment(&mut self) -> bool {
        if !self.comment_at(self.at) {
            return false;
        }
        let rest = &self.text[self.at..];
        let length = match rest.strip_prefix("/*") {
            Some(body) => body.find("*/").map(|end| end + 4),
            None => Some(rest.find(['\n', '\r']).unwrap_or(rest.len())),
        };
        match length {
            Some(length) => self.at += length,
            // A comment that is never closed must not hide the rest of the file. It becomes a token
            // that no format accepts.
            None => self.comments = Comments::None,
        }
        length.is_some()
    }
}
