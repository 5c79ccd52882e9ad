//! What a query sees: the live texts, or inside a transaction the draft.

use std::{collections::HashMap, sync::Arc};

use crate::{
    engine::{Engine, Entry, Key, Keyspace},
    error::{Result, error},
    position::Offset,
    server::Reply,
    settings::Settings,
};

pub(in crate::server) enum Source<'a> {
    Live { engine: &'a Engine, snapshots: &'a HashMap<Key, Arc<Entry>> },
    Draft(&'a Keyspace),
}

pub(in crate::server) struct View<'a> {
    pub source: Source<'a>,
    pub settings: &'a Settings,
}

impl View<'_> {
    pub fn keyspace(&self) -> Keyspace {
        match self.source {
            Source::Live { engine, .. } => engine.keyspace(),
            Source::Draft(keyspace) => keyspace.clone(),
        }
    }

    pub fn find(&self, key: &Key) -> Result<Option<Arc<Entry>>> {
        match self.source {
            Source::Live { engine, snapshots } => match snapshots.get(key) {
                Some(entry) => Ok(Some(entry.clone())),
                None => engine.entry(key),
            },
            Source::Draft(keyspace) => Ok(keyspace.sound(key)?.cloned()),
        }
    }

    pub fn entry(&self, key: &Key) -> Result<Arc<Entry>> {
        self.find(key)?.ok_or_else(|| key.missing())
    }

    pub fn check_reply_size(&self, bytes: u64, advice: &str) -> Result<()> {
        let most = self.settings.max_reply.0;
        if bytes > most {
            return Err(error!(
                Limit,
                "the reply would take {bytes} bytes, and max_reply is {most}; {advice}"
            ));
        }
        Ok(())
    }

    /// Asked before the numbers are worked out.
    pub fn check_numbers(&self, count: u64, advice: &str) -> Result<()> {
        self.check_reply_size(count.saturating_mul(8), advice)
    }

    pub fn bytes(&self, entry: &Entry, offset: Offset, length: u64) -> Result<Reply> {
        self.check_reply_size(length, "read it in parts with GETRANGE")?;
        entry.index.read(offset, length).map(Reply::Bytes)
    }
}
