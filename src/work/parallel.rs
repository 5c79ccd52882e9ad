//! Sharing bulk work among the cores.

use std::{
    num::NonZero,
    sync::{
        LazyLock,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    thread,
};

use super::interrupt;
use crate::error::Result;

static CORES: LazyLock<usize> =
    LazyLock::new(|| thread::available_parallelism().map_or(1, NonZero::get));

/// Less work than this is not worth a thread.
const ENTRIES_PER_THREAD: usize = if cfg!(test) { 64 } else { 1 << 16 };

/// How many of `entries` each thread is to take.
pub(crate) fn per_thread(entries: usize) -> usize {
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

/// Does the two side by side, unless `entries` are too few to be worth a thread.
pub(crate) fn both<A, B: Send>(
    entries: usize,
    here: impl FnOnce() -> A,
    beside: impl FnOnce() -> B + Send,
) -> (A, B) {
    if entries <= ENTRIES_PER_THREAD {
        return (here(), beside());
    }
    thread::scope(|scope| {
        let allowance = interrupt::current();
        let thread = scope.spawn(move || interrupt::under(allowance, beside));
        (here(), thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}

/// The result of each item, in order. Each core takes the next item when it is free. `entries` is
/// about how many words could be sorted in the time that all of them take.
pub(crate) fn each_on_threads<I: Sync, T: Send>(
    items: &[I],
    entries: usize,
    work: impl Fn(&I) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let threads = entries.div_ceil(per_thread(entries)).min(items.len());
    if threads <= 1 {
        return items.iter().map(work).collect();
    }
    let next = AtomicUsize::new(0);
    let shares = on_threads(0..threads, |_| {
        let taken = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
        let results = taken.map_while(|index| Some(work(items.get(index)?).map(|it| (index, it))));
        results.collect::<Result<Vec<_>>>().inspect_err(|_| next.store(items.len(), Relaxed))
    });
    let mut results = Vec::with_capacity(items.len());
    for share in shares {
        results.extend(share?);
    }
    results.sort_by_key(|(index, _)| *index);
    Ok(results.into_iter().map(|(_, result)| result).collect())
}
