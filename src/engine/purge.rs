//! Making removed bytes leave every file. No volume ever changes, so each tablespace that may
//! hold them is replaced by a new one, history is struck, and the log is rewritten.

use std::{
    collections::{HashMap, HashSet},
    sync::{Arc, atomic::Ordering::Relaxed},
};

use super::{
    Engine, Entry, Key, Keyspace, Storage, Value, kinship::LEAST_SHARED_BYTES, value::purged,
    worker::Instruction,
};
use crate::{
    documents::Role,
    error::{ErrorKind, Reason, Result, error},
    history::{Divergence, compared},
    index::Manuscript,
    store::{Building, Tablespace},
};

impl Engine {
    /// Purges what was removed from `key`, and whatever dropped and replaced texts have left.
    pub fn purge(&self, key: Option<&Key>) -> Result<()> {
        self.despite_damage(|| self.purge_once(key))
    }

    /// Only the tablespaces of other large texts are above suspicion, and those of large loads.
    fn doom_tablespaces(&self, families: &HashSet<u64>) -> Result<Vec<Tablespace>> {
        let storage = &self.shared.storage;
        // A rebuild that is running may have started from before the removal.
        for (_, value) in self.moment()?.keyspace.iter() {
            if families.contains(&value.lineage().family) {
                drop(self.shared.builds.take(&[value.lineage().id]));
            }
        }
        // Before the keys are looked at, so that a build which ends meanwhile is seen in either.
        let all = storage.tablespaces.all_and_stop_sharing();
        let all: Vec<_> = all.into_iter().map(|it| (it.building(), it)).collect();
        let keyspace = self.moment()?.keyspace;
        let other_families = &keyspace.families() - families;
        let (others, own): (Vec<_>, Vec<_>) =
            (keyspace.iter().filter_map(|(_, value)| value.as_open())).partition(|it| {
                !families.contains(&it.lineage.family) && storage.is_large(it.index.built_length())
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

    /// Fails if a tag would keep bytes that the purge is to remove: a tag of the key, or without one, of any
    /// text that has been dropped or replaced. Returns the families that may hold such bytes.
    fn suspects(&self, keyspace: &Keyspace, key: Option<&Key>) -> Result<HashSet<u64>> {
        let storage = self.storage();
        let manuscript = |value: &Value| Manuscript::of_index(&value.clone().open(storage)?.index);
        let family = key.and_then(|key| keyspace.get(key)).map(|value| value.lineage().family);
        let (mut families, mut holders) = (HashSet::from_iter(family), Vec::new());
        for (tag, value) in keyspace.iter().filter(|it| it.0.is_tag()) {
            let owner = Key::new(tag.owner());
            let (live, own_family) = (keyspace.get(&owner), value.lineage().family);
            let live = match key {
                // A text that was renamed has left its tags behind.
                Some(key) if *key == owner || live.is_none() && family == Some(own_family) => {
                    keyspace.get(key)
                }
                None if live.is_none_or(|it| it.lineage().family != own_family) => live,
                _ => continue,
            };
            families.insert(own_family);
            let difference = match live {
                Some(live) if live.version() == value.version() => continue,
                Some(live) => compared(&manuscript(value)?, &manuscript(live)?, u64::MAX)?,
                None => None,
            };
            let loses =
                |it: &Divergence| !it.base.is_empty() || matches!(it.role, Role::Relabels(_));
            holders.extend(
                difference.is_none_or(|it| it.divergences.iter().any(loses)).then_some(tag),
            );
        }
        if holders.is_empty() {
            return Ok(families);
        }
        let shown = Vec::from_iter(holders.iter().map(ToString::to_string)).join(" and ");
        let names = holders.iter().filter_map(|tag| Some(tag.as_tag()?.1.into())).collect();
        Err(error!(
            Conflict,
            "nothing was purged, since removed bytes are held by {shown}; delete such tags first"
        )
        .because(Reason::HeldByTags(names)))
    }

    /// The history of the families' keys, and of all dropped and replaced texts.
    fn erase_history(&self, keyspace: &Keyspace, families: &HashSet<u64>) -> Result<()> {
        let Storage { annals, recalled, log, .. } = self.storage();
        let keys = keyspace.iter().filter(|it| families.contains(&it.1.lineage().family));
        let keys = keys.map(|(key, _)| key.owner().to_vec()).collect();
        annals
            .erase(&keys, log, |key| self.version(&Key::new(key)).is_some())
            .map(|()| recalled.clear())
    }

    /// Gives a text an index in a new tablespace. With a relative that has one already, it shares that one's pages.
    fn move_out(&self, key: &Key, relative: Option<&Arc<Entry>>) -> Result<()> {
        let make = |storage: &Storage, entry: &Entry, building| {
            let relative = relative.filter(|it| it.choices == entry.choices).map(|it| &it.index);
            match relative.zip(
                relative
                    .map(|it| storage.derivation(it, &entry.index, u64::MAX))
                    .transpose()?
                    .flatten(),
            ) {
                Some((relative, splices)) => storage.derived(relative, &splices),
                None => storage.build_anew(building, &entry.index.input()?, entry.choices),
            }
        };
        if relative.is_some() && self.build_online(key, make, None)? {
            Ok(())
        } else {
            self.rebuild(key, None)
        }
    }

    fn purge_once(&self, key: Option<&Key>) -> Result<()> {
        let (storage, keyspace) = (&self.shared.storage, self.moment()?.keyspace);
        let families = self.suspects(&keyspace, key)?;
        key.map(|key| self.entry(key)?.ok_or_else(|| key.missing())).transpose()?;
        self.erase_history(&keyspace, &families)?;
        drop(keyspace);
        let (doomed, mut elders) = (self.doom_tablespaces(&families)?, HashMap::new());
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
                let family = self.shared.value(&key).map(|value| value.lineage().family);
                let moved = self.move_out(&key, family.and_then(|it| elders.get(&it)));
                moved.or_else(|it| if it.kind() == ErrorKind::NoKey { Ok(()) } else { Err(it) })?;
                // A suspect's pages must not come to hold what only its relatives still have.
                if let Some(Value::Open(entry)) = self.shared.value(&key)
                    && !families.contains(&entry.lineage.family)
                    && !is_doomed(&entry)
                    && entry.index.byte_length() >= LEAST_SHARED_BYTES
                {
                    elders.entry(entry.lineage.family).or_insert(entry);
                }
            }
        }
        self.ask(Instruction::Renew).wait()?;
        storage.log.remove_what_is_kept_aside()?;
        self.shared.purges.fetch_add(1, Relaxed);
        // A client's snapshot would keep them for as long as it likes.
        doomed.iter().try_for_each(|tablespace| tablespace.destroy(&purged()))
    }
}
