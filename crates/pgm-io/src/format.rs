//! Telling formats apart.

use std::path::Path;

use pgm_core::{Error, ErrorKind, Result};

use crate::cursor::{Comments, Cursor};
use crate::decode::in_file;
use crate::output::extension;

/// A file format for networks, which a writer must be told. A reader tells it from the content.
///
/// ```
/// use pgm_io::Format;
///
/// assert_eq!(Format::from_path("alarm.bif.gz")?, Format::Bif);
/// assert_eq!("xdsl".parse::<Format>()?, Format::Xdsl);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// `pgm/1`, which holds everything that a network can.
    Json,
    /// The Bayesian Interchange Format.
    Bif,
    /// The format of the UAI inference competitions.
    Uai,
    /// XMLBIF 0.3.
    XmlBif,
    /// GeNIe's XDSL.
    Xdsl,
    /// Hugin's NET language.
    Net,
    /// Netica's text format, which is only read.
    Dne,
    /// A Graphviz drawing of the graph, which is only written.
    Dot,
}

pgm_core::named_variants!(
    Format,
    "format",
    Json = "json",
    Bif = "bif",
    Uai = "uai",
    XmlBif = "xmlbif",
    Xdsl = "xdsl",
    Net = "net",
    Dne = "dne",
    Dot = "dot"
);

impl Format {
    /// The format that a file's extension names. `.gz` may follow it.
    ///
    /// # Errors
    /// [`ErrorKind::Unsupported`] if it names none.
    pub fn from_path(path: impl AsRef<Path>) -> Result<Self> {
        match extension(path.as_ref()).as_str() {
            "json" => Ok(Self::Json),
            "bif" => Ok(Self::Bif),
            "uai" => Ok(Self::Uai),
            "xml" | "xmlbif" | "bifxml" | "xbif" => Ok(Self::XmlBif),
            "xdsl" => Ok(Self::Xdsl),
            "net" => Ok(Self::Net),
            "dne" | "dnet" => Ok(Self::Dne),
            "dot" | "gv" => Ok(Self::Dot),
            _ => {
                let message = "the name must end in .json, .bif, .xmlbif, .xdsl, .net, .uai or .dot, \
                    with or without .gz after it";
                Err(in_file(Error::new(ErrorKind::Unsupported, message), path.as_ref()))
            }
        }
    }

    /// The format that the first token after any comments shows, or for XML, the root element.
    pub(crate) fn detect(text: &str) -> Result<Self> {
        let mut cursor = Cursor::new(text, Comments::None);
        skip_comments(&mut cursor);
        match cursor.peek() {
            Some(b'{') => return Ok(Self::Json),
            Some(b'<') => return Self::of_xml(text),
            _ => {}
        }
        let at = cursor.at;
        let length = cursor.rest().iter().take(16).take_while(|byte| byte.is_ascii_alphanumeric()).count();
        match text[at..at + length].to_ascii_lowercase().as_str() {
            "network" | "variable" | "probability" => Ok(Self::Bif),
            "bayes" | "markov" => Ok(Self::Uai),
            "belief" => Err(unread(cursor, "Microsoft's DSC")),
            "net" if is_genie_dsl(cursor) => Err(unread(cursor, "GeNIe's older DSL")),
            "net" | "node" | "class" | "discrete" | "continuous" | "decision" | "utility" | "function"
            | "potential" => Ok(Self::Net),
            "bnet" | "define" => Ok(Self::Dne),
            "digraph" | "graph" | "strict" => Ok(Self::Dot),
            _ => Err(cursor.expected_at(at, "a network in pgm/1 JSON, BIF, XMLBIF, XDSL, NET, DNE or UAI")),
        }
    }

    #[cfg(not(feature = "formats"))]
    pub(crate) fn left_out(self) -> Error {
        crate::needs_feature(&format!("the {} format", format!("{self:?}").to_uppercase()), "formats")
    }

    #[cfg(not(feature = "formats"))]
    fn of_xml(_: &str) -> Result<Self> {
        Err(crate::needs_feature("XML", "formats"))
    }

    #[cfg(feature = "formats")]
    fn of_xml(text: &str) -> Result<Self> {
        let (xml, root) = crate::xml::Document::open(text)?;
        match root.name.to_ascii_lowercase().as_str() {
            "bif" | "network" => Ok(Self::XmlBif),
            "smile" => Ok(Self::Xdsl),
            _ => {
                let root_name = pgm_core::text::quote(root.name);
                let message =
                    format!("this XML has the root {root_name}; XMLBIF has <BIF>, and XDSL has <smile>");
                Err(xml.unsupported(root.at, message))
            }
        }
    }
}

/// The error for a format that is known, but is not read.
fn unread(cursor: Cursor<'_>, format: &str) -> Error {
    let message =
        format!("this is {format} format, which is not supported; save the network as XDSL, NET or BIF");
    cursor.error(cursor.at, ErrorKind::Unsupported, message)
}

/// Whether a name stands between `net` and its brace, where Hugin's NET has none.
fn is_genie_dsl(mut cursor: Cursor<'_>) -> bool {
    cursor.word();
    skip_comments(&mut cursor);
    let is_named = !cursor.word().text.is_empty();
    skip_comments(&mut cursor);
    is_named && cursor.eat(b'{')
}

/// Skips the comments of every format, since it is not yet known which applies.
fn skip_comments(cursor: &mut Cursor<'_>) {
    while cursor.peek().is_some() {
        let rest = &cursor.text[cursor.at..];
        let length = match rest.as_bytes() {
            [b'#' | b'%', ..] | [b'/', b'/', ..] => Some(rest.find(['\n', '\r']).unwrap_or(rest.len())),
            [b'/', b'*', ..] => rest[2..].find("*/").map(|end| end + 4),
            _ => None,
        };
        let Some(length) = length else { return };
        cursor.at += length;
    }
}
