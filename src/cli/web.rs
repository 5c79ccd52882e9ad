//! `web` and `mcp`. Without a daemon `web` is one, and `mcp` opens the directory for each call, as a verb does.

use std::{
    net::{SocketAddr, TcpListener, ToSocketAddrs},
    sync::mpsc,
};

use clap::Args;
use parking_lot::Mutex;

use super::{Failure, Outcome, Printer, output::notice};
use crate::{
    daemon,
    database::Database,
    error::{Result, error},
    protocol::connect,
    settings::Settings,
    store::DataDirectory,
    web::{Guard, random_token, serve_agent, serve_http},
};

const LEAST_TOKEN_BYTES: usize = 8;

#[derive(Args)]
pub(super) struct WebArguments {
    /// The address and the port; port 0 picks a free one. Any address but loopback needs a token
    #[arg(long, value_name = "ADDRESS:PORT", default_value = "127.0.0.1:7433", value_parser = address)]
    listen: SocketAddr,
    /// Allow edits, undo and tags. It needs a token
    #[arg(long)]
    writable: bool,
    /// Answer only those who have this token. Without a value, or where one is needed, a random one is printed in the URL
    #[arg(long, env = "SUFFIXD_TOKEN", hide_env_values = true, num_args = 0..=1, default_missing_value = "")]
    token: Option<String>,
    /// Also answer to this name, such as that of the machine or of a proxy
    #[arg(long, value_name = "NAME")]
    allow_host: Vec<String>,
}

fn address(text: &str) -> Result<SocketAddr, String> {
    let found = text.to_socket_addrs().ok().and_then(|all| all.min_by_key(SocketAddr::is_ipv6));
    found.ok_or_else(|| "it is no address with a port, such as 127.0.0.1:7433".into())
}

impl WebArguments {
    /// Also returns what the URL must end in.
    fn guard(self) -> Outcome<(Guard, String)> {
        let is_loopback = self.listen.ip().is_loopback();
        let is_needed = self.writable || !is_loopback || !self.allow_host.is_empty();
        let (token, ending) = match self.token {
            None if !is_needed => (None, String::new()),
            Some(token) if !token.is_empty() => (Some(token), String::new()),
            _ => random_token().map(|it| (Some(it.clone()), format!("#token={it}")))?,
        };
        if token.as_ref().is_some_and(|it| {
            it.len() < LEAST_TOKEN_BYTES || !it.bytes().all(|it| it.is_ascii_graphic())
        }) {
            return Err(Failure::WrongCall(format!(
                "a token has at least {LEAST_TOKEN_BYTES} characters of ASCII, and no spaces"
            )));
        }
        Ok((
            Guard { is_loopback, hosts: self.allow_host, token, is_writable: self.writable },
            ending,
        ))
    }
}

fn announce(listener: &TcpListener, guard: &Guard, ending: &str) -> Outcome {
    let (address, mut output) = (
        listener.local_addr().map_err(|it| error!(Io, "cannot listen: {it}"))?,
        Printer::new(false),
    );
    match output.line(format_args!("http://{address}/{ending}")).and_then(|()| output.finish()) {
        Ok(()) | Err(Failure::OutputClosed) => {}
        failure => return failure,
    }
    if guard.token.is_none() {
        notice(
            "every user of this machine can read all texts there, although the socket is yours alone; --token prevents that",
        );
    } else if !guard.is_loopback {
        notice("the token and the texts cross the network unencrypted, unless a proxy adds TLS");
    }
    Ok(())
}

pub(super) fn web(settings: Settings, arguments: WebArguments) -> Outcome {
    let (address, (guard, ending)) = (arguments.listen, arguments.guard()?);
    let listener = TcpListener::bind(address).map_err(|it| {
        error!(Io, "cannot listen on {address}: {it}; --listen names another port")
    })?;
    let serve = move |database: Database| -> Outcome {
        announce(&listener, &guard, &ending)?;
        match serve_http(listener, database, guard)? {}
    };
    if connect(&settings.socket).is_ok() {
        return serve(super::prepare_to_open(&settings)?.open_with(settings)?);
    }
    let (report, failure) = mpsc::channel();
    let on_ready = |database| {
        std::thread::spawn(move || {
            drop(report.send(serve(database)));
            daemon::stop();
        });
    };
    daemon::serve(&settings, |sentence| notice(sentence), Ok, on_ready)?;
    failure.try_recv().unwrap_or(Ok(()))
}

pub(super) fn mcp(settings: Settings) -> Outcome {
    let (options, client) = (super::prepare_to_open(&settings)?, Mutex::new(None::<Database>));
    Ok(serve_agent(move || {
        let is_served = connect(&settings.socket).is_ok();
        if let Some(known) = client.lock().clone().filter(|_| is_served) {
            return Ok(known);
        } else if !is_served && !DataDirectory::exists(&settings.data) {
            return Err(error!(Io, "there is no data directory at {}", settings.data.display()));
        }
        // A daemon's client keeps its connections and its tokenizers.
        options
            .open_with(settings.clone())
            .inspect(|it| *client.lock() = Some(it.clone()).filter(|it| !it.is_embedded()))
    })?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_reading_on_loopback_goes_without_a_token() {
        for (listen, writable, needs_token) in [
            ("127.0.0.1:1", false, false),
            ("[::1]:1", false, false),
            ("127.0.0.1:1", true, true),
            ("0.0.0.0:1", false, true),
            ("[::]:1", false, true),
        ] {
            let arguments = WebArguments {
                listen: listen.parse().unwrap(),
                writable,
                token: None,
                allow_host: Vec::new(),
            };
            let Ok((guard, ending)) = arguments.guard() else { panic!("{listen} is refused") };
            assert_eq!(
                (guard.token.is_some(), ending.starts_with("#token=")),
                (needs_token, needs_token),
                "{listen}"
            );
        }
    }
}
