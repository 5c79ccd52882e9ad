//! Watches: has a key changed since a client looked?
//!
//! Versions answer that, except for a key that was absent, came and went. So removals are counted.

use std::{
    collections::HashMap,
    sync::{
        Arc, Weak,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use parking_lot::Mutex;

use super::{Key, Keyspace};
use crate::store::{Action, LoggedChange};

#[derive(Default)]
pub(super) struct Watches(Mutex<HashMap<Key, Weak<AtomicU64>>>);

pub(crate) struct Watch {
    key: Key,
    version: Option<u64>,
    removals: Arc<AtomicU64>,
    removals_seen: u64,
}

impl Watches {
    /// `version` is asked once removals are being counted, so that none slips between the two.
    pub fn watch(&self, key: Key, version: impl FnOnce(&Key) -> Option<u64>) -> Watch {
        let mut watches = self.0.lock();
        if watches.len() == watches.capacity() {
            watches.retain(|_, removals| removals.strong_count() > 0);
        }
        let removals = watches.get(&key).and_then(Weak::upgrade).unwrap_or_default();
        watches.insert(key.clone(), Arc::downgrade(&removals));
        drop(watches);
        Watch { removals_seen: removals.load(Relaxed), removals, version: version(&key), key }
    }

    pub fn note(&self, changes: &[LoggedChange]) {
        for change in changes {
            let removed = match &change.action {
                Action::Delete => &change.key,
                Action::Rename { from } => from,
                _ => continue,
            };
            if let Some(removals) = self.0.lock().get(&Key::new(removed)).and_then(Weak::upgrade) {
                removals.fetch_add(1, Relaxed);
            }
        }
    }
}

impl Watch {
    pub fn has_fired(&self, keyspace: &Keyspace) -> bool {
        keyspace.version(&self.key) != self.version
            || self.removals.load(Relaxed) != self.removals_seen
    }
}
