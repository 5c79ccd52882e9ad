//! Walking a stretch of the suffix array, or a pattern's places, without listing all of it first.

use std::{fmt, iter::FusedIterator, ops::Range, vec};

use super::Index;
use crate::{
    error::{Result, error},
    position::{Offset, Rank},
};

/// Pages double, so that a short walk is cheap and a long one seldom sorts a bucket twice.
const FIRST_PAGE: u64 = if cfg!(test) { 2 } else { 64 };
const LARGEST_PAGE: u64 = if cfg!(test) { 16 } else { 1 << 20 };

/// Offsets in the order of their suffixes, fetched a page at a time.
///
/// [`Index::iter_suffixes`] and [`Index::iter_places`] make one. It ends after an error.
pub struct Offsets<'a> {
    index: &'a Index,
    /// If given, `left` counts within its occurrences, and otherwise within the suffix array.
    pattern: Option<Vec<u8>>,
    left: Range<u64>,
    page: vec::IntoIter<Offset>,
    page_length: u64,
}

impl Index {
    /// The entries of the suffix array that have these ranks.
    ///
    /// Costs one lookup for each page, and about O(1) for each further entry. Fails with `Range`
    /// if the ranks reach past the text's length.
    ///
    /// ```
    /// use suffixd::{Index, Offset, Rank};
    ///
    /// let index = Index::new(b"banana", 32)?;
    /// let first: Result<Vec<_>, _> = index.iter_suffixes(Rank(0)..Rank(6))?.take(2).collect();
    /// assert_eq!(first?, [Offset(5), Offset(3)]);
    /// # Ok::<(), suffixd::Error>(())
    /// ```
    pub fn iter_suffixes(&self, ranks: Range<Rank>) -> Result<Offsets<'_>> {
        let (Rank(end), length) = (ranks.end, self.len());
        if end > length {
            return Err(error!(Range, "the ranks end at {end}, past a text of {length} bytes"));
        }
        Ok(Offsets::new(self, None, ranks.start.0.min(end)..end))
    }

    /// The offsets at which `pattern` occurs, in the order of their suffixes. Unlike
    /// [`Index::locate`] it holds only a page of them, and stopping early saves the rest.
    ///
    /// Costs a count and a lookup for each page. Fails with `Syntax` if the pattern is empty.
    pub fn iter_places(&self, pattern: &[u8]) -> Result<Offsets<'_>> {
        Ok(Offsets::new(self, Some(pattern.into()), 0..self.count(pattern)?))
    }
}

impl<'a> Offsets<'a> {
    fn new(index: &'a Index, pattern: Option<Vec<u8>>, left: Range<u64>) -> Self {
        Self { index, pattern, left, page: Vec::new().into_iter(), page_length: FIRST_PAGE }
    }

    fn fetch(&mut self) -> Result<()> {
        let start = self.left.start;
        let count = self.page_length.min(self.left.end - start);
        let page = match &self.pattern {
            Some(pattern) => self.index.find(pattern)?.page(start, count)?,
            None => self.index.suffixes(Rank(start), count)?,
        };
        self.page = page.into_iter();
        self.left.start += count;
        self.page_length = LARGEST_PAGE.min(2 * self.page_length);
        Ok(())
    }
}

impl Iterator for Offsets<'_> {
    type Item = Result<Offset>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.page.len() == 0
            && !self.left.is_empty()
            && let Err(cause) = self.fetch()
        {
            self.left = 0..0;
            return Some(Err(cause));
        }
        self.page.next().map(Ok)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        let unfetched = (self.left.end - self.left.start) as usize;
        (self.page.len(), Some(self.page.len() + unfetched))
    }
}

impl FusedIterator for Offsets<'_> {}

impl fmt::Debug for Offsets<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Offsets").field("left", &self.size_hint().1).finish()
    }
}
