//! What the worker, the rebuilder and the readers have in common.

use std::{
    collections::HashSet,
    sync::{
        Arc, OnceLock,
        atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    },
};

use crossbeam_channel::Sender;
use parking_lot::{Condvar, Mutex, RwLock};

use super::{Followers, Key, Keyspace, Value, storage::Storage, turns::Turns, watch::Watches};
use crate::{
    error::{Error, Result},
    index::Chore,
};

#[derive(Default)]
pub(crate) struct Counters {
    /// Changes that the last checkpoint lacks.
    pub checkpoint_lag: AtomicU64,
    /// The words that a restart would move to replay them.
    pub unsaved_words: AtomicU64,
    pub checkpoints: AtomicU64,
    pub is_checkpointing: AtomicBool,
    /// Whether the latest write to the log has failed, and whether the latest checkpoint has.
    pub has_log_failed: AtomicBool,
    pub has_checkpoint_failed: AtomicBool,
    pub syncs: AtomicU64,
    pub rebuilds: AtomicU64,
    /// Changes read from the log at start.
    pub replayed_changes: AtomicU64,
    /// Texts that had to be sorted from the log, because sled lacked them or was damaged.
    pub sorted_texts: AtomicU64,
}

pub(super) struct Shared {
    pub storage: Arc<Storage>,
    /// Only the worker writes it.
    keyspace: RwLock<Keyspace>,
    /// For readers whose text the worker has on loan.
    returned: (Mutex<()>, Condvar),
    /// How many purges have ended.
    pub purges: AtomicU64,
    pub watches: Watches,
    pub followers: Arc<Followers>,
    pub counters: Counters,
    /// The ids of the texts that are being built anew. A text has one journal, so its builds take turns.
    pub builds: Turns<u64>,
    /// The keys that are being revised beside the worker.
    pub claims: Turns<Key>,
    /// Whether changes have run so far ahead of the running checkpoint that large ones must wait for it.
    pub is_overrun: AtomicBool,
    /// The keys that the rebuilder has been sent and has not finished with.
    pub worn: Mutex<HashSet<Key>>,
    /// `None` ends the rebuilder.
    worn_keys: Sender<Option<Key>>,
    /// Ends a rebuild that is running.
    pub is_closing: AtomicBool,
    failure: OnceLock<Error>,
}

impl Shared {
    pub fn new(
        storage: Arc<Storage>,
        keyspace: Keyspace,
        followers: Followers,
        worn_keys: Sender<Option<Key>>,
    ) -> Self {
        Self {
            storage,
            keyspace: RwLock::new(keyspace),
            returned: Default::default(),
            purges: AtomicU64::default(),
            watches: Watches::default(),
            followers: followers.into(),
            counters: Counters::default(),
            builds: Turns::default(),
            claims: Turns::default(),
            is_overrun: AtomicBool::default(),
            worn: Mutex::default(),
            worn_keys,
            is_closing: AtomicBool::default(),
            failure: OnceLock::new(),
        }
    }

    pub fn fail(&self, cause: Error) {
        (self.storage.options.on_failure)();
        self.failure.get_or_init(|| cause);
        drop(self.returned.0.lock());
        self.returned.1.notify_all();
    }

    #[inline]
    pub fn check_alive(&self) -> Result<()> {
        self.failure.get().map_or(Ok(()), |cause| Err(cause.clone()))
    }

    pub fn keyspace(&self) -> Keyspace {
        self.keyspace.read().clone()
    }

    /// Waits while the worker has this very text on loan, unless the engine fails.
    pub fn value(&self, key: &Key) -> Option<Value> {
        let look = || {
            let keyspace = self.keyspace.read();
            keyspace
                .get(key)
                .map(|it| Some(it.clone()))
                .or_else(|| (!keyspace.contains(key)).then_some(None))
        };
        look().unwrap_or_else(|| {
            let mut guard = self.returned.0.lock();
            loop {
                match look() {
                    Some(value) => return value,
                    None if self.failure.get().is_some() => return None,
                    None => self.returned.1.wait(&mut guard),
                }
            }
        })
    }

    /// Publishes `keyspace`, if that is given, with the values of `lent` taken out of it.
    pub fn publish(&self, keyspace: Option<Keyspace>, lent: &[&Key]) -> Vec<Option<Value>> {
        let mut published = self.keyspace.write();
        let old = keyspace.map(|keyspace| std::mem::replace(&mut *published, keyspace));
        let values = lent.iter().map(|key| published.lend(key)).collect();
        // Freeing a large text takes a while, so that waits until the lock is released.
        drop((published, old));
        values
    }

    pub fn give_back(&self, key: &Key, value: Value) {
        self.keyspace.write().insert(key, value);
        drop(self.returned.0.lock());
        self.returned.1.notify_all();
    }

    pub fn chore_of(&self, key: &Key) -> Option<Chore> {
        self.storage.chore_of(&self.value(key)?.as_open()?.index)
    }

    pub fn rebuild_if_worn(&self, key: &Key) {
        if self.chore_of(key).is_some() && !key.is_tag() && self.worn.lock().insert(key.clone()) {
            drop(self.worn_keys.send(Some(key.clone())));
        }
    }

    /// A chore that has failed is tried again only after the text's next change.
    pub fn finish_chore(&self, key: &Key, is_done: bool) {
        if is_done && !self.is_closing.load(Relaxed) {
            drop(self.worn_keys.send(Some(key.clone())));
        } else {
            self.worn.lock().remove(key);
        }
    }

    pub fn stop_rebuilding(&self) {
        self.is_closing.store(true, Relaxed);
        drop(self.worn_keys.send(None));
    }
}
