//! The Redis protocol on a Unix socket: requests in, commands, replies out.

mod arguments;
mod commands;
mod connection;
mod dispatch;
mod glob;
mod listener;
mod reply;
mod request;
mod session;
pub(crate) mod settings;
mod socket_path;
mod statistics;
mod upload;
mod waiting;

use std::{
    collections::BTreeMap,
    os::unix::net::UnixStream,
    sync::{Arc, atomic::AtomicU64},
    time::Instant,
};

pub(crate) use commands::{
    describe_text, expression_in, help as command_help, lines_reply, start_line_search, traits_of,
};
pub(crate) use connection::has_hung_up;
pub(crate) use dispatch::Dispatcher;
pub(crate) use listener::{Listener, StopSignal};
use parking_lot::Mutex;
pub(crate) use reply::{Protocol, Reply};
#[cfg(fuzzing)]
pub(crate) use request::Parser;
use session::Session;
use settings::Settings;
pub(crate) use socket_path::connect;
pub(crate) use waiting::{RETRY_INTERVAL, Wait};

use crate::{engine::Engine, store::Descriptors};

/// What all sessions share.
pub(crate) struct Server {
    pub engine: Engine,
    pub settings: Settings,
    /// None when a program has opened the data directory for itself.
    stop: Option<StopSignal>,
    started: Instant,
    statistics: statistics::Statistics,
    last_client_id: AtomicU64,
    clients: Mutex<BTreeMap<u64, Client>>,
    /// `max_clients`, or fewer if the limit on open files asks for that.
    most_clients: usize,
    /// What the uploads of all clients hold.
    upload_bytes: Arc<AtomicU64>,
    /// `INFO` opens files, so one client at a time may gather it.
    info_turn: Mutex<()>,
}

/// A connection, as `CLIENT LIST` shows it.
struct Client {
    name: Vec<u8>,
    connected: Instant,
    snapshots: usize,
    /// None for a client within this process.
    stream: Option<Arc<UnixStream>>,
}

impl Client {
    fn new() -> Self {
        Self { name: Vec::new(), connected: Instant::now(), snapshots: 0, stream: None }
    }
}

impl Server {
    pub fn is_daemon(&self) -> bool {
        self.stop.is_some()
    }

    pub fn new(engine: Engine, settings: Settings, stop: Option<StopSignal>) -> Arc<Self> {
        Arc::new(Self {
            most_clients: settings.max_clients.get().min(Descriptors::of_process().clients),
            engine,
            settings,
            stop,
            started: Instant::now(),
            statistics: statistics::Statistics::new(commands::COMMANDS.len()),
            last_client_id: Default::default(),
            clients: Default::default(),
            upload_bytes: Default::default(),
            info_turn: Default::default(),
        })
    }
}
