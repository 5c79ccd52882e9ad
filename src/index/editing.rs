//! Applying edits, one or many at a time.
//!
//! The text takes them one by one, and the k-words tree and the segments all at once. In the compact
//! layout a long insertion becomes segments of its own, at the cost of sorting only its bytes.

use std::{mem::replace, ops::Range, sync::Arc};

use super::{Index, Splice, splice::joined};
use crate::{
    documents::{Documents, Input, SymbolStream},
    error::Result,
    pages::Pager,
    position::Offset,
    segments::{Frozen, Segments},
    substring::WordBlock,
    text::{Patch, PiecedText},
    words::{Folding, Plan},
    work::interrupt,
};

/// Within a text, fewer bytes than this share of its longest segment are not frozen: they would slow
/// every count until all of that is sorted again.
const FROZEN_SHARE: u64 = 48;
/// The edits that are prepared beside a text are too few to need more.
const PREPARED_SORT_BYTES: u64 = 64 << 20;

/// Edits whose work is done, but for putting it in place.
pub(crate) struct PreparedEdits {
    text: PiecedText,
    segments: Option<Segments>,
    documents: Option<Documents>,
    blocks: Arc<WordBlock>,
    words: Plan,
    twin: Option<Box<Self>>,
}

/// Edits all of an index but the k-words tree of the whole text, and gathers what that must follow.
pub(super) struct Editor<'a> {
    text: &'a mut PiecedText,
    segments: Option<&'a mut Segments>,
    documents: Option<&'a mut Documents>,
    blocks: &'a mut Arc<WordBlock>,
    pager: &'a Arc<Pager>,
    folding: Folding,
    sort_bytes: u64,
    /// Whether new segments go straight to the store. By default they do unless the cache has room.
    pub saves_pages: Option<bool>,
    patches: Vec<Patch>,
}

impl Editor<'_> {
    fn apply<'s>(&mut self, splices: impl IntoIterator<Item = &'s Splice>) -> Result<()> {
        let edits =
            joined(self.text.len(), self.text.width(), self.documents.as_deref_mut(), splices)?;
        for edit in edits {
            interrupt::check()?;
            let inserted = edit.bytes.len() as u64;
            match self.is_worth_freezing(edit.offset + edit.length, inserted) {
                true => self.freeze(edit.offset, edit.length, &&*edit.bytes, 0..inserted)?,
                false => self.splice(edit.offset, edit.length, &edit.bytes)?,
            }
        }
        Ok(())
    }

    fn is_worth_freezing(&self, before: Offset, bytes: u64) -> bool {
        self.segments.as_ref().is_some_and(|segments| {
            let mut lengths = segments.all().iter().map(|segment| segment.stretch.length);
            bytes >= segments.least_bytes(self.text.heap())
                && (before == self.text.end()
                    || lengths.all(|length| bytes >= length / FROZEN_SHARE))
        })
    }

    fn splice(&mut self, offset: Offset, length: u64, packed: &[u8]) -> Result<()> {
        let patch = self.text.splice(offset, length, &self.text.width().stored(packed)?)?;
        Arc::make_mut(self.blocks).apply(self.text.heap(), &patch, self.folding)?;
        self.patches.push(patch);
        Ok(())
    }

    /// Replaces `length` bytes by a stretch of `packed`, in as few segments as memory allows. It
    /// leaves the documents to its caller.
    pub fn freeze(
        &mut self,
        mut offset: Offset,
        length: u64,
        packed: &dyn SymbolStream,
        stretch: Range<u64>,
    ) -> Result<()> {
        let (bytes, width, heap) =
            (stretch.end - stretch.start, self.text.width(), self.text.heap());
        let segments = self.segments.as_ref().filter(|it| bytes >= it.least_bytes(heap));
        let Some(most) = segments.map(|it| it.most_bytes(heap, self.sort_bytes)) else {
            return self.splice(offset, length, &packed.to_vec(stretch)?);
        };
        *self.blocks = Arc::new(WordBlock::new(self.text.len()));
        if length > 0 {
            self.splice(offset, length, &[])?;
        }
        let (parts, symbols) = (bytes.div_ceil(most), u128::from(width.count(bytes)));
        let bound = |part: u64| {
            stretch.start + width.span((symbols * u128::from(part) / u128::from(parts)) as u64)
        };
        for part in 0..parts {
            let mut stored = packed.to_vec(bound(part)..bound(part + 1))?;
            width.flip(&mut stored);
            let saves_pages = self.saves_pages.unwrap_or_else(|| !self.pager.has_room_for(bytes));
            let frozen = Frozen::new(self.pager, self.text.heap(), stored, saves_pages)?;
            if let Some(segments) = &mut self.segments {
                self.patches.extend(segments.insert(self.text, offset, frozen, self.pager)?);
            }
            offset += bound(part + 1) - bound(part);
            self.pager.make_room();
        }
        *self.blocks = Arc::new(WordBlock::new(self.text.len()));
        Ok(())
    }

    fn finish(mut self) -> Result<Vec<Patch>> {
        // The blocks' trees compare with dead words too, so they go with a stretch that goes.
        if let Some(segments) = self.segments
            && segments.follow(self.text, &mut self.patches, self.pager)?
        {
            *self.blocks = Arc::new(WordBlock::new(self.text.len()));
        }
        Ok(self.patches)
    }
}

