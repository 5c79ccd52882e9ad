//! Substring queries, and the blocks that the long ones need first.

use std::{ops::Range, sync::Arc};

use super::{Index, check_stretch};
use crate::{error::Result, position::Offset, substring::Substring};

impl Index {
    /// The `length` bytes at `offset`, as if they were the whole text.
    ///
    /// The first long range in a part of the text sorts that part, and from then on each edit
    /// there costs a few times more. Later queries are sublinear in the length.
    pub fn substring(&mut self, offset: Offset, length: u64) -> Result<Substring<'_>> {
        check_stretch(offset, length, self.len())?;
        self.extend_blocks(offset..offset + length)?;
        self.served_substring(offset..offset + length)
    }

    /// The range must lie within the text, as for the two methods below.
    pub(crate) fn serves(&self, range: &Range<Offset>) -> bool {
        self.blocks.serves(&self.text, range)
    }

    pub(crate) fn extend_blocks(&mut self, range: Range<Offset>) -> Result<()> {
        if self.serves(&range) {
            return Ok(());
        }
        Arc::make_mut(&mut self.blocks).extend_to(&self.text, &range, &self.pager)
    }

    pub(crate) fn served_substring(&self, range: Range<Offset>) -> Result<Substring<'_>> {
        Substring::new(self.suffix_array(), &self.blocks, range)
    }

    /// How many words the blocks' trees hold, over all levels.
    pub(crate) fn block_words(&self) -> u64 {
        self.blocks.trees(Offset(0)).iter().map(|(_, range)| range.end - range.start).sum()
    }
}
