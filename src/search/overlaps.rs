//! Which runs of so many words of a passage does a folded text hold, and in which documents?
//!
//! Most runs do not occur. The last few words of one tell that with a single count, and rule out the
//! next runs too. Within a copied stretch, the same count tells that no other document has joined in.

use std::ops::Range;

use super::Searcher;
use crate::{error::Result, position::Offset, work::interrupt};

/// So many bytes of prose are seldom found by chance.
const TAIL_BYTES: usize = if cfg!(test) { 8 } else { 32 };
/// So few occurrences are followed along the passage.
const MOST_FOLLOWED: u64 = if cfg!(test) { 2 } else { 16 };

#[derive(Default)]
pub(crate) struct SharedWords {
    pub words: u64,
    /// The words that lie in such runs, in order.
    pub covered: Vec<Range<u64>>,
    /// Of the documents, ascending.
    pub slots: Vec<u32>,
}

impl Searcher<'_> {
    /// The passage is folded, and ends in a space. If it has fewer than `run` words, all of them are one run.
    pub fn shared_words(&self, passage: &[u8], run: usize) -> Result<SharedWords> {
        let spaces = Vec::from_iter(memchr::memchr_iter(b' ', passage));
        let words = spaces.len() - 1;
        let (run, mut first) = (run.min(words), 0);
        let mut shared = SharedWords { words: words as u64, ..SharedWords::default() };
        // For each occurrence of an earlier run: how far into the passage it goes on, and whether it is chosen.
        let mut followed = Vec::<(usize, bool)>::new();
        while run > 0 && first + run <= words {
            interrupt::check()?;
            let (last, end) = (first + run, spaces[first + run] + 1);
            let tail =
                first + spaces[first..last - 1].partition_point(|&start| end - start > TAIL_BYTES);
            let count = self.count(&passage[spaces[tail]..end])?;
            if count == 0 {
                first = tail + 1;
                continue;
            }
            followed.retain(|&(reach, _)| reach >= end);
            let is_held = match count == followed.len() as u64 {
                true => followed.iter().any(|&(_, is_chosen)| is_chosen),
                false => {
                    self.look_up_run(passage, spaces[first]..end, &mut followed, &mut shared.slots)?
                }
            };
            match shared.covered.last_mut() {
                _ if !is_held => {}
                Some(latest) if latest.end >= first as u64 => latest.end = last as u64,
                _ => shared.covered.push(first as u64..last as u64),
            }
            first += 1;
        }
        shared.slots.sort_unstable();
        shared.slots.dedup();
        Ok(shared)
    }

    /// Adds the documents that hold it to `slots`, and returns whether there are any.
    fn look_up_run(
        &self,
        passage: &[u8],
        run: Range<usize>,
        followed: &mut Vec<(usize, bool)>,
        slots: &mut Vec<u32>,
    ) -> Result<bool> {
        let (matches, known) = (self.find(&passage[run.clone()])?, slots.len());
        followed.clear();
        let Some(documents) = self.documents.filter(|_| matches.count() <= MOST_FOLLOWED) else {
            self.each_slots(&passage[run], |some| slots.extend(some))?;
            let is_held = slots.len() > known;
            slots.sort_unstable();
            slots.dedup();
            return Ok(is_held);
        };
        let offsets: Vec<Offset> = matches.ascending()?;
        for (&offset, slot) in offsets.iter().zip(documents.slots_at(&offsets)?) {
            let is_chosen = self.subset.is_none_or(|subset| subset.contains(slot as usize));
            followed.push((
                run.start + self.suffixes.text.matching(offset, &passage[run.start..])? as usize,
                is_chosen,
            ));
            slots.extend(is_chosen.then_some(slot));
        }
        Ok(slots.len() > known)
    }
}
