//! Wording shared by messages: quoting users' names, suggesting the nearest one, and sizes.

use std::borrow::Cow;

use crate::{Error, ErrorKind, Result};

/// Whether a terminal would obey the character, or let it reorder the text around it.
pub fn acts_on_terminal(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// `text` with control and direction-changing characters spelled out, so that it is safe on a terminal.
pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(acts_on_terminal) {
        return Cow::Borrowed(text);
    }
    let shown = |c: char| if acts_on_terminal(c) { c.escape_default().to_string() } else { c.to_string() };
    text.chars().map(shown).collect()
}

/// A user's name as it stands in a message: quoted, printable, and cut if it is very long.
pub fn quote(name: &str) -> String {
    let mut shown = String::new();
    for c in name.chars().take(80) {
        // What cannot be seen, such as a no-break space, may be the very fault.
        match acts_on_terminal(c) || matches!(c, '\u{a0}' | '\u{ad}' | '\u{200b}' | '\u{feff}') {
            true => shown.extend(c.escape_default()),
            false => shown.push(c),
        }
    }
    format!("\"{shown}{}\"", if name.chars().nth(80).is_some() { "…" } else { "" })
}

/// Quoted names with commas between, the ninth and later ones only counted.
pub fn quote_all<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    list(names, quote)
}

/// Items as `show` words them, with commas between, the ninth and later ones only counted.
pub(crate) fn list<T>(items: impl IntoIterator<Item = T>, show: impl FnMut(T) -> String) -> String {
    let mut items = items.into_iter();
    let shown = items.by_ref().take(8).map(show).collect::<Vec<_>>().join(", ");
    match items.count() {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}

/// The known name that `typed` is most likely a slip for, if any is close.
pub fn nearest<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    // Edit distance is quadratic, so only the start of a name is compared.
    let key = |name: &str| name.chars().take(64).flat_map(char::to_lowercase).collect::<String>();
    let typed = key(typed);
    let allowed = (typed.chars().count() + 1) / 3;
    let distance = |name: &str| {
        let name = key(name);
        let shortened =
            typed.len().min(name.len()) >= 3 && (name.starts_with(&typed) || typed.starts_with(&name));
        let edits = strsim::osa_distance(&typed, &name);
        // A slip is seldom in the first letter, so that settles a tie.
        (edits <= allowed || shortened).then_some((edits, name.chars().next() != typed.chars().next()))
    };
    known
        .into_iter()
        .filter_map(|name| Some((distance(name)?, name)))
        .min_by_key(|found| found.0)
        .map(|found| found.1)
}

/// `; did you mean "…"?`, or nothing if no known name is close.
pub fn suggestion<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    nearest(typed, known).map(|name| format!("; did you mean {}?", quote(name))).unwrap_or_default()
}

/// The choice that has this name, for `FromStr`. `what` says what they are, such as `method`.
pub fn choose<T: Copy>(what: &str, typed: &str, choices: &[T], name: fn(T) -> &'static str) -> Result<T> {
    choices.iter().copied().find(|&choice| name(choice) == typed).ok_or_else(|| {
        let hint = suggestion(typed, choices.iter().map(|&choice| name(choice)));
        Error::new(ErrorKind::UnknownName, format!("there is no {what} {}{hint}", quote(typed)))
    })
}

/// Gives an enum `Display` and `FromStr`, from what its variants are and a name for each.
#[doc(hidden)]
#[macro_export]
macro_rules! named_variants {
    ($kind:ty, $what:literal, $($variant:ident = $name:literal),+) => {
        impl $kind {
            /// The name that it prints as, and parses from.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)+
                }
            }
        }

        impl ::std::fmt::Display for $kind {
            fn fmt(&self, f: &mut ::std::fmt::Formatter<'_>) -> ::std::fmt::Result {
                f.pad(self.name())
            }
        }

        impl ::std::str::FromStr for $kind {
            type Err = $crate::Error;

            fn from_str(name: &str) -> $crate::Result<Self> {
                $crate::text::choose($what, name, &[$(Self::$variant),+], Self::name)
            }
        }
    };
}

/// A number of bytes in binary units, such as `1.5 MiB`.
pub fn bytes(count: f64) -> String {
    let mut scaled = count;
    for unit in ["B", "KiB", "MiB", "GiB", "TiB", "PiB"] {
        if scaled < 1024.0 {
            let decimals = usize::from(scaled < 100.0 && scaled.fract() != 0.0);
            return format!("{scaled:.decimals$} {unit}");
        }
        scaled /= 1024.0;
    }
    if count.is_finite() { format!("{count:.1e} B") } else { "more than 1e308 B".into() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn suggests_only_close_names() {
        let known = ["Smoker", "Cancer", "Xray"];
        assert_eq!(nearest("smokre", known), Some("Smoker"));
        assert_eq!(nearest("X-ray", known), Some("Xray"));
        assert_eq!(nearest("Weather", known), None);
        assert_eq!(
            ["tabel", "lable"].map(|typed| nearest(typed, ["label", "table"])),
            [Some("table"), Some("label")]
        );
    }

    #[test]
    fn escape_codes_are_spelled_out() {
        assert_eq!(quote("a\u{1b}[2Jé"), "\"a\\u{1b}[2Jé\"");
        assert_eq!(quote("a\u{a0}b"), "\"a\\u{a0}b\"");
    }

    #[test]
    fn sizes_use_binary_units() {
        assert_eq!([bytes(512.0), bytes(1536.0), bytes(2147483648.0)], ["512 B", "1.5 KiB", "2 GiB"]);
    }
}
