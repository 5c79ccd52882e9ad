//! A private copy of the keyspace that a transaction changes. It becomes the real one only once
//! its changes are in the log; on an error it is dropped, and nothing has happened.
//!
//! Edits are only checked as they come. They are applied together, when something else needs them.

use std::{collections::HashMap, sync::Arc};

use super::{
    Entry, Key, KeyedEdit, Keyspace, NewText, Prepared, State, Value,
    narration::{Narration, Occasion, Succession},
    staged::Staged,
    storage::{Storage, UnclaimedImage},
};
use crate::{
    error::Result,
    history::Deed,
    index::{Choices, Wishes, spliced},
    store::{Action, Attachment, KeptSteps, LoggedChange, Told},
    words::{BYTES_PER_SORTED_WORD, Folding},
    work::interrupt,
};

/// What changes have done besides changing the keyspace.
#[derive(Default)]
pub(super) struct Effects {
    pub changes: Vec<LoggedChange>,
    /// The keys whose values have changed in any way.
    pub touched: Vec<Key>,
    /// About how many words a restart would move to replay the edits.
    pub words: u64,
    pub images: Vec<UnclaimedImage>,
    pub attachments: Vec<Attachment>,
    /// For history, once they are logged.
    pub told: Vec<Told>,
    /// The families of the texts that were dropped or replaced.
    pub dropped: Vec<u64>,
    /// Whether a large text came or went, so that waiting would cost a sort or much disk space.
    pub needs_checkpoint: bool,
}

impl Effects {
    pub fn add(&mut self, mut later: Self) {
        self.changes.append(&mut later.changes);
        self.touched.append(&mut later.touched);
        self.words += later.words;
        self.images.append(&mut later.images);
        self.attachments.append(&mut later.attachments);
        self.told.append(&mut later.told);
        self.dropped.append(&mut later.dropped);
        self.needs_checkpoint |= later.needs_checkpoint;
    }

    /// The changes that it tells of must follow.
    pub fn add_narration(&mut self, key: &Key, narration: Narration, leaves_text: bool) {
        if let Some((told, change)) = narration.finish(key, leaves_text) {
            self.told.push(told);
            self.changes.extend(change);
        }
    }

    pub fn add_edits(&mut self, key: &Key, edits: Staged) {
        self.touched.push(key.clone());
        self.words += edits.words;
        self.changes.extend(edits.into_changes(key));
    }
}

pub(crate) struct Draft<'a> {
    pub storage: &'a Storage,
    pub(super) keyspace: Keyspace,
    pub(super) last_version: u64,
    pub(super) effects: Effects,
    staged: HashMap<Key, Staged>,
    narrations: HashMap<Key, Narration<'a>>,
    occasion: Occasion,
    /// Whether each edit is a change of its own, and they only share their work.
    pub(super) are_edits_apart: bool,
}

impl<'a> Draft<'a> {
    pub(super) fn new(storage: &'a Storage, keyspace: Keyspace, last_version: u64) -> Self {
        Self {
            storage,
            keyspace,
            last_version,
            effects: Effects::default(),
            staged: HashMap::new(),
            narrations: HashMap::new(),
            occasion: Occasion { first_version: last_version + 1, intent: None },
            are_edits_apart: false,
        }
    }

    pub fn keyspace(&self) -> &Keyspace {
        &self.keyspace
    }

    /// The text as it was at the last `settle`, for those who will use its index.
    pub fn entry(&self, key: &Key) -> Result<Option<Arc<Entry>>> {
        let Some(value) = self.keyspace.get(key) else { return Ok(None) };
        let entry = value.clone().open(self.storage)?;
        entry.check_sound().map(|()| Some(entry))
    }

