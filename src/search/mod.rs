//! Where does this pattern occur?
//!
//! A pattern of up to k bytes is a run of the words. A longer one is looked for among the
//! occurrences of its rarest k-word, a whole cluster at a time.

mod chosen;
mod criterion;
mod draft;
mod echoes;
mod edits;
mod expression;
mod finder;
mod kmers;
mod letters;
mod lines;
mod literals;
mod long_pattern;
mod maximal;
mod motif;
mod near;
mod next;
mod overlaps;
mod pike;
mod repeats;
mod score;
mod seeded;
mod spots;
mod varint;
mod vicinity;
mod which;

use std::ops::Range;

pub(crate) use expression::has_outer_anchors;
pub(crate) use kmers::{KmerChoice, KmerRuns};
pub(crate) use letters::{
    Letters, amino_acids_that_are_no_bases, bases_of, check_are_no_proteins, code_of,
};
pub use lines::{Case, LineOptions};
pub(crate) use lines::{DocumentLines, LineSearch, NameFilter, Wanted};
pub use maximal::MaximalMatch;
pub(crate) use motif::Motif;
pub(crate) use near::{Closeness, Flanks};
pub(crate) use overlaps::SharedWords;
pub use repeats::Unit;
pub(crate) use repeats::{Deletion, Workspace};
pub use score::Score;
pub(crate) use spots::{Spot, Spots};
pub(crate) use which::Wanting;

use crate::{
    documents::{Documents, Subset},
    error::Result,
    lexicon::Entries,
    position::Offset,
    suffix::{Bucket, Node, SuffixArray},
    work::{interrupt, ordering::sort_by_key},
};

const OFFSETS_AT_ONCE: usize = if cfg!(test) { 12 } else { 1 << 17 };

/// A text as searches see it: no match holds a separator. Patterns are as the heap holds
/// them, and offsets count bytes.
#[derive(Clone, Copy)]
pub(crate) struct Searcher<'a> {
    pub suffixes: SuffixArray<'a>,
    pub documents: Option<&'a Documents>,
    /// If there is one, hits lie only in these documents. `find` and `count` do not heed it.
    pub subset: Option<&'a Subset>,
}

impl<'a> Searcher<'a> {
    /// The pattern must not be empty.
    #[inline]
    pub fn find(&self, pattern: &[u8]) -> Result<Matches<'a>> {
        if self.holds_separator(pattern) {
            return Ok(Matches::Entries(self.suffixes, Entries::none()));
        }
        Matches::find(self.suffixes, pattern)
    }

    fn holds_separator(&self, pattern: &[u8]) -> bool {
        self.first_separator(pattern).is_some()
    }

    #[inline]
    fn first_separator(&self, pattern: &[u8]) -> Option<usize> {
        let (separator, width) = (self.documents?.rules().separator, self.suffixes.text.width());
        if !width.is_wide() {
            return memchr::memchr(separator as u8, pattern);
        }
        let mut places = (0..pattern.len()).step_by(width.size());
        places.find(|&place| width.stored_symbol(&pattern[place..]) == separator)
    }

    /// Whether the words alone can count it.
    #[inline]
    fn is_short(&self, pattern: &[u8]) -> bool {
        pattern.len() as u64 <= self.suffixes.text.heap().k() && !self.holds_separator(pattern)
    }

    /// The pattern must not be empty.
    #[inline]
    pub fn count(&self, pattern: &[u8]) -> Result<u64> {
        if self.is_short(pattern) {
            return self.suffixes.words.count(pattern);
        } else if self.holds_separator(pattern) {
            return Ok(0);
        }
        interrupt::check_pass(pattern.len())?;
        match self.suffixes.words.count_long(pattern)? {
            Some(count) => Ok(count),
            None => Ok(long_pattern::find(self.suffixes, pattern)?.count()),
        }
    }

    /// Those of up to k bytes are searched in step. None may be empty.
    pub fn count_each(&self, patterns: &[impl AsRef<[u8]>]) -> Result<Vec<u64>> {
        let mut short = Vec::with_capacity(patterns.len());
        short.extend(patterns.iter().map(AsRef::as_ref).filter(|pattern| self.is_short(pattern)));
        let mut counts = self.suffixes.words.count_each(&short)?;
        if counts.len() < patterns.len() {
            for (index, pattern) in patterns.iter().enumerate() {
                if !self.is_short(pattern.as_ref()) {
                    counts.insert(index, self.count(pattern.as_ref())?);
                }
            }
        }
        Ok(counts)
    }

    /// The document at `offset` without its separator, or the whole of a plain text.
    fn extent(&self, offset: Offset) -> Result<Range<Offset>> {
        let (text, width) = (self.suffixes.text, self.suffixes.text.width());
        let document =
            self.documents.map_or(Ok(None), |all| all.at(Offset(width.count(offset.0))))?;
        Ok(document.map_or(Offset(0)..text.end(), |it| {
            Offset(width.span(it.offset.0))..Offset(width.span(it.end().0))
        }))
    }
}

