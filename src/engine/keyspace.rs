//! The texts by key. A clone is a snapshot, and costs O(1).

use std::{collections::HashSet, sync::Arc};

use crate::{
    error::{Error, Result, error, quoted},
    index::{Index, KChoice, Splice},
    store::Lineage,
};

/// Keys sort by their hash first, so that one number is a cursor which no change invalidates.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Key {
    hash: u32,
    bytes: Arc<[u8]>,
}

impl Key {
    pub fn new(bytes: &[u8]) -> Self {
        Self { hash: crc32fast::hash(bytes), bytes: bytes.into() }
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub(super) fn check_version(&self, version: u64, wanted: Option<u64>) -> Result<()> {
        let other = wanted.filter(|&wanted| wanted != version);
        other.map_or(Ok(()), |wanted| {
            Err(error!(Conflict, "{self} is at version {version}, not {wanted}"))
        })
    }

    pub fn missing(&self) -> Error {
        error!(NoKey, "no text has the key {self}")
    }
}

impl std::fmt::Display for Key {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&quoted(&self.bytes))
    }
}

/// One version of a text.
#[derive(Clone)]
pub(crate) struct Entry {
    pub index: Index,
    pub version: u64,
    pub k: KChoice,
    pub(super) lineage: Lineage,
    /// How often the index has been swapped for another of the same bytes.
    pub(super) reworks: u64,
    /// While another index is being made: the edits that it has yet to catch up with.
    pub(super) journal: Option<imbl::Vector<Splice>>,
}

impl Entry {
    pub(super) fn new(index: Index, version: u64, k: KChoice, lineage: Lineage) -> Self {
        Self { index, version, k, lineage, reworks: 0, journal: None }
    }

    /// All that an edit changes besides the index.
    pub(super) fn note_edit(&mut self, splice: &Splice, version: u64) {
        self.version = version;
        self.lineage.edits += 1;
        if let Some(journal) = &mut self.journal {
            journal.push_back(splice.clone());
        }
    }

    /// An index on a damaged shelf may be half edited, so it is not asked at all.
    pub fn check_sound(&self) -> Result<()> {
        self.index.shelf().damage().map_or(Ok(()), |damage| Err(damage.clone()))
    }

    pub fn is_being_rebuilt(&self) -> bool {
        self.journal.is_some()
    }
}

#[derive(Clone, Default)]
pub(crate) struct Keyspace(pub(super) imbl::OrdMap<Key, Arc<Entry>>);

impl Keyspace {
    pub fn get(&self, key: &Key) -> Option<&Arc<Entry>> {
        self.0.get(key)
    }

    /// The same, for those who will use the index.
    pub fn sound(&self, key: &Key) -> Result<Option<&Arc<Entry>>> {
        self.get(key).map(|entry| entry.check_sound().map(|()| entry)).transpose()
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = (&Key, &Arc<Entry>)> {
        self.0.iter()
    }

    /// About what the texts would take in a new base of the log.
    pub(super) fn logged_bytes(&self) -> u64 {
        let labels = |entry: &Entry| entry.index.documents().map_or(0, |all| 16 * all.count());
        self.iter().map(|(key, it)| it.index.len() + labels(it) + key.bytes.len() as u64 + 40).sum()
    }

    /// The families whose images may still be needed.
    pub(super) fn families(&self) -> HashSet<u64> {
        self.iter().map(|(_, entry)| entry.lineage.family).collect()
    }

    /// The text of that lineage, which was under `hint` when last seen.
    pub(super) fn find(&self, id: u64, hint: &Key) -> Option<(&Key, &Arc<Entry>)> {
        let at_hint = self.0.get_key_value(hint).into_iter();
        at_hint.chain(self.iter()).find(|(_, entry)| entry.lineage.id == id)
    }

    /// About `count` keys from `cursor` on, and the next cursor: 0 at the end.
    pub fn scan(&self, cursor: u64, count: usize) -> (Vec<Key>, u64) {
        let Ok(hash) = u32::try_from(cursor) else { return (Vec::new(), 0) };
        let mut keys: Vec<Key> = Vec::new();
        for (key, _) in self.0.range(Key { hash, bytes: Arc::default() }..) {
            if keys.len() >= count && keys.last().is_some_and(|last| last.hash != key.hash) {
                return (keys, key.hash.into());
            }
            keys.push(key.clone());
        }
        (keys, 0)
    }
}
