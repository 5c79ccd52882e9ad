//! Changes that are too long for the worker to write. They go to a file of their own beforehand, and
//! the log's frame only names that.
//!
//! The file gets its segment's number just before the frame is written, and is removed with the segment.

use std::sync::Arc;

use super::{
    change::{Action, LoggedChange, random_id},
    disk::Disk,
    frame::FrameFile,
};
use crate::{
    error::{IoContext, Result},
    pages::codec,
};

pub(super) const EXTENSION: &str = "attached";
const FRAME_BYTES: usize = if cfg!(test) { 100 } else { 1 << 20 };

/// Removes a file that no frame has come to name.
pub(crate) struct Attachment {
    disk: Arc<dyn Disk>,
    id: u64,
}

fn partial_name(id: u64) -> String {
    format!("{id:016x}.{EXTENSION}.partial")
}

fn name(segment: u64, id: u64) -> String {
    format!("{segment:010}.{id:016x}.{EXTENSION}")
}

impl Attachment {
    /// Durably writes changes whose versions follow `first_version`, and returns the one that stands for them.
    pub fn write(
        disk: Arc<dyn Disk>,
        changes: Vec<LoggedChange>,
        first_version: u64,
    ) -> Result<(Self, LoggedChange)> {
        let (id, version) =
            (random_id(), changes.iter().map(|it| it.version).fold(first_version, u64::max));
        let attachment = Self { disk, id };
        let mut file = FrameFile::create(&*attachment.disk, &partial_name(id))?;
        let (mut changes, mut group, mut bytes) = (changes.into_iter(), Vec::new(), 0);
        while let Some(change) = changes.next() {
            bytes += change.approximate_bytes();
            group.push(LoggedChange { version: change.version - first_version, ..change });
            if bytes >= FRAME_BYTES || changes.len() == 0 {
                // A little at a time, or the log's own syncs would wait for all of it.
                file.append(&codec::encode(&std::mem::take(&mut group)))
                    .and_then(|()| file.sync())?;
                bytes = 0;
            }
        }
        let action = Action::Attached { id, bytes: file.offset, versions: version - first_version };
        Ok((attachment, LoggedChange { key: Vec::new(), version, action }))
    }
}

impl Drop for Attachment {
    fn drop(&mut self) {
        // This fails if it has its name. Whatever else stays is removed at the next start.
        drop(self.disk.remove(&partial_name(self.id)));
    }
}

/// Durably gives the files that `changes` name to that segment. Returns their bytes.
pub(super) fn attach(disk: &dyn Disk, segment: u64, changes: &[LoggedChange]) -> Result<u64> {
    let mut total = 0;
    for change in changes {
        let Action::Attached { id, bytes, .. } = change.action else { continue };
        let name = name(segment, id);
        if disk.identify(&name).is_err() {
            disk.rename(&partial_name(id), &name).cannot("create", &disk.folder().join(name))?;
        }
        disk.sync_folder().cannot("sync", disk.folder())?;
        total += bytes;
    }
    Ok(total)
}

/// Shows `visit` each frame of the file that a change of that segment names, if it names any.
fn each_frame(
    disk: &dyn Disk,
    segment: u64,
    change: &LoggedChange,
    mut visit: impl FnMut(Vec<u8>) -> Result<()>,
) -> Result<()> {
    let Action::Attached { id, bytes, .. } = change.action else { return Ok(()) };
    let mut file = FrameFile::open(disk, &name(segment, id), 0)?;
    while file.offset < bytes {
        visit(file.next_sound()?.ok_or_else(|| file.damaged("the file has been cut short"))?)?;
    }
    Ok(())
}

pub(super) fn check(disk: &dyn Disk, segment: u64, change: &LoggedChange) -> Result<()> {
    each_frame(disk, segment, change, |_| Ok(()))
}

/// Shows `visit` the change, or those that it stands for.
pub(super) fn expand(
    disk: &dyn Disk,
    segment: u64,
    change: LoggedChange,
    visit: &mut impl FnMut(LoggedChange) -> Result<()>,
) -> Result<()> {
    let Action::Attached { versions, .. } = change.action else { return visit(change) };
    let first = change.version.saturating_sub(versions);
    each_frame(disk, segment, &change, |payload| {
        let mut changes = codec::decode::<Vec<LoggedChange>>(&payload)?.into_iter();
        changes.try_for_each(|it| {
            visit(LoggedChange { version: first.saturating_add(it.version), ..it })
        })
    })
}
