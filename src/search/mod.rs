//! Where does this pattern occur?
//!
//! A pattern of up to k bytes is a run of the k-words tree. A longer one is looked for among the
//! occurrences of its rarest k-word, a whole cluster at a time.

mod long_pattern;

use std::ops::Range;

use crate::{
    error::Result,
    interrupt,
    pages::pin,
    position::{Offset, Rank},
    suffix::{Bucket, Node, SuffixArray},
    text::Piece,
    words::Probe,
};

/// The occurrences of a pattern, counted but not listed.
pub(crate) enum Matches<'a> {
    /// All suffixes of these ranks.
    Ranks(SuffixArray<'a>, Range<Rank>),
    /// One that starts `shift` bytes before each suffix of the bucket. They sort as those do.
    Bucket { bucket: Bucket<'a>, shift: u64 },
}

impl<'a> Matches<'a> {
    /// The pattern must not be empty.
    #[inline]
    pub fn find(suffixes: SuffixArray<'a>, pattern: &[u8]) -> Result<Self> {
        let heap = suffixes.text.heap();
        if pattern.len() as u64 > heap.k() {
            return long_pattern::find(suffixes, pattern);
        }
        Ok(Self::Ranks(suffixes, suffixes.words.range(&Probe::pattern(heap, pattern, &pin()))?))
    }

    pub fn count(&self) -> u64 {
        match self {
            Self::Ranks(_, ranks) => ranks.end - ranks.start,
            Self::Bucket { bucket, .. } => bucket.size(),
        }
    }

    /// The suffix tree's node at or below the end of the pattern, which has `length` bytes.
    pub fn node(&self, suffixes: SuffixArray, length: u64) -> Result<Option<Node>> {
        match self {
            _ if self.count() == 0 => return Ok(None),
            Self::Ranks(_, ranks) => suffixes.node(ranks.clone()),
            Self::Bucket { bucket, shift } => {
                suffixes.node_at(bucket.clusters()[0].first - *shift, length)
            }
        }
        .map(Some)
    }

    pub fn ascending(&self) -> Result<Vec<Offset>> {
        let mut offsets = Vec::with_capacity(self.count() as usize);
        match self {
            Self::Ranks(suffixes, ranks) => {
                let (mut cursor, mut handles) = (suffixes.cursor(), Vec::new());
                for rank in ranks.start.0..ranks.end.0 {
                    interrupt::check()?;
                    handles.push(cursor.get(Rank(rank), &pin())?);
                }
                // In the order of handles, each piece is looked up once.
                handles.sort_unstable();
                let mut piece = Piece::default();
                for handle in handles {
                    if !piece.holds(handle) {
                        piece = suffixes.text.piece_holding(handle)?;
                    }
                    offsets.push(piece.offset_of(handle));
                }
            }
            Self::Bucket { bucket, shift } => {
                let members = bucket.clusters().iter().flat_map(|cluster| cluster.offsets());
                offsets.extend(members.map(|offset| offset - *shift));
            }
        }
        offsets.sort_unstable();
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
            Self::Ranks(suffixes, ranks) => {
                suffixes.walk(ranks.start + wanted.start..ranks.start + wanted.end, keep)?;
            }
            Self::Bucket { bucket, .. } => bucket.sorted(wanted, &mut keep)?,
        }
        Ok(offsets)
    }
}
