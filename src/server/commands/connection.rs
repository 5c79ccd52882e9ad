//! Commands about the connection, and those that act on the daemon as a whole.

use super::clients::set_name;
use crate::{
    error::{Result, error},
    operations::{CheckHealth, Errand, REDIS_VERSION},
    protocol::{Arguments, Protocol, Reply, redis_syntax_error},
    server::client::Client,
};

pub(super) fn ping(client: &mut Client, arguments: &mut Arguments) -> Result<Reply> {
    CheckHealth.run(&mut client.session)?;
    let reply = arguments.next().map_or(Reply::Status("PONG".into()), Reply::Bytes);
    arguments.finish().map(|()| reply)
}

pub(super) fn echo(_: &mut Client, arguments: &mut Arguments) -> Result<Reply> {
    arguments.bytes().map(Reply::Bytes)
}

pub(super) fn select(_: &mut Client, arguments: &mut Arguments) -> Result<Reply> {
    match arguments.redis_integer()? {
        0 => Ok(Reply::ok()),
        _ => Err(error!(Syntax, "DB index is out of range")),
    }
}

pub(super) fn quit(client: &mut Client, _: &mut Arguments) -> Result<Reply> {
    client.is_closing = true;
    Ok(Reply::ok())
}

pub(super) fn hello(client: &mut Client, arguments: &mut Arguments) -> Result<Reply> {
    let protocol = match arguments.keyword().map(|version| version.parse::<i64>()) {
        None => client.protocol,
        Some(Ok(2)) => Protocol::Resp2,
        Some(Ok(3)) => Protocol::Resp3,
        Some(Ok(_)) => return Ok(Reply::Refusal("NOPROTO unsupported protocol version".into())),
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
    name.map(|name| set_name(client, name)).transpose()?;
    client.protocol = protocol;
    Ok(Reply::fields([
        ("server", Reply::text("suffixd")),
        ("version", Reply::text(REDIS_VERSION)),
        ("proto", Reply::Integer(if protocol == Protocol::Resp2 { 2 } else { 3 })),
        ("id", Reply::Integer(client.session.id)),
        ("mode", Reply::text("standalone")),
        ("role", Reply::text("master")),
        ("modules", Reply::Array(Vec::new())),
    ]))
}

pub(super) fn shut_down(client: &mut Client, arguments: &mut Arguments) -> Result<Reply> {
    while let Some(option) = arguments.keyword() {
        if !["NOSAVE", "SAVE", "NOW", "FORCE"].contains(&option.as_str()) {
            return Err(redis_syntax_error());
        }
    }
    let stop = client.stop.as_ref();
    stop.ok_or_else(|| error!(Conflict, "no daemon is running"))?.raise();
    (client.is_closing, client.awaits_shutdown) = (true, true);
    Ok(Reply::ok())
}
