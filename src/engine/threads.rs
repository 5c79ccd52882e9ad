//! Threads that the engine cannot do without.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    thread::{Builder, JoinHandle},
};

use crate::error::{Result, error};

/// A panic on this thread ends the process: a daemon that looks alive and hangs is worse than one
/// that restarts, and the log already has every acknowledged change.
pub(super) fn spawn_vital(
    name: &'static str,
    work: impl FnOnce() + Send + 'static,
) -> Result<JoinHandle<()>> {
    let thread = Builder::new().name(name.into()).spawn(move || {
        if catch_unwind(AssertUnwindSafe(work)).is_err() {
            tracing::error!("the {name} thread panicked; stopping");
            std::process::abort();
        }
    });
    thread.map_err(|cause| error!(Io, "cannot start the {name} thread: {cause}"))
}
