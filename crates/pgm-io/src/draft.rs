//! A network being read, with where each piece stands in the text, so that the builder's errors get a place.

use pgm_core::text::quote_all;
use pgm_core::{
    Error, ErrorKind, Evidence, Faults, Finding, MAX_STATES, MAX_TABLE_ENTRIES, Network, NetworkBuilder,
    Part, Result, Site, VariableSpec,
};

use crate::cursor::Cursor;
use crate::look::Look;

/// Where the parts of one variable or factor start.
#[derive(Default)]
pub(crate) struct Places {
    pub whole: usize,
    pub states: Vec<usize>,
    pub parents: Vec<usize>,
    pub table: Option<usize>,
    pub layout: Layout,
    pub cases: Vec<usize>,
}

/// How the entries of a table lie in the text.
#[derive(Default)]
pub(crate) enum Layout {
    /// One after another from the table's start.
    #[default]
    InOrder,
    /// The variable's own state changes slowest.
    Transposed { states: usize, rows: usize },
    /// Each row has its own start, or else it is [`NOT_GIVEN`] and the row is a copy of that at `default`.
    Rows { states: usize, starts: Vec<usize>, default: Option<usize> },
}

/// No row can start at the first byte of a file.
pub(crate) const NOT_GIVEN: usize = 0;

impl Places {
    pub fn at(whole: usize) -> Self {
        Self { whole, ..Self::default() }
    }

    fn find(&self, part: Part, cursor: Cursor<'_>) -> Option<usize> {
        match part {
            Part::Whole => None,
            Part::State(index) => self.states.get(index).copied(),
            Part::Parent(index) => self.parents.get(index).copied(),
            Part::Case(index) => self.cases.get(index).copied(),
            Part::Table => self.table,
            Part::Entry(entry) => Some(match &self.layout {
                Layout::InOrder => nth_number(cursor, self.table?, entry),
                Layout::Transposed { states, rows } => {
                    nth_number(cursor, self.table?, entry % states * rows + entry / states)
                }
                Layout::Rows { states, starts, default } => {
                    let own = starts.get(entry / states).copied().filter(|&start| start != NOT_GIVEN);
                    nth_number(cursor, own.or(*default)?, entry % states)
                }
            }),
        }
    }
}

/// Entries are too many to remember where each one stands, so the one at fault is counted out again.
fn nth_number(mut cursor: Cursor<'_>, start: usize, mut skip: usize) -> usize {
    cursor.at = start;
    loop {
        while b"[](),".iter().any(|&byte| cursor.eat(byte)) {}
        if skip == 0 || cursor.number().is_none() {
            return cursor.at;
        }
        skip -= 1;
    }
}

/// Findings, each with where it stands.
#[derive(Default)]
pub(crate) struct Findings(pub Vec<(String, Finding, usize)>);

impl Findings {
    /// Gives an error about one of them its place.
    pub fn place(&self, error: Error, cursor: Cursor<'_>) -> Error {
        let is_at_fault = |name: &str| matches!(error.site(), Some(Site::Finding(found)) if found == name);
        match self.0.iter().find(|(name, ..)| is_at_fault(name)) {
            Some(&(.., at)) => cursor.place(at, error),
            None => error,
        }
    }

    /// The warning for findings that a user may not know a file to hold.
    pub fn warning(&self) -> Option<String> {
        let names = quote_all(self.0.iter().map(|(variable, ..)| variable.as_str()));
        (!self.0.is_empty())
            .then(|| format!("the file has saved findings on {names}, which are used as evidence"))
    }

    pub fn evidence(&self) -> Evidence {
        self.0.iter().map(|(variable, finding, _)| (variable, finding.clone())).collect()
    }
}

/// A few digits declare many states and each needs a name, so their total has a limit of its own.
const MAX_TOTAL_STATES: usize = 1 << 22;

/// What a file lists. Each takes far more room in memory than in the text, so their number has a limit.
#[derive(Clone, Copy)]
pub(crate) enum Listed {
    Variables,
    Tables,
}

