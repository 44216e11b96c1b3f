//! Saving networks and evidence, in the format that the name of the file asks for.

use std::path::Path;

use pgm_core::{Error, ErrorKind, Evidence, Network, Result};

use crate::decode::in_file;
use crate::output::{extension, write_error};
use crate::replace::replace_file;
use crate::write::write_network;
use crate::{Format, json};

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
        #[cfg(not(feature = "formats"))]
        "evid" => Err(in_file(Format::Uai.left_out(), path)),
        #[cfg(feature = "formats")]
        "evid" => replace_file(path, |out| crate::uai::write_evidence(evidence, network, out)),
        _ => Err(in_file(Error::new(ErrorKind::Unsupported, "the name must end in .json or .evid"), path)),
    }
}
