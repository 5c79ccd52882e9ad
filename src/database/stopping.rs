//! Letting a host end a long call, as for Ctrl-C.

use std::{sync::Arc, time::Duration};

use crate::work::interrupt;

/// Runs `work`, whose calls into this crate ask `should_stop` some fifty times a second, and fail
/// with `Timeout` once it says so. Threads that help those calls ask it too.
///
/// Queries, loads, and waits for a daemon or for the directory end early. A change that has been
/// handed over is made all the same, whole.
///
/// ```
/// use std::sync::{Arc, atomic::{AtomicBool, Ordering}};
///
/// # let folder = tempfile::tempdir().unwrap();
/// # let fruit = suffixd::Database::open(folder.path())?.set("fruit", "banana")?;
/// let is_cancelled = Arc::new(AtomicBool::new(false));
/// let flag = is_cancelled.clone();
/// let places = suffixd::interruptible(move || flag.load(Ordering::Relaxed), || fruit.locate("an"))?;
/// assert_eq!(places.len(), 2);
/// # Ok::<(), suffixd::Error>(())
/// ```
pub fn interruptible<T>(
    should_stop: impl Fn() -> bool + Send + Sync + 'static,
    work: impl FnOnce() -> T,
) -> T {
    interrupt::within(Duration::MAX, Some(Arc::new(should_stop)), work)
}
