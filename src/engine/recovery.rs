//! From files to a keyspace: the checkpoint's inner nodes, then the log's tail.
//!
//! Whatever sled cannot give, at start or later, is built again from the log.
//! Only a failed check counts as that: any other error ends the start, and has changed nothing.

use std::collections::HashMap;

use super::{
    Entry, Key, Keyspace, Value,
    checkpointer::Checkpointer,
    replay::{Origin, Plan, Plans},
    saved::Saved,
    storage::Storage,
    value::PackedEntry,
};
use crate::{
    error::{ErrorKind, Result, error},
    index::Index,
    store::{Catalog, Checkpoint, IndexRecord, LogPosition, LogWriter, Tablespace, TextRecord},
};

pub(super) struct Recovered {
    pub keyspace: Keyspace,
    pub last_version: u64,
    pub writer: LogWriter,
    pub replayed_changes: u64,
    pub sorted_texts: u64,
    pub is_log_damaged: bool,
}

/// Lets damage through as a value, and returns trouble as an error.
fn or_damage<T>(outcome: Result<T>) -> Result<Result<T>> {
    match outcome {
        Err(trouble) if trouble.kind() != ErrorKind::Corrupt => Err(trouble),
        outcome => Ok(outcome),
    }
}

pub(super) fn recover(storage: &Storage, checkpointer: &mut Checkpointer) -> Result<Recovered> {
    let (mut plans, end, is_log_damaged) = plan(storage, checkpointer)?;
    let (mut keyspace, mut damaged, mut sorted_texts) = (Keyspace::default(), Vec::new(), 0);
    for (key, plan) in plans.texts.drain() {
        let needs_sorting = plan.needs_sorting();
        sorted_texts += u64::from(needs_sorting);
        match or_damage(plan.carry_out(storage))? {
            Ok(value) => drop(keyspace.insert(&key, value)),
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
    checkpointer.touched.extend(plans.touched.drain().chain(damaged.iter().cloned()));
    for (key, value) in rebuild_from_log(storage, damaged, end)? {
        keyspace.insert(&key, value);
    }
    // Nothing is removed until all that is needed has been read.
    let writer = LogWriter::resume(&storage.log, end)?;
    storage.log.remove_partial_files()?;
    storage.log.remove_history()?;
    let families = keyspace.families();
    for image in storage.log.images()?.into_iter().filter(|it| !families.contains(&it.family)) {
        storage.log.remove_image(image)?;
    }
    // Without a checkpoint the strays may be a whole index, and stay until there is another.
    if checkpointer.catalog.is_some() {
        storage.sled.remove(&mut checkpointer.strays)?;
    }
    let (last_version, replayed_changes) = (plans.last_version, plans.changes);
    Ok(Recovered { keyspace, last_version, writer, replayed_changes, sorted_texts, is_log_damaged })
}

/// Also returns where the log ends, and whether it is known to be damaged.
fn plan(storage: &Storage, checkpointer: &mut Checkpointer) -> Result<(Plans, LogPosition, bool)> {
    let unusable = |cause: crate::Error| {
        storage.note_damage_at_start(format!("the checkpoint is unusable: {}", cause.message()));
        None
    };
    let checkpoint = or_damage(storage.sled.read_checkpoint())?.unwrap_or_else(unusable);
    if checkpoint.is_none() && storage.log.is_new()? {
        LogWriter::initialize(&storage.log)?;
    }
    let start = storage.log.start()?;
    let checkpoint = checkpoint.filter(|checkpoint| checkpoint.position >= start);
    // They are listed before anything can be written.
    checkpointer.strays = storage.sled.strays(checkpoint.as_ref())?;
    if let Some(checkpoint) = checkpoint {
        match or_damage(open_checkpoint(storage, &checkpoint, checkpointer))? {
            Ok(mut plans) => {
                let position = checkpoint.position;
                let cut = storage.log.pad_to(position)?.map(|it| storage.note_damage_at_start(it));
                let end = storage.log.read_changes(position, None, |change| plans.fold(change))?;
                return Ok((plans, end, cut.is_some()));
            }
            Err(cause) => {
                unusable(cause);
                checkpointer.strays = storage.sled.strays(None)?;
                storage.tablespaces.abandon_all();
            }
        }
    }
    Plans::from_log(&storage.log, None).map(|(plans, end)| (plans, end, false))
}

/// Opens even the texts that the tail drops, since it may copy or rename them first.
fn open_checkpoint(
    storage: &Storage,
    checkpoint: &Checkpoint,
    checkpointer: &mut Checkpointer,
) -> Result<Plans> {
    let tablespaces =
        checkpoint.tablespaces.iter().map(|(id, it)| Ok((*id, storage.tablespaces.open(*id, it)?)));
    let tablespaces: HashMap<u64, Tablespace> = tablespaces.collect::<Result<_>>()?;
    let tablespace = |id: u64| {
        let tablespace = tablespaces
            .get(&id)
            .ok_or_else(|| error!(Corrupt, "it lacks the tablespace {id:016x}"))?;
        tablespace.pager.damage().map_or(Ok(tablespace), |damage| Err(damage.clone()))
    };
    let (catalog, texts) =
        Catalog::open(tablespace(checkpoint.catalog_tablespace)?.clone(), &checkpoint.catalog)?;
    if let Some(shared) = checkpoint.shared_tablespace.and_then(|id| tablespaces.get(&id)) {
        storage.tablespaces.share(&shared.pager);
    }
    for (_, TextRecord { lineage, index, .. }, _) in &texts {
        if let IndexRecord::InTablespace { tablespace, .. } = index
            && lineage.id != lineage.family
        {
            tablespaces.get(tablespace).inspect(|tablespace| tablespace.pager.set_sharing(true));
        }
    }
    let mut plans = Plans { last_version: checkpoint.last_version, ..Plans::default() };
    for (key, TextRecord { lineage, version, k, index }, bytes) in texts {
        let key = Key::new(&key);
        let (value, saved, baseline) = match index {
            IndexRecord::Packed(index) => {
                let entry = PackedEntry { index, version, k, lineage };
                let saved = Saved::packed(&key, &entry, bytes);
                (Ok(Value::Packed(entry.into())), saved, None)
            }
            IndexRecord::InTablespace { tablespace: id, index } => {
                let open = |Tablespace { pager, .. }: &Tablespace| {
                    Index::open(&index, pager).map_err(|it| pager.note_failure(it))
                };
                match or_damage(tablespace(id).and_then(open))? {
                    Ok((index, baseline)) => {
                        let entry = Entry::new(index, version, k, lineage);
                        let saved = Saved::open(&entry, id, bytes);
                        (Ok(entry.into()), saved, Some(baseline))
                    }
                    Err(damage) => (Err(damage), Saved::damaged(lineage.id, id), None),
                }
            }
        };
        checkpointer.saved.insert(key.clone(), saved, baseline);
        plans.texts.insert(key, Plan::new(Origin::Checkpoint(value), lineage, version, k));
    }
    tablespaces.values().for_each(|tablespace| tablespace.pager.set_sharing(false));
    checkpointer.catalog = Some(catalog);
    Ok(plans)
}

pub(super) fn damaged_keys(keyspace: &Keyspace) -> Vec<Key> {
    let damaged = keyspace.iter().filter(|(_, value)| value.is_damaged());
    damaged.map(|(key, _)| key.clone()).collect()
}

/// The texts as of the log's `end`, which must not move meanwhile.
pub(super) fn rebuild_from_log(
    storage: &Storage,
    keys: Vec<Key>,
    end: LogPosition,
) -> Result<Vec<(Key, Value)>> {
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
