//! How does a process of suffixd's own start, stay healthy and stop?
//!
//! All that a library must not do to its host is here: signals, limits, and ending the process.

pub mod sharing;
pub(crate) mod watchdog;

use std::{sync::Arc, time::Duration};

use crate::{
    database::{Database, OpenOptions, RETRY_INTERVAL, Wait},
    engine::{Engine, EngineOptions},
    error::{IoContext, Result, error},
    operations::Service,
    server::{Listener, StopSignal},
    settings::Settings,
    store::{DataDirectory, Descriptors, Holder, Opened, Opening},
};

/// What the daemon and the verbs both need of their process.
pub(crate) fn prepare_process() {
    // A write past the limit on file sizes must fail like one to a full disk, not end the process.
    drop(signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default()));
    Descriptors::raise_limit();
}

/// Tells the daemon of this process to stop.
pub(crate) fn stop() {
    drop(signal_hook::low_level::raise(signal_hook::consts::SIGTERM));
}

/// Opens the data directory, runs `prepare` on it, and serves it until it is told to stop. Once it
/// listens, `on_ready` is given what `prepare` has returned.
pub(crate) fn serve<T: Send + 'static>(
    settings: &Settings,
    note: fn(&str),
    prepare: impl FnOnce(Database) -> Result<T> + Send + 'static,
    on_ready: impl FnOnce(T),
) -> Result<()> {
    let stop = StopSignal::install()?;
    let socket = std::path::absolute(&settings.socket).cannot("find", &settings.socket)?;
    Listener::check_free(&settings.socket)?;
    watchdog::start(settings, Some(stop.clone()))?;
    let starting = Holder::Daemon { socket: socket.clone(), is_listening: false };
    let Some(directory) = lock_directory(settings, &starting, &stop, note)? else { return Ok(()) };
    // A daemon that looks alive and answers nothing is worse than one that restarts.
    let options =
        EngineOptions { on_failure: || std::process::abort(), ..settings.engine_options() };
    let engine = Engine::open(directory.folders(), options)?;
    let service = Service::new(engine.clone(), settings.clone(), true);
    scrub_in_background(engine.clone(), stop.clone());
    engine.resume_chores();

    let database = OpenOptions::new().within(service.clone());
    let served = unless_stopped(move || prepare(database), &stop).and_then(|prepared| {
        let Some(prepared) = prepared else { return Ok(()) };
        let listener = Listener::bind(&settings.socket)?;
        directory.announce(&Holder::Daemon { socket, is_listening: true });
        tracing::info!("listening on {}", settings.socket.display());
        on_ready(prepared);
        listener.run(&service, &stop);
        Ok(())
    });
    directory.announce(&Holder::Verb);
    tracing::info!("stopping");
    served.and(engine.close())
}

/// None if it is told to stop while it waits.
fn lock_directory(
    settings: &Settings,
    holder: &Holder,
    stop: &StopSignal,
    note: fn(&str),
) -> Result<Option<DataDirectory>> {
    let mut wait = Wait::new(settings);
    loop {
        match DataDirectory::open(&settings.data, holder, Opening::Whole)? {
            Opened::Ours(directory) => return Ok(Some(directory)),
            Opened::LockedBy(Holder::Daemon { socket, .. }) => {
                let (data, socket) = (settings.data.display(), socket.display());
                return Err(error!(
                    Conflict,
                    "a daemon already has {data} open, with the socket {socket}"
                ));
            }
            Opened::LockedBy(_) if stop.wait(Duration::ZERO) => return Ok(None),
            Opened::LockedBy(other) => wait.bear_with(other, note)?,
        }
    }
}

fn scrub_in_background(engine: Engine, stop: StopSignal) {
    std::thread::spawn(move || match engine.scrub_log() {
        Ok(findings) => findings.iter().for_each(|line| tracing::warn!("{line}")),
        Err(_) if stop.wait(Duration::ZERO) => {}
        Err(cause) => tracing::warn!("the log could not be checked: {}", cause.message()),
    });
}

/// A sort cannot be interrupted, so `work` runs apart, and a signal leaves it behind.
fn unless_stopped<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
    stop: &StopSignal,
) -> Result<Option<T>> {
    let (report, outcome) = crossbeam_channel::bounded(1);
    std::thread::spawn(move || drop(report.send(work())));
    loop {
        match outcome.recv_timeout(RETRY_INTERVAL) {
            Ok(outcome) => return outcome.map(Some),
            Err(cause) if cause.is_disconnected() => return Err(error!(Io, "the load failed")),
            Err(_) if stop.wait(Duration::ZERO) => return Ok(None),
            Err(_) => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use std::{os::unix::process::ExitStatusExt, process::Command};

    use super::*;

    /// The test runs itself again, to have a process to lose.
    #[test]
    fn a_panic_ends_the_process() {
        if let Some(data) = std::env::var_os("SUFFIXD_TEST_PANIC") {
            let settings = Settings { data: data.into(), ..Settings::default() };
            let prepare = |database: Database| {
                database.break_worker();
                Err::<(), _>(error!(Io, "the daemon has outlived its worker"))
            };
            return drop(serve(&settings.with_default_places().unwrap(), |_| (), prepare, |()| ()));
        }
        let folder = tempfile::tempdir().unwrap();
        let mut again = Command::new(std::env::current_exe().unwrap());
        again.arg("a_panic_ends_the_process").env("SUFFIXD_TEST_PANIC", folder.path());
        let status = again.current_dir(&folder).output().unwrap().status;
        assert_eq!(status.signal(), Some(signal_hook::consts::SIGABRT));
    }
}
