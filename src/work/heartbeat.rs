//! Is any thread stuck? Work that must keep moving beats now and then, and a watchdog ages the beats.
//!
//! Only the watchdog's own ticks count as time, so a process that was suspended is not taken for
//! one that is stuck.

use std::{
    sync::{
        Arc, Weak,
        atomic::{AtomicU8, AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use parking_lot::{Mutex, MutexGuard};

const LOCKING_BEAT: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Activity {
    Checkpoint = 1,
    DiskCall = 2,
}

#[derive(Default)]
struct Heart {
    /// A `Work`, or 0.
    work: AtomicU8,
    silent_milliseconds: AtomicU64,
}

static HEARTS: Mutex<Vec<Weak<Heart>>> = Mutex::new(Vec::new());

thread_local! {
    static HEART: Arc<Heart> = {
        let (heart, mut all) = (Arc::default(), HEARTS.lock());
        if all.len() == all.capacity() {
            all.retain(|other| other.strong_count() > 0);
        }
        all.push(Arc::downgrade(&heart));
        heart
    };
}

/// Ends the watch, after a panic too.
struct Watching {
    outer: u8,
}

impl Drop for Watching {
    fn drop(&mut self) {
        HEART.with(|heart| heart.work.store(self.outer, Relaxed));
        beat();
    }
}

/// Runs `action`, which has stalled if it goes long without a beat. Its end is a beat too.
pub(crate) fn watched<T>(work: Activity, action: impl FnOnce() -> T) -> T {
    beat();
    let outer = HEART.with(|heart| heart.work.load(Relaxed));
    let _watched = Watching { outer };
    if outer == 0 {
        HEART.with(|heart| heart.work.store(work as u8, Relaxed));
    }
    action()
}

pub(crate) fn beat() {
    HEART.with(|heart| heart.silent_milliseconds.store(0, Relaxed));
}

fn hearts() -> Vec<Arc<Heart>> {
    HEARTS.lock().iter().filter_map(Weak::upgrade).collect()
}

pub(crate) fn tick(time: Duration) {
    for heart in hearts() {
        heart.silent_milliseconds.fetch_add(time.as_millis() as u64, Relaxed);
    }
}

/// For how long the most silent of such work has made no progress.
pub(crate) fn silence(work: Activity) -> Duration {
    let busy = hearts().into_iter().filter(|heart| heart.work.load(Relaxed) == work as u8);
    Duration::from_millis(busy.map(|it| it.silent_milliseconds.load(Relaxed)).max().unwrap_or(0))
}

/// A sentence on the work that has been silent for `limit` or longer, if there is any.
pub(crate) fn stall(limit: Duration) -> Option<String> {
    let kinds =
        [(Activity::Checkpoint, "a checkpoint"), (Activity::DiskCall, "a call to the disk")];
    kinds.into_iter().find_map(|(work, name)| {
        let time = silence(work);
        (time >= limit).then(|| format!("{name} has made no progress for {time:.1?}"))
    })
}

/// Waiting for a thread that is watched itself is no stall of this one.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    loop {
        beat();
        if let Some(guard) = mutex.try_lock().or_else(|| mutex.try_lock_for(LOCKING_BEAT)) {
            return guard;
        }
    }
}
