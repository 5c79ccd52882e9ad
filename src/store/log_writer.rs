//! Appending to the log. A group of changes is one frame and one sync: all of it, or none.

use super::{
    Log, LogPosition, LoggedChange,
    attachment::attach,
    frame::FrameFile,
    log::{FIRST_SEGMENT, segment_name},
    witness::{Reach, Witness},
};
use crate::{error::Result, pages::codec};

/// A sync is a quarter faster if the file's length stays the same, so small frames go into room
/// that was made beforehand.
const ROOM_BYTES: usize = if cfg!(any(test, fuzzing)) { 128 } else { 128 << 10 };
/// Larger ones would use it up too soon to repay its sync.
const SMALL_BYTES: usize = if cfg!(any(test, fuzzing)) { 64 } else { 4 << 10 };

pub(crate) struct LogWriter {
    log: Log,
    file: FrameFile,
    segment: u64,
    witness: Witness,
    reach: Reach,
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
    pub(super) fn new(log: Log, file: FrameFile, witness: Witness, reach: Reach) -> Self {
        Self { log, file, segment: reach.end.segment, witness, reach, repair: None }
    }

    /// The highest that is in the log, or may have been.
    pub fn last_version(&self) -> u64 {
        self.reach.last_version
    }

    /// Whether someone has removed, replaced or cut the file that changes go to.
    pub fn has_lost_its_file(&self) -> bool {
        self.repair.is_none()
            && !self.file.is_in_place(self.log.disk(), &segment_name(self.segment))
    }

    pub fn position(&self) -> LogPosition {
        LogPosition { segment: self.segment, offset: self.file.offset }
    }

    /// When this returns `Ok` the changes survive a power cut. Returns the bytes written.
    pub fn append(&mut self, changes: &[LoggedChange]) -> Result<u64> {
        self.repair()?;
        let last_version = changes.iter().map(|it| it.version).fold(self.last_version(), u64::max);
        self.witness.allow(self.reach, last_version)?;
        let attached_bytes = attach(self.log.disk(), self.segment, changes)?;
        let is_first = self.file.offset == 0 && self.segment > FIRST_SEGMENT;
        let opening = if is_first { self.log.opening_of(self.segment)? } else { None };
        let (last_frame, payload) =
            (self.position(), codec::encode(&Vec::from_iter(opening.iter().chain(changes))));
        let wants_room = payload.len() <= SMALL_BYTES && !self.file.has_room_for(&payload);
        if wants_room && self.file.make_room(ROOM_BYTES).is_err() {
            // The disk may still have enough for the frame itself.
            self.trim()?;
        }
        if let Err(cause) = self.file.append(&payload).and_then(|()| self.file.sync()) {
            self.file.offset = last_frame.offset;
            if let Err(cause) = self.trim() {
                tracing::error!("the log takes no changes until this passes: {cause}");
            }
            return Err(cause);
        }
        self.reach = Reach { last_frame, end: self.position(), last_version };
        self.witness.advance(self.reach);
        Ok(self.file.offset - last_frame.offset + attached_bytes)
    }

    /// A clean stop: from here on the witness knows that nothing follows.
    pub fn close(&mut self) -> Result<()> {
        self.trim()?;
        if self.witness.is_writing() { self.witness.close(self.reach) } else { Ok(()) }
    }

    /// Makes the segment end with its last frame.
    fn trim(&mut self) -> Result<()> {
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
                self.file = self.log.create_segment(self.segment + 1)?;
                self.segment += 1;
            }
        }
        self.repair = None;
        Ok(())
    }
}
