//! Binary searches within pages. Many advance in step, so that their cache misses overlap.

use std::{cmp::Ordering, hint::select_unpredictable, ops::Range};

use super::{
    Probe,
    key::KEY_BYTES,
    page::{LeafPage, PackedHandles},
};
use crate::{error::Result, position::Handle};

/// Which ends of a probe's run of entries a search is after.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ends {
    Both,
    Start,
    End,
}

/// Two binary searches of a page, for the start of a run and for its end. A comparison serves both.
pub(super) struct Narrowing<'a> {
    probe: &'a Probe<'a>,
    page: PackedHandles<'a>,
    bounds: [Range<usize>; 2],
    /// The entry to compare next, and its word if that is at hand.
    place: usize,
    entry: Handle,
    word: Option<&'a [u8; KEY_BYTES]>,
}

impl<'a> Narrowing<'a> {
    /// Consults the fences, and starts fetching the handles that they leave.
    #[inline(always)]
    pub fn new(page: LeafPage<'a>, probe: &'a Probe<'a>, ends: Ends) -> Self {
        let Range { start, end } = page.candidates(probe);
        for place in [start, start.midpoint(end), end] {
            page.handles.prefetch(place);
        }
        let bounds = [Ends::End, Ends::Start].map(|it| start..if ends == it { start } else { end });
        Self {
            probe,
            page: page.handles,
            bounds,
            place: start.midpoint(end),
            entry: Handle(0),
            word: None,
        }
    }

    /// The probe's run in the page. An end that was not asked for is meaningless.
    #[inline(always)]
    pub fn run(&self) -> Range<usize> {
        self.bounds[0].start..self.bounds[1].start
    }

    #[inline(always)]
    fn open(&self) -> Range<usize> {
        let [start, end] = &self.bounds;
        let pick = |ours, others| select_unpredictable(start.is_empty(), others, ours);
        pick(start.start, end.start)..pick(start.end, end.end)
    }

    /// Starts fetching the word of the entry at `place`, unless the search is over.
    #[inline(always)]
    fn aim(&mut self, place: impl FnOnce(Range<usize>) -> usize) -> bool {
        let open = self.open();
        if open.is_empty() {
            return false;
        }
        self.place = place(open);
        self.entry = self.page.get(self.place);
        self.word = self.probe.heap.glimpse(self.entry, self.probe.guard);
        true
    }

    #[inline(always)]
    fn learn(&mut self, place: usize, order: Ordering) {
        for (bounds, is_before) in self.bounds.iter_mut().zip([order.is_lt(), order.is_le()]) {
            bounds.start = bounds.start.max(select_unpredictable(is_before, place + 1, 0));
            bounds.end = bounds.end.min(select_unpredictable(is_before, usize::MAX, place));
        }
    }

    /// Finishes all.
    #[inline(always)]
    pub fn in_step(all: &mut [Self]) -> Result<()> {
        let mut open = Vec::with_capacity(all.len());
        for search in all {
            let first = search.place;
            if search.aim(|open| first.max(open.start).min(open.end - 1)) {
                open.push(search);
            }
        }
        while !open.is_empty() {
            let mut index = 0;
            while let Some(search) = open.get_mut(index) {
                let order = search.probe.order_of_glimpsed(search.entry, search.word)?;
                search.learn(search.place, order);
                if search.aim(|open| (open.start + open.end) / 2) {
                    index += 1;
                } else {
                    open.swap_remove(index);
                }
            }
        }
        Ok(())
    }

    /// Finishes one search. Memory serves several misses in little more than the time of one, so
    /// it fetches evenly spread entries together, and then searches among those.
    #[inline(always)]
    pub fn alone(mut self) -> Result<Range<usize>> {
        const WAYS: usize = 7;
        let (heap, guard) = (self.probe.heap, self.probe.guard);
        loop {
            let open = self.open();
            if open.is_empty() {
                return Ok(self.run());
            }
            let places: [usize; WAYS] =
                std::array::from_fn(|way| open.start + open.len() * (way + 1) / (WAYS + 1));
            let entries = places.map(|place| self.page.get(place));
            let words = entries.map(|entry| heap.glimpse(entry, guard));
            if words.iter().all(Option::is_some) {
                for way in 0..WAYS {
                    self.learn(
                        places[way],
                        self.probe.order_of_glimpsed(entries[way], words[way])?,
                    );
                }
                continue;
            }
            // A word that may have to come from the disk is read only if bisection needs it.
            for way in [3, 1, 5, 0, 2, 4, 6] {
                if self.bounds.iter().any(|bounds| bounds.contains(&places[way])) {
                    self.learn(places[way], self.probe.order_of(entries[way])?);
                }
            }
        }
    }
}
