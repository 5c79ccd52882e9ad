//! Keys, versions, transactions, and the one worker that changes things.
//!
//! A reader takes the `Arc` of a text's current version and holds no lock. Changes queue for the
//! worker, and each gets a ticket for its outcome, so that one client can have many in flight.

mod append;
mod checkpointer;
mod chores;
mod cut;
mod dedup;
mod draft;
mod edit;
mod followers;
mod group;
mod hindsight;
mod key;
mod keyspace;
mod kinship;
mod log_rewrite;
mod narration;
mod online_build;
mod past;
mod purge;
mod recalled;
mod recovery;
mod replace;
mod replay;
mod restore;
mod revision;
mod rewriter;
mod saved;
mod schedule;
mod shared;
mod snapshots;
mod sort_budget;
mod staged;
mod storage;
#[cfg(test)]
mod tests;
mod threads;
mod turns;
mod undo;
mod value;
mod verify;
mod watch;
mod worker;

use std::{
    sync::{Arc, atomic::Ordering::Relaxed},
    time::Instant,
};

pub(crate) use append::numbered;
use crossbeam_channel::{Receiver, Sender, bounded, unbounded};
pub(crate) use dedup::Dedup;
pub use dedup::Deduplicated;
pub(crate) use draft::Draft;
pub(crate) use edit::{KeyedEdit, Place, State};
pub use followers::Watched;
pub(crate) use followers::{Followers, Following, SYNC_PATIENCE};
pub(crate) use key::Key;
pub(crate) use keyspace::Keyspace;
pub(crate) use kinship::LEAST_SHARED_BYTES;
pub(crate) use replace::Replace;
#[cfg(fuzzing)]
pub(crate) use replay::Plans;
pub(crate) use restore::Restored;
pub(crate) use revision::Condition;
pub(crate) use shared::Counters;
use shared::Shared;
pub(crate) use snapshots::PinnedVersion;
pub(crate) use storage::{EngineOptions, NewText, Prepared, Storage};
pub(crate) use undo::Undo;
pub(crate) use value::Entry;
use value::Value;
pub(crate) use watch::Watch;
use worker::Instruction;

use crate::{
    documents::Input,
    error::{ErrorKind, Result, error},
    index::Wishes,
    store::{Folders, with_advice},
    work::interrupt,
};

/// A handle on the open data directory. Clones are handles on the same.
#[derive(Clone)]
pub(crate) struct Engine {
    shared: Arc<Shared>,
    requests: Sender<Instruction>,
}

/// The outcome of a request that the worker has yet to finish.
pub(crate) struct Ticket<T>(Receiver<Result<T>>);

impl<T> Ticket<T> {
    pub fn ready(outcome: Result<T>) -> Self {
        let (reply, ticket) = bounded(1);
        drop(reply.send(outcome));
        Self(ticket)
    }

    /// For several edits, each call gives the outcome of the next.
    pub fn wait(&self) -> Result<T> {
        self.0
            .recv()
            .unwrap_or_else(|_| Err(error!(Io, "the database is shutting down, or has failed")))
    }
}

impl Engine {
    pub fn open(folders: Folders, options: EngineOptions) -> Result<Self> {
        let (start, storage) = (Instant::now(), Arc::new(Storage::new(folders, options)));
        let mut checkpointer = checkpointer::Checkpointer::new(storage.clone());
        let found = recovery::recover(&storage, &mut checkpointer).map_err(with_advice)?;
        let (texts, replayed, sorted) =
            (found.keyspace.count(), found.replayed_changes, found.sorted_texts);
        tracing::info!(texts, replayed, sorted, "opened in {:.2?}", start.elapsed());

        let (worn_keys, to_rebuild) = unbounded();
        let followers =
            Followers::open(storage.folders.top.clone(), |it| found.keyspace.contains(it))?;
        let shared = Arc::new(Shared::new(storage, found.keyspace, followers, worn_keys));
        shared.counters.replayed_changes.store(replayed, Relaxed);
        shared.counters.sorted_texts.store(sorted, Relaxed);
        let has_strays = !checkpointer.strays.is_empty();
        let mut schedule = schedule::Schedule::start(checkpointer, &shared, replayed)?;
        schedule.is_urgent |= sorted > 0 || has_strays || found.is_log_damaged;
        schedule.distrusts_log = found.is_log_damaged;
        let worker = worker::Worker::new(shared.clone(), found.writer, schedule);
        let (requests, queue) = bounded(options.queued_changes);
        let for_worker = Arc::downgrade(&shared);
        threads::spawn("worker", move || {
            threads::vital(&for_worker, || worker.run(&queue));
            // A channel keeps what is in it, so a request that raced the stop would wait for ever.
            queue.into_iter().for_each(drop);
        })?;
        let engine = Self { shared, requests };
        let rebuilder = engine.clone();
        threads::spawn("rebuilder", move || {
            let shared = Arc::downgrade(&rebuilder.shared);
            threads::vital(&shared, || rebuilder.do_chores(&to_rebuild));
        })?;
        Ok(engine)
    }

