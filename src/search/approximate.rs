//! Matches within d mismatches or d edits. Of d + 1 parts of the pattern, a match has one intact,
//! so the index finds those seeds, and the text is read only around them.

use std::ops::Range;

use super::{Letters, Matches, Searcher};
use crate::{
    error::Result,
    pages::pin,
    position::Offset,
    work::{interrupt, ordering::sort_by_key},
};

/// The most starts that one reading of the text checks.
const WINDOW_STARTS: u64 = if cfg!(test) { 9 } else { 1 << 16 };

/// `distance` must be less than `length`.
fn seeds(length: usize, distance: u64) -> impl Iterator<Item = Range<usize>> {
    let parts = distance as usize + 1;
    (0..parts).map(move |part| length * part / parts..length * (part + 1) / parts)
}

impl Searcher<'_> {
    /// Each place with its distance, ascending.
    pub fn with_mismatches(
        &self,
        pattern: &[u8],
        distance: u64,
        letters: Letters,
    ) -> Result<Vec<(Offset, u64)>> {
        let (text, length) = (self.suffixes.text, pattern.len() as u64);
        let (mut found, mut bytes) = (Vec::new(), Vec::new());
        for (earlier, seed) in seeds(pattern.len(), distance).enumerate() {
            // A place belongs to its first intact seed, so each earlier one has used a mismatch.
            let rest = &pattern[seed.start..];
            let offsets = match letters {
                Letters::Themselves => {
                    self.promising(&pattern[seed.clone()], rest, distance - earlier as u64)
                }
                Letters::Codes => self.places_of(&pattern[seed.clone()], letters),
            };
            for offset in offsets? {
                interrupt::check_pass(pattern.len())?;
                let extent = self.extent(offset);
                if offset - extent.start < seed.start as u64
                    || extent.end - offset < rest.len() as u64
                {
                    continue;
                }
                bytes.clear();
                text.read(offset - seed.start as u64, length, &mut bytes)?;
                let differing = letters.mismatches(pattern, &bytes);
                let mut before = seeds(pattern.len(), distance).take(earlier);
                if differing <= distance
                    && before.all(|it| letters.mismatches(&pattern[it.clone()], &bytes[it]) > 0)
                {
                    found.push((offset - seed.start as u64, differing));
                }
            }
        }
        sort_by_key(&mut found, |&(offset, _)| offset)?;
        Ok(found)
    }

    /// The seed's occurrences, less those whose own word already differs too much from `rest`.
    fn promising(&self, seed: &[u8], rest: &[u8], allowed: u64) -> Result<Vec<Offset>> {
        let (heap, matches) = (self.suffixes.text.heap(), self.find(seed)?);
        let Matches::Ranks(suffixes, ranks) = matches else { return matches.ascending() };
        let (handles, mut kept) = (suffixes.cursor().list(ranks)?, Vec::new());
        let rest = &rest[..rest.len().min(heap.k() as usize)];
        for batch in handles.chunks(64) {
            interrupt::check_pass(batch.len() * rest.len())?;
            let guard = &pin();
            batch.iter().for_each(|&handle| heap.prefetch(handle, guard));
            for &handle in batch {
                if Letters::Themselves.mismatches(rest, heap.bytes_from(handle, guard)?) <= allowed
                {
                    kept.push(handle);
                }
            }
        }
        suffixes.text.offsets_of(kept)
    }

    /// Each offset at which a match starts, with its least distance, ascending.
    pub fn with_edits(
        &self,
        pattern: &[u8],
        distance: u64,
        letters: Letters,
    ) -> Result<Vec<(Offset, u64)>> {
        let mut starts: Vec<Range<Offset>> = Vec::new();
        for seed in seeds(pattern.len(), distance) {
            for offset in self.places_of(&pattern[seed.clone()], letters)? {
                interrupt::check()?;
                let earliest = Offset(offset.0.saturating_sub(seed.start as u64 + distance));
                let latest =
                    Offset((offset.0 + distance).saturating_sub(seed.start as u64)).min(offset);
                let earliest = earliest.max(self.extent(offset).start);
                starts.extend((earliest <= latest).then_some(earliest..latest + 1));
            }
            starts = super::merged(starts);
        }
        let (mut found, mut bytes) = (Vec::new(), Vec::new());
        let reach = pattern.len() as u64 + distance;
        for stretch in starts {
            for first in
                (stretch.start.0..stretch.end.0).step_by(WINDOW_STARTS as usize).map(Offset)
            {
                let count = (stretch.end - first).min(WINDOW_STARTS);
                bytes.clear();
                self.suffixes.text.read(
                    first,
                    (count + reach).min(self.extent(first).end - first),
                    &mut bytes,
                )?;
                let near = least_distances(pattern, &bytes, distance, letters)?.into_iter().rev();
                found.extend(
                    near.filter(|it| it.0 < count).map(|(start, edits)| (first + start, edits)),
                );
            }
        }
        Ok(found)
    }
}

/// The starts in `text` of substrings within `most` edits, descending. It is the usual table, run
/// backwards, of which only the cells within `most` are kept up.
fn least_distances(
    pattern: &[u8],
    text: &[u8],
    most: u64,
    letters: Letters,
) -> Result<Vec<(u64, u64)>> {
    // Entry i is for the pattern's last i bytes.
    let mut column: Vec<u64> = (0..=pattern.len() as u64).collect();
    let (mut active, mut found) = (most as usize, Vec::new());
    for (start, byte) in text.iter().enumerate().rev() {
        interrupt::check_pass(active)?;
        let (mut diagonal, mut above) = (0, 0);
        active = pattern.len().min(active + 1);
        for (cell, wanted) in column[1..=active].iter_mut().zip(pattern.iter().rev()) {
            above = (diagonal + u64::from(!letters.fit(*wanted, *byte))).min(above.min(*cell) + 1);
            diagonal = std::mem::replace(cell, above);
        }
        while column[active] > most {
            active -= 1;
        }
        found.extend((active == pattern.len()).then(|| (start as u64, column[active])));
    }
    Ok(found)
}
