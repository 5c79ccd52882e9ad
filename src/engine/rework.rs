//! Making another index of a text while its edits and queries go on.
//!
//! The new index is made from a snapshot. Meanwhile the text keeps a journal of its edits, which
//! the new index catches up with; the worker replays only the last few, and swaps.

use std::{
    collections::HashSet,
    ops::Range,
    sync::{Arc, atomic::Ordering::Relaxed},
};

use crossbeam_channel::Receiver;
use parking_lot::{Condvar, Mutex};

use super::{Draft, Engine, Entry, Key, storage::Storage};
use crate::{
    error::Result,
    index::{Index, KChoice},
    position::Offset,
    store::Action,
};

/// The worker is left at most this many edits to replay, unless they come faster than that.
const LEFT_TO_WORKER: usize = 64;
const MOST_ROUNDS: usize = 8;
const MOST_ATTEMPTS: usize = 2;

/// The ids of the texts that are being reworked. A text has one journal, so they take turns.
#[derive(Default)]
pub(super) struct Turns {
    taken: Mutex<HashSet<u64>>,
    freed: Condvar,
}

struct Turn<'a>(&'a Turns, u64);

impl Turns {
    fn take(&self, id: u64) -> Turn<'_> {
        let mut taken = self.taken.lock();
        while !taken.insert(id) {
            self.freed.wait(&mut taken);
        }
        Turn(self, id)
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        self.0.taken.lock().remove(&self.1);
        self.0.freed.notify_all();
    }
}

/// A new index, and how much of the journal it has.
struct Reworked {
    index: Index,
    replayed: usize,
}

impl Reworked {
    /// Returns how many edits it replayed; none if the journal was lost to a repair.
    fn catch_up(&mut self, live: &Entry) -> Result<Option<usize>> {
        let Some(journal) = &live.journal else { return Ok(None) };
        for splice in journal.iter().skip(self.replayed) {
            self.index.patch(splice)?;
        }
        Ok(Some(journal.len() - std::mem::replace(&mut self.replayed, journal.len())))
    }
}

impl Draft<'_> {
    fn entry_of(&mut self, id: u64, hint: &Key) -> Option<(Key, &mut Entry)> {
        let key = self.keyspace.find(id, hint)?.0.clone();
        let entry = Arc::make_mut(self.keyspace.0.get_mut(&key)?);
        Some((key, entry))
    }

    fn note_rebuild(&mut self, key: &Key, new_k: Option<KChoice>) {
        self.save_soon(key);
        let Some((entry, k)) = self.keyspace.0.get_mut(key).map(Arc::make_mut).zip(new_k) else {
            return;
        };
        entry.k = k;
        let version = entry.version;
        self.record(key, version, Action::Reindex(k));
    }
}

impl Engine {
    /// Swaps the text's index for what `make` makes of it, and calls `finish` within the same
    /// change. Returns false if the text was dropped or replaced first.
    fn rework(
        &self,
        key: &Key,
        make: impl FnOnce(&Storage, &Entry) -> Result<Index>,
        finish: impl FnOnce(&mut Draft, &Key) + Send + 'static,
    ) -> Result<bool> {
        let id = self.entry(key)?.ok_or_else(|| key.missing())?.lineage.id;
        let _turn = self.shared.turns.take(id);
        let hint = key.clone();
        let begun = self.transact(move |draft| {
            Ok(draft.entry_of(id, &hint).map(|(_, entry)| {
                entry.journal = Some(imbl::Vector::new());
                entry.clone()
            }))
        });
        let Some(snapshot) = begun.wait()? else { return Ok(false) };
        let made = make(&self.shared.storage, &snapshot);
        drop(snapshot);
        let made = made.and_then(|index| {
            let mut reworked = Reworked { index, replayed: 0 };
            for _ in 0..MOST_ROUNDS {
                let Some(live) = self.keyspace().find(id, key).map(|found| found.1.clone()) else {
                    break;
                };
                if reworked.catch_up(&live)? <= Some(LEFT_TO_WORKER) {
                    break;
                }
            }
            Ok(reworked)
        });
        let hint = key.clone();
        let swapped = made.and_then(|mut reworked| {
            let swap = self.transact(move |draft| {
                let Some((key, entry)) = draft.entry_of(id, &hint) else { return Ok(false) };
                if reworked.catch_up(entry)?.is_none() {
                    return Ok(false);
                }
                (entry.index, entry.journal) = (reworked.index, None);
                entry.reworks += 1;
                finish(draft, &key);
                Ok(true)
            });
            swap.wait()
        });
        swapped.inspect_err(|_| self.abandon_rework(id, key.clone()))
    }

    /// Returns once the text is indexed with that choice of k, and the choice is in the log.
    pub fn reindex(&self, key: &Key, k: KChoice) -> Result<()> {
        self.rebuild(key, Some(k))
    }

    /// Returns once the text has a new index. Without `k` it keeps its own choice.
    pub(super) fn rebuild(&self, key: &Key, k: Option<KChoice>) -> Result<()> {
        let make =
            move |storage: &Storage, old: &Entry| storage.rebuild(&old.index, k.unwrap_or(old.k));
        let finish = move |draft: &mut Draft, key: &Key| draft.note_rebuild(key, k);
        for _ in 0..MOST_ATTEMPTS {
            if self.rework(key, make, finish)? {
                return Ok(());
            }
        }
        // The text keeps being replaced, so this once other changes wait.
        let key = key.clone();
        let ticket = self.transact(move |draft| {
            let old = draft.keyspace.sound(&key)?.ok_or_else(|| key.missing())?;
            let new = Entry::new(make(draft.storage, old)?, old.version, old.k, old.lineage);
            let new = Arc::new(Entry { reworks: old.reworks + 1, ..new });
            draft.keyspace.0.insert(key.clone(), new);
            finish(draft, &key);
            Ok(())
        });
        ticket.wait()
    }

    /// Gives the text the blocks that serve `range`, as far as that lies within it.
    pub fn extend_blocks(&self, key: &Key, range: Range<Offset>) -> Result<()> {
        let make = |_: &Storage, entry: &Entry| {
            let (mut index, end) = (entry.index.clone(), Offset(entry.index.len()));
            index.extend_blocks(range.start.min(end)..range.end.min(end)).map(|()| index)
        };
        self.rework(key, make, |draft, key| draft.save_soon(key)).map(drop)
    }

    fn abandon_rework(&self, id: u64, hint: Key) {
        let abandoned = self.transact(move |draft| {
            if let Some((_, entry)) = draft.entry_of(id, &hint) {
                entry.journal = None;
            }
            Ok(())
        });
        drop(abandoned.wait());
    }

    /// Rebuilds the texts that edits have worn, as their keys come, until the engine closes.
    pub(super) fn rebuild_worn_texts(&self, keys: &Receiver<Option<Key>>) {
        while let Ok(Some(key)) = keys.recv() {
            let is_due = self.keyspace().get(&key).is_some_and(|it| it.index.is_due_for_rebuild());
            if is_due {
                let make =
                    |storage: &Storage, entry: &Entry| storage.rebuild(&entry.index, entry.k);
                match self.rework(&key, make, |draft, key| draft.save_soon(key)) {
                    Ok(done) => drop(self.shared.counters.rebuilds.fetch_add(done.into(), Relaxed)),
                    Err(cause) => tracing::debug!("{key} was not rebuilt: {cause}"),
                }
            }
            self.shared.worn.lock().remove(&key);
        }
    }
}
