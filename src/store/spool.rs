//! Bytes on their way into a text, which go to disk once they are many.
//!
//! The file loses its name at once, so nothing is left of it however the process ends.

use std::{ops::Range, sync::Arc};

use parking_lot::Mutex;

use super::{Disk, change::random_id, disk::DiskFile};
use crate::{
    documents::{Label, LabelIter, Labels, Scratch, SymbolStream},
    error::{IoContext, Result, error},
    pages::{Cache, Ownership, PageKind, PageSpan, PageStore, Pager, codec},
};

pub(super) const EXTENSION: &str = ".spool";
/// So many bytes stay in memory, and from then on so many are written at a time.
const KEPT_BYTES: usize = if cfg!(test) { 100 } else { 8 << 20 };

const LABEL_BATCH_BYTES: usize = if cfg!(test) { 200 } else { 1 << 20 };
const SCRATCH_CACHE_BYTES: u64 = if cfg!(test) { 200 } else { 8 << 20 };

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

impl Scratch for Spool {
    fn push(&mut self, bytes: &[u8]) -> Result<()> {
        Self::push(self, bytes)
    }
}

impl SymbolStream for Spool {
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

/// The same for labels.
pub(crate) struct LabelSpool {
    spool: Spool,
    /// Where each batch ends.
    ends: Vec<u64>,
    /// Those that are in no batch yet.
    latest: Vec<Label>,
    latest_bytes: usize,
    count: u64,
}

impl LabelSpool {
    pub fn new(spool: Spool) -> Self {
        Self { spool, ends: Vec::new(), latest: Vec::new(), latest_bytes: 0, count: 0 }
    }

    pub fn push(&mut self, label: Label) -> Result<()> {
        (self.latest_bytes, self.count) = (self.latest_bytes + label.memory(), self.count + 1);
        self.latest.push(label);
        if self.latest_bytes < LABEL_BATCH_BYTES {
            return Ok(());
        }
        self.latest_bytes = 0;
        let pushed = self.spool.push(&codec::encode(&std::mem::take(&mut self.latest)));
        self.ends.push(self.spool.size());
        pushed
    }
}

impl Labels for LabelSpool {
    fn count(&self) -> u64 {
        self.count
    }

    fn labels(&self) -> LabelIter<'_> {
        let batches = [0].iter().chain(&self.ends).zip(&self.ends).map(|(&start, &end)| {
            codec::decode(&(&self.spool as &dyn SymbolStream).to_vec(start..end)?)
        });
        Box::new(Label::of_batches(batches).chain(self.latest.labels()))
    }
}

/// Pages that last no longer than this process, with the bounds between them.
struct ScratchPages(Mutex<(Spool, Vec<u64>)>);

impl Spool {
    /// A pager with a small cache of its own, whose pages go to this.
    pub fn into_pager(self) -> Arc<Pager> {
        Pager::new(Arc::new(ScratchPages((self, vec![0]).into())), Cache::new(SCRATCH_CACHE_BYTES))
    }
}

impl PageStore for ScratchPages {
    fn read(&self, id: u64) -> Result<Box<[u8]>> {
        let (spool, bounds) = &*self.0.lock();
        let Some(&[start, end]) = bounds.get(id as usize..id as usize + 2) else {
            return Err(error!(Corrupt, "page {id} is missing"));
        };
        Ok((spool as &dyn SymbolStream).to_vec(start..end)?.into())
    }

    fn write(&self, _: PageKind, pages: &mut dyn Iterator<Item = &[u8]>) -> Result<u64> {
        let (spool, bounds) = &mut *self.0.lock();
        let first = bounds.len() as u64 - 1;
        for page in pages {
            // The log must be read even if the disk is full. The page then stays in memory.
            drop(spool.push(page));
            bounds.push(spool.size());
        }
        Ok(first)
    }

    fn count_owner(&self, _: PageSpan, _: Ownership) {}
}
