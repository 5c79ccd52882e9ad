//! A text as an n-gram model of any order.

use super::Text;
use crate::{
    error::Result,
    operations::{Continuation, Drafted, Next, NextSymbols, ScoreEach},
    search::Score,
};

/// Whether to shorten a context that nothing follows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backoff {
    /// The context is used whole.
    None,
    /// It is cut to its longest suffix that some symbol follows.
    Longest,
}

/// A context shorter than k costs the same however often it occurs. A longer one also costs O(1)
/// for each cluster of its rarest k symbols. A context may be empty.
impl Text {
    /// The symbols that follow `context`, ascending, with their counts.
    ///
    /// Costs at most a count for each distinct symbol, and O(log of the context's length) more to
    /// back off.
    pub fn next_symbols(&self, context: impl AsRef<[u8]>, backoff: Backoff) -> Result<NextSymbols> {
        self.next(context.as_ref(), backoff, None)
    }

    /// Only the `most` most frequent of those, by count and then by lowest symbol.
    ///
    /// Costs about as many counts as the last one's count goes into the context's.
    pub fn top_symbols(
        &self,
        context: impl AsRef<[u8]>,
        backoff: Backoff,
        most: u64,
    ) -> Result<NextSymbols> {
        self.next(context.as_ref(), backoff, Some(most))
    }

    fn next(&self, context: &[u8], backoff: Backoff, top: Option<u64>) -> Result<NextSymbols> {
        self.ask(&Next { context: context.into(), backs_off: backoff == Backoff::Longest, top })
    }

    /// For each symbol of `query`, how well the text predicts it from all that comes before it.
    ///
    /// Costs a few counts for each symbol.
    ///
    /// ```
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let database = suffixd::Database::open(folder.path())?;
    /// let last = database.set("fruit", "banana")?.score("plana")?[4];
    /// assert_eq!((last.used, last.total, last.count), (2, 2, 2));
    /// # Ok::<(), suffixd::Error>(())
    /// ```
    pub fn score(&self, query: impl AsRef<[u8]>) -> Result<Vec<Score>> {
        self.ask(&ScoreEach { query: query.as_ref().into() })
    }

    /// Backs off once, and then goes on with the most frequent next symbol, the lowest on a tie, up
    /// to `length` times. It stops before a separator, or where nothing follows.
    ///
    /// Costs as [`Text::top_symbols`] for each symbol, and far less once few occurrences are left.
    pub fn draft(&self, context: impl AsRef<[u8]>, length: u64) -> Result<Drafted> {
        Ok(self.ask(&Continuation { context: context.as_ref().into(), length })?.0)
    }
}
