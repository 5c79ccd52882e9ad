//! From files to a keyspace: the checkpoint's inner nodes, then the log's tail.
//!
//! Whatever sled cannot give, at start or later, is built again from the log.

use std::{collections::HashMap, sync::Arc};

use super::{
    Entry, Key, Keyspace,
    checkpointer::{Checkpointer, Saved},
    replay::{Origin, Plan, Plans},
    storage::Storage,
};
use crate::{
    error::{Result, error},
    index::Index,
    store::{Checkpoint, LogPosition, LogWriter, TextRecord},
};

pub(super) struct Recovered {
    pub keyspace: Keyspace,
    pub last_version: u64,
    pub writer: LogWriter,
    pub replayed_changes: u64,
    pub sorted_texts: u64,
    pub is_log_damaged: bool,
}

pub(super) fn recover(storage: &Storage, checkpointer: &mut Checkpointer) -> Result<Recovered> {
    let (mut plans, end, is_log_damaged) = plan(storage, checkpointer)?;
    let (mut keyspace, mut damaged, mut sorted_texts) = (Keyspace::default(), Vec::new(), 0);
    for (key, plan) in plans.texts.drain() {
        let needs_sorting = plan.needs_sorting();
        sorted_texts += u64::from(needs_sorting);
        match plan.carry_out(storage) {
            Ok(entry) => drop(keyspace.0.insert(key, Arc::new(entry))),
            Err(cause) if needs_sorting => return Err(cause),
            Err(cause) => {
                let cause = cause.message();
                storage.note_damage_at_start(format!("the index of {key} is damaged: {cause}"));
                damaged.push(key);
            }
        }
    }
    damaged.extend(damaged_keys(&keyspace));
    sorted_texts += damaged.len() as u64;
    for (key, entry) in rebuild_from_log(storage, damaged, end)? {
        keyspace.0.insert(key, Arc::new(entry));
    }
    // Nothing in the log is touched until all that is needed of it has been read.
    let writer = LogWriter::resume(&storage.log, end)?;
    storage.log.remove_partial_files()?;
    storage.log.remove_history()?;
    let families = keyspace.families();
    for image in storage.log.images()?.into_iter().filter(|it| !families.contains(&it.family)) {
        storage.log.remove_image(image)?;
    }
    let (last_version, replayed_changes) = (plans.last_version, plans.changes);
    Ok(Recovered { keyspace, last_version, writer, replayed_changes, sorted_texts, is_log_damaged })
}

/// Also returns where the log ends, and whether it is known to be damaged.
fn plan(storage: &Storage, checkpointer: &mut Checkpointer) -> Result<(Plans, LogPosition, bool)> {
    let stored = checkpointer.catalog.read().unwrap_or_else(|cause| {
        storage.note_damage_at_start(format!("the checkpoint is unusable: {}", cause.message()));
        None
    });
    if stored.is_none() && storage.log.is_new()? {
        LogWriter::initialize(&storage.log)?;
    }
    let start = storage.log.start()?;
    let planned = match stored.filter(|(checkpoint, _)| checkpoint.position >= start) {
        Some((checkpoint, texts)) => {
            let position = checkpoint.position;
            let mut plans = open_checkpoint(storage, checkpoint, texts, &mut checkpointer.saved);
            let cut = storage.log.pad_to(position)?.map(|it| storage.note_damage_at_start(it));
            let end = storage.log.read_changes(position, None, |change| plans.fold(change))?;
            (plans, end, cut.is_some())
        }
        None => {
            let (plans, end) = Plans::from_log(&storage.log, None)?;
            checkpointer.catalog.clear()?;
            (plans, end, false)
        }
    };
    storage.homes.remove_strays()?;
    Ok(planned)
}

/// Opens even the texts that the tail drops: dropping them is what releases their pages.
fn open_checkpoint(
    storage: &Storage,
    checkpoint: Checkpoint,
    texts: Vec<TextRecord>,
    saved: &mut HashMap<u64, Saved>,
) -> Plans {
    let homes = checkpoint.homes.into_iter().map(|(id, shelf)| (id, storage.homes.open(id, shelf)));
    let shelves: HashMap<_, _> = homes.collect();
    if let Some(shelf) = checkpoint.shared_home.and_then(|id| shelves.get(&id)) {
        storage.homes.share(shelf);
    }
    let mut plans = Plans { last_version: checkpoint.last_version, ..Plans::default() };
    for copy in texts.iter().filter(|text| text.lineage.id != text.lineage.family) {
        shelves.get(&copy.home).inspect(|shelf| shelf.set_sharing(true));
    }
    for TextRecord { key, lineage, version, k, home, index } in texts {
        let index = match shelves.get(&home) {
            Some(shelf) if shelf.damage().is_some() => {
                Err(error!(Corrupt, "so is another in its home"))
            }
            Some(shelf) => Index::open(&index, shelf).map_err(|cause| shelf.report_damage(&cause)),
            None => Err(error!(Corrupt, "the checkpoint lacks the home {home:016x}")),
        };
        let node_bytes = index.as_ref().map_or(0, Index::node_bytes);
        saved.insert(lineage.id, Saved { version, reworks: 0, home, node_bytes });
        plans.texts.insert(
            Key::new(&key),
            Plan::new(Origin::Index(index.map(Box::new)), lineage, version, k),
        );
    }
    shelves.values().for_each(|shelf| shelf.set_sharing(false));
    plans
}

pub(super) fn damaged_keys(keyspace: &Keyspace) -> Vec<Key> {
    let damaged = keyspace.iter().filter(|(_, entry)| entry.check_sound().is_err());
    damaged.map(|(key, _)| key.clone()).collect()
}

/// The texts as of the log's `end`, which must not move meanwhile.
pub(super) fn rebuild_from_log(
    storage: &Storage,
    keys: Vec<Key>,
    end: LogPosition,
) -> Result<Vec<(Key, Entry)>> {
    if keys.is_empty() {
        return Ok(Vec::new());
    }
    tracing::warn!("rebuilding {} damaged indexes from the log", keys.len());
    let _history = storage.history.lock();
    let (mut plans, _) = Plans::from_log(&storage.log, Some(end))?;
    let rebuilt = keys.into_iter().map(|key| {
        let plan = plans.texts.remove(&key);
        let plan = plan.ok_or_else(|| error!(Corrupt, "the log lacks the text {key}"))?;
        Ok((key, plan.carry_out(storage)?))
    });
    rebuilt.collect()
}
