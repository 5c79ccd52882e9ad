//! Which bytes are here, and how far do two places agree?
//!
//! Invariant: the k-word of a live handle lies whole at that address of the heap, so words are
//! compared without the piece tree. An edit keeps that true by appending one patch, and changes
//! only the handles whose words it touches. It costs O(k + its length + log pieces).
//!
//! From here up to the searches, all counts in bytes. In a text of wider symbols only the handles at
//! which a symbol starts have words, so ranks alone count symbols.

mod fingerprint;
mod freezing;
mod frozen;
mod heap;
mod lce;
mod leaf_map;
mod line_feeds;
mod mismatch;
mod offset_table;
mod packing;
mod period;
mod pieces;
mod shape;
mod stretches;

use std::{ops::Range, sync::Arc};

pub(crate) use frozen::FrozenBytes;
pub(crate) use heap::Heap;
pub(crate) use mismatch::{common_prefix, common_suffix};
pub(crate) use offset_table::OffsetTable;
pub(crate) use period::shortest_period;
pub(crate) use pieces::{Piece, Span};
use serde::{Deserialize, Serialize};
pub(crate) use shape::Shape;
pub(crate) use stretches::{MOST_FROZEN_BYTES, StoredStretches};

use crate::{
    error::{Result, ensure},
    pages::{Pager, pin},
    position::{Handle, Offset},
    symbols::Width,
    work::{interrupt, ordering},
};

/// Callers keep offsets within the text.
#[derive(Clone)]
pub(crate) struct PiecedText {
    heap: Heap,
    pieces: pieces::Pieces,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct StoredText {
    heap: heap::StoredHeap,
    pieces: pieces::StoredPieces,
}

/// The words that an edit took out of the text and put into it.
pub(crate) struct Patch {
    /// Where the first of either kind stands.
    pub start: Offset,
    /// In the text's order.
    pub removed: Vec<Span>,
    pub added: Span,
}

impl PiecedText {
    /// A text in which each handle equals its offset. With `saves_pages` its pages go straight to
    /// the store.
    pub fn new(
        pager: &Arc<Pager>,
        shape: Shape,
        k: u64,
        bytes: &[u8],
        saves_pages: bool,
    ) -> Result<Self> {
        let (heap, mut pieces) =
            (Heap::new(pager, shape, k, bytes, saves_pages)?, pieces::Pieces::new());
        let whole = Span { first: Handle(0), length: bytes.len() as u64 };
        pieces.replace(&heap, Offset(0)..Offset(0), whole)?;
        Ok(Self { heap, pieces })
    }

    #[cfg(test)]
    pub fn of_zeros(pager: &Arc<Pager>, shape: Shape, k: u64, length: u64) -> Result<Self> {
        let mut text = Self::new(pager, shape, k, &[], false)?;
        text.heap.fill_with_zeros(length);
        text.pieces.replace(&text.heap, Offset(0)..Offset(0), Span { first: Handle(0), length })?;
        Ok(text)
    }

    #[inline]
    pub fn len(&self) -> u64 {
        self.pieces.text_length()
    }

    #[inline]
    pub fn width(&self) -> Width {
        self.heap.width()
    }

    /// How many symbols it has, and so how many suffixes.
    #[inline]
    pub fn symbols(&self) -> u64 {
        self.width().count(self.len())
    }

    #[inline]
    pub fn end(&self) -> Offset {
        Offset(self.len())
    }

    #[inline]
    pub fn heap(&self) -> &Heap {
        &self.heap
    }

    pub fn piece_count(&self) -> u64 {
        self.pieces.count()
    }

    #[inline]
    pub fn handle_at(&self, offset: Offset) -> Handle {
        self.pieces.at(offset).handle_at(offset)
    }

    pub fn piece_holding(&self, handle: Handle) -> Result<Piece> {
        self.pieces.holding(handle)
    }

    /// The offsets of live handles, in no set order.
    pub fn offsets_of(&self, mut handles: Vec<Handle>) -> Result<Vec<Offset>> {
        // In the order of handles, each piece is looked up once.
        ordering::sort_by_key(&mut handles, |&handle| handle)?;
        let mut piece = Piece::default();
        let offsets = handles.into_iter().map(|handle| {
            if !piece.holds(handle) {
                interrupt::check()?;
                piece = self.piece_holding(handle)?;
            }
            Ok(piece.offset_of(handle))
        });
        offsets.collect()
    }

    /// The byte at `offset`; none at the end, which therefore sorts first.
    pub fn byte(&self, offset: Offset) -> Result<Option<u8>> {
        if offset >= self.end() {
            return Ok(None);
        }
        Ok(Some(self.heap.bytes_from(self.handle_at(offset), &pin())?[0]))
    }

    /// The symbol that starts at `offset`; none at the end.
    pub fn symbol(&self, offset: Offset) -> Result<Option<u32>> {
        (offset < self.end()).then(|| self.heap.symbol(self.handle_at(offset), &pin())).transpose()
    }

    /// The symbol before each offset, packed, in a `range` that wraps around. Offsets count from its
    /// start.
    pub fn bytes_before(&self, offsets: &[Offset], range: &Range<Offset>) -> Result<Vec<u8>> {
        let width = self.width();
        let mut bytes = Vec::with_capacity(offsets.len() * width.size());
        for &Offset(offset) in offsets {
            let after = if offset == 0 { range.end } else { range.start + offset };
            let handle = self.handle_at(after - width.bytes());
            bytes.extend(self.heap.bytes_from(handle, &pin())?[..width.size()].iter().rev());
        }
        Ok(bytes)
    }

