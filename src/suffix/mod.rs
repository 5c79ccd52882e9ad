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
    lexicon::{Entries, Lexicon, Occurrences},
    position::{Offset, Rank},
    text::PiecedText,
    words::Cursor,
    work::interrupt,
};

/// A text with its words. Callers keep offsets and ranks below the text's length.
#[derive(Clone, Copy)]
pub(crate) struct SuffixArray<'a> {
    pub text: &'a PiecedText,
    pub words: Lexicon<'a>,
}

impl<'a> SuffixArray<'a> {
    /// The suffixes of all entries of one word.
    pub fn bucket(&self, entries: &Entries) -> Result<Bucket<'a>> {
        self.gather(&mut self.words.cursor(), self.words.occurrences(entries)?)
    }

    #[inline]
    fn gather(&self, cursor: &mut Cursor, occurrences: Occurrences) -> Result<Bucket<'a>> {
        let (Occurrences { in_tree, listed, .. }, end) = (occurrences, self.text.end());
        let mut bucket = Bucket::new(self.text, end);
        bucket.gather_run(cursor, in_tree, end)?;
        bucket.gather(listed.len(), end, |index| Ok(listed.get(index)))?;
        Ok(bucket)
    }

    pub fn suffix(&self, rank: Rank) -> Result<Offset> {
        let mut cursor = self.words.cursor();
        let occurrences = self.words.bucket_at(&mut cursor, rank)?;
        let within = rank - occurrences.ranks.start;
        self.gather(&mut cursor, occurrences)?.select(within)
    }

    fn entries_of_word(&self, offset: Offset) -> Result<Entries> {
        self.words.find_word(self.text.handle_at(offset))
    }

    pub fn rank(&self, offset: Offset) -> Result<Rank> {
        let entries = self.entries_of_word(offset)?;
        if entries.len() == 1 {
            return Ok(entries.ranks.start);
        }
        Ok(entries.ranks.start + self.bucket(&entries)?.count_before(offset)?)
    }

    /// Shows `visit` the suffixes of `ranks` in order. The words are walked once, and each bucket is
    /// sorted once; of the two at the ends, only the part that is asked for.
    pub fn walk(
        &self,
        ranks: Range<Rank>,
        mut visit: impl FnMut(Offset) -> Result<()>,
    ) -> Result<()> {
        let mut visit = |offset| interrupt::check().and_then(|()| visit(offset));
        self.words.each_bucket(ranks.clone(), |cursor, occurrences| {
            let Range { start, end } = occurrences.ranks;
            let wanted = start.max(ranks.start) - start..end.min(ranks.end) - start;
            self.gather(cursor, occurrences)?.sorted(wanted, &mut visit)
        })
    }
}
