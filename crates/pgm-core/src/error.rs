//! The one error type of the workspace.

use std::ops::Deref;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::{fmt, io};

use serde::Serialize;

/// The result of anything in pgm that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, for programs to match on. It serialises as `unknown-name` and the like.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ErrorKind {
    /// A file could not be read or written.
    Io,
    /// Input does not follow its format.
    Syntax,
    /// A network breaks a rule: a cycle, a table of the wrong size, a negative entry.
    InvalidNetwork,
    /// A variable, state, key or method is not known by that name.
    UnknownName,
    /// Evidence or a setting makes no sense.
    InvalidQuery,
    /// The method or format cannot handle this network.
    Unsupported,
    /// Input is larger than a stated limit.
    TooLarge,
    /// The evidence is proved to have probability 0.
    ImpossibleEvidence,
    /// There is no answer within the limits on memory, time or samples.
    NoAnswer,
    /// The run was cancelled before it had an answer.
    Cancelled,
}

/// A place in a text, counted from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[non_exhaustive]
pub struct Location {
    /// The line.
    pub line: usize,
    /// The column, in characters.
    pub column: usize,
}

/// The piece of a model that an error is about, so that a reader can point at it in the file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Site {
    /// A part of the variable at this position.
    Variable(usize, Part),
    /// A part of the factor at this position.
    Factor(usize, Part),
    /// The finding for the variable of this name.
    Finding(String),
}

/// A part of a variable's or a factor's definition.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    /// The definition as a whole.
    Whole,
    /// The state at this position.
    State(usize),
    /// The parent, or the variable of a factor's scope, at this position.
    Parent(usize),
    /// The table, the cases or the noisy-MAX parameters as a whole.
    Table,
    /// The table's entry at this flat position. A bad row is named by its first entry.
    Entry(usize),
    /// The case at this position.
    Case(usize),
}

/// An error with a [kind](Error::kind), a message that names the cause, and the place if it has one.
///
/// Where a read or a write failed, its [`source`](std::error::Error::source) is the [`io::Error`]. It serialises
/// with `kind` and `message`, and with `file`, `line`, `column` and `others` where it has them.
///
/// ```
/// use pgm_core::{ErrorKind, Network, VariableSpec};
///
/// let rain = VariableSpec::discrete("Rain", ["no", "yes"]).table([0.8, 0.8]);
/// let error = Network::builder().variable(rain).build().unwrap_err();
/// assert_eq!(error.kind(), ErrorKind::InvalidNetwork);
/// assert_eq!(error.message(), r#"the table of "Rain" sums to 1.6, not 1"#);
/// ```
#[derive(Clone, PartialEq, Serialize, thiserror::Error)]
#[error(transparent)]
#[serde(transparent)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug, PartialEq, Serialize, thiserror::Error)]
struct Details {
    kind: ErrorKind,
    message: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    file: Option<String>,
    #[serde(flatten)]
    location: Option<Location>,
    #[serde(skip)]
    site: Option<Site>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    others: Vec<Error>,
    #[serde(skip)]
    #[source]
    cause: Option<Cause>,
}

/// An `io::Error` that can be cloned and compared. It never changes, so a panic cannot leave it broken.
#[derive(Clone, Debug)]
struct Cause(Arc<AssertUnwindSafe<io::Error>>);

impl Deref for Cause {
    type Target = io::Error;

    fn deref(&self) -> &io::Error {
        &self.0
    }
}

impl PartialEq for Cause {
    fn eq(&self, other: &Self) -> bool {
        self.0.kind() == other.0.kind()
    }
}

impl Error {
    /// The most errors that are reported of one input. Placing one takes a pass over it, so this also bounds the time.
    pub const MAX_REPORTED: usize = 20;

    /// An error of this kind, with no place.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        let (message, others) = (message.into(), Vec::new());
        Self(Box::new(Details { kind, message, file: None, location: None, site: None, others, cause: None }))
    }

    /// An error of the kind [`ErrorKind::Io`] that says `action: cause`, and has the cause as its source.
    pub fn io(action: &str, cause: &io::Error) -> Self {
        let copy = match cause.raw_os_error() {
            Some(code) => io::Error::from_raw_os_error(code),
            None => io::Error::new(cause.kind(), cause.to_string()),
        };
        let mut error = Self::new(ErrorKind::Io, format!("{action}: {cause}"));
        error.0.cause = Some(Cause(Arc::new(AssertUnwindSafe(copy))));
        error
    }

    /// The class of the failure. Match on this, as the wording of messages may change.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The message, without the file and location.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The file at fault.
    pub fn file(&self) -> Option<&str> {
        self.0.file.as_deref()
    }

    /// The place in the text at fault.
    pub fn location(&self) -> Option<Location> {
        self.0.location
    }

    /// The further errors that were found in the same input, up to 19. `Display` shows only this one.
    pub fn others(&self) -> &[Error] {
        &self.0.others
    }

    /// This error and its [others](Self::others), each on its own, for showing them all.
    pub fn split(mut self) -> impl Iterator<Item = Self> {
        let others = std::mem::take(&mut self.0.others);
        [self].into_iter().chain(others)
    }

    pub(crate) fn with_others(mut self, others: Vec<Self>) -> Self {
        self.0.others = others;
        self
    }

    /// Changes this error and each of its others.
    #[doc(hidden)]
    pub fn map_each(mut self, mut change: impl FnMut(Self) -> Self) -> Self {
        let others = std::mem::take(&mut self.0.others);
        change(self).with_others(others.into_iter().map(change).collect())
    }

    /// The piece of the network that it is about.
    #[doc(hidden)]
    pub fn site(&self) -> Option<&Site> {
        self.0.site.as_ref()
    }

    /// Says which piece of the network it is about, for a reader to turn into a line and column.
    #[doc(hidden)]
    pub fn with_site(mut self, site: Site) -> Self {
        self.0.site = Some(site);
        self
    }

    /// Names the file at fault, here and in its others, as for bytes that were read by the caller.
    #[must_use]
    pub fn with_file(self, file: impl Into<String>) -> Self {
        let file = file.into();
        self.map_each(|mut error| {
            error.0.file = Some(file.clone());
            error
        })
    }

    /// Places it in a text. Both are counted from 1.
    #[must_use]
    pub fn with_location(mut self, line: usize, column: usize) -> Self {
        self.0.location = Some(Location { line, column });
        self
    }

    /// Puts `context` before the message, as `context: message`.
    #[must_use]
    pub fn within(mut self, context: impl fmt::Display) -> Self {
        self.0.message = format!("{context}: {}", self.0.message);
        self
    }

    /// The evidence has probability 0.
    #[doc(hidden)]
    pub fn impossible() -> Self {
        Self::new(
            ErrorKind::ImpossibleEvidence,
            "the evidence is impossible: it has probability 0 in this network",
        )
    }
}

/// What `main` and `unwrap` show, so it leaves out whatever is empty.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut shown = f.debug_struct("Error");
        shown.field("kind", &self.kind()).field("message", &self.message());
        self.file().map(|file| shown.field("file", &file));
        self.location().map(|location| shown.field("location", &location));
        if !self.others().is_empty() {
            shown.field("others", &self.others());
        }
        shown.finish()
    }
}

impl fmt::Display for Details {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.file, self.location) {
            (Some(file), Some(at)) => write!(f, "{file}:{}:{}: ", at.line, at.column)?,
            (Some(file), None) => write!(f, "{file}: ")?,
            (None, Some(at)) => write!(f, "line {}, column {}: ", at.line, at.column)?,
            (None, None) => {}
        }
        f.write_str(&self.message)
    }
}
