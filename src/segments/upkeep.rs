//! Which stretch of the text to freeze anew, so that segments stay few and nearly all words frozen.
//!
//! A segment is sorted again once a fixed share of it has changed, and is merged only with
//! neighbours that together are nearly as long. So each byte is sorted O(log n) times, and there are
//! O(log n) segments besides those that are as long as memory allows.

use std::ops::Range;

use super::Segments;
use crate::{position::Offset, text::PiecedText};

/// A segment is worn once this share of its words has left, or this share has come in between.
const REMOVED_SHARE: u64 = 8;
const ADDED_SHARE: u64 = 12;
/// So many times the shortest segment's bytes may stand between two.
const GAP_RATIO: u64 = 4;

/// A segment. Those that were put within it count as words that were added.
struct Region {
    reach: Range<Offset>,
    /// In bytes.
    live: u64,
    removed: u64,
}

impl Region {
    fn len(&self) -> u64 {
        self.reach.end - self.reach.start
    }

    fn is_worn(&self, slack: u64) -> bool {
        let (added, words) = (self.len().saturating_sub(self.live), self.live + self.removed);
        self.removed > words / REMOVED_SHARE + slack || added > words / ADDED_SHARE + slack
    }
}

impl Segments {
    /// In the text's order.
    fn regions(&self, text: &PiecedText) -> Vec<Region> {
        let (width, overlap) = (text.width(), text.heap().overlap());
        let regions = self.all.iter().filter_map(|segment| {
            let live = width.span(segment.live().into());
            let removed = segment.stretch.length - overlap - live;
            Some(Region { reach: text.reach_of(segment.stretch)?, live, removed })
        });
        let mut regions: Vec<Region> = regions.collect();
        regions.sort_unstable_by_key(|region| region.reach.start);
        regions.dedup_by(|inner, outer| {
            let is_within = inner.reach.start < outer.reach.end;
            if is_within {
                outer.removed += inner.removed;
            }
            is_within
        });
        regions
    }

    /// What to freeze anew next, if anything, with that much memory for sorting. It costs a few
    /// lookups for each segment.
    pub fn worn_stretch(&self, text: &PiecedText, sort_bytes: u64) -> Option<Range<Offset>> {
        let (regions, heap) = (self.regions(text), text.heap());
        let (least, most) = (self.least_bytes(heap), self.most_bytes(heap, sort_bytes));
        let start_of = |region: usize| regions.get(region).map_or(text.end(), |it| it.reach.start);
        // A region takes in what follows it, and the first also what comes before it.
        let stretch = |some: Range<usize>| {
            (if some.start == 0 { Offset(0) } else { start_of(some.start) })..start_of(some.end)
        };
        let gaps = (0..=regions.len()).map(|next| {
            let last = next.checked_sub(1).map(|last| regions[last].reach.end + heap.overlap());
            last.unwrap_or(Offset(0)).min(start_of(next))..start_of(next)
        });
        let gap = || gaps.clone().find(|gap| gap.end - gap.start >= GAP_RATIO * least);
        let worn =
            || regions.iter().position(|it| it.is_worn(least / 4)).map(|it| stretch(it..it + 1));
        let mergeable = |first: usize| {
            let (mut longest, mut total, mut best) = (0, 0, None);
            for (last, region) in regions.iter().enumerate().skip(first) {
                let whole = stretch(first..last + 1);
                if whole.end - whole.start > most {
                    break;
                }
                (longest, total) = (longest.max(region.len()), total + region.len());
                best = if 2 * longest <= 3 * (total - longest) { Some(whole) } else { best };
            }
            best
        };
        (0..regions.len()).find_map(mergeable).or_else(gap).or_else(worn)
    }
}
