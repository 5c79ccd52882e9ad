//! Threads that the engine cannot do without.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    thread::{Builder, JoinHandle},
};

use crate::error::{Result, error};

/// Each frees a few hundred things at most.
const EPOCH_FLUSHES: usize = 64;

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

/// The epoch and the allocator hand memory back only in the course of later work, and what a thread
/// has allocated only in the course of its own. A quiet daemon would keep all that its last sort and
/// checkpoint have used.
pub(super) fn return_free_memory() {
    (0..EPOCH_FLUSHES).for_each(|_| crossbeam_epoch::pin().flush());
    // SAFETY: it takes no pointer, and may be called from any thread at any time.
    unsafe { libmimalloc_sys::mi_collect(true) };
}

#[cfg(test)]
mod tests {
    use std::{os::unix::process::ExitStatusExt, process::Command};

    /// The test runs itself again, to have a process to lose.
    #[test]
    fn a_panic_ends_the_process() {
        if std::env::var_os("SUFFIXD_TEST_PANIC").is_some() {
            return drop(super::spawn_vital("worker", || panic!("on purpose")).unwrap().join());
        }
        let mut again = Command::new(std::env::current_exe().unwrap());
        again.arg("a_panic_ends_the_process").env("SUFFIXD_TEST_PANIC", "1");
        again.current_dir(std::env::temp_dir());
        assert_eq!(again.output().unwrap().status.signal(), Some(signal_hook::consts::SIGABRT));
    }
}
