//! The bytes that follow a context, with their counts: an n-gram model of any order.

use std::{collections::BTreeMap, ops::Range};

use super::{Matches, Searcher};
use crate::{error::Result, pages::pin, position::Rank, words::Probe, work::ordering::gallop};

impl Searcher<'_> {
    /// The length of the context's longest suffix that some byte follows.
    pub fn backoff(&self, context: &[u8]) -> Result<u64> {
        let text = self.suffixes.text;
        gallop(text.len().min(context.len() as u64), |length| {
            let suffix = &context[context.len() - length as usize..];
            Ok(match self.find(suffix)?.count() {
                1 => text.matching(text.end() - length, suffix)? < length,
                count => count > 1,
            })
        })
    }

    pub fn next_bytes(&self, context: &[u8]) -> Result<Vec<(u8, u64)>> {
        let (suffixes, length) = (self.suffixes, context.len() as u64);
        let all = Matches::Ranks(suffixes, Rank(0)..Rank(suffixes.text.len()));
        let (bucket, shift) = match if length == 0 { all } else { self.find(context)? } {
            Matches::Ranks(_, ranks) if length < suffixes.text.heap().k() => {
                return self.next_within_word(context, ranks);
            }
            Matches::Ranks(_, ranks) => (suffixes.bucket(&mut suffixes.cursor(), ranks)?, 0),
            Matches::Bucket { bucket, shift } => (bucket, shift),
        };
        let mut counts = BTreeMap::new();
        // Each member but the last is overlapped by the next, so the same byte follows them all.
        for cluster in bucket.clusters() {
            for (member, count) in [(cluster.first, cluster.count - 1), (cluster.last(), 1)] {
                if count > 0
                    && let Some(byte) = suffixes.text.byte(member + length - shift)?
                {
                    *counts.entry(byte).or_default() += count;
                }
            }
        }
        Ok(counts.into_iter().collect())
    }

    /// The first entry that is left shows a byte, and one descent passes all that have it.
    fn next_within_word(&self, context: &[u8], mut ranks: Range<Rank>) -> Result<Vec<(u8, u64)>> {
        let (heap, guard, length) = (self.suffixes.text.heap(), &pin(), context.len() as u64);
        let (mut longer, mut counts) = ([context, &[0]].concat(), Vec::new());
        while !ranks.is_empty() {
            let handle = self.suffixes.cursor().get(ranks.start, guard)?;
            let byte = heap.bytes_from(handle + length, guard)?[0];
            // The suffix that is the context itself is followed only by padding.
            if byte == 0 && heap.word_length(handle, guard)? == length {
                ranks.start += 1;
                continue;
            }
            longer[context.len()] = byte;
            let end = match ranks.end - ranks.start {
                1 => ranks.end,
                _ => self.suffixes.words.range(&Probe::pattern(heap, &longer, guard))?.end,
            };
            counts.push((byte, end - ranks.start));
            ranks.start = end;
        }
        Ok(counts)
    }
}
