//! What the commands of one client have in common: its transaction, snapshots and upload.

use std::{
    cell::{Cell, RefCell},
    collections::HashMap,
    net::Shutdown,
    ops::Range,
    sync::{Arc, atomic::Ordering::Relaxed},
};

use super::{Client, Protocol, Server, arguments::Arguments, upload::Upload};
use crate::{
    engine::{Following, Key, PinnedVersion, Prepared, Watch},
    error::{Result, error},
    position::Offset,
    search::LineSearch,
    work::interrupt::Abandoned,
};

pub(super) struct Session {
    pub server: Arc<Server>,
    pub id: u64,
    pub protocol: Protocol,
    pub transaction: Option<Transaction>,
    pub watches: Vec<Watch>,
    /// Texts that this connection reads as they were.
    pub snapshots: HashMap<Key, PinnedVersion>,
    /// The key whose watcher this connection is.
    pub following: Option<Following>,
    pub upload: Upload,
    /// The texts that wait for `SA.RESTORE`, each with its version.
    pub staged: Vec<(Key, Prepared, u64)>,
    /// Tells a long query whether the client has hung up.
    pub is_abandoned: Option<Abandoned>,
    /// Those that `CLIENT KILL` has named in the current command.
    pub doomed_clients: Vec<u64>,
    pub is_closing: bool,
    /// `SHUTDOWN` is answered by the end of the connection, once the daemon has stopped.
    pub awaits_shutdown: bool,
    pub repeats: Cell<Option<KnownRepeats>>,
    pub lines: RefCell<Vec<RunningLines>>,
}

/// What has been queued since `MULTI`.
#[derive(Default)]
pub(super) struct Transaction {
    /// Each with its place in the table of commands.
    pub queued: Vec<(usize, Arguments)>,
    pub bytes: u64,
    pub has_error: bool,
}

/// The result of a connection's last `SA.REPEATS`, while pages of it are left.
pub(super) struct KnownRepeats {
    pub question: (Key, u64, u64, bool),
    pub stretches: Vec<Range<Offset>>,
}

/// An `SA.LINES` of which pages are left.
pub(super) struct RunningLines {
    pub cursor: u64,
    pub key: Key,
    pub version: u64,
    pub search: LineSearch,
}

impl Session {
    /// Refused if there are too many already.
    pub fn new(server: &Arc<Server>) -> Result<Self> {
        let (mut clients, most) = (server.clients.lock(), server.most_clients);
        if clients.len() >= most {
            let limit = match most == server.settings.max_clients.get() {
                true => "max_clients",
                false => "all that the limit on open files allows",
            };
            return Err(error!(Limit, "there are {most} clients already, which is {limit}"));
        }
        let id = server.last_client_id.fetch_add(1, Relaxed) + 1;
        clients.insert(id, Client::new());
        Ok(Self {
            server: server.clone(),
            id,
            protocol: Protocol::Resp2,
            transaction: None,
            watches: Vec::new(),
            snapshots: HashMap::new(),
            upload: Upload::new(server.upload_bytes.clone(), server.settings.max_upload.0),
            following: None,
            doomed_clients: Vec::new(),
            staged: Vec::new(),
            is_abandoned: None,
            is_closing: false,
            awaits_shutdown: false,
            repeats: Cell::new(None),
            lines: RefCell::default(),
        })
    }

    /// Shows `visit` what other connections see of this one.
    pub fn as_client<T>(&self, visit: impl FnOnce(&mut Client) -> T) -> T {
        visit(self.server.clients.lock().entry(self.id).or_insert_with(Client::new))
    }

    pub fn end_doomed_clients(&mut self) {
        for id in self.doomed_clients.drain(..) {
            let stream = self.server.clients.lock().get(&id).and_then(|it| it.stream.clone());
            if id == self.id {
                self.is_closing = true;
            } else if let Some(stream) = stream {
                // Its thread wakes, or its query sees a hang-up. This fails only if it has gone.
                drop(stream.shutdown(Shutdown::Both));
            }
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.server.clients.lock().remove(&self.id);
    }
}
