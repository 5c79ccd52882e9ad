//! `COMMAND` and `CONFIG`: what clients ask in order to find their way.

use std::collections::BTreeSet;

use super::{COMMANDS, Command, Handler, connection::unknown_subcommand, place_of};
use crate::{
    error::{Result, error},
    server::{Reply, Session, arguments::Arguments, glob},
};

/// Settings of Redis that its tools ask for, as they are true of suffixd.
const REDIS_SETTINGS: [(&str, &str); 4] =
    [("appendonly", "yes"), ("appendfsync", "always"), ("databases", "1"), ("save", "")];

fn name(command: &Command) -> Reply {
    Reply::text(command.name.to_lowercase())
}

fn describe(command: &Command) -> Reply {
    let flag = match command.handler {
        Handler::Query(_) => "readonly",
        Handler::Edit(..) | Handler::Change(_) => "write",
        Handler::Alone(_) => "no_multi",
        Handler::Session(_) | Handler::Control(_) => "fast",
    };
    let (first_key, last_key) = match command.syntax {
        "key..." => (1, -1),
        "key newkey" => (1, 2),
        syntax if syntax.starts_with("key") => (1, 1),
        _ => (0, 0),
    };
    let mut fields = vec![name(command), Reply::Signed(command.arity())];
    fields.push(Reply::Array(vec![Reply::Status(flag.into())]));
    // The last is the step between keys.
    fields.extend([first_key, last_key, first_key].map(Reply::Signed));
    // Categories, tips, key specifications and subcommands.
    fields.resize(10, Reply::Array(Vec::new()));
    Reply::Array(fields)
}

fn document(command: &Command) -> (Reply, Reply) {
    let group = if command.name.starts_with("SA.") { "module" } else { "generic" };
    let syntax =
        Reply::fields([("name", Reply::text(command.syntax)), ("type", Reply::text("string"))]);
    let arguments = Vec::from_iter((!command.syntax.is_empty()).then_some(syntax));
    let fields = [
        ("summary", Reply::text(command.summary)),
        ("group", Reply::text(group)),
        ("arguments", Reply::Array(arguments)),
    ];
    (name(command), Reply::fields(fields))
}

pub(super) fn command(_: &mut Session, arguments: &mut Arguments) -> Result<Reply> {
    let subcommand = arguments.keyword().unwrap_or_else(|| "INFO".into());
    let mut named: Vec<_> =
        arguments.map(|name| place_of(&name).map(|place| &COMMANDS[place])).collect();
    if named.is_empty() {
        named = COMMANDS.iter().map(Some).collect();
    }
    Ok(match subcommand.as_str() {
        "COUNT" => Reply::Integer(COMMANDS.len() as u64),
        "LIST" => Reply::Array(COMMANDS.iter().map(name).collect()),
        "INFO" => {
            Reply::Array(named.into_iter().map(|it| it.map_or(Reply::Nil, describe)).collect())
        }
        "DOCS" => Reply::Map(named.into_iter().flatten().map(document).collect()),
        other => return Err(unknown_subcommand("COMMAND", other, "COUNT, LIST, INFO and DOCS")),
    })
}

pub(super) fn config(session: &mut Session, arguments: &mut Arguments) -> Result<Reply> {
    match arguments.keyword().unwrap_or_default().as_str() {
        "GET" => {}
        "SET" | "REWRITE" | "RESETSTAT" => {
            return Err(error!(Syntax, "CONFIG only reads; change the settings file and restart"));
        }
        other => return Err(unknown_subcommand("CONFIG", other, "GET")),
    }
    let patterns = [arguments.bytes()?].into_iter().chain(arguments);
    let patterns: Vec<Vec<u8>> = patterns.map(|pattern| pattern.to_ascii_lowercase()).collect();
    let mut settings = session.server.settings.pairs();
    settings.extend(REDIS_SETTINGS.map(|(name, value)| (name.into(), value.into())));
    let mut wanted = BTreeSet::new();
    for pattern in &patterns {
        wanted.extend(glob::select(pattern, settings.iter(), |(name, _)| name.as_bytes())?);
    }
    Ok(Reply::fields(wanted.into_iter().map(|(name, value)| (name.as_str(), Reply::text(value)))))
}
