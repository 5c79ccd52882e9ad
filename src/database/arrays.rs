//! The suffix array and the arrays that follow from it, of a text or of a stretch of it.

use super::Text;
use crate::{
    error::Result,
    operations::{Bwt, Extension, Lcps, LeastRotation, RankOf, Ranks, Stretch, Suffixes},
    position::{Offset, Rank},
};

impl Text {
    /// The offset of the suffix that has `rank` smaller ones.
    ///
    /// Costs a lookup. Fails with `Range` unless the rank is below the text's length.
    pub fn suffix(&self, rank: Rank) -> Result<Offset> {
        Ok(self.suffixes(rank, 1)?[0])
    }

    /// The next `count` entries of the suffix array from `rank` on; fewer at its end.
    /// [`Text::export`] streams all of it.
    ///
    /// Costs a lookup, and about O(1) for each further entry. Fails as [`Text::suffix`] does.
    pub fn suffixes(&self, rank: Rank, count: u64) -> Result<Vec<Offset>> {
        self.ask(&Suffixes { ranks: ranks(rank, count), within: None })
    }

    /// How many suffixes are smaller than the one at `offset`.
    ///
    /// Costs a lookup. Fails with `Range` unless the offset is below the text's length.
    pub fn rank(&self, offset: Offset) -> Result<Rank> {
        self.ask(&RankOf { offset, within: None })
    }

    /// The next `count` entries of the LCP array: what each suffix shares with the one before.
    ///
    /// Costs as [`Text::suffixes`], and an extension for each entry. Fails as that does.
    pub fn lcps(&self, rank: Rank, count: u64) -> Result<Vec<u64>> {
        self.ask(&Lcps { ranks: ranks(rank, count) })
    }

    /// The next `count` bytes of the Burrows-Wheeler transform: the byte before each suffix, and
    /// the last byte for the whole text. Costs and fails as [`Text::suffixes`] does.
    pub fn bwt(&self, rank: Rank, count: u64) -> Result<Vec<u8>> {
        self.ask(&Bwt { ranks: ranks(rank, count), within: None })
    }

    /// How many bytes agree from `a` and `b` on. Past 8 KiB this [rests on
    /// fingerprints](crate#fingerprints).
    ///
    /// Costs O(log² n). Fails with `Range` if an offset is past the text's end.
    pub fn lce(&self, a: Offset, b: Offset) -> Result<u64> {
        self.ask(&Extension { a, b, is_back: false })
    }

    /// How many bytes agree just before `a` and `b`. Costs and fails as [`Text::lce`] does.
    pub fn lce_back(&self, a: Offset, b: Offset) -> Result<u64> {
        self.ask(&Extension { a, b, is_back: true })
    }

    /// The `length` bytes at `offset`, as if they were the whole text. This does no work yet.
    pub fn subtext(&self, offset: Offset, length: u64) -> Subtext {
        Subtext { text: self.clone(), stretch: (offset, length) }
    }
}

fn ranks(first: Rank, count: u64) -> Ranks {
    Ranks { first, count: Some(count) }
}

/// A stretch of a [`Text`], as if it were the whole text. Ranks and offsets count from its start.
///
/// A stretch of up to about 64 KiB is sorted for each query. The first query of a longer one builds
/// blocks for that part of the text, which takes a few sorts of it and makes edits there two to
/// four times slower. Later queries cost O(k + length / k) times logarithms. A snapshot uses the
/// blocks that exist, but keeps none that it builds.
///
/// Each method fails with `Range` if the stretch is not within the text, or its own argument not
/// within the stretch.
#[derive(Clone, Debug)]
pub struct Subtext {
    text: Text,
    stretch: Stretch,
}

impl Subtext {
    /// The next `count` entries of its suffix array from `rank` on; fewer at its end.
    pub fn suffixes(&self, rank: Rank, count: u64) -> Result<Vec<Offset>> {
        self.text.ask(&Suffixes { ranks: ranks(rank, count), within: Some(self.stretch) })
    }

    /// How many of its suffixes are smaller than the one at `offset`.
    pub fn rank(&self, offset: Offset) -> Result<Rank> {
        self.text.ask(&RankOf { offset, within: Some(self.stretch) })
    }

    /// The next `count` bytes of its Burrows-Wheeler transform from `rank` on; fewer at its end.
    pub fn bwt(&self, rank: Rank, count: u64) -> Result<Vec<u8>> {
        self.text.ask(&Bwt { ranks: ranks(rank, count), within: Some(self.stretch) })
    }

    /// Where its least rotation starts: the first such place, if there are several.
    pub fn least_rotation(&self) -> Result<Offset> {
        self.text.ask(&LeastRotation { within: self.stretch })
    }
}
