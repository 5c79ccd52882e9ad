//! From format 2 to format 3. The log and every page stay as they are, and each volume is written
//! again, so that sled opens it with its default settings.
//!
//! A volume's successor is durable before the checkpoint lists it, and the volume goes only after
//! that. So this needs room for one volume, and until it ends format 2 can still read the directory.

use std::sync::Arc;

use crate::{
    error::{ErrorKind, Result},
    store::{
        Folders, SledFolder,
        bundles::Bundles,
        disk::remove,
        names::volume_name,
        volume::{Volume, VolumeFolder},
    },
};

/// What sled's `conf` file starts with in format 3.
const SETTINGS: &[u8] = b"segment_size: 524288\n";

/// Damage is left for the engine, which makes the index again from the log.
fn unless_damaged<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(damage) if damage.kind() == ErrorKind::Corrupt => Ok(None),
        outcome => outcome.map(Some),
    }
}

pub(super) fn migrate(folders: &Folders) -> Result<()> {
    let (sled, folder) =
        (SledFolder(folders.sled.clone()), VolumeFolder::new(folders.sled.clone(), 1, 0));
    let Some(mut checkpoint) = unless_damaged(sled.read_checkpoint())?.flatten() else {
        return Ok(());
    };
    for tablespace in 0..checkpoint.tablespaces.len() {
        for place in 0..checkpoint.tablespaces[tablespace].1.volumes.len() {
            let id = &mut checkpoint.tablespaces[tablespace].1.volumes[place];
            if is_done(folders, *id) {
                continue;
            }
            let Some(bundles) = unless_damaged(pages_of(&folder, *id))? else { continue };
            let old = std::mem::replace(id, folder.write(&bundles)?.id);
            sled.write_checkpoint(&checkpoint)?;
            remove(&*folders.sled, &volume_name(old))?;
        }
    }
    Ok(())
}

fn is_done(folders: &Folders, id: u64) -> bool {
    let (conf, mut start) =
        (folders.sled.open(&format!("{}/conf", volume_name(id))), [0; SETTINGS.len()]);
    conf.and_then(|file| file.read(0, &mut start)).is_ok() && start == SETTINGS
}

fn pages_of(folder: &VolumeFolder, id: u64) -> Result<Bundles> {
    let (volume, mut bundles) = (Arc::new(Volume::new(id, folder.read_table(id)?)), Bundles::new());
    for page in &volume.pages {
        bundles.push(page.id(), page.kind(), &folder.read(&volume, page)?, 0);
    }
    Ok(bundles)
}
