//! The searches beyond count and locate. In a collection no match holds a separator.

use std::ops::Range;

use super::Index;
use crate::{
    error::{Result, error},
    position::Offset,
    search::{
        Closeness, Letters, MaximalMatch, Spot, Workspace, amino_acids_that_are_no_bases,
        check_are_no_proteins,
    },
};

/// How far an approximate match may be from its pattern.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Distance {
    /// Up to so many bytes differ.
    Mismatches(u64),
    /// Up to so many bytes are changed, inserted or deleted.
    Edits(u64),
}

impl Distance {
    pub(crate) fn closeness(self, letters: Letters) -> Closeness {
        let (Self::Mismatches(distance) | Self::Edits(distance)) = self;
        Closeness {
            distance,
            allows_edits: matches!(self, Self::Edits(_)),
            letters,
            ..Closeness::default()
        }
    }
}

fn stretches(spots: Vec<Spot>) -> Vec<Range<Offset>> {
    spots.into_iter().map(|(offset, length)| offset..offset + length).collect()
}

pub(super) fn check_least(length: u64) -> Result<u64> {
    if length == 0 {
        Err(error!(Syntax, "the least length must be 1 or more, not 0"))
    } else {
        Ok(length)
    }
}

pub(super) fn check_distance(length: u64, distance: u64) -> Result<()> {
    if distance < length {
        return Ok(());
    }
    Err(error!(
        Range,
        "a distance of {distance} matches everywhere; keep it below the pattern's length, {length}"
    ))
}

impl Index {
    /// The pieces of `query`, of `least` bytes or more, that occur and lie in no longer such piece.
    ///
    /// Costs a few counts for each piece, and for each `least` bytes between them. Fails with
    /// `Syntax` if the query is empty or `least` is 0.
    ///
    /// ```
    /// # use suffixd::{Index, Offset, Rank};
    /// let index = Index::new(b"banana", 32)?;
    /// let found = index.maximal_matches(b"ananas", 3)?;
    /// assert_eq!((found[0].start, found[0].length, found[0].count), (0, 5, 1));
    /// # Ok::<(), suffixd::Error>(())
    /// ```
    pub fn maximal_matches(&self, query: &[u8], least: u64) -> Result<Vec<MaximalMatch>> {
        self.lens(None).maximal_matches(query, least)
    }

    /// The maximal stretches that are covered by windows of `least` bytes which occur twice or
    /// more. With `keeps_first`, each window's first occurrence is left out.
    ///
    /// It passes over the whole index, with a copy of the text in memory. Beyond k bytes it [rests on
    /// fingerprints](crate#fingerprints). Fails with `Syntax` if `least` is 0.
    pub fn repeats(&self, least: u64, keeps_first: bool) -> Result<Vec<Range<Offset>>> {
        let hits =
            self.lens(None).repeats(least, keeps_first, &Workspace::new(u64::MAX, Vec::new()))?;
        Ok(stretches(self.lens(None).first_hits(hits, usize::MAX)?))
    }

    /// The places within `distance` mismatches of `pattern`, ascending, each with its own distance.
    ///
    /// It cuts the pattern into one part more than the distance, and costs a comparison for each
    /// occurrence of a part. Fails with `Range` unless the distance is below the pattern's length.
    ///
    /// ```
    /// # use suffixd::{Index, Offset, Rank};
    /// let index = Index::new(b"banana", 32)?;
    /// assert_eq!(index.locate_with_mismatches(b"ban", 1)?, [(Offset(0), 0), (Offset(2), 1)]);
    /// # Ok::<(), suffixd::Error>(())
    /// ```
    pub fn locate_with_mismatches(
        &self,
        pattern: &[u8],
        distance: u64,
    ) -> Result<Vec<(Offset, u64)>> {
        self.locate_near(pattern, Distance::Mismatches(distance), Letters::Themselves)
    }

    /// The same for the places at which a substring within `distance` edits starts.
    ///
    /// Each comparison costs O(`distance` times the pattern's length). Fails as that does.
    pub fn locate_with_edits(&self, pattern: &[u8], distance: u64) -> Result<Vec<(Offset, u64)>> {
        self.locate_near(pattern, Distance::Edits(distance), Letters::Themselves)
    }

    pub(super) fn locate_near(
        &self,
        pattern: &[u8],
        within: Distance,
        letters: Letters,
    ) -> Result<Vec<Spot>> {
        self.lens(None)
            .first_hits(self.lens(None).near(pattern, within.closeness(letters))?, usize::MAX)
    }

    pub(super) fn check_letters(&self, letters: Letters, pattern: &[u8]) -> Result<()> {
        if letters == Letters::Codes {
            let is_lower_case = pattern.iter().any(u8::is_ascii_lowercase);
            let counts = self.count_each(&amino_acids_that_are_no_bases(is_lower_case))?;
            check_are_no_proteins(counts.iter().sum(), self.len())?;
        }
        letters.check(pattern)
    }

    /// For each offset: the number of its line from 1, its place in that from 0, and the line.
    pub(crate) fn lines_at(&self, offsets: &[Offset]) -> Result<Vec<(u64, u64, Vec<u8>)>> {
        self.width().check_is_bytes("lines")?;
        offsets.iter().try_for_each(|offset| self.check_position("offset", offset.0))?;
        self.searcher().lines_at(offsets)
    }

    /// The first `most` non-empty matches that the `regex` crate's byte matcher would find.
    ///
    /// It reads only around the literals that a match must hold, and scans the text if none is rare.
    /// Fails with `Syntax` if the expression is empty, malformed or too large.
    pub fn locate_regex(&self, expression: &str, most: usize) -> Result<Vec<Range<Offset>>> {
        Ok(stretches(self.lens(None).first_hits(self.lens(None).regex(expression)?, most)?))
    }
}
