//! The texts as the last checkpoint has them, with totals that are kept up as they come and go.

use std::collections::{HashMap, HashSet};

use super::{Entry, Key, value::PackedEntry};
use crate::index::Baselines;

/// About what a key takes in the keyspace and here, besides its bytes and its index.
const KEY_BYTES: u64 = 300;
/// With fewer, it is not worth noting which nodes a text shares.
const LEAST_SHARED_NODE_BYTES: u64 = 16 << 10;

pub(super) struct Saved {
    /// The id of its lineage.
    pub text: u64,
    /// None for a packed text.
    pub tablespace: Option<u64>,
    generation: u64,
    record_bytes: u64,
    /// What the cache cannot evict, besides `nodes`.
    memory: u64,
    /// What its copies may have too.
    nodes: Vec<SharedNode>,
}

/// Its family and its tablespace, what tells it from their other nodes, and its bytes.
type SharedNode = (u64, usize, u64);

impl Saved {
    pub fn open(entry: &Entry, tablespace: u64, record_bytes: u64) -> Self {
        let (text, all) = (entry.lineage.id, KEY_BYTES + entry.index.node_bytes());
        entry.index.pager().set_node_bytes(all);
        let nodes =
            if all < LEAST_SHARED_NODE_BYTES { Vec::new() } else { entry.index.shareable_nodes() };
        let nodes = Vec::from_iter(
            nodes.into_iter().map(|(id, bytes)| (entry.lineage.family ^ tablespace, id, bytes)),
        );
        let memory = all.saturating_sub(nodes.iter().map(|it| it.2).sum());
        Self {
            text,
            tablespace: Some(tablespace),
            generation: entry.generation,
            record_bytes,
            memory,
            nodes,
        }
    }

    pub fn packed(key: &Key, entry: &PackedEntry, record_bytes: u64) -> Self {
        let memory = KEY_BYTES + key.bytes().len() as u64 + entry.index.memory();
        Self {
            text: entry.lineage.id,
            tablespace: None,
            generation: 0,
            record_bytes,
            memory,
            nodes: Vec::new(),
        }
    }

    /// A text whose index could not be opened. Its tablespace stays until another has taken its place.
    pub fn damaged(text: u64, tablespace: u64) -> Self {
        Self {
            text,
            tablespace: Some(tablespace),
            generation: u64::MAX,
            record_bytes: 0,
            memory: 0,
            nodes: Vec::new(),
        }
    }
}

#[derive(Default)]
pub(super) struct SavedTexts {
    by_key: HashMap<Key, Saved>,
    /// By generation, so that they outlast a rename.
    baselines: HashMap<u64, Baselines>,
    /// How many texts each tablespace has.
    tenants: HashMap<u64, usize>,
    /// How many texts each node has. It counts once.
    owners: HashMap<SharedNode, u32>,
    record_bytes: u64,
    memory: u64,
}

impl SavedTexts {
    pub fn get(&self, key: &Key) -> Option<&Saved> {
        self.by_key.get(key)
    }

    /// The key must be new.
    pub fn insert(&mut self, key: Key, saved: Saved, baseline: Option<Baselines>) {
        saved.tablespace.inspect(|&tablespace| *self.tenants.entry(tablespace).or_default() += 1);
        self.baselines.extend(baseline.map(|baseline| (saved.generation, baseline)));
        self.record_bytes += saved.record_bytes;
        self.memory += saved.memory;
        for node in &saved.nodes {
            let owners = self.owners.entry(*node).or_default();
            (self.memory, *owners) =
                (self.memory + if *owners == 0 { node.2 } else { 0 }, *owners + 1);
        }
        self.by_key.insert(key, saved);
    }

    pub fn remove(&mut self, key: &Key) {
        let Some(saved) = self.by_key.remove(key) else { return };
        self.record_bytes -= saved.record_bytes;
        self.memory -= saved.memory;
        for node in saved.nodes {
            match self.owners.remove(&node) {
                Some(owners) if owners > 1 => drop(self.owners.insert(node, owners - 1)),
                _ => self.memory -= node.2,
            }
        }
        let Some(tablespace) = saved.tablespace else { return };
        self.baselines.remove(&saved.generation);
        let others =
            self.tenants.remove(&tablespace).map(|count| count - 1).filter(|&count| count > 0);
        self.tenants.extend(others.map(|count| (tablespace, count)));
    }

    /// An empty one if there is none, which only makes the next save a whole one.
    pub fn take_baseline(&mut self, generation: u64) -> Baselines {
        self.baselines.remove(&generation).unwrap_or_default()
    }

    pub fn baselines(&self) -> impl Iterator<Item = &Baselines> {
        self.baselines.values()
    }

    pub fn uses_tablespace(&self, tablespace: u64) -> bool {
        self.tenants.contains_key(&tablespace)
    }

    /// The tablespaces that have no texts but those of `keys`.
    pub fn tablespaces_of_only(&self, keys: &HashSet<Key>) -> HashSet<u64> {
        let mut counts = HashMap::<u64, usize>::new();
        for tablespace in keys.iter().filter_map(|key| self.by_key.get(key)?.tablespace) {
            *counts.entry(tablespace).or_default() += 1;
        }
        counts
            .into_iter()
            .filter(|(tablespace, count)| self.tenants[tablespace] == *count)
            .map(|it| it.0)
            .collect()
    }

    pub fn record_bytes(&self) -> u64 {
        self.record_bytes
    }

    pub fn memory(&self) -> u64 {
        self.memory
    }
}
