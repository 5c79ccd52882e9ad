//! Replacing every occurrence of a pattern, as one change.

use std::sync::Arc;

use super::{Draft, Edit, Key, Place};
use crate::{
    documents::{Input, Stream},
    error::{Result, error},
    index::Wishes,
    position::Offset,
    work::interrupt,
};

pub(crate) struct Replacement {
    pub key: Key,
    pub pattern: Vec<u8>,
    pub bytes: Vec<u8>,
    pub if_version: Option<u64>,
    pub most_growth: u64,
}

impl Draft<'_> {
    /// Leftmost first, without overlap. Returns how many it replaced.
    pub fn replace(&mut self, replacement: Replacement) -> Result<u64> {
        let Replacement { key, pattern, mut bytes, if_version, most_growth } = replacement;
        self.settle()?;
        let entry = self.entry(&key)?.ok_or_else(|| key.missing())?;
        key.check_version(entry.version, if_version)?;
        let (index, width) = (&entry.index, entry.index.width());
        let length = width.count_whole(pattern.len() as u64)?;
        let new_length = width.count_whole(bytes.len() as u64)?;
        index
            .documents()
            .map(|documents| documents.rules().admit(&mut bytes, width))
            .transpose()?;
        let mut offsets = index.locate(&pattern)?;
        offsets.dedup_by(|next, kept| *next < *kept + length);
        let count = offsets.len() as u64;
        let growth = count.saturating_mul(width.span(new_length.saturating_sub(length)));
        if growth > most_growth {
            return Err(error!(
                Limit,
                "{count} replacements would add {growth} bytes, and max_value is {most_growth}"
            )
            .beyond("max_value"));
        }
        if !index
            .prefers_rebuild(count.saturating_mul(width.span(length + new_length + 2 * index.k())))
        {
            drop(entry);
            for offset in offsets.into_iter().rev() {
                interrupt::check()?;
                let (key, place, bytes) =
                    (key.clone(), Place::Within { offset, length }, bytes.clone());
                self.edit(Edit { key, document: None, place, bytes, if_version: None })?;
            }
            // A draft that fails is dropped whole, so the time limit may end this anywhere.
            return self.settle_in_time().map(|()| count);
        }
        let (mut new, mut kept) = (self.storage.spool(), 0);
        let old: &dyn Stream = index;
        for Offset(offset) in offsets {
            old.each_chunk(kept..width.span(offset), |_, chunk| new.push(chunk))?;
            new.push(&bytes)?;
            kept = width.span(offset + length);
        }
        old.each_chunk(kept..old.size(), |_, chunk| new.push(chunk))?;
        let text = self
            .storage
            .prepare(Input { bytes: Arc::new(new), ..index.input()? }, entry.choices)?;
        interrupt::check_now()?;
        self.put(&key, text, Wishes::default()).map(|_| count)
    }
}
