//! What edits leave behind, and the work that clears it away.
//!
//! Each chore is due only after Ω(its cost) bytes of edits, so it adds little to the cost of each.

use std::{ops::Range, sync::Arc};

use super::Index;
use crate::{
    error::Result,
    position::Offset,
    substring::WordBlock,
    words::{BuildBudget, Folding, WordTree},
};

/// Sorting a byte costs about this many times less than moving its word into or out of the tree.
const REBUILD_RATIO: u64 = 2;
/// Beyond this length a compact text that doubles would get the same layout and about the same k.
const SETTLED_BYTES: u64 = 64 << 20;
/// A compact text's dead plain bytes may come to this share of it.
const DEAD_SHARE: u64 = 8;
/// The catalog lists each, and their addresses would run out in the end.
const MOST_DROPPED_STRETCHES: usize = if cfg!(test) { 30 } else { 2048 };

pub(crate) enum Chore {
    /// Sorting all of the text anew.
    Rebuild,
    Partial(Mending),
}

/// A chore that leaves the text in its store, and most of its segments as they are.
pub(crate) enum Mending {
    /// Making segments of a stretch, in the place of those that it has.
    Refreeze(Range<Offset>),
    /// Copying what is not frozen to a fresh heap.
    Sweep,
    /// Copying the documents' labels, without those that have been replaced.
    Tidy,
    OfTwin(Box<Self>),
}

impl Mending {
    /// How much of a text of that length it may sort.
    pub fn bytes(&self, length: u64) -> u64 {
        match self {
            Self::Refreeze(stretch) => stretch.end - stretch.start,
            Self::Sweep => length,
            Self::Tidy => 0,
            Self::OfTwin(mending) => mending.bytes(length),
        }
    }
}

impl Index {
    /// Whether an edit of this many bytes is so large that sorting the text anew costs less.
    pub(crate) fn prefers_rebuild(&self, edited_bytes: u64) -> bool {
        edited_bytes >= self.shape().rebuild_bytes
            && edited_bytes > self.byte_length() / REBUILD_RATIO
    }

    /// Bytes of the heap that are no part of the text.
    pub(crate) fn dead_bytes(&self) -> u64 {
        let frozen: u64 = self.text.frozen().map(|stretch| stretch.length).sum();
        self.text.heap().len() + frozen - self.byte_length()
    }

    /// The text's bytes when all of it was last sorted.
    pub(crate) fn built_length(&self) -> u64 {
        self.segments.as_ref().map_or(self.text.heap().built_length(), |it| it.built_length)
    }

    /// What is due, if a segment may take that much memory to sort.
    pub(crate) fn chore(&self, sort_bytes: u64) -> Option<Chore> {
        let (labels, replaced) = self.documents().map_or((0, 0), |all| all.label_bytes());
        let is_untidy = replaced > labels / 2 + 16 * self.shape().rebuild_bytes;
        let of_twin = || {
            Some(match self.twin.as_ref()?.chore(sort_bytes)? {
                Chore::Rebuild => Chore::Rebuild,
                Chore::Partial(mending) => Chore::Partial(Mending::OfTwin(mending.into())),
            })
        };
        self.chore_of_text(sort_bytes)
            .or_else(of_twin)
            .or(is_untidy.then_some(Chore::Partial(Mending::Tidy)))
    }

    fn chore_of_text(&self, sort_bytes: u64) -> Option<Chore> {
        let (length, built, heap) = (self.byte_length(), self.built_length(), self.text.heap());
        let slack = 16 * self.shape().rebuild_bytes + 4 * heap.k();
        let has_doubled = length > 2 * built + slack;
        let Some(segments) = &self.segments else {
            // A dead byte is seldom read and has no entry in the tree, so it weighs less than a live one.
            let is_worn = self.dead_bytes() / 3 * 2 + self.text.piece_bytes() > length + slack;
            return (is_worn || has_doubled).then_some(Chore::Rebuild);
        };
        if has_doubled && built < SETTLED_BYTES || 4 * length + slack < built {
            return Some(Chore::Rebuild);
        }
        let refreeze = segments.worn_stretch(&self.text, sort_bytes).map(Mending::Refreeze);
        let dead = heap.len() - self.width().span(self.words.len());
        let borders = 4 * heap.k() * segments.all().len() as u64;
        let vacant = self.documents().map_or(0, |all| all.vacant_bytes());
        let is_littered = dead.saturating_sub(borders + self.text.piece_count() * heap.k())
            + vacant
            > length / DEAD_SHARE + 4 * slack
            || self.text.dropped_stretches() > MOST_DROPPED_STRETCHES;
        refreeze.or(is_littered.then_some(Mending::Sweep)).map(Chore::Partial)
    }

    /// The same text, after the chore.
    pub(crate) fn mended(&self, mending: Mending, sort_bytes: u64) -> Result<Self> {
        let (mut new, is_tidied) = self.with_text_mended(mending, sort_bytes)?;
        // Slots are numbered anew, and a twin's must stay the text's.
        let twins = new.twin.as_mut().and_then(|twin| twin.documents.as_mut());
        for documents in new.documents.as_mut().into_iter().chain(twins).filter(|_| is_tidied) {
            *documents = documents.without_vacancies()?;
        }
        Ok(new)
    }

    /// Also returns whether the documents are due too.
    fn with_text_mended(&self, mending: Mending, sort_bytes: u64) -> Result<(Self, bool)> {
        let mut new = self.clone();
        match (mending, &self.twin) {
            (Mending::Refreeze(Range { start, end }), _) => {
                new.edit(Folding::Prompt, sort_bytes, |editor| {
                    editor.freeze(start, end - start, self, start.0..end.0)
                })?;
                return Ok((new, false));
            }
            (Mending::OfTwin(mending), Some(twin)) => {
                let (twin, is_tidied) = twin.with_text_mended(*mending, sort_bytes)?;
                return Ok((Self { twin: Some(twin.into()), ..new }, is_tidied));
            }
            (Mending::Tidy | Mending::OfTwin(_), _) => return Ok((new, true)),
            (Mending::Sweep, _) => {}
        }
        let (text, patches) = self.text.in_fresh_heap(&self.pager)?;
        new.segments.iter_mut().for_each(|segments| segments.move_to(&text));
        new.words = WordTree::of_text(&self.pager, text.heap(), &[], BuildBudget::default())?;
        new.words.apply(text.heap(), &patches, Folding::Prompt, sort_bytes)?;
        (new.blocks, new.text) = (Arc::new(WordBlock::new(text.len())), text);
        Ok((new, true))
    }
}
