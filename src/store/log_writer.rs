//! Appending to the log. A group of changes is one frame and one sync: all of it, or none.

use super::{
    Change, Log, LogPosition,
    frame::FrameFile,
    log::{FIRST_SEGMENT, segment_name},
};
use crate::{
    error::{IoContext, Result},
    pages::codec,
};

/// A sync is a quarter faster if the file's length stays the same, so small frames go into room
/// that was made beforehand.
const ROOM_BYTES: usize = if cfg!(any(test, fuzzing)) { 128 } else { 128 << 10 };
/// Larger ones would use it up too soon to repay its sync.
const SMALL_BYTES: usize = if cfg!(any(test, fuzzing)) { 64 } else { 4 << 10 };

pub(crate) struct LogWriter {
    log: Log,
    file: FrameFile,
    segment: u64,
    /// What a failure left undone. Nothing is appended until it is done.
    repair: Option<Repair>,
}

#[derive(Clone, Copy)]
enum Repair {
    /// After a failed sync the kernel may or may not keep the frame, so it is cut off for good.
    CutTail,
    /// The next segment may exist, and then this one must never get a torn tail.
    StartSegment,
}

impl LogWriter {
    /// Gives a new log its first segment.
    pub fn initialize(log: &Log) -> Result<()> {
        create_segment(log, FIRST_SEGMENT).map(drop)
    }

    /// Goes on from `end`, cutting off a torn tail.
    pub fn resume(log: &Log, end: LogPosition) -> Result<Self> {
        let mut file = FrameFile::open(log.disk(), &segment_name(end.segment), end.offset)?;
        if !file.is_room_from(end.offset)? {
            let path = file.path.display();
            tracing::warn!("cutting a torn tail from {path} at byte {}", end.offset);
        }
        // This also syncs a last frame that a killed process wrote: readers are about to see it.
        file.cut()?;
        Ok(Self { log: log.clone(), file, segment: end.segment, repair: None })
    }

    pub fn position(&self) -> LogPosition {
        LogPosition { segment: self.segment, offset: self.file.offset }
    }

    /// When this returns `Ok` the changes survive a power cut. Returns the bytes written.
    pub fn append(&mut self, changes: &[Change]) -> Result<u64> {
        self.repair()?;
        let (start, payload) = (self.file.offset, codec::encode(&changes));
        let wants_room = payload.len() <= SMALL_BYTES && !self.file.has_room_for(&payload);
        if wants_room && self.file.make_room(ROOM_BYTES).is_err() {
            // The disk may still have enough for the frame itself.
            self.trim()?;
        }
        if let Err(cause) = self.file.append(&payload).and_then(|()| self.file.sync()) {
            self.file.offset = start;
            if let Err(cause) = self.trim() {
                tracing::error!("the log takes no changes until this passes: {cause}");
            }
            return Err(cause);
        }
        Ok(self.file.offset - start)
    }

    /// Makes the segment end with its last frame.
    pub fn trim(&mut self) -> Result<()> {
        self.repair.get_or_insert(Repair::CutTail);
        self.repair()
    }

    pub fn start_segment(&mut self) -> Result<()> {
        self.trim()?;
        self.repair = Some(Repair::StartSegment);
        self.repair()
    }

    pub fn repair(&mut self) -> Result<()> {
        match self.repair {
            None => {}
            Some(Repair::CutTail) => self.file.cut()?,
            Some(Repair::StartSegment) => {
                self.file = create_segment(&self.log, self.segment + 1)?;
                self.segment += 1;
            }
        }
        self.repair = None;
        Ok(())
    }
}

fn create_segment(log: &Log, segment: u64) -> Result<FrameFile> {
    let file = FrameFile::create(log.disk(), &segment_name(segment))?;
    log.disk().sync_folder().cannot("sync", log.disk().folder())?;
    Ok(file)
}
