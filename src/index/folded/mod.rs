//! The twin of a folded collection: a second index, of its documents' folded words.
//!
//! The text stays as it is, and serves reads, expressions and the suffix array. Patterns are folded and looked
//! up in the twin, whose documents have the same slots. The log knows only the text, and the twin follows it.

mod blocks;
mod edits;
mod letters;
mod places;

use std::{ops::Range, sync::Arc};

use blocks::{BlockReader, Both, block_bytes, bounds_of, description_of};
pub(super) use letters::edition;
use letters::{fold, folded};
pub(super) use places::{FoldedQuery, Unfolder};

use super::{Blueprint, Index};
use crate::{
    documents::{Documents, Label, Roster, Rules, StoredDocument, SymbolStream},
    error::{Result, ensure, error, quoted},
    pages::Pager,
    position::Offset,
    symbols::{Symbols, Width},
    words::Folding,
};

/// What follows each document's words. A space comes first, so that every word has one on both sides.
const ENDING: &[u8] = b" \0";
const CHECKPOINT_BYTES: u64 = if cfg!(test) { 20 } else { 1 << 16 };

/// The twin's text, folded anew whenever it is read.
struct FoldedStream<'a> {
    source: &'a dyn SymbolStream,
    separator: u8,
    /// Cuts from the start to the end.
    checkpoints: Vec<Both>,
}

impl<'a> FoldedStream<'a> {
    /// Adds its documents to `twins`.
    fn new(
        source: &'a dyn SymbolStream,
        roster: &Roster,
        twins: &mut Documents,
        saves_pages: bool,
    ) -> Result<Self> {
        let (mut reader, mut checkpoints, mut length) = (BlockReader::new(source), vec![[0; 2]], 0);
        let mut pass = |at: Both| {
            checkpoints.extend(
                (at[0] >= checkpoints[checkpoints.len() - 1][0] + CHECKPOINT_BYTES).then_some(at),
            );
        };
        twins.extend_with(saves_pages, |add| {
            roster.each_document(source, Width::One, |label, Range { start, end }| {
                let (first, mut bounds) = (length, vec![[0; 2]]);
                reader.each_block(start..end, block_bytes(end - start), |reached, folded| {
                    length += folded.len() as u64;
                    bounds.push([reached - start, length - first]);
                    pass([reached, length]);
                })?;
                length += ENDING.len() as u64;
                pass([end + 1, length]);
                add(Label::new(&label.name, &description_of(&bounds)), length - first - 1)
            })
        })?;
        checkpoints.push([source.size(), length]);
        Ok(Self { source, separator: roster.rules.separator as u8, checkpoints })
    }
}

impl SymbolStream for FoldedStream<'_> {
    fn size(&self) -> u64 {
        self.checkpoints[self.checkpoints.len() - 1][1]
    }

    fn read_to(&self, Range { start, end }: Range<u64>, out: &mut Vec<u8>) -> Result<()> {
        let (first, mut folded) =
            (self.checkpoints.partition_point(|it| it[1] <= start) - 1, Vec::new());
        for pair in self.checkpoints[first..].windows(2).take_while(|pair| pair[0][1] < end) {
            let (bytes, mut next) = (self.source.to_vec(pair[0][0]..pair[1][0])?, 0);
            folded.clear();
            for place in memchr::memchr_iter(self.separator, &bytes) {
                fold(&bytes[std::mem::replace(&mut next, place + 1)..place], &mut folded);
                folded.extend_from_slice(ENDING);
            }
            fold(&bytes[next..], &mut folded);
            let [from, to] =
                [start, end].map(|it| (it.clamp(pair[0][1], pair[1][1]) - pair[0][1]) as usize);
            out.extend_from_slice(&folded[from..to]);
        }
        Ok(())
    }
}

/// A document with its twin.
struct Pair {
    own: StoredDocument,
    twin: StoredDocument,
    twin_label: Label,
    bounds: Vec<Both>,
}

