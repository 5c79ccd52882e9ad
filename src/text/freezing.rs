//! Putting frozen stretches into a text, and moving them to a fresh heap.
//!
//! Only the words that lie whole in a stretch have their handles there. Those that reach over
//! either of its ends are in patches, as if an edit had been made at each.

use std::{ops::Range, sync::Arc};

use super::{
    FrozenBytes, Patch, Piece, PiecedText, Span, StoredStretches, pieces::Pieces,
    stretches::Stretches,
};
use crate::{
    error::Result,
    pages::{Cached, Pager},
    position::{Handle, Offset},
    work::interrupt,
};

impl PiecedText {
    /// Inserts at least 2k bytes, and returns their first handle and what becomes of the words
    /// that are not frozen. After an error the text must be discarded.
    pub fn insert_frozen(
        &mut self,
        offset: Offset,
        bytes: FrozenBytes,
    ) -> Result<(Handle, [Patch; 2])> {
        let (overlap, words) = (self.heap.overlap(), bytes.len() - self.heap.overlap());
        let (first, mut ends) = (self.heap.frozen.add(Cached::shared(bytes))?, Vec::new());
        // The words around the stretch see no more of it than its two ends. Those that then start in
        // the first end give way to the frozen ones.
        self.heap.read(first, overlap, &mut ends)?;
        self.heap.read(first + words, overlap, &mut ends)?;
        let around = self.splice(offset, 0, &ends)?;
        let frozen = Span { first, length: words };
        let removed = self.pieces.replace(&self.heap, offset..offset + overlap, frozen)?;
        let added = Span { first: Handle(self.heap.len()), length: 0 };
        Ok((first, [around, Patch { start: offset, removed, added }]))
    }

    /// Lets go of a stretch that has no live handle.
    pub fn drop_frozen(&mut self, first: Handle) {
        self.heap.frozen.remove(first);
    }

    /// The first handle and the length of each frozen stretch, ascending.
    pub fn frozen(&self) -> impl Iterator<Item = Span> {
        self.heap.frozen.iter().map(|(first, bytes)| Span { first, length: bytes.len() })
    }

    /// How many frozen stretches have left its heap.
    pub fn dropped_stretches(&self) -> usize {
        self.heap.frozen.vacancies()
    }

    /// The piece of a handle, if that is live.
    pub fn live_piece(&self, handle: Handle) -> Option<Piece> {
        self.pieces.find(handle)
    }

    /// The pieces that have any of these handles, in the order of their handles.
    pub fn pieces_among(&self, handles: Range<Handle>) -> impl Iterator<Item = Piece> {
        self.pieces.among(handles)
    }

    /// From the first live handle of a frozen stretch to its last.
    pub fn reach_of(&self, stretch: Span) -> Option<Range<Offset>> {
        let handles = stretch.first..stretch.first + stretch.length;
        Some(
            self.pieces.among(handles.clone()).next()?.start
                ..self.pieces.last_among(handles)?.end(),
        )
    }

    /// The same text in a heap without dead plain bytes, with a patch for each stretch of its words
    /// that are not frozen. The frozen stretches are shared, and keep their order.
    pub fn in_fresh_heap(&self, pager: &Arc<Pager>) -> Result<(Self, Vec<Patch>)> {
        let mut fresh = Self { heap: self.heap.successor(pager)?, pieces: Pieces::new() };
        let mut moves = foldhash::HashMap::default();
        for (first, bytes) in self.heap.frozen.iter() {
            moves.insert(first, fresh.heap.frozen.add(bytes.clone())?);
        }
        let (mut spans, mut patches) = (self.spans(Offset(0), self.len()).peekable(), Vec::new());
        while let Some(Span { first, mut length }) = spans.next() {
            interrupt::check()?;
            let start = fresh.end();
            let first = if first.is_frozen() {
                moves[&first.stretch()] + (first - first.stretch())
            } else {
                while let Some(next) = spans.next_if(|span| !span.first.is_frozen()) {
                    length += next.length;
                }
                let added = Span { first: Handle(fresh.heap.len()), length };
                let (overlap, mut bytes) = (self.heap.overlap(), Vec::new());
                let look_ahead = overlap.min(self.end() - (start + length));
                self.read(start, length + look_ahead, &mut bytes)?;
                fresh.heap.append(&bytes);
                if look_ahead < overlap {
                    fresh.heap.mark_end(overlap - look_ahead);
                }
                patches.push(Patch { start, removed: Vec::new(), added });
                added.first
            };
            fresh.pieces.replace(&fresh.heap, start..start, Span { first, length })?;
        }
        Ok((fresh, patches))
    }

    pub fn save_frozen(&self, pager: &Arc<Pager>) -> Result<StoredStretches> {
        self.heap.frozen.save(pager)
    }

    pub fn open_frozen(&mut self, stored: &StoredStretches, pager: &Arc<Pager>) -> Result<()> {
        Stretches::open(stored, pager).map(|frozen| self.heap.frozen = frozen)
    }
}
