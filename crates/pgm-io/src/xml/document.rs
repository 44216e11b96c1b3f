//! Walking an XML document from start to end, with no tree and no recursion.
//!
//! No entity is ever defined, so none can expand or be loaded from outside.

use std::borrow::Cow;

use pgm_core::text::{printable, quote};
use pgm_core::{Error, ErrorKind, Result};
use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::{BytesRef, BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::Text;
use crate::cursor::{Comments, Cursor};

const MAX_DEPTH: usize = 256;
/// The most elements and listed parents that a reader may take. It bounds what they cost in memory.
const MAX_ITEMS: usize = 1 << 21;
/// The most tags, texts, escapes and comments, skipped ones too. It bounds the time to read.
const MAX_PIECES: usize = 1 << 24;
const MAX_TAG_BYTES: usize = 1 << 20;

pub(crate) struct Element<'a> {
    /// Without its namespace prefix.
    pub name: &'a str,
    pub at: usize,
    /// The root's is 1.
    depth: usize,
    tag: BytesStart<'a>,
}

impl Element<'_> {
    pub fn is(&self, name: &str) -> bool {
        self.name.eq_ignore_ascii_case(name)
    }
}

enum Piece<'a> {
    Start(Element<'a>),
    /// Text as it stands, and where.
    Literal(&'a str, usize),
    CharacterData(&'a str),
    Reference(BytesRef<'a>, usize),
    EndOfFile,
    Other,
}

pub(crate) struct Document<'a> {
    pub cursor: Cursor<'a>,
    reader: Reader<&'a [u8]>,
    /// Where `reader` started.
    base: usize,
    /// The full name of each element that is open.
    open: Vec<&'a str>,
    items: usize,
    pieces: usize,
}

impl<'a> Document<'a> {
    /// The document and its root element.
    pub fn open(text: &'a str) -> Result<(Self, Element<'a>)> {
        let (cursor, (reader, base)) = (Cursor::new(text, Comments::None), reader_from(text, 0));
        let mut document = Self { cursor, reader, base, open: Vec::new(), items: 0, pieces: 0 };
        loop {
            match document.next()? {
                Piece::Start(root) => return Ok((document, root)),
                Piece::EndOfFile => return Err(cursor.expected_at(text.len(), "an XML element")),
                _ => {}
            }
        }
    }

    /// The next child of `parent`. Whatever is left of the one before is skipped.
    pub fn child(&mut self, parent: &Element<'_>) -> Result<Option<Element<'a>>> {
        while self.open.len() >= parent.depth {
            match self.next()? {
                Piece::Start(child) if child.depth == parent.depth + 1 => {
                    return self.count(child.at).map(|()| Some(child));
                }
                // An entity between elements may stand for more of them.
                Piece::Reference(reference, at) if self.open.len() == parent.depth => {
                    self.resolve(&reference, at)?;
                }
                _ => {}
            }
        }
        Ok(None)
    }

    /// The next element at any depth within `ancestor`. It is not counted, so the reader must keep little of it.
    pub fn descendant(&mut self, ancestor: &Element<'_>) -> Result<Option<Element<'a>>> {
        while self.open.len() >= ancestor.depth {
            if let Piece::Start(element) = self.next()? {
                return Ok(Some(element));
            }
        }
        Ok(None)
    }

    /// The content of an element that has just started, less white space around it that is not escaped.
    pub fn text(&mut self, element: &Element<'_>) -> Result<Text<'a>> {
        self.content(element, true)
    }

    /// The same for what has no bearing on answers: tags within it are skipped, and unknown entities stay as they are.
    pub fn loose_text(&mut self, element: &Element<'_>) -> Result<Text<'a>> {
        self.content(element, false)
    }

    fn content(&mut self, element: &Element<'_>, is_strict: bool) -> Result<Text<'a>> {
        let (mut text, mut kept) = (Text { value: Cow::Borrowed(""), at: self.position() }, 0);
        while self.open.len() >= element.depth {
            match self.next()? {
                Piece::Literal(literal, at) if text.value.is_empty() => {
                    let rest = literal.trim_ascii_start();
                    text = Text { value: rest.into(), at: at + literal.len() - rest.len() };
                    kept = rest.trim_ascii_end().len();
                }
                Piece::Literal(literal, _) => {
                    let visible = literal.trim_ascii_end().len();
                    kept = if visible > 0 { text.value.len() + visible } else { kept };
                    text.value.to_mut().push_str(literal);
                }
                Piece::CharacterData(data) => {
                    text.value.to_mut().push_str(data);
                    kept = text.value.len();
                }
                Piece::Reference(reference, at) => {
                    if is_strict || character(&reference).is_some() {
                        text.value.to_mut().push(self.resolve(&reference, at)?);
                    } else {
                        text.value.to_mut().push_str(&self.cursor.text[at..self.position()]);
                    }
                    kept = text.value.len();
                }
                Piece::Start(inner) if is_strict => {
                    let (outer, name) = (quote(element.name), quote(inner.name));
                    return Err(
                        self.syntax(inner.at, format!("expected only text in {outer}, but found {name}"))
                    );
                }
                Piece::Start(_) | Piece::EndOfFile | Piece::Other => {}
            }
        }
        match &mut text.value {
            Cow::Borrowed(value) => *value = &value[..kept],
            Cow::Owned(value) => value.truncate(kept),
        }
        Ok(text)
    }

    /// Puts the text of `element` in `slot`, which an earlier element of its name must not have filled.
    pub fn text_once(&mut self, element: &Element<'_>, slot: &mut Option<Text<'a>>) -> Result<()> {
        match slot.replace(self.text(element)?) {
            Some(_) => Err(self.syntax(element.at, format!("there is a second <{}>", element.name))),
            None => Ok(()),
        }
    }

    pub fn attribute(&self, element: &Element<'_>, name: &str) -> Result<Option<String>> {
        let fault = |error: quick_xml::Error| {
            self.malformed(element.at, &error).within(format_args!("the tag {}", quote(element.name)))
        };
        let mut value = None;
        for attribute in element.tag.attributes() {
            let attribute = attribute.map_err(|error| fault(error.into()))?;
            if attribute.key.into_inner().eq_ignore_ascii_case(name) {
                value = Some(attribute.normalized_value(XmlVersion::Implicit1_0).map_err(fault)?.into());
            }
        }
        Ok(value)
    }

    /// Counts something that the reader will keep against the limit.
    pub fn count(&mut self, at: usize) -> Result<()> {
        self.items += 1;
        if self.items > MAX_ITEMS {
            return Err(
                self.too_large(at, format!("the file passes the limit of {MAX_ITEMS} elements and parents"))
            );
        }
        Ok(())
    }

    /// Checks that no element follows the root, once that has ended.
    pub fn finish(&mut self) -> Result<()> {
        loop {
            match self.next()? {
                Piece::EndOfFile => return Ok(()),
                Piece::Start(second) => return Err(self.syntax(second.at, "there is a second root element")),
                _ => {}
            }
        }
    }

    pub fn syntax(&self, at: usize, message: impl Into<String>) -> Error {
        self.cursor.error(at, ErrorKind::Syntax, message)
    }

    pub fn invalid(&self, at: usize, message: impl Into<String>) -> Error {
        self.cursor.error(at, ErrorKind::InvalidNetwork, message)
    }

    pub fn unsupported(&self, at: usize, message: impl Into<String>) -> Error {
        self.cursor.error(at, ErrorKind::Unsupported, message)
    }

    fn too_large(&self, at: usize, message: String) -> Error {
        self.cursor.error(at, ErrorKind::TooLarge, message)
    }

    fn malformed(&self, at: usize, error: &quick_xml::Error) -> Error {
        let cause: String = error.to_string().chars().take(200).collect();
        self.syntax(at, format!("the XML is not well formed: {}", printable(&cause)))
    }

    fn position(&self) -> usize {
        self.base + self.reader.buffer_position() as usize
    }

    fn next(&mut self) -> Result<Piece<'a>> {
        let (text, at) = (self.cursor.text, self.position());
        self.pieces += 1;
        if self.pieces > MAX_PIECES {
            let message = format!("the file passes the limit of {MAX_PIECES} tags, texts and escapes");
            return Err(self.too_large(at, message));
        }
        // Some versions of pyAgrum write comments with one dash, which is not XML.
        if let Some(body) = text[at..].strip_prefix("<!-").filter(|body| !body.starts_with('-')) {
            let length = body.find("->").ok_or_else(|| self.syntax(at, "this comment is never closed"))?;
            (self.reader, self.base) = reader_from(text, text.len() - body.len() + length + "->".len());
            return Ok(Piece::Other);
        }
        let event = self.reader.read_event().map_err(|error| self.malformed(at, &error))?;
        let source = &text[at..self.position()];
        Ok(match event {
            Event::Start(tag) => Piece::Start(self.start(tag, at, true)?),
            Event::Empty(tag) => Piece::Start(self.start(tag, at, false)?),
            Event::End(tag) => self.end(tag.name().into_inner(), at).map(|()| Piece::Other)?,
            Event::Text(_) => Piece::Literal(source, at),
            Event::CData(_) => Piece::CharacterData(&source["<![CDATA[".len()..source.len() - "]]>".len()]),
            Event::GeneralRef(reference) => Piece::Reference(reference, at),
            Event::DocType(_) => match source.find("<!ENTITY") {
                Some(offset) => {
                    let message = "the DTD declares an entity; entities are never expanded or loaded, \
                        so write their text in place";
                    return Err(self.unsupported(at + offset, message));
                }
                None => Piece::Other,
            },
            Event::Eof => match self.open.last() {
                Some(name) => return Err(self.syntax(at, format!("the file ends inside {}", quote(name)))),
                None => Piece::EndOfFile,
            },
            Event::Comment(_) | Event::Decl(_) | Event::PI(_) => Piece::Other,
        })
    }

    fn start(&mut self, tag: BytesStart<'a>, at: usize, stays_open: bool) -> Result<Element<'a>> {
        let depth = self.open.len() + 1;
        if depth > MAX_DEPTH {
            return Err(
                self.too_large(at, format!("elements are nested past the limit of {MAX_DEPTH} levels"))
            );
        }
        if tag.len() > MAX_TAG_BYTES {
            return Err(self.too_large(at, format!("this tag passes the limit of {MAX_TAG_BYTES} bytes")));
        }
        let full_name = &self.cursor.text[at + 1..][..tag.name().into_inner().len()];
        self.open.extend(stays_open.then_some(full_name));
        let name = full_name.split_once(':').map_or(full_name, |(_, local)| local);
        Ok(Element { name, at, depth, tag })
    }

    fn end(&mut self, name: &str, at: usize) -> Result<()> {
        let message = match self.open.pop() {
            Some(open) if open == name => return Ok(()),
            Some(open) => format!("expected the end of {}, but found that of {}", quote(open), quote(name)),
            None => format!("{} ends, but never started", quote(name)),
        };
        Err(self.syntax(at, message))
    }

    fn resolve(&self, reference: &BytesRef<'_>, at: usize) -> Result<char> {
        character(reference).ok_or_else(|| match reference.resolve_char_ref() {
            Err(error) => self.malformed(at, &error),
            Ok(_) => self.syntax(at, format!("the entity {} is not one of XML's own five", quote(reference))),
        })
    }
}

fn character(reference: &BytesRef<'_>) -> Option<char> {
    reference.resolve_char_ref().ok()?.or_else(|| resolve_xml_entity(reference)?.chars().next())
}

/// A reader of the text from `at` on, and where it starts. It leaves the matching of tags to its caller.
fn reader_from(text: &str, at: usize) -> (Reader<&[u8]>, usize) {
    // The reader would drop a byte-order mark without counting it.
    let rest = text[at..].trim_start_matches('\u{feff}');
    let mut reader = Reader::from_str(rest);
    let config = reader.config_mut();
    (config.check_end_names, config.allow_unmatched_ends) = (false, true);
    // Tools that print XML by hand leave the `&` in a name as it is.
    config.allow_dangling_amp = true;
    (reader, text.len() - rest.len())
}
