//! Which call each verb makes, and how its result is printed.

use std::{ffi::OsString, os::unix::ffi::OsStrExt};

use super::{
    Failure, Outcome, Printer,
    arguments::{ClientVerb, EditPlace},
    documents,
    file_arguments::{Apply, ExportKind, LoadArguments},
    history, ngrams,
    output::notice,
    progress::Bar,
    searches,
    spelling::{Speller, spell},
};
use crate::{
    database::{Codec, Database, Edit, Text},
    error::{ErrorKind, quoted},
    formats::Spelling,
    operations::TakeSnapshot,
    position::Offset,
    protocol::{
        Output as _,
        Reply::{self, Bytes, Integer},
        Request, request_of,
    },
    server::{Dispatcher, traits_of},
    variants::Applied,
};

pub(super) fn run(verb: ClientVerb, speller: Speller, output: &mut Printer) -> Outcome {
    let database = speller.database;
    let text = |key: &OsString| database.text(key.as_bytes());
    match verb {
        ClientVerb::Load(arguments) => load(database, output, &arguments),
        ClientVerb::List { long } => {
            list(database, output, long || output.is_terminal || output.is_json)
        }
        ClientVerb::Document(verb) => documents::run(verb, speller, output),
        ClientVerb::Info { key } => output.reply(&text(&key).info()?.into_reply()),
        ClientVerb::Drop { key } => match database.remove(key.as_bytes())? {
            true => Ok(()),
            false => Err(text(&key).missing().into()),
        },
        ClientVerb::Count(arguments) => searches::count(speller, output, &arguments),
        ClientVerb::Locate(arguments) => searches::locate(speller, output, &arguments),
        ClientVerb::Get { key, region } => get(speller.snapshot(&key)?, output, region),
        ClientVerb::Export { key, what, chosen } => {
            export(&chosen.text(database, &key), output, what)
        }
        ClientVerb::Insert { place, bytes } => {
            let bytes = spell(
                &speller.codec(&text(&place.key))?,
                bytes.as_bytes(),
                Spelling::at(place.offset),
            )?;
            edit(database, output, place, |offset| Edit::insert(offset, bytes))
        }
        ClientVerb::Delete { place, length } => {
            edit(database, output, place, |offset| Edit::delete(offset, length))
        }
        ClientVerb::Substitute { place, bytes } => {
            let bytes = spell(
                &speller.codec(&text(&place.key))?,
                bytes.as_bytes(),
                Spelling::at(place.offset),
            )?;
            edit(database, output, place, |offset| Edit::substitute(offset, bytes))
        }
        ClientVerb::Apply(arguments) => apply(&text(&arguments.key), output, &arguments),
        ClientVerb::Search(verb) => searches::run(verb, speller, output),
        ClientVerb::Ngram(verb) => ngrams::run(verb, speller, output),
        ClientVerb::History(verb) => history::run(verb, speller, output),
        ClientVerb::Verify => verify(database, output),
        ClientVerb::Salvage => salvage(database, output),
        ClientVerb::Backup { file } => {
            let texts = database.backup(&file)?;
            notice(format_args!("{texts} texts were written to {}", file.display()));
            Ok(())
        }
        ClientVerb::Restore { file, key: Some(key), new_key } => {
            let text = database.restore_text(
                file,
                key.as_bytes(),
                new_key.as_ref().unwrap_or(&key).as_bytes(),
            )?;
            // The backup may have had only tags of a text that was dropped.
            text.info().map_or(Ok(()), |info| output.loaded(text.key(), info.length, info.version))
        }
        ClientVerb::Restore { file, .. } => {
            notice(format_args!("{} texts were restored", database.restore(file)?));
            Ok(())
        }
        ClientVerb::Call { command, arguments } => call(speller, output, command, arguments),
    }
}

fn call(
    speller: Speller,
    output: &mut Printer,
    command: OsString,
    arguments: Vec<OsString>,
) -> Outcome {
    let (database, traits) = (speller.database, traits_of(command.as_bytes()));
    if command.eq_ignore_ascii_case("PING") && database.is_embedded() {
        notice(
            "no daemon is running, so this is the verb's own answer; `suffixd status` checks for one",
        );
    }
    let text =
        arguments.first().filter(|_| traits.names_key).map(|it| database.text(it.as_bytes()));
    // If one of these fails, so will the command.
    if let Some(text) = text.as_ref().filter(|_| traits.is_query) {
        drop(text.info());
    }
    let width =
        text.as_ref().filter(|_| traits.takes_symbols && !speller.wants_ids).map(Text::width);
    if width.is_some_and(|width| width.is_ok_and(|it| it.is_wide())) {
        notice(
            "warning: this text holds tokens, and `call` sends bytes as packed ids without tokenizing \
                them; verbs such as `add`, `insert` and `count` take text",
        );
    }
    let request = [command].into_iter().chain(arguments).map(OsString::into_encoded_bytes);
    let request: Request = request.collect();
    let snapshot = match (speller.at, &text) {
        (None, _) => None,
        (at, Some(text)) if traits.is_query => {
            Some(request_of(None, &TakeSnapshot { key: text.key.clone(), at: at.cloned() }))
        }
        _ => {
            return Err(Failure::WrongCall(
                "--at reads the past, which only a query of one key can do".into(),
            ));
        }
    };
    let requests = || snapshot.iter().chain([&request]).cloned();
    let reply = database.on_own_connection(
        |own| {
            let mut dispatcher = Dispatcher::new(&own.service, None)?;
            requests().try_fold(Reply::Nil, |_, it| dispatcher.call(it))
        },
        |link| requests().try_fold(Reply::Nil, |_, it| link.call(it)),
    )?;
    text.iter().filter(|_| traits.changes).for_each(Text::note_files_are_unchanged);
    output.reply(&reply)
}

