//! The text as an n-gram model of any order.

use super::Index;
use crate::{error::Result, search::Score};

impl Index {
    /// The bytes that follow `context`, ascending, each with its count. The context may be empty.
    ///
    /// Costs at most a count for each distinct byte.
    ///
    /// ```
    /// # use suffixd::{Index, Offset, Rank};
    /// let index = Index::new(b"banana", 32)?;
    /// assert_eq!(index.next_bytes(b"an")?, [(b'a', 2)]);
    /// assert_eq!(index.backoff(b"plan")?, 2);
    /// # Ok::<(), suffixd::Error>(())
    /// ```
    pub fn next_bytes(&self, context: &[u8]) -> Result<Vec<(u8, u64)>> {
        let counts = self.searcher().next_symbols(&self.stored(context)?)?;
        Ok(counts.into_iter().map(|(byte, count)| (byte as u8, count)).collect())
    }

    /// The length of the longest suffix of `context` that some byte follows.
    ///
    /// Costs O(log of the context's length) counts.
    pub fn backoff(&self, context: &[u8]) -> Result<u64> {
        self.searcher().backoff(&self.stored(context)?)
    }

    /// How much of the context was used, and what follows that: all symbols in their order, or the
    /// `top` most frequent in that of their counts.
    pub(crate) fn next_symbols(
        &self,
        context: &[u8],
        backs_off: bool,
        top: Option<u64>,
    ) -> Result<(u64, Vec<(u32, u64)>)> {
        let (context, searcher) = (self.stored(context)?, self.searcher());
        let (used, context) = self.used_part(&context, backs_off)?;
        let counts = match top {
            Some(most) => searcher.top_symbols(context, most as usize),
            None => searcher.next_symbols(context),
        };
        Ok((used, counts?))
    }

    /// The same for each of up to `most` symbols that go on from the context, backed off once.
    pub(crate) fn draft(&self, context: &[u8], most: u64) -> Result<(u64, Vec<(u32, u64)>)> {
        let context = self.stored(context)?;
        let (used, context) = self.used_part(&context, true)?;
        Ok((used, self.searcher().draft(context, most)?))
    }

    fn used_part<'a>(&self, context: &'a [u8], backs_off: bool) -> Result<(u64, &'a [u8])> {
        let whole = self.width().count(context.len() as u64);
        let used = if backs_off { self.searcher().backoff(context)? } else { whole };
        Ok((used, &context[self.width().span(whole - used) as usize..]))
    }

    pub(crate) fn score(&self, query: &[u8]) -> Result<Vec<Score>> {
        self.searcher().score(&self.stored(query)?)
    }
}

impl Index {
    /// See [`Searcher::sequels`](crate::search::Searcher::sequels). They are packed as the context is.
    pub(crate) fn sequels(
        &self,
        context: &[u8],
        length: u64,
        most: u64,
    ) -> Result<(u64, Vec<Vec<u8>>)> {
        let context = if context.is_empty() { context.into() } else { self.as_stored(context)? };
        let (used, all) = self.searcher().sequels(&context, length, most)?;
        // Storing turns each symbol's bytes round, and so does storing again.
        Ok((
            used,
            all.iter()
                .map(|it| Ok(self.width().stored(it)?.into_owned()))
                .collect::<Result<_>>()?,
        ))
    }
}
