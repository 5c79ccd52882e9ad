//! Walking the words in order.
//!
//! One tree is read leaf by leaf. Several parts are cut at the same word every so often, and what
//! lies between two cuts is merged by reading those words.

use std::ops::Range;

use super::{Entries, Lexicon, Occurrences, occurrences::Strides};
use crate::{
    error::Result,
    pages::pin,
    position::{Handle, Rank},
    words::{Cursor, Probe},
    work::{interrupt, ordering},
};

const MERGED_AT_ONCE: u64 = if cfg!(test) { 9 } else { 1 << 18 };
/// Words that start alike for so long are compared in the heap.
const KEY_BYTES: usize = if cfg!(test) { 4 } else { 32 };

enum EntryStretch<'e> {
    OneWord(&'e Entries),
    /// Fewer entries than were asked for.
    Words(&'e Entries),
}

#[derive(Clone, Copy)]
struct KeyedHandle {
    key: [u8; KEY_BYTES],
    handle: Handle,
}

impl Lexicon<'_> {
    /// The occurrences of the word that has this rank, which must exist.
    #[inline]
    pub fn bucket_at(&self, cursor: &mut Cursor, rank: Rank) -> Result<Occurrences> {
        if self.segments.is_empty() {
            return cursor.bucket_at(rank).map(Occurrences::of_tree);
        }
        self.occurrences(&self.word_of_rank(rank)?)
    }

    /// Shows `visit` the occurrences of each word that has any of these ranks, in order.
    pub fn each_bucket(
        &self,
        ranks: Range<Rank>,
        mut visit: impl FnMut(&mut Cursor, Occurrences) -> Result<()>,
    ) -> Result<()> {
        let (cursor, mut next) = (&mut self.cursor(), ranks.start);
        if !self.segments.is_empty() {
            return self.each_stretch(ranks, MERGED_AT_ONCE, |stretch| match stretch {
                EntryStretch::OneWord(entries) => visit(cursor, self.occurrences(entries)?),
                EntryStretch::Words(entries) => self.merge(entries, |bucket| visit(cursor, bucket)),
            });
        }
        while next < ranks.end {
            let run = match next == ranks.start {
                true => cursor.bucket_at(next)?,
                false => cursor.bucket_from(next, Rank(self.text.symbols()))?,
            };
            next = run.end;
            visit(cursor, Occurrences::of_tree(run))?;
        }
        Ok(())
    }

    /// Shows `visit` the handles of a plain text's words in order, `size` at a time.
    pub fn each_batch(
        &self,
        ranks: Range<Rank>,
        size: u64,
        mut visit: impl FnMut(Vec<Handle>) -> Result<()>,
    ) -> Result<()> {
        let mut cursor = self.cursor();
        let mut starts = (ranks.start.0..ranks.end.0).step_by(size as usize).map(Rank);
        starts.try_for_each(|start| visit(cursor.list(start..ranks.end.min(start + size))?))
    }

    fn each_stretch(
        &self,
        ranks: Range<Rank>,
        size: u64,
        mut visit: impl FnMut(EntryStretch) -> Result<()>,
    ) -> Result<()> {
        if ranks.is_empty() {
            return Ok(());
        }
        let (all, mut cut) = (self.all(), self.word_of_rank(ranks.start)?);
        loop {
            visit(EntryStretch::OneWord(&cut))?;
            if cut.ranks.end >= ranks.end {
                return Ok(());
            }
            let next = self.word_of_rank(ranks.end.min(cut.ranks.end + size) - 1)?;
            visit(EntryStretch::Words(&all.after(&cut).before(&next)))?;
            cut = next;
        }
    }

    /// Shows `visit` the occurrences of each of these whole words.
    fn merge(
        &self,
        entries: &Entries,
        mut visit: impl FnMut(Occurrences) -> Result<()>,
    ) -> Result<()> {
        let (heap, mut handles, mut word) = (self.heap(), self.handles(entries)?, Vec::new());
        // In this order each page is unpacked once.
        ordering::sort_by_key(&mut handles, |&handle| handle)?;
        let keyed = handles.into_iter().map(|handle| {
            interrupt::check()?;
            word.clear();
            heap.read(handle, heap.k().min(KEY_BYTES as u64), &mut word)?;
            let mut key = [0; KEY_BYTES];
            key[..word.len()].copy_from_slice(&word);
            Ok(KeyedHandle { key, handle })
        });
        let (mut keyed, mut next) =
            (keyed.collect::<Result<Vec<KeyedHandle>>>()?, entries.ranks.start);
        ordering::sort_by_key(&mut keyed, |it| it.key)?;
        for mut ties in keyed.chunk_by_mut(|a, b| a.key == b.key) {
            // A word that ends in a zero may be a shorter one, padded.
            let is_all_in_key =
                ties[0].key.get(heap.k() as usize - 1).is_some_and(|&last| last != 0);
            let mut order = |a: &KeyedHandle, b: &KeyedHandle| {
                interrupt::check()
                    .and_then(|()| Probe::word(heap, b.handle, &pin())?.order_of(a.handle))
            };
            if !is_all_in_key {
                ordering::sort(ties, &mut order)?;
            }
            while !ties.is_empty() {
                let is_equal =
                    |more: u64| Ok(is_all_in_key || order(&ties[more as usize], &ties[0])?.is_eq());
                let count = 1 + ordering::gallop(ties.len() as u64 - 1, is_equal)?;
                let equal;
                (equal, ties) = ties.split_at_mut(count as usize);
                let listed = Strides::new(equal.iter().map(|it| (it.handle, 1)).collect(), 0)?;
                visit(Occurrences {
                    ranks: next..next + count,
                    in_tree: Rank(0)..Rank(0),
                    listed,
                })?;
                next += count;
            }
        }
        Ok(())
    }
}
