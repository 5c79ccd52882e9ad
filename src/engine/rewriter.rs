//! Replacing many stretches of a text by the same bytes: as edits, or by a new text if that costs less.

use std::{ops::Range, sync::Arc};

use super::{Draft, Key, Storage};
use crate::{
    documents::{Documents, Input, LabelIter, Labels, Role, Subset, SymbolStream},
    error::Result,
    history::UndoStep,
    index::{Index, Splice},
    position::Offset,
    search::Deletion,
    store::{KeptSteps, Spool, StepWriter},
    work::interrupt,
};

/// About what an edit takes in memory until it has been made, besides its bytes.
const BYTES_PER_EDIT: u64 = 128;

/// It takes ascending stretches, in bytes, and holds a bounded number of them.
pub(super) struct Rewriter<'a> {
    storage: &'a Storage,
    index: &'a Index,
    bytes: &'a [u8],
    /// Each with whether it is a whole document.
    listed: Vec<(Range<Offset>, bool)>,
    /// Of the documents that go.
    removed: Subset,
    removed_count: u64,
    moved_bytes: u64,
    /// The new text, as far as that offset of the old one.
    written: Option<(Spool, Offset)>,
    /// What takes that part back, and the symbols that it has removed and added.
    steps: StepWriter<'a>,
    counts: (u64, u64),
}

pub(super) enum Rewritten {
    Edits(Vec<(Range<Offset>, bool)>, Vec<u8>),
    Text(Input, KeptSteps, (u64, u64)),
}

/// The labels of all but so many documents.
struct LabelsLeft(Documents, Subset, u64);

impl Labels for LabelsLeft {
    fn count(&self) -> u64 {
        self.0.count() - self.2
    }

    fn labels(&self) -> LabelIter<'_> {
        let left =
            self.0.after(0).filter(|it| !it.as_ref().is_ok_and(|it| self.1.contains(it.slot)));
        Box::new(left.map(|document| self.0.label(&document?)))
    }
}

impl<'a> Rewriter<'a> {
    pub fn new(storage: &'a Storage, index: &'a Index, bytes: &'a [u8]) -> Self {
        let (listed, removed, removed_count, moved_bytes) = Default::default();
        Self {
            storage,
            index,
            bytes,
            listed,
            removed,
            removed_count,
            moved_bytes,
            written: None,
            steps: storage.annals.step_writer(),
            counts: (0, 0),
        }
    }

    pub fn replace(&mut self, stretch: Range<Offset>) -> Result<()> {
        self.take(Deletion { stretch, document: None })
    }

    /// A whole document can only be replaced by nothing.
    pub fn take(&mut self, Deletion { stretch, document }: Deletion) -> Result<()> {
        document.inspect(|it| self.removed.set(it.slot, 0, true));
        self.removed_count += u64::from(document.is_some());
        let (old, added): (&dyn SymbolStream, _) = (self.index, self.bytes.len() as u64);
        self.moved_bytes += stretch.end - stretch.start + added + self.index.bytes_around_edit();
        self.listed.push((stretch, document.is_some()));
        let is_much = self.storage.must_stream(self.listed.len() as u64 * (BYTES_PER_EDIT + added));
        if is_much || self.written.is_some() || self.index.prefers_rebuild(self.moved_bytes) {
            let (new, next) = self.written.get_or_insert_with(|| (self.storage.spool(), Offset(0)));
            for (Range { start, end }, is_document) in self.listed.drain(..) {
                old.each_chunk(next.0..start.0, |_, chunk| new.push(chunk))?;
                let (offset, width) = (new.size(), self.index.width());
                self.counts =
                    (self.counts.0 + width.count(end - start), self.counts.1 + width.count(added));
                if self.steps.admits(end - start) {
                    if let Some(documents) = self.index.documents().filter(|_| is_document)
                        && let Some(document) = documents.at(Offset(width.count(start.0)))?
                    {
                        let separator = offset + (end - start) - width.bytes();
                        self.steps.push(UndoStep::Label {
                            separator,
                            label: documents.label(&document)?,
                        });
                    }
                    old.each_chunk(start.0..end.0, |at, chunk| {
                        let length = if at + chunk.len() as u64 == end.0 { added } else { 0 };
                        self.steps.push(UndoStep::Bytes { offset, length, bytes: chunk.into() });
                        Ok(())
                    })?;
                }
                new.push(self.bytes)?;
                *next = end;
            }
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<Rewritten> {
        let Some((mut new, next)) = self.written else {
            return Ok(Rewritten::Edits(self.listed, self.bytes.into()));
        };
        let old: &dyn SymbolStream = self.index;
        old.each_chunk(next.0..old.size(), |_, chunk| new.push(chunk))?;
        let mut input = Input { bytes: Arc::new(new), ..self.index.input()? };
        if let Some((roster, documents)) = input.roster.as_mut().zip(self.index.documents()) {
            roster.labels =
                Arc::new(LabelsLeft(documents.clone(), self.removed, self.removed_count));
        }
        Ok(Rewritten::Text(input, self.steps.finish(), self.counts))
    }
}

impl Draft<'_> {
    /// Returns the text's version. A draft that fails is dropped whole, so a time limit may end this anywhere.
    pub(super) fn rewrite(&mut self, key: &Key, rewritten: &Rewritten) -> Result<u64> {
        match rewritten {
            Rewritten::Text(input, steps, counts) => {
                let choices = self.entry(key)?.ok_or_else(|| key.missing())?.choices;
                let text = self.storage.prepare(input.clone(), choices)?;
                interrupt::check_now()
                    .and_then(|()| self.put_edited(key, text, steps.clone(), *counts))
            }
            Rewritten::Edits(stretches, bytes) => {
                let (staged, last_version) = self.staged(key)?;
                // From the end, so that each offset still means what it did.
                for &(Range { start, end }, is_document) in stretches.iter().rev() {
                    interrupt::check()?;
                    let splice = Splice {
                        offset: start.0,
                        length: end - start,
                        bytes: bytes.clone(),
                        role: if is_document { Role::Removes } else { Role::Edits },
                    };
                    staged.add_splice(splice, last_version)?;
                }
                let version = staged.state().version;
                self.settle_in_time().map(|()| version)
            }
        }
    }
}
