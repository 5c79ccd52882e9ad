//! infini-gram's conjunctions: the places of the rarest clause near which each other clause occurs.
//!
//! So that the counts agree, a place is dropped, as it is there, if a nearest neighbour lies in another document.

use std::ops::Range;

use super::asking::AskedText;
use crate::{
    error::{Result, error},
    position::{Offset, Rank},
};

const SYMBOLS_AT_ONCE: u64 = 1 << 18;

/// Clauses of terms of ids.
pub(super) type Cnf = Vec<Vec<Vec<u32>>>;

pub(super) struct Conjunction {
    pub count: u64,
    /// Whether that is estimated from some of the rarest clause's places.
    pub is_estimate: bool,
    /// Where each starts.
    pub offsets: Vec<u64>,
}

pub(super) fn count_of(asked: &AskedText, ids: &[u32]) -> Result<u64> {
    ranks_of(asked, ids).map(|ranks| ranks.end - ranks.start)
}

/// It asks the suffix array itself, which is exact also in a folded collection.
pub(super) fn ranks_of(asked: &AskedText, ids: &[u32]) -> Result<Range<u64>> {
    if ids.is_empty() {
        return Ok(0..asked.info.length);
    }
    Ok(asked
        .text
        .node(asked.info.width.pack(ids.iter().copied())?)?
        .map_or(0..0, |it| it.ranks.start.0..it.ranks.end.0))
}

/// Up to about `most` places of a clause that has `total`, spread over the order of their suffixes.
fn places(asked: &AskedText, clause: &[Vec<u32>], total: u64, most: u64) -> Result<Vec<u64>> {
    const RUNS: u64 = 100;
    let mut all = Vec::new();
    for term in clause {
        let Range { start, end } = ranks_of(asked, term)?;
        let (count, runs) = (end - start, if total > most { RUNS } else { 1 });
        let wanted =
            (u128::from(count) * u128::from(most.min(total))).div_ceil(total.max(1).into()) as u64;
        for run in 0..runs {
            let (first, length) =
                (start + count * run / runs, wanted * (run + 1) / runs - wanted * run / runs);
            if length > 0 {
                all.extend(
                    asked
                        .text
                        .suffixes(Rank(first), length.min(end - first))?
                        .into_iter()
                        .map(|it| it.0),
                );
            }
        }
    }
    all.sort_unstable();
    Ok(all)
}

/// Widens a stretch of starts to the clause's nearest occurrence on either side, if it has any within `reach`.
fn widened(
    window: &[u32],
    [first, last]: [usize; 2],
    clause: &[Vec<u32>],
    reach: usize,
) -> Option<[usize; 2]> {
    let occurs = |at: &usize| clause.iter().any(|term| window[*at..].starts_with(term));
    let before = (first.saturating_sub(reach)..last).rfind(occurs);
    let after = (first..window.len().min(last + reach + 1)).find(occurs);
    before
        .or(after)
        .map(|_| [before.map_or(first, |it| it.min(first)), after.map_or(last, |it| it.max(last))])
}

pub(super) fn conjunction(
    asked: &AskedText,
    cnf: &Cnf,
    most_places: u64,
    reach: u64,
) -> Result<Conjunction> {
    let total = |clause: &Vec<Vec<u32>>| {
        clause.iter().map(|term| count_of(asked, term)).sum::<Result<u64>>()
    };
    let mut clauses = cnf.iter().map(|it| Ok((total(it)?, it))).collect::<Result<Vec<_>>>()?;
    clauses.sort_by_key(|it| it.0);
    let (&(total, rarest), others) =
        clauses.split_first().ok_or_else(|| error!(Syntax, "a query needs a clause"))?;
    let anchors = places(asked, rarest, total, most_places)?;
    if others.is_empty() {
        return Ok(Conjunction { count: total, is_estimate: false, offsets: anchors });
    }
    let longest = cnf.iter().flatten().map(Vec::len).max().unwrap_or(0) as u64;
    let furthest = reach * others.len() as u64;
    let around = |&at: &u64| {
        Offset(at.saturating_sub(furthest))..Offset(asked.info.length.min(at + furthest + longest))
    };
    let mut offsets = Vec::new();
    for some in anchors.chunks(SYMBOLS_AT_ONCE.div_ceil(2 * furthest + longest).min(512) as usize) {
        let windows = Vec::from_iter(some.iter().map(around));
        for ((anchor, stretch), packed) in
            some.iter().zip(&windows).zip(asked.text.read_each(&windows)?)
        {
            let (window, at) =
                (asked.info.width.unpack(&packed)?, (anchor - stretch.start.0) as usize);
            let found = others.iter().try_fold([at; 2], |starts, (_, clause)| {
                widened(&window, starts, clause, reach as usize)
            });
            let is_in_one = |&[first, last]: &[usize; 2]| {
                !window[first..last].iter().any(|&it| asked.is_separator(it))
            };
            offsets
                .extend(found.filter(is_in_one).map(|starts| stretch.start.0 + starts[0] as u64));
        }
    }
    let count = u128::from(total) * offsets.len() as u128 / anchors.len().max(1) as u128;
    Ok(Conjunction { count: count as u64, is_estimate: (anchors.len() as u64) < total, offsets })
}
