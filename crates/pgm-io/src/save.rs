//! Writing networks and evidence, with the writer of their format.

use std::io::Write;
use std::path::Path;

use pgm_core::text::quote_all;
use pgm_core::{Error, ErrorKind, Evidence, Network, Result, Variable};

use crate::decode::in_file;
use crate::output::{buffered, extension, replace_file, write_error};
use crate::{Format, bif, dot, json, net, uai, unsupported, xdsl, xmlbif};

/// Writes a network to a file in the format that its extension names, and gzipped if that is followed
/// by `.gz`. Gives a note for each thing that the format could not hold.
///
/// The file is written whole or not at all: after an error, an earlier file is as it was.
///
/// ```
/// # std::env::set_current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../..")).unwrap();
/// let (network, folder) = (pgm_io::load("networks/asia.json")?, tempfile::tempdir()?);
/// pgm_io::save(&network, folder.path().join("asia.json"))?;
/// assert_eq!(pgm_io::load(folder.path().join("asia.json"))?, network);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// [`ErrorKind::Unsupported`] if the extension names no format that can hold the network, or
/// [`ErrorKind::Io`].
pub fn save(network: &Network, path: impl AsRef<Path>) -> Result<Vec<String>> {
    let format = Format::from_path(&path)?;
    replace_file(path.as_ref(), |out| write_network(network, format, out))
}

/// Writes a network, and gives a note for each thing that the format could not hold.
///
/// ```
/// # std::env::set_current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../..")).unwrap();
/// let mut text = Vec::new();
/// let notes = pgm_io::write(&pgm_io::load("networks/asia.json")?, "uai".parse()?, &mut text)?;
/// assert!(text.starts_with(b"BAYES") && notes.iter().any(|note| note.contains("no names")));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// [`ErrorKind::Unsupported`] if the format cannot hold the network at all, or [`ErrorKind::Io`].
pub fn write(network: &Network, format: Format, out: impl Write) -> Result<Vec<String>> {
    buffered(out, |out| write_network(network, format, out))
}

fn write_network(network: &Network, format: Format, out: &mut dyn Write) -> Result<Vec<String>> {
    let numbers = network.variables().iter().filter(|variable| variable.is_numeric()).map(Variable::name);
    match format {
        _ if network.is_over_time() && !matches!(format, Format::Json | Format::Dot) => Err(unsupported(
            "this format holds no network over time; write .json, or unroll it to some steps",
        )),
        _ if !network.is_discrete() && !matches!(format, Format::Json | Format::Dot) => {
            Err(unsupported(&format!(
                "this format holds only variables with states, so not {}; write .json",
                quote_all(numbers)
            )))
        }
        Format::Json => json::write(network, out).map(|()| Vec::new()).map_err(write_error),
        Format::Bif => bif::write(network, out),
        Format::Uai => uai::write(network, out),
        Format::XmlBif => xmlbif::write(network, out),
        Format::Xdsl => xdsl::write(network, out),
        Format::Net => net::write(network, out),
        Format::Dne => Err(unsupported("Netica DNE is read but not written; write .net, .xdsl or .xmlbif")),
        Format::Dot => dot::write(network, out),
    }
}

/// Writes text to a file, whole or not at all.
#[doc(hidden)]
pub fn save_text(text: &str, path: &Path) -> Result<()> {
    replace_file(path, |out| out.write_all(text.as_bytes()).map_err(write_error))
}

/// Writes evidence about `network` to a `.json` or a UAI `.evid` file, whole or not at all.
///
/// # Errors
/// [`ErrorKind::UnknownName`] or [`ErrorKind::InvalidQuery`] if the evidence does not fit the network,
/// [`ErrorKind::Unsupported`] if the format cannot hold it, or [`ErrorKind::Io`].
pub fn save_evidence(evidence: &Evidence, network: &Network, path: impl AsRef<Path>) -> Result<()> {
    let path = path.as_ref();
    network.observations(evidence.iter())?;
    match extension(path).as_str() {
        "json" => replace_file(path, |out| json::write_evidence(evidence, out).map_err(write_error)),
        "evid" => replace_file(path, |out| uai::write_evidence(evidence, network, out)),
        _ => Err(in_file(Error::new(ErrorKind::Unsupported, "the name must end in .json or .evid"), path)),
    }
}
