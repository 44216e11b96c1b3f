//! Finding a name that was not typed exactly as it was declared.
//!
//! Callers with few names look for the exact one first, so that only a miss pays for any of this.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use unicode_normalization::UnicodeNormalization;

use crate::text::{quote, quote_all};
use crate::{Error, ErrorKind, Result};

/// Some names, by what is left of them without letter case, Unicode form and padding.
#[derive(Clone, Debug)]
pub struct Spellings {
    by_key: HashMap<String, Vec<(usize, String)>>,
    reads_numbers: bool,
}

impl Spellings {
    /// For the names of variables, among which `1.1` and `1.10` are labels and differ.
    pub fn of_variables<'a>(names: impl IntoIterator<Item = &'a str>) -> Self {
        Self::new(names, false)
    }

    /// For states, where a number also matches the same number written another way.
    pub fn of_states(states: &[String]) -> Self {
        Self::new(states.iter().map(String::as_str), true)
    }

    fn new<'a>(names: impl IntoIterator<Item = &'a str>, reads_numbers: bool) -> Self {
        let mut spellings = Self { by_key: HashMap::new(), reads_numbers };
        for (position, name) in names.into_iter().enumerate() {
            spellings.by_key.entry(spellings.key(name)).or_default().push((position, name.into()));
        }
        spellings
    }

    /// The position of `typed`, or else of the one name that it can mean. It is an error if it can mean several.
    pub fn find(&self, typed: &str) -> Result<Option<usize>> {
        let alike = self.alike(typed);
        if let Some((position, _)) = alike.iter().find(|(_, name)| name == typed) {
            return Ok(Some(*position));
        }
        let mut found: Vec<_> = alike.iter().collect();
        // Names that look the same on a screen come before those that differ in case.
        let looks_same = |(_, name): &&(usize, String)| name.trim().nfd().eq(typed.trim().nfd());
        if found.len() > 1 && found.iter().any(looks_same) {
            found.retain(looks_same);
        }
        let typed_number = typed.trim();
        if self.reads_numbers && !found.is_empty() && may_be_thousands(typed_number, '.') {
            found.extend(self.alike(&typed_number.replace('.', "")));
        }
        if found.len() > 1 {
            let names = quote_all(found.iter().map(|(_, name)| name.as_str()));
            let message = format!("{} could mean any of {names}; write one of them exactly", quote(typed));
            return Err(Error::new(ErrorKind::UnknownName, message));
        }
        Ok(found.first().map(|(position, _)| *position))
    }

    fn alike(&self, typed: &str) -> &[(usize, String)] {
        self.by_key.get(&self.key(typed)).map_or(&[], Vec::as_slice)
    }

    fn key(&self, name: &str) -> String {
        let name = name.trim();
        let folded = if name.is_ascii() {
            name.to_ascii_lowercase()
        } else {
            // By way of capitals, so that ß meets ss and the two small sigmas meet each other.
            let small = name.nfkd().flat_map(char::to_lowercase);
            small.flat_map(char::to_uppercase).flat_map(char::to_lowercase).nfkd().collect()
        };
        self.reads_numbers
            .then(|| number_key(&folded).or_else(|| interval_key(&folded)))
            .flatten()
            .unwrap_or(folded)
    }
}

/// Spellings that are made at their first use. They follow from the names, so they never tell two owners apart.
#[derive(Clone, Debug, Default)]
pub(crate) struct LazySpellings(OnceLock<Arc<Spellings>>);

impl LazySpellings {
    pub(crate) fn get(&self, make: impl FnOnce() -> Spellings) -> &Spellings {
        self.0.get_or_init(|| make().into())
    }
}

