//! The texts by key. A clone is a snapshot, and costs O(1).
//!
//! Tags are texts too, but are left out wherever keys are listed or counted.

use std::collections::HashSet;

use super::{Key, Value};

#[derive(Clone, Default)]
pub(crate) struct Keyspace {
    /// A value is missing only from the published keyspace, while the worker has it on loan.
    values: imbl::OrdMap<Key, Option<Value>>,
    logged_bytes: u64,
    tags: usize,
}

impl Keyspace {
    /// Whether the key has a text of wider symbols than bytes. No such text is ever packed.
    pub fn is_wide(&self, key: &Key) -> bool {
        self.get(key).and_then(Value::as_open).is_some_and(|entry| entry.index.width().is_wide())
    }

    pub fn contains(&self, key: &Key) -> bool {
        self.values.contains_key(key)
    }

    pub fn version(&self, key: &Key) -> Option<u64> {
        self.get(key).map(Value::version)
    }

    pub fn count(&self) -> usize {
        self.values.len() - self.tags
    }

    pub fn tag_count(&self) -> usize {
        self.tags
    }

    /// The keys of a text's tags, in the order of their names. Without a text, those of all.
    pub fn tags(&self, key: Option<&Key>) -> impl Iterator<Item = &Key> {
        let keys = self.values.range(key.unwrap_or(&Key::default()).tagged("")..).map(|it| it.0);
        keys.take_while(move |tag| {
            tag.as_tag().is_some_and(|it| key.is_none_or(|key| it.0 == key.bytes()))
        })
    }

    /// The bytes of so many of a text's symbols, or of all.
    pub fn bytes_of(&self, key: &Key, symbols: Option<u64>) -> Option<u64> {
        let value = self.get(key)?;
        Some(symbols.map_or(value.len(), |it| {
            it.min(value.symbols()) * (value.len() / value.symbols().max(1))
        }))
    }

    pub fn keys(&self) -> impl Iterator<Item = &Key> {
        self.values.keys().filter(|key| !key.is_tag())
    }

    pub(super) fn get(&self, key: &Key) -> Option<&Value> {
        self.values.get(key)?.as_ref()
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (&Key, &Value)> {
        self.values.iter().filter_map(|(key, value)| Some((key, value.as_ref()?)))
    }

    /// Returns the value that was there.
    pub(super) fn insert(&mut self, key: &Key, value: Value) -> Option<Value> {
        self.logged_bytes += value.logged_bytes(key);
        let old = self.values.insert(key.clone(), Some(value));
        self.tags += usize::from(old.is_none() && key.is_tag());
        self.uncounted(key, old.flatten())
    }

    pub(super) fn remove(&mut self, key: &Key) -> Option<Value> {
        let old = self.values.remove(key);
        self.tags -= usize::from(old.is_some() && key.is_tag());
        self.uncounted(key, old.flatten())
    }

    /// Takes the value and leaves its key, until `insert` brings it back.
    pub(super) fn lend(&mut self, key: &Key) -> Option<Value> {
        let old = self.values.get_mut(key).and_then(Option::take);
        self.uncounted(key, old)
    }

    fn uncounted(&mut self, key: &Key, value: Option<Value>) -> Option<Value> {
        value.inspect(|value| self.logged_bytes -= value.logged_bytes(key))
    }

    /// About what the texts would take in a new base of the log.
    pub(super) fn logged_bytes(&self) -> u64 {
        self.logged_bytes
    }

    /// The families whose images may still be needed.
    pub(super) fn families(&self) -> HashSet<u64> {
        self.iter().map(|(_, value)| value.lineage().family).collect()
    }

    /// The key of the text of that lineage, which was `hint` when last seen.
    pub(super) fn find<'a>(&'a self, id: u64, hint: &'a Key) -> Option<&'a Key> {
        let at_hint = self.get(hint).map(|value| (hint, value)).into_iter();
        at_hint.chain(self.iter()).find(|(_, value)| value.lineage().id == id).map(|(key, _)| key)
    }

    /// About `count` keys from `cursor` on, and the next cursor: 0 at the end.
    pub fn scan(&self, cursor: u64, count: usize) -> (Vec<Key>, u64) {
        let Ok(hash) = u32::try_from(cursor) else { return (Vec::new(), 0) };
        let mut keys: Vec<Key> = Vec::new();
        for (key, _) in self.values.range(Key::first_with_hash(hash)..).filter(|it| !it.0.is_tag())
        {
            if keys.len() >= count && keys.last().is_some_and(|last| last.hash != key.hash) {
                return (keys, key.hash.into());
            }
            keys.push(key.clone());
        }
        (keys, 0)
    }
}
