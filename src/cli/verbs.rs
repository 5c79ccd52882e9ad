//! The verbs that are a few commands and a way to print their replies.

use std::{ffi::OsString, ops::Range, path::PathBuf};

use super::{
    Backend, Failure, Outcome, Output,
    arguments::{ClientVerb, EditPlace},
    backend::{Word, request, unexpected},
    export::export,
    load::load,
};
use crate::{
    engine::Key,
    error::{error, quoted},
    server::Reply::{self, Bytes, Integer},
    user_text,
};

const PATTERNS_PER_REQUEST: usize = 4096;

pub(super) fn run(verb: ClientVerb, backend: &mut Backend, output: &mut Output) -> Outcome {
    match verb {
        ClientVerb::Load(arguments) => {
            let loaded = load(backend, &arguments)?;
            output.row(&[
                ("key", Bytes(arguments.key.to_bytes())),
                ("length", Integer(loaded.length)),
                ("version", Integer(loaded.version)),
            ])
        }
        ClientVerb::List => list(backend, output),
        ClientVerb::Info { key } => output.reply(&backend.call(&[&"SA.INFO", &key])?),
        ClientVerb::Drop { key } => match backend.integer(&[&"DEL", &key])? {
            0 => Err(Key::new(&key.to_bytes()).missing().into()),
            _ => Ok(()),
        },
        ClientVerb::Count { key, pattern, patterns } => {
            count(backend, output, &key, &pattern, patterns)
        }
        ClientVerb::Locate { key, pattern, context } => {
            locate(backend, output, &key, &pattern, context)
        }
        ClientVerb::Get { key, region } => get(backend, output, &key, region),
        ClientVerb::Export { key, what } => export(backend, output, &key, what),
        ClientVerb::Insert { place, bytes } => edit(backend, output, "SA.INSERT", &place, &bytes),
        ClientVerb::Delete { place, length } => edit(backend, output, "SA.DELETE", &place, &length),
        ClientVerb::Substitute { place, bytes } => {
            edit(backend, output, "SA.SUBSTITUTE", &place, &bytes)
        }
        ClientVerb::Call { command, arguments } => {
            let words = [&command].into_iter().chain(&arguments).map(Word::to_bytes);
            output.reply(&backend.send(words.collect())?)
        }
    }
}

fn list(backend: &mut Backend, output: &mut Output) -> Outcome {
    let Reply::Array(keys) = backend.call(&[&"KEYS", &"*"])? else { return Ok(()) };
    let keys =
        keys.into_iter().filter_map(|key| if let Bytes(key) = key { Some(key) } else { None });
    for key in keys.collect::<std::collections::BTreeSet<_>>() {
        let fields = match backend.call(&[&"SA.INFO", &key]) {
            Ok(Reply::Map(fields)) => fields,
            Ok(other) => return Err(unexpected(&other)),
            Err(Failure::Failed(dropped_meanwhile)) if dropped_meanwhile.starts_with("NOKEY") => {
                continue;
            }
            Err(failure) => return Err(failure),
        };
        let field = |name| {
            let found = fields.iter().find(|field| field.0 == Reply::text(name));
            (name, found.map_or(Reply::Nil, |field| field.1.clone()))
        };
        output.row(&[("key", Bytes(key)), field("length"), field("version"), field("k")])?;
    }
    Ok(())
}

fn count(
    backend: &mut Backend,
    output: &mut Output,
    key: &OsString,
    given: &[OsString],
    file: Option<PathBuf>,
) -> Outcome {
    let patterns: Vec<Vec<u8>> = match file {
        Some(path) => {
            user_text::read_lines(&path)?.into_iter().filter(|line| !line.is_empty()).collect()
        }
        None => given.iter().map(Word::to_bytes).collect(),
    };
    backend.hold(key)?;
    for batch in patterns.chunks(PATTERNS_PER_REQUEST) {
        let counts = backend.integers([&request(&[&"SA.MCOUNT", key]), batch].concat())?;
        for (count, pattern) in counts.into_iter().zip(batch) {
            output.row(&[("count", Integer(count)), ("pattern", Reply::text(pattern))])?;
        }
    }
    Ok(())
}

fn locate(
    backend: &mut Backend,
    output: &mut Output,
    key: &OsString,
    pattern: &OsString,
    context: Option<u64>,
) -> Outcome {
    let length = backend.hold(key)?;
    for offset in backend.integers(request(&[&"SA.LOCATE", key, pattern]))? {
        let mut row = vec![("offset", Integer(offset))];
        if let Some(context) = context {
            let end = (offset + pattern.len() as u64).saturating_add(context).min(length);
            let text =
                backend.bytes(&[&"GETRANGE", key, &offset.saturating_sub(context), &(end - 1)])?;
            row.push(("context", Bytes(text)));
        }
        output.row(&row)?;
    }
    Ok(())
}

fn get(
    backend: &mut Backend,
    output: &mut Output,
    key: &OsString,
    region: Option<OsString>,
) -> Outcome {
    let length = backend.hold(key)?;
    let stretch = match region {
        Some(region) => parse_region(&region.to_bytes(), &key.to_bytes(), length)?,
        None => 0..length,
    };
    let (chunk_bytes, mut whole) = (backend.chunk_bytes("max_reply")?, Vec::new());
    for start in stretch.clone().step_by(chunk_bytes as usize) {
        let last = stretch.end.min(start + chunk_bytes) - 1;
        let bytes = backend.bytes(&[&"GETRANGE", key, &start, &last])?;
        if output.is_json {
            whole.extend(bytes);
        } else {
            output.raw(&bytes)?;
        }
    }
    if output.is_json { output.row(&[("text", Bytes(whole))]) } else { Ok(()) }
}

/// `name`, `name:from` or `name:from-to`, counted from 1. A text's one name is its key.
fn parse_region(region: &[u8], name: &[u8], length: u64) -> Outcome<Range<u64>> {
    let shown = quoted(region);
    let span = match region.strip_prefix(name) {
        Some([]) => return Ok(0..length),
        Some([b':', span @ ..]) => String::from_utf8_lossy(span).replace(',', ""),
        _ => Err(error!(
            NoKey,
            "the region {shown} does not start with the text's name, {}",
            quoted(name)
        ))?,
    };
    let (from, to) = span.split_once('-').unwrap_or((&span, ""));
    let number =
        |digits: &str, absent: u64| if digits.is_empty() { Ok(absent) } else { digits.parse() };
    match (number(from, 1), number(to, u64::MAX)) {
        (Ok(from @ 1..), Ok(to)) if from <= to && from <= length => Ok(from - 1..to.min(length)),
        (Ok(from @ 1..), Ok(to)) if from <= to => Err(error!(
            Range,
            "the region {shown} starts past the end of a text of {length} bytes"
        ))?,
        _ => Err(Failure::WrongCall(format!(
            "the region {shown} is not NAME:FROM-TO with 1 <= FROM <= TO"
        ))),
    }
}

fn edit(
    backend: &mut Backend,
    output: &mut Output,
    command: &str,
    place: &EditPlace,
    what: &dyn Word,
) -> Outcome {
    let mut words: Vec<&dyn Word> = vec![&command, &place.key, &place.offset, what];
    words.extend(place.if_version.iter().flat_map(|version| [&"IFVERSION" as &dyn Word, version]));
    output.row(&[("version", Integer(backend.integer(&words)?))])
}
