//! Matches within d mismatches or d edits. Of d + 1 parts of the pattern, a match has one intact,
//! so the index finds those seeds, and the text is read only around them.

use std::ops::Range;

use super::{Letters, Matches, Searcher};
use crate::{
    error::Result,
    pages::pin,
    position::Offset,
    symbols::Width,
    work::{interrupt, ordering::sort_by_key},
};

/// The most bytes of starts that one reading of the text checks: whole symbols of any width.
const WINDOW_STARTS: u64 = if cfg!(test) { 12 } else { 1 << 16 };

/// `distance` must be less than the number of symbols in `length` bytes.
fn seeds(length: usize, distance: u64, width: Width) -> impl Iterator<Item = Range<usize>> {
    let parts = distance as usize + 1;
    let start = move |part: usize| length / width.size() * part / parts * width.size();
    (0..parts).map(move |part| start(part)..start(part + 1))
}

/// How many symbols differ, as far as both go.
fn mismatches(pattern: &[u8], bytes: &[u8], letters: Letters, width: Width) -> u64 {
    if !width.is_wide() {
        return letters.mismatches(pattern, bytes);
    }
    let pairs = pattern.chunks_exact(width.size()).zip(bytes.chunks_exact(width.size()));
    pairs.filter(|(ours, theirs)| ours != theirs).count() as u64
}

impl Searcher<'_> {
    /// Each place with its distance, ascending.
    pub fn with_mismatches(
        &self,
        pattern: &[u8],
        distance: u64,
        letters: Letters,
    ) -> Result<Vec<(Offset, u64)>> {
        let width = self.suffixes.text.width();
        let (text, length) = (self.suffixes.text, pattern.len() as u64);
        let (mut found, mut bytes) = (Vec::new(), Vec::new());
        for (earlier, seed) in seeds(pattern.len(), distance, width).enumerate() {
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
                let extent = self.extent(offset)?;
                if offset - extent.start < seed.start as u64
                    || extent.end - offset < rest.len() as u64
                {
                    continue;
                }
                bytes.clear();
                text.read(offset - seed.start as u64, length, &mut bytes)?;
                let differing = mismatches(pattern, &bytes, letters, width);
                let mut before = seeds(pattern.len(), distance, width).take(earlier);
                if differing <= distance
                    && before
                        .all(|it| mismatches(&pattern[it.clone()], &bytes[it], letters, width) > 0)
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
        let Matches::Entries(suffixes, entries) = matches else { return matches.ascending() };
        let (mut handles, mut kept) = (suffixes.words.handles(&entries)?, Vec::new());
        // In this order each compressed page is unpacked once.
        if handles.last().is_some_and(|handle| handle.is_frozen()) {
            sort_by_key(&mut handles, |&handle| handle)?;
        }
        let rest = &rest[..rest.len().min(heap.k() as usize)];
        for batch in handles.chunks(64) {
            interrupt::check_pass(batch.len() * rest.len())?;
            let guard = &pin();
            batch.iter().for_each(|&handle| heap.prefetch(handle, guard));
            for &handle in batch {
                let word = heap.bytes_from(handle, guard)?;
                if mismatches(rest, word, Letters::Themselves, heap.width()) <= allowed {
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
        let width = self.suffixes.text.width();
        let slack = width.span(distance);
        let mut starts: Vec<Range<Offset>> = Vec::new();
        for seed in seeds(pattern.len(), distance, width) {
            for offset in self.places_of(&pattern[seed.clone()], letters)? {
                interrupt::check()?;
                let earliest = Offset(offset.0.saturating_sub(seed.start as u64 + slack));
                let latest =
                    Offset((offset.0 + slack).saturating_sub(seed.start as u64)).min(offset);
                let earliest = earliest.max(self.extent(offset)?.start);
                starts.extend((earliest <= latest).then_some(earliest..latest + width.bytes()));
            }
            starts = super::merged(starts);
        }
        let (mut found, mut bytes) = (Vec::new(), Vec::new());
        let reach = pattern.len() as u64 + slack;
        for stretch in starts {
            for first in
                (stretch.start.0..stretch.end.0).step_by(WINDOW_STARTS as usize).map(Offset)
            {
                let count = (stretch.end - first).min(WINDOW_STARTS);
                bytes.clear();
                self.suffixes.text.read(
                    first,
                    (count + reach).min(self.extent(first)?.end - first),
                    &mut bytes,
                )?;
                let near = match width {
                    Width::One => {
                        least_distances(pattern, &bytes, distance, |a, b| letters.fit(a, b))
                    }
                    _ => least_distances(
                        &width.unpack(pattern)?,
                        &width.unpack(&bytes)?,
                        distance,
                        |a, b| a == b,
                    ),
                };
                let near = near?.into_iter().rev().map(|(start, edits)| (width.span(start), edits));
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
fn least_distances<Symbol: Copy>(
    pattern: &[Symbol],
    text: &[Symbol],
    most: u64,
    fits: impl Fn(Symbol, Symbol) -> bool,
) -> Result<Vec<(u64, u64)>> {
    // Entry i is for the pattern's last i symbols.
    let mut column: Vec<u64> = (0..=pattern.len() as u64).collect();
    let (mut active, mut found) = (most as usize, Vec::new());
    for (start, symbol) in text.iter().enumerate().rev() {
        interrupt::check_pass(active)?;
        let (mut diagonal, mut above) = (0, 0);
        active = pattern.len().min(active + 1);
        for (cell, wanted) in column[1..=active].iter_mut().zip(pattern.iter().rev()) {
            above = (diagonal + u64::from(!fits(*wanted, *symbol))).min(above.min(*cell) + 1);
            diagonal = std::mem::replace(cell, above);
        }
        while column[active] > most {
            active -= 1;
        }
        found.extend((active == pattern.len()).then(|| (start as u64, column[active])));
    }
    Ok(found)
}
