//! `serve`: open the data directory, load the files, listen, and stop in good order.

use std::{
    ffi::OsString,
    path::{Path, PathBuf},
    sync::Arc,
    time::{Duration, Instant},
};

use super::{
    Backend, Failure, Outcome,
    arguments::Load,
    backend::Word,
    load::load,
    output::notice,
    waiting::{RETRY_INTERVAL, Wait},
    watchdog,
};
use crate::{
    engine::Engine,
    error::{IoContext, error, printable, quoted},
    server::{Listener, Server, StopSignal, settings::Settings},
    store::{DataDirectory, Holder, Opened},
};

pub(super) fn serve(settings: &Settings, files: &[PathBuf]) -> Outcome {
    let files = with_keys(files)?;
    let stop = StopSignal::install()?;
    let socket = std::path::absolute(&settings.socket).cannot("find", &settings.socket)?;
    Listener::check_free(&settings.socket)?;
    watchdog::start(settings, Some(stop.clone()))?;
    let starting = Holder::Daemon { socket: socket.clone(), is_listening: false };
    let mut wait = Wait::new(settings);
    let directory = loop {
        match DataDirectory::open(&settings.data, &starting)? {
            Opened::Ours(directory) => break directory,
            Opened::LockedBy(Holder::Daemon { socket, .. }) => {
                let (data, socket) = (settings.data.display(), socket.display());
                Err(error!(
                    Conflict,
                    "a daemon already has {data} open, with the socket {socket}"
                ))?;
            }
            Opened::LockedBy(_) if stop.wait(Duration::ZERO) => return Ok(()),
            Opened::LockedBy(holder) => wait.bear_with(holder)?,
        }
    };
    let options = crate::engine::Options {
        on_failure: || std::process::abort(),
        ..settings.engine_options()
    };
    let engine = Engine::open(directory.folders(), options)?;
    let server = Server::new(engine.clone(), settings.clone(), Some(stop.clone()));
    let (scrubber, is_stopping) = (engine.clone(), stop.clone());
    std::thread::spawn(move || match scrubber.scrub_log() {
        Ok(findings) => findings.iter().for_each(|line| tracing::warn!("{line}")),
        Err(_) if is_stopping.wait(Duration::ZERO) => {}
        Err(cause) => tracing::warn!("the log could not be checked: {}", cause.message()),
    });
    let served = listen(&server, settings, files, &stop, || {
        directory.announce(&Holder::Daemon { socket, is_listening: true });
    });
    directory.announce(&Holder::Verb);
    tracing::info!("stopping");
    let closed = engine.close();
    served.and(closed.map_err(Failure::from))
}

fn with_keys(files: &[PathBuf]) -> Outcome<Vec<(OsString, PathBuf)>> {
    let mut keyed: Vec<(OsString, PathBuf)> = Vec::new();
    for path in files {
        let key = path.file_name().unwrap_or(path.as_os_str());
        if let Some((_, other)) = keyed.iter().find(|other| other.0 == key && other.1 != *path) {
            let (other, path) = (other.display(), path.display());
            let message =
                format!("{other} and {path} would get the same key; store one with `suffixd load`");
            return Err(Failure::WrongCall(message));
        }
        keyed.push((key.into(), path.clone()));
    }
    Ok(keyed)
}

fn listen(
    server: &Arc<Server>,
    settings: &Settings,
    files: Vec<(OsString, PathBuf)>,
    stop: &StopSignal,
    announce: impl FnOnce(),
) -> Outcome {
    let (socket, data) = (&settings.socket, settings.data.clone());
    // A sort cannot be interrupted, so it runs apart, and a signal leaves it behind.
    let (mut backend, (report, loaded)) = (Backend::within(server)?, crossbeam_channel::bounded(1));
    std::thread::spawn(move || {
        let example = load_files(&mut backend, files, &data);
        drop(backend);
        drop(report.send(example));
    });
    let example = loop {
        match loaded.recv_timeout(RETRY_INTERVAL) {
            Ok(example) => break example?,
            Err(cause) if cause.is_disconnected() => {
                return Err(Failure::Failed("the load failed".into()));
            }
            Err(_) if stop.wait(Duration::ZERO) => return Ok(()),
            Err(_) => {}
        }
    };
    let listener = Listener::bind(socket)?;
    announce();
    tracing::info!("listening on {}", socket.display());
    if let Some((key, pattern)) = example {
        let program = std::env::args_os().next().unwrap_or_else(|| "suffixd".into());
        let socket = std::path::absolute(socket).cannot("find", socket)?.into_os_string();
        let dashes = if key.starts_with(b"-") { "-- " } else { "" };
        let [program, socket, key] = [program.to_bytes(), socket.to_bytes(), key].map(shell_word);
        notice(format_args!("Ready. In another terminal, try:"));
        notice(format_args!("  {program} --socket {socket} count {dashes}{key} {pattern}"));
        notice(format_args!("  redis-cli -s {socket} SA.COUNT {key} {pattern}"));
    }
    listener.run(server, stop);
    Ok(())
}

/// Returns the first file's key, and a word to look for in it.
fn load_files(
    backend: &mut Backend,
    files: Vec<(OsString, PathBuf)>,
    data: &Path,
) -> Outcome<Option<(Vec<u8>, String)>> {
    let first = files.first().map(|(key, _)| key.to_bytes());
    for (key, path) in files {
        let (shown, start) = (quoted(&key.to_bytes()), Instant::now());
        if backend.integer(&[&"EXISTS", &key])? > 0 {
            tracing::info!("{shown} is stored already, so {} is not read", path.display());
            continue;
        }
        let arguments = Load { key, paths: vec![path], ..Load::default() };
        let length = load(backend, &arguments, data)?.length;
        tracing::info!("loaded {shown}, {length} bytes, in {:.2?}", start.elapsed());
    }
    let Some(key) = first else { return Ok(None) };
    let last = backend.chunk_bytes("max_reply")?.min(4096) - 1;
    let opening = backend.bytes(&[&"GETRANGE", &key, &0, &last])?;
    let words =
        opening.split(|byte| !byte.is_ascii_alphanumeric()).map(|word| &word[..word.len().min(12)]);
    let word = words.rev().max_by_key(|word| word.len().min(6)).filter(|word| !word.is_empty());
    Ok(Some((key, printable(word.unwrap_or(b"a")))))
}

/// Quoted, if need be, so that a shell passes it on unchanged.
fn shell_word(bytes: Vec<u8>) -> String {
    let text = printable(&bytes);
    if bytes.iter().all(|byte| byte.is_ascii_alphanumeric() || b"/._-+:".contains(byte)) {
        text
    } else if text.contains('\\') {
        format!("$'{}'", text.replace('\'', "\\'"))
    } else {
        format!("'{}'", text.replace('\'', "'\\''"))
    }
}
