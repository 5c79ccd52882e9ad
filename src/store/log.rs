//! The log's folder: reading it, and replacing its history by a base.
//!
//! `N.changes` holds one frame for each group of changes. `N.base` holds every text as it stood
//! before `N.changes`, and makes all lower numbers garbage. Number 1 needs no base.

use std::sync::Arc;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::{
    Action, Disk, Lineage, LoggedChange,
    attachment::{self, EXTENSION as ATTACHED},
    change::random_id,
    frame::{FrameFile, NextFrame},
    names::image_name,
};
use crate::{
    error::{Error, ErrorKind, IoContext, Result, error},
    pages::codec,
};

pub(super) const FIRST_SEGMENT: u64 = 1;
const CHANGES: &str = "changes";
const BASE: &str = "base";
/// The ending of what a start has taken out of the log, and keeps for people to look into.
const KEPT_ASIDE: &str = ".aside";
const BASE_FRAME_BYTES: usize = if cfg!(test) { 100 } else { 1 << 20 };

/// A place between two frames of changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct LogPosition {
    pub segment: u64,
    pub offset: u64,
}

#[derive(Serialize, Deserialize)]
enum BaseFrame {
    /// As format 1 wrote them.
    Text(LoggedChange),
    /// Dropped texts had versions too, and those must not come back.
    End {
        last_version: u64,
    },
    Texts(Vec<LoggedChange>),
}

/// What follows the last whole frame.
pub(super) enum Ending {
    /// Nothing, or room.
    Whole,
    /// One frame that fails its checksum.
    Torn,
    /// Damage, and more after it.
    Broken(Error),
    /// The log stops short of the place at which the reading was to start.
    Unreachable(Error),
}

#[derive(Clone, Copy)]
pub(crate) struct LogSize {
    pub total: u64,
    pub changes: u64,
    pub bases: u64,
}

#[derive(Clone)]
pub(crate) struct Log {
    disk: Arc<dyn Disk>,
    /// None if they have to be listed again.
    pub(super) image_sizes: Arc<Mutex<Option<ImageSizes>>>,
}

/// The family and the bytes of each image.
type ImageSizes = Vec<(u64, u64)>;

pub(super) fn segment_name(segment: u64) -> String {
    format!("{segment:010}.{CHANGES}")
}

fn base_name(segment: u64) -> String {
    format!("{segment:010}.{BASE}")
}

fn number_of(name: &str, extension: &str) -> Option<u64> {
    name.strip_suffix(extension)?.strip_suffix('.')?.split('.').next()?.parse().ok()
}

impl Log {
    pub fn new(disk: Arc<dyn Disk>) -> Self {
        Self { disk, image_sizes: Arc::default() }
    }

    pub(super) fn disk(&self) -> &dyn Disk {
        &*self.disk
    }

    pub(super) fn files(&self) -> Result<Vec<(String, u64)>> {
        self.disk.list().cannot("list", self.disk.folder())
    }

    fn highest(&self, extension: &str) -> Result<Option<u64>> {
        Ok(self.files()?.iter().filter_map(|(name, _)| number_of(name, extension)).max())
    }

    pub fn is_new(&self) -> Result<bool> {
        let is_of_log = |name: &str| [CHANGES, BASE, "image"].iter().any(|it| name.ends_with(it));
        Ok(!self.files()?.iter().any(|file| is_of_log(&file.0)))
    }

    pub fn size(&self) -> Result<LogSize> {
        let files = self.files()?;
        let bytes_of = |extension| {
            files.iter().filter(|file| number_of(&file.0, extension).is_some()).map(|it| it.1).sum()
        };
        let total = files.iter().map(|file| file.1).sum();
        Ok(LogSize {
            total,
            changes: bytes_of(CHANGES) + bytes_of(ATTACHED),
            bases: bytes_of(BASE),
        })
    }

    /// Where the changes that follow the newest base begin.
    pub fn start(&self) -> Result<LogPosition> {
        Ok(LogPosition { segment: self.highest(BASE)?.unwrap_or(FIRST_SEGMENT), offset: 0 })
    }

    /// Shows `visit` each text of the base before `start`, and returns the last version given out.
    pub fn read_base(
        &self,
        start: LogPosition,
        mut visit: impl FnMut(LoggedChange) -> Result<()>,
    ) -> Result<u64> {
        if start.segment == FIRST_SEGMENT {
            return Ok(0);
        }
        let mut file = FrameFile::open(self.disk(), &base_name(start.segment), 0)?;
        while let Some(payload) = file.next_sound()? {
            match codec::decode(&payload).map_err(|cause| file.damaged(cause.message()))? {
                BaseFrame::Text(change) => visit(change)?,
                BaseFrame::Texts(changes) => changes.into_iter().try_for_each(&mut visit)?,
                BaseFrame::End { last_version } => return Ok(last_version),
            }
        }
        Err(file.damaged("the file has been cut short"))
    }

