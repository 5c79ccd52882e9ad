//! The documents in which several patterns stand near one another.
//!
//! The index gives the places of the rarest, and only the text around those is read.

use super::{Searcher, criterion::Criterion};
use crate::{documents::StoredDocument, error::Result, position::Offset, work::interrupt};

/// One reading serves the later places within this many bytes too, or within the distance if that is more.
const SERVED_BYTES: u64 = if cfg!(test) { 4 } else { 256 };

/// Whether some stretch of that length has the start of each of so many clauses.
fn has_all_near(mut starts: Vec<(usize, usize)>, clauses: usize, distance: u64) -> bool {
    starts.sort_unstable();
    let (mut counts, mut missing, mut first) = (vec![0u32; clauses], clauses, 0);
    starts.iter().any(|&(start, clause)| {
        missing -= usize::from(counts[clause] == 0);
        counts[clause] += 1;
        while (start - starts[first].0) as u64 > distance {
            counts[starts[first].1] -= 1;
            missing += usize::from(counts[starts[first].1] == 0);
            first += 1;
        }
        missing == 0
    })
}

impl Searcher<'_> {
    /// Those of the candidates, which are in order, that have a pattern of each clause within `distance` symbols.
    pub(super) fn with_all_near(
        &self,
        candidates: Vec<StoredDocument>,
        clauses: &[&[Vec<u8>]],
        distance: u64,
    ) -> Result<Vec<StoredDocument>> {
        let (text, width) = (self.suffixes.text, self.suffixes.text.width());
        let counted = clauses
            .iter()
            .map(|&clause| Ok((self.count_each(clause)?.into_iter().sum::<u64>(), clause)));
        let rarest =
            counted.collect::<Result<Vec<_>>>()?.into_iter().min().map_or(&[][..], |it| it.1);
        let (mut places, distance) =
            (self.places(rarest.into(), 0)?, width.span(distance).min(text.len()));
        let criteria =
            Vec::from_iter(clauses.iter().map(|&clause| Criterion::Literals(clause.into())));
        let reach = distance + criteria.iter().map(|it| it.reach(width)).max().unwrap_or(0);
        let (mut kept, mut bytes) = (Vec::new(), Vec::new());
        for document in candidates {
            let [mut next, end] =
                [document.offset, document.end()].map(|it| Offset(width.span(it.0)));
            let first = next;
            while let Some(place) = places.next_up_to(*self, end)? {
                if place < next {
                    continue;
                }
                interrupt::check()?;
                next = place + SERVED_BYTES.max(distance);
                let (start, mut starts) =
                    (first.max(Offset(place.0.saturating_sub(distance))), Vec::new());
                bytes.clear();
                text.read(start, end.min(next + reach) - start, &mut bytes)?;
                for (clause, criterion) in criteria.iter().enumerate() {
                    criterion
                        .each_hit(&bytes, bytes.len(), width, |at, _| starts.push((at, clause)))?;
                }
                if has_all_near(starts, clauses.len(), distance) {
                    kept.push(document);
                    break;
                }
            }
        }
        Ok(kept)
    }
}
