//! Sharing bulk work among the cores.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use parking_lot::Mutex;

use super::pool::{CORES, Helper, beside};
use crate::error::Result;

/// Less work than this is not worth a thread.
const ENTRIES_PER_THREAD: usize = if cfg!(test) { 64 } else { 1 << 16 };

/// How many of `entries` each thread is to take.
pub(crate) fn per_thread(entries: usize) -> usize {
    if entries <= ENTRIES_PER_THREAD {
        return ENTRIES_PER_THREAD;
    }
    entries.div_ceil(*CORES).max(ENTRIES_PER_THREAD)
}

/// The result of each share, in order. This thread works on them, and as many helpers as are idle.
pub(crate) fn on_threads<S: Send, T: Send>(
    shares: impl Iterator<Item = S>,
    work: impl Fn(S) -> T + Sync,
) -> Vec<T> {
    let shares = Vec::from_iter(shares.enumerate());
    let (wanted, shares) = (shares.len().saturating_sub(1), Mutex::new(shares.into_iter()));
    let work_off = || {
        let taken = std::iter::from_fn(|| shares.lock().next());
        Vec::from_iter(taken.map(|(place, share)| (place, work(share))))
    };
    let helpers = std::iter::from_fn(Helper::claim).take(wanted).map(|helper| (helper, work_off));
    let (mut results, others) = beside(helpers.collect(), work_off);
    results.extend(others.into_iter().flatten());
    in_order(results)
}

fn in_order<T>(mut results: Vec<(usize, T)>) -> Vec<T> {
    results.sort_by_key(|(place, _)| *place);
    results.into_iter().map(|(_, result)| result).collect()
}

/// Does the two side by side, unless `entries` are too few to be worth a thread, or none is idle.
pub(crate) fn both<A, B: Send>(
    entries: usize,
    here: impl FnOnce() -> A,
    other: impl FnOnce() -> B + Send,
) -> (A, B) {
    let Some(helper) = (entries > ENTRIES_PER_THREAD).then(Helper::claim).flatten() else {
        return (here(), other());
    };
    let (own, mut others) = beside(vec![(helper, other)], here);
    (own, others.remove(0))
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
    Ok(in_order(shares.into_iter().collect::<Result<Vec<_>>>()?.into_iter().flatten().collect()))
}

#[cfg(test)]
mod tests {
    use std::{collections::HashSet, thread};

    use super::*;

    #[test]
    fn nested_work_of_many_callers_ends_and_shares_a_few_threads() {
        let helpers = Mutex::new(HashSet::new());
        let note = |number: usize| {
            let own = thread::current();
            helpers.lock().extend((own.name() == Some("helper")).then(|| own.id()));
            number
        };
        let sums =
            || on_threads(0..40, |outer| on_threads(0..outer, note).into_iter().sum::<usize>());
        thread::scope(|scope| {
            for _ in 0..12 {
                scope.spawn(|| {
                    assert!(sums().into_iter().eq((0..40).map(|it| (0..it).sum::<usize>())))
                });
            }
        });
        assert!(helpers.lock().len() <= CORES.max(4));
    }
}
