//! The queries of an index. Each checks its arguments, and leaves the work to the layers below.

use super::{Index, check_stretch};
use crate::{
    error::{Result, error},
    position::{Offset, Rank},
    search::Matches,
};

impl Index {
    /// The `length` bytes at `offset`.
    pub fn read(&self, offset: Offset, length: u64) -> Result<Vec<u8>> {
        check_stretch(offset, length, self.len())?;
        let mut bytes = Vec::new();
        self.text.read(offset, length, &mut bytes)?;
        Ok(bytes)
    }

    /// The offset of the suffix that has `rank` smaller ones.
    pub fn suffix(&self, rank: Rank) -> Result<Offset> {
        check_suffix("rank", rank.0, self.len())?;
        self.suffix_array().suffix(rank)
    }

    /// The next `count` entries of the suffix array from `rank` on; fewer at its end.
    pub fn suffixes(&self, rank: Rank, count: u64) -> Result<Vec<Offset>> {
        check_suffix("rank", rank.0, self.len())?;
        let mut offsets = Vec::new();
        self.suffix_array().walk(rank..rank + count.min(self.len() - rank.0), |offset| {
            offsets.push(offset);
            Ok(())
        })?;
        Ok(offsets)
    }

    /// How many suffixes are smaller than the one at `offset`.
    pub fn rank(&self, offset: Offset) -> Result<Rank> {
        check_suffix("offset", offset.0, self.len())?;
        self.suffix_array().rank(offset)
    }

    /// How many bytes agree from `a` and `b` on.
    pub fn lce(&self, a: Offset, b: Offset) -> Result<u64> {
        check_stretch(a.max(b), 0, self.len())?;
        self.text.lce(a, b)
    }

    /// How many bytes agree just before `a` and `b`.
    pub fn lce_back(&self, a: Offset, b: Offset) -> Result<u64> {
        check_stretch(a.max(b), 0, self.len())?;
        self.text.lce_back(a, b)
    }

    /// How often `pattern` occurs. Occurrences may overlap.
    pub fn count(&self, pattern: &[u8]) -> Result<u64> {
        Ok(self.find(pattern)?.count())
    }

    /// Every offset at which `pattern` occurs, ascending.
    pub fn locate(&self, pattern: &[u8]) -> Result<Vec<Offset>> {
        self.find(pattern)?.ascending()
    }

    #[inline]
    pub(crate) fn find(&self, pattern: &[u8]) -> Result<Matches<'_>> {
        if pattern.is_empty() {
            return Err(error!(Syntax, "the pattern is empty"));
        }
        Matches::find(self.suffix_array(), pattern)
    }
}

/// Whether a text of `length` bytes has a suffix with that rank or offset.
pub(super) fn check_suffix(what: &str, position: u64, length: u64) -> Result<()> {
    if position < length {
        return Ok(());
    }
    Err(error!(Range, "{what} {position} is outside a text of {length} bytes"))
}
