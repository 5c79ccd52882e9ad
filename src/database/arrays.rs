//! The suffix array and the arrays that follow from it, of a text or of a stretch of it.

use super::{
    Text,
    connection::{Request, request},
    replies::FromReply,
};
use crate::{
    engine::{Engine, Key},
    error::Result,
    position::{Offset, Rank},
    substring::Substring,
};

impl Text {
    /// The offset of the suffix that has `rank` smaller ones.
    ///
    /// Costs a lookup. Fails with `Range` unless the rank is below the text's length.
    pub fn suffix(&self, rank: Rank) -> Result<Offset> {
        self.query(|index| index.suffix(rank), |key| request!["SA.SUFFIX", key, rank])
    }

    /// The next `count` entries of the suffix array from `rank` on; fewer at its end.
    /// [`Text::export`] streams all of it.
    ///
    /// Costs a lookup, and about O(1) for each further entry. Fails as [`Text::suffix`] does.
    pub fn suffixes(&self, rank: Rank, count: u64) -> Result<Vec<Offset>> {
        let request = |key: &Key| with_count(request!["SA.SUFFIX", key, rank], count);
        self.query(|index| index.suffixes(rank, count), request)
    }

    /// How many suffixes are smaller than the one at `offset`.
    ///
    /// Costs a lookup. Fails with `Range` unless the offset is below the text's length.
    pub fn rank(&self, offset: Offset) -> Result<Rank> {
        self.query(|index| index.rank(offset), |key| request!["SA.RANK", key, offset])
    }

    /// The next `count` entries of the LCP array: what each suffix shares with the one before.
    ///
    /// Costs as [`Text::suffixes`], and an extension for each entry. Fails as that does.
    pub fn lcps(&self, rank: Rank, count: u64) -> Result<Vec<u64>> {
        let request = |key: &Key| with_count(request!["SA.LCP", key, rank], count);
        self.query(|index| index.lcps(rank, count), request)
    }

    /// The next `count` bytes of the Burrows-Wheeler transform: the byte before each suffix, and
    /// the last byte for the whole text. Costs and fails as [`Text::suffixes`] does.
    pub fn bwt(&self, rank: Rank, count: u64) -> Result<Vec<u8>> {
        let request = |key: &Key| with_count(request!["SA.BWT", key, rank], count);
        self.query(|index| index.bwt(rank, count), request)
    }

    /// How many bytes agree from `a` and `b` on. Past 8 KiB this [rests on
    /// fingerprints](crate#fingerprints).
    ///
    /// Costs O(log² n). Fails with `Range` if an offset is past the text's end.
    pub fn lce(&self, a: Offset, b: Offset) -> Result<u64> {
        self.query(|index| index.lce(a, b), |key| request!["SA.LCE", key, a, b])
    }

    /// How many bytes agree just before `a` and `b`. Costs and fails as [`Text::lce`] does.
    pub fn lce_back(&self, a: Offset, b: Offset) -> Result<u64> {
        self.query(|index| index.lce_back(a, b), |key| request!["SA.LCE", key, a, b, "BACK"])
    }

    /// The `length` bytes at `offset`, as if they were the whole text. This does no work yet.
    pub fn subtext(&self, offset: Offset, length: u64) -> Subtext {
        Subtext { text: self.clone(), offset, length }
    }
}

fn with_count(request: Request, count: u64) -> Request {
    [request, request!["COUNT", count]].concat()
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
    offset: Offset,
    length: u64,
}

impl Subtext {
    /// The next `count` entries of its suffix array from `rank` on; fewer at its end.
    pub fn suffixes(&self, rank: Rank, count: u64) -> Result<Vec<Offset>> {
        let request = with_count(request!["SA.SUFFIX", self.text.key, rank], count);
        self.query(|part| part.suffixes(rank, count), self.with_range(request))
    }

    /// How many of its suffixes are smaller than the one at `offset`.
    pub fn rank(&self, offset: Offset) -> Result<Rank> {
        let request = request!["SA.RANK", self.text.key, offset];
        self.query(|part| part.rank(offset), self.with_range(request))
    }

    /// The next `count` bytes of its Burrows-Wheeler transform from `rank` on; fewer at its end.
    pub fn bwt(&self, rank: Rank, count: u64) -> Result<Vec<u8>> {
        let request = with_count(request!["SA.BWT", self.text.key, rank], count);
        self.query(|part| part.bwt(rank, count), self.with_range(request))
    }

    /// Where its least rotation starts: the first such place, if there are several.
    pub fn least_rotation(&self) -> Result<Offset> {
        let request = request!["SA.LYNDON", self.text.key, self.offset, self.length];
        self.query(|part| part.least_rotation(), request)
    }

    fn with_range(&self, request: Request) -> Request {
        [request, request!["RANGE", self.offset, self.length]].concat()
    }

    fn query<T: FromReply>(
        &self,
        local: impl Fn(&Substring) -> Result<T>,
        request: Request,
    ) -> Result<T> {
        let Self { text, offset, length } = self;
        let on_engine = |engine: &Engine| {
            let entry = match text.pin {
                Some(_) => text.entry(engine)?,
                None => engine.entry_serving(&text.key, *offset, *length)?,
            };
            text.timed(|| entry.index.with_substring(*offset, *length, &local))
        };
        text.ask_untimed(on_engine, |connection| connection.call(request))
    }
}
