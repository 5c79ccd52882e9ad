//! `CLIENT`: naming, listing and ending connections.

use crate::{
    error::{Result, error},
    operations::Presence,
    protocol::{Arguments, ERROR_DETAILS, Protocol, Reply, redis_syntax_error, unknown_subcommand},
    server::client::Client,
};

pub(super) fn set_name(client: &Client, name: Vec<u8>) -> Result<Reply> {
    if !name.iter().all(u8::is_ascii_graphic) {
        return Err(error!(
            Syntax,
            "Client names cannot contain spaces, newlines or special characters."
        ));
    }
    client.session.with_presence(|it| it.name = name);
    Ok(Reply::ok())
}

/// Every client of a Unix socket has the same.
pub(in crate::server) fn address(client: &Client) -> String {
    format!("{}:0", client.session.service.settings.socket.display())
}

fn describe(address: &str, id: u64, client: &Presence) -> String {
    let name = String::from_utf8_lossy(&client.name);
    let age = client.connected.elapsed().as_secs();
    format!("id={id} addr={address} name={name} age={age} db=0 snapshots={}\n", client.snapshots)
}

pub(super) fn client(client: &mut Client, arguments: &mut Arguments) -> Result<Reply> {
    let address = address(client);
    let reply = match arguments.keyword().unwrap_or_default().as_str() {
        "ID" => Reply::Integer(client.session.id),
        "SETNAME" => {
            let name = arguments.bytes()?;
            return arguments.finish().and_then(|()| set_name(client, name));
        }
        "GETNAME" => match client.session.with_presence(|it| it.name.clone()) {
            name if name.is_empty() => Reply::Nil,
            name => Reply::Bytes(name),
        },
        "SETINFO" => {
            let given = [arguments.bytes()?, arguments.bytes()?];
            if given == ERROR_DETAILS.map(str::as_bytes) && client.protocol == Protocol::Resp3 {
                client.protocol = Protocol::Detailed;
            }
            Reply::ok()
        }
        "INFO" => Reply::Verbatim(
            client.session.with_presence(|it| describe(&address, client.session.id, it)),
        ),
        "LIST" => {
            let clients = client.session.service.clients.lock();
            Reply::Verbatim(clients.iter().map(|(&id, it)| describe(&address, id, it)).collect())
        }
        "KILL" => kill(client, arguments)?,
        other => {
            let known = "ID, SETNAME, GETNAME, SETINFO, INFO, LIST and KILL";
            return Err(unknown_subcommand("CLIENT", other, known));
        }
    };
    arguments.finish().map(|()| reply)
}

/// Notes the clients that pass every filter. They are ended once the command has succeeded.
fn kill(client: &mut Client, arguments: &mut Arguments) -> Result<Reply> {
    if arguments.rest().len() < 2 {
        return Err(error!(Syntax, "CLIENT KILL needs a filter, such as ID and a client's number"));
    }
    let address = address(client);
    let clients = client.session.service.clients.lock();
    let mut doomed: Vec<u64> = clients.keys().copied().collect();
    let mut spares_self = true;
    while let Some(filter) = arguments.keyword() {
        match filter.as_str() {
            "ID" => {
                let wanted = arguments.number("client's number")?;
                doomed.retain(|&id| id == wanted);
            }
            "MAXAGE" => {
                let age = arguments.number("age")?;
                doomed.retain(|id| clients[id].connected.elapsed().as_secs() >= age);
            }
            "ADDR" | "LADDR" if arguments.bytes()? == address.as_bytes() => {}
            "TYPE" if arguments.bytes()?.eq_ignore_ascii_case(b"normal") => {}
            "USER" if arguments.bytes()? == b"default" => {}
            "ADDR" | "LADDR" | "TYPE" | "USER" => doomed.clear(),
            "SKIPME" => match arguments.keyword().as_deref() {
                Some(answer @ ("YES" | "NO")) => spares_self = answer == "YES",
                _ => return Err(redis_syntax_error()),
            },
            _ => return Err(redis_syntax_error()),
        }
    }
    drop(clients);
    doomed.retain(|&id| id != client.session.id || !spares_self);
    client.doomed_clients.extend(&doomed);
    Ok(Reply::Integer(doomed.len() as u64))
}
