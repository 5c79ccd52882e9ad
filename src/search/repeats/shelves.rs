//! Records that are dealt out to many shelves, and wait there in scratch space.

use std::ops::Range;

use parking_lot::RwLock;

use crate::{documents::Scratch, error::Result};

/// What a search for repeats may use.
pub(crate) struct Workspace {
    pub(super) bytes: u64,
    scratch: RwLock<Box<dyn Scratch>>,
}

/// Its records in order, in blocks that hold whole ones.
#[derive(Default)]
pub(super) struct Shelf {
    blocks: Vec<Range<u64>>,
    /// As its writer counts them.
    pub items: u64,
}

pub(super) struct Shelves<'a> {
    workspace: &'a Workspace,
    shelves: Vec<(Shelf, Vec<u8>)>,
    block_bytes: usize,
}

impl Workspace {
    pub fn new(bytes: u64, scratch: impl Scratch + 'static) -> Self {
        Self { bytes, scratch: RwLock::new(Box::new(scratch)) }
    }

    fn put(&self, block: &mut Vec<u8>, shelf: &mut Shelf) -> Result<()> {
        let mut scratch = self.scratch.write();
        shelf.blocks.push(scratch.size()..scratch.size() + block.len() as u64);
        scratch.push(block).map(|()| block.clear())
    }

    /// Shows `visit` each block until that returns false. Returns whether it never did.
    pub(super) fn each_block(
        &self,
        shelf: &Shelf,
        mut visit: impl FnMut(&[u8]) -> Result<bool>,
    ) -> Result<bool> {
        let mut bytes = Vec::new();
        for block in &shelf.blocks {
            bytes.clear();
            self.scratch.read().read_to(block.clone(), &mut bytes)?;
            if !visit(&bytes)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

impl<'a> Shelves<'a> {
    /// Their buffers take about `memory` bytes.
    pub fn new(workspace: &'a Workspace, count: usize, memory: u64) -> Self {
        let shelves = (0..count).map(|_| Default::default()).collect();
        Self { workspace, shelves, block_bytes: (memory as usize / count).min(1 << 15) }
    }

    pub fn len(&self) -> usize {
        self.shelves.len()
    }

    /// `write` appends a record of up to `bytes` bytes.
    #[inline]
    pub fn add(
        &mut self,
        place: usize,
        items: u64,
        bytes: usize,
        write: impl FnOnce(&mut Vec<u8>),
    ) -> Result<()> {
        let (shelf, block) = &mut self.shelves[place];
        if block.len() + bytes > self.block_bytes && !block.is_empty() {
            self.workspace.put(block, shelf)?;
        }
        block.reserve_exact(self.block_bytes.max(bytes) - block.len());
        shelf.items += items;
        write(block);
        if block.len() > self.block_bytes {
            self.workspace.put(&mut std::mem::take(block), shelf)?;
        }
        Ok(())
    }

    /// Each shelf of `all` gets the records of its own one here after those that it has.
    pub fn empty_into(self, all: &mut Vec<Shelf>) -> Result<()> {
        all.resize_with(self.shelves.len(), Shelf::default);
        for ((mut own, mut block), shelf) in self.shelves.into_iter().zip(all) {
            self.workspace.put(&mut block, &mut own)?;
            shelf.blocks.append(&mut own.blocks);
            shelf.items += own.items;
        }
        Ok(())
    }
}
