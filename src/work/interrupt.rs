//! Ending a long query early. Its loops call `check`, which now and then looks at the clock.
//!
//! The allowance is per thread, so that the algorithms need no extra argument. It is given only to
//! work that may stop anywhere: a query, or a change to a copy that is then dropped.

use std::{
    cell::{Cell, RefCell},
    sync::Arc,
    time::{Duration, Instant},
};

use crate::error::{Reason, Result, error};

/// A step takes from some nanoseconds to some microseconds.
const STEPS_PER_LOOK: u32 = 128;
/// A loop over bytes or numbers gets through this many in the time of a step.
const ITEMS_PER_STEP: usize = 1024;
/// Asking after the client takes a system call.
const ASKING_INTERVAL: Duration = Duration::from_millis(20);

/// Tells whether whoever waits for the answer has gone.
pub(crate) type Abandoned = Arc<dyn Fn() -> bool + Send + Sync>;

#[derive(Clone)]
pub(crate) struct Allowance {
    start: Instant,
    time: Duration,
    is_abandoned: Option<Abandoned>,
    last_asked: Instant,
}

thread_local! {
    static STEPS: Cell<u32> = const { Cell::new(0) };
    static ALLOWANCE: RefCell<Option<Allowance>> = const { RefCell::new(None) };
}

/// Puts the thread's earlier allowance back, after a panic too.
struct EarlierAllowance(Option<Allowance>);

impl Drop for EarlierAllowance {
    fn drop(&mut self) {
        ALLOWANCE.set(self.0.take());
    }
}

/// Runs `work`, whose checks fail once it has taken `time` or has been abandoned. If a clock is
/// running already, that one goes on counting instead.
pub(crate) fn within<T>(
    time: Duration,
    is_abandoned: Option<Abandoned>,
    work: impl FnOnce() -> T,
) -> T {
    let start = Instant::now();
    let allowance = match current() {
        Some(running) if running.time < Duration::MAX => running,
        Some(endless) => Allowance {
            start,
            time,
            is_abandoned: endless.is_abandoned.or(is_abandoned),
            ..endless
        },
        None => Allowance { start, time, is_abandoned, last_asked: start },
    };
    under(Some(allowance), work)
}

/// Whether anything can end this thread's work early.
pub(crate) fn is_possible() -> bool {
    ALLOWANCE.with_borrow(Option::is_some)
}

/// This thread's allowance, for the threads that help it.
pub(crate) fn current() -> Option<Allowance> {
    ALLOWANCE.with_borrow(Clone::clone)
}

pub(crate) fn under<T>(allowance: Option<Allowance>, work: impl FnOnce() -> T) -> T {
    let _restore = EarlierAllowance(ALLOWANCE.replace(allowance));
    work()
}

/// Runs `work` with the clock stopped.
pub(crate) fn uncounted<T>(work: impl FnOnce() -> T) -> T {
    let start = Instant::now();
    let outcome = under(None, work);
    ALLOWANCE
        .with_borrow_mut(|paused| paused.iter_mut().for_each(|it| it.start += start.elapsed()));
    outcome
}

/// Counts one small step.
#[inline]
pub(crate) fn check() -> Result<()> {
    STEPS.set(STEPS.get().wrapping_add(1));
    if STEPS.get().is_multiple_of(STEPS_PER_LOOK) { check_now() } else { Ok(()) }
}

/// Counts a step that passes over `items` bytes or numbers.
#[inline]
pub(crate) fn check_pass(items: usize) -> Result<()> {
    if items > ITEMS_PER_STEP { check_now() } else { check() }
}

#[cold]
pub(crate) fn check_now() -> Result<()> {
    let due = ALLOWANCE.with_borrow_mut(|allowance| {
        let Some(Allowance { start, time, is_abandoned, last_asked }) = allowance else {
            return Ok(None);
        };
        let now = Instant::now();
        if now - *start > *time {
            return Err(error!(
                Timeout,
                "the query took longer than max_query_seconds, {time:?}; ask for less at a time"
            )
            .beyond("max_query_seconds"));
        }
        if now - *last_asked <= ASKING_INTERVAL {
            return Ok(None);
        }
        *last_asked = now;
        Ok(is_abandoned.clone())
    });
    // A host's callback may call the library again, so nothing is borrowed meanwhile.
    match due? {
        Some(is_abandoned) if under(None, || is_abandoned()) => {
            Err(error!(Timeout, "the caller has given up").because(Reason::Cancelled))
        }
        _ => Ok(()),
    }
}

/// How many steps `work` takes: a measure of its cost that no clock disturbs.
#[cfg(test)]
pub(crate) fn steps(work: impl FnOnce()) -> u32 {
    let before = STEPS.get();
    work();
    STEPS.get().wrapping_sub(before)
}
