//! Passing verdicts: a run is reliable unless there is a doubt about it, which becomes its warning.

use pgm_core::{Diagnostics, Result, Verdict};

/// The verdict on a run, given why it cannot be trusted and what to try.
pub fn unless(doubt: Option<String>, diagnostics: Diagnostics) -> Verdict {
    Verdict { reliable: doubt.is_none(), diagnostics: Some(diagnostics), warnings: Vec::from_iter(doubt) }
}

pub fn distrust(verdict: &mut Verdict, warning: String) {
    verdict.reliable = false;
    verdict.warnings.push(warning);
}

/// The first so many names, and how many more there are.
pub fn some_of(mut names: impl Iterator<Item = String>, most: usize) -> String {
    let (named, more) = (Vec::from_iter(names.by_ref().take(most)).join(", "), names.count());
    if more > 0 { format!("{named} and {more} more") } else { named }
}

/// The verdict, or else an unreliable one that says why there is no answer.
pub fn of(verdict: Result<Verdict>) -> Verdict {
    verdict.unwrap_or_else(|error| Verdict { warnings: vec![error.message().into()], ..Verdict::default() })
}
