//! The log's folder: reading it, and replacing its history by a base.
//!
//! `N.changes` holds one frame for each group of changes. `N.base` holds every text as it stood
//! before `N.changes`, and makes all lower numbers garbage. Number 1 needs no base.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{
    Change, Disk,
    frame::{FrameFile, Next},
};
use crate::{
    error::{IoContext, Result, ensure, error},
    pages::codec,
};

pub(super) const FIRST_SEGMENT: u64 = 1;
const CHANGES: &str = "changes";
const BASE: &str = "base";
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
    Text(Change),
    /// Dropped texts had versions too, and those must not come back.
    End {
        last_version: u64,
    },
    Texts(Vec<Change>),
}

#[derive(Clone, Copy)]
pub(crate) struct LogSize {
    pub total: u64,
    pub changes: u64,
    pub bases: u64,
}

#[derive(Clone)]
pub(crate) struct Log(Arc<dyn Disk>);

pub(super) fn segment_name(segment: u64) -> String {
    format!("{segment:010}.{CHANGES}")
}

fn base_name(segment: u64) -> String {
    format!("{segment:010}.{BASE}")
}

fn number_of(name: &str, extension: &str) -> Option<u64> {
    name.strip_suffix(extension)?.strip_suffix('.')?.parse().ok()
}

impl Log {
    pub fn new(disk: Arc<dyn Disk>) -> Self {
        Self(disk)
    }

    pub(super) fn disk(&self) -> &dyn Disk {
        &*self.0
    }

    pub(super) fn files(&self) -> Result<Vec<(String, u64)>> {
        self.0.list().cannot("list", self.0.folder())
    }

    fn highest(&self, extension: &str) -> Result<Option<u64>> {
        Ok(self.files()?.iter().filter_map(|(name, _)| number_of(name, extension)).max())
    }

    pub fn is_new(&self) -> Result<bool> {
        Ok(self.files()?.is_empty())
    }

    pub fn size(&self) -> Result<LogSize> {
        let files = self.files()?;
        let bytes_of = |extension| {
            files.iter().filter(|file| number_of(&file.0, extension).is_some()).map(|it| it.1).sum()
        };
        let total = files.iter().map(|file| file.1).sum();
        Ok(LogSize { total, changes: bytes_of(CHANGES), bases: bytes_of(BASE) })
    }

    /// Where the changes that follow the newest base begin.
    pub fn start(&self) -> Result<LogPosition> {
        Ok(LogPosition { segment: self.highest(BASE)?.unwrap_or(FIRST_SEGMENT), offset: 0 })
    }

    /// Shows `visit` each text of the base before `start`, and returns the last version given out.
    pub fn read_base(
        &self,
        start: LogPosition,
        mut visit: impl FnMut(Change) -> Result<()>,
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

    /// Shows `visit` each change from `from` on, and returns where the whole frames end. Only a
    /// torn tail or room may follow there: any other damage is an error, and is never skipped.
    ///
    /// A log that is being written must be read only `until` a place that it has reached.
    pub fn read_changes(
        &self,
        from: LogPosition,
        until: Option<LogPosition>,
        mut visit: impl FnMut(Change) -> Result<()>,
    ) -> Result<LogPosition> {
        let last = self.highest(CHANGES)?.unwrap_or(0).max(from.segment);
        let mut position = from;
        loop {
            let name = segment_name(position.segment);
            if !self.files()?.iter().any(|file| file.0 == name) {
                return Err(error!(Corrupt, "{} is missing", self.0.folder().join(name).display()));
            }
            let mut file = FrameFile::open(self.disk(), &name, position.offset)?;
            loop {
                position.offset = file.offset;
                if until == Some(position) {
                    return Ok(position);
                }
                match file.next()? {
                    Next::Frame(payload) => codec::decode::<Vec<Change>>(&payload)
                        .and_then(|changes| changes.into_iter().try_for_each(&mut visit))
                        .map_err(|cause| file.damaged(cause.message()))?,
                    Next::End => break,
                    Next::Broken if position.segment == last && file.is_torn_tail()? => break,
                    Next::Broken => {
                        return Err(file.damaged(&format!(
                            "a frame fails its checksum, and others follow it. To give up every \
                             change from there on, cut the file to {} bytes and remove any \
                             .changes file of a higher number",
                            file.offset
                        )));
                    }
                }
            }
            if position.segment == last {
                let path = file.path.display();
                ensure!(
                    until.is_none(),
                    "{path} is damaged at byte {}: changes are missing",
                    position.offset
                );
                return Ok(position);
            }
            position = LogPosition { segment: position.segment + 1, offset: 0 };
        }
    }

    /// If the last segment stops short of a checkpoint's position, fills it up with zeros so that
    /// appending can go on there, and returns what is wrong. Only a rewrite mends that.
    pub fn pad_to(&self, position: LogPosition) -> Result<Option<String>> {
        let name = segment_name(position.segment);
        let is_short = self.files()?.iter().any(|file| file.0 == name && file.1 < position.offset);
        if !is_short || self.highest(CHANGES)? != Some(position.segment) {
            return Ok(None);
        }
        let mut file = FrameFile::open(self.disk(), &name, 0)?;
        let damage =
            format!("{} has been cut short, to {} bytes", file.path.display(), file.remaining());
        file.offset = position.offset;
        file.cut().map(|()| Some(damage))
    }

    /// Durably writes the texts as they stand before `segment`. `texts` may write their images.
    pub fn write_base(
        &self,
        segment: u64,
        last_version: u64,
        texts: impl Iterator<Item = Result<Change>>,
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
            self.0.sync_folder().cannot("sync", self.0.folder())?;
            file.append(&codec::encode(&BaseFrame::End { last_version }))
        })
    }

    /// Removes the changes and bases that the newest base has replaced.
    pub fn remove_history(&self) -> Result<()> {
        let start = self.start()?.segment;
        self.remove_files(|name| {
            number_of(name, CHANGES).or(number_of(name, BASE)).is_some_and(|number| number < start)
        })
    }

    /// Removes what a crash left half written, and makes the names that it left durable.
    pub fn remove_partial_files(&self) -> Result<()> {
        self.remove_files(|name| name.ends_with(".partial"))?;
        self.0.sync_folder().cannot("sync", self.0.folder())
    }

    fn remove_files(&self, is_garbage: impl Fn(&str) -> bool) -> Result<()> {
        for (name, _) in self.files()?.iter().filter(|file| is_garbage(&file.0)) {
            self.0.remove(name).cannot("remove", &self.0.folder().join(name))?;
        }
        Ok(())
    }
}
