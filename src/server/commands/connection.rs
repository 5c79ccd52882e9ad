//! Commands about the connection, and those that act on the daemon as a whole.

use super::clients::set_name;
use crate::{
    error::{Error, Result, error, quoted},
    server::{
        Protocol, Reply, Session,
        arguments::{Arguments, redis_syntax_error},
    },
    work::heartbeat,
};

/// The release of Redis whose replies these follow. Clients choose their features by it.
pub(super) const REDIS_VERSION: &str = "7.0.0";

pub(super) fn unknown_subcommand(command: &str, subcommand: &str, known: &str) -> Error {
    let subcommand = quoted(subcommand.as_bytes());
    error!(Syntax, "unknown subcommand {subcommand}. {command} takes {known}")
}

pub(super) fn ping(session: &mut Session, arguments: &mut Arguments) -> Result<Reply> {
    if let Some(stall) = heartbeat::stall(session.server.settings.stall_seconds.0) {
        return Err(error!(Io, "{stall}"));
    }
    let reply = arguments.next().map_or(Reply::Status("PONG".into()), Reply::Bytes);
    arguments.finish().map(|()| reply)
}

pub(super) fn echo(_: &mut Session, arguments: &mut Arguments) -> Result<Reply> {
    arguments.bytes().map(Reply::Bytes)
}

pub(super) fn select(_: &mut Session, arguments: &mut Arguments) -> Result<Reply> {
    match arguments.redis_integer()? {
        0 => Ok(Reply::ok()),
        _ => Err(error!(Syntax, "DB index is out of range")),
    }
}

pub(super) fn quit(session: &mut Session, _: &mut Arguments) -> Result<Reply> {
    session.is_closing = true;
    Ok(Reply::ok())
}

pub(super) fn hello(session: &mut Session, arguments: &mut Arguments) -> Result<Reply> {
    let protocol = match arguments.keyword().map(|version| version.parse::<i64>()) {
        None => session.protocol,
        Some(Ok(2)) => Protocol::Resp2,
        Some(Ok(3)) => Protocol::Resp3,
        Some(Ok(_)) => return Ok(Reply::Error("NOPROTO unsupported protocol version".into())),
        Some(Err(_)) => {
            return Err(error!(Syntax, "Protocol version is not an integer or out of range"));
        }
    };
    let mut name = None;
    while let Some(option) = arguments.keyword() {
        match option.as_str() {
            // The socket's file mode is the only guard; as in Redis without a password, any will do.
            "AUTH" => drop((arguments.bytes()?, arguments.bytes()?)),
            "SETNAME" => name = Some(arguments.bytes()?),
            _ => return Err(arguments.unknown(&option)),
        }
    }
    name.map(|name| set_name(session, name)).transpose()?;
    session.protocol = protocol;
    Ok(Reply::fields([
        ("server", Reply::text("suffixd")),
        ("version", Reply::text(REDIS_VERSION)),
        ("proto", Reply::Integer(protocol as u64)),
        ("id", Reply::Integer(session.id)),
        ("mode", Reply::text("standalone")),
        ("role", Reply::text("master")),
        ("modules", Reply::Array(Vec::new())),
    ]))
}

pub(super) fn shut_down(session: &mut Session, arguments: &mut Arguments) -> Result<Reply> {
    while let Some(option) = arguments.keyword() {
        if !["NOSAVE", "SAVE", "NOW", "FORCE"].contains(&option.as_str()) {
            return Err(redis_syntax_error());
        }
    }
    let stop = session.server.stop.as_ref();
    stop.ok_or_else(|| error!(Conflict, "no daemon is running"))?.raise();
    (session.is_closing, session.awaits_shutdown) = (true, true);
    Ok(Reply::ok())
}
