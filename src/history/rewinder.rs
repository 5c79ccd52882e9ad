//! Any number of steps back, folded into one difference.
//!
//! A document is known by its separator, which no edit within it touches. So the steps only move bytes about,
//! and which documents came and went is read off at the end.

use std::{collections::BTreeMap, sync::Arc};

use super::{Difference, UndoStep, pairing::Differ};
use crate::{
    documents::{Label, Scratch},
    error::{Result, ensure, error},
    index::{Manuscript, Rope, Spliced, Strip},
    work::interrupt,
};

pub(crate) struct Rewinder<S> {
    rope: Rope,
    /// The bytes that the steps have put back.
    restored: S,
    /// By whether the separator is among those, and its place there or in the base.
    labels: BTreeMap<(bool, u64), Label>,
    columns: Option<Arc<str>>,
}

impl<S: Scratch + 'static> Rewinder<S> {
    /// From a base of that many bytes.
    pub fn new(length: u64, restored: S) -> Self {
        Self { rope: Rope::new(length), restored, labels: BTreeMap::new(), columns: None }
    }

    pub fn take(&mut self, step: &UndoStep) -> Result<()> {
        interrupt::check()?;
        let unfit = || error!(Corrupt, "a step of the history does not fit the text");
        match step {
            &UndoStep::Bytes { offset, length, ref bytes } => {
                let end = offset
                    .checked_add(length)
                    .filter(|&end| end <= self.rope.len())
                    .ok_or_else(unfit)?;
                let start = self.restored.size();
                self.restored.push(bytes)?;
                self.rope.splice(offset..end, start..self.restored.size());
            }
            &UndoStep::Label { separator, ref label } => {
                let strip = self
                    .rope
                    .strips(separator..separator.saturating_add(1))
                    .pop()
                    .ok_or_else(unfit)?;
                self.labels.insert((strip.is_new, strip.start), label.clone());
            }
            UndoStep::Columns(columns) => self.columns = Some(columns.clone()),
            UndoStep::Filed(_) => return Err(unfit()),
        }
        Ok(())
    }

    pub fn finish(self, base: &Manuscript) -> Result<Difference> {
        let Self { rope, restored, labels, columns } = self;
        let (strips, size) = (rope.strips(0..rope.len()), base.width().bytes());
        let target = Arc::new(Spliced::new(base.bytes.clone(), Arc::new(restored), &strips));
        let mut differ = Differ::new(base, &*target, u64::MAX);
        // Where the last kept strip has ended in both texts, and the documents that were put back since.
        let (mut kept, mut reached, mut ends, mut restored) = ([0; 2], 0, Vec::new(), Vec::new());
        for strip in
            strips.into_iter().chain([Strip { is_new: false, start: base.bytes.size(), length: 0 }])
        {
            let own = labels.range((strip.is_new, strip.start)..(strip.is_new, strip.span().end));
            let own =
                own.map(|(&(_, place), label)| ([place, reached + place - strip.start], label));
            if strip.is_new {
                for ([_, separator], label) in own {
                    ends.push(separator + size);
                    restored.push(label);
                }
            } else {
                ensure!(kept[0] <= strip.start, "the history has put a text out of order");
                let gap = [kept[0]..strip.start, kept[1]..reached];
                let rest = differ.pair(gap, &ends, |place| Ok(Label::clone(restored[place])))?;
                differ.compare(rest)?;
                own.into_iter()
                    .try_for_each(|(separators, label)| differ.label(separators, label.clone()))?;
                (kept, ends, restored) =
                    ([strip.span().end, reached + strip.length], Vec::new(), Vec::new());
            }
            reached += strip.length;
        }
        let columns = columns
            .filter(|it| base.documents.as_ref().is_some_and(|all| all.rules().columns != *it));
        Ok(Difference { divergences: differ.finish(), target, columns })
    }
}
