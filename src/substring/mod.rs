//! What would the answers be if this range were the whole text? (Sections 6.1 and 6.2.)
//!
//! A short range is sorted outright. A long one is answered from blocks, and nothing is edited to
//! do so: each comparison stops at the range's end, or wraps there.

mod blocks;
mod cover;
mod lyndon;

use std::{fmt, ops::Range, sync::Arc};

use blocks::RangeParts;
pub(crate) use blocks::{StoredBlock, WordBlock};
use cover::Cover;

use crate::{
    error::{Result, error},
    pages::Pager,
    position::{Offset, Rank, check_position, ranks_from},
    suffix::SuffixArray,
    text::PiecedText,
    words::Sorted,
};

/// Listing one suffix from the blocks costs about as much as sorting this many.
const LISTING_COST: u64 = if cfg!(test) { 1 } else { 16 };

/// A stretch of an [`Index`](crate::Index), as if it were the whole text. Ranks and offsets count
/// from its start.
///
/// A stretch of up to about 64 KiB is sorted for each query. A longer one is answered from blocks,
/// in O(k + length / k) times logarithms. Each method fails with `Range` if its rank or offset is
/// not within the stretch, or the stretch is empty.
pub struct Substring<'a> {
    text: &'a PiecedText,
    range: Range<Offset>,
    /// None if it is short.
    cover: Option<Cover<'a>>,
}

impl fmt::Debug for Substring<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Substring").field(&self.range).finish()
    }
}

/// Where the range's whole words start; none if it is short.
fn whole_words(text: &PiecedText, range: &Range<Offset>) -> Option<Range<Offset>> {
    let (length, k) = (range.end - range.start, text.heap().k());
    (length > 4 * text.heap().shape().block_bytes + 2 * k)
        .then(|| range.start..range.end - text.heap().overlap())
}

impl WordBlock {
    /// Whether `Substring::new` can do with this root for that range.
    pub fn serves(&self, text: &PiecedText, range: &Range<Offset>) -> bool {
        let (shape, parts) = (text.heap().shape(), &mut RangeParts::default());
        whole_words(text, range).is_none_or(|words| self.cover(Offset(0), &words, shape, parts))
    }

    /// Sees to it that this root serves the range.
    pub fn extend_to(
        &mut self,
        text: &PiecedText,
        range: &Range<Offset>,
        pager: &Arc<Pager>,
        sort_bytes: u64,
    ) -> Result<()> {
        whole_words(text, range)
            .map_or(Ok(()), |words| self.prepare(Offset(0), &words, text, pager, sort_bytes))
    }
}

impl<'a> Substring<'a> {
    pub(crate) fn new(
        suffixes: SuffixArray<'a>,
        root: &'a WordBlock,
        range: Range<Offset>,
    ) -> Result<Self> {
        let text = suffixes.text;
        let cover = whole_words(text, &range).map(|words| {
            let mut parts = RangeParts::default();
            let is_covered = root.cover(Offset(0), &words, text.heap().shape(), &mut parts);
            assert!(is_covered, "callers extend the blocks to the range first");
            Cover::new(suffixes, range.clone(), parts)
        });
        Ok(Self { text, cover: cover.transpose()?, range })
    }

    /// In symbols, as are all its arguments and results.
    fn length(&self) -> u64 {
        self.text.width().count(self.range.end - self.range.start)
    }

    fn in_symbols(&self, offset: Offset) -> Offset {
        Offset(self.text.width().count(offset.0))
    }

    fn sorted(&self) -> Result<Sorted> {
        Ok(Sorted::suffixes(&self.bytes()?)?.of_whole_symbols(self.text.width()))
    }

    fn bytes(&self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.text.read(self.range.start, self.range.end - self.range.start, &mut bytes)?;
        Ok(bytes)
    }

    /// The offset of the suffix that has `rank` smaller ones.
    pub fn suffix(&self, rank: Rank) -> Result<Offset> {
        Ok(self.suffixes(rank, 1)?[0])
    }

    /// The next `count` entries of the suffix array from `rank` on; fewer at its end.
    pub fn suffixes(&self, rank: Rank, count: u64) -> Result<Vec<Offset>> {
        Ok(self.byte_offsets(rank, count)?.into_iter().map(|it| self.in_symbols(it)).collect())
    }

    fn byte_offsets(&self, rank: Rank, count: u64) -> Result<Vec<Offset>> {
        let Range { start: Rank(start), end: Rank(end) } =
            ranks_from(rank, count, self.length(), self.text.width())?;
        match &self.cover {
            _ if count == 0 => Ok(Vec::new()),
            Some(cover) if (end - start) * LISTING_COST < self.length() => {
                let offsets = cover.suffixes(start..end)?.into_iter();
                Ok(offsets.map(|offset| offset - self.range.start.0).collect())
            }
            _ => {
                let sorted = self.sorted()?;
                Ok((start..end).map(|rank| Offset(sorted.get(rank as usize) as u64)).collect())
            }
        }
    }

    /// How many suffixes are smaller than the one at `offset`.
    pub fn rank(&self, offset: Offset) -> Result<Rank> {
        check_position("offset", offset.0, self.length(), self.text.width())?;
        let offset = Offset(self.text.width().span(offset.0));
        if let Some(cover) = &self.cover {
            return cover.rank(self.range.start + offset.0).map(Rank);
        }
        let sorted = self.sorted()?;
        Ok(Rank((0..).take_while(|&rank| sorted.get(rank) as u64 != offset.0).count() as u64))
    }

    /// The next `count` bytes of the Burrows-Wheeler transform from `rank` on; fewer at its end.
    pub fn bwt(&self, rank: Rank, count: u64) -> Result<Vec<u8>> {
        self.text.bytes_before(&self.byte_offsets(rank, count)?, &self.range)
    }

    /// Where the least rotation starts: the first such place, if there are several.
    pub fn least_rotation(&self) -> Result<Offset> {
        match &self.cover {
            _ if self.range.is_empty() => Err(error!(Range, "a range of 0 bytes has no rotation")),
            Some(cover) => Ok(self.in_symbols(cover.least_rotation()? - self.range.start.0)),
            None => Ok(Offset(lyndon::least_rotation(&self.bytes()?, self.text.width()))),
        }
    }
}
