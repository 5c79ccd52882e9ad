//! From files to a keyspace: the checkpoint's inner nodes, then the log's tail.
//!
//! Whatever sled cannot give, at start or later, is built again from the log.
//! Only a failed check counts as that: any other error ends the start, and has changed nothing.

use std::collections::{HashMap, HashSet};

use super::{
    Entry, Key, Keyspace, Value,
    checkpointer::Checkpointer,
    replay::{Origin, Plans},
    saved::Saved,
    storage::Storage,
    value::PackedEntry,
};
use crate::{
    error::{Error, ErrorKind, Result, error},
    index::Index,
    store::{
        Catalog, Checkpoint, IndexRecord, LogPosition, LogWriter, Remains, Tablespace, Tail,
        TailStart, TextRecord,
    },
};

/// With less disk than this, the reserve is given up to keep a torn tail aside.
const ROOM_BYTES: u64 = 1 << 20;

pub(super) struct Recovered {
    pub keyspace: Keyspace,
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
    let (mut plans, tail) = plan(storage, checkpointer)?;
    tail.damage.iter().for_each(|damage| storage.note_damage_at_start(damage.clone()));
    let replaced_families = remember(storage, &mut plans)?;
    let mut given_up = Vec::new();
    let mut give_up = |key: Key, cause: Error| {
        if !storage.folders.is_salvaged || cause.kind() != ErrorKind::Corrupt {
            return Err(cause);
        }
        storage.note_damage_at_start(format!("{key} was given up: {}", cause.message()));
        given_up.push(key);
        Ok(())
    };
    let (mut keyspace, mut damaged, mut sorted_texts) = (Keyspace::default(), Vec::new(), 0);
    for (key, plan) in plans.texts.drain() {
        let needs_sorting = plan.needs_sorting();
        sorted_texts += u64::from(needs_sorting);
        match or_damage(plan.carry_out(storage))? {
            Ok(value) => drop(keyspace.insert(&key, value)),
            Err(cause) if needs_sorting => give_up(key, cause)?,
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
    // A salvage takes them one at a time, so that one text's loss is not that of the others.
    let at_once = if storage.folders.is_salvaged { 1 } else { usize::MAX };
    for keys in damaged.chunks(at_once) {
        match rebuild_from_log(storage, keys.into(), tail.end) {
            Ok(values) => values.into_iter().for_each(|(key, it)| drop(keyspace.insert(&key, it))),
            Err(cause) => give_up(keys[0].clone(), cause)?,
        }
    }
    given_up.iter().for_each(|key| drop(keyspace.remove(key)));
    checkpointer.touched.extend(given_up.iter().cloned());
    let is_log_damaged = tail.lacks_history || !given_up.is_empty();
    // Nothing is removed until all that is needed has been read.
    let (log, families) = (&storage.log, keyspace.families());
    let mut orphans = log.images()?;
    orphans.retain(|image| {
        !families.contains(&image.family) && !replaced_families.contains(&image.family)
    });
    checkpointer.dropped.extend(replaced_families);
    if tail.may_hide_changes || !given_up.is_empty() {
        orphans.drain(..).try_for_each(|image| log.keep_image_aside(image))?;
    }
    log.remove_partial_files()?;
    if tail.may_hide_changes && storage.tablespaces.free_bytes().is_some_and(|it| it < ROOM_BYTES) {
        storage.sled.spend_reserve();
    }
    let writer = tail.resume(plans.last_version)?;
    log.remove_history()?;
    storage.annals.put_in_order(writer.last_version())?;
    orphans.into_iter().try_for_each(|image| log.remove_image(image))?;
    // Without a checkpoint the strays may be a whole index, and stay until there is another.
    if checkpointer.catalog.is_some() {
        storage.sled.remove(&mut checkpointer.strays)?;
    }
    let replayed_changes = plans.changes;
    Ok(Recovered { keyspace, writer, replayed_changes, sorted_texts, is_log_damaged })
}

/// Gives history the chapters that only the log has. Returns the families of the texts that they replace.
fn remember(storage: &Storage, plans: &mut Plans) -> Result<HashSet<u64>> {
    let mut families = HashSet::new();
    for (mut told, replaced) in std::mem::take(&mut plans.unfiled) {
        let remains = replaced.map(|plan| {
            Ok(Remains { text: plan.input(&storage.log, storage.spool())?, lineage: plan.lineage })
        });
        match or_damage(remains.transpose())? {
            Ok(Some(remains)) => {
                families.insert(remains.lineage.family);
                told.remains = Some(remains.into());
            }
            _ => told.give_up_remains(),
        }
        storage.annals.add([told]);
    }
    Ok(families)
}

fn plan(storage: &Storage, checkpointer: &mut Checkpointer) -> Result<(Plans, Tail)> {
    let filed_version = if storage.annals.is_on() { storage.annals.open()? } else { u64::MAX };
    let unusable = |cause: Error| {
        storage.note_damage_at_start(format!("the checkpoint is unusable: {}", cause.message()));
        None
    };
    let checkpoint = or_damage(storage.sled.read_checkpoint())?.unwrap_or_else(unusable);
    if checkpoint.is_none() {
        Tail::begin_if_new(&storage.folders, !storage.sled.strays(None)?.is_empty())?;
    }
    let start = storage.log.start()?;
    let checkpoint = checkpoint.filter(|checkpoint| checkpoint.position >= start);
    // They are listed before anything can be written.
    checkpointer.strays = storage.sled.strays(checkpoint.as_ref())?;
    if let Some(checkpoint) = checkpoint {
        match or_damage(open_checkpoint(storage, &checkpoint, checkpointer))? {
            Ok(mut plans) => {
                plans.filed_version = filed_version;
                let start = TailStart::Checkpoint(checkpoint.position);
                let tail = Tail::read(&storage.folders, start, |change| plans.fold(change))?;
                return Ok((plans, tail));
            }
            Err(cause) => {
                unusable(cause);
                checkpointer.strays = storage.sled.strays(None)?;
                storage.tablespaces.abandon_all();
            }
        }
    }
    let (mut plans, start) = Plans::of_base(&storage.log, storage.spool())?;
    plans.filed_version = filed_version;
    let tail = Tail::read(&storage.folders, TailStart::Base(start), |change| plans.fold(change))?;
    Ok((plans, tail))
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
    let mut plans = Plans::new(storage.spool(), checkpoint.last_version);
    for (key, TextRecord { lineage, version, choices, index }, bytes) in texts {
        let key = Key::new(&key);
        let (value, saved, baseline) = match index {
            IndexRecord::Packed(index) => {
                let entry = PackedEntry { index, version, choices, lineage };
                let saved = Saved::packed(&key, &entry, bytes);
                (Ok(Value::Packed(entry.into())), saved, None)
            }
            IndexRecord::InTablespace { tablespace: id, index } => {
                plans.touched.extend(index.is_outdated().then(|| key.clone()));
                let open = |Tablespace { pager, .. }: &Tablespace| {
                    Index::open(&index, pager).map_err(|it| pager.note_failure(it))
                };
                match or_damage(tablespace(id).and_then(open))? {
                    Ok((index, baseline)) => {
                        let entry = Entry::new(index, version, choices, lineage);
                        let saved = Saved::open(&entry, id, bytes);
                        (Ok(entry.into()), saved, Some(baseline))
                    }
                    Err(damage) => (Err(damage), Saved::damaged(lineage.id, id), None),
                }
            }
        };
        checkpointer.saved.insert(key.clone(), saved, baseline);
        plans.begin(key, Origin::Checkpoint(value), lineage, version, choices);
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
    let _old_log = storage.old_log.lock();
    let mut plans = Plans::from_log(&storage.log, storage.spool(), end)?;
    let rebuilt = keys.into_iter().map(|key| {
        let plan = plans.texts.remove(&key);
        let plan = plan.ok_or_else(|| error!(Corrupt, "the log lacks the text {key}"))?;
        Ok((key, plan.carry_out(storage)?))
    });
    rebuilt.collect()
}
