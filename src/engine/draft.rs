//! A private copy of the keyspace that a transaction changes. It becomes the real one only once
//! its changes are in the log; on an error it is dropped, and nothing has happened.

use std::sync::Arc;

use super::{
    Edit, Entry, Key, Keyspace, NewText, Prepared, State,
    edit::Outline,
    storage::{Storage, UnclaimedImage},
};
use crate::{
    error::{Result, error},
    index::KChoice,
    store::{Action, Change},
};

pub(crate) struct Draft<'a> {
    pub(super) storage: &'a Storage,
    pub(super) keyspace: Keyspace,
    pub(super) last_version: u64,
    pub(super) changes: Vec<Change>,
    pub(super) images: Vec<UnclaimedImage>,
    /// The families of the texts that were dropped or replaced.
    pub(super) dropped: Vec<u64>,
    /// Whether a large text came or went, so that waiting would cost a sort or much disk space.
    pub(super) needs_checkpoint: bool,
}

impl<'a> Draft<'a> {
    pub(super) fn new(storage: &'a Storage, keyspace: Keyspace, last_version: u64) -> Self {
        let (changes, images, dropped) = Default::default();
        Self { storage, keyspace, last_version, changes, images, dropped, needs_checkpoint: false }
    }

    pub fn keyspace(&self) -> &Keyspace {
        &self.keyspace
    }

    fn next_version(&mut self) -> u64 {
        self.last_version += 1;
        self.last_version
    }

    pub(super) fn record(&mut self, key: &Key, version: u64, action: Action) {
        self.changes.push(Change { key: key.bytes().to_vec(), version, action });
    }

    fn insert(&mut self, key: &Key, entry: Entry) {
        self.remove(key);
        self.keyspace.0.insert(key.clone(), Arc::new(entry));
    }

    fn remove(&mut self, key: &Key) -> bool {
        self.save_soon(key);
        let old = self.keyspace.0.remove(key);
        self.dropped.extend(old.as_ref().map(|old| old.lineage.family));
        old.is_some()
    }

    /// Asks for a checkpoint if the text is large.
    pub(super) fn save_soon(&mut self, key: &Key) {
        let length = self.keyspace.get(key).map_or(0, |entry| entry.index.len());
        self.needs_checkpoint |= self.storage.is_large(length);
    }

    /// Puts a whole text under `key`, and returns its version. Without `k`, the key keeps its own.
    pub fn put(&mut self, key: &Key, text: impl Into<NewText>, k: Option<KChoice>) -> Result<u64> {
        let k = k.or(self.keyspace.get(key).map(|old| old.k)).unwrap_or(KChoice::Auto);
        let mut text = match text.into() {
            NewText::Prepared(text) => *text,
            NewText::Unsorted(source) => self.storage.prepare(source, k)?,
        };
        if k != text.k {
            text.index = self.storage.rebuild(&text.index, k)?;
        }
        let version = self.next_version();
        self.put_at(key, Prepared { k, ..text }, version);
        Ok(version)
    }

    fn put_at(&mut self, key: &Key, text: Prepared, version: u64) {
        let Prepared { index, k, lineage, content, image } = text;
        self.insert(key, Entry::new(index, version, k, lineage));
        self.record(key, version, Action::Put { lineage, k, content });
        self.images.push(image);
        self.save_soon(key);
    }

    /// Fills an empty keyspace. Each text keeps its version, unless that has been used here.
    pub fn restore(&mut self, texts: Vec<(Key, Prepared, u64)>, last_version: u64) -> Result<()> {
        if self.keyspace.count() > 0 {
            return Err(error!(Conflict, "a restore needs a data directory without texts"));
        }
        // Versions must stay numbers that the protocol can carry.
        if last_version > 1 << 62 || texts.iter().any(|text| text.2 > last_version) {
            return Err(error!(Range, "the last version, {last_version}, is too high or too low"));
        }
        let used = self.last_version;
        self.last_version = used.max(last_version);
        self.record(&Key::new(b""), self.last_version, Action::Reserve);
        for (key, text, version) in texts {
            let version = if version > used { version } else { self.next_version() };
            self.put_at(&key, text, version);
        }
        Ok(())
    }

    pub fn edit(&mut self, edit: Edit) -> Result<State> {
        let (key, storage) = (edit.key.clone(), self.storage);
        let before = self.keyspace.sound(&key)?.map(|entry| Outline::of(entry));
        let splice = edit.resolve(before.as_ref())?;
        let before = before.unwrap_or_default().state;
        let Some(splice) = splice else { return Ok(before) };
        let Some(entry) = self.keyspace.0.get_mut(&key).map(Arc::make_mut) else {
            let length = splice.size();
            let version =
                self.put(&key, storage.prepare(splice.bytes.into(), KChoice::Auto)?, None)?;
            return Ok(State { length, version });
        };
        if entry.index.prefers_rebuild(splice.size()) {
            // Logged as a new text, so that a restart sorts it once however many such edits came.
            let text = storage.prepare(entry.index.spliced_source(&splice)?, entry.k)?;
            let length = text.index.len();
            return Ok(State { length, version: self.put(&key, text, None)? });
        }
        entry.index.patch(&splice)?;
        self.last_version += 1;
        entry.note_edit(&splice, self.last_version);
        let after = entry.state();
        self.record(&key, after.version, Action::Splice(splice));
        Ok(after)
    }

    /// Whether there was such a text.
    pub fn delete(&mut self, key: &Key) -> bool {
        if !self.remove(key) {
            return false;
        }
        let version = self.next_version();
        self.record(key, version, Action::Delete);
        true
    }

    /// Whether there was such a text. The copy shares all of its pages.
    pub fn copy(&mut self, from: &Key, to: &Key) -> bool {
        let Some(source) = self.keyspace.get(from).cloned() else { return false };
        let (lineage, version) = (source.lineage.of_copy(), self.next_version());
        self.insert(to, Entry::new(source.index.clone(), version, source.k, lineage));
        self.record(to, version, Action::Copy { from: from.bytes().to_vec(), lineage });
        true
    }

    /// Whether there was such a text.
    pub fn rename(&mut self, from: &Key, to: &Key) -> bool {
        if from == to {
            return self.keyspace.get(from).is_some();
        }
        let Some(entry) = self.keyspace.0.remove(from) else { return false };
        let version = self.next_version();
        self.insert(to, Entry { version, ..Arc::unwrap_or_clone(entry) });
        self.record(to, version, Action::Rename { from: from.bytes().to_vec() });
        true
    }
}

impl Entry {
    pub(super) fn state(&self) -> State {
        State { length: self.index.len(), version: self.version }
    }
}
