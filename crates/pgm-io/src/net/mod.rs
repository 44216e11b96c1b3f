//! Hugin's NET language, as Hugin, GeNIe, SamIam, UnBBayes, bnlearn and aGrUM write it.

mod read;
mod write;

pub(crate) use read::read;
pub(crate) use write::write;

/// The attribute that keeps a variable's name where that is not a NET identifier.
const NAME_ATTRIBUTE: &str = "pgm_name";

/// The words that Hugin, or another reader of NET, does not take as a name.
const KEYWORDS: &str = "net class instance node discrete continuous decision utility function temporal potential \
    states data experience fading normal label position node_size subtype state_values model_nodes model_data \
    samples_per_interval inputs outputs boolean number interval true false infinity";

/// `name` in the characters that NET allows in an identifier.
fn spelling(name: &str) -> String {
    let mut spelling = name.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
    if !spelling.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_') {
        spelling.insert(0, 'n');
    }
    spelling
}

/// The nearest thing to `name` that NET allows as an identifier.
fn identifier(name: &str) -> String {
    let spelling = spelling(name);
    if KEYWORDS.split(' ').any(|keyword| keyword == spelling) { spelling + "_" } else { spelling }
}
