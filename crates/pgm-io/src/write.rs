//! Writing a network, with the writer of its format.

use std::io::Write;

use pgm_core::text::quote_all;
use pgm_core::{Network, Result, Variable};

use crate::output::{buffered, write_error};
use crate::{Format, json, unsupported};
#[cfg(feature = "formats")]
use crate::{bif, dot, net, uai, xdsl, xmlbif};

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
/// [`Unsupported`](pgm_core::ErrorKind::Unsupported) if the format cannot hold the network at all, or
/// [`Io`](pgm_core::ErrorKind::Io).
pub fn write(network: &Network, format: Format, out: impl Write) -> Result<Vec<String>> {
    buffered(out, |out| write_network(network, format, out))
}

pub(crate) fn write_network(network: &Network, format: Format, out: &mut dyn Write) -> Result<Vec<String>> {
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
        #[cfg(feature = "formats")]
        Format::Bif => bif::write(network, out),
        #[cfg(feature = "formats")]
        Format::Uai => uai::write(network, out),
        #[cfg(feature = "formats")]
        Format::XmlBif => xmlbif::write(network, out),
        #[cfg(feature = "formats")]
        Format::Xdsl => xdsl::write(network, out),
        #[cfg(feature = "formats")]
        Format::Net => net::write(network, out),
        Format::Dne => Err(unsupported("Netica DNE is read but not written; write .net, .xdsl or .xmlbif")),
        #[cfg(feature = "formats")]
        Format::Dot => dot::write(network, out),
        #[cfg(not(feature = "formats"))]
        _ => Err(format.left_out()),
    }
}
