//! The queries of an index. Each checks its arguments, and leaves the work to the layers below.

use std::borrow::Cow;

use super::{Index, check_stretch};
use crate::{
    error::{Result, error},
    position::{Offset, Rank, check_position, ranks_from},
    search::{Matches, Searcher},
    work::interrupt,
};

const COUNT_BATCH: usize = 48;
const BWT_BATCH: usize = if cfg!(test) { 7 } else { 4096 };

impl Index {
    /// The `length` bytes at `offset`.
    ///
    /// Costs O(log n + `length`). Fails with `Range` if the stretch reaches past the text's end.
    pub fn read(&self, offset: Offset, length: u64) -> Result<Vec<u8>> {
        check_stretch(offset, length, self.len())?;
        let mut bytes = Vec::new();
        self.text.read(offset, length, &mut bytes)?;
        Ok(bytes)
    }

    /// The offset of the suffix that has `rank` smaller ones.
    ///
    /// Costs a lookup. Fails with `Range` unless the rank is below the text's length.
    pub fn suffix(&self, rank: Rank) -> Result<Offset> {
        check_position("rank", rank.0, self.len())?;
        self.suffix_array().suffix(rank)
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
        self.suffix_array().walk(ranks_from(rank, count, self.len())?, |offset| {
            offsets.push(offset);
            Ok(())
        })?;
        Ok(offsets)
    }

    /// The next `count` entries of the LCP array: what each suffix shares with the one before.
    ///
    /// Costs as [`Index::suffixes`], and an extension for each entry. Fails as that does.
    pub fn lcps(&self, rank: Rank, count: u64) -> Result<Vec<u64>> {
        self.suffix_array().lcps(ranks_from(rank, count, self.len())?)
    }

    /// The next `count` bytes of the Burrows-Wheeler transform: the byte before each suffix, and
    /// the last byte for the whole text.
    ///
    /// Costs and fails as [`Index::suffixes`] does.
    pub fn bwt(&self, rank: Rank, count: u64) -> Result<Vec<u8>> {
        let (ranks, mut bytes) = (ranks_from(rank, count, self.len())?, Vec::new());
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
        check_position("offset", offset.0, self.len())?;
        self.suffix_array().rank(offset)
    }

    /// How many bytes agree from `a` and `b` on.
    ///
    /// Costs O(log² n), and past 8 KiB [rests on fingerprints](crate#fingerprints). Fails with
    /// `Range` if an offset is past the text's end.
    pub fn lce(&self, a: Offset, b: Offset) -> Result<u64> {
        check_stretch(a.max(b), 0, self.len())?;
        self.text.lce(a, b)
    }

    /// How many bytes agree just before `a` and `b`.
    ///
    /// Costs and fails as [`Index::lce`] does.
    pub fn lce_back(&self, a: Offset, b: Offset) -> Result<u64> {
        check_stretch(a.max(b), 0, self.len())?;
        self.text.lce_back(a, b)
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
    pub(crate) fn find(&self, pattern: &[u8]) -> Result<Matches<'_>> {
        self.searcher().find(&self.as_stored(pattern)?)
    }

    #[inline]
    pub(super) fn searcher(&self) -> Searcher<'_> {
        Searcher { suffixes: self.suffix_array(), documents: self.documents() }
    }

    #[inline]
    pub(super) fn in_own_case<'p>(&self, bytes: &'p [u8]) -> Cow<'p, [u8]> {
        let is_folded = self.documents().is_some_and(|it| it.rules().is_upper_case);
        if is_folded { bytes.to_ascii_uppercase().into() } else { bytes.into() }
    }

    /// A pattern in the case of the text.
    #[inline]
    pub(super) fn as_stored<'p>(&self, pattern: &'p [u8]) -> Result<Cow<'p, [u8]>> {
        if pattern.is_empty() {
            return Err(error!(Syntax, "the pattern is empty"));
        }
        Ok(self.in_own_case(pattern))
    }
}
