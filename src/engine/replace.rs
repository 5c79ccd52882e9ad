//! Replacing every occurrence of a pattern, as one change.

use super::{Draft, Key, rewriter::Rewriter};
use crate::{
    error::{Result, error},
    position::Offset,
};

const HITS_AT_ONCE: usize = 1 << 12;

#[derive(Default)]
pub(crate) struct Replace {
    pub key: Key,
    pub pattern: Vec<u8>,
    pub bytes: Vec<u8>,
    pub if_version: Option<u64>,
}

impl Draft<'_> {
    /// Leftmost first, without overlap. Returns how many it replaced.
    pub fn replace(&mut self, replace: &Replace, most_growth: u64) -> Result<u64> {
        let (Replace { key, pattern, .. }, mut bytes) = (replace, replace.bytes.clone());
        self.settle()?;
        let entry = self.entry(key)?.ok_or_else(|| key.missing())?;
        key.check_version(entry.version, replace.if_version)?;
        let (index, width) = (&entry.index, entry.index.width());
        width.count_whole(pattern.len() as u64).and(width.count_whole(bytes.len() as u64))?;
        index
            .documents()
            .map(|documents| documents.rules().admit(&mut bytes, width))
            .transpose()?;

        let (mut hits, mut rewriter) =
            (index.search_places(pattern)?, Rewriter::new(self.storage, index, &bytes));
        let (mut count, mut end) = (0u64, Offset(0));
        let growth =
            |count: u64| count.saturating_mul(bytes.len().saturating_sub(pattern.len()) as u64);
        while !hits.is_done() {
            for (offset, _) in index.next_spots(&mut hits, HITS_AT_ONCE)? {
                let start = Offset(width.span(offset.0));
                if start >= end {
                    (count, end) = (count + 1, start + pattern.len() as u64);
                    if growth(count) <= most_growth {
                        rewriter.replace(start..end)?;
                    }
                }
            }
        }
        if growth(count) > most_growth {
            let cause = format!("{count} replacements would add {} bytes", growth(count));
            return Err(
                error!(Limit, "{cause}, and max_value is {most_growth}").beyond("max_value")
            );
        }
        let rewritten = rewriter.finish()?;
        drop(entry);
        self.rewrite(key, &rewritten).map(|_| count)
    }
}