    /// Shows `visit` each change from `from` on, `until` a place that the log is known to reach.
    pub fn read_changes(
        &self,
        from: LogPosition,
        until: LogPosition,
        visit: impl FnMut(LoggedChange) -> Result<()>,
    ) -> Result<()> {
        match self.scan_changes(from, Some(until), visit)? {
            (_, Ending::Broken(damage) | Ending::Unreachable(damage)) => Err(damage),
            (end, _) if end == until => Ok(()),
            (end, _) => Err(self.damaged(end, "changes are missing")),
        }
    }

    /// Shows `visit` each change from `from` on, and returns where the whole frames end. Damage is
    /// never skipped.
    pub(super) fn scan_changes(
        &self,
        from: LogPosition,
        until: Option<LogPosition>,
        mut visit: impl FnMut(LoggedChange) -> Result<()>,
    ) -> Result<(LogPosition, Ending)> {
        let last = self.highest(CHANGES)?.unwrap_or(0).max(from.segment);
        let (mut position, mut last_end) = (from, None::<LogPosition>);
        loop {
            let name = segment_name(position.segment);
            let mut file = match FrameFile::open(self.disk(), &name, position.offset) {
                Err(gap) if gap.kind() == ErrorKind::Corrupt => {
                    let is_all = position == from && !self.has_bytes_after(from.segment)?;
                    let ending = if is_all { Ending::Unreachable } else { Ending::Broken };
                    return Ok((position, ending(gap)));
                }
                outcome => outcome?,
            };
            let ending = loop {
                position.offset = file.offset;
                if until == Some(position) {
                    return Ok((position, Ending::Whole));
                }
                match file.next()? {
                    NextFrame::Frame(payload) => {
                        let damaged = |cause: Error| file.damaged(cause.message());
                        let changes =
                            codec::decode::<Vec<LoggedChange>>(&payload).map_err(damaged)?;
                        // A frame counts whole or not at all.
                        match changes
                            .iter()
                            .try_for_each(|it| attachment::check(self.disk(), position.segment, it))
                        {
                            Err(damage) if damage.kind() == ErrorKind::Corrupt => {
                                return Ok((position, Ending::Broken(damage)));
                            }
                            outcome => outcome?,
                        }
                        for change in changes {
                            match (&change.action, last_end) {
                                (&Action::Follows { bytes }, Some(end)) if bytes != end.offset => {
                                    return Ok((
                                        end,
                                        Ending::Broken(
                                            self.damaged(end, "the file has been cut short"),
                                        ),
                                    ));
                                }
                                (Action::Follows { .. }, _) => {}
                                _ => attachment::expand(
                                    self.disk(),
                                    position.segment,
                                    change,
                                    &mut visit,
                                )
                                .map_err(damaged)?,
                            }
                        }
                    }
                    NextFrame::End => break Ending::Whole,
                    NextFrame::Broken if position.segment == last && file.is_torn_tail()? => {
                        let is_room = file.is_room_from(file.offset)?;
                        break if is_room { Ending::Whole } else { Ending::Torn };
                    }
                    NextFrame::Broken => {
                        let damage =
                            file.damaged("a frame fails its checksum, and more follows it");
                        return Ok((position, Ending::Broken(damage)));
                    }
                }
            };
            if position.segment == last {
                return Ok((position, ending));
            }
            last_end = Some(position);
            position = LogPosition { segment: position.segment + 1, offset: 0 };
        }
    }

    fn has_bytes_after(&self, segment: u64) -> Result<bool> {
        Ok(self
            .files()?
            .iter()
            .any(|file| number_of(&file.0, CHANGES) > Some(segment) && file.1 > 0))
    }

    /// The change that opens a segment, unless the one before it is gone.
    pub(super) fn opening_of(&self, segment: u64) -> Result<Option<LoggedChange>> {
        let before = self.files()?.into_iter().find(|file| file.0 == segment_name(segment - 1));
        Ok(before.map(|(_, bytes)| LoggedChange {
            key: Vec::new(),
            version: 0,
            action: Action::Follows { bytes },
        }))
    }

    /// Whether its segment is long enough.
    pub(super) fn has(&self, position: LogPosition) -> Result<bool> {
        let name = segment_name(position.segment);
        Ok(self.files()?.iter().any(|file| file.0 == name && file.1 >= position.offset))
    }

    pub(super) fn damaged(&self, position: LogPosition, how: &str) -> Error {
        let path = self.disk.folder().join(segment_name(position.segment));
        error!(Corrupt, "{} is damaged at byte {}: {how}", path.display(), position.offset)
    }