impl Listed {
    /// Refuses the file, at the cursor, if it has this many.
    pub fn check(self, count: usize, cursor: &Cursor<'_>) -> Result<()> {
        let (limit, what) = match self {
            Self::Variables => (1 << 19, "variables"),
            Self::Tables => (1 << 20, "tables"),
        };
        let refusal = || format!("the file has more than {limit} {what}, which is the limit");
        if count > limit { Err(cursor.error(cursor.at, ErrorKind::TooLarge, refusal())) } else { Ok(()) }
    }
}

/// What a file may still declare. It is drawn on before anything is allocated.
pub(crate) struct Budget {
    entries: usize,
    states: usize,
}

impl Budget {
    pub fn new() -> Self {
        Self { entries: MAX_TABLE_ENTRIES, states: MAX_TOTAL_STATES }
    }

    /// Sets aside the states of one variable.
    pub fn reserve_states(&mut self, count: usize) -> Result<()> {
        let refuse = |kind, message: String| Err(Error::new(kind, message));
        if count == 0 {
            return refuse(ErrorKind::InvalidNetwork, "it has no states".into());
        }
        if count > MAX_STATES {
            return refuse(ErrorKind::TooLarge, format!("it has {count} states; the limit is {MAX_STATES}"));
        }
        if count > self.states {
            return refuse(
                ErrorKind::TooLarge,
                format!("the states pass the limit of {MAX_TOTAL_STATES} in all"),
            );
        }
        self.states -= count;
        Ok(())
    }

    /// Sets aside a table with these dimensions, and gives its size.
    pub fn reserve(&mut self, dimensions: impl IntoIterator<Item = usize>) -> Result<usize> {
        let size = dimensions.into_iter().fold(1, usize::saturating_mul);
        self.entries = self.entries.checked_sub(size).ok_or_else(|| {
            let message = format!("the tables pass the limit of {MAX_TABLE_ENTRIES} entries in all");
            Error::new(ErrorKind::TooLarge, message)
        })?;
        Ok(size)
    }
}

/// Single precision leaves errors up to this share of a row where 0 was meant, as in `1 - 0.6 - 0.4`.
const SINGLE_ROUNDING: f64 = 1e-6;

#[derive(Default)]
pub(crate) struct Draft {
    builder: NetworkBuilder,
    variables: Vec<Places>,
    factors: Vec<Places>,
    pub findings: Findings,
    /// What the reader went on after. One without a [`Site`] leaves the network too incomplete to check.
    pub faults: Faults,
    /// Warnings, each with the names that take the place of its `{}`.
    warnings: Vec<(&'static str, Vec<String>)>,
}

impl Draft {
    /// The network that `read` drafts from the text, or the faults that either it or the builder finds.
    pub fn network<'a>(
        cursor: Cursor<'a>,
        read: impl FnOnce(Cursor<'a>, &mut Self) -> Result<()>,
    ) -> Result<Network> {
        let mut draft = Self::default();
        let outcome = read(cursor, &mut draft);
        let faults = std::mem::take(&mut draft.faults);
        match outcome {
            Ok(()) if faults.noted().iter().all(|fault| fault.site().is_some()) => {
                draft.build(faults, cursor)
            }
            outcome => Err(faults.finish(outcome).expect_err("a fault was noted")),
        }
    }

    /// Adds `name` to those that `warning` is about, which take the place of its `{}`.
    pub fn warn_of(&mut self, name: &str, warning: &'static str) {
        match self.warnings.iter_mut().find(|(known, _)| *known == warning) {
            Some((_, names)) => names.push(name.into()),
            None => self.warnings.push((warning, vec![name.into()])),
        }
    }

    /// Starts a variable of another tool's file.
    pub fn declare(
        &mut self,
        name: &str,
        states: impl IntoIterator<Item = impl Into<String>>,
        look: &Look,
    ) -> VariableSpec {
        let mut spec = VariableSpec::discrete(name, states);
        // Tools that need a label leave it empty or repeat the name.
        if let Some(label) = look.label.as_deref().filter(|&label| !label.is_empty() && label != name) {
            spec = spec.label(label);
        }
        match look.position {
            Some(position) if position.iter().all(|value| value.is_finite()) => {
                return spec.position(position);
            }
            Some(_) => self.warn_of(name, "the positions of {} cannot be read, and are left out"),
            None => {}
        }
        spec
    }