impl Index {
    /// An edit, never by rebuilding. After an error the index must be discarded.
    pub(crate) fn patch(&mut self, splice: &Splice) -> Result<()> {
        self.patch_all([splice], Folding::Prompt, u64::MAX)
    }

    /// The same for each edit in turn, with that much memory for sorting their words.
    pub(crate) fn patch_all<'a>(
        &mut self,
        splices: impl IntoIterator<Item = &'a Splice>,
        folding: Folding,
        sort_bytes: u64,
    ) -> Result<()> {
        if !self.is_folded() {
            return self.edit(folding, sort_bytes, |editor| editor.apply(splices));
        }
        let splices = Vec::from_iter(splices);
        let followed = self.splices_of_twin(&splices)?;
        self.edit(folding, sort_bytes, |editor| editor.apply(splices))?;
        self.twin
            .iter_mut()
            .try_for_each(|twin| twin.edit(folding, sort_bytes, |it| it.apply(&followed)))
    }

    /// The same for a text that is added at the end. The names of its documents must be new.
    pub(crate) fn extend(&mut self, added: &Input, sort_bytes: u64) -> Result<()> {
        let (end, width, packed) = (self.text.end(), self.width(), &*added.bytes);
        width.count_whole(packed.size())?;
        if let Some((documents, roster)) = self.documents.as_mut().zip(added.roster.as_ref()) {
            documents.extend(roster, packed, width, !self.pager.has_room_for(packed.size()))?;
            self.twin
                .iter_mut()
                .try_for_each(|twin| twin.extend_twin(packed, roster, sort_bytes))?;
        }
        self.edit(Folding::Prompt, sort_bytes, |editor| {
            editor.freeze(end, 0, packed, 0..packed.size())
        })
    }

    pub(super) fn edit(
        &mut self,
        folding: Folding,
        sort_bytes: u64,
        work: impl FnOnce(&mut Editor) -> Result<()>,
    ) -> Result<()> {
        let Self { text, segments, documents, blocks, words, pager, .. } = self;
        let (segments, documents, patches) = (segments.as_mut(), documents.as_mut(), Vec::new());
        let mut editor = Editor {
            text,
            segments,
            documents,
            blocks,
            pager,
            folding,
            sort_bytes,
            saves_pages: None,
            patches,
        };
        work(&mut editor)?;
        let patches = editor.finish()?;
        words.apply(text.heap(), &patches, folding, sort_bytes)
    }

    /// All of some edits' work that can fail. It changes nothing.
    pub(crate) fn prepare(&self, splices: &[Splice]) -> Result<PreparedEdits> {
        let (mut text, mut segments) = (self.text.clone(), self.segments.clone());
        let (mut documents, mut blocks) = (self.documents.clone(), self.blocks.clone());
        let mut editor = Editor {
            text: &mut text,
            segments: segments.as_mut(),
            documents: documents.as_mut(),
            blocks: &mut blocks,
            pager: &self.pager,
            folding: Folding::Prompt,
            sort_bytes: PREPARED_SORT_BYTES,
            saves_pages: None,
            patches: Vec::new(),
        };
        editor.apply(splices)?;
        let patches = editor.finish()?;
        let words = self.words.plan(text.heap(), &patches)?;
        let twin = self
            .twin
            .as_ref()
            .map(|twin| twin.prepare(&self.splices_of_twin(&Vec::from_iter(splices))?));
        Ok(PreparedEdits {
            text,
            segments,
            documents,
            blocks,
            words,
            twin: twin.transpose()?.map(Box::new),
        })
    }

    /// The index must be as it was when the edits were prepared. Returns the parts that it replaces,
    /// to be freed when nobody waits.
    pub(crate) fn commit(&mut self, mut edits: PreparedEdits) -> impl Sized + use<> {
        let twin =
            self.twin.as_mut().zip(edits.twin.take()).map(|(twin, edits)| twin.commit_own(*edits));
        (self.commit_own(edits), twin)
    }

    fn commit_own(&mut self, edits: PreparedEdits) -> impl Sized + use<> {
        let PreparedEdits { text, segments, documents, blocks, words, .. } = edits;
        self.words.commit(text.heap(), words);
        (
            replace(&mut self.text, text),
            replace(&mut self.segments, segments),
            replace(&mut self.documents, documents),
            replace(&mut self.blocks, blocks),
        )
    }
}
