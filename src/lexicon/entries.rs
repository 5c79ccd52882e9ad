//! Consecutive words of the text, as a stretch of each part.

use std::ops::Range;

use crate::position::Rank;

/// A place among a segment's suffixes, and how many live ones lie before it.
#[derive(Clone, Copy, Default)]
pub(super) struct SegmentPlace {
    pub rank: u32,
    pub live: u32,
}

#[derive(Clone)]
pub(crate) struct Entries {
    /// Among all words. These are also the ranks of their suffixes, though within one word's run the
    /// two orders differ.
    pub ranks: Range<Rank>,
    pub(super) in_tree: Range<Rank>,
    pub(super) in_segments: Vec<Range<SegmentPlace>>,
}

impl Entries {
    #[inline]
    pub(super) fn new(in_tree: Range<Rank>, in_segments: Vec<Range<SegmentPlace>>) -> Self {
        let mut ranks = in_tree.clone();
        for places in &in_segments {
            ranks = ranks.start + places.start.live.into()..ranks.end + places.end.live.into();
        }
        Self { ranks, in_tree, in_segments }
    }

    /// No entry, and no place among the others.
    pub fn none() -> Self {
        Self::new(Rank(0)..Rank(0), Vec::new())
    }

    #[inline]
    pub fn len(&self) -> u64 {
        self.ranks.end - self.ranks.start
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.ranks.is_empty()
    }

    /// Those that come before `inner`, which starts among them or at their end.
    pub fn before(&self, inner: &Self) -> Self {
        let both = self.in_segments.iter().zip(&inner.in_segments);
        let in_segments = both.map(|(own, inner)| own.start..inner.start).collect();
        Self::new(self.in_tree.start..inner.in_tree.start, in_segments)
    }

    /// Those that come after `inner`, which ends among them or at their start.
    pub fn after(&self, inner: &Self) -> Self {
        let both = self.in_segments.iter().zip(&inner.in_segments);
        let in_segments = both.map(|(own, inner)| inner.end..own.end).collect();
        Self::new(inner.in_tree.end..self.in_tree.end, in_segments)
    }

    /// Leaves out the first, which must be one of the text's last k - 1 words. Those are never frozen.
    pub fn skip_short_word(&mut self) {
        self.ranks.start += 1;
        self.in_tree.start += 1;
    }
}
