//! The file that lists the watched keys, so that one is known to be stale after its watcher has gone.

use super::{Disk, frame::FrameFile};
use crate::{
    error::{ErrorKind, Result},
    pages::codec,
};

const NAME: &str = "watched";

/// Each key, with its folder.
pub(crate) type WatchedKeys = Vec<(Vec<u8>, Vec<u8>)>;

pub(crate) fn read_watched(disk: &dyn Disk) -> Result<WatchedKeys> {
    let mut file = match FrameFile::open(disk, NAME, 0) {
        Err(missing) if missing.kind() == ErrorKind::Corrupt => return Ok(Vec::new()),
        outcome => outcome?,
    };
    codec::decode(&file.next_sound()?.ok_or_else(|| file.damaged("it is empty"))?)
}

pub(crate) fn write_watched(disk: &dyn Disk, keys: &WatchedKeys) -> Result<()> {
    FrameFile::write_whole(disk, NAME, |file| file.append(&codec::encode(keys)))
}
