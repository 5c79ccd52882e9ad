//! The symbols that follow a context, with their counts: an n-gram model of any order.
//!
//! Within a word, the suffixes that go on alike are a run of the tree, and one descent passes a run
//! of any length. A context of k symbols or more costs O(1) for each of its clusters.

use std::{cmp::Reverse, collections::BinaryHeap, ops::Range};

use super::{Matches, Searcher};
use crate::{
    error::Result,
    pages::pin,
    position::Rank,
    suffix::{Cluster, SuffixArray},
    words::Probe,
    work::{interrupt, ordering::gallop},
};

/// Reading the next symbols of this many entries together costs about one descent.
pub(super) const FEW: u64 = if cfg!(test) { 4 } else { 48 };

/// A symbol, and how often it follows.
pub(super) type Counted = (u32, u64);

/// A symbol, and some ends of a context that it follows.
pub(super) type Followed = (u32, Cluster);

/// What follows a context's occurrences.
pub(super) enum Occurrences {
    /// The context is shorter than a word, and a symbol follows it in each of these entries.
    Entries(Range<Rank>),
    /// Each member is the offset just after an occurrence.
    Ends(Vec<Cluster>),
}

/// Sorts the more frequent first, and then the lower symbol.
pub(super) fn by_frequency(&(symbol, count): &Counted) -> (Reverse<u64>, u32) {
    (Reverse(count), symbol)
}

fn add(counts: &mut Vec<Counted>, symbol: u32, count: u64) {
    match counts.last_mut() {
        Some(last) if last.0 == symbol => last.1 += count,
        _ => counts.push((symbol, count)),
    }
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

    pub(super) fn occurrences(&self, context: &[u8]) -> Result<Occurrences> {
        let (suffixes, length) = (self.suffixes, context.len() as u64);
        if context.is_empty() {
            return Ok(Occurrences::Entries(Rank(0)..Rank(suffixes.text.symbols())));
        }
        match self.find(context)? {
            Matches::Ranks(_, mut ranks) if length < suffixes.text.heap().k() => {
                // The suffix that is the context itself sorts first.
                ranks.start += u64::from(!ranks.is_empty() && self.ends_text(context)?);
                Ok(Occurrences::Entries(ranks))
            }
            matches => Ok(Occurrences::Ends(matches.ends(length)?)),
        }
    }

    /// All of them, ascending.
    pub fn next_symbols(&self, context: &[u8]) -> Result<Vec<Counted>> {
        match self.occurrences(context)? {
            Occurrences::Entries(ranks) => Runs::new(self.suffixes, context).all(ranks),
            Occurrences::Ends(ends) => Ok(tally(&self.followed(&ends)?)),
        }
    }

    /// The `most` most frequent, in that order.
    pub fn top_symbols(&self, context: &[u8], most: usize) -> Result<Vec<Counted>> {
        let mut counts = match self.occurrences(context)? {
            _ if most == 0 => Vec::new(),
            Occurrences::Entries(ranks) => {
                Runs::new(self.suffixes, context).longest(ranks, most)?
            }
            Occurrences::Ends(ends) => tally(&self.followed(&ends)?),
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
    counts.sort_unstable();
    counts.dedup_by(|next, kept| {
        kept.1 += if next.0 == kept.0 { next.1 } else { 0 };
        next.0 == kept.0
    });
    counts
}

impl Matches<'_> {
    /// The offsets just after the occurrences, which have `length` bytes and k or more.
    pub(super) fn ends(self, length: u64) -> Result<Vec<Cluster>> {
        let (bucket, shift) = match self {
            Self::Ranks(suffixes, ranks) => (suffixes.bucket(&mut suffixes.cursor(), ranks)?, 0),
            Self::Bucket { bucket, shift } => (bucket, shift),
        };
        Ok(bucket.clusters().map(|it| Cluster { first: it.first + length - shift, ..it }).collect())
    }
}

/// The entries of a context that is shorter than a word, as runs that go on with one symbol.
pub(super) struct Runs<'a> {
    suffixes: SuffixArray<'a>,
    context: &'a [u8],
}

impl<'a> Runs<'a> {
    pub fn new(suffixes: SuffixArray<'a>, context: &'a [u8]) -> Self {
        Self { suffixes, context }
    }

    /// The entries in which `symbol` follows.
    pub fn of(&self, symbol: u32) -> Result<Range<Rank>> {
        let (heap, mut longer) = (self.suffixes.text.heap(), self.context.to_vec());
        heap.width().push_stored(symbol, &mut longer);
        self.suffixes.words.range(&Probe::pattern(heap, &longer, &pin()))
    }

    /// Reads a few entries at a time, and passes over each run that is longer than that.
    fn all(&self, Range { mut start, end }: Range<Rank>) -> Result<Vec<Counted>> {
        let (heap, length) = (self.suffixes.text.heap(), self.context.len() as u64);
        let (mut counts, mut cursor) = (Vec::new(), self.suffixes.cursor());
        while start < end {
            let mut handles = cursor.list(start..end.min(start + FEW))?;
            handles.iter_mut().for_each(|handle| *handle += length);
            heap.symbols(&handles, |symbol| add(&mut counts, symbol, 1))?;
            start += handles.len() as u64;
            if let Some((symbol, count)) = counts.last_mut().filter(|it| start < end && it.1 >= FEW)
            {
                let next = self.of(*symbol)?.end;
                *count += next - start;
                start = next;
                cursor.jump_to(start);
            }
        }
        Ok(counts)
    }

    /// Some runs, among which are the `most` longest. It tries the middle of the longest stretch
    /// that is left, until none could hold a better run.
    pub fn longest(&self, ranks: Range<Rank>, most: usize) -> Result<Vec<Counted>> {
        let (heap, length) = (self.suffixes.text.heap(), self.context.len() as u64);
        // Each stretch has its length, a bound below its symbols, and its start.
        let mut left = BinaryHeap::from([(ranks.end - ranks.start, Reverse(0), ranks.start)]);
        let mut best = BinaryHeap::new();
        while let Some((size, Reverse(lowest), start)) = left.pop() {
            interrupt::check()?;
            if best.len() == most && best.peek() < Some(&by_frequency(&(lowest, size))) {
                break;
            }
            if size <= FEW {
                best.extend(self.all(start..start + size)?.iter().map(by_frequency));
            } else {
                let guard = &pin();
                let middle = self.suffixes.cursor().get(start + size / 2, guard)?;
                let symbol = heap.symbol(middle + length, guard)?;
                let run = self.of(symbol)?;
                best.push(by_frequency(&(symbol, run.end - run.start)));
                left.push((run.start - start, Reverse(lowest), start));
                left.push((start + size - run.end, Reverse(symbol), run.end));
            }
            while best.len() > most {
                best.pop();
            }
        }
        Ok(best.into_iter().map(|(Reverse(count), symbol)| (symbol, count)).collect())
    }
}
