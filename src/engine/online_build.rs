//! Making another index of a text while its edits and queries go on.
//!
//! The new index is made from a snapshot. Meanwhile the text keeps a journal of its edits, which
//! the new index catches up with. Edits to that text wait during the last round, and the worker only swaps.

use std::{
    ops::Range,
    sync::{Arc, Weak},
};

use super::{Draft, Engine, Entry, Key, Value, storage::Storage, value::new_generation};
use crate::{
    error::Result,
    index::{Index, Wishes},
    position::Offset,
    store::{Action, Building},
    words::{BYTES_PER_SORTED_WORD, Folding},
    work::interrupt,
};

/// The last round has about this many edits, unless they come faster than that.
const FEW_EDITS: usize = 64;
const MOST_ROUNDS: usize = 8;
const MOST_ATTEMPTS: usize = 2;

/// A new index, and how much of the journal it has.
struct ShadowIndex {
    index: Index,
    replayed: usize,
}

impl ShadowIndex {
    /// Returns how many edits it replayed; none if the journal was lost to a repair.
    fn catch_up(&mut self, storage: &Storage, live: &Entry) -> Result<Option<usize>> {
        let Some(journal) = &live.journal else { return Ok(None) };
        let missed = || journal.iter().skip(self.replayed);
        let words: u64 = missed().map(|splice| splice.size() + 2 * self.index.k()).sum();
        let grant = storage.sorts.take(words * BYTES_PER_SORTED_WORD);
        self.index.patch_all(missed(), Folding::Prompt, grant.bytes)?;
        Ok(Some(journal.len() - std::mem::replace(&mut self.replayed, journal.len())))
    }
}

impl Draft<'_> {
    /// Lets `change` change the text of that lineage, if it is still there.
    fn with_entry<T>(
        &mut self,
        id: u64,
        hint: &Key,
        change: impl FnOnce(&mut Entry) -> Result<T>,
    ) -> Result<Option<(Key, T)>> {
        let key = self.keyspace.find(id, hint).cloned();
        let Some((value, key)) = key.and_then(|key| Some((self.keyspace.lend(&key)?, key))) else {
            return Ok(None);
        };
        let mut entry = value.open(self.storage)?;
        let outcome = change(Arc::make_mut(&mut entry))?;
        self.update(&key, Value::Open(entry));
        Ok(Some((key, outcome)))
    }

    fn note_rebuild(&mut self, key: &Key, wishes: Option<Wishes>) -> Result<()> {
        self.save_soon(key);
        let Some((wishes, id)) = wishes.zip(self.keyspace.get(key).map(|it| it.lineage().id))
        else {
            return Ok(());
        };
        let choose = |entry: &mut Entry| {
            entry.choices = wishes.over(entry.choices);
            Ok((entry.version, entry.choices))
        };
        if let Some((key, (version, choices))) = self.with_entry(id, key, choose)? {
            self.record(&key, version, Action::Reindex(choices));
        }
        Ok(())
    }
}

impl Entry {
    fn swap_index(&mut self, index: Index) {
        (self.index, self.generation, self.journal) = (index, new_generation(), None);
    }
}