    /// Finishes the queued changes and writes a checkpoint. Later changes are refused.
    pub fn close(&self) -> Result<()> {
        self.shared.stop_rebuilding();
        self.shared.followers.close();
        self.ask(Instruction::Stop).wait()
    }

    fn ask<T>(&self, request: impl FnOnce(Sender<Result<T>>) -> Instruction) -> Ticket<T> {
        let (reply, outcome) = bounded(1);
        // If the worker has stopped, the reply's sender is dropped and the ticket says so.
        drop(self.requests.send(request(reply)));
        Ticket(outcome)
    }

    /// Fails for good once a thread that the engine cannot do without has panicked.
    #[inline]
    pub fn check_alive(&self) -> Result<()> {
        self.shared.check_alive()
    }

    #[cfg(test)]
    pub fn break_worker(&self) {
        let work = Box::new(|_: &mut Draft| -> (bool, group::Answer) { panic!("on purpose") });
        drop(self.requests.send(Instruction::Transaction(work)));
        while self.check_alive().is_ok() {
            std::thread::yield_now();
        }
    }

    /// A snapshot of the keys.
    pub fn keyspace(&self) -> Keyspace {
        self.shared.keyspace()
    }

    /// A snapshot of one text. If its index has proved damaged, it is rebuilt first.
    pub fn entry(&self, key: &Key) -> Result<Option<Arc<Entry>>> {
        let mut value = self.shared.value(key);
        if value.take_if(|value| value.is_damaged()).is_some() {
            interrupt::uncounted(|| self.mend())?;
            value = self.shared.value(key);
        }
        self.check_alive()?;
        let Some(value) = value else { return Ok(None) };
        let entry = value.open(&self.shared.storage)?;
        entry.check_sound().map(|()| Some(entry))
    }

    /// Rebuilds from the log whatever has proved damaged.
    pub fn mend(&self) -> Result<()> {
        self.ask(Instruction::Mend).wait()
    }

    /// Runs `work` on the worker, as one change. If it fails, nothing has changed.
    pub fn transact<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Draft) -> Result<T> + Send + 'static,
    ) -> Ticket<T> {
        self.ask(|reply| Instruction::Transaction(group::transaction(work, reply)))
    }

    /// Indexes a text for `key` on this thread, so that the worker need only put it there.
    pub fn prepare(&self, key: &Key, input: Input, wishes: Wishes) -> Result<Prepared> {
        let old = self.shared.value(key).map(|value| value.choices());
        self.shared.storage.prepare(input, wishes.over(old.unwrap_or_default()))
    }

    #[inline]
    pub fn storage(&self) -> &Storage {
        &self.shared.storage
    }

    pub fn watch(&self, key: Key) -> Watch {
        self.shared.watches.watch(key, |key| self.version(key))
    }

    #[inline]
    pub fn followers(&self) -> &Arc<Followers> {
        &self.shared.followers
    }

    /// None if the key has no text.
    pub fn version(&self, key: &Key) -> Option<u64> {
        self.shared.value(key).map(|value| value.version())
    }

    /// Returns once a checkpoint holds every change made so far.
    pub fn checkpoint(&self) -> Result<()> {
        self.despite_damage(|| self.ask(Instruction::Checkpoint).wait())
    }

    /// If `work` is the first to find an index damaged, it runs again once that is mended.
    pub fn despite_damage<T>(&self, work: impl Fn() -> Result<T>) -> Result<T> {
        match work() {
            Err(cause) if cause.kind() == ErrorKind::Corrupt => {
                interrupt::uncounted(|| self.mend()).and_then(|()| work())
            }
            outcome => outcome,
        }
    }

    pub fn counters(&self) -> &Counters {
        &self.shared.counters
    }

    /// What the sorts that are running may take.
    pub fn sort_bytes(&self) -> u64 {
        self.shared.storage.sorts.taken_bytes()
    }
}
