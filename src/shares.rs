//! Sharing bulk work among the cores.

use std::{num::NonZero, sync::LazyLock, thread};

use crate::interrupt;

static CORES: LazyLock<usize> =
    LazyLock::new(|| thread::available_parallelism().map_or(1, NonZero::get));

/// Less work than this is not worth a thread.
const ENTRIES_PER_THREAD: usize = if cfg!(test) { 64 } else { 1 << 16 };

pub(crate) fn share_of(entries: usize) -> usize {
    if entries <= ENTRIES_PER_THREAD {
        return ENTRIES_PER_THREAD;
    }
    entries.div_ceil(*CORES).max(ENTRIES_PER_THREAD)
}

/// Works on the first share here, and on each other on a thread of its own, under one time limit.
pub(crate) fn on_threads<S: Send, T: Send>(
    mut shares: impl Iterator<Item = S>,
    work: impl Fn(S) -> T + Sync,
) -> Vec<T> {
    thread::scope(|scope| {
        let (first, work) = (shares.next(), &work);
        let spawn = |share| {
            let allowance = interrupt::current();
            scope.spawn(move || interrupt::under(allowance, || work(share)))
        };
        let threads: Vec<_> = shares.map(spawn).collect();
        let joined = threads
            .into_iter()
            .map(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        first.map(work).into_iter().chain(joined).collect()
    })
}
