//! Which verb does what, and those that are only a command or two.

use std::collections::BTreeSet;

use super::{
    Backend, Failure, Outcome, Output,
    apply::apply,
    arguments::{ClientVerb, EditPlace},
    backend::Word,
    export::export,
    get::get,
    load::load,
    locate, searches, upkeep,
};
use crate::{
    engine::Key,
    server::{
        Reply::{self, Bytes, Integer},
        settings::Settings,
    },
};

pub(super) fn run(
    verb: ClientVerb,
    settings: &Settings,
    backend: &mut Backend,
    output: &mut Output,
) -> Outcome {
    match verb {
        ClientVerb::Load(arguments) => {
            let loaded = load(backend, &arguments, &settings.data)?;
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
        ClientVerb::Count(arguments) => locate::count(backend, output, &arguments),
        ClientVerb::Locate(arguments) => locate::locate(backend, output, &arguments),
        ClientVerb::Get { key, region } => get(backend, output, &key, region),
        ClientVerb::Export { key, what } => {
            export(backend, output, &key, what, settings.sort_memory.0)
        }
        ClientVerb::Insert { place, bytes } => edit(backend, output, "SA.INSERT", &place, &bytes),
        ClientVerb::Delete { place, length } => edit(backend, output, "SA.DELETE", &place, &length),
        ClientVerb::Substitute { place, bytes } => {
            edit(backend, output, "SA.SUBSTITUTE", &place, &bytes)
        }
        ClientVerb::Apply(arguments) => apply(backend, output, &arguments),
        ClientVerb::Search(verb) => searches::run(verb, backend, output),
        ClientVerb::Verify => upkeep::verify(backend, output),
        ClientVerb::Backup { file } => upkeep::backup(backend, &file),
        ClientVerb::Restore { file } => upkeep::restore(backend, &file),
        ClientVerb::Call { command, arguments } => {
            let words = [&command].into_iter().chain(&arguments).map(Word::to_bytes);
            output.reply(&backend.send(words.collect())?)
        }
    }
}

fn list(backend: &mut Backend, output: &mut Output) -> Outcome {
    let keys = backend.call(&[&"KEYS", &"*"])?.into_items().into_iter();
    let keys = keys.filter_map(|key| if let Bytes(key) = key { Some(key) } else { None });
    for key in keys.collect::<BTreeSet<_>>() {
        let info = match backend.call(&[&"SA.INFO", &key]) {
            Err(Failure::Failed(dropped_meanwhile)) if dropped_meanwhile.starts_with("NOKEY") => {
                continue;
            }
            outcome => outcome?,
        };
        let field = |name| (name, info.field(name).cloned().unwrap_or(Reply::Nil));
        output.row(&[("key", Bytes(key)), field("length"), field("version"), field("k")])?;
    }
    Ok(())
}

fn edit(
    backend: &mut Backend,
    output: &mut Output,
    command: &str,
    place: &EditPlace,
    what: &dyn Word,
) -> Outcome {
    let mut words: Vec<&dyn Word> = vec![&command, &place.key, &place.offset, what];
    words.extend(place.doc.iter().flat_map(|name| [&"DOC" as &dyn Word, name]));
    words.extend(place.if_version.iter().flat_map(|version| [&"IFVERSION" as &dyn Word, version]));
    output.row(&[("version", Integer(backend.integer(&words)?))])
}
