//! Making removed bytes leave every file. sled cannot be made to forget, so each database that may
//! hold them is replaced by a new one, and the log is rewritten.

use std::{collections::HashSet, sync::Arc};

use super::{Engine, Entry, Key, worker::Request};
use crate::{
    error::{ErrorKind, Result, error},
    store::Home,
};

impl Engine {
    /// Purges what was removed from `key`, and whatever dropped and replaced texts have left.
    pub fn purge(&self, key: Option<&Key>) -> Result<()> {
        let target = key.map(|key| self.entry(key)?.ok_or_else(|| key.missing())).transpose()?;
        let storage = &self.shared.storage;
        // Only the homes of other large texts are above suspicion.
        let family = target.map(|entry| entry.lineage.family);
        let clean = self
            .keyspace()
            .iter()
            .map(|(_, entry)| entry)
            .filter(|entry| {
                Some(entry.lineage.family) != family && storage.is_large(entry.index.built_length())
            })
            .map(|entry| Arc::as_ptr(entry.index.shelf()))
            .collect::<HashSet<_>>();
        let mut doomed = storage.homes.all_and_stop_sharing();
        doomed.retain(|home| !clean.contains(&Arc::as_ptr(&home.shelf)));
        let lives_in = |entry: &Entry, home: &Home| Arc::ptr_eq(entry.index.shelf(), &home.shelf);

        // Texts may be renamed or copied meanwhile, so it goes on until none is left.
        loop {
            let keyspace = self.keyspace();
            let tenants =
                keyspace.iter().filter(|(_, it)| doomed.iter().any(|home| lives_in(it, home)));
            let tenants: Vec<Key> = tenants.map(|(key, _)| key.clone()).collect();
            drop(keyspace);
            if tenants.is_empty() {
                break;
            }
            for key in tenants {
                self.rebuild(&key, None)
                    .or_else(|it| if it.kind() == ErrorKind::NoKey { Ok(()) } else { Err(it) })?;
            }
        }
        self.ask(Request::Renew).wait()?;
        // A client's snapshot would keep them for as long as it likes.
        doomed
            .iter()
            .try_for_each(|home| home.destroy(&error!(Corrupt, "that version has been purged")))
    }
}
