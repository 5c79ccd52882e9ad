//! Commands about the connection, and those that act on the daemon as a whole.

use crate::{
    error::{Error, Result, error, quoted},
    server::{
        Client, Protocol, Reply, Session,
        arguments::{Arguments, redis_syntax_error},
    },
};

/// The release of Redis whose replies these follow. Clients choose their features by it.
pub(super) const REDIS_VERSION: &str = "7.0.0";

pub(super) fn unknown_subcommand(command: &str, subcommand: &str, known: &str) -> Error {
    let subcommand = quoted(subcommand.as_bytes());
    error!(Syntax, "unknown subcommand {subcommand}. {command} takes {known}")
}

pub(super) fn ping(_: &mut Session, arguments: &mut Arguments) -> Result<Reply> {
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
    let protocol = match arguments.word().map(|version| version.parse::<i64>()) {
        None => session.protocol,
        Some(Ok(2)) => Protocol::Resp2,
        Some(Ok(3)) => Protocol::Resp3,
        Some(Ok(_)) => return Ok(Reply::Error("NOPROTO unsupported protocol version".into())),
        Some(Err(_)) => {
            return Err(error!(Syntax, "Protocol version is not an integer or out of range"));
        }
    };
    let mut name = None;
    while let Some(option) = arguments.word() {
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

fn set_name(session: &Session, name: Vec<u8>) -> Result<Reply> {
    if !name.iter().all(u8::is_ascii_graphic) {
        return Err(error!(
            Syntax,
            "Client names cannot contain spaces, newlines or special characters."
        ));
    }
    session.server.clients.lock().entry(session.id).and_modify(|client| client.name = name);
    Ok(Reply::ok())
}

pub(super) fn client(session: &mut Session, arguments: &mut Arguments) -> Result<Reply> {
    let line = |(id, client): (&u64, &Client)| {
        let (name, age) =
            (String::from_utf8_lossy(&client.name), client.connected.elapsed().as_secs());
        format!(
            "id={id} addr={}:0 name={name} age={age} db=0\n",
            session.server.settings.socket.display()
        )
    };
    let clients = || session.server.clients.lock();
    let reply = match arguments.word().unwrap_or_default().as_str() {
        "ID" => Reply::Integer(session.id),
        "SETNAME" => {
            let name = arguments.bytes()?;
            return arguments.finish().and_then(|()| set_name(session, name));
        }
        "GETNAME" => (clients().get(&session.id).filter(|client| !client.name.is_empty()))
            .map_or(Reply::Nil, |client| Reply::text(&client.name)),
        "SETINFO" => arguments.bytes().and(arguments.bytes()).map(|_| Reply::ok())?,
        "INFO" => Reply::text(clients().get_key_value(&session.id).map(line).unwrap_or_default()),
        "LIST" => Reply::text(clients().iter().map(line).collect::<String>()),
        other => {
            return Err(unknown_subcommand(
                "CLIENT",
                other,
                "ID, SETNAME, GETNAME, SETINFO, INFO and LIST",
            ));
        }
    };
    arguments.finish().map(|()| reply)
}

pub(super) fn shut_down(session: &mut Session, arguments: &mut Arguments) -> Result<Reply> {
    while let Some(option) = arguments.word() {
        if !["NOSAVE", "SAVE", "NOW", "FORCE"].contains(&option.as_str()) {
            return Err(redis_syntax_error());
        }
    }
    let stop = session.server.stop.as_ref();
    stop.ok_or_else(|| error!(Conflict, "no daemon is running"))?.raise();
    (session.is_closing, session.awaits_shutdown) = (true, true);
    Ok(Reply::ok())
}
