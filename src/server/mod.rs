//! The Redis protocol on a Unix socket: requests in, commands, replies out.

mod arguments;
mod commands;
mod connection;
mod glob;
mod listener;
mod reply;
mod request;
mod session;
mod socket_path;
mod statistics;

use std::{
    collections::BTreeMap,
    sync::{Arc, atomic::AtomicU64},
    time::Instant,
};

pub(crate) use commands::help as command_help;
pub(crate) use listener::{Listener, StopSignal};
use parking_lot::Mutex;
pub(crate) use reply::{Protocol, Reply};
#[cfg(fuzzing)]
pub(crate) use request::Parser;
pub(crate) use session::Session;
pub(crate) use socket_path::connect;

use crate::{engine::Engine, settings::Settings};

/// What all sessions share.
pub(crate) struct Server {
    engine: Engine,
    settings: Settings,
    /// None when a verb of the command line has opened the data directory for itself.
    stop: Option<StopSignal>,
    started: Instant,
    statistics: statistics::Statistics,
    last_client_id: AtomicU64,
    clients: Mutex<BTreeMap<u64, Client>>,
}

/// A connection, as `CLIENT LIST` shows it.
struct Client {
    name: Vec<u8>,
    connected: Instant,
}

impl Server {
    pub fn new(engine: Engine, settings: Settings, stop: Option<StopSignal>) -> Arc<Self> {
        let (statistics, last_client_id, clients) = Default::default();
        let started = Instant::now();
        Arc::new(Self { engine, settings, stop, started, statistics, last_client_id, clients })
    }
}
