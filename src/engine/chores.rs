//! The thread that clears away what edits leave behind, one chore at a time, while all else goes on.

use std::{
    sync::{Arc, Weak, atomic::Ordering::Relaxed},
    time::Duration,
};

use crossbeam_channel::Receiver;

use super::{Engine, Entry, Key, storage::Storage};
use crate::{
    error::Result,
    index::{Chore, Index},
    store::Building,
    work::interrupt::{self, Abandoned},
};

const WAKING_INTERVAL: Duration = Duration::from_millis(5);

/// The text's index after the chore that is due.
fn tended(storage: &Storage, entry: &Entry, building: Weak<Building>) -> Result<Index> {
    let index = &entry.index;
    match storage.chore_of(index) {
        None => Ok(index.clone()),
        Some(Chore::Rebuild) => storage.build_anew(building, &index.input()?, entry.choices),
        Some(Chore::Partial(mending)) => {
            let bytes = mending.bytes(index.byte_length());
            let mended = index.mended(mending, storage.grant_for(bytes).bytes);
            mended.map_err(|cause| index.pager().note_failure(cause))
        }
    }
}

impl Engine {
    /// Does the chores of the texts whose keys come, until the engine closes.
    pub(super) fn do_chores(&self, keys: &Receiver<Option<Key>>) {
        while let Ok(Some(key)) = keys.recv() {
            let mut is_done = false;
            if self.shared.chore_of(&key).is_some() {
                // The data directory stays locked until this ends, so closing ends it early.
                let shared = self.shared.clone();
                let is_closing: Abandoned = Arc::new(move || shared.is_closing.load(Relaxed));
                let make = |storage: &Storage, entry: &Entry, building| {
                    interrupt::within(Duration::MAX, Some(is_closing), || {
                        tended(storage, entry, building)
                    })
                };
                let outcome = self.build_online(&key, make, None);
                is_done = outcome
                    .inspect_err(|cause| tracing::debug!("{key} was not rebuilt: {cause}"))
                    == Ok(true);
                self.shared.counters.rebuilds.fetch_add(is_done.into(), Relaxed);
            }
            self.shared.finish_chore(&key, is_done);
        }
    }

    /// How many texts have a chore that is running, or waits for its turn.
    pub fn chores(&self) -> u64 {
        self.shared.worn.lock().len() as u64
    }

    /// Takes up the chores that an earlier process has left.
    pub fn resume_chores(&self) {
        self.keyspace().keys().for_each(|key| self.shared.rebuild_if_worn(key));
    }

    /// Returns once the segments that this process's changes have made are merged. A process that
    /// only ever lives for one change would otherwise leave more of them each time.
    pub fn await_merges(&self) {
        let is_merging = |key: &Key| matches!(self.shared.chore_of(key), Some(Chore::Partial(_)));
        let worn = || Vec::from_iter(self.shared.worn.lock().iter().cloned());
        // The worker notes a change's chore just after its reply.
        if self.moment().is_ok() {
            while self.check_alive().is_ok() && worn().iter().any(is_merging) {
                std::thread::sleep(WAKING_INTERVAL);
            }
        }
    }
}
