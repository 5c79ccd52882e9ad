//! The symbols that follow a context, with their counts: an n-gram model of any order.
//!
//! Within a word, the suffixes that go on alike are a run of entries, and one search passes a run
//! of any length. A context of k symbols or more costs O(1) for each of its clusters.

use std::{cmp::Reverse, collections::BinaryHeap};

use super::{Matches, Searcher};
use crate::{
    error::Result,
    lexicon::{Counted, Entries, FEW, add_up},
    suffix::Cluster,
    work::{interrupt, ordering::gallop},
};

/// A symbol, and some ends of a context that it follows.
pub(super) type Followed = (u32, Cluster);

/// What follows a context's occurrences.
pub(super) enum Continued {
    /// The context is shorter than a word, and a symbol follows it in each of these entries.
    Entries(Entries),
    /// Each member is the offset just after an occurrence.
    Ends(Vec<Cluster>),
}

/// Sorts the more frequent first, and then the lower symbol.
pub(super) fn by_frequency(&(symbol, count): &Counted) -> (Reverse<u64>, u32) {
    (Reverse(count), symbol)
}

impl Searcher<'_> {
    /// The symbols of the context's longest suffix that some symbol follows.
    pub fn backoff(&self, context: &[u8]) -> Result<u64> {
        let (text, width) = (self.suffixes.text, self.suffixes.text.width());
        let most = text.symbols().min(width.count(context.len() as u64));
        let is_followed = |symbols| {
            Ok(self.count_followed(&context[context.len() - width.span(symbols) as usize..])? > 0)
        };
        // A short context mostly occurs whole.
        if width.span(most) <= text.heap().k() && is_followed(most)? {
            return Ok(most);
        }
        gallop(most, is_followed)
    }

    /// How many of the context's occurrences a symbol follows.
    pub(super) fn count_followed(&self, context: &[u8]) -> Result<u64> {
        if context.is_empty() {
            return Ok(self.suffixes.text.symbols());
        }
        let count = self.count(context)?;
        Ok(count - u64::from(count > 0 && self.ends_text(context)?))
    }

    /// The context must occur.
    pub(super) fn ends_text(&self, context: &[u8]) -> Result<bool> {
        let (text, length) = (self.suffixes.text, context.len() as u64);
        Ok(self.documents.is_none() && text.matching(text.end() - length, context)? == length)
    }

    pub(super) fn continued(&self, context: &[u8]) -> Result<Continued> {
        let (suffixes, length) = (self.suffixes, context.len() as u64);
        if context.is_empty() {
            return Ok(Continued::Entries(suffixes.words.all()));
        }
        match self.find(context)? {
            Matches::Entries(_, mut entries) if length < suffixes.text.heap().k() => {
                // The suffix that is the context itself sorts first.
                if !entries.is_empty() && self.ends_text(context)? {
                    entries.skip_short_word();
                }
                Ok(Continued::Entries(entries))
            }
            matches => Ok(Continued::Ends(matches.ends(length)?)),
        }
    }

    /// All of them, ascending.
    pub fn next_symbols(&self, context: &[u8]) -> Result<Vec<Counted>> {
        match self.continued(context)? {
            Continued::Entries(entries) => self.suffixes.words.next_symbols(&entries, context),
            Continued::Ends(ends) => Ok(tally(&self.followed(&ends)?)),
        }
    }

    /// The `most` most frequent, in that order.
    pub fn top_symbols(&self, context: &[u8], most: usize) -> Result<Vec<Counted>> {
        let mut counts = match self.continued(context)? {
            _ if most == 0 => Vec::new(),
            Continued::Entries(entries) => self.longest_runs(entries, context, most)?,
            Continued::Ends(ends) => tally(&self.followed(&ends)?),
        };
        counts.sort_unstable_by_key(by_frequency);
        counts.truncate(most);
        Ok(counts)
    }

    /// Cuts the ends into parts that one symbol follows. In a cluster each member but the last is
    /// overlapped by the next, so at most the last differs from the others.
    pub(super) fn followed(&self, ends: &[Cluster]) -> Result<Vec<Followed>> {
        let (text, mut parts) = (self.suffixes.text, Vec::with_capacity(ends.len()));
        for &cluster in ends {
            interrupt::check()?;
            if cluster.count > 1 && text.symbol(cluster.first)? != text.symbol(cluster.last())? {
                parts.push(Cluster { count: cluster.count - 1, ..cluster });
                parts.push(Cluster { first: cluster.last(), count: 1, ..cluster });
            } else {
                parts.push(cluster);
            }
        }
        parts.retain(|part| part.first < text.end());
        let handles = Vec::from_iter(parts.iter().map(|part| text.handle_at(part.first)));
        let mut symbols = Vec::with_capacity(parts.len());
        text.heap().symbols(&handles, |symbol| symbols.push(symbol))?;
        Ok(symbols.into_iter().zip(parts).collect())
    }
}

/// Ascending.
pub(super) fn tally(parts: &[Followed]) -> Vec<Counted> {
    let mut counts = Vec::from_iter(parts.iter().map(|(symbol, ends)| (*symbol, ends.count)));
    add_up(&mut counts);
    counts
}

impl Matches<'_> {
    /// The offsets just after the occurrences, which have `length` bytes and k or more.
    pub(super) fn ends(self, length: u64) -> Result<Vec<Cluster>> {
        let (bucket, shift) = match self {
            Self::Entries(suffixes, entries) => (suffixes.bucket(&entries)?, 0),
            Self::Bucket { bucket, shift } => (bucket, shift),
        };
        Ok(bucket.clusters().map(|it| Cluster { first: it.first + length - shift, ..it }).collect())
    }
}

impl Searcher<'_> {
    /// Some runs of entries that go on with one symbol, among which are the `most` longest. It tries
    /// the middle of the longest stretch that is left, until none could hold a better run.
    pub(super) fn longest_runs(
        &self,
        entries: Entries,
        context: &[u8],
        most: usize,
    ) -> Result<Vec<Counted>> {
        let (words, mut longer) = (self.suffixes.words, context.to_vec());
        // Each stretch has its length, a bound below its symbols, and its number.
        let mut left = BinaryHeap::from([(entries.len(), Reverse(0), 0)]);
        let (mut stretches, mut best) = (vec![entries], BinaryHeap::new());
        while let Some((size, Reverse(lowest), number)) = left.pop() {
            interrupt::check()?;
            if best.len() == most && best.peek() < Some(&by_frequency(&(lowest, size))) {
                break;
            }
            let stretch = &stretches[number];
            if size <= FEW {
                best.extend(words.next_symbols(stretch, context)?.iter().map(by_frequency));
            } else {
                let symbol = words.middle_symbol(stretch, context)?;
                longer.truncate(context.len());
                self.suffixes.text.width().push_stored(symbol, &mut longer);
                let run = words.find(&longer)?;
                best.push(by_frequency(&(symbol, run.len())));
                for (side, lowest) in
                    [(stretch.before(&run), lowest), (stretch.after(&run), symbol)]
                {
                    left.push((side.len(), Reverse(lowest), stretches.len()));
                    stretches.push(side);
                }
            }
            while best.len() > most {
                best.pop();
            }
        }
        Ok(best.into_iter().map(|(Reverse(count), symbol)| (symbol, count)).collect())
    }
}
