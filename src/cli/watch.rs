//! `watch`. Without a daemon it is one, since it would otherwise keep every other verb waiting.

use std::{os::unix::ffi::OsStrExt, sync::mpsc, time::Duration};

use super::{
    Failure, Outcome, Printer, file_arguments::WatchArguments, output::notice, progress::Bar,
};
use crate::{
    daemon, database::Database, loading::Updated, protocol::connect, settings::Settings,
    watching::Watcher,
};

const RETRY_INTERVAL: Duration = Duration::from_secs(1);

pub(super) fn watch(settings: Settings, watch: WatchArguments, is_json: bool) -> Outcome {
    let start = move |database: Database| {
        let options = watch.flags.options();
        Bar::show(&database, |it| it.watch(watch.key.as_bytes(), &watch.folder, &options))
    };
    if connect(&settings.socket).is_ok() {
        let watcher = start(super::prepare_to_open(&settings)?.open_with(settings)?)?;
        announce(&watcher, is_json)?;
        follow(watcher);
    }
    let (report, failure) = mpsc::channel::<Failure>();
    let on_ready = |watcher: Watcher| {
        std::thread::spawn(move || {
            let Err(cause) = announce(&watcher, is_json) else { follow(watcher) };
            drop(report.send(cause));
            daemon::stop();
        });
    };
    daemon::serve(&settings, |sentence| notice(sentence), start, on_ready)?;
    failure.try_recv().map_or(Ok(()), Err)
}

fn announce(watcher: &Watcher, is_json: bool) -> Outcome {
    let (text, mut output) = (watcher.text(), Printer::new(is_json));
    let info = text.info()?;
    match output.loaded(text.key(), info.length, info.version).and_then(|()| output.finish()) {
        Err(Failure::OutputClosed) => Ok(()),
        outcome => outcome,
    }
}

/// Goes on through any trouble, such as a restart of the daemon or a full disk. Readers are told of it.
fn follow(mut watcher: Watcher) -> ! {
    let mut trouble = None;
    loop {
        match watcher.update(Duration::from_secs(3600)) {
            Ok(None) => {}
            Ok(Some(Updated { added, changed, removed, version, .. })) => {
                trouble = None;
                tracing::debug!(
                    "version {version}: {added} documents added, {changed} changed, {removed} removed"
                );
            }
            Err(cause) => {
                if trouble.replace(cause.clone()).as_ref() != Some(&cause) {
                    notice(format_args!("{}; trying again", cause.message()));
                }
                std::thread::sleep(RETRY_INTERVAL);
            }
        }
    }
}
