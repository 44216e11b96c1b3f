//! Reading: the bytes are decoded, and go to the reader of their format.

use std::path::Path;

use pgm_core::text::quote;
use pgm_core::{Answer, Error, ErrorKind, Evidence, Network, Result};

use crate::cursor::{Comments, Cursor};
use crate::decode::{Text, with_file, with_text};
use crate::{Format, answer, json, unsupported};
#[cfg(feature = "formats")]
use crate::{bif, dne, net, uai, xdsl, xmlbif};

/// The most bytes that an input may have once decompressed, unless a [`Reader`] allows more.
pub const MAX_INPUT_BYTES: usize = 256 << 20;

/// Reads networks, evidence and answers under other limits than [`load`] and [`parse`] do.
///
/// ```
/// # std::env::set_current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../..")).unwrap();
/// let strict = pgm_io::Reader::default().max_input(100);
/// assert_eq!(strict.load("networks/asia.json").unwrap_err().kind(), pgm_core::ErrorKind::TooLarge);
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Reader {
    max_input: usize,
}

impl Default for Reader {
    fn default() -> Self {
        Self { max_input: MAX_INPUT_BYTES }
    }
}

impl Reader {
    /// Sets the most bytes that an input may have once decompressed.
    pub fn max_input(mut self, max_input: usize) -> Self {
        self.max_input = max_input;
        self
    }

    /// Reads a network from a file.
    ///
    /// # Errors
    /// [`ErrorKind::Io`] if the file cannot be read, and those of [`parse`].
    pub fn load(&self, path: impl AsRef<Path>) -> Result<Network> {
        with_file(path.as_ref(), self.max_input, |bytes| self.parse(bytes))
    }

    /// Reads a network from the bytes of a file.
    ///
    /// # Errors
    /// [`ErrorKind::Syntax`], [`ErrorKind::UnknownName`] or [`ErrorKind::InvalidNetwork`] with the line and
    /// column, [`ErrorKind::Unsupported`] for what pgm cannot hold, or [`ErrorKind::TooLarge`].
    pub fn parse(&self, bytes: &[u8]) -> Result<Network> {
        let decoded = Text::decode(bytes, self.max_input)?;
        Ok(Self::parse_decoded(&decoded)?.with_warning(decoded.warning()))
    }

    /// The same for text that is already decoded, whose warning is left to the caller.
    #[doc(hidden)]
    pub fn parse_decoded(decoded: &Text) -> Result<Network> {
        let text = decoded.as_str();
        match Format::detect(text)? {
            Format::Json => json::read(text),
            #[cfg(feature = "formats")]
            Format::Bif => bif::read(text),
            #[cfg(feature = "formats")]
            Format::Uai => uai::read(text),
            #[cfg(feature = "formats")]
            Format::XmlBif => xmlbif::read(text),
            #[cfg(feature = "formats")]
            Format::Xdsl => xdsl::read(text),
            #[cfg(feature = "formats")]
            Format::Net => net::read(text),
            #[cfg(feature = "formats")]
            Format::Dne => dne::read(text),
            Format::Dot => Err(unsupported("this is a Graphviz drawing, which holds no probabilities")),
            #[cfg(not(feature = "formats"))]
            format => Err(format.left_out()),
        }
    }

    /// Reads evidence from a JSON or UAI `.evid` file, and checks it against `network`.
    ///
    /// # Errors
    /// [`ErrorKind::Io`] if the file cannot be read, and those of [`parse_evidence`].
    pub fn load_evidence(&self, path: impl AsRef<Path>, network: &Network) -> Result<Evidence> {
        with_file(path.as_ref(), self.max_input, |bytes| self.parse_evidence(bytes, network))
    }

    /// Reads evidence from the bytes of a JSON or UAI `.evid` file, and checks it against `network`.
    ///
    /// # Errors
    /// [`ErrorKind::Syntax`], [`ErrorKind::UnknownName`] or [`ErrorKind::InvalidQuery`] with the line and
    /// column, or [`ErrorKind::TooLarge`].
    pub fn parse_evidence(&self, bytes: &[u8], network: &Network) -> Result<Evidence> {
        with_text(bytes, self.max_input, |text| match Cursor::new(text, Comments::Hash).peek() {
            #[cfg(feature = "formats")]
            Some(b'0'..=b'9') => uai::read_evidence(text, network),
            #[cfg(not(feature = "formats"))]
            Some(b'0'..=b'9') => Err(Format::Uai.left_out()),
            _ => json::read_evidence(text, network),
        })
    }