    /// Takes for 0 the entries of another tool's table that only its rounding has made negative.
    pub fn round_off(&mut self, name: &str, table: &mut [f64], width: usize) {
        if !table.iter().fold(false, |any, &entry| any | (entry < 0.0)) {
            return;
        }
        for row in table.chunks_mut(width) {
            let rounding = -SINGLE_ROUNDING * row.iter().sum::<f64>().min(1.0)..0.0;
            row.iter_mut().filter(|entry| rounding.contains(entry)).for_each(|entry| *entry = 0.0);
        }
        // Any other negative entry is refused, and this is never seen.
        self.warn_of(name, "the tables of {} have entries just below 0, which are taken for 0");
    }

    /// The site of the variable that is added next.
    pub fn next_site(&self) -> Site {
        Site::Variable(self.variables.len(), Part::Whole)
    }

    /// Adds a variable with what `define` gives it. If that fails it still has its name and states, so that the
    /// rest of the file can be checked.
    pub fn define(
        &mut self,
        declared: VariableSpec,
        define: impl FnOnce(&mut Self, VariableSpec) -> Result<(VariableSpec, Places)>,
    ) -> Result<()> {
        let defined = define(self, declared.clone()).map_err(|error| error.with_site(self.next_site()));
        let (spec, places) = self.faults.note(defined)?.unwrap_or((declared, Places::default()));
        self.variable(spec, places);
        Ok(())
    }

    /// Makes room for this many more variables.
    #[cfg(feature = "formats")]
    pub fn reserve(&mut self, count: usize) {
        self.variables.reserve(count);
        self.edit(|builder| builder.reserve(count));
    }

    pub fn edit(&mut self, change: impl FnOnce(NetworkBuilder) -> NetworkBuilder) {
        self.builder = change(std::mem::take(&mut self.builder));
    }

    pub fn variable(&mut self, variable: VariableSpec, places: Places) {
        self.edit(|builder| builder.variable(variable));
        self.variables.push(places);
    }

    pub fn factor(&mut self, scope: impl IntoIterator<Item = String>, table: Vec<f64>, places: Places) {
        self.edit(|builder| builder.factor(scope, table));
        self.factors.push(places);
    }

    fn build(mut self, mut faults: Faults, cursor: Cursor<'_>) -> Result<Network> {
        let mut builder = std::mem::take(&mut self.builder).evidence(self.findings.evidence());
        for (warning, names) in &self.warnings {
            builder =
                builder.warning(warning.replacen("{}", &quote_all(names.iter().map(String::as_str)), 1));
        }
        let error = match builder.build() {
            Ok(network) => return faults.finish(Ok(network)),
            Err(error) => error,
        };
        // What the reader has refused is incomplete, and the builder would only say so again.
        let refused: Vec<Site> = faults.noted().iter().filter_map(Error::site).map(owner).collect();
        let mut fresh =
            error.split().filter(|error| error.site().is_none_or(|site| !refused.contains(&owner(site))));
        let outcome = fresh.try_for_each(|error| faults.note::<()>(Err(self.place(error, cursor))).map(drop));
        Err(faults.finish(outcome).expect_err("the builder's fault was noted, or one in its stead"))
    }

    fn place(&self, error: Error, cursor: Cursor<'_>) -> Error {
        let (places, part) = match error.site() {
            Some(&Site::Variable(index, part)) => (self.variables.get(index), part),
            Some(&Site::Factor(index, part)) => (self.factors.get(index), part),
            _ => return self.findings.place(error, cursor),
        };
        match places {
            Some(places) => cursor.place(places.find(part, cursor).unwrap_or(places.whole), error),
            None => error,
        }
    }
}

/// The whole of what `site` is a part of.
fn owner(site: &Site) -> Site {
    match *site {
        Site::Variable(index, _) => Site::Variable(index, Part::Whole),
        Site::Factor(index, _) => Site::Factor(index, Part::Whole),
        Site::Finding(_) => site.clone(),
    }
}
