//! The searches whose hits come in the text's order, a page at a time.

use super::{Limit, Query, TextView};
use crate::{
    error::{Result, error, quoted},
    index::Distance,
    search::{Letters, Motif, Spot, Spots},
};

const SKIPPED_AT_ONCE: u64 = 1 << 16;

pub(crate) trait Search: Clone + PartialEq + Send + 'static {
    fn open(&self, text: &TextView) -> Result<Spots>;
}

/// It goes on from where an earlier page of the same search and version has ended, so paging is linear.
#[derive(Default)]
pub(crate) struct Page<S> {
    pub search: S,
    pub limit: Limit,
}

struct Paging<S> {
    search: S,
    version: u64,
    spots: Spots,
    /// How many it has given.
    position: u64,
}

impl<S: Search> Query for Page<S> {
    type Output = Vec<Spot>;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        let (Limit { skip, count }, version, mut page) =
            (self.limit, text.entry.version, Vec::new());
        let is_earlier = |it: &Paging<S>| {
            it.version == version && it.position <= skip && it.search == self.search
        };
        let (mut spots, mut position) =
            match text.view.searches.and_then(|all| all.lock().take(is_earlier)) {
                Some(earlier) => (earlier.spots, earlier.position),
                None => (self.search.open(text)?, 0),
            };
        while (page.len() as u64) < count && !spots.is_done() {
            let is_skipped = position < skip;
            let wanted = if is_skipped { skip - position } else { count - page.len() as u64 };
            let found =
                text.index().next_spots(&mut spots, wanted.min(SKIPPED_AT_ONCE) as usize)?;
            position += found.len() as u64;
            page.extend(found.into_iter().filter(|_| !is_skipped));
            text.view
                .check_numbers(2 * page.len() as u64, "page it with LIMIT, or narrow the search")?;
        }
        // After a full page, even one that has ended must tell the next request so.
        if let Some(all) = text.view.searches.filter(|_| count > 0 && page.len() as u64 == count) {
            let bytes = spots.memory();
            all.lock().keep(
                Paging { search: self.search.clone(), version, spots, position },
                bytes,
                true,
            );
        }
        Ok(page)
    }
}

#[derive(Clone, Default, PartialEq)]
pub(crate) struct Places {
    pub pattern: Vec<u8>,
}

impl Search for Places {
    fn open(&self, text: &TextView) -> Result<Spots> {
        text.index().search_places(&self.pattern)
    }
}

#[derive(Clone, Default, PartialEq)]
pub(crate) struct MotifPlaces {
    pub pattern: Vec<u8>,
    pub motif: Motif,
}

impl Search for MotifPlaces {
    fn open(&self, text: &TextView) -> Result<Spots> {
        text.index().search_motif(&self.pattern, self.motif)
    }
}

/// Each has its distance in the place of a length.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct NearPlaces {
    pub pattern: Vec<u8>,
    pub distance: u64,
    pub allows_edits: bool,
    pub letters: Letters,
}

impl Search for NearPlaces {
    fn open(&self, text: &TextView) -> Result<Spots> {
        let within = if self.allows_edits { Distance::Edits } else { Distance::Mismatches };
        text.index().search_near(&self.pattern, within(self.distance), self.letters)
    }
}

#[derive(Clone, Default, PartialEq)]
pub(crate) struct RegexMatches {
    pub expression: Expression,
}

impl Search for RegexMatches {
    fn open(&self, text: &TextView) -> Result<Spots> {
        text.index().search_regex(&self.expression.0)
    }
}

#[derive(Clone, Default, PartialEq)]
pub(crate) struct RepeatedStretches {
    pub least: u64,
    pub keeps_first: bool,
}

impl Search for RepeatedStretches {
    fn open(&self, text: &TextView) -> Result<Spots> {
        let (_grant, workspace) = text.view.storage().workspace_for(text.index());
        text.index().search_repeats(self.least, self.keeps_first, &workspace)
    }
}

#[derive(Clone, Default, PartialEq)]
pub(crate) struct Expression(pub String);

impl Expression {
    pub fn checked(bytes: &[u8]) -> Result<&str> {
        str::from_utf8(bytes).map_err(|_| {
            error!(
                Syntax,
                "the expression {} is not UTF-8; write a byte as (?-u:\\xff)",
                quoted(bytes)
            )
        })
    }
}
