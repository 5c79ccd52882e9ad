//! The suffix array and the arrays that follow from it, of a text or of a stretch of it.

use super::{Query, Stretch, TextView};
use crate::{
    error::Result,
    index::Index,
    position::{Offset, Rank},
    substring::Substring,
};

/// Entries of an array: `count` of them, or else one.
#[derive(Clone, Copy, Default)]
pub(crate) struct Ranks {
    pub first: Rank,
    pub count: Option<u64>,
}

impl Ranks {
    /// How many are asked for, if entries of `entry_bytes` each fit in an output.
    fn checked(self, text: &TextView, within: Option<Stretch>, entry_bytes: u64) -> Result<u64> {
        let (count, length) =
            (self.count.unwrap_or(1), within.map_or(text.index().len(), |it| it.1));
        let given = count.min(length.saturating_sub(self.first.0));
        text.view.check_size(given * entry_bytes, "give a smaller COUNT").map(|()| count)
    }
}

/// The whole text needs no blocks.
fn proper(within: Option<Stretch>, index: &Index) -> Option<Stretch> {
    within.filter(|&stretch| stretch != (Offset(0), index.len()))
}

fn substring_of<'a>(text: &'a TextView, query: &impl Query) -> Result<Option<Substring<'a>>> {
    let stretch = query.substring(text.index());
    stretch
        .map(|(offset, length)| text.index().served_substring(offset..offset + length))
        .transpose()
}

#[derive(Default)]
pub(crate) struct Suffixes {
    pub ranks: Ranks,
    pub within: Option<Stretch>,
}

impl Query for Suffixes {
    type Output = Vec<Offset>;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        match (self.ranks.checked(text, self.within, 8)?, substring_of(text, self)?) {
            (count, Some(part)) => part.suffixes(self.ranks.first, count),
            (1, None) => Ok(vec![text.index().suffix(self.ranks.first)?]),
            (count, None) => text.index().suffixes(self.ranks.first, count),
        }
    }

    fn substring(&self, index: &Index) -> Option<Stretch> {
        proper(self.within, index)
    }
}

#[derive(Default)]
pub(crate) struct RankOf {
    pub offset: Offset,
    pub within: Option<Stretch>,
}

impl Query for RankOf {
    type Output = Rank;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        substring_of(text, self)?
            .map_or_else(|| text.index().rank(self.offset), |it| it.rank(self.offset))
    }

    fn substring(&self, index: &Index) -> Option<Stretch> {
        proper(self.within, index)
    }
}

#[derive(Default)]
pub(crate) struct Bwt {
    pub ranks: Ranks,
    pub within: Option<Stretch>,
}

impl Query for Bwt {
    type Output = Vec<u8>;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        let (first, count) = (
            self.ranks.first,
            self.ranks.checked(text, self.within, text.index().width().bytes())?,
        );
        substring_of(text, self)?
            .map_or_else(|| text.index().bwt(first, count), |it| it.bwt(first, count))
    }

    fn substring(&self, index: &Index) -> Option<Stretch> {
        proper(self.within, index)
    }
}

#[derive(Default)]
pub(crate) struct Lcps {
    pub ranks: Ranks,
}

impl Query for Lcps {
    type Output = Vec<u64>;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        text.index().lcps(self.ranks.first, self.ranks.checked(text, None, 8)?)
    }
}

#[derive(Default)]
pub(crate) struct LeastRotation {
    pub within: Stretch,
}

impl Query for LeastRotation {
    type Output = Offset;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        let (offset, length) = self.within;
        text.index().served_substring(offset..offset + length)?.least_rotation()
    }

    fn substring(&self, _: &Index) -> Option<Stretch> {
        Some(self.within)
    }
}

/// How many symbols agree at two offsets.
#[derive(Default)]
pub(crate) struct Extension {
    pub a: Offset,
    pub b: Offset,
    pub is_back: bool,
}

impl Query for Extension {
    type Output = u64;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        if self.is_back {
            text.index().lce_back(self.a, self.b)
        } else {
            text.index().lce(self.a, self.b)
        }
    }
}
