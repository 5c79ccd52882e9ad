//! Ending a long query early. Its loops call `check`, which now and then looks at the clock.
//!
//! The allowance is per thread, so that the algorithms need no extra argument. Edits never check:
//! they must not stop halfway.

use std::{
    cell::{Cell, RefCell},
    sync::Arc,
    time::{Duration, Instant},
};

use crate::error::{Result, error};

/// A step takes from some nanoseconds to some microseconds.
const STEPS_PER_LOOK: u32 = 1024;
/// Asking after the client takes a system call.
const ASKING_INTERVAL: Duration = Duration::from_millis(20);

/// Tells whether whoever waits for the answer has gone.
pub(crate) type Abandoned = Arc<dyn Fn() -> bool + Send + Sync>;

struct Allowance {
    start: Instant,
    time: Duration,
    is_abandoned: Option<Abandoned>,
    last_asked: Instant,
}

thread_local! {
    static STEPS: Cell<u32> = const { Cell::new(0) };
    static ALLOWANCE: RefCell<Option<Allowance>> = const { RefCell::new(None) };
}

/// Runs `work`, whose checks fail once it has taken `time` or has been abandoned.
pub(crate) fn within<T>(
    time: Duration,
    is_abandoned: Option<Abandoned>,
    work: impl FnOnce() -> T,
) -> T {
    let start = Instant::now();
    let outer = ALLOWANCE.replace(Some(Allowance { start, time, is_abandoned, last_asked: start }));
    let outcome = work();
    ALLOWANCE.set(outer);
    outcome
}

/// Runs `work` with the clock stopped.
pub(crate) fn uncounted<T>(work: impl FnOnce() -> T) -> T {
    let (paused, start) = (ALLOWANCE.take(), Instant::now());
    let outcome = work();
    ALLOWANCE.set(paused.map(|it| Allowance { start: it.start + start.elapsed(), ..it }));
    outcome
}

/// Counts one small step.
#[inline]
pub(crate) fn check() -> Result<()> {
    STEPS.set(STEPS.get().wrapping_add(1));
    if STEPS.get().is_multiple_of(STEPS_PER_LOOK) { check_now() } else { Ok(()) }
}

#[cold]
pub(crate) fn check_now() -> Result<()> {
    ALLOWANCE.with_borrow_mut(|allowance| {
        let Some(Allowance { start, time, is_abandoned, last_asked }) = allowance else {
            return Ok(());
        };
        let now = Instant::now();
        if now - *start > *time {
            return Err(error!(
                Timeout,
                "the query took longer than max_query_seconds, {time:?}; ask for less at a time"
            ));
        }
        if now - *last_asked > ASKING_INTERVAL {
            *last_asked = now;
            if is_abandoned.as_ref().is_some_and(|is_abandoned| is_abandoned()) {
                return Err(error!(Timeout, "the client has gone"));
            }
        }
        Ok(())
    })
}

/// How many steps `work` takes: a measure of its cost that no clock disturbs.
#[cfg(test)]
pub(crate) fn steps(work: impl FnOnce()) -> u32 {
    let before = STEPS.get();
    work();
    STEPS.get().wrapping_sub(before)
}
