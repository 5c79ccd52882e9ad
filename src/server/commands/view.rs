//! What a query sees: the live texts, or inside a transaction the draft.

use std::{
    cell::{Cell, RefCell},
    collections::HashMap,
    sync::Arc,
};

use crate::{
    engine::{Draft, Engine, Entry, Key, Keyspace, PinnedVersion, Sizes},
    error::Result,
    position::Offset,
    server::{
        Reply,
        session::{KnownRepeats, RunningLines},
        settings::Settings,
    },
    substring::Substring,
    work::interrupt,
};

pub(in crate::server) enum Source<'a> {
    Live {
        engine: &'a Engine,
        snapshots: &'a HashMap<Key, PinnedVersion>,
        repeats: &'a Cell<Option<KnownRepeats>>,
        lines: &'a RefCell<Vec<RunningLines>>,
    },
    /// It must be settled.
    Draft(&'a Draft<'a>),
}

pub(in crate::server) struct View<'a> {
    pub source: Source<'a>,
    pub settings: &'a Settings,
}

impl<'a> View<'a> {
    /// The texts as a transaction has left them so far.
    pub fn of_draft(draft: &'a mut Draft, settings: &'a Settings) -> Result<Self> {
        draft.settle().map(|()| Self { source: Source::Draft(draft), settings })
    }

    pub fn keyspace(&self) -> Keyspace {
        match self.source {
            Source::Live { engine, .. } => engine.keyspace(),
            Source::Draft(draft) => draft.keyspace().clone(),
        }
    }

    pub fn find(&self, key: &Key) -> Result<Option<Arc<Entry>>> {
        match self.source {
            Source::Live { engine, snapshots, .. } => match snapshots.get(key) {
                Some(pinned) => engine.pinned_entry(key, pinned).map(Some),
                None => engine.entry(key),
            },
            Source::Draft(draft) => draft.entry(key),
        }
    }

    /// The folder that the key follows. A transaction does not know.
    pub fn sizes_of(&self, entry: &Entry) -> Result<Sizes> {
        match self.source {
            Source::Live { engine, .. } => engine.sizes_of(entry),
            Source::Draft(draft) => draft.sizes_of(entry),
        }
    }

    pub fn folder_of(&self, key: &Key) -> Option<Vec<u8>> {
        let Source::Live { engine, .. } = self.source else { return None };
        engine.followers().folder_of(key)
    }

    pub fn entry(&self, key: &Key) -> Result<Arc<Entry>> {
        self.find(key)?.ok_or_else(|| key.missing())
    }

    /// Shows `query` a stretch of the text. Only the live text keeps the blocks that this takes.
    pub fn substring<T>(
        &self,
        key: &Key,
        (offset, length): (Offset, u64),
        query: impl FnOnce(&Entry, &Substring) -> Result<T>,
    ) -> Result<T> {
        let entry = match self.source {
            Source::Live { engine, snapshots, .. } if !snapshots.contains_key(key) => {
                engine.entry_serving(key, offset, length)?
            }
            _ => self.entry(key)?,
        };
        entry.index.with_substring(offset, length, |part| query(&entry, part))
    }

    pub fn check_reply_size(&self, bytes: u64, advice: &str) -> Result<()> {
        self.settings.check_reply_size(bytes, advice)
    }

    /// Asked before the numbers are worked out.
    pub fn check_numbers(&self, count: u64, advice: &str) -> Result<()> {
        self.check_reply_size(count.saturating_mul(8), advice)
    }

    /// Stops as soon as the items are too many for a reply.
    pub fn array(&self, items: impl Iterator<Item = Result<Reply>>) -> Result<Reply> {
        let mut size = 0;
        let items = items.map(|item| {
            interrupt::check()?;
            let item = item?;
            size += item.size();
            self.check_reply_size(size, "page it with LIMIT").map(|()| item)
        });
        items.collect::<Result<_>>().map(Reply::Array)
    }

    /// `start` and `length` count bytes, whatever the width.
    pub fn bytes(&self, entry: &Entry, start: u64, length: u64) -> Result<Reply> {
        self.check_reply_size(length, "read it in parts with GETRANGE")?;
        entry.index.read_bytes(start, length).map(Reply::Bytes)
    }
}
