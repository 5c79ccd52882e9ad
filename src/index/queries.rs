//! The queries of an index. Each checks its arguments, and leaves the work to the layers below.

use std::{borrow::Cow, ops::Range};

use super::Index;
use crate::{
    error::{Result, error},
    position::{Offset, Rank, check_position, ranks_from},
    search::{Matches, Searcher},
    work::interrupt,
};

const COUNT_BATCH: usize = 48;
const BWT_BATCH: usize = if cfg!(test) { 7 } else { 4096 };

/// The occurrences of a pattern, counted but not listed.
pub(crate) struct Unlisted<'a> {
    index: &'a Index,
    matches: Matches<'a>,
}

impl Unlisted<'_> {
    pub fn count(&self) -> u64 {
        self.matches.count()
    }

    pub fn ascending(&self) -> Result<Vec<Offset>> {
        Ok(self.index.all_in_symbols(self.matches.ascending()?))
    }

    /// In the order of their suffixes.
    pub fn page(self, skip: u64, count: u64) -> Result<Vec<Offset>> {
        Ok(self.index.all_in_symbols(self.matches.page(skip, count)?))
    }
}

impl Index {
    /// The `length` bytes at `offset`.
    ///
    /// Costs O(log n + `length`). Fails with `Range` if the stretch reaches past the text's end.
    pub fn read(&self, offset: Offset, length: u64) -> Result<Vec<u8>> {
        let (stretch, mut bytes) = (self.bytes_of(offset, length)?, Vec::new());
        self.text.read(stretch.start, stretch.end - stretch.start, &mut bytes)?;
        self.width().flip(&mut bytes);
        Ok(bytes)
    }

    /// Any `length` bytes of the packed symbols, from byte `start` on.
    pub(crate) fn read_bytes(&self, start: u64, length: u64) -> Result<Vec<u8>> {
        let width = self.width();
        let (first, end) = (width.count(start), (start + length).div_ceil(width.bytes()));
        let mut bytes = self.read(Offset(first), end - first)?;
        bytes.drain(..(start - width.span(first)) as usize);
        bytes.truncate(length as usize);
        Ok(bytes)
    }

    pub(crate) fn check_position(&self, what: &str, position: u64) -> Result<()> {
        check_position(what, position, self.len(), self.width())
    }

    fn ranks_from(&self, rank: Rank, count: u64) -> Result<Range<Rank>> {
        ranks_from(rank, count, self.len(), self.width())
    }

    /// The offset of the suffix that has `rank` smaller ones.
    ///
    /// Costs a lookup. Fails with `Range` unless the rank is below the text's length.
    pub fn suffix(&self, rank: Rank) -> Result<Offset> {
        self.check_position("rank", rank.0)?;
        self.suffix_array().suffix(rank).map(|offset| self.in_symbols(offset))
    }

    /// The next `count` entries of the suffix array from `rank` on; fewer at its end.
    ///
    /// Costs a lookup, and about O(1) for each further entry. Fails as [`Index::suffix`] does.
    ///
    /// ```
    /// # use suffixd::{Index, Offset, Rank};
    /// let index = Index::new(b"banana", 32)?;
    /// assert_eq!(index.suffixes(Rank(0), 3)?, [Offset(5), Offset(3), Offset(1)]);
    /// assert_eq!(index.lcps(Rank(0), 3)?, [0, 1, 3]);
    /// assert_eq!(index.bwt(Rank(0), 6)?, b"nnbaaa");
    /// # Ok::<(), suffixd::Error>(())
    /// ```
    pub fn suffixes(&self, rank: Rank, count: u64) -> Result<Vec<Offset>> {
        let mut offsets = Vec::new();
        self.suffix_array().walk(self.ranks_from(rank, count)?, |offset| {
            offsets.push(self.in_symbols(offset));
            Ok(())
        })?;
        Ok(offsets)
    }

    /// The next `count` entries of the LCP array: what each suffix shares with the one before.
    ///
    /// Costs as [`Index::suffixes`], and an extension for each entry. Fails as that does.
    pub fn lcps(&self, rank: Rank, count: u64) -> Result<Vec<u64>> {
        self.suffix_array().lcps(self.ranks_from(rank, count)?)
    }

