//! A text as an n-gram model of any order.

use super::{Text, connection::request, replies::FromReply};
use crate::{error::Result, search::Score, server::Reply, symbols::Width};

/// Whether to shorten a context that nothing follows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backoff {
    /// The context is used whole.
    None,
    /// It is cut to its longest suffix that some symbol follows.
    Longest,
}

/// What follows a context.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct NextSymbols {
    /// How many symbols of the context's end were used.
    pub used: u64,
    /// Each symbol that follows those, with its count. A separator is a document's end.
    pub counts: Vec<(u32, u64)>,
}

/// The likeliest way to go on from a context.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Drafted {
    /// How many symbols of the context's end were used.
    pub used: u64,
    /// Each symbol in turn, with how often it follows all that comes before it.
    pub symbols: Vec<(u32, u64)>,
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
        let backs_off = backoff == Backoff::Longest;
        let (used, counts) = self.query(
            |index| index.next_symbols(context, backs_off, top),
            |key| {
                let mut request = request!["SA.NEXT", key, context];
                request.extend(backs_off.then(|| "BACKOFF".into()));
                request.extend(top.iter().flat_map(|most| request!["TOP", most]));
                request
            },
        )?;
        Ok(NextSymbols { used, counts })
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
        let query = query.as_ref();
        self.query(|index| index.score(query), |key| request!["SA.SCORE", key, query])
    }

    /// Backs off once, and then goes on with the most frequent next symbol, the lowest on a tie, up
    /// to `length` times. It stops before a separator, or where nothing follows.
    ///
    /// Costs as [`Text::top_symbols`] for each symbol, and far less once few occurrences are left.
    pub fn draft(&self, context: impl AsRef<[u8]>, length: u64) -> Result<Drafted> {
        let context = context.as_ref();
        let (used, symbols) = self.ask(
            |entry| entry.index.draft(context, length),
            |connection| {
                let [used, string, counts]: [Reply; 3] =
                    connection.call(request!["SA.DRAFT", self.key, context, length])?;
                let (string, counts) =
                    (Vec::<u8>::from_reply(string)?, Vec::<u64>::from_reply(counts)?);
                let width = Width::of_bytes((string.len() / counts.len().max(1)).max(1) as u64)?;
                Ok((
                    u64::from_reply(used)?,
                    width.unpack(&string)?.into_iter().zip(counts).collect(),
                ))
            },
        )?;
        Ok(Drafted { used, symbols })
    }
}
