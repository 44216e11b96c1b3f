//! The tables of aGrUM, in which the first parent changes fastest and not the last.

/// The last version whose order is known.
const LAST_KNOWN: [u32; 2] = [3, 3];

/// The release of aGrUM that wrote a file.
#[derive(Clone, Copy)]
pub(super) struct Agrum {
    /// Whether it may be so new as to have taken up GeNIe's order.
    pub is_doubtful: bool,
}

impl Agrum {
    /// The release that a file's `app` names, as in `aGrUM 3.3.1`.
    pub fn named(app: &str) -> Option<Self> {
        let mut parts = app.strip_prefix("aGrUM")?.trim().split('.').map(|part| part.parse::<u32>().ok());
        let version = parts.next().flatten().zip(parts.next().flatten());
        Some(Self { is_doubtful: version.is_none_or(|(major, minor)| [major, minor] > LAST_KNOWN) })
    }
}

/// Puts in row order a table with rows of `width`, whose parents have `counts` states.
pub(super) fn reorder(table: &[f64], counts: &[usize], width: usize) -> Vec<f64> {
    let source = |row: usize| {
        let digits = counts.iter().rev();
        digits.fold((row, 0), |(rest, source), count| (rest / count, source * count + rest % count)).1
    };
    (0..table.len() / width).flat_map(|row| &table[source(row) * width..][..width]).copied().collect()
}
