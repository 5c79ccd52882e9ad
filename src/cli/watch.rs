//! `watch`. Without a daemon it is one, since it would otherwise keep every other verb waiting.

use std::{os::unix::ffi::OsStrExt, sync::mpsc, time::Duration};

use super::{Failure, Outcome, Output, file_arguments::Watch, output::notice, progress::Progress};
use crate::{
    daemon,
    database::{Database, Updated, Watcher},
    error::{Error, ErrorKind, Result},
    server::{
        Reply::{self, Integer},
        connect,
        settings::Settings,
    },
};

const RETRY_INTERVAL: Duration = Duration::from_secs(1);

pub(super) fn watch(settings: Settings, watch: Watch, is_json: bool) -> Outcome {
    let folder = watch.folder.clone();
    let start = move |database: Database| {
        let options = watch.flags.options();
        Progress::show(&database, |it| it.watch(watch.key.as_bytes(), &watch.folder, &options))
    };
    if connect(&settings.socket).is_ok() {
        let watcher = start(super::prepare_to_open(&settings)?.open_with(settings)?)?;
        announce(&watcher, is_json)?;
        return Err(follow(watcher, &folder).into());
    }
    let (report, failure) = mpsc::channel::<Failure>();
    let on_ready = |watcher: Watcher| {
        std::thread::spawn(move || {
            let cause = announce(&watcher, is_json)
                .err()
                .unwrap_or_else(|| follow(watcher, &folder).into());
            drop(report.send(cause));
            daemon::stop();
        });
    };
    daemon::serve(&settings, |sentence| notice(sentence), start, on_ready)?;
    failure.try_recv().map_or(Ok(()), Err)
}

fn announce(watcher: &Watcher, is_json: bool) -> Outcome {
    let (text, mut output) = (watcher.text(), Output::new(is_json));
    let info = text.info()?;
    let row = [
        ("key", Reply::text(text.key())),
        ("length", Integer(info.length)),
        ("version", Integer(info.version)),
    ];
    match output.row(&row).and_then(|()| output.finish()) {
        Err(Failure::OutputClosed) => Ok(()),
        outcome => outcome,
    }
}

/// Goes on through trouble that may pass, such as a restart of the daemon or a full disk.
fn follow(mut watcher: Watcher, folder: &std::path::Path) -> Error {
    let mut trouble = None;
    loop {
        let outcome: Result<_> = watcher.update(Duration::from_secs(3600));
        match outcome {
            Ok(None) => {}
            Ok(Some(Updated { added, changed, removed, version })) => {
                trouble = None;
                tracing::debug!(
                    "version {version}: {added} documents added, {changed} changed, {removed} removed"
                );
            }
            Err(cause)
                if matches!(cause.kind(), ErrorKind::Io | ErrorKind::ExecAbort)
                    && folder.is_dir() =>
            {
                if trouble.replace(cause.clone()).as_ref() != Some(&cause) {
                    notice(format_args!("{}; trying again", cause.message()));
                }
                std::thread::sleep(RETRY_INTERVAL);
            }
            Err(cause) => return cause,
        }
    }
}
