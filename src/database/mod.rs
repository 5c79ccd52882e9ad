//! What can a program ask of a data directory? All that the verbs and the socket can, with types.
//!
//! Each method makes an operation. That runs here if the directory is open in this process, and is
//! otherwise spelled to the daemon.

mod arrays;
pub(crate) mod backend;
mod backup;
pub(crate) mod codec;
mod connection;
mod contamination;
pub(crate) mod documents;
mod edits;
pub(crate) mod events;
mod export;
mod fields;
mod freshness;
mod history;
mod hits;
mod keys;
mod kmers;
mod lines;
mod motifs;
mod newest;
mod ngrams;
mod opening;
mod reads;
mod records;
mod screening;
mod searches;
mod stopping;
mod stream;
#[cfg(test)]
mod tests;
mod text;
mod trace;
mod transaction;
mod tree;
mod upkeep;
pub(crate) mod upload;
mod waiting;
mod which;

use std::{collections::HashMap, fmt, path::Path, sync::Arc};

pub use arrays::Subtext;
use backend::Backend;
pub use codec::Codec;
use connection::Peer;
pub use contamination::{Contaminated, Contamination, DecontaminateOptions};
pub use edits::{DedupOptions, Edit};
pub use events::Event;
use events::Observer;
pub use export::Export;
pub use hits::{Hit, Strand};
pub use keys::{CreateOptions, IfExists};
pub use kmers::KmerOptions;
pub use lines::Line;

pub use motifs::FindOptions;
pub use ngrams::Backoff;
pub use opening::OpenOptions;
pub use reads::{MatchOptions, QueryMatch};
pub use screening::{BindingSite, ScreenOptions, Screened};
pub use searches::Repeats;
pub use stopping::interruptible;
pub use stream::Stream;
pub use text::Text;
pub use trace::{TraceOptions, Traced};
pub use transaction::Transaction;
pub use upkeep::Status;

pub use which::WhichOptions;

pub(crate) use waiting::{RETRY_INTERVAL, Wait};

use crate::{
    engine::Key,
    error::Result,
    operations::{Change, Errand, Session, Survey},
    protocol::{Command, DaemonLink, Output, request_of},
};
pub use crate::{
    engine::{Deduplicated, Watched},
    operations::{
        ClientInfo, CollectionInfo, Document, Drafted, LineCount, LogEntry, NextSymbols,
        SlowCommand, Tag, TextInfo, ValueCount, Which, WordLength,
    },
};

/// A data directory of texts, open in this process or served by a daemon.
///
/// Both kinds have the same methods. A change returns once it would survive a power cut, and one
/// that fails has changed nothing. Clones are cheap, and are handles on the same directory; any
/// number of threads may use them at once. The directory closes with [`Database::close`], or when
/// the last handle on it or on its texts is dropped.
///
/// It prints nothing, and installs no allocator or signal handler. Notes and progress go to the
/// callback of [`OpenOptions::on_event`], and its log to the `tracing` crate.
///
/// # Errors
///
/// Besides the errors that each method names, any may fail with `Io` if the disk or the daemon's
/// socket does, with `Corrupt` for damage that could not be mended, and with `Limit` or `Timeout`
/// beyond the settings. Should one of the engine's threads panic, every later call fails with `Io`
/// until the directory is opened again. A change whose call fails because the daemon or the engine
/// was lost may have been made all the same.
///
/// ```
/// use suffixd::{Database, Offset};
///
/// # let folder = tempfile::tempdir().unwrap();
/// let database = Database::open(folder.path().join("data"))?;
/// let fruit = database.set("fruit", "banana")?;
/// fruit.insert(Offset(3), "d")?;
/// assert_eq!(fruit.locate("an")?, [Offset(1), Offset(4)]);
/// database.close()?;
/// # Ok::<(), suffixd::Error>(())
/// ```
#[derive(Clone)]
pub struct Database {
    pub(crate) backend: Arc<Backend>,
    pub(crate) observer: Observer,
    pub(crate) heeds_watchers: bool,
    /// The snapshots that its texts start as.
    pub(crate) pins: Option<Arc<HashMap<Key, Option<Arc<text::Pin>>>>>,
}

impl Database {
    /// Opens a data directory with the default settings, and creates it if it is missing. If a
    /// daemon has the directory, this becomes its client.
    ///
    /// It reads the indexes' inner nodes, and replays the changes since the last checkpoint. While
    /// another process that is no daemon has the directory, it waits, and after `max_wait_seconds`
    /// fails with `Timeout`. Fails with `Conflict` if a newer suffixd wrote the directory.
    pub fn open(directory: impl AsRef<Path>) -> Result<Self> {
        OpenOptions::new().open(directory)
    }

    /// Becomes a client of the daemon on `socket`. Fails with `Io` if none listens there.
    ///
    /// It keeps a connection for each thread that is using it, and makes new ones after the daemon
    /// has restarted. No request is ever sent twice.
    pub fn connect(socket: impl AsRef<Path>) -> Result<Self> {
        OpenOptions::new().connect(socket)
    }

    /// Another handle on the same directory, whose calls report to `observer`.
    #[must_use]
    pub fn on_event(&self, observer: impl Fn(Event) + Send + Sync + 'static) -> Self {
        Self { observer: Observer::new(observer), ..self.clone() }
    }

    /// Whether the directory is open in this process, and not in a daemon.
    pub fn is_embedded(&self) -> bool {
        self.backend.is_embedded()
    }

    /// Ends the use of every handle on this directory. In process it waits for running queries,
    /// and writes a checkpoint so that the next start has nothing to replay. Others can open the
    /// directory once its snapshots and streams have been dropped too.
    ///
    /// If the checkpoint fails, that error is returned, and every change is safe all the same.
    pub fn close(&self) -> Result<()> {
        self.backend.close()
    }

    /// For what only the socket's own commands can do. The connection is used for nothing else.
    pub(crate) fn on_own_connection<T>(
        &self,
        local: impl FnOnce(&Session) -> Result<T>,
        remote: impl FnOnce(&mut DaemonLink) -> Result<T>,
    ) -> Result<T> {
        let mut connection = self.backend.lease()?;
        connection.is_stateful = true;
        match &mut connection.peer {
            Peer::Daemon(link) => remote(link),
            Peer::Local(session) => local(session),
        }
    }

    pub(crate) fn run<E: Command + Errand<Output: Output>>(&self, errand: E) -> Result<E::Output> {
        self.backend.lease()?.run(errand)
    }

    fn make<C: Command + Change<Output: Output>>(&self, change: C) -> Result<C::Output> {
        self.backend.lease()?.make(change)
    }

    fn survey<S: Command + Survey<Output: Output>>(&self, survey: &S) -> Result<S::Output> {
        match &mut self.backend.lease()?.peer {
            Peer::Daemon(link) => link.call(request_of(None, survey)),
            Peer::Local(session) => {
                let (keyspace, time) =
                    (session.view().keyspace(), session.service.settings.max_query_seconds.0);
                crate::work::interrupt::within(time, None, || survey.run(&keyspace))
            }
        }
    }
}

impl fmt::Debug for Database {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let place = if self.is_embedded() { self.backend.data() } else { self.backend.socket() };
        f.debug_tuple("Database").field(&place).finish()
    }
}
