//! Finding the places of deltas in their pages, by binary searches that advance in step.
//!
//! Each round is three short loops: one finds the entries, one starts fetching their words, and one
//! compares. A short loop lets the processor run far enough ahead for its misses to overlap.

use std::{hint::select_unpredictable, ops::Range};

use super::{
    Probe,
    delta::Delta,
    key::KEY_BYTES,
    page::{LeafPage, PackedHandles},
};
use crate::{error::Result, position::Handle};

/// Among this many candidates a handle is found sooner by looking at each than by its word.
const MOST_SCANNED: usize = if cfg!(test) { 2 } else { 160 };

struct LeafSearch<'a> {
    probe: &'a Probe<'a>,
    page: PackedHandles<'a>,
    low: usize,
    high: usize,
    /// The entry to compare next.
    place: usize,
}

impl LeafSearch<'_> {
    #[inline(always)]
    fn learn(&mut self, is_before: bool) {
        self.low = select_unpredictable(is_before, self.place + 1, self.low);
        self.high = select_unpredictable(is_before, self.high, self.place);
        self.place = (self.low + self.high) / 2;
    }
}

/// Each delta, placed. Each comes with its word and its page.
pub(super) fn place_all<'a>(
    all: impl ExactSizeIterator<Item = (Delta, &'a Probe<'a>, LeafPage<'a>)>,
) -> Result<Vec<Delta>> {
    let (mut deltas, mut searches) = (Vec::with_capacity(all.len()), Vec::with_capacity(all.len()));
    for (delta, probe, page) in all {
        let Range { start: low, end: high } = page.candidates(probe);
        let place = (low + high) / 2;
        [low, place, high].into_iter().for_each(|place| page.handles.prefetch(place));
        deltas.push(delta);
        searches.push(LeafSearch { probe, page: page.handles, low, high, place });
    }
    if deltas.iter().any(|delta| !delta.is_added()) {
        find_removed(&deltas, &mut searches)?;
    }
    finish(&mut searches)?;
    for (delta, search) in deltas.iter_mut().zip(searches) {
        *delta = delta.at(search.low);
    }
    Ok(deltas)
}

/// A word that is removed is found by its handle. The one that is added after it most likely
/// belongs beside it, so that search starts there.
fn find_removed(deltas: &[Delta], searches: &mut [LeafSearch]) -> Result<()> {
    let mut twin: Option<(PackedHandles, usize)> = None;
    for (delta, search) in deltas.iter().zip(searches) {
        let (page, mut places) = (search.page, search.low..search.high);
        if delta.is_added() {
            if let Some((_, place)) =
                twin.take().filter(|it| it.0.is(&page) && places.contains(&it.1))
            {
                search.place = place;
                search.learn(search.probe.place_of(page.get(place))?.is_lt());
                search.place = place.min(search.high.saturating_sub(1)).max(search.low);
            }
        } else if places.len() <= MOST_SCANNED
            && let Some(place) = places.find(|&it| page.get(it) == delta.handle())
        {
            (search.low, search.high, twin) = (place, place, Some((page, place)));
        }
    }
    Ok(())
}

fn finish(searches: &mut [LeafSearch]) -> Result<()> {
    let Some(&Probe { heap, guard, .. }) = searches.first().map(|search| search.probe) else {
        return Ok(());
    };
    let mut open: Vec<&mut LeafSearch> = searches.iter_mut().collect();
    let mut entries: Vec<Handle> = Vec::with_capacity(open.len());
    let mut words: Vec<Option<&[u8; KEY_BYTES]>> = Vec::with_capacity(open.len());
    loop {
        open.retain(|search| search.low < search.high);
        if open.is_empty() {
            return Ok(());
        }
        entries.clear();
        entries.extend(open.iter().map(|search| search.page.get(search.place)));
        entries.iter().for_each(|&entry| heap.prefetch_slot(entry));
        words.clear();
        words.extend(entries.iter().map(|&entry| heap.glimpse(entry, guard)));
        for ((search, &entry), &word) in open.iter_mut().zip(&entries).zip(&words) {
            search.learn(search.probe.follows(entry, word)?);
        }
    }
}
