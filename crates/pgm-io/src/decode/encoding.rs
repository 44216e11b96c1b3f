//! Telling the encoding of a text, and turning it into UTF-8 a piece at a time.

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use pgm_core::text::quote;
use pgm_core::{Error, ErrorKind, Result};

use super::start::{start_of, start_of_text};

/// Bytes past ASCII wait for the end of their run, but no more than this many.
const LONGEST_RUN: usize = 1 << 16;

pub(super) struct Transcoder {
    /// Without one, each run of bytes past ASCII is UTF-8 if it can be, and otherwise Windows-1252. That
    /// needs no look ahead in a stream, and also reads a file that was edited in both.
    decoder: Option<Decoder>,
    run: Vec<u8>,
    /// The first text that was taken for Windows-1252.
    assumed: Option<String>,
    /// Whether a byte-order mark may still come.
    is_at_start: bool,
    has_mark: bool,
}

impl Transcoder {
    /// For the text that starts with `bytes`: all of it, or enough for [`start_of`].
    pub fn for_start(bytes: &[u8]) -> Result<Self> {
        let start = start_of_text(bytes)?;
        let marked = Encoding::for_bom(start).map(|(encoding, _)| encoding);
        let wide = marked.or_else(|| unmarked_utf16(start)).filter(|&encoding| encoding != UTF_8);
        Ok(Self {
            decoder: wide.map(Encoding::new_decoder_without_bom_handling),
            run: Vec::new(),
            assumed: None,
            is_at_start: true,
            has_mark: marked.is_some(),
        })
    }

    /// Whether the start gave no sign of an encoding.
    pub fn is_unmarked(&self) -> bool {
        self.decoder.is_none() && !self.has_mark
    }

    /// Takes the encoding that an XML declaration names, unless the bytes themselves show one.
    pub fn follow_declaration(&mut self, bytes: &[u8]) {
        let declared = || {
            let declaration = start_of(bytes).unwrap_or(bytes).strip_prefix(b"<?xml")?;
            let mut parts =
                declaration.split(|&byte| byte == b'>').next()?.split(|byte| b"\"'".contains(byte));
            parts.find(|part| part.trim_ascii_start().starts_with(b"encoding"))?;
            Encoding::for_label(parts.next()?).filter(|encoding| encoding.output_encoding() != UTF_8)
        };
        if self.is_unmarked() {
            self.decoder = declared().map(Encoding::new_decoder_without_bom_handling);
        }
    }

    /// Adds the text of the next bytes to `out`. No bytes mean the end.
    pub fn push(&mut self, bytes: &[u8], out: &mut String) -> Result<()> {
        let before = out.len();
        let outcome = match &mut self.decoder {
            Some(decoder) => decode(decoder, bytes, out),
            None => {
                self.push_runs(bytes, out);
                Ok(())
            }
        };
        if self.is_at_start {
            let marks = out.len() - before - out[before..].trim_start_matches('\u{feff}').len();
            out.drain(before..before + marks);
            self.is_at_start = out.len() == before;
        }
        outcome
    }

    /// Other code pages cannot be told from Windows-1252, so the user is shown what was made of the text.
    pub fn warning(&self) -> Option<String> {
        let example = quote(self.assumed.as_ref()?);
        Some(format!(
            "the text is not UTF-8, and was read as Windows-1252; if {example} is wrong, save it as UTF-8"
        ))
    }

    fn push_runs(&mut self, mut bytes: &[u8], out: &mut String) {
        if bytes.is_empty() {
            return self.end_run(out);
        }
        while !bytes.is_empty() {
            let length = bytes.iter().take_while(|byte| !byte.is_ascii()).count();
            for &byte in &bytes[..length] {
                // A long run is cut between UTF-8 characters, if it has any.
                if self.run.len() >= LONGEST_RUN + if byte < 0xc0 { 3 } else { 0 } {
                    self.end_run(out);
                }
                self.run.push(byte);
            }
            let ascii;
            (ascii, bytes) = bytes[length..].split_at(Encoding::ascii_valid_up_to(&bytes[length..]));
            if !ascii.is_empty() {
                self.end_run(out);
                out.push_str(str::from_utf8(ascii).expect("ASCII is UTF-8"));
            }
        }
    }

    fn end_run(&mut self, out: &mut String) {
        // In Windows-1252 a capital or ß before a closing quote is UTF-8 by chance, as in „Fuß“.
        let is_chance =
            self.assumed.is_some() && matches!(self.run[..], [0xdf, _] | [0xc7..=0xcb, 0x91..=0x94]);
        match str::from_utf8(&self.run) {
            Ok(text) if !is_chance => out.push_str(text),
            _ => {
                out.push_str(&WINDOWS_1252.decode_without_bom_handling(&self.run).0);
                if self.assumed.is_none() {
                    let word = out.rsplit(|c: char| c.is_ascii() && !c.is_ascii_alphanumeric()).next();
                    self.assumed = word.map(|word| word.chars().take(40).collect());
                }
            }
        }
        self.run.clear();
    }
}

/// In UTF-16, every ASCII character has a zero byte, and always on the same side.
fn unmarked_utf16(start: &[u8]) -> Option<&'static Encoding> {
    let zeros = |side: usize| start.iter().skip(side).step_by(2).filter(|&&byte| byte == 0).count();
    let (first, second) = (zeros(0), zeros(1));
    let is_wide = first != second && 16 * first.max(second) >= start.len();
    is_wide.then_some(if first > second { UTF_16BE } else { UTF_16LE })
}

fn decode(decoder: &mut Decoder, bytes: &[u8], out: &mut String) -> Result<()> {
    // The decoder touches all the spare room that it is given, so it gets a string of its own.
    let room = decoder.max_utf8_buffer_length_without_replacement(bytes.len()).expect("a piece is small");
    let mut piece = String::with_capacity(room);
    let (outcome, _) = decoder.decode_to_string_without_replacement(bytes, &mut piece, bytes.is_empty());
    out.push_str(&piece);
    if outcome == DecoderResult::InputEmpty {
        return Ok(());
    }
    let message = format!("the {} text is damaged or cut short", decoder.encoding().name());
    Err(Error::new(ErrorKind::Syntax, message))
}