    /// Reads a saved `pgm-result/1` answer from the bytes of a file.
    ///
    /// # Errors
    /// [`ErrorKind::Syntax`] if it is no such answer, or [`ErrorKind::TooLarge`].
    pub fn parse_answer(&self, bytes: &[u8]) -> Result<Answer> {
        with_text(bytes, self.max_input, answer::read)
    }
}

/// Reads a network from a file in any [`Format`], gzipped or not.
///
/// ```
/// # std::env::set_current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../..")).unwrap();
/// let network = pgm_io::load("networks/asia.json")?;
/// assert_eq!(network.parents("Xray")?, ["Either"]);
/// # Ok::<(), pgm_core::Error>(())
/// ```
///
/// # Errors
/// [`ErrorKind::Io`] if the file cannot be read, and those of [`parse`].
pub fn load(path: impl AsRef<Path>) -> Result<Network> {
    Reader::default().load(path)
}

/// Reads a network from the bytes of a file in any [`Format`], gzipped or not.
///
/// ```
/// let network = pgm_io::parse(b"MARKOV 1 2 1 1 0 2 0.8 0.2")?;
/// assert_eq!(network.factors()[0].table(), [0.8, 0.2]);
/// # Ok::<(), pgm_core::Error>(())
/// ```
///
/// # Errors
/// [`ErrorKind::Syntax`], [`ErrorKind::UnknownName`] or [`ErrorKind::InvalidNetwork`] with the line and
/// column, [`ErrorKind::Unsupported`] for what pgm cannot hold, or [`ErrorKind::TooLarge`].
pub fn parse(bytes: &[u8]) -> Result<Network> {
    Reader::default().parse(bytes)
}

/// Reads evidence from a JSON or UAI `.evid` file, and checks it against `network`.
///
/// # Errors
/// [`ErrorKind::Io`] if the file cannot be read, and those of [`parse_evidence`].
pub fn load_evidence(path: impl AsRef<Path>, network: &Network) -> Result<Evidence> {
    Reader::default().load_evidence(path, network)
}

/// Reads evidence from the bytes of a JSON or UAI `.evid` file, and checks it against `network`.
///
/// ```
/// # std::env::set_current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../..")).unwrap();
/// let network = pgm_io::load("networks/asia.json")?;
/// let evidence = pgm_io::parse_evidence(br#"{"xray": "yes"}"#, &network)?;
/// assert_eq!(evidence.get("Xray"), Some(&"yes".into()));
/// # Ok::<(), pgm_core::Error>(())
/// ```
///
/// # Errors
/// [`ErrorKind::Syntax`], [`ErrorKind::UnknownName`] or [`ErrorKind::InvalidQuery`] with the line and column,
/// or [`ErrorKind::TooLarge`].
pub fn parse_evidence(bytes: &[u8], network: &Network) -> Result<Evidence> {
    Reader::default().parse_evidence(bytes, network)
}

/// Splits `VAR=STATE` at the first `=` that ends a variable's name, so that both may hold a `=`.
///
/// The state is checked when it is used.
///
/// # Errors
/// [`ErrorKind::InvalidQuery`] if there is no `=`, or [`ErrorKind::UnknownName`] if there is no such
/// variable.
pub fn parse_assignment(text: &str, network: &Network) -> Result<(String, String)> {
    let splits = || text.match_indices('=').map(|(at, _)| (&text[..at], &text[at + 1..]));
    let is_exact =
        |name| matches!(network.find(name), Ok(Some(at)) if network.variables()[at].name() == name);
    let (variable, state) = (splits().find(|(name, _)| is_exact(name)))
        .or_else(|| splits().find(|(name, _)| network.find(name) != Ok(None)))
        .or_else(|| splits().next())
        .ok_or_else(|| {
            Error::new(ErrorKind::InvalidQuery, format!("expected VARIABLE=STATE, but found {}", quote(text)))
        })?;
    Ok((network.variable(variable)?.name().into(), state.into()))
}

/// Reads a saved `pgm-result/1` answer from a file.
///
/// # Errors
/// [`ErrorKind::Io`] if the file cannot be read, and those of [`parse_answer`].
pub fn load_answer(path: impl AsRef<Path>) -> Result<Answer> {
    with_file(path.as_ref(), MAX_INPUT_BYTES, parse_answer)
}

/// Reads a saved `pgm-result/1` answer from the bytes of a file.
///
/// # Errors
/// [`ErrorKind::Syntax`] if it is no such answer, or [`ErrorKind::TooLarge`].
pub fn parse_answer(bytes: &[u8]) -> Result<Answer> {
    Reader::default().parse_answer(bytes)
}