impl PartialEq for LazySpellings {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

/// Whether `mark` could stand between thousands in `text`, as in `1,234`, as well as before decimals.
pub fn may_be_thousands(text: &str, mark: char) -> bool {
    text.trim_start_matches(['+', '-']).split_once(mark).is_some_and(|(before, after)| {
        let is_digits = before.bytes().chain(after.bytes()).all(|byte| byte.is_ascii_digit());
        is_digits && after.len() == 3 && (1..=3).contains(&before.len()) && !before.starts_with('0')
    })
}

/// One spelling for each interval, as pandas writes `(0, 18]` or `(0.0, 18.0]` and R writes `(0,18]`.
fn interval_key(text: &str) -> Option<String> {
    let (low, high) = text.strip_prefix(['(', '['])?.strip_suffix([')', ']'])?.split_once(',')?;
    let [low, high] = [low.trim(), high.trim()].map(|end| number_key(end).unwrap_or_else(|| end.into()));
    Some(format!("{}{low},{high}{}", &text[..1], &text[text.len() - 1..]))
}

/// One spelling for each decimal number. It keeps every digit, as long codes would collide in an `f64`.
fn number_key(text: &str) -> Option<String> {
    let (mantissa, exponent) = text.split_once('e').unwrap_or((text, "0"));
    let unsigned = mantissa.strip_prefix(['+', '-']).unwrap_or(mantissa);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let is_digits = whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit());
    if !is_digits || whole.len() + fraction.len() == 0 {
        return None;
    }
    let (digits, exponent) = (format!("{whole}{fraction}"), exponent.parse::<i32>().ok()?);
    let short = digits.trim_end_matches('0');
    let exponent = i64::from(exponent) + whole.len() as i64 - short.len() as i64;
    Some(match short.trim_start_matches('0') {
        "" => "0".into(),
        short => format!("{}{short}e{exponent}", if mantissa.starts_with('-') { "-" } else { "" }),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn state(states: &[&str], typed: &str) -> Result<Option<usize>> {
        Spellings::of_states(&states.iter().map(|state| state.to_string()).collect::<Vec<_>>()).find(typed)
    }

    #[test]
    fn case_form_and_padding_do_not_count() {
        let states = ["true", "Café", "Straße", "ΟΔΟΣ", "very high"];
        let typed = ["TRUE", "cafe\u{301}", "STRASSE", "οδος", " ｖery\u{a0}high "];
        assert_eq!(typed.map(|typed| state(&states, typed)), [0, 1, 2, 3, 4].map(|at| Ok(Some(at))));
        assert_eq!(state(&states, "Cafe"), Ok(None));
    }

    #[test]
    fn a_number_matches_by_value_and_never_by_position() {
        let states = ["10", "1", "0", "-0.5", "9007199254740993"];
        let typed = ["1E1", "1.0", "-0.00", "-.50"];
        assert_eq!(typed.map(|typed| state(&states, typed)), [0, 1, 2, 3].map(|at| Ok(Some(at))));
        for typed in ["2", "0.5", "9007199254740992", ".", "e1", "1e", "true", ""] {
            assert_eq!(state(&states, typed), Ok(None), "{typed}");
        }
        assert_eq!(Spellings::of_variables(["1.1"]).find("1.10"), Ok(None));
    }

    #[test]
    fn an_interval_matches_by_its_ends_and_brackets() {
        let states = ["(0, 18]", "[0,18)", "(18.0, inf]"];
        let typed = ["(0.0, 18.0]", "[0, 18)", "(18,Inf]", "(0, 18)"];
        assert_eq!(typed.map(|typed| state(&states, typed)), [Some(0), Some(1), Some(2), None].map(Ok));
    }

    #[test]
    fn two_readings_are_refused() {
        let refusal = state(&["aa", "Aa", "AA"], "aA").unwrap_err();
        assert_eq!(
            refusal.message(),
            r#""aA" could mean any of "aa", "Aa", "AA"; write one of them exactly"#
        );
        assert!(state(&["1", "1.0"], "1.00").is_err() && state(&["1", "1000"], "1.000").is_err());
        assert_eq!(state(&["1", "2"], "1.000"), Ok(Some(0)));
        assert_eq!(state(&["É", "é"], "e\u{301}"), Ok(Some(1)));
    }
}
