//! `COMMAND`, `CONFIG` and `SLOWLOG`: what clients ask in order to find their way.

use std::sync::atomic::Ordering::Relaxed;

use crate::{
    error::{Result, error},
    operations::{Errand, ReadSettings, ReadSlowLog},
    protocol::{Arguments, Output, Reply, unknown_subcommand},
    server::client::{Client, Handler, TableRow, place_in},
};

fn name(command: &TableRow) -> Reply {
    Reply::text(command.name.to_lowercase())
}

fn describe(command: &TableRow) -> Reply {
    let flag = match command.handler {
        Handler::View(_) => "readonly",
        Handler::Edit(..) | Handler::Change(..) => "write",
        Handler::Alone(_) => "no_multi",
        Handler::Connection(_) | Handler::Control(_) => "fast",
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

fn document(command: &TableRow) -> (Reply, Reply) {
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

pub(super) fn command(client: &mut Client, arguments: &mut Arguments) -> Result<Reply> {
    let subcommand = arguments.keyword().unwrap_or_else(|| "INFO".into());
    let mut named: Vec<_> = arguments
        .map(|name| place_in(client.table, &name).map(|place| &client.table[place]))
        .collect();
    if named.is_empty() {
        named = client.table.iter().map(Some).collect();
    }
    Ok(match subcommand.as_str() {
        "COUNT" => Reply::Integer(client.table.len() as u64),
        "LIST" => Reply::Array(client.table.iter().map(name).collect()),
        "INFO" => {
            Reply::Array(named.into_iter().map(|it| it.map_or(Reply::Nil, describe)).collect())
        }
        "DOCS" => Reply::Map(named.into_iter().flatten().map(document).collect()),
        other => return Err(unknown_subcommand("COMMAND", other, "COUNT, LIST, INFO and DOCS")),
    })
}

pub(super) fn config(client: &mut Client, arguments: &mut Arguments) -> Result<Reply> {
    match arguments.keyword().unwrap_or_default().as_str() {
        "GET" => {}
        "SET"
            if arguments
                .rest()
                .first()
                .is_some_and(|it| it.to_ascii_lowercase().starts_with(b"slowlog-")) =>
        {
            return set_slow_log(client, arguments);
        }
        "SET" | "REWRITE" | "RESETSTAT" => {
            return Err(error!(Syntax, "CONFIG only reads; change the settings file and restart"));
        }
        other => return Err(unknown_subcommand("CONFIG", other, "GET")),
    }
    let globs = [arguments.bytes()?].into_iter().chain(arguments).collect();
    ReadSettings { globs }.run(&mut client.session).map(Output::into_reply)
}

/// Redis's users change these two while they look for a slow command.
fn set_slow_log(client: &Client, arguments: &mut Arguments) -> Result<Reply> {
    let slow_log = &client.session.service.slow_log;
    while let Some(name) = arguments.keyword() {
        match (name.as_str(), arguments.redis_integer()?) {
            ("SLOWLOG-LOG-SLOWER-THAN", least) => slow_log.least_microseconds.store(least, Relaxed),
            ("SLOWLOG-MAX-LEN", most @ 0..) => slow_log.most_entries.store(most as u64, Relaxed),
            _ => {
                return Err(error!(
                    Syntax,
                    "CONFIG SET takes only slowlog-log-slower-than, and slowlog-max-len from 0 up"
                ));
            }
        }
    }
    Ok(Reply::ok())
}

pub(super) fn slow_log(client: &mut Client, arguments: &mut Arguments) -> Result<Reply> {
    let slow_log = &client.session.service.slow_log;
    match arguments.keyword().unwrap_or_default().as_str() {
        "GET" => {
            let count = match if arguments.is_used_up() { 10 } else { arguments.redis_integer()? } {
                ..-1 => return Err(error!(Syntax, "count should be greater than or equal to -1")),
                count => count as u64,
            };
            arguments.finish()?;
            ReadSlowLog { count }.run(&mut client.session).map(Output::into_reply)
        }
        "LEN" => {
            arguments.finish().map(|()| Reply::Integer(slow_log.latest(u64::MAX).len() as u64))
        }
        "RESET" => arguments.finish().map(|()| slow_log.clear()).map(Output::into_reply),
        other => Err(unknown_subcommand("SLOWLOG", other, "GET, LEN and RESET")),
    }
}
