//! Making removed bytes leave every file. No volume ever changes, so each tablespace that may
//! hold them is replaced by a new one, and the log is rewritten.

use std::{
    collections::HashSet,
    sync::{Arc, atomic::Ordering::Relaxed},
};

use super::{Engine, Entry, Key, worker::Instruction};
use crate::{
    error::{Error, ErrorKind, Reason, Result, error},
    store::{Building, Tablespace},
};

pub(super) fn purged() -> Error {
    error!(Corrupt, "that version has been purged").because(Reason::Purged)
}

impl Engine {
    /// Purges what was removed from `key`, and whatever dropped and replaced texts have left.
    pub fn purge(&self, key: Option<&Key>) -> Result<()> {
        self.despite_damage(|| self.purge_once(key))
    }

    /// Only the tablespaces of other large texts are above suspicion, and those of large loads.
    fn doom_tablespaces(&self, family: Option<u64>) -> Result<Vec<Tablespace>> {
        let storage = &self.shared.storage;
        // A rebuild that is running may have started from before the removal.
        for (_, value) in self.moment()?.keyspace.iter() {
            if Some(value.lineage().family) == family {
                drop(self.shared.builds.take(&[value.lineage().id]));
            }
        }
        // Before the keys are looked at, so that a build which ends meanwhile is seen in either.
        let all = storage.tablespaces.all_and_stop_sharing();
        let all: Vec<_> = all.into_iter().map(|it| (it.building(), it)).collect();
        let keyspace = self.moment()?.keyspace;
        let mut other_families = keyspace.families();
        other_families.retain(|&other| Some(other) != family);
        let (others, own): (Vec<_>, Vec<_>) =
            (keyspace.iter().filter_map(|(_, value)| value.as_open())).partition(|it| {
                Some(it.lineage.family) != family && storage.is_large(it.index.built_length())
            });
        let pagers = |entries: Vec<&Arc<Entry>>| -> HashSet<_> {
            entries.into_iter().map(|entry| Arc::as_ptr(entry.index.pager())).collect()
        };
        // A long append starts a new family in the same tablespace.
        let clean = &pagers(others) - &pagers(own);
        let doomed = all.into_iter().filter(|(building, tablespace)| match building {
            Some(Building::NewText) => false,
            Some(Building::Anew(family)) => !other_families.contains(family),
            None => !clean.contains(&Arc::as_ptr(&tablespace.pager)),
        });
        Ok(doomed.map(|(_, tablespace)| tablespace).collect())
    }

    fn purge_once(&self, key: Option<&Key>) -> Result<()> {
        let target = key.map(|key| self.entry(key)?.ok_or_else(|| key.missing())).transpose()?;
        let storage = &self.shared.storage;
        let doomed = self.doom_tablespaces(target.map(|entry| entry.lineage.family))?;
        let is_doomed = |entry: &Arc<Entry>| {
            doomed.iter().any(|tablespace| Arc::ptr_eq(entry.index.pager(), &tablespace.pager))
        };

        // Texts may be renamed or copied meanwhile, so it goes on until none is left.
        loop {
            let keyspace = self.moment()?.keyspace;
            let tenants =
                keyspace.iter().filter(|(_, value)| value.as_open().is_some_and(is_doomed));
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
        self.ask(Instruction::Renew).wait()?;
        storage.log.remove_what_is_kept_aside()?;
        self.shared.purges.fetch_add(1, Relaxed);
        // A client's snapshot would keep them for as long as it likes.
        doomed.iter().try_for_each(|tablespace| tablespace.destroy(&purged()))
    }
}
