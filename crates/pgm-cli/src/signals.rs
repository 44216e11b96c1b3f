//! Ctrl-C and SIGTERM, neither of which may leave a temporary file.

use pgm_engine::{Cancel, io};

use crate::failure::INTERRUPTED;

/// From now on Ctrl-C raises the flag. If there is none, or it is raised already, Ctrl-C ends the process.
pub fn catch_interrupt(flag: Option<Cancel>) {
    // Without a handler Ctrl-C still ends the process, so a failure here is no reason to stop.
    _ = ctrlc::set_handler(move || match flag.as_ref().filter(|flag| !flag.is_cancelled()) {
        Some(flag) => flag.cancel(),
        None => io::abandon_writes(|| std::process::exit(INTERRUPTED.into())),
    });
}

/// SIGTERM still kills the process, so that its parent sees the signal. `ctrlc` cannot tell it from Ctrl-C.
pub fn catch_termination() {
    #[cfg(unix)]
    {
        use signal_hook::{consts::SIGTERM, iterator::Signals, low_level::emulate_default_handler};

        let (setting_up, is_set_up) = std::sync::mpsc::channel::<()>();
        // The thread sets the handler itself, as a handler without the thread would swallow the signal.
        _ = std::thread::Builder::new().spawn(move || {
            let signals = Signals::new([SIGTERM]);
            drop(setting_up);
            if let Some(signal) = signals.ok().and_then(|mut signals| signals.forever().next()) {
                io::abandon_writes(|| _ = emulate_default_handler(signal));
            }
        });
        _ = is_set_up.recv();
    }
}
