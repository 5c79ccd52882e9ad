//! An open data directory, and what all of its clients share.

use std::{
    collections::BTreeMap,
    net::Shutdown,
    os::unix::net::UnixStream,
    sync::{Arc, atomic::AtomicU64},
    time::Instant,
};

use parking_lot::Mutex;

use super::{
    open_searches::{OpenSearches, SearchGauge},
    slow_log::SlowLog,
    statistics::CommandStatistics,
};
use crate::{engine::Engine, settings::Settings, store::Descriptors};

pub(crate) struct Service {
    pub engine: Engine,
    pub settings: Settings,
    /// False when a program has opened the data directory for itself.
    pub is_daemon: bool,
    pub clients: Mutex<BTreeMap<u64, Presence>>,
    pub slow_log: SlowLog,
    pub(super) started: Instant,
    pub(super) statistics: Mutex<BTreeMap<&'static str, Arc<CommandStatistics>>>,
    pub(super) last_client_id: AtomicU64,
    /// `max_clients`, or fewer if the limit on open files asks for that.
    pub(super) most_clients: usize,
    /// What the uploads of all clients hold.
    pub(super) upload_bytes: Arc<AtomicU64>,
    pub(super) searches: Arc<SearchGauge>,
    /// A report opens files, so one client at a time may gather it.
    pub(super) report_turn: Mutex<()>,
}

/// A client, as the others see it.
pub(crate) struct Presence {
    pub name: Vec<u8>,
    pub connected: Instant,
    pub snapshots: usize,
    /// None for a client within this process.
    pub stream: Option<Arc<UnixStream>>,
}

impl Default for Presence {
    fn default() -> Self {
        Self { name: Vec::new(), connected: Instant::now(), snapshots: 0, stream: None }
    }
}

impl Service {
    pub fn new(engine: Engine, settings: Settings, is_daemon: bool) -> Arc<Self> {
        Arc::new(Self {
            most_clients: settings.max_clients.get().min(Descriptors::of_process().clients),
            slow_log: SlowLog::new(settings.slowlog_microseconds, settings.slowlog_entries),
            engine,
            settings,
            is_daemon,
            clients: Default::default(),
            started: Instant::now(),
            statistics: Default::default(),
            last_client_id: Default::default(),
            upload_bytes: Default::default(),
            searches: Default::default(),
            report_turn: Default::default(),
        })
    }

    pub fn statistics_of(&self, command: &'static str) -> Arc<CommandStatistics> {
        self.statistics.lock().entry(command).or_default().clone()
    }

    /// They are counted with all others, and are refused once those hold `most_bytes`.
    pub fn open_searches(&self, most_bytes: u64) -> Mutex<OpenSearches> {
        OpenSearches::new(self.searches.clone(), most_bytes).into()
    }

    /// Returns whether there is such a client.
    pub fn disconnect(&self, id: u64) -> bool {
        let stream = self.clients.lock().get(&id).map(|it| it.stream.clone());
        // Its thread wakes, or its query sees a hang-up. This fails only if it has gone.
        stream.map(|stream| stream.map(|it| it.shutdown(Shutdown::Both))).is_some()
    }
}