/// In order, with those that overlap or touch made one.
fn merged(mut stretches: Vec<Range<Offset>>) -> Vec<Range<Offset>> {
    // They come as one or two sorted runs, which this sort merges in one pass.
    stretches.sort_by_key(|stretch| stretch.start);
    stretches.dedup_by(|next, kept| {
        let is_joined = next.start <= kept.end;
        kept.end = if is_joined { kept.end.max(next.end) } else { kept.end };
        is_joined
    });
    stretches
}

/// The occurrences of a pattern, counted but not listed.
pub(crate) enum Matches<'a> {
    /// The suffixes of these words.
    Entries(SuffixArray<'a>, Entries),
    /// One that starts `shift` bytes before each suffix of the bucket. They sort as those do.
    Bucket { bucket: Bucket<'a>, shift: u64 },
}

impl<'a> Matches<'a> {
    /// The pattern must not be empty.
    #[inline]
    pub fn find(suffixes: SuffixArray<'a>, pattern: &[u8]) -> Result<Self> {
        let heap = suffixes.text.heap();
        interrupt::check_pass(pattern.len())?;
        if pattern.len() as u64 > heap.k() {
            return long_pattern::find(suffixes, pattern);
        }
        Ok(Self::Entries(suffixes, suffixes.words.find(pattern)?))
    }

    pub fn count(&self) -> u64 {
        match self {
            Self::Entries(_, entries) => entries.len(),
            Self::Bucket { bucket, .. } => bucket.size(),
        }
    }

    /// The suffix tree's node at or below the end of the pattern, which has `length` bytes.
    pub fn node(&self, suffixes: SuffixArray, length: u64) -> Result<Option<Node>> {
        match self {
            Self::Entries(_, it) => (!it.is_empty()).then(|| suffixes.node(it.ranks.clone())),
            Self::Bucket { bucket, shift } => {
                bucket.clusters().next().map(|it| suffixes.node_at(it.first - *shift, length))
            }
        }
        .transpose()
    }

    /// Shows `visit` them all in no set order, some tens of thousands at a time.
    #[inline]
    fn each_batch(&self, mut visit: impl FnMut(Vec<Offset>) -> Result<()>) -> Result<()> {
        match self {
            Self::Entries(suffixes, entries) => suffixes.words.each_handles(entries, |handles| {
                interrupt::check_pass(64 * handles.len())?;
                visit(suffixes.text.offsets_of(handles)?)
            }),
            Self::Bucket { bucket, shift } => {
                let mut starts =
                    bucket.clusters().flat_map(|it| it.offsets()).map(|it| it - *shift).peekable();
                while starts.peek().is_some() {
                    interrupt::check_now()?;
                    visit(starts.by_ref().take(OFFSETS_AT_ONCE).collect())?;
                }
                Ok(())
            }
        }
    }

    pub fn ascending(&self) -> Result<Vec<Offset>> {
        let mut offsets: Vec<Offset> = match self {
            Self::Entries(suffixes, entries) => {
                suffixes.text.offsets_of(suffixes.words.handles(entries)?)?
            }
            Self::Bucket { bucket, shift } => {
                let members = bucket.clusters().flat_map(|cluster| cluster.offsets());
                let starts = members.map(|offset| interrupt::check().map(|()| offset - *shift));
                starts.collect::<Result<_>>()?
            }
        };
        sort_by_key(&mut offsets, |&offset| offset)?;
        Ok(offsets)
    }

    /// Up to `count` occurrences after the first `skip`, in the order of their suffixes: the one
    /// order that depends on the text alone, and so outlasts a restart or a rebuild.
    pub fn page(self, skip: u64, count: u64) -> Result<Vec<Offset>> {
        let wanted = skip.min(self.count())..skip.saturating_add(count).min(self.count());
        let shift = if let Self::Bucket { shift, .. } = self { shift } else { 0 };
        let mut offsets = Vec::new();
        let mut keep = |offset: Offset| {
            offsets.push(offset - shift);
            Ok(())
        };
        match self {
            Self::Entries(suffixes, Entries { ranks, .. }) => {
                suffixes.walk(ranks.start + wanted.start..ranks.start + wanted.end, keep)?;
            }
            Self::Bucket { bucket, .. } => bucket.sorted(wanted, &mut keep)?,
        }
        Ok(offsets)
    }
}
