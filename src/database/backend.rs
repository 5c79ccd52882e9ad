//! Where calls go: to the engine in this process, or to a daemon. It lends out connections to either.

use std::{
    collections::HashMap,
    ops::{Deref, DerefMut},
    path::Path,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use parking_lot::{Mutex, RwLock};

use super::connection::{Connection, Peer};
use crate::{
    engine::Engine,
    error::{Error, IoContext, Result, error},
    formats::Tokenizer,
    operations::{Service, Session},
    protocol::{DaemonLink, connect},
    settings::Settings,
};

const MOST_IDLE_CONNECTIONS: usize = 16;

pub(crate) struct Backend {
    pub settings: Settings,
    /// By their ids.
    pub tokenizers: Mutex<HashMap<u64, Tokenizer>>,
    reach: Destination,
    idle: Mutex<Vec<Connection>>,
    is_closed: AtomicBool,
    /// What serves the directory to other processes, if anything does.
    host: Mutex<Option<Box<dyn Send>>>,
}

pub(crate) enum Destination {
    /// Closing takes the service away, so that handles which are left do not keep the directory.
    Embedded(RwLock<Option<Arc<Service>>>),
    Remote,
}

/// A connection that goes back to its backend when dropped.
pub(crate) struct LentConnection {
    connection: Option<Connection>,
    backend: Arc<Backend>,
}

fn closed() -> Error {
    error!(Io, "the database has been closed")
}

impl Backend {
    pub fn embedded(service: Arc<Service>) -> Arc<Self> {
        Self::new(service.settings.clone(), Destination::Embedded(Some(service).into()), Vec::new())
    }

    pub fn remote(settings: Settings, first: DaemonLink) -> Arc<Self> {
        Self::new(settings, Destination::Remote, vec![Peer::Daemon(first).into()])
    }

    fn new(settings: Settings, reach: Destination, idle: Vec<Connection>) -> Arc<Self> {
        Arc::new(Self {
            settings,
            tokenizers: Mutex::default(),
            reach,
            idle: idle.into(),
            is_closed: false.into(),
            host: Mutex::default(),
        })
    }

    pub fn is_embedded(&self) -> bool {
        matches!(self.reach, Destination::Embedded(_))
    }

    pub fn data(&self) -> &Path {
        &self.settings.data
    }

    pub fn socket(&self) -> &Path {
        &self.settings.socket
    }

    /// None if the engine is a daemon's.
    #[inline]
    pub fn on_engine<T>(&self, work: impl FnOnce(&Engine) -> Result<T>) -> Option<Result<T>> {
        self.on_service(|service| work(&service.engine))
    }

    #[inline]
    pub fn on_service<T>(
        &self,
        work: impl FnOnce(&Arc<Service>) -> Result<T>,
    ) -> Option<Result<T>> {
        let Destination::Embedded(service) = &self.reach else { return None };
        Some(service.read_recursive().as_ref().ok_or_else(closed).and_then(work))
    }

    /// Only the first call runs `start`, and none does for a daemon's directory.
    pub fn keep_until_closed(
        &self,
        start: impl FnOnce(&Arc<Service>) -> Result<Box<dyn Send>>,
    ) -> Result<()> {
        let kept = self.on_service(|service| {
            let mut host = self.host.lock();
            if host.is_none() {
                *host = Some(start(service)?);
            }
            Ok(())
        });
        kept.unwrap_or(Ok(()))
    }

    pub fn check_open(&self) -> Result<()> {
        if self.is_closed.load(Relaxed) { Err(closed()) } else { Ok(()) }
    }

    pub fn lease(self: &Arc<Self>) -> Result<LentConnection> {
        self.on_engine(Engine::check_alive).unwrap_or_else(|| self.check_open())?;
        let idle = std::iter::from_fn(|| self.idle.lock().pop()).find(|it| !it.has_ended());
        let connection = idle.map_or_else(|| self.connect(), Ok)?;
        Ok(LentConnection { connection: Some(connection), backend: self.clone() })
    }

    fn connect(&self) -> Result<Connection> {
        let peer = self
            .on_service(|service| Ok(Peer::Local(Session::new(service)?.into())))
            .unwrap_or_else(|| {
                let stream = connect(self.socket()).cannot("connect to", self.socket())?;
                DaemonLink::over(stream, self.socket()).map(Peer::Daemon)
            });
        peer.map(Connection::from)
    }

    pub fn close(&self) -> Result<()> {
        self.is_closed.store(true, Relaxed);
        self.idle.lock().clear();
        let Destination::Embedded(service) = &self.reach else { return Ok(()) };
        let service = service.write().take();
        drop(self.host.lock().take());
        // A daemon closes its own engine.
        service.filter(|service| !service.is_daemon).map_or(Ok(()), |service| {
            service.engine.await_merges();
            service.engine.close()
        })
    }
}

impl Drop for Backend {
    fn drop(&mut self) {
        // The engine has logged why, and every change is safe in the log all the same.
        drop(self.close());
    }
}

impl Deref for LentConnection {
    type Target = Connection;

    fn deref(&self) -> &Connection {
        self.connection.as_ref().expect("only `drop` takes it")
    }
}

impl DerefMut for LentConnection {
    fn deref_mut(&mut self) -> &mut Connection {
        self.connection.as_mut().expect("only `drop` takes it")
    }
}

impl Drop for LentConnection {
    fn drop(&mut self) {
        let mut idle = self.backend.idle.lock();
        // After a panic it may be in the middle of an exchange.
        let is_wanted = idle.len() < MOST_IDLE_CONNECTIONS && !std::thread::panicking();
        if is_wanted && self.backend.check_open().is_ok() {
            idle.extend(self.connection.take_if(|connection| !connection.is_stateful));
        }
    }
}
