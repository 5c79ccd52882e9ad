//! Threads that the engine cannot do without.

use std::{
    sync::Weak,
    thread::{Builder, JoinHandle},
};

use super::Shared;
use crate::error::{Result, error, without_panic};

pub(super) fn spawn(name: &str, work: impl FnOnce() + Send + 'static) -> Result<JoinHandle<()>> {
    let thread = Builder::new().name(name.into()).spawn(work);
    thread.map_err(|cause| error!(Io, "cannot start the {name} thread: {cause}"))
}

/// A panic in `work` fails the whole engine, since all that waits for this thread would hang. The
/// log already has every acknowledged change.
pub(super) fn vital(shared: &Weak<Shared>, work: impl FnOnce()) {
    let outcome = without_panic(|| {
        work();
        Ok(())
    });
    if let (Err(cause), Some(shared)) = (outcome, shared.upgrade()) {
        let thread = std::thread::current();
        let name = thread.name().unwrap_or_default();
        tracing::error!("the {name} thread panicked; stopping");
        let advice = "open the data directory again, which has every acknowledged change";
        shared.fail(error!(Io, "the {name} thread has failed; {advice}").caused_by(cause));
    }
}