    /// The next `count` bytes of the Burrows-Wheeler transform: the byte before each suffix, and
    /// the last byte for the whole text.
    ///
    /// Costs and fails as [`Index::suffixes`] does.
    pub fn bwt(&self, rank: Rank, count: u64) -> Result<Vec<u8>> {
        let (ranks, mut bytes) = (self.ranks_from(rank, count)?, Vec::new());
        let (whole, mut batch) = (Offset(0)..self.text.end(), Vec::new());
        self.suffix_array().walk(ranks, |offset| {
            batch.push(offset);
            if batch.len() == BWT_BATCH {
                bytes.extend(self.text.bytes_before(&std::mem::take(&mut batch), &whole)?);
            }
            Ok(())
        })?;
        bytes.extend(self.text.bytes_before(&batch, &whole)?);
        Ok(bytes)
    }

    /// How many suffixes are smaller than the one at `offset`.
    ///
    /// Costs a lookup. Fails with `Range` unless the offset is below the text's length.
    pub fn rank(&self, offset: Offset) -> Result<Rank> {
        self.check_position("offset", offset.0)?;
        self.suffix_array().rank(self.in_bytes(offset))
    }

    /// How many bytes agree from `a` and `b` on.
    ///
    /// Costs O(log² n), and past 8 KiB [rests on fingerprints](crate#fingerprints). Fails with
    /// `Range` if an offset is past the text's end.
    pub fn lce(&self, a: Offset, b: Offset) -> Result<u64> {
        self.bytes_of(a.max(b), 0)?;
        Ok(self.width().count(self.text.lce(self.in_bytes(a), self.in_bytes(b))?))
    }

    /// How many bytes agree just before `a` and `b`.
    ///
    /// Costs and fails as [`Index::lce`] does.
    pub fn lce_back(&self, a: Offset, b: Offset) -> Result<u64> {
        self.bytes_of(a.max(b), 0)?;
        Ok(self.width().count(self.text.lce_back(self.in_bytes(a), self.in_bytes(b))?))
    }

    /// How often `pattern` occurs. Occurrences may overlap.
    ///
    /// Costs O(log n) comparisons for up to k bytes. A longer pattern also costs a comparison for
    /// each cluster of its rarest k bytes. Fails with `Syntax` if the pattern is empty.
    ///
    /// ```
    /// # use suffixd::{Index, Offset, Rank};
    /// let index = Index::new(b"banana", 32)?;
    /// assert_eq!(index.count(b"ana")?, 2);
    /// # Ok::<(), suffixd::Error>(())
    /// ```
    pub fn count(&self, pattern: &[u8]) -> Result<u64> {
        self.searcher().count(&self.as_stored(pattern)?)
    }

    /// How often each pattern occurs. For many patterns it is faster than [`Index::count`].
    ///
    /// It takes about half the time for each, since their cache misses overlap, and fails as that does.
    pub fn count_each(&self, patterns: &[impl AsRef<[u8]>]) -> Result<Vec<u64>> {
        let mut counts = Vec::with_capacity(patterns.len());
        for batch in patterns.chunks(COUNT_BATCH) {
            interrupt::check_now()?;
            let stored = batch.iter().map(|pattern| self.as_stored(pattern.as_ref()));
            counts.extend(self.searcher().count_each(&stored.collect::<Result<Vec<_>>>()?)?);
        }
        Ok(counts)
    }

    /// Every offset at which `pattern` occurs, ascending.
    ///
    /// Costs a count, and O(log n) for each offset. Fails with `Syntax` if the pattern is empty.
    pub fn locate(&self, pattern: &[u8]) -> Result<Vec<Offset>> {
        self.find(pattern)?.ascending()
    }

    #[inline]
    pub(crate) fn find(&self, pattern: &[u8]) -> Result<Unlisted<'_>> {
        Ok(Unlisted { index: self, matches: self.searcher().find(&self.as_stored(pattern)?)? })
    }

    #[inline]
    pub(super) fn searcher(&self) -> Searcher<'_> {
        Searcher { suffixes: self.suffix_array(), documents: self.documents(), subset: None }
    }

    /// Packed symbols in the text's case and the heap's order.
    #[inline]
    pub(super) fn stored<'p>(&self, packed: &'p [u8]) -> Result<Cow<'p, [u8]>> {
        let is_upper_case = self.documents().is_some_and(|it| it.rules().is_upper_case);
        if is_upper_case {
            Ok(packed.to_ascii_uppercase().into())
        } else {
            self.width().stored(packed)
        }
    }

    /// The same for a pattern, which must not be empty.
    #[inline]
    pub(super) fn as_stored<'p>(&self, pattern: &'p [u8]) -> Result<Cow<'p, [u8]>> {
        if pattern.is_empty() {
            return Err(error!(Syntax, "the pattern is empty"));
        }
        self.stored(pattern)
    }
}
