//! A long document in blocks that fold apart, so that an edit or a hit folds only its own.
//!
//! A block has about 4√n bytes of a document of n, which balances that against their list. The list is the
//! description of the document's twin: where each later block starts, in both. A short document is one block, and has none.

use std::ops::Range;

use super::letters::{first_cut, fold};
use crate::{documents::SymbolStream, error::Result, work::interrupt};

const LEAST_BLOCK_BYTES: u64 = if cfg!(test) { 4 } else { 1 << 10 };
const READ_BYTES: u64 = if cfg!(test) { 16 } else { 1 << 20 };

/// A length or an offset in the text, and the same in its twin.
pub(super) type Both = [u64; 2];

pub(super) fn block_bytes(document_bytes: u64) -> u64 {
    LEAST_BLOCK_BYTES.max(if cfg!(test) { 1 } else { 4 } * document_bytes.isqrt())
}

/// Where each block starts within its document, and where the last one ends.
pub(super) fn bounds_of(description: &[u8], whole: Both) -> Vec<Both> {
    let mut bounds = vec![[0; 2]];
    let numbers = description.as_chunks::<8>().0.as_chunks::<2>().0;
    bounds.extend(numbers.iter().map(|pair| pair.map(u64::from_le_bytes)));
    bounds.push(whole);
    bounds
}

pub(super) fn description_of(bounds: &[Both]) -> Vec<u8> {
    let inner = bounds.get(1..bounds.len().saturating_sub(1)).unwrap_or_default();
    inner.iter().flatten().flat_map(|number| number.to_le_bytes()).collect()
}

/// Reads a source in order, a mebibyte at a time however short its documents are.
pub(super) struct BlockReader<'a> {
    source: &'a dyn SymbolStream,
    start: u64,
    bytes: Vec<u8>,
}

impl<'a> BlockReader<'a> {
    pub fn new(source: &'a dyn SymbolStream) -> Self {
        Self { source, start: 0, bytes: Vec::new() }
    }

    pub fn read(&mut self, Range { start, end }: Range<u64>) -> Result<&[u8]> {
        if let Some(whole) = self.source.as_slice() {
            return Ok(&whole[start as usize..end as usize]);
        } else if start < self.start || end > self.start + self.bytes.len() as u64 {
            self.bytes.clear();
            self.source.read_to(
                start..self.source.size().min(end.max(start + READ_BYTES)),
                &mut self.bytes,
            )?;
            self.start = start;
        }
        Ok(&self.bytes[(start - self.start) as usize..(end - self.start) as usize])
    }

    /// Folds a stretch in blocks of about `stride` bytes, and shows `visit` where each ends and its folded form.
    pub fn each_block(
        &mut self,
        Range { mut start, end }: Range<u64>,
        stride: u64,
        mut visit: impl FnMut(u64, &[u8]),
    ) -> Result<()> {
        let (mut reach, mut folded) = (2 * stride, Vec::new());
        while start < end {
            let bytes = self.read(start..end.min(start + reach))?;
            interrupt::check_pass(bytes.len())?;
            let is_rest = start + reach >= end;
            let cut =
                (end - start >= 2 * stride).then(|| first_cut(&bytes[stride as usize..])).flatten();
            let Some(length) =
                cut.map(|it| stride as usize + it).or(is_rest.then_some(bytes.len()))
            else {
                reach *= 2;
                continue;
            };
            folded.clear();
            fold(&bytes[..length], &mut folded);
            (start, reach) = (start + length as u64, 2 * stride);
            visit(start, &folded);
        }
        Ok(())
    }
}
