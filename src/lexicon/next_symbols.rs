//! The symbols that follow a context in the words that start with it.
//!
//! The words that go on alike are consecutive, so a run of them is passed over and not read.

use std::ops::Range;

use super::{Entries, Lexicon, PartEntry};
use crate::{error::Result, pages::pin, position::Rank, words::Probe};

/// Reading the next symbols of this many entries together costs about one search.
pub(crate) const FEW: u64 = if cfg!(test) { 4 } else { 48 };

/// A symbol, and how often it follows.
pub(crate) type Counted = (u32, u64);

/// Leaves each symbol once, ascending.
pub(crate) fn add_up(counts: &mut Vec<Counted>) {
    counts.sort_unstable();
    counts.dedup_by(|next, kept| {
        kept.1 += if next.0 == kept.0 { next.1 } else { 0 };
        next.0 == kept.0
    });
}

/// In each method the entries start with the context, and a symbol follows that in all of them.
impl Lexicon<'_> {
    /// Ascending.
    pub fn next_symbols(&self, entries: &Entries, context: &[u8]) -> Result<Vec<Counted>> {
        let mut counts = self.next_in_tree(entries.in_tree.clone(), context)?;
        let (depth, of_tree) = (self.text.width().count(context.len() as u64), counts.len());
        for (segment, places) in self.frozen_parts(entries) {
            let ranks = places.start.rank..places.end.rank;
            segment.tally(ranks, depth, &mut |symbol, count| counts.push((symbol, count)))?;
        }
        if counts.len() > of_tree {
            add_up(&mut counts);
        }
        Ok(counts)
    }

    /// The symbol that follows in the entry that `middle` gives.
    pub fn middle_symbol(&self, entries: &Entries, context: &[u8]) -> Result<u32> {
        let length = context.len() as u64;
        match self.entry_near(entries, entries.len() / 2)? {
            PartEntry::OfSegment(segment, rank) => {
                segment.symbol_at(rank, self.text.width().count(length))
            }
            entry => self.heap().symbol(self.handle_of(entry)? + length, &pin()),
        }
    }

    /// Reads a few entries at a time, and passes over each run that is longer than that.
    fn next_in_tree(
        &self,
        Range { mut start, end }: Range<Rank>,
        context: &[u8],
    ) -> Result<Vec<Counted>> {
        let (heap, mut counts, mut cursor) = (self.heap(), Vec::<Counted>::new(), self.cursor());
        while start < end {
            let mut handles = cursor.list(start..end.min(start + FEW))?;
            handles.iter_mut().for_each(|handle| *handle += context.len() as u64);
            heap.symbols(&handles, |symbol| match counts.last_mut() {
                Some(last) if last.0 == symbol => last.1 += 1,
                _ => counts.push((symbol, 1)),
            })?;
            start += handles.len() as u64;
            if let Some((symbol, count)) = counts.last_mut().filter(|it| start < end && it.1 >= FEW)
            {
                let mut longer = context.to_vec();
                heap.width().push_stored(*symbol, &mut longer);
                let next = self.tree.range(&Probe::pattern(heap, &longer, &pin()))?.end;
                *count += next - start;
                start = next;
                cursor.jump_to(start);
            }
        }
        Ok(counts)
    }
}
