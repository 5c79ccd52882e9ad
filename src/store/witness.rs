//! The witness: how far the log had come, kept outside the log so that a loss of its end shows.
//!
//! It is written after each sync of the log and before the reply, but is itself synced only when
//! writing begins, once for each million versions, and at a clean stop. So after a kill it is exact,
//! and after a power cut it is a lower bound for the log and an upper bound for the versions.
//!
//! The file has two slots. The one that was synced last is never overwritten.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{
    Disk, LogPosition,
    frame::{FrameFile, HEADER_BYTES, NextFrame},
};
use crate::{
    error::{ErrorKind, Result},
    pages::codec,
};

const NAME: &str = "witness";
const SLOT_BYTES: usize = 128;
/// The versions that one sync of the witness allows. A power cut skips what is left of them.
const VERSIONS_PER_SYNC: u64 = if cfg!(test) { 5 } else { 1 << 20 };

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Reach {
    /// Where the last acknowledged frame starts.
    pub last_frame: LogPosition,
    pub end: LogPosition,
    pub last_version: u64,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Writing {
    boot: u64,
    /// No higher version is given out until a higher ceiling is durable.
    ceiling: u64,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct WitnessSlot {
    sequence: u64,
    reach: Reach,
    /// None after a clean stop.
    writing: Option<Writing>,
}

/// What the witness says at a start.
#[derive(Clone, Copy)]
pub(super) struct Testimony {
    pub reach: Reach,
    /// Whether nothing was acknowledged beyond `reach`.
    pub is_exact: bool,
    /// No higher version was acknowledged. None if a slot is broken.
    pub highest_version: Option<u64>,
}

pub(super) struct Witness {
    disk: Arc<dyn Disk>,
    /// None while the file is missing or has a broken slot.
    file: Option<FrameFile>,
    latest: Option<WitnessSlot>,
    /// The slot that may be overwritten.
    spare: usize,
}

impl WitnessSlot {
    /// The length of its record, the record, and zeros.
    fn payload(&self) -> Vec<u8> {
        let mut payload = codec::encode(self);
        payload.insert(0, payload.len() as u8);
        payload.resize(SLOT_BYTES - HEADER_BYTES, 0);
        payload
    }

    fn read(file: &mut FrameFile, place: usize) -> Result<Option<Self>> {
        file.offset = (place * SLOT_BYTES) as u64;
        let NextFrame::Frame(payload) = file.next()? else { return Ok(None) };
        Ok(payload[1..].get(..payload[0].into()).and_then(|record| codec::decode(record).ok()))
    }
}

impl Witness {
    pub fn open(disk: Arc<dyn Disk>) -> Result<Self> {
        let mut file = match FrameFile::open(&*disk, NAME, 0) {
            Err(missing) if missing.kind() == ErrorKind::Corrupt => {
                return Ok(Self { disk, file: None, latest: None, spare: 0 });
            }
            outcome => outcome?,
        };
        let slots = [WitnessSlot::read(&mut file, 0)?, WitnessSlot::read(&mut file, 1)?];
        let sequences = slots.map(|slot| slot.map(|it| it.sequence));
        let newer = usize::from(sequences[1] > sequences[0]);
        // After a kill the newer slot is unsynced, and the older is about to be overwritten.
        if slots[newer].is_some_and(|slot| slot.writing.is_some()) {
            file.sync()?;
        }
        let file = slots.iter().all(Option::is_some).then_some(file);
        Ok(Self { disk, file, latest: slots[newer], spare: 1 - newer })
    }

    pub fn testimony(&self) -> Option<Testimony> {
        let WitnessSlot { reach, writing, .. } = self.latest?;
        let earlier_boot = writing.filter(|writing| writing.boot != self.disk.boot());
        let is_whole = self.file.is_some();
        let highest = earlier_boot.map_or(reach.last_version, |writing| writing.ceiling);
        Some(Testimony {
            reach,
            is_exact: is_whole && earlier_boot.is_none(),
            highest_version: is_whole.then_some(highest),
        })
    }

    /// Whether it says, durably, that the log was closed.
    pub fn is_closed(&self) -> bool {
        self.file.is_some() && self.latest.is_some_and(|slot| slot.writing.is_none())
    }

    pub fn is_writing(&self) -> bool {
        self.latest.is_some_and(|slot| slot.writing.is_some())
    }

    /// Durably says that the log may go beyond `reach`, with versions up to `version`.
    pub fn allow(&mut self, reach: Reach, version: u64) -> Result<()> {
        let writing = self.latest.and_then(|slot| slot.writing).filter(|_| self.file.is_some());
        if writing.is_some_and(|writing| version <= writing.ceiling) {
            return Ok(());
        }
        let ceiling = version.max(reach.last_version) + VERSIONS_PER_SYNC;
        self.write_durably(reach, Some(Writing { boot: self.disk.boot(), ceiling }))
    }

    /// Notes a frame that has been synced. If this fails, the next change makes the file anew.
    pub fn advance(&mut self, reach: Reach) {
        let slot = self.next_slot(reach, self.latest.and_then(|slot| slot.writing));
        self.latest = Some(slot);
        if let Some(Err(cause)) = self.file.as_mut().map(|file| write(file, self.spare, &slot)) {
            tracing::warn!("{}", cause.message());
            self.file = None;
        }
    }

    /// Durably says that the log ends at `reach`.
    pub fn close(&mut self, reach: Reach) -> Result<()> {
        self.write_durably(reach, None)
    }

    fn next_slot(&self, reach: Reach, writing: Option<Writing>) -> WitnessSlot {
        WitnessSlot { sequence: self.latest.map_or(0, |slot| slot.sequence + 1), reach, writing }
    }

    /// A failure leaves the file to be made anew, since its spare slot is then unknown.
    fn write_durably(&mut self, reach: Reach, writing: Option<Writing>) -> Result<()> {
        let slot = self.next_slot(reach, writing);
        let file = match self.file.take().filter(|file| file.is_in_place(&*self.disk, NAME)) {
            Some(mut file) => {
                write(&mut file, self.spare, &slot).and_then(|()| file.sync())?;
                file
            }
            None => {
                let fill = |file: &mut _| (0..2).try_for_each(|place| write(file, place, &slot));
                FrameFile::write_whole(&*self.disk, NAME, fill)?;
                FrameFile::open(&*self.disk, NAME, 0)?
            }
        };
        (self.file, self.latest, self.spare) = (Some(file), Some(slot), 1 - self.spare);
        Ok(())
    }
}

fn write(file: &mut FrameFile, place: usize, slot: &WitnessSlot) -> Result<()> {
    file.offset = (place * SLOT_BYTES) as u64;
    file.append(&slot.payload())
}
