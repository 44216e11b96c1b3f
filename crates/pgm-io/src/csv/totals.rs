//! Noticing the rows of sums that spreadsheets add below their data.

use pgm_core::Network;
use pgm_core::text::quote;

use super::Record;

/// What spreadsheets and people call such a row, alone or as the first or last word of a cell.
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

#[derive(Debug)]
pub(super) struct Totals {
    /// Whether each column is a variable's, where such a word is either a state or an error already.
    is_variable: Vec<bool>,
    /// The line and the text of the first such row.
    first: Option<(usize, String)>,
    count: usize,
}

impl Totals {
    pub fn new(header: &[String], network: &Network) -> Self {
        let is_variable = header.iter().map(|name| network.find(name) != Ok(None)).collect();
        Self { is_variable, first: None, count: 0 }
    }

    /// Counts the row if its first cell with anything in it names a sum.
    pub fn watch(&mut self, record: Record) {
        let filled = (0..self.is_variable.len()).find(|&at| !record.cell(at).is_empty());
        let Some(text) = filled.filter(|&at| !self.is_variable[at]).map(|at| record.cell(at)) else { return };
        if names_a_sum(text) {
            self.first.get_or_insert_with(|| (record.line(), quote(text)));
            self.count += 1;
        }
    }

    pub fn warning(&self) -> Option<String> {
        let (line, text) = self.first.as_ref()?;
        let more =
            if self.count > 1 { format!(", and {} more like it", self.count - 1) } else { String::new() };
        Some(format!(
            "the row {text} on line {line} was taken for data{more}; if it holds a spreadsheet's sums, delete it"
        ))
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
