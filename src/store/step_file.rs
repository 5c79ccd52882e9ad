//! The steps that take one change back. Once they are many they go to a file of their own, a compressed frame at
//! a time, before the change is logged.

use std::{
    mem::take,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use serde::{Serialize, de::DeserializeOwned};

use super::{Disk, change::random_id, frame::FrameFile};
use crate::{
    error::{IoContext, Result},
    history::UndoStep,
    pages::codec,
};

pub(super) const EXTENSION: &str = ".kept";
pub(super) const FRAME_BYTES: u64 = if cfg!(test) { 100 } else { 1 << 20 };

/// Removes a file that no logged change has come to need.
pub(crate) struct LooseFile {
    disk: Arc<dyn Disk>,
    id: u64,
    is_claimed: AtomicBool,
}

#[derive(Clone, Default)]
pub(crate) struct KeptSteps {
    pub steps: Vec<UndoStep>,
    pub files: Vec<Arc<LooseFile>>,
    /// Before any compression.
    pub bytes: u64,
    /// Whether they have been given up, since history has no room for them.
    pub are_lost: bool,
}

/// It never fails, since a change is made whether or not it can be taken back.
pub(crate) struct StepWriter<'a> {
    disk: &'a Arc<dyn Disk>,
    has_room: Box<dyn Fn(u64) -> bool + Send + Sync + 'a>,
    kept: KeptSteps,
    /// Those that follow all of that, and all of the open file.
    latest: Vec<UndoStep>,
    latest_bytes: u64,
    file: Option<FrameFile>,
}

pub(super) fn kept_name(id: u64) -> String {
    format!("{id:016x}{EXTENSION}")
}

pub(super) fn compressed<T: Serialize>(value: &T, disk: &dyn Disk) -> Result<Vec<u8>> {
    zstd::bulk::compress(&codec::encode(value), 1).cannot("compress a file in", disk.folder())
}

pub(super) fn next_record<T: DeserializeOwned>(file: &mut FrameFile) -> Result<T> {
    let bytes = file.next_sound()?.and_then(|payload| zstd::decode_all(&payload[..]).ok());
    bytes
        .and_then(|it| codec::decode(&it).ok())
        .ok_or_else(|| file.damaged("a record is broken or missing"))
}

/// Shows `visit` the steps from the last to the first, with those of any file in its place.
pub(super) fn each_step_back(
    disk: &dyn Disk,
    steps: &[UndoStep],
    visit: &mut dyn FnMut(&UndoStep) -> Result<()>,
) -> Result<()> {
    for step in steps.iter().rev() {
        let UndoStep::Filed(id) = step else {
            visit(step)?;
            continue;
        };
        let (mut file, mut starts) = (FrameFile::open(disk, &kept_name(*id), 0)?, Vec::new());
        while file.remaining() > 0 {
            starts.push(file.offset);
            file.skip()?;
        }
        // An empty frame ends the file, so that one which has been cut short does not pass for whole.
        file.offset = starts.pop().unwrap_or(0);
        if !next_record::<Vec<UndoStep>>(&mut file)?.is_empty() {
            return Err(file.damaged("the file has been cut short"));
        }
        for start in starts.into_iter().rev() {
            file.offset = start;
            next_record::<Vec<UndoStep>>(&mut file)?.iter().rev().try_for_each(&mut *visit)?;
        }
    }
    Ok(())
}

impl LooseFile {
    pub(super) fn claim(&self) {
        self.is_claimed.store(true, Relaxed);
    }
}

impl Drop for LooseFile {
    fn drop(&mut self) {
        if !*self.is_claimed.get_mut() {
            // If this fails, the next start removes it.
            drop(self.disk.remove(&kept_name(self.id)));
        }
    }
}

impl<'a> StepWriter<'a> {
    pub(super) fn new(
        disk: &'a Arc<dyn Disk>,
        has_room: Box<dyn Fn(u64) -> bool + Send + Sync + 'a>,
    ) -> Self {
        Self {
            disk,
            has_room,
            kept: KeptSteps::default(),
            latest: Vec::new(),
            latest_bytes: 0,
            file: None,
        }
    }

    /// Whether so many more bytes can be kept. If not, none are.
    pub fn admits(&mut self, bytes: u64) -> bool {
        if !self.kept.are_lost && !(self.has_room)(self.kept.bytes + bytes) {
            self.give_up();
        }
        !self.kept.are_lost
    }

    fn give_up(&mut self) {
        (self.file, self.latest, self.latest_bytes) = (None, Vec::new(), 0);
        self.kept = KeptSteps { are_lost: true, ..KeptSteps::default() };
    }

    pub fn push(&mut self, step: UndoStep) {
        if self.kept.are_lost {
            return;
        }
        (self.kept.bytes, self.latest_bytes) =
            (self.kept.bytes + step.size(), self.latest_bytes + step.size());
        self.latest.push(step);
        if self.latest_bytes > FRAME_BYTES && self.admits(0) {
            let written = self.write_frame();
            self.bear(written);
        }
    }

    /// Goes on with steps that another has written.
    pub fn append(&mut self, later: KeptSteps) {
        self.settle();
        self.kept.steps.extend(later.steps);
        self.kept.files.extend(later.files);
        self.kept.bytes += later.bytes;
        if later.are_lost || self.kept.are_lost {
            self.give_up();
        }
    }

    /// All since the last call.
    pub fn finish(&mut self) -> KeptSteps {
        self.admits(0);
        self.settle();
        take(&mut self.kept)
    }

    fn bear(&mut self, written: Result<()>) {
        if let Err(cause) = written {
            tracing::warn!("history cannot keep a change: {}", cause.message());
            self.give_up();
        }
    }

    fn write_frame(&mut self) -> Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            None => {
                let id = random_id();
                self.kept.files.push(Arc::new(LooseFile {
                    disk: self.disk.clone(),
                    id,
                    is_claimed: false.into(),
                }));
                self.kept.steps.push(UndoStep::Filed(id));
                self.file.insert(FrameFile::create(&**self.disk, &kept_name(id))?)
            }
        };
        self.latest_bytes = 0;
        file.append(&compressed(&take(&mut self.latest), &**self.disk)?)?;
        // A little at a time, or the log's own syncs would wait for all of it.
        file.sync()
    }

    fn end_file(&mut self) -> Result<()> {
        if !self.latest.is_empty() {
            self.write_frame()?;
        }
        self.write_frame()?;
        self.file = None;
        self.disk.sync_folder().cannot("sync", self.disk.folder())
    }

    fn settle(&mut self) {
        if self.file.is_some() {
            let written = self.end_file();
            self.bear(written);
        } else if self.kept.steps.is_empty() {
            self.kept.steps = take(&mut self.latest);
        } else {
            self.kept.steps.append(&mut self.latest);
        }
        self.latest_bytes = 0;
    }
}
