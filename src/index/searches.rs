//! The searches beyond count and locate. In a collection no match holds a separator.

use std::ops::Range;

use super::Index;
use crate::{
    error::{Result, error},
    position::Offset,
    search::{
        DocumentLines, Letters, LineOptions, LineSearch, MaximalMatch, Motif, NameFilter, Wanted,
        amino_acids_that_are_no_bases, check_are_no_proteins,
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

fn check_least(length: u64) -> Result<u64> {
    if length == 0 {
        Err(error!(Syntax, "the least length must be 1 or more, not 0"))
    } else {
        Ok(length)
    }
}

fn check_distance(length: u64, distance: u64) -> Result<()> {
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
        self.searcher().maximal_matches(&self.as_stored(query)?, check_least(least)?)
    }

    /// The maximal stretches that are covered by windows of `least` bytes which occur twice or
    /// more. With `keeps_first`, each window's first occurrence is left out.
    ///
    /// It passes over the whole index, with a copy of the text in memory. Beyond k bytes it [rests on
    /// fingerprints](crate#fingerprints). Fails with `Syntax` if `least` is 0.
    pub fn repeats(&self, least: u64, keeps_first: bool) -> Result<Vec<Range<Offset>>> {
        let found = self.searcher().repeats(self.width().span(check_least(least)?), keeps_first)?;
        Ok(self.stretches_in_symbols(found))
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

    pub(crate) fn locate_near(
        &self,
        pattern: &[u8],
        within: Distance,
        letters: Letters,
    ) -> Result<Vec<(Offset, u64)>> {
        let pattern = self.as_stored(pattern)?;
        let (Distance::Mismatches(most) | Distance::Edits(most)) = within;
        check_distance(self.width().count(pattern.len() as u64), most)?;
        if matches!(letters, Letters::Codes) {
            self.width().check_is_bytes("IUPAC codes")?;
        }
        self.check_letters(letters, &pattern)?;
        let found = match within {
            Distance::Mismatches(_) => self.searcher().with_mismatches(&pattern, most, letters),
            Distance::Edits(_) => self.searcher().with_edits(&pattern, most, letters),
        };
        Ok(found?
            .into_iter()
            .map(|(offset, distance)| (self.in_symbols(offset), distance))
            .collect())
    }

    fn check_letters(&self, letters: Letters, pattern: &[u8]) -> Result<()> {
        if letters == Letters::Codes {
            let is_lower_case = pattern.iter().any(u8::is_ascii_lowercase);
            let counts = self.count_each(&amino_acids_that_are_no_bases(is_lower_case))?;
            check_are_no_proteins(counts.iter().sum(), self.len())?;
        }
        letters.check(pattern)
    }

    pub(crate) fn count_motif(&self, pattern: &[u8], motif: Motif) -> Result<u64> {
        self.width().check_is_bytes("motifs")?;
        self.check_letters(motif.letters, pattern)?;
        self.searcher().count_motif(&self.as_stored(pattern)?, motif)
    }

    pub(crate) fn locate_motif(&self, pattern: &[u8], motif: Motif) -> Result<Vec<Offset>> {
        self.width().check_is_bytes("motifs")?;
        self.check_letters(motif.letters, pattern)?;
        self.searcher().locate_motif(&self.as_stored(pattern)?, motif)
    }

    pub(crate) fn search_lines(
        &self,
        patterns: &[&str],
        options: &LineOptions,
        takes_name: NameFilter,
        wanted: Wanted,
    ) -> Result<LineSearch> {
        self.width().check_is_bytes("lines")?;
        self.searcher().search_lines(patterns, options, takes_name, wanted)
    }

    pub(crate) fn next_lines(
        &self,
        search: &mut LineSearch,
        most_bytes: u64,
    ) -> Result<Vec<DocumentLines>> {
        search.next_page(self.searcher(), most_bytes)
    }

    /// For each offset: the number of its line from 1, its place in that from 0, and the line.
    pub(crate) fn lines_at(&self, offsets: &[Offset]) -> Result<Vec<(u64, u64, Vec<u8>)>> {
        self.width().check_is_bytes("lines")?;
        offsets.iter().try_for_each(|offset| self.check_position("offset", offset.0))?;
        self.searcher().lines_at(offsets)
    }

    /// What to delete so that each repeated window keeps only its first occurrence, and what overlaps
    /// the first of another. In a document that is UTF-8, each stretch is shrunk to whole characters.
    pub(crate) fn duplicates(&self, least: u64) -> Result<Vec<Range<Offset>>> {
        let found = self.searcher().duplicates(self.width().span(check_least(least)?))?;
        match self.width().is_wide() {
            true => Ok(self.stretches_in_symbols(found)),
            false => self.searcher().in_whole_characters(found),
        }
    }

    fn stretches_in_symbols(&self, stretches: Vec<Range<Offset>>) -> Vec<Range<Offset>> {
        stretches.into_iter().map(|it| self.in_symbols(it.start)..self.in_symbols(it.end)).collect()
    }

    /// The first `most` non-empty matches that the `regex` crate's byte matcher would find.
    ///
    /// It reads only around the literals that a match must hold, and scans the text if none is rare.
    /// Fails with `Syntax` if the expression is empty, malformed or too large.
    pub fn locate_regex(&self, expression: &str, most: usize) -> Result<Vec<Range<Offset>>> {
        self.width().check_is_bytes("regular expressions")?;
        self.as_stored(expression.as_bytes())?;
        self.searcher().regex(expression, most)
    }
}
