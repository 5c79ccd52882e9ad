//! Substring queries, and the blocks that the long ones need first.

use std::{ops::Range, sync::Arc};

use super::Index;
use crate::{error::Result, position::Offset, substring::Substring};

impl Index {
    /// The `length` bytes at `offset`, as if they were the whole text.
    ///
    /// The first range of over 64 KiB in a part of the text builds blocks for that part, which takes
    /// a few sorts of it. From then on each edit there costs two to four times as much, and a query
    /// O(k + length / k). Fails with `Range` if the stretch reaches past the text's end.
    ///
    /// ```
    /// use suffixd::{Index, Offset, Rank};
    ///
    /// let mut index = Index::new(b"mississippi", 32)?;
    /// let ssi = index.substring(Offset(2), 3)?;
    /// assert_eq!(ssi.suffixes(Rank(0), 3)?, [Offset(2), Offset(1), Offset(0)]);
    /// # Ok::<(), suffixd::Error>(())
    /// ```
    pub fn substring(&mut self, offset: Offset, length: u64) -> Result<Substring<'_>> {
        self.bytes_of(offset, length)?;
        self.extend_blocks(offset..offset + length, u64::MAX)?;
        self.served_substring(offset..offset + length)
    }

    /// The same on a shared index. It builds nothing, so it gives `None` for a long stretch whose
    /// blocks [`Index::substring`] has not built.
    ///
    /// Costs O(k log n). Fails with `Range` if the stretch reaches past the text's end.
    pub fn shared_substring(&self, offset: Offset, length: u64) -> Result<Option<Substring<'_>>> {
        self.bytes_of(offset, length)?;
        let range = offset..offset + length;
        self.serves(&range).then(|| self.served_substring(range)).transpose()
    }

    /// The range must lie within the text, as for the two methods below.
    pub(crate) fn serves(&self, range: &Range<Offset>) -> bool {
        self.blocks.serves(&self.text, &self.range_in_bytes(range))
    }

    pub(crate) fn extend_blocks(&mut self, range: Range<Offset>, sort_bytes: u64) -> Result<()> {
        if self.serves(&range) {
            return Ok(());
        }
        let range = self.range_in_bytes(&range);
        Arc::make_mut(&mut self.blocks).extend_to(&self.text, &range, &self.pager, sort_bytes)
    }

    pub(crate) fn served_substring(&self, range: Range<Offset>) -> Result<Substring<'_>> {
        Substring::new(self.suffix_array(), &self.blocks, self.range_in_bytes(&range))
    }

    fn range_in_bytes(&self, range: &Range<Offset>) -> Range<Offset> {
        self.in_bytes(range.start)..self.in_bytes(range.end)
    }

    /// How many words the blocks' trees hold, over all levels.
    pub(crate) fn block_words(&self) -> u64 {
        self.blocks.trees(Offset(0)).iter().map(|(tree, _)| tree.len()).sum()
    }
}
