//! What the worker, the rebuilder and the readers have in common.

use std::{
    collections::HashSet,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU64},
    },
};

use crossbeam_channel::Sender;
use parking_lot::{Mutex, RwLock};

use super::{Entry, Key, Keyspace, rework::Turns, storage::Storage, watch::Watches};

#[derive(Default)]
pub(crate) struct Counters {
    /// Changes that the last checkpoint lacks.
    pub checkpoint_lag: AtomicU64,
    pub checkpoints: AtomicU64,
    pub is_checkpointing: AtomicBool,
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
    pub keyspace: RwLock<Keyspace>,
    pub watches: Watches,
    pub counters: Counters,
    pub turns: Turns,
    /// The keys that the rebuilder has been sent and has not finished with.
    pub worn: Mutex<HashSet<Key>>,
    /// `None` ends the rebuilder.
    worn_keys: Sender<Option<Key>>,
}

impl Shared {
    pub fn new(storage: Arc<Storage>, keyspace: Keyspace, worn_keys: Sender<Option<Key>>) -> Self {
        let (watches, counters, turns, worn) = Default::default();
        Self { storage, keyspace: RwLock::new(keyspace), watches, counters, turns, worn, worn_keys }
    }

    pub fn keyspace(&self) -> Keyspace {
        self.keyspace.read().clone()
    }

    pub fn entry(&self, key: &Key) -> Option<Arc<Entry>> {
        self.keyspace.read().get(key).cloned()
    }

    pub fn publish(&self, keyspace: Keyspace) {
        // Freeing a large text takes a while, so that waits until the lock is released.
        let _old = std::mem::replace(&mut *self.keyspace.write(), keyspace);
    }

    pub fn rebuild_if_worn(&self, key: &Key) {
        let is_worn = self.entry(key).is_some_and(|entry| entry.index.is_due_for_rebuild());
        if is_worn && self.worn.lock().insert(key.clone()) {
            drop(self.worn_keys.send(Some(key.clone())));
        }
    }

    pub fn stop_rebuilding(&self) {
        drop(self.worn_keys.send(None));
    }
}