impl Engine {
    /// Swaps the text's index for what `make` makes of it, and logs the `wishes` within the same
    /// change. Returns false if the text was dropped or replaced first.
    pub(super) fn build_online(
        &self,
        key: &Key,
        make: impl FnOnce(&Storage, &Entry, Weak<Building>) -> Result<Index>,
        wishes: Option<Wishes>,
    ) -> Result<bool> {
        let id = self.entry(key)?.ok_or_else(|| key.missing())?.lineage.id;
        let (ids, keys) = ([id], std::slice::from_ref(key));
        let _turn = self.shared.builds.take(&ids);
        let (hint, claim) = (key.clone(), self.shared.claims.take(keys));
        let begun = self.transact(move |draft| {
            draft.with_entry(id, &hint, |entry| {
                entry.journal = Some(imbl::Vector::new());
                Ok(entry.clone())
            })
        });
        let Some((_, snapshot)) = begun.wait()? else { return Ok(false) };
        drop(claim);
        let building = Arc::new(Building::Anew(snapshot.lineage.family));
        let made = make(&self.shared.storage, &snapshot, Arc::downgrade(&building));
        drop(snapshot);
        let catch_up = |shadow: &mut ShadowIndex| {
            let live = self.shared.value(key).filter(|value| value.lineage().id == id);
            let Some(Value::Open(live)) = live else { return Ok(None) };
            shadow.catch_up(&self.shared.storage, &live)
        };
        let mut _claim = None;
        let made = made.and_then(|index| {
            let (mut shadow, mut rounds) = (ShadowIndex { index, replayed: 0 }, 0..MOST_ROUNDS);
            while rounds.next().is_some() && catch_up(&mut shadow)? > Some(FEW_EDITS) {}
            _claim = Some(self.shared.claims.take(keys));
            self.moment().and_then(|_| catch_up(&mut shadow)).map(|_| shadow)
        });
        // Freeing the old index takes a while, so this thread is the last to hold it.
        let _old = self.shared.value(key);
        let hint = key.clone();
        let swapped = made.and_then(|mut shadow| {
            let swap = self.transact(move |draft| {
                let storage = draft.storage;
                let swapped = draft.with_entry(id, &hint, |entry| {
                    let is_new_home = !Arc::ptr_eq(shadow.index.pager(), entry.index.pager());
                    if is_new_home && storage.is_left_behind(&shadow.index) {
                        entry.journal = None;
                    }
                    let caught_up = shadow.catch_up(storage, entry)?;
                    Ok(caught_up.map(|_| entry.swap_index(shadow.index)))
                })?;
                let Some((key, Some(()))) = swapped else { return Ok(false) };
                draft.note_rebuild(&key, wishes).map(|()| true)
            });
            swap.wait()
        });
        swapped.inspect_err(|_| self.abandon_build(id, key.clone()))
    }

    /// Returns once the text is indexed with those choices, and they are in the log.
    pub fn reindex(&self, key: &Key, wishes: Wishes) -> Result<()> {
        self.despite_damage(|| self.rebuild(key, Some(wishes)))
    }

    /// Returns once the text has a new index.
    pub(super) fn rebuild(&self, key: &Key, wishes: Option<Wishes>) -> Result<()> {
        let make = move |storage: &Storage, old: &Entry, building| {
            storage.build_anew(
                building,
                &old.index.input()?,
                wishes.unwrap_or_default().over(old.choices),
            )
        };
        for _ in 0..MOST_ATTEMPTS {
            if self.build_online(key, make, wishes)? {
                return Ok(());
            }
        }
        // The text keeps being replaced, so this once other changes wait.
        let key = key.clone();
        let ticket = self.transact(move |draft| {
            let old = draft.entry(&key)?.ok_or_else(|| key.missing())?;
            let new = Entry::new(
                make(draft.storage, &old, Weak::new())?,
                old.version,
                old.choices,
                old.lineage,
            );
            draft.update(&key, new.into());
            draft.note_rebuild(&key, wishes)
        });
        ticket.wait()
    }

    /// Gives the text the blocks that serve `range`, as far as that lies within it.
    pub(super) fn extend_blocks(&self, key: &Key, range: Range<Offset>) -> Result<()> {
        let make =
            |storage: &Storage, entry: &Entry, _| storage.with_blocks(&entry.index, range.clone());
        self.despite_damage(|| self.build_online(key, make, None)).map(drop)
    }

    /// The live text, with the blocks that serve a stretch of it. Making them does not count
    /// against a query's time, or a long stretch might never get them.
    pub fn entry_serving(&self, key: &Key, offset: Offset, length: u64) -> Result<Arc<Entry>> {
        let live = || self.entry(key)?.ok_or_else(|| key.missing());
        let entry = live()?;
        entry.index.bytes_of(offset, length)?;
        if entry.index.serves(&(offset..offset + length)) {
            return Ok(entry);
        }
        drop(entry);
        interrupt::uncounted(|| self.extend_blocks(key, offset..offset + length))?;
        live()
    }

    fn abandon_build(&self, id: u64, hint: Key) {
        let abandoned = self
            .transact(move |draft| draft.with_entry(id, &hint, |entry| Ok(entry.journal.take())));
        drop(abandoned.wait());
    }
}
