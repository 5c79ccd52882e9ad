//! `serve`: the files to load first, and the query to try once the daemon listens.

use std::{ffi::OsString, os::unix::ffi::OsStrExt, path::PathBuf, sync::OnceLock, time::Instant};

use super::{Failure, Outcome, output::notice, progress::Bar};
use crate::{
    daemon,
    database::Database,
    error::{Result, printable, quoted},
    loading::LoadOptions,
    position::Offset,
    settings::Settings,
};

/// How this program was called.
pub(super) static PROGRAM: OnceLock<OsString> = OnceLock::new();

/// A key, and a word to look for in its text.
struct Example {
    key: Vec<u8>,
    pattern: String,
}

pub(super) fn serve(settings: &Settings, files: &[PathBuf]) -> Outcome {
    let files = with_keys(files)?;
    let on_ready = |example: Option<Example>| example.iter().for_each(|it| it.print(settings));
    Ok(daemon::serve(settings, |it| notice(it), |database| load_files(&database, files), on_ready)?)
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

fn load_files(database: &Database, files: Vec<(OsString, PathBuf)>) -> Result<Option<Example>> {
    for (key, path) in &files {
        let (key, start) = (key.as_bytes(), Instant::now());
        if database.contains(key)? {
            tracing::info!("{} is stored already, so {} is not read", quoted(key), path.display());
            continue;
        }
        let loaded = Bar::show(database, |it| it.load(key, [path], &LoadOptions::default()))?;
        tracing::info!(
            "loaded {}, {} bytes, in {:.2?}",
            quoted(key),
            loaded.length,
            start.elapsed()
        );
    }
    let Some((key, _)) = files.first() else { return Ok(None) };
    let text = database.text(key.as_bytes());
    let opening = text.codec()?.decode(text.read(Offset(0), text.info()?.length.min(4096))?)?;
    let words =
        opening.split(|byte| !byte.is_ascii_alphanumeric()).map(|word| &word[..word.len().min(12)]);
    let word = words.rev().max_by_key(|word| word.len().min(6)).filter(|word| !word.is_empty());
    Ok(Some(Example { key: text.key().into(), pattern: printable(word.unwrap_or(b"a")) }))
}

impl Example {
    fn print(&self, settings: &Settings) {
        let Self { key, pattern } = self;
        let program = PROGRAM.get_or_init(|| "suffixd".into());
        let socket = std::path::absolute(&settings.socket).unwrap_or(settings.socket.clone());
        let dashes = if key.starts_with(b"-") { "-- " } else { "" };
        let [program, socket, key] =
            [program.as_bytes(), socket.as_os_str().as_bytes(), key].map(for_shell);
        notice("Ready. In another terminal, try:");
        notice(format_args!("  {program} --socket {socket} count {dashes}{key} {pattern}"));
        notice(format_args!("  redis-cli -s {socket} SA.COUNT {key} {pattern}"));
    }
}

/// Quoted, if need be, so that a shell passes it on unchanged.
fn for_shell(bytes: &[u8]) -> String {
    let text = printable(bytes);
    if bytes.iter().all(|byte| byte.is_ascii_alphanumeric() || b"/._-+:".contains(byte)) {
        text
    } else if text.contains('\\') {
        format!("$'{}'", text.replace('\'', "\\'"))
    } else {
        format!("'{}'", text.replace('\'', "'\\''"))
    }
}
