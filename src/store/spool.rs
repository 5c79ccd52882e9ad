//! Bytes on their way into a text, which go to disk once they are many.
//!
//! The file loses its name at once, so nothing is left of it however the process ends.

use std::{ops::Range, sync::Arc};

use super::{Disk, change::random_id, disk::DiskFile};
use crate::{
    documents::Stream,
    error::{IoContext, Result},
};

pub(super) const EXTENSION: &str = ".spool";
/// So many bytes stay in memory, and from then on so many are written at a time.
const KEPT_BYTES: usize = if cfg!(test) { 100 } else { 8 << 20 };

pub(crate) struct Spool {
    disk: Arc<dyn Disk>,
    file: Option<Box<dyn DiskFile>>,
    written: u64,
    /// What follows those.
    kept: Vec<u8>,
}

impl Spool {
    pub fn new(disk: Arc<dyn Disk>) -> Self {
        Self { disk, file: None, written: 0, kept: Vec::new() }
    }

    /// After an error it has the bytes all the same, in memory.
    pub fn push(&mut self, bytes: &[u8]) -> Result<()> {
        self.kept.extend_from_slice(bytes);
        if self.kept.len() < KEPT_BYTES {
            return Ok(());
        }
        self.write().cannot("keep a long text in", self.disk.folder())?;
        self.written += self.kept.len() as u64;
        self.kept.clear();
        self.kept.shrink_to(2 * KEPT_BYTES);
        Ok(())
    }

    fn write(&mut self) -> std::io::Result<()> {
        let file = match &self.file {
            Some(file) => file,
            None => {
                let name = format!("{:016x}{EXTENSION}", random_id());
                let file = self.disk.create(&name)?;
                self.disk.remove(&name)?;
                self.file.insert(file)
            }
        };
        file.write(self.written, &self.kept)
    }
}

impl Stream for Spool {
    fn size(&self) -> u64 {
        self.written + self.kept.len() as u64
    }

    fn read_to(&self, Range { start, end }: Range<u64>, out: &mut Vec<u8>) -> Result<()> {
        if let Some(file) = self.file.as_ref().filter(|_| start < self.written) {
            let known = out.len();
            out.resize(known + (end.min(self.written) - start) as usize, 0);
            file.read(start, &mut out[known..])
                .cannot("read a long text in", self.disk.folder())?;
        }
        self.kept.read_to(start.saturating_sub(self.written)..end.saturating_sub(self.written), out)
    }

    fn as_slice(&self) -> Option<&[u8]> {
        (self.written == 0).then_some(&self.kept)
    }
}