    pub(super) fn create_segment(&self, segment: u64) -> Result<FrameFile> {
        let file = FrameFile::create(self.disk(), &segment_name(segment))?;
        self.sync_folder().map(|()| file)
    }

    /// Makes `end`'s segment the last. If it is too short it is filled up with zeros, so that
    /// appending can go on there; only a rewrite mends that.
    pub(super) fn open_durably_up_to(&self, end: LogPosition) -> Result<FrameFile> {
        if self.highest(CHANGES)? > Some(end.segment) {
            self.remove_files(|name| number_of(name, CHANGES) > Some(end.segment))?;
            self.sync_folder()?;
        }
        let mut file = match self.has(LogPosition { offset: 0, ..end })? {
            true => FrameFile::open(self.disk(), &segment_name(end.segment), 0)?,
            false => self.create_segment(end.segment)?,
        };
        let is_short = file.remaining() < end.offset;
        file.offset = end.offset;
        if is_short { file.cut() } else { file.sync() }.map(|()| file)
    }

    /// Durably copies all that follows `end`, each segment's part to a file of its own.
    pub(super) fn keep_aside_from(&self, end: LogPosition) -> Result<()> {
        for (name, length) in self.files()? {
            if number_of(&name, ATTACHED) > Some(end.segment) {
                self.keep_file_aside(&name)?;
            }
            let Some(segment) = number_of(&name, CHANGES).filter(|&it| it >= end.segment) else {
                continue;
            };
            let offset = if segment == end.segment { end.offset } else { 0 };
            let file = (offset < length).then(|| FrameFile::open(self.disk(), &name, offset));
            let Some(file) = file.transpose()? else { continue };
            if !file.is_room_from(offset)? {
                let aside = format!("{name}-{offset}-{:08x}{KEPT_ASIDE}", random_id() as u32);
                let path = self.disk.folder().join(&aside);
                let copy = self.disk.create(&aside).cannot("create", &path)?;
                file.copy_rest(&*copy, &path).inspect_err(|_| drop(self.disk.remove(&aside)))?;
                tracing::warn!(
                    "what follows byte {offset} of {name} is kept in {}",
                    path.display()
                );
            }
        }
        self.sync_folder()
    }

    pub fn keep_image_aside(&self, lineage: Lineage) -> Result<()> {
        self.keep_file_aside(&image_name(lineage))
    }

    fn keep_file_aside(&self, name: &str) -> Result<()> {
        let (aside, folder) = (format!("{name}{KEPT_ASIDE}"), self.disk.folder());
        self.disk.rename(name, &aside).cannot("rename", &folder.join(name))?;
        tracing::warn!("a file that no text has is kept in {}", folder.join(aside).display());
        self.sync_folder()
    }

    pub fn remove_what_is_kept_aside(&self) -> Result<()> {
        self.remove_files(|name| name.ends_with(KEPT_ASIDE))
    }

    fn sync_folder(&self) -> Result<()> {
        self.disk.sync_folder().cannot("sync", self.disk.folder())
    }

    /// Durably writes the texts as they stand before `segment`. `texts` may write their images.
    pub fn write_base(
        &self,
        segment: u64,
        last_version: u64,
        texts: impl Iterator<Item = Result<LoggedChange>>,
    ) -> Result<()> {
        FrameFile::write_whole(self.disk(), &base_name(segment), |file| {
            let (mut group, mut bytes) = (Vec::new(), 0);
            for text in texts {
                let text = text?;
                bytes += text.approximate_bytes();
                group.push(text);
                if bytes >= BASE_FRAME_BYTES {
                    bytes = 0;
                    file.append(&codec::encode(&BaseFrame::Texts(std::mem::take(&mut group))))?;
                }
            }
            file.append(&codec::encode(&BaseFrame::Texts(group)))?;
            // An earlier attempt may have left an image whose name is not durable yet.
            self.sync_folder()?;
            file.append(&codec::encode(&BaseFrame::End { last_version }))
        })
    }

    /// Removes the changes and bases that the newest base has replaced.
    pub fn remove_history(&self) -> Result<()> {
        let start = self.start()?.segment;
        self.remove_files(|name| {
            [CHANGES, ATTACHED, BASE]
                .iter()
                .any(|kind| number_of(name, kind).is_some_and(|number| number < start))
        })
    }

    /// Removes what a crash left half written, and makes the names that it left durable.
    pub fn remove_partial_files(&self) -> Result<()> {
        self.remove_files(|name| name.ends_with(".partial"))?;
        self.sync_folder()
    }

    fn remove_files(&self, is_garbage: impl Fn(&str) -> bool) -> Result<()> {
        for (name, _) in self.files()?.iter().filter(|file| is_garbage(&file.0)) {
            self.disk.remove(name).cannot("remove", &self.disk.folder().join(name))?;
        }
        Ok(())
    }
}
