//! Keys, versions, transactions, and the one worker that changes things.
//!
//! A reader takes the `Arc` of a text's current version and holds no lock. Changes queue for the
//! worker, and each gets a ticket for its outcome, so that one client can have many in flight.

mod checkpointer;
mod draft;
mod edit;
mod keyspace;
mod purge;
mod recovery;
mod replace;
mod replay;
mod rework;
mod schedule;
mod shared;
mod storage;
#[cfg(test)]
mod tests;
mod threads;
mod verify;
mod watch;
mod worker;

use std::{
    path::Path,
    sync::{Arc, atomic::Ordering::Relaxed},
    time::Instant,
};

use crossbeam_channel::{Receiver, Sender, bounded, unbounded};
pub(crate) use draft::Draft;
pub(crate) use edit::{Edit, Place, State};
pub(crate) use keyspace::{Entry, Key, Keyspace};
use parking_lot::Mutex;
pub(crate) use replace::Replacement;
#[cfg(fuzzing)]
pub(crate) use replay::Plans;
pub(crate) use shared::Counters;
use shared::Shared;
pub(crate) use storage::{NewText, Options, Prepared};
pub(crate) use watch::Watch;
use worker::Request;

use crate::{
    documents::Source,
    error::{Error, ErrorKind, Result, error},
    index::KChoice,
    interrupt,
    pages::{Cache, Usage},
    store::{Catalog, DataDirectory, Disk, Homes, Log, RealDisk},
};

/// A handle on the open data directory. Clones are handles on the same.
#[derive(Clone)]
pub(crate) struct Engine {
    shared: Arc<Shared>,
    requests: Sender<Request>,
}

/// The outcome of a request that the worker has yet to finish.
pub(crate) struct Ticket<T>(Receiver<Result<T>>);

impl<T> Ticket<T> {
    pub fn wait(self) -> Result<T> {
        self.0.recv().unwrap_or_else(|_| Err(error!(Io, "the daemon is shutting down")))
    }
}

fn with_advice(cause: Error) -> Error {
    let advice = "No change in the log was dropped. `suffixd restore` fills a new data directory from a backup";
    match cause.kind() {
        ErrorKind::Corrupt => error!(Corrupt, "{}. {advice}", cause.message()),
        _ => cause,
    }
}

impl Engine {
    /// The directory must stay locked until the engine is closed.
    pub fn open(directory: &DataDirectory, options: Options) -> Result<Self> {
        Self::open_on(Arc::new(RealDisk(directory.log_folder())), &directory.sled_folder(), options)
    }

    pub fn open_on(disk: Arc<dyn Disk>, sled_folder: &Path, options: Options) -> Result<Self> {
        let (start, cache) = (Instant::now(), Cache::new(options.cache_bytes));
        let homes = Homes::new(sled_folder.into(), cache.clone());
        let (log, history, damage_at_start) = (Log::new(disk), Mutex::default(), Mutex::default());
        let storage =
            Arc::new(storage::Storage { options, cache, homes, log, history, damage_at_start });
        let mut checkpointer =
            checkpointer::Checkpointer::new(storage.clone(), Catalog::new(sled_folder));
        let found = recovery::recover(&storage, &mut checkpointer).map_err(with_advice)?;
        let (texts, replayed, sorted) =
            (found.keyspace.count(), found.replayed_changes, found.sorted_texts);
        tracing::info!(texts, replayed, sorted, "opened in {:.2?}", start.elapsed());

        let (worn_keys, to_rebuild) = unbounded();
        let shared = Arc::new(Shared::new(storage, found.keyspace, worn_keys));
        shared.counters.replayed_changes.store(replayed, Relaxed);
        shared.counters.sorted_texts.store(sorted, Relaxed);
        let mut schedule = schedule::Schedule::start(checkpointer, &shared, replayed)?;
        schedule.is_urgent |= sorted > 0 || found.is_log_damaged;
        schedule.distrusts_log = found.is_log_damaged;
        let worker =
            worker::Worker::new(shared.clone(), found.writer, schedule, found.last_version);
        let (requests, queue) = bounded(options.queued_changes);
        threads::spawn_vital("worker", move || {
            worker.run(&queue);
            // A channel keeps what is in it, so a request that raced the stop would wait for ever.
            queue.into_iter().for_each(drop);
        })?;
        let engine = Self { shared, requests };
        let rebuilder = engine.clone();
        threads::spawn_vital("rebuilder", move || rebuilder.rebuild_worn_texts(&to_rebuild))?;
        Ok(engine)
    }

    /// Finishes the queued changes and writes a checkpoint. Later changes are refused.
    pub fn close(&self) -> Result<()> {
        self.shared.stop_rebuilding();
        self.ask(Request::Stop).wait()
    }

    fn ask<T>(&self, request: impl FnOnce(Sender<Result<T>>) -> Request) -> Ticket<T> {
        let (reply, outcome) = bounded(1);
        // If the worker has stopped, the reply's sender is dropped and the ticket says so.
        drop(self.requests.send(request(reply)));
        Ticket(outcome)
    }

    /// A snapshot of all texts.
    pub fn keyspace(&self) -> Keyspace {
        self.shared.keyspace()
    }

    /// A snapshot of one text. If its index has proved damaged, it is rebuilt first.
    pub fn entry(&self, key: &Key) -> Result<Option<Arc<Entry>>> {
        let entry = self.shared.entry(key);
        if entry.as_ref().is_none_or(|entry| entry.check_sound().is_ok()) {
            return Ok(entry);
        }
        drop(entry);
        interrupt::uncounted(|| self.mend())?;
        Ok(self.keyspace().sound(key)?.cloned())
    }

    /// Rebuilds from the log whatever has proved damaged.
    pub fn mend(&self) -> Result<()> {
        self.ask(Request::Mend).wait()
    }

    pub fn edit(&self, edit: Edit) -> Ticket<State> {
        self.ask(|reply| Request::Edit(edit, reply))
    }

    /// Runs `work` on the worker, as one change. If it fails, nothing has changed.
    pub fn transact<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Draft) -> Result<T> + Send + 'static,
    ) -> Ticket<T> {
        self.ask(|reply| Request::Transaction(worker::transaction(work, reply)))
    }

    /// Indexes a text for `key` on this thread, so that the worker need only put it there.
    pub fn prepare(&self, key: &Key, source: Source, k: Option<KChoice>) -> Result<Prepared> {
        let k = k.or_else(|| self.shared.entry(key).map(|entry| entry.k));
        self.shared.storage.prepare(source, k.unwrap_or(KChoice::Auto))
    }

    pub fn watch(&self, key: Key) -> Watch {
        self.shared.watches.watch(key, |key| self.shared.entry(key).map(|entry| entry.version))
    }

    /// Returns once a checkpoint holds every change made so far.
    pub fn checkpoint(&self) -> Result<()> {
        self.ask(Request::Checkpoint).wait()
    }

    pub fn counters(&self) -> &Counters {
        &self.shared.counters
    }

    /// Counts this thread's recent hits in the cache's usage.
    pub fn collect_hits(&self) {
        self.shared.storage.cache.collect_hits();
    }

    pub fn cache_usage(&self) -> Usage {
        self.shared.storage.cache.usage()
    }

    pub fn log_bytes(&self) -> Result<u64> {
        Ok(self.shared.storage.log.size()?.0)
    }
}
