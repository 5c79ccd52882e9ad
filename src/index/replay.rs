//! Many edits at once, on an index whose pages may not be in memory.
//!
//! One thread edits the text, which is mostly waiting for its pages, and another follows with the
//! words. The heap only grows, so a later one serves for an earlier patch.

use std::sync::Arc;

use super::{Index, Splice};
use crate::{
    error::Result,
    position::Offset,
    text::{Heap, Patch},
    words::Folding,
};

const EDITS_PER_GROUP: usize = if cfg!(test) { 3 } else { 128 };
/// Few enough that their pages are still in a small cache when their turn comes.
const WAITING_GROUPS: usize = 2;

impl Index {
    /// Does what `patch` would do with each in turn.
    pub(crate) fn replay(&mut self, edits: &imbl::Vector<Splice>) -> Result<()> {
        if edits.is_empty() {
            return Ok(());
        }
        let Self { text, words, blocks, documents, .. } = self;
        let (sender, groups) = crossbeam_channel::bounded::<(Heap, Vec<Patch>)>(WAITING_GROUPS);
        let edit_text = move || {
            let mut patches = Vec::new();
            for (number, splice) in (1..).zip(edits) {
                splice.begin(text.len(), documents.as_mut())?;
                if splice.size() > 0 {
                    patches.push(text.splice(
                        Offset(splice.offset),
                        splice.length,
                        &splice.bytes,
                    )?);
                }
                if (patches.len() == EDITS_PER_GROUP || number == edits.len())
                    && sender.send((text.heap().clone(), std::mem::take(&mut patches))).is_err()
                {
                    break;
                }
            }
            Ok(())
        };
        std::thread::scope(|scope| {
            let editor = scope.spawn(edit_text);
            for (heap, patches) in groups {
                for patch in &patches {
                    words.apply(&heap, patch, Folding::Late)?;
                    Arc::make_mut(blocks).apply(&heap, patch, Folding::Late)?;
                }
            }
            editor.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    }
}
