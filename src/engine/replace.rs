//! Replacing every occurrence of a pattern, as one change.

use super::{Draft, Key, rewriter::Rewriter};
use crate::{
    error::{Result, error},
    fields::Filter,
    position::Offset,
};

const HITS_AT_ONCE: usize = 1 << 12;

#[derive(Default)]
pub(crate) struct Replace {
    pub key: Key,
    pub pattern: Vec<u8>,
    pub bytes: Vec<u8>,
    pub if_version: Option<u64>,
    pub filter: Filter,
    pub is_dry_run: bool,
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

        let verdicts = entry.judged(key, &replace.filter)?;
        let lens = index.lens(verdicts.as_ref().map(|it| &it.subset));
        let (mut hits, mut rewriter) =
            (lens.places(pattern)?, Rewriter::new(self.storage, index, &bytes));
        let (mut count, mut growth, mut end) = (0u64, 0u64, Offset(0));
        while !hits.is_done() {
            for (offset, length) in lens.next_hits(&mut hits, HITS_AT_ONCE)? {
                let (start, length) = (Offset(width.span(offset.0)), width.span(length));
                if start >= end {
                    (count, end) = (count + 1, start + length);
                    growth = growth.saturating_add((bytes.len() as u64).saturating_sub(length));
                    if growth <= most_growth && !replace.is_dry_run {
                        rewriter.replace(start..end)?;
                    }
                }
            }
        }
        if growth > most_growth {
            let cause = format!("{count} replacements would add {growth} bytes");
            return Err(
                error!(Limit, "{cause}, and max_value is {most_growth}").beyond("max_value")
            );
        }
        let rewritten = rewriter.finish()?;
        drop(entry);
        self.name_deed(key, "replace");
        self.rewrite(key, &rewritten).map(|_| count)
    }
}
