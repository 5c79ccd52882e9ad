//! Where two stretches differ, when nothing is known of the edits between them.
//!
//! It reads both from the start. After each difference it looks for the nearest anchor, which is some
//! symbols that both have, in a window that grows until it holds one. So it costs one reading, and the result
//! is always right, but in a repeat it need not be the shortest or the one that an editor made.

use std::ops::Range;

use foldhash::{HashMap, HashMapExt};

use crate::{
    documents::SymbolStream,
    error::Result,
    symbols::Width,
    text::{common_prefix, common_suffix},
    work::interrupt,
};

/// In symbols. What lies between two long anchors, if it is short, is searched for short ones.
const LONG_ANCHOR: usize = if cfg!(test) { 6 } else { 32 };
const SHORT_ANCHOR: usize = if cfg!(test) { 3 } else { 12 };
const SHORT_STRETCH: usize = 256;
const MOST_ANCHORS: usize = if cfg!(test) { 20 } else { 1 << 16 };
/// In bytes.
const FIRST_WINDOW: u64 = if cfg!(test) { 32 } else { 256 };
const LAST_WINDOW: u64 = if cfg!(test) { 256 } else { 16 << 20 };
const MOST_COMPARED: u64 = if cfg!(test) { 64 } else { 1 << 20 };

/// A stretch of each side.
pub(super) type Spans = [Range<u64>; 2];

pub(super) struct Aligner<'a> {
    pub sides: [&'a dyn SymbolStream; 2],
    pub width: Width,
}

fn shorter(spans: &Spans) -> u64 {
    (spans[0].end - spans[0].start).min(spans[1].end - spans[1].start)
}

impl Aligner<'_> {
    fn read(&self, spans: Spans) -> Result<[Vec<u8>; 2]> {
        interrupt::check()?;
        let [first, second] = spans;
        Ok([self.sides[0].to_vec(first)?, self.sides[1].to_vec(second)?])
    }

    /// Takes off what both start with, or end with.
    fn trim(&self, spans: &mut Spans, is_start: bool) -> Result<()> {
        let mut size = FIRST_WINDOW;
        while shorter(spans) > 0 {
            size = size.min(shorter(spans));
            let part = |it: Range<u64>| {
                if is_start { it.start..it.start + size } else { it.end - size..it.end }
            };
            let [a, b] = self.read(spans.clone().map(part))?;
            let same = self.width.floor(if is_start {
                common_prefix(&a, &b)
            } else {
                common_suffix(&a, &b)
            } as u64);
            spans
                .iter_mut()
                .for_each(|it| if is_start { it.start += same } else { it.end -= same });
            if same < size {
                break;
            }
            size = MOST_COMPARED.min(4 * size);
        }
        Ok(())
    }

    /// The places of an anchor of so many symbols, which are least together.
    fn nearest_anchor(&self, [a, b]: [&[u8]; 2], symbols: usize) -> Option<[usize; 2]> {
        let (size, mut best) = (self.width.size(), None::<[usize; 2]>);
        let stride = size * (a.len() / size).div_ceil(MOST_ANCHORS).max(1);
        let mut places = HashMap::with_capacity(a.len() / stride);
        for (place, anchor) in a.windows(symbols * size).enumerate().step_by(stride) {
            places.entry(anchor).or_insert(place);
        }
        for (place, anchor) in b.windows(symbols * size).enumerate().step_by(size) {
            let least = best.map_or(usize::MAX, |it| it[0] + it[1]);
            if place >= least {
                break;
            } else if let Some(&other) = places.get(anchor).filter(|&other| other + place < least) {
                best = Some([other, place]);
            }
        }
        best
    }

    /// Adds the stretches that differ, in order.
    pub fn align(
        &self,
        mut spans: Spans,
        found: &mut dyn FnMut(Spans) -> Result<()>,
    ) -> Result<()> {
        self.trim(&mut spans, true)?;
        self.trim(&mut spans, false)?;
        let mut window = FIRST_WINDOW;
        while shorter(&spans) > 0 {
            let [a, b] =
                self.read(spans.clone().map(|it| it.start..it.end.min(it.start + window)))?;
            let is_last =
                window >= LAST_WINDOW || spans.iter().all(|it| it.end - it.start <= window);
            let anchor = self.nearest_anchor([&a, &b], LONG_ANCHOR);
            let Some(ends) = anchor.or(is_last.then_some([a.len(), b.len()])) else {
                window = LAST_WINDOW.min(8 * window);
                continue;
            };
            self.refine([&a[..ends[0]], &b[..ends[1]]], [spans[0].start, spans[1].start], found)?;
            spans.iter_mut().zip(ends).for_each(|(span, end)| span.start += end as u64);
            self.trim(&mut spans, true)?;
            window = if anchor.is_some() { FIRST_WINDOW } else { window };
        }
        if spans.iter().all(Range::is_empty) { Ok(()) } else { found(spans) }
    }

    /// The same for stretches that share no long anchor, and lie in memory.
    fn refine(
        &self,
        [a, b]: [&[u8]; 2],
        starts: [u64; 2],
        found: &mut dyn FnMut(Spans) -> Result<()>,
    ) -> Result<()> {
        let (size, whole) =
            (self.width.size(), |bytes: usize| self.width.floor(bytes as u64) as usize);
        let head = whole(common_prefix(a, b));
        let tail = whole(common_suffix(&a[head..], &b[head..]));
        let [a, b] = [a, b].map(|side| &side[head..side.len() - tail]);
        let [first, second] = starts.map(|start| start + head as u64);
        let pairs = || a.chunks(size).zip(b.chunks(size));
        if a.len() == b.len() && 2 * pairs().filter(|(x, y)| x != y).count() <= a.len() / size + 1 {
            let places =
                (0..).step_by(size).zip(pairs()).filter(|(_, (x, y))| x != y).map(|it| it.0);
            return places
                .map(|at: u64| [first, second].map(|it| it + at..it + at + size as u64))
                .try_for_each(found);
        }
        let is_short = a.len().max(b.len()) <= SHORT_STRETCH * size;
        let Some([i, j]) = is_short.then(|| self.nearest_anchor([a, b], SHORT_ANCHOR)).flatten()
        else {
            return found([first..first + a.len() as u64, second..second + b.len() as u64]);
        };
        self.refine([&a[..i], &b[..j]], [first, second], found)?;
        self.refine([&a[i..], &b[j..]], [first + i as u64, second + j as u64], found)
    }
}
