//! The documents that hold all, any or none of some patterns.
//!
//! The rarest pattern that is required picks the candidates. A rare pattern's occurrences are then
//! listed. A frequent one's are not: the candidates are asked for its first occurrence instead, for
//! as long as that is the cheaper way.

use std::ops::Range;

use memchr::memmem::Finder;

use super::{Motif, Searcher};
use crate::{
    documents::{Documents, StoredDocument},
    error::{Result, error},
    position::Offset,
    work::interrupt,
};

/// Listing an occurrence costs about as much as looking through this many bytes.
const BYTES_PER_OCCURRENCE: u64 = if cfg!(test) { 8 } else { 256 };
/// A look at a document starts with this many bytes, and doubles.
const FIRST_BYTES: u64 = if cfg!(test) { 4 } else { 256 };
const MOST_BYTES: u64 = 1 << 16;
const MOST_SPELLINGS: u64 = 1 << 12;

/// Patterns by what is asked of them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Wanting {
    pub all: Vec<Vec<u8>>,
    /// One of each group is wanted. An empty group asks nothing.
    pub any: Vec<Vec<Vec<u8>>>,
    pub none: Vec<Vec<u8>>,
    /// The most symbols from the start of the first that is wanted to the start of the last.
    pub within: Option<u64>,
    pub motif: Motif,
}

/// Documents in order. None stands for every one.
type Candidates = Option<Vec<StoredDocument>>;

struct DocumentSieve<'a> {
    searcher: Searcher<'a>,
    documents: &'a Documents,
    motif: Motif,
}

impl<'a> Searcher<'a> {
    /// In order.
    pub fn which(self, documents: &'a Documents, wanting: &Wanting) -> Result<Vec<StoredDocument>> {
        if wanting.within.is_some() && wanting.motif.is_circular {
            return Err(error!(Syntax, "a distance is not measured around a circular record"));
        }
        let (sieve, mut kept) =
            (DocumentSieve { searcher: self, documents, motif: wanting.motif }, None);
        let counts = wanting.all.iter().map(|pattern| Ok((self.count(pattern)?, pattern)));
        let mut required = counts.collect::<Result<Vec<_>>>()?;
        required.sort_unstable();
        for (_, pattern) in required {
            kept = Some(sieve.holding(pattern, &kept)?);
        }
        let groups = || wanting.any.iter().filter(|group| !group.is_empty());
        for group in groups() {
            kept = Some(sieve.holding_any(group, &kept)?);
        }
        let banned = sieve.holding_any(&wanting.none, &kept)?;
        let mut kept = kept.map_or_else(|| documents.members(self.subset).collect(), Ok)?;
        kept.retain(|document| !is_among(document, &banned));
        let clauses = Vec::from_iter(wanting.all.chunks(1).chain(groups().map(Vec::as_slice)));
        match wanting.within.filter(|_| clauses.len() > 1) {
            Some(distance) => {
                let spelled =
                    clauses.into_iter().map(|it| sieve.spelled(it)).collect::<Result<Vec<_>>>()?;
                self.with_all_near(
                    kept,
                    &Vec::from_iter(spelled.iter().map(Vec::as_slice)),
                    distance,
                )
            }
            None => Ok(kept),
        }
    }
}

fn is_among(document: &StoredDocument, others: &[StoredDocument]) -> bool {
    others.binary_search_by_key(&document.offset, |other| other.offset).is_ok()
}

