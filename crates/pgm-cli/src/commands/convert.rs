//! `pgm convert`.

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, ValueEnum};
use pgm_engine::io::{self, Format};

use crate::failure::Failure;
use crate::files::File;
use crate::{input, signals, terminal};

const EXAMPLES: &str = "\
Variables, parents and states keep their order. A warning names what the new format cannot hold.

Examples:
  pgm convert networks/asia.json asia.bif
  pgm convert asia.bif asia.uai.gz
  pgm convert asia.bif - --to json";

/// Write a network in another format
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    /// The network; - is standard input
    #[arg(value_name = "IN")]
    source: PathBuf,

    /// The file to write, ending in .json, .bif, .xmlbif, .xdsl, .net, .uai or .dot, and then .gz to
    /// compress it; - is standard output
    #[arg(value_name = "OUT")]
    destination: PathBuf,

    /// The format for standard output [default: json]
    #[arg(long, value_enum, value_name = "FORMAT")]
    to: Option<To>,

    /// Unroll a network over time to this many steps
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    steps: Option<usize>,
}

#[derive(Clone, Copy, ValueEnum)]
enum To {
    Json,
    Bif,
    Xmlbif,
    Xdsl,
    Net,
    Uai,
    Dot,
}

pub fn run(arguments: &Arguments) -> Result<ExitCode, Failure> {
    let is_piped = input::is_piped(&arguments.destination);
    if arguments.to.is_some() && !is_piped {
        return Err(Failure::usage("--to is for standard output (-); a file's format follows its extension"));
    }
    if !is_piped {
        File::network_output(&arguments.destination, &arguments.source)?;
    }
    let model = input::model(&arguments.source)?;
    let model = arguments.steps.map_or(Ok(model.clone()), |steps| model.unroll(steps).map(Into::into))?;
    let notes = if is_piped {
        let format = match arguments.to {
            None | Some(To::Json) => Format::Json,
            Some(To::Bif) => Format::Bif,
            Some(To::Xmlbif) => Format::XmlBif,
            Some(To::Xdsl) => Format::Xdsl,
            Some(To::Net) => Format::Net,
            Some(To::Uai) => Format::Uai,
            Some(To::Dot) => Format::Dot,
        };
        // In memory first, so that a closed pipe is told apart from a network that the format refuses.
        let mut text = Vec::new();
        let notes = io::write(&model, format, &mut text)?;
        let mut out = terminal::output();
        out.write_all(&text).and_then(|()| out.flush())?;
        notes
    } else {
        signals::catch_interrupt(None);
        signals::catch_termination();
        io::save(&model, &arguments.destination)?
    };
    terminal::warn(model.warnings());
    terminal::warn(&notes);
    Ok(ExitCode::SUCCESS)
}
