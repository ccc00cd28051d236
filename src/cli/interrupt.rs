//! Ctrl-C and SIGTERM, for commands that keep what they have done so far.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use ritmic::Error;
use signal_hook::consts::{SIGINT, SIGTERM};

/// A flag that is raised when the user asks the command to end.
pub fn flag() -> Result<Arc<AtomicBool>, Error> {
    let raised = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register(signal, Arc::clone(&raised)).map_err(|error| {
            Error::refused(
                format!("cannot catch signal {signal}: {error}"),
                "allow the sigaction system call",
            )
        })?;
    }
    Ok(raised)
}
