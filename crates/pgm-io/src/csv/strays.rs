//! Noticing rows that are taken for data, but that a spreadsheet or an editor may have left there.

use pgm_core::Network;
use pgm_core::text::quote;

use super::Record;

/// What spreadsheets and people call a row of sums, alone or as the first or last word of a cell.
const WORDS: [&str; 22] = [
    "total",
    "totals",
    "subtotal",
    "sum",
    "totale",
    "totaal",
    "totalt",
    "totaux",
    "somme",
    "suma",
    "soma",
    "summa",
    "summe",
    "gesamt",
    "gesamtsumme",
    "gesamtergebnis",
    "ergebnis",
    "razem",
    "итого",
    "合計",
    "合计",
    "总计",
];

#[derive(Debug, Default)]
pub(super) struct Strays {
    /// Whether each column is a variable's, where a word for a sum is either a state or an error already.
    is_variable: Vec<bool>,
    sums: Tally,
    /// The blank lines of a file with one column.
    blanks: Tally,
    /// The rows of bare separators since the last row with content.
    empty_rows: usize,
}

/// Some rows, of which the first is described.
#[derive(Debug, Default)]
struct Tally {
    first: Option<String>,
    count: usize,
}

impl Tally {
    fn add(&mut self, describe: impl FnOnce() -> String) {
        self.first.get_or_insert_with(describe);
        self.count += 1;
    }

    fn warning(&self, advice: &str) -> Option<String> {
        let more =
            if self.count > 1 { format!(", and {} more like it", self.count - 1) } else { String::new() };
        Some(format!("{} was taken for data{more}; {advice}", self.first.as_ref()?))
    }
}

impl Strays {
    pub fn new(header: &[String], network: &Network) -> Self {
        let is_variable = header.iter().map(|name| network.find(name) != Ok(None)).collect();
        Self { is_variable, ..Self::default() }
    }

    pub fn watch(&mut self, record: Record) {
        self.empty_rows = if record.is_only_separators() { self.empty_rows + 1 } else { 0 };
        match (0..self.is_variable.len()).find(|&at| !record.cell(at).is_empty()) {
            Some(at) if !self.is_variable[at] && names_a_sum(record.cell(at)) => {
                self.sums.add(|| format!("the row {} on line {}", quote(record.cell(at)), record.line()));
            }
            None if self.is_variable.len() == 1 && record.cell_count() == 1 && !record.is_quoted(0) => {
                self.blanks.add(|| format!("the empty line {}", record.line()));
            }
            _ => {}
        }
    }

    pub fn warnings(&self) -> impl Iterator<Item = String> {
        let rows =
            if self.empty_rows == 1 { "row has".into() } else { format!("{} rows have", self.empty_rows) };
        let warnings = [
            self.sums.warning("if it holds a spreadsheet's sums, delete it"),
            self.blanks.warning("with one column it is a row with no findings, so delete it or write NA"),
            (self.empty_rows > 0)
                .then(|| format!("the last {rows} only empty cells, which is a case with no findings")),
        ];
        warnings.into_iter().flatten()
    }
}

fn names_a_sum(cell: &str) -> bool {
    // Most cells here are ids, which end in a digit.
    if cell.ends_with(|c: char| c.is_ascii_digit()) {
        return false;
    }
    let is_word = |word: &str| match word.is_ascii() {
        true => WORDS.iter().any(|known| known.eq_ignore_ascii_case(word)),
        false => WORDS.contains(&&*word.to_lowercase()),
    };
    let mut words = cell.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    [words.next(), words.next_back()].into_iter().flatten().any(is_word)
}
