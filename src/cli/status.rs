//! `status`: a health check. It asks the socket, and never opens the data directory.

use std::{os::unix::ffi::OsStrExt, sync::mpsc, time::Duration};

use super::{Failure, Outcome, Printer};
use crate::{
    database::{Database, Status},
    protocol::Reply::{self, Integer},
    settings::Settings,
};

const PATIENCE: Duration = Duration::from_secs(5);

pub(super) fn status(settings: &Settings, output: &mut Printer) -> Outcome {
    let ((report, answer), socket) = (mpsc::channel(), settings.socket.clone());
    // A daemon that is frozen may block even the connecting.
    std::thread::spawn(move || report.send(Database::connect(socket).and_then(|it| it.status())));
    let socket = settings.socket.display();
    let Status { trouble, process_id, texts, watched } = match answer.recv_timeout(PATIENCE) {
        Ok(Ok(status)) => status,
        Ok(Err(cause)) => {
            return Err(Failure::Failed(format!("IOERR no daemon answers: {}", cause.message())));
        }
        Err(_) => {
            return Err(Failure::Failed(format!(
                "TIMEOUT the daemon on {socket} has not answered within {PATIENCE:?}"
            )));
        }
    };
    let mut print = || {
        output.row(&[
            ("status", Reply::text(if trouble.is_none() { "healthy" } else { "unhealthy" })),
            ("socket", Reply::text(settings.socket.as_os_str().as_bytes())),
            ("process_id", Integer(process_id.into())),
            ("texts", Integer(texts)),
        ])?;
        for it in &watched {
            output.row(&[
                ("status", Reply::text(if it.has_watcher { "watching" } else { "stale" })),
                ("key", Reply::text(&it.key)),
                ("folder", Reply::text(it.folder.as_os_str().as_bytes())),
            ])?;
        }
        output.finish()
    };
    let printed = print();
    // A reader that has gone must not turn trouble into success.
    trouble.map_or(printed, |trouble| Err(Failure::Failed(format!("IOERR {trouble}"))))
}
