//! Patterns longer than k: O(m) for the pattern, and O(1) LCE queries for each cluster.

use std::ops::Range;

use super::Matches;
use crate::{
    error::Result,
    lexicon::Entries,
    position::Offset,
    suffix::{Cluster, SuffixArray},
    text::{PiecedText, common_prefix, common_suffix},
};

/// The most words of a pattern that are counted in the search for its rarest.
const MOST_WORDS_TRIED: usize = 64;
/// A word with no more occurrences than this costs less to check than another does to count.
const RARE_ENOUGH: u64 = 8;
/// Up to this length a pattern is compared outright with every candidate.
const COMPARED_OUTRIGHT: u64 = 256;

pub(super) fn find<'a>(suffixes: SuffixArray<'a>, pattern: &[u8]) -> Result<Matches<'a>> {
    let (shift, entries) = rarest_word(suffixes, pattern)?;
    let mut bucket = suffixes.bucket(&entries)?;
    let mut matcher = Matcher { text: suffixes.text, pattern, shift, best: None, periodic: None };
    bucket.narrow(|cluster| matcher.matching_part(cluster))?;
    Ok(Matches::Bucket { bucket, shift })
}

/// Where in the pattern the word stands, and its entries.
fn rarest_word(suffixes: SuffixArray, pattern: &[u8]) -> Result<(u64, Entries)> {
    let (heap, k) = (suffixes.text.heap(), suffixes.text.heap().k() as usize);
    let (last, word) =
        (pattern.len() - k, |shift: usize| suffixes.words.find(&pattern[shift..][..k]));
    let stride = k.max(heap.width().floor((last / MOST_WORDS_TRIED) as u64) as usize);
    let mut rarest = (0, word(0)?);
    for shift in (stride..last).step_by(stride).chain([last]) {
        if rarest.1.len() <= RARE_ENOUGH {
            break;
        }
        let entries = word(shift)?;
        if entries.len() < rarest.1.len() {
            rarest = (shift as u64, entries);
        }
    }
    Ok(rarest)
}

struct Matcher<'a> {
    text: &'a PiecedText,
    pattern: &'a [u8],
    /// Where in the pattern the word stands.
    shift: u64,
    /// The candidate that has matched furthest, and how far.
    best: Option<(Offset, u64)>,
    /// The part of the pattern around the word that has the word's period.
    periodic: Option<Range<u64>>,
}

impl Matcher<'_> {
    /// The members of a cluster at which the whole pattern lines up.
    fn matching_part(&mut self, cluster: &Cluster) -> Result<Cluster> {
        let (length, shift, period) = (self.pattern.len() as u64, self.shift, cluster.period);
        let none = Cluster { count: 0, ..*cluster };
        let candidate = if period == 0 {
            *cluster
        } else {
            // Where the pattern leaves the period, the text's run must end at the same place.
            let periodic = self.periodic_part(period as usize);
            let Some(latest) = cluster.run.end.0.checked_sub(periodic.end - shift).map(Offset)
            else {
                return Ok(none);
            };
            if periodic.end < length {
                cluster.between(latest, latest)
            } else {
                let behind = self.text.lce_back(cluster.first, cluster.first + period)?;
                let earliest = cluster.first - behind + (shift - periodic.start);
                if periodic.start == 0 {
                    return Ok(cluster.between(earliest, latest));
                }
                cluster.between(earliest, earliest)
            }
        };
        let is_match = candidate.count == 1
            && candidate.first.0 >= shift
            && self.occurs_at(candidate.first - shift)?;
        Ok(if is_match { candidate } else { none })
    }

    fn periodic_part(&mut self, period: usize) -> Range<u64> {
        let (pattern, word) = (self.pattern, self.shift as usize);
        let part = self.periodic.get_or_insert_with(|| {
            let start = word - common_suffix(&pattern[..word], &pattern[..word + period]);
            let end = word + period + common_prefix(&pattern[word..], &pattern[word + period..]);
            start as u64..end as u64
        });
        part.clone()
    }

    /// The best candidate so far stands in for the part of the pattern that it matched, so that
    /// part costs one LCE query, and each byte of the pattern is matched directly only once.
    fn occurs_at(&mut self, offset: Offset) -> Result<bool> {
        let length = self.pattern.len() as u64;
        if self.text.end() - offset < length {
            return Ok(false);
        }
        let mut matched = 0;
        if let Some((best, reach)) = self.best.filter(|best| best.1 > COMPARED_OUTRIGHT) {
            if self.text.lce_within(offset, best, reach)? < reach {
                return Ok(false);
            }
            matched = reach;
        }
        matched += self.text.matching(offset + matched, &self.pattern[matched as usize..])?;
        self.best = Some((offset, matched));
        Ok(matched == length)
    }
}