fn load(database: &Database, output: &mut Printer, load: &LoadArguments) -> Outcome {
    let (key, options) = (load.key.as_bytes(), load.options()?);
    let loaded = Bar::show(database, |it| it.load(key, &load.paths, &options))?;
    output.loaded(key, loaded.length, loaded.version)
}

/// Scripts read four columns, so the sizes are not forced on them.
fn list(database: &Database, output: &mut Printer, with_sizes: bool) -> Outcome {
    let mut histories =
        with_sizes.then(|| database.history_sizes()).transpose()?.unwrap_or_default();
    for key in database.keys()? {
        let info = match database.text(&key).info() {
            Err(dropped_meanwhile) if dropped_meanwhile.kind() == ErrorKind::NoKey => continue,
            outcome => outcome?,
        };
        let history = histories.remove(&key).unwrap_or(0);
        let row = [
            ("key", Bytes(key)),
            ("length", Integer(info.length)),
            ("version", Integer(info.version)),
            ("k", Integer(info.k)),
            ("disk_bytes", Integer(info.disk_bytes)),
            ("memory_bytes", Integer(info.memory_bytes)),
            ("history_bytes", Integer(history)),
        ];
        output.row(&row[..if with_sizes { row.len() } else { 4 }])?;
    }
    if let Some((largest, _)) = histories.iter().max_by_key(|it| it.1) {
        let (keys, bytes) = (histories.len(), histories.values().sum::<u64>());
        notice(format_args!(
            "history also has {bytes} bytes of {keys} keys that are gone, the most of {}",
            quoted(largest)
        ));
    }
    Ok(())
}

fn get((text, codec): (Text, Codec), output: &mut Printer, region: Option<OsString>) -> Outcome {
    let stretch = match region {
        Some(region) => text.region(region.as_bytes())?,
        None => Offset(0)..Offset(text.info()?.length),
    };
    let (offset, length) = (stretch.start, stretch.end - stretch.start);
    if output.is_json {
        return output.row(&[("text", Bytes(codec.decode(text.read(offset, length)?)?))]);
    }
    if codec.width.is_wide() {
        return output.raw(&codec.decode(text.read(offset, length)?)?);
    }
    text.chunks(offset, length)?.try_for_each(|chunk| output.raw(&chunk?))
}

fn export(text: &Text, output: &mut Printer, what: ExportKind) -> Outcome {
    if output.is_json {
        return Err(Failure::WrongCall("export writes bytes, so it takes no --json".into()));
    }
    if matches!(what, ExportKind::Sa | ExportKind::Lcp | ExportKind::Parquet | ExportKind::Arrow)
        && output.is_terminal
    {
        return Err(Failure::WrongCall("that is binary; send it to a file or a pipe".into()));
    }
    Ok(text.export(what.into(), output)?)
}

fn edit(
    database: &Database,
    output: &mut Printer,
    place: EditPlace,
    edit_at: impl FnOnce(Offset) -> Edit,
) -> Outcome {
    let mut edit = edit_at(Offset(place.offset));
    if let Some(name) = place.doc {
        edit = edit.in_document(name.as_bytes());
    }
    if let Some(version) = place.if_version {
        edit = edit.if_version(version);
    }
    output.row(&[("version", Integer(database.text(place.key.as_bytes()).edit(edit)?))])
}

fn apply(text: &Text, output: &mut Printer, apply: &Apply) -> Outcome {
    let Applied { applied, skipped, version } =
        text.apply_variants(&apply.file, &apply.options())?;
    let done = if apply.dry_run { "would be applied; nothing was changed" } else { "applied" };
    notice(format_args!("{skipped} variants skipped, {applied} {done}"));
    output.row(&[
        ("applied", Integer(applied)),
        ("skipped", Integer(skipped)),
        ("version", Integer(version)),
    ])
}

fn verify(database: &Database, output: &mut Printer) -> Outcome {
    let findings = database.verify()?;
    if findings.is_empty() {
        notice("no damage was found");
        return Ok(());
    }
    // A reader that has gone must not turn damage into success.
    let printed =
        findings.into_iter().try_for_each(|it| output.row(&[("finding", Bytes(it.into()))]));
    drop(printed.and_then(|()| output.finish()));
    Err(Failure::Failed("CORRUPT damage was found".into()))
}

fn salvage(database: &Database, output: &mut Printer) -> Outcome {
    if !database.is_embedded() {
        return Err(Failure::Failed("CONFLICT a daemon has opened it, so use `verify`".into()));
    }
    database.verify()?.into_iter().try_for_each(|it| output.row(&[("finding", Bytes(it.into()))]))
}