    /// The eight bytes at `offset` as a number that sorts as they do, with zeros from `end` on.
    #[inline]
    pub fn sort_key(&self, offset: Offset, end: Offset) -> Result<u64> {
        let piece = self.pieces.at(offset);
        if offset + 8 <= piece.end().min(end)
            && let Some(bytes) =
                self.heap.bytes_from(piece.handle_at(offset), &pin())?.first_chunk()
        {
            return Ok(u64::from_be_bytes(*bytes));
        }
        let mut bytes = Vec::with_capacity(8);
        self.read(offset, (end - offset).min(8), &mut bytes)?;
        bytes.resize(8, 0);
        Ok(bytes.iter().fold(0, |key, &byte| key << 8 | u64::from(byte)))
    }

    /// The handles of a stretch of text, piece by piece.
    pub fn spans(&self, mut offset: Offset, length: u64) -> impl Iterator<Item = Span> {
        let end = offset + length;
        std::iter::from_fn(move || {
            let piece = (offset < end).then(|| self.pieces.at(offset))?;
            let span =
                Span { first: piece.handle_at(offset), length: piece.end().min(end) - offset };
            offset += span.length;
            Some(span)
        })
    }

    /// Appends a stretch of text to `out`.
    pub fn read(&self, offset: Offset, length: u64, out: &mut Vec<u8>) -> Result<()> {
        out.reserve(length as usize);
        self.spans(offset, length).try_for_each(|span| self.heap.read(span.first, span.length, out))
    }

    /// How many line feeds a stretch has. It reads at most two pages for each piece.
    pub fn count_line_feeds(&self, stretch: Range<Offset>) -> Result<u64> {
        let spans = self.spans(stretch.start, stretch.end - stretch.start);
        spans
            .map(|it| {
                interrupt::check().and_then(|()| self.heap.count_line_feeds(it.first, it.length))
            })
            .sum()
    }

    /// Replaces `length` bytes at `offset` by `bytes`. After an error the text must be discarded.
    pub fn splice(&mut self, offset: Offset, length: u64, bytes: &[u8]) -> Result<Patch> {
        let (overlap, edit_end) = (self.heap.overlap(), offset + length);
        let (start, end) = self.patch_bounds(offset, edit_end, bytes.len() as u64);
        let words = (offset - start) + bytes.len() as u64 + (end - edit_end);
        let added = Span { first: Handle(self.heap.len()), length: words };
        if words > 0 {
            let look_ahead = overlap.min(self.end() - end);
            let (mut before, mut after) = (Vec::new(), Vec::new());
            self.read(start, offset - start, &mut before)?;
            self.read(edit_end, (end - edit_end) + look_ahead, &mut after)?;
            for part in [&before, bytes, &after] {
                self.heap.append(part);
            }
            if look_ahead < overlap {
                self.heap.mark_end(overlap - look_ahead);
            }
        }
        Ok(Patch { start, removed: self.pieces.replace(&self.heap, start..end, added)?, added })
    }

    /// The words to replace: those that touch the edit, and enough more that no piece is left
    /// shorter than k / 2. Pieces cut clusters, so shorter ones would break the O(n / k) bound.
    fn patch_bounds(&self, offset: Offset, edit_end: Offset, inserted: u64) -> (Offset, Offset) {
        if self.len() == 0 {
            return (offset, edit_end);
        }
        let shortest = self.width().floor(self.heap.k() / 2);
        let mut start = Offset(offset.0.saturating_sub(self.heap.overlap()));
        let piece = self.pieces.at(start);
        if start - piece.start < shortest {
            start = piece.start;
        }
        let missing = shortest.saturating_sub((offset - start) + inserted);
        let mut end = self.end().min(edit_end + missing);
        let piece = if end < piece.end() { piece } else { self.pieces.at(end) };
        if piece.end() - end < shortest {
            end = piece.end();
        }
        (start, end)
    }

    /// Memory that the cache cannot evict.
    pub fn node_bytes(&self) -> u64 {
        self.heap.node_bytes() + self.piece_bytes()
    }

    /// About how much memory the piece tree takes.
    pub fn piece_bytes(&self) -> u64 {
        self.pieces.count() * 80
    }

    /// Checks the heap, the pieces, and that each piece is followed in the heap as in the text.
    pub fn verify(&self) -> Result<()> {
        self.heap.verify()?;
        self.pieces.verify(&self.heap)?;
        let (k, overlap, mut end) = (self.heap.k(), self.heap.overlap(), Offset(0));
        for Span { first, length } in self.spans(Offset(0), self.len()) {
            ensure!(
                self.width().floor(first.0 | length) == first.0 | length,
                "a piece cuts a symbol"
            );
            end += length;
            let (mut in_heap, mut in_text) = (Vec::new(), Vec::new());
            self.heap.read(first + length, overlap, &mut in_heap)?;
            self.read(end, overlap.min(self.end() - end), &mut in_text)?;
            in_text.resize(in_heap.len(), 0);
            ensure!(in_heap == in_text, "the words before {end:?} are not those of the text");
            for back in [self.width().bytes(), length] {
                let word_length = self.heap.word_length(first + (length - back), &pin())?;
                let expected = k.min(self.end() - (end - back));
                ensure!(word_length == expected, "a word before {end:?} has the wrong length");
            }
        }
        Ok(())
    }

    pub fn save(&self, pager: &Arc<Pager>) -> Result<StoredText> {
        Ok(StoredText { heap: self.heap.save()?, pieces: self.pieces.save(pager)? })
    }

    pub fn open(stored: &StoredText, pager: &Arc<Pager>) -> Result<Self> {
        let heap = Heap::open(&stored.heap, pager)?;
        Ok(Self { heap, pieces: pieces::Pieces::open(&stored.pieces, pager)? })
    }
}
