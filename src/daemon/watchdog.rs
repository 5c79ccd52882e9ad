//! The thread that ends a process which is stuck, or which takes too long to stop.
//!
//! Either is safe at any moment, since the log has every acknowledged change. Every wait within
//! the engine is for the disk, a checkpoint or work that is going on, so this bounds them all.

use std::{
    thread,
    time::{Duration, Instant},
};

use crate::{
    error::{Result, error},
    server::StopSignal,
    settings::Settings,
    work::heartbeat,
};

const TICK: Duration = Duration::from_millis(250);
/// How many times `stall_seconds` a stall may last.
const STALLS_BORNE: u32 = 5;

pub(crate) fn start(settings: &Settings, stop: Option<StopSignal>) -> Result<()> {
    let (stall_time, stop_time) = (settings.stall_seconds.0, settings.stop_seconds.0);
    let watch = move || {
        let (mut stopping_since, mut was_stalled) = (None, false);
        loop {
            thread::sleep(TICK);
            heartbeat::tick(TICK);
            if stop.as_ref().is_some_and(|stop| stop.wait(Duration::ZERO))
                && stopping_since.get_or_insert_with(Instant::now).elapsed() + 3 * TICK > stop_time
            {
                exit(0, format!("stop_seconds, {stop_time:?}, is up, so no checkpoint is awaited"));
            }
            if let Some(stall) = heartbeat::stall(stall_time.saturating_mul(STALLS_BORNE)) {
                exit(1, stall);
            }
            let stall = heartbeat::stall(stall_time);
            if std::mem::replace(&mut was_stalled, stall.is_some()) != was_stalled {
                log(stall.unwrap_or_else(|| "the stall is over".into()));
            }
        }
    };
    let started = thread::Builder::new().name("watchdog".into()).spawn(watch);
    started.map(drop).map_err(|cause| error!(Io, "cannot start the watchdog thread: {cause}"))
}

/// On another thread, since standard error may be what is stuck.
fn log(message: String) {
    drop(thread::Builder::new().spawn(move || tracing::error!("{message}")));
}

fn exit(status: i32, cause: String) -> ! {
    log(format!("{cause}; ending now, with every acknowledged change in the log"));
    thread::sleep(TICK / 2);
    signal_hook::low_level::exit(status)
}