impl Pair {
    fn in_slot(slot: usize, own: &Documents, twins: &Documents) -> Result<Self> {
        let both = own.in_slot(slot)?.zip(twins.in_slot(slot)?).filter(|it| it.1.length > 0);
        let (own, twin) =
            both.ok_or_else(|| error!(Corrupt, "the document in slot {slot} has no folded twin"))?;
        let twin_label = twins.label(&twin)?;
        let bounds = bounds_of(twin_label.description(), [own.length, twin.length - 1]);
        Ok(Self { own, twin, twin_label, bounds })
    }
}

/// As the twin holds it, but without the space before its first word. So it may start and end within a word.
pub(super) fn folded_pattern(pattern: &[u8]) -> Result<Vec<u8>> {
    let mut words = folded(pattern);
    if words.is_empty() {
        let pattern = quoted(pattern);
        return Err(error!(
            Syntax,
            "{pattern} has no letter or digit, and a folded collection ignores all else; `grep` finds it"
        ));
    }
    words.remove(0);
    Ok(words)
}

/// With a space on both sides of every word.
pub(super) fn folded_words(passage: &[u8]) -> Vec<u8> {
    [&folded(passage)[..], b" "].concat()
}

impl Index {
    pub(super) fn build_twin(
        pager: &Arc<Pager>,
        source: &dyn SymbolStream,
        roster: &Roster,
        blueprint: Blueprint,
    ) -> Result<Self> {
        let mut twins = Documents::empty(Rules::default(), pager)?;
        let stream = FoldedStream::new(source, roster, &mut twins, blueprint.budget.saves_text)?;
        Self::build_over(pager, &stream, &Symbols::default(), Some(twins), blueprint)
    }

    /// This is the twin, and the others are added to its text.
    pub(super) fn extend_twin(
        &mut self,
        source: &dyn SymbolStream,
        roster: &Roster,
        sort_bytes: u64,
    ) -> Result<()> {
        let (end, saves_pages) = (self.text.end(), !self.pager.has_room_for(source.size()));
        let Some(twins) = &mut self.documents else { return Ok(()) };
        let stream = FoldedStream::new(source, roster, twins, saves_pages)?;
        self.edit(Folding::Prompt, sort_bytes, |editor| {
            editor.freeze(end, 0, &stream, 0..stream.size())
        })
    }

    /// Its own documents, its twin, and that one's documents.
    fn with_twin(&self) -> Option<(&Documents, &Self, &Documents)> {
        let twin = self.twin.as_deref()?;
        Some((self.documents()?, twin, twin.documents()?))
    }

    /// About what an edit costs besides its own bytes, in bytes that could be sorted in the time.
    pub(crate) fn bytes_around_edit(&self) -> u64 {
        let folded = self
            .with_twin()
            .map_or(0, |(all, ..)| block_bytes(self.len() / all.count().max(1)) / 8);
        self.width().span(2 * self.k()) + folded
    }

    pub(super) fn verify_twin(&self) -> Result<()> {
        let is_folded = self.documents().is_some_and(|it| it.rules().is_folded);
        ensure!(
            is_folded == self.with_twin().is_some(),
            "a folded twin is missing, or is not wanted"
        );
        let Some((own, twin, twins)) = self.with_twin() else { return Ok(()) };
        twin.verify()?;
        ensure!(own.count() == twins.count(), "the folded twin has other documents");
        let (mut reader, mut twin_reader) = (BlockReader::new(self), BlockReader::new(twin));
        for (document, other) in own.after(0).zip(twins.after(0)) {
            let slot = document?.slot;
            ensure!(slot == other?.slot, "the folded twin has other slots");
            let Pair { own, twin, bounds, .. } = Pair::in_slot(slot, own, twins)?;
            ensure!(
                bounds.is_sorted_by(|a, b| a[0] <= b[0] && a[1] <= b[1]),
                "a folded document's blocks are out of order"
            );
            for pair in bounds.windows(2) {
                let part =
                    |side: usize, Offset(start)| start + pair[0][side]..start + pair[1][side];
                let expected = folded(reader.read(part(0, own.offset))?);
                ensure!(
                    expected == twin_reader.read(part(1, twin.offset))?,
                    "the folded twin differs from the text"
                );
            }
        }
        Ok(())
    }
}
