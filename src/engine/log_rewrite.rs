//! Replacing the log's history by a base, and removing the images that no text needs.

use std::collections::HashSet;

use super::{
    Key, Keyspace, Value,
    cut::Cut,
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
    let texts = keyspace.iter().map(|(key, value)| as_put(storage, key, value, &images));
    log.write_base(cut.position.segment, cut.last_version, texts)?;
    let large = keyspace.iter().filter(|(_, value)| storage.is_large(value.len()));
    let current: HashSet<Lineage> = large.map(|(_, value)| value.lineage()).collect();
    // An image of another family is that of a load which is on its way.
    let families = keyspace.families();
    remove_images(storage, |image| families.contains(&image.family) && !current.contains(image))?;
    let _history = heartbeat::lock(&storage.history);
    log.remove_history()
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
    let (_history, log) = (heartbeat::lock(&storage.history), &storage.log);
    log.images()?.into_iter().filter(is_garbage).try_for_each(|image| log.remove_image(image))
}
