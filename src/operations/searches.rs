//! The searches whose hits come in the text's order, a page at a time.

use super::{Filtering, Limit, Query, TextView};
use crate::{
    error::{Result, error, quoted},
    fields::Filter,
    index::Hits,
    search::{Closeness, Motif, Spot},
};

const HITS_AT_ONCE: u64 = 1 << 16;

pub(crate) trait Search: Clone + PartialEq + Send + 'static {
    fn open(&self, text: &TextView) -> Result<Hits>;
}

/// It goes on from where an earlier page of the same search and version has ended, so paging is linear.
#[derive(Default)]
pub(crate) struct Page<S> {
    pub search: S,
    pub limit: Limit,
}

struct Paging<S> {
    search: S,
    filter: Filter,
    version: u64,
    hits: Hits,
    /// How many it has given.
    position: u64,
}

impl<S: Search> Query for Page<S> {
    type Output = Vec<Spot>;

    const FILTERING: Filtering = Filtering::Applies;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        let (Limit { skip, count }, version, mut page) =
            (self.limit, text.entry.version, Vec::new());
        let is_earlier = |it: &Paging<S>| {
            it.version == version
                && it.position <= skip
                && it.search == self.search
                && it.filter == *text.filter
        };
        let (mut hits, mut position) =
            match text.view.searches.and_then(|all| all.lock().take(is_earlier)) {
                Some(earlier) => (earlier.hits, earlier.position),
                None => (self.search.open(text)?, 0),
            };
        position += if count > 0 { text.lens().skip_hits(&mut hits, skip - position)? } else { 0 };
        while (page.len() as u64) < count && !hits.is_done() {
            let found = text
                .lens()
                .next_hits(&mut hits, HITS_AT_ONCE.min(count - page.len() as u64) as usize)?;
            position += found.len() as u64;
            page.extend(found);
            text.view
                .check_numbers(2 * page.len() as u64, "page it with LIMIT, or narrow the search")?;
        }
        // After a full page, even one that has ended must tell the next request so.
        if let Some(all) = text.view.searches.filter(|_| count > 0 && page.len() as u64 == count) {
            let bytes = hits.memory();
            all.lock().keep(
                Paging {
                    search: self.search.clone(),
                    filter: text.filter.clone(),
                    version,
                    hits,
                    position,
                },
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
    fn open(&self, text: &TextView) -> Result<Hits> {
        text.lens().places(&self.pattern)
    }
}

#[derive(Clone, Default, PartialEq)]
pub(crate) struct MotifPlaces {
    pub pattern: Vec<u8>,
    pub motif: Motif,
}

impl Search for MotifPlaces {
    fn open(&self, text: &TextView) -> Result<Hits> {
        text.lens().motif(&self.pattern, self.motif)
    }
}

/// Each has its distance in the place of a length.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct NearPlaces {
    pub pattern: Vec<u8>,
    pub closeness: Closeness,
}

impl Search for NearPlaces {
    fn open(&self, text: &TextView) -> Result<Hits> {
        text.lens().near(&self.pattern, self.closeness)
    }
}

#[derive(Clone, Default, PartialEq)]
pub(crate) struct RegexMatches {
    pub expression: Expression,
}

impl Search for RegexMatches {
    fn open(&self, text: &TextView) -> Result<Hits> {
        text.lens().regex(&self.expression.0)
    }
}

#[derive(Clone, Default, PartialEq)]
pub(crate) struct RepeatedStretches {
    pub least: u64,
    pub keeps_first: bool,
}

impl Search for RepeatedStretches {
    fn open(&self, text: &TextView) -> Result<Hits> {
        let (_grant, workspace) = text.view.storage().workspace_for(text.index());
        text.lens().repeats(self.least, self.keeps_first, &workspace)
    }
}

/// How many hits there are, and so many of them in a random order. The same seed draws the same of one version.
#[derive(Default)]
pub(crate) struct Draw {
    pub pattern: Vec<u8>,
    pub count: u64,
    pub motif: Motif,
    pub seed: Option<u64>,
}

impl Query for Draw {
    type Output = (u64, Vec<Spot>);

    const FILTERING: Filtering = Filtering::Applies;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        let mut random = self.seed.map_or_else(fastrand::Rng::new, fastrand::Rng::with_seed);
        let most = self.count.min(text.view.most_bytes / 16 + 1);
        let (total, drawn) = text.lens().draw(&self.pattern, self.motif, most, &mut random)?;
        text.view.check_numbers(2 * drawn.len() as u64, "draw fewer").map(|()| (total, drawn))
    }
}

/// How many hits each of some draws is to give from its start, so that together they are one even draw of `count`.
pub(crate) fn shares_of_draw(
    mut totals: Vec<u64>,
    count: u64,
    random: &mut fastrand::Rng,
) -> Vec<u64> {
    let (mut shares, all) = (vec![0; totals.len()], totals.iter().sum::<u64>());
    for left in (1..=all).rev().take(count.min(all) as usize) {
        let mut rank = random.u64(..left);
        let part = totals
            .iter()
            .position(|&total| rank.checked_sub(total).map(|rest| rank = rest).is_none())
            .unwrap_or(0);
        (totals[part], shares[part]) = (totals[part] - 1, shares[part] + 1);
    }
    shares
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
