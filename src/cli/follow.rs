//! `load --follow`. Without a daemon it is one, since it would otherwise keep every other verb waiting.

use std::{fs::File, io, os::unix::ffi::OsStrExt, sync::mpsc};

use super::{Failure, Outcome, Printer, file_arguments::LoadArguments, output::notice};
use crate::{daemon, database::Database, error::IoContext, protocol::connect, settings::Settings};

pub(super) fn follow(settings: Settings, load: LoadArguments, is_json: bool) -> Outcome {
    let is_pipe = matches!(&load.paths[..], [path] if !path.is_file() && !path.is_dir() || path.starts_with("/dev"));
    if !is_pipe {
        return Err(Failure::WrongCall("--follow takes one pipe, or - for standard input; for a file, pipe `tail -F` to it, or `watch` its folder".into()));
    }
    let work = move |database: Database| {
        let (key, path, options) = (load.key.as_bytes(), &load.paths[0], load.options()?);
        let loaded = match path.as_os_str() == "-" {
            true => database.follow(key, io::stdin(), &options)?,
            false => database.follow(key, File::open(path).cannot("read", path)?, &options)?,
        };
        let mut output = Printer::new(is_json);
        output.loaded(key, loaded.length, loaded.version).and_then(|()| output.finish())
    };
    if connect(&settings.socket).is_ok() {
        return work(super::prepare_to_open(&settings)?.open_with(settings)?);
    }
    let (report, outcome) = mpsc::channel();
    let on_ready = |database: Database| {
        std::thread::spawn(move || {
            drop(report.send(work(database)));
            daemon::stop();
        });
    };
    daemon::serve(
        &settings,
        |sentence| notice(sentence),
        |database| Ok(database.on_event(super::print_note)),
        on_ready,
    )?;
    outcome.try_recv().unwrap_or(Ok(()))
}
