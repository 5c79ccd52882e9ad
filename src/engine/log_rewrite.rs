//! Replacing the log's history by a base, and removing the images that no text needs.

use std::collections::{HashMap, HashSet};

use super::{
    Entry, Key, Keyspace, Value,
    cut::Cut,
    kinship::{LEAST_SHARED_BYTES, derived_changes},
    storage::{Storage, effort_for},
};
use crate::{
    error::{ErrorKind, Result},
    store::{Action, Lineage, LoggedChange, LoggedText},
    work::heartbeat,
};

/// The history goes only once the base and its new images are durable and have been read back.
pub(super) fn rewrite(storage: &Storage, cut: &Cut) -> Result<()> {
    let (log, keyspace) = (&storage.log, &cut.keyspace);
    let mut images: HashSet<Lineage> = log.images()?.into_iter().collect();
    for (_, value) in keyspace.iter().filter(|_| cut.mends_log) {
        if images.contains(&value.lineage()) {
            match log.check_image(value.lineage(), value.len()) {
                Err(damage) if damage.kind() == ErrorKind::Corrupt => {
                    images.remove(&value.lineage());
                }
                outcome => outcome?,
            }
        }
    }
    let (mut all, mut elders) = (Vec::from_iter(keyspace.iter()), HashMap::new());
    // Those that have an image come first, so that their copies need none.
    all.sort_by_key(|(_, value)| !images.contains(&value.lineage()));
    let texts = all.into_iter().flat_map(|(key, value)| {
        let changes = as_derived(storage, key, value, &images, &mut elders).transpose();
        let changes =
            changes.unwrap_or_else(|| as_put(storage, key, value, &images).map(|put| vec![put]));
        changes.map_or_else(|cause| vec![Err(cause)], |all| all.into_iter().map(Ok).collect())
    });
    log.write_base(cut.position.segment, cut.last_version, texts)?;
    let large = keyspace.iter().filter(|(_, value)| storage.is_large(value.len()));
    let current: HashSet<Lineage> = large.map(|(_, value)| value.lineage()).collect();
    // An image of another family is that of a load which is on its way.
    let families = keyspace.families();
    remove_images(storage, |image| families.contains(&image.family) && !current.contains(image))?;
    let _old_log = heartbeat::lock(&storage.old_log);
    log.remove_history()
}

/// As edits of the last text of its family that the base has whole, if that pays. Otherwise it becomes that text.
fn as_derived<'a>(
    storage: &Storage,
    key: &'a Key,
    value: &'a Value,
    images: &HashSet<Lineage>,
    elders: &mut HashMap<u64, (&'a Key, &'a Entry)>,
) -> Result<Option<Vec<LoggedChange>>> {
    let (Some(entry), lineage) =
        (value.as_open().filter(|_| value.len() >= LEAST_SHARED_BYTES), value.lineage())
    else {
        return Ok(None);
    };
    let elder = elders
        .get(&lineage.family)
        .filter(|it| it.1.choices == entry.choices && !images.contains(&lineage));
    if let Some((relative, elder)) = elder
        && let Some(splices) = storage.derivation(&elder.index, &entry.index, u64::MAX)?
    {
        heartbeat::beat();
        return Ok(Some(derived_changes(key, entry.version, lineage, relative, splices).collect()));
    }
    elders.insert(lineage.family, (key, entry));
    Ok(None)
}

/// Writes the text's image if it needs one and has changed since the last.
fn as_put(
    storage: &Storage,
    key: &Key,
    value: &Value,
    images: &HashSet<Lineage>,
) -> Result<LoggedChange> {
    let (lineage, length) = (value.lineage(), value.len());
    let content = match value.as_open().filter(|_| storage.is_large(length)) {
        Some(entry) => {
            if !images.contains(&lineage) {
                storage.log.write_image(
                    lineage,
                    &entry.index.input()?,
                    effort_for(entry.index.layout()),
                )?;
            }
            LoggedText::Image { length }
        }
        None => LoggedText::Inline(value.input()?.into_source()?),
    };
    let action = Action::Put { lineage, choices: value.choices(), content };
    Ok(LoggedChange { key: key.bytes().to_vec(), version: value.version(), action })
}

/// Empties `dropped`, a set of families, unless it fails.
pub(super) fn remove_dropped_images(
    storage: &Storage,
    keyspace: &Keyspace,
    dropped: &mut HashSet<u64>,
) -> Result<()> {
    if !dropped.is_empty() && storage.log.images()?.iter().any(|it| dropped.contains(&it.family)) {
        let gone = &*dropped - &keyspace.families();
        remove_images(storage, |image| gone.contains(&image.family))?;
    }
    *dropped = HashSet::new();
    Ok(())
}

fn remove_images(storage: &Storage, is_garbage: impl Fn(&Lineage) -> bool) -> Result<()> {
    let (_old_log, log) = (heartbeat::lock(&storage.old_log), &storage.log);
    log.images()?.into_iter().filter(is_garbage).try_for_each(|image| log.remove_image(image))
}
