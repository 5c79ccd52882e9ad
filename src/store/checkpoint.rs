//! The checkpoint file: a place in the log, and the volumes and records that hold as of it.
//!
//! It is replaced whole, after all that it refers to is durable. It is the one file of the sled
//! folder that ever changes.

use std::{collections::HashSet, sync::Arc};

use serde::{Deserialize, Serialize};

use super::{
    Disk, LogPosition, StoredVolumes, disk,
    frame::FrameFile,
    names::{is_volume_name, volume_name},
    spool,
};
use crate::{
    error::{IoContext, Result},
    pages::{RecordPlace, codec},
};

const CHECKPOINT: &str = "checkpoint";
const RESERVE: &str = "reserve";
/// Where a migration copies the databases of format 1 to read them.
pub(super) const SCRATCH: &str = "migrating";
/// Enough to log that a text is dropped, and to write the checkpoint that frees its space.
const RESERVE_BYTES: usize = if cfg!(test) { 16 } else { 1 << 20 };

#[derive(Serialize, Deserialize)]
pub(crate) struct Checkpoint {
    pub position: LogPosition,
    pub last_version: u64,
    pub tablespaces: Vec<(u64, StoredVolumes)>,
    pub shared_tablespace: Option<u64>,
    pub catalog_tablespace: u64,
    /// The catalog's records, the oldest first.
    pub catalog: Vec<RecordPlace>,
}

#[derive(Clone)]
pub(crate) struct SledFolder(pub Arc<dyn Disk>);

/// The folders that format 1 kept here.
pub(super) fn is_of_format_1(name: &str) -> bool {
    name == "catalog"
        || name == SCRATCH
        || name.len() == 16 && u64::from_str_radix(name, 16).is_ok()
}

impl SledFolder {
    fn names(&self) -> Result<Vec<String>> {
        let files = self.0.list().cannot("list", self.0.folder())?;
        Ok(files.into_iter().map(|(name, _)| name).collect())
    }

    pub fn read_checkpoint(&self) -> Result<Option<Checkpoint>> {
        if !self.names()?.iter().any(|name| name == CHECKPOINT) {
            return Ok(None);
        }
        let mut file = FrameFile::open(&*self.0, CHECKPOINT, 0)?;
        let frame = file.next_sound()?.ok_or_else(|| file.damaged("it is empty"))?;
        codec::decode(&frame).map(Some)
    }

    pub fn write_checkpoint(&self, checkpoint: &Checkpoint) -> Result<()> {
        // The volumes' names go first.
        self.0.sync_folder().cannot("sync", self.0.folder())?;
        FrameFile::write_whole(&*self.0, CHECKPOINT, |file| file.append(&codec::encode(checkpoint)))
    }

    /// The names of all that is ours and no part of that checkpoint.
    pub fn strays(&self, checkpoint: Option<&Checkpoint>) -> Result<Vec<String>> {
        let tablespaces = checkpoint.iter().flat_map(|checkpoint| &checkpoint.tablespaces);
        let listed: HashSet<String> = tablespaces
            .flat_map(|(_, tablespace)| &tablespace.volumes)
            .map(|&id| volume_name(id))
            .collect();
        let mut names = self.names()?;
        names.retain(|name| {
            is_of_format_1(name)
                || name.ends_with(spool::EXTENSION)
                || is_volume_name(name) && !listed.contains(name)
        });
        Ok(names)
    }

    /// Takes each name off the list once it is gone.
    pub fn remove(&self, names: &mut Vec<String>) -> Result<()> {
        while let Some(name) = names.last() {
            disk::remove(&*self.0, name)?;
            names.pop();
        }
        Ok(())
    }

    /// Sets some disk space aside, unless that is done already.
    pub fn keep_reserve(&self) -> Result<()> {
        let length = self.0.open(RESERVE).and_then(|file| file.identify());
        if length.is_ok_and(|(_, length)| length == RESERVE_BYTES as u64) {
            return Ok(());
        }
        // A file system may compress, or leave out, what is not random.
        let mut bytes = vec![0; RESERVE_BYTES];
        fastrand::fill(&mut bytes);
        let written = self.0.create(RESERVE).and_then(|file| file.write(0, &bytes));
        written.cannot("write", &self.0.folder().join(RESERVE))
    }

    /// Returns whether there was any.
    pub fn spend_reserve(&self) -> bool {
        self.0.remove(RESERVE).is_ok()
    }
}