    fn narration(&mut self, key: &Key) -> &mut Narration<'a> {
        let new = || Narration::new(self.storage, self.keyspace.get(key).cloned());
        self.narrations.entry(key.clone()).or_insert_with(new)
    }

    /// What history is to call the change to this key.
    pub fn name_deed(&mut self, key: &Key, deed: &'static str) {
        self.narration(key).name(deed);
    }

    /// The same for all keys, in its client's word.
    pub fn set_intent(&mut self, intent: Option<Deed>) {
        self.occasion.intent = intent;
    }

    /// To be called before the key gets its new text, or loses its old one.
    pub(super) fn note_succession(
        &mut self,
        key: &Key,
        succession: Succession,
        deed: &'static str,
        version: u64,
    ) {
        if !key.is_tag() {
            self.narration(key).succeed(succession, deed, version);
        }
    }

    /// Settles, and tells history of all that has been done. Nothing more may be.
    pub(super) fn conclude(&mut self) -> Result<()> {
        self.settle()?;
        let changes = std::mem::take(&mut self.effects.changes);
        for (key, mut narration) in self.narrations.drain() {
            narration.check_move(|key| self.keyspace.version(key));
            narration.close(self.keyspace.get(&key), &self.occasion);
            self.effects.add_narration(&key, narration, self.keyspace.contains(&key));
        }
        self.effects.changes.extend(changes);
        Ok(())
    }

    pub(super) fn next_version(&mut self) -> u64 {
        self.last_version += 1;
        self.last_version
    }

    pub(super) fn record(&mut self, key: &Key, version: u64, action: Action) {
        self.effects.changes.push(LoggedChange { key: key.bytes().to_vec(), version, action });
    }

    /// Gives a key another value of the same text.
    pub(super) fn update(&mut self, key: &Key, value: Value) {
        self.effects.touched.push(key.clone());
        self.keyspace.insert(key, value);
    }

    pub(super) fn insert(&mut self, key: &Key, value: Value) {
        self.remove(key);
        self.update(key, value);
    }

    pub(super) fn remove(&mut self, key: &Key) -> bool {
        self.save_soon(key);
        self.staged.remove(key);
        let Some(old) = self.keyspace.remove(key) else { return false };
        self.effects.touched.push(key.clone());
        self.effects.dropped.push(old.lineage().family);
        true
    }

    /// Asks for a checkpoint if the text is large.
    pub(super) fn save_soon(&mut self, key: &Key) {
        let length = self.keyspace.get(key).map_or(0, Value::len);
        self.effects.needs_checkpoint |= self.storage.is_large(length);
    }

    /// Puts a whole text under `key`, and returns its version. The key keeps its other choices.
    pub fn put(&mut self, key: &Key, text: impl Into<NewText>, wishes: Wishes) -> Result<u64> {
        let choices = wishes.over(self.keyspace.get(key).map(Value::choices).unwrap_or_default());
        let text = match text.into() {
            NewText::Prepared(text) => *text,
            NewText::Unsorted(input) => {
                interrupt::uncounted(|| self.storage.prepare(input, choices))?
            }
        };
        let version = self.next_version();
        self.note_succession(key, Succession::Replaced, "set", version);
        self.put_at(key, text, choices, version).map(|()| version)
    }

    /// Puts a text that some edits have made of the key's, which must be settled. `steps` take those back,
    /// and `counts` are the symbols that they have removed and added.
    pub(super) fn put_edited(
        &mut self,
        key: &Key,
        text: Prepared,
        steps: KeptSteps,
        counts: (u64, u64),
    ) -> Result<u64> {
        let (choices, version) = (text.choices, self.next_version());
        self.narration(key).add_steps(steps, counts, version);
        self.put_at(key, text, choices, version).map(|()| version)
    }

    pub(super) fn put_at(
        &mut self,
        key: &Key,
        text: Prepared,
        choices: Choices,
        version: u64,
    ) -> Result<()> {
        let index = match choices == text.choices && !self.storage.is_left_behind(&text.index) {
            true => text.index,
            false => interrupt::uncounted(|| self.storage.build(&text.index.input()?, choices))?,
        };
        let Prepared { lineage, content, image, .. } = text;
        let value = Value::from(Entry::new(index, version, choices, lineage));
        self.insert(key, value.packed(self.storage).unwrap_or(value));
        self.record(key, version, Action::Put { lineage, choices, content });
        self.effects.images.push(image);
        self.save_soon(key);
        Ok(())
    }

    pub fn edit(&mut self, edit: KeyedEdit) -> Result<State> {
        let key = edit.key.clone();
        if self.keyspace.contains(&key) {
            let (staged, last_version) = self.staged(&key)?;
            return staged.add(edit, last_version);
        }
        let Some(splice) = edit.resolve(None)? else { return Ok(State::default()) };
        let length = splice.size();
        let version = self.put(&key, NewText::Unsorted(splice.bytes.into()), Wishes::default())?;
        if let Some(narration) = self.narrations.get_mut(&key).filter(|_| self.are_edits_apart) {
            narration
                .close(self.keyspace.get(&key), &Occasion { first_version: version, intent: None });
        }
        Ok(State { length, version })
    }

    /// The edits that wait for a text, and the version from which to number more.
    pub(super) fn staged(&mut self, key: &Key) -> Result<(&mut Staged, &mut u64)> {
        if !self.staged.contains_key(key) {
            let entry = self.entry(key)?.ok_or_else(|| key.missing())?;
            self.staged.insert(key.clone(), Staged::new(&entry));
        }
        Ok((self.staged.get_mut(key).ok_or_else(|| key.missing())?, &mut self.last_version))
    }

    /// Applies the edits that wait. That is no query, so it does not count against a time limit.
    pub fn settle(&mut self) -> Result<()> {
        interrupt::uncounted(|| self.settle_in_time())
    }

    pub(super) fn settle_in_time(&mut self) -> Result<()> {
        for (key, edits) in std::mem::take(&mut self.staged) {
            if self.apply(&key, &edits)? {
                self.effects.add_edits(&key, edits);
            }
        }
        Ok(())
    }

    /// Returns whether the edits are to be logged. They are not if there are none, or so many that
    /// the text has been sorted anew: it is then logged whole, and a restart sorts it once too.
    pub(super) fn apply(&mut self, key: &Key, edits: &Staged) -> Result<bool> {
        if edits.splices.is_empty() {
            return Ok(false);
        }
        let entry = self.entry(key)?.ok_or_else(|| key.missing())?;
        let (pager, version) = (entry.index.pager().clone(), edits.state().version);
        let are_apart = self.are_edits_apart;
        self.narration(key)
            .add_edits(&entry.index, edits, are_apart)
            .map_err(|cause| pager.note_failure(cause))?;
        if edits.call_for_rebuild(&entry.index) {
            let input =
                spliced(entry.index.input()?, &edits.splices, &self.storage.spool().into_pager())?;
            let text = interrupt::uncounted(|| self.storage.prepare(input, entry.choices))?;
            self.put_at(key, text, entry.choices, version)?;
            return Ok(false);
        }
        let grant = self.storage.sorts.take(edits.words * BYTES_PER_SORTED_WORD);
        // With this reference gone, a version that is the draft's own is edited in place.
        drop(self.keyspace.lend(key));
        let mut entry = Arc::unwrap_or_clone(entry);
        let patched = entry.index.patch_all(&edits.splices, Folding::Prompt, grant.bytes);
        patched.map_err(|cause| pager.note_failure(cause))?;
        entry.note_edits(edits.splices.iter(), version);
        self.keyspace.insert(key, entry.into());
        Ok(true)
    }

    /// Whether there was such a text.
    pub fn delete(&mut self, key: &Key) -> bool {
        if !self.keyspace.contains(key) {
            return false;
        }
        let version = self.next_version();
        self.note_succession(key, Succession::Replaced, "drop", version);
        self.remove(key);
        self.record(key, version, Action::Delete);
        true
    }

    /// Whether there was such a text. The copy shares all of its pages.
    pub fn copy(&mut self, from: &Key, to: &Key) -> Result<bool> {
        self.settle()?;
        let Some(source) = self.keyspace.get(from).cloned() else { return Ok(false) };
        let (lineage, version) = (source.lineage().of_copy(), self.next_version());
        self.note_succession(to, Succession::Replaced, "copy", version);
        self.insert(to, source.relabelled(version, lineage));
        self.record(to, version, Action::Copy { from: from.bytes().to_vec(), lineage });
        Ok(true)
    }

    /// Whether there was such a text.
    pub fn rename(&mut self, from: &Key, to: &Key) -> Result<bool> {
        if from == to {
            return Ok(self.keyspace.contains(from));
        }
        self.settle()?;
        let Some(value) = self.keyspace.get(from).cloned() else { return Ok(false) };
        let (lineage, version) = (value.lineage(), self.next_version());
        self.note_succession(from, Succession::Moved(to.clone()), "rename", version);
        self.note_succession(to, Succession::Replaced, "rename", version);
        self.keyspace.remove(from);
        self.effects.touched.push(from.clone());
        self.insert(to, value.relabelled(version, lineage));
        self.record(to, version, Action::Rename { from: from.bytes().to_vec() });
        Ok(true)
    }
}
