//! The steps that take back some edits which have yet to be made.

use std::ops::Range;

use super::UndoStep;
use crate::{
    documents::{Documents, Role, SymbolStream},
    error::Result,
    index::{Rope, Splice},
    position::Offset,
    symbols::Width,
};

/// A long deletion is taken back in steps of this many bytes, which are whole symbols of any width.
const STEP_BYTES: u64 = if cfg!(test) { 64 } else { 1 << 20 };

/// Follows the edits in turn, and so knows what each of them removes.
pub(crate) struct Inverter<'a> {
    text: &'a dyn SymbolStream,
    width: Width,
    rope: Rope,
    /// What each edit so far has inserted, with the bytes of all those before it.
    inserted: Vec<(u64, &'a [u8])>,
}

/// The steps that take back what a splice does to labels and columns. They go before those of its bytes.
pub(crate) fn steps_of_labels(
    splice: &Splice,
    documents: &Documents,
    width: Width,
) -> Result<Vec<UndoStep>> {
    let (columns, mut steps) = (&documents.rules().columns, Vec::new());
    let changes_columns = match &splice.role {
        Role::Adds(label) | Role::Relabels(label) => label.record.is_some() && columns.is_empty(),
        role => matches!(role, Role::Describes(_)),
    };
    steps.extend(changes_columns.then(|| UndoStep::Columns(columns.clone())));
    if matches!(splice.role, Role::Removes | Role::Relabels(_))
        && let Some(document) = documents.at(Offset(width.count(splice.offset)))?
    {
        steps.push(UndoStep::Label {
            separator: width.span(document.end().0),
            label: documents.label(&document)?,
        });
    }
    Ok(steps)
}

impl<'a> Inverter<'a> {
    pub fn new(text: &'a dyn SymbolStream, width: Width) -> Self {
        Self { text, width, rope: Rope::new(text.size()), inserted: Vec::new() }
    }

    fn read(&self, stretch: Range<u64>) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        for strip in self.rope.strips(stretch) {
            let Range { mut start, end } = strip.span();
            if !strip.is_new {
                self.text.read_to(start..end, &mut bytes)?;
            }
            while strip.is_new && start < end {
                let (first, own) =
                    self.inserted[self.inserted.partition_point(|it| it.0 <= start) - 1];
                let part = &own[(start - first) as usize..own.len().min((end - first) as usize)];
                bytes.extend_from_slice(part);
                start += part.len() as u64;
            }
        }
        Ok(bytes)
    }

    /// Gives `keep` the steps of the next edit's bytes.
    pub fn invert(&self, splice: &Splice, mut keep: impl FnMut(UndoStep)) -> Result<()> {
        let (offset, mut start, end) =
            (splice.offset, splice.offset, splice.offset + splice.length);
        let is_whole = start + STEP_BYTES >= end;
        while end - start > STEP_BYTES {
            keep(UndoStep::Bytes {
                offset,
                length: 0,
                bytes: self.read(start..start + STEP_BYTES)?,
            });
            start += STEP_BYTES;
        }
        let (bytes, length) = (self.read(start..end)?, splice.bytes.len() as u64);
        if is_whole && length > 0 && !bytes.is_empty() {
            // A document that is set anew mostly stays as it was.
            let Splice { offset, length, bytes, .. } = Splice::between(
                Offset(self.width.count(offset)),
                &splice.bytes,
                &bytes,
                self.width,
            );
            keep(UndoStep::Bytes { offset, length, bytes });
        } else if splice.size() > 0 {
            keep(UndoStep::Bytes { offset, length, bytes });
        }
        Ok(())
    }

    /// Moves on past an edit.
    pub fn pass(&mut self, splice: &'a Splice) {
        let start = self.inserted.last().map_or(0, |last| last.0 + last.1.len() as u64);
        self.inserted.extend((!splice.bytes.is_empty()).then_some((start, &splice.bytes[..])));
        self.rope.splice(
            splice.offset..splice.offset + splice.length,
            start..start + splice.bytes.len() as u64,
        );
    }
}
