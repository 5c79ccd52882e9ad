//! The suffix array and its inverse (sections 4 and 5 of the paper).
//!
//! The k-words tree counts the suffixes that differ within k bytes. The rest share a word: they
//! are that word's bucket, which is read as O(n / k) clusters and never unpacked.

mod bucket;
mod cluster;
mod cluster_list;
mod lcp;
mod selection;
mod tree;

use std::ops::Range;

pub(crate) use bucket::Bucket;
pub(crate) use cluster::Cluster;
pub(crate) use selection::select_suffix;
pub use tree::Node;

use crate::{
    error::Result,
    pages::pin,
    position::{Offset, Rank},
    text::Text,
    words::{Cursor, Probe, WordTree},
    work::interrupt,
};

/// A text with its k-words tree. Callers keep offsets and ranks below the text's length.
#[derive(Clone, Copy)]
pub(crate) struct SuffixArray<'a> {
    pub text: &'a Text,
    pub words: &'a WordTree,
}

impl<'a> SuffixArray<'a> {
    pub fn cursor(&self) -> Cursor<'a> {
        self.words.cursor(self.text.heap())
    }

    /// The suffixes of a run of entries that share a word.
    pub fn bucket(&self, cursor: &mut Cursor, ranks: Range<Rank>) -> Result<Bucket<'a>> {
        let mut bucket = Bucket::new(self.text, self.text.end());
        bucket.gather_run(cursor, ranks, self.text.end())?;
        Ok(bucket)
    }

    pub fn suffix(&self, rank: Rank) -> Result<Offset> {
        let mut cursor = self.cursor();
        let ranks = cursor.bucket_at(rank)?;
        let within = rank - ranks.start;
        self.bucket(&mut cursor, ranks)?.select(within)
    }

    fn ranks_of_word(&self, offset: Offset) -> Result<Range<Rank>> {
        self.words.range(&Probe::word(self.text.heap(), self.text.handle_at(offset), &pin())?)
    }

    pub fn rank(&self, offset: Offset) -> Result<Rank> {
        let ranks = self.ranks_of_word(offset)?;
        if ranks.end - ranks.start == 1 {
            return Ok(ranks.start);
        }
        Ok(ranks.start + self.bucket(&mut self.cursor(), ranks)?.count_before(offset)?)
    }

    /// Shows `visit` the suffixes of `ranks` in order. The tree is walked once, and each bucket is
    /// sorted once; of the two at the ends, only the part that is asked for.
    pub fn walk(
        &self,
        ranks: Range<Rank>,
        mut visit: impl FnMut(Offset) -> Result<()>,
    ) -> Result<()> {
        let (mut cursor, mut next) = (self.cursor(), ranks.start);
        let mut visit = |offset| interrupt::check().and_then(|()| visit(offset));
        while next < ranks.end {
            let run = if next == ranks.start {
                cursor.bucket_at(next)?
            } else {
                cursor.bucket_from(next, Rank(self.text.symbols()))?
            };
            let wanted = next - run.start..run.end.min(ranks.end) - run.start;
            next = run.end;
            self.bucket(&mut cursor, run)?.sorted(wanted, &mut visit)?;
        }
        Ok(())
    }
}