impl DocumentSieve<'_> {
    fn holding_any(&self, patterns: &[Vec<u8>], among: &Candidates) -> Result<Vec<StoredDocument>> {
        let mut found = Vec::new();
        for pattern in patterns {
            found.extend(self.holding(pattern, among)?);
        }
        found.sort_by_key(|document| document.offset);
        found.dedup_by_key(|document| document.offset);
        Ok(found)
    }

    fn spelled(&self, patterns: &[Vec<u8>]) -> Result<Vec<Vec<u8>>> {
        let each = patterns.iter().map(|pattern| {
            let all = self.searcher.all_spellings(pattern, self.motif.letters, MOST_SPELLINGS)?;
            all.ok_or_else(|| {
                error!(
                    Limit,
                    "with a distance, a pattern may have up to {MOST_SPELLINGS} spellings"
                )
            })
        });
        Ok(each.collect::<Result<Vec<_>>>()?.concat())
    }

    fn holding_motif(&self, pattern: &[u8], among: &Candidates) -> Result<Vec<StoredDocument>> {
        let (mut spots, mut found) =
            (self.searcher.motif(pattern, self.motif)?, Vec::<StoredDocument>::new());
        while !spots.is_done() {
            for (offset, _) in spots.next_page(self.searcher, usize::MAX)? {
                if found.last().is_none_or(|last| last.end() < offset) {
                    found.extend(self.documents.at(offset)?);
                }
            }
        }
        found.retain(|document| among.as_ref().is_none_or(|some| is_among(document, some)));
        Ok(found)
    }

    fn holding(&self, pattern: &[u8], among: &Candidates) -> Result<Vec<StoredDocument>> {
        if self.motif != Motif::default() {
            return self.holding_motif(pattern, among);
        }
        let matches = self.searcher.find(pattern)?;
        let candidates = among.as_ref().map_or(self.documents.count(), |it| it.len() as u64);
        let budget = matches.count().saturating_mul(BYTES_PER_OCCURRENCE);
        if budget > candidates.saturating_mul(4 * FIRST_BYTES) {
            let probed = match among {
                Some(some) => self.probe(pattern, some.iter().copied().map(Ok), budget)?,
                None => {
                    self.probe(pattern, self.documents.members(self.searcher.subset), budget)?
                }
            };
            if let Some(found) = probed {
                return Ok(found);
            }
        }
        let (width, mut found) =
            (self.searcher.suffixes.text.width(), Vec::<StoredDocument>::new());
        let mut offsets = matches.ascending()?;
        self.searcher.keep_chosen(&mut offsets)?;
        for offset in offsets {
            interrupt::check()?;
            let offset = Offset(width.count(offset.0));
            if found.last().is_none_or(|last| last.end() < offset) {
                found.extend(self.documents.at(offset)?);
            }
        }
        found.retain(|document| among.as_ref().is_none_or(|some| is_among(document, some)));
        Ok(found)
    }

    /// None if that would read more than `budget` bytes.
    fn probe(
        &self,
        pattern: &[u8],
        candidates: impl Iterator<Item = Result<StoredDocument>>,
        mut budget: u64,
    ) -> Result<Option<Vec<StoredDocument>>> {
        let (text, width) = (self.searcher.suffixes.text, self.searcher.suffixes.text.width());
        let (finder, mut bytes, mut found) = (Finder::new(pattern), Vec::new(), Vec::new());
        for document in candidates {
            let document = document?;
            let Range { mut start, end } =
                width.span(document.offset.0)..width.span(document.end().0);
            let mut stride = FIRST_BYTES;
            while start < end {
                let length = (stride + pattern.len() as u64).min(end - start);
                interrupt::check_pass(length as usize)?;
                let Some(left) = budget.checked_sub(length) else { return Ok(None) };
                bytes.clear();
                text.read(Offset(start), length, &mut bytes)?;
                if holds(&bytes, &finder, width.size()) {
                    found.push(document);
                    start = end;
                }
                (budget, start, stride) = (left, start + stride, MOST_BYTES.min(2 * stride));
            }
        }
        Ok(Some(found))
    }
}

/// No match starts inside a symbol.
fn holds(mut bytes: &[u8], finder: &Finder, width: usize) -> bool {
    while let Some(place) = finder.find(bytes) {
        if place % width == 0 {
            return true;
        }
        bytes = &bytes[place.next_multiple_of(width)..];
    }
    false
}
