//! The suffix array of a long range (Theorem 2), from the blocks that cover it.
//!
//! The range's suffixes are of three kinds: those in whole blocks, which trees count; those of the
//! two edges; and the last k - 1, the tails, which stop before their words do. A lookup finds its
//! word in O(log² n) descents, and then treats that word's clusters as the whole text's lookups do.

use std::{cmp::Ordering, ops::Range};

use super::blocks::RangeParts;
use crate::{
    error::Result,
    pages::pin,
    position::{Handle, Offset, Rank},
    suffix::{Bucket, SuffixArray, select_suffix},
    words::{Probe, WordTree},
    work::{
        interrupt,
        ordering::{sort, sort_by_key},
    },
};

pub(super) struct Cover<'a> {
    pub suffixes: SuffixArray<'a>,
    pub range: Range<Offset>,
    trees: Vec<(&'a WordTree, Offset)>,
    edges: Vec<Range<Offset>>,
    /// The words of the edges, in the text's order.
    loose: Vec<Loose>,
}

#[derive(Clone, Copy)]
struct Loose {
    key: u64,
    handle: Handle,
    offset: Offset,
}

/// The range's suffixes, split by one word or one tail.
pub(super) struct Split<'a> {
    /// How many are smaller.
    before: u64,
    pub equal: Bucket<'a>,
    /// The equal entries of each tree.
    runs: Vec<Range<Rank>>,
    /// Of each loose word, and then of each tail.
    sides: Vec<Ordering>,
}

/// Up to eight bytes as a number that sorts as they do.
fn key_of(bytes: &[u8]) -> u64 {
    u64::from_be_bytes(
        bytes
            .first_chunk()
            .copied()
            .unwrap_or_else(|| std::array::from_fn(|index| bytes.get(index).copied().unwrap_or(0))),
    )
}

impl Loose {
    #[inline]
    fn side(&self, key: u64, probe: &Probe) -> Result<Ordering> {
        if self.key == key { probe.order_of(self.handle) } else { Ok(self.key.cmp(&key)) }
    }
}

impl<'a> Cover<'a> {
    /// The parts must hold all of the range but its tails.
    pub fn new(
        suffixes: SuffixArray<'a>,
        range: Range<Offset>,
        parts: RangeParts<'a>,
    ) -> Result<Self> {
        let (text, mut loose) = (suffixes.text, Vec::new());
        let (key_bytes, width) = (text.heap().k().min(8), text.width());
        for edge in &parts.edges {
            let (length, mut bytes) = (edge.end - edge.start, Vec::new());
            text.read(edge.start, length + key_bytes - width.bytes(), &mut bytes)?;
            let spans = text.spans(edge.start, length);
            let handles = spans.flat_map(|span| span.handles(width));
            let keys = bytes.windows(key_bytes as usize).zip(edge.start.0..).step_by(width.size());
            loose.extend(handles.zip(keys).map(|(handle, (bytes, offset))| Loose {
                key: key_of(bytes),
                handle,
                offset: Offset(offset),
            }));
        }
        Ok(Self { suffixes, range, trees: parts.trees, edges: parts.edges, loose })
    }

    pub fn tails(&self) -> impl Iterator<Item = Offset> + use<> {
        let (heap, Offset(end)) = (self.suffixes.text.heap(), self.range.end);
        (end - heap.overlap()..end).step_by(heap.width().size()).map(Offset)
    }

    fn key_at(&self, handle: Handle) -> Result<u64> {
        let (heap, mut bytes) = (self.suffixes.text.heap(), Vec::new());
        heap.read(handle, heap.k().min(8), &mut bytes)?;
        Ok(key_of(&bytes))
    }

    fn offset_of(&self, handle: Handle) -> Result<Offset> {
        Ok(self.suffixes.text.piece_holding(handle)?.offset_of(handle))
    }

    /// Where the smallest of the whole words occurs.
    pub fn least_word(&self) -> Result<Offset> {
        let (heap, guard) = (self.suffixes.text.heap(), &pin());
        let least_key = self.loose.iter().map(|word| word.key).min();
        let loose = self.loose.iter().filter(|word| Some(word.key) == least_key);
        let firsts = self.trees.iter().map(|(tree, _)| tree.cursor(heap).get(Rank(0), guard));
        let mut least = self.suffixes.text.handle_at(self.range.start);
        let mut probe = Probe::word(heap, least, guard)?;
        for handle in firsts.chain(loose.map(|word| Ok(word.handle))) {
            let handle = handle?;
            if probe.order_of(handle)?.is_lt() {
                (least, probe) = (handle, Probe::word(heap, handle, guard)?);
            }
        }
        self.offset_of(least)
    }

    /// Splits by the word at `offset`, or by the tail there.
    pub fn split(&self, offset: Offset) -> Result<Split<'a>> {
        let (text, end, guard) = (self.suffixes.text, self.range.end, &pin());
        let (heap, handle, mut bytes) = (text.heap(), text.handle_at(offset), Vec::new());
        let is_tail = end - offset < heap.k();
        text.read(offset, if is_tail { end - offset } else { heap.k().min(8) }, &mut bytes)?;
        // A word that starts with a tail is longer, and so greater.
        let (probe, tie, mut equal) = if is_tail {
            (
                Probe::pattern(heap, &bytes, guard),
                Ordering::Greater,
                Bucket::lone(text, end, offset),
            )
        } else {
            (Probe::word(heap, handle, guard)?, Ordering::Equal, Bucket::new(text, end))
        };
        let (mut runs, mut sides, key) = (Vec::new(), Vec::new(), key_of(&bytes));
        for &(tree, until) in &self.trees {
            let run = tree.range(&probe)?;
            let run = if is_tail { run.start..run.start } else { run };
            equal.gather_run(&mut tree.cursor(heap), run.clone(), until)?;
            runs.push(run);
        }
        for word in &self.loose {
            sides.push(word.side(key, &probe)?.then(tie));
        }
        for edge in &self.edges {
            let words = self.loose.iter().zip(&sides);
            let words = words.filter(|(word, side)| side.is_eq() && edge.contains(&word.offset));
            let mut handles: Vec<Handle> = words.map(|(word, _)| word.handle).collect();
            handles.sort_unstable();
            equal.gather(handles.len() as u64, edge.end, |index| Ok(handles[index as usize]))?;
        }
        for tail in self.tails() {
            sides.push(text.compare_suffixes(tail, offset, end)?);
        }
        let before = runs.iter().map(|run| run.start.0).sum::<u64>()
            + sides.iter().filter(|side| side.is_lt()).count() as u64;
        Ok(Split { before, equal, runs, sides })
    }

    /// A suffix of the range with the same word as the one of that rank; if that is a tail, itself.
    /// It is a binary search over the words of the whole text, and parts leave it as they run out.
    fn word_of_rank(&self, rank: u64) -> Result<Offset> {
        let (text, end, heap) = (self.suffixes.text, self.range.end, self.suffixes.text.heap());
        let mut windows: Vec<(&WordTree, Range<Rank>)> =
            self.trees.iter().map(|&(tree, _)| (tree, Rank(0)..Rank(tree.len()))).collect();
        let (mut loose, mut tails) = (self.loose.clone(), Vec::from_iter(self.tails()));
        let (mut candidates, mut wanted) = (self.suffixes.words.all(), rank);
        while !windows.is_empty() || !loose.is_empty() {
            let (guard, handle) = (&pin(), self.suffixes.words.middle(&candidates)?);
            let (probe, key) = (Probe::word(heap, handle, guard)?, self.key_at(handle)?);
            let runs = windows
                .iter()
                .map(|(tree, _)| interrupt::check().and_then(|()| tree.range(&probe)));
            let runs: Vec<Range<Rank>> = runs.collect::<Result<_>>()?;
            let sides = loose.iter().map(|word| word.side(key, &probe));
            let sides: Vec<Ordering> = sides.collect::<Result<_>>()?;
            let word_length = heap.word_length(handle, guard)?;
            let tail_sides = tails.iter().map(|&tail| {
                interrupt::check()?;
                let shared = word_length.min(end - tail);
                let order = heap.compare_within(text.handle_at(tail), handle, shared)?;
                Ok(order.then((end - tail).cmp(&word_length)).then(Ordering::Less))
            });
            let tail_sides: Vec<Ordering> = tail_sides.collect::<Result<_>>()?;

            let count = |side| sides.iter().chain(&tail_sides).filter(|&&it| it == side).count();
            let (mut less, mut equal) =
                (count(Ordering::Less) as u64, count(Ordering::Equal) as u64);
            for ((_, window), run) in windows.iter().zip(&runs) {
                less += run.start - window.start;
                equal += run.end - run.start;
            }
            if (less..less + equal).contains(&wanted) {
                return match windows.iter().zip(&runs).find(|(_, run)| !run.is_empty()) {
                    Some(((tree, _), run)) => {
                        self.offset_of(tree.cursor(heap).get(run.start, guard)?)
                    }
                    None => Ok(on_side(loose, &sides, Ordering::Equal)[0].offset),
                };
            }
            let side = if wanted < less { Ordering::Less } else { Ordering::Greater };
            let narrow = |window: &mut Range<Rank>, run: &Range<Rank>| match side {
                Ordering::Less => window.end = run.start,
                _ => window.start = run.end,
            };
            let word = self.suffixes.words.find_word(handle)?;
            candidates =
                if side.is_lt() { candidates.before(&word) } else { candidates.after(&word) };
            windows.iter_mut().zip(&runs).for_each(|((_, window), run)| narrow(window, run));
            windows.retain(|(_, window)| !window.is_empty());
            (loose, tails) = (on_side(loose, &sides, side), on_side(tails, &tail_sides, side));
            wanted -= if side.is_gt() { less + equal } else { 0 };
        }
        select_suffix(text, end, tails.into_iter(), 0, wanted)
    }

    pub fn rank(&self, offset: Offset) -> Result<u64> {
        let split = self.split(offset)?;
        Ok(split.before + split.equal.count_before(offset)?)
    }

    /// The suffixes of `ranks`, which must not be empty: two searches, and a sort of what lies
    /// between them.
    pub fn suffixes(&self, ranks: Range<u64>) -> Result<Vec<Offset>> {
        let first = self.split(self.word_of_rank(ranks.start)?)?;
        if ranks.end - ranks.start == 1 {
            return Ok(vec![first.equal.select(ranks.start - first.before)?]);
        }
        let (first_end, mut offsets) = (first.before + first.equal.size(), Vec::new());
        let mut keep = |offset| interrupt::check().map(|()| offsets.push(offset));
        let wanted = ranks.start - first.before..ranks.end.min(first_end) - first.before;
        first.equal.clone().sorted(wanted, &mut keep)?;
        if ranks.end > first_end {
            let last = self.split(self.word_of_rank(ranks.end - 1)?)?;
            self.between(&first, &last)?.into_iter().try_for_each(&mut keep)?;
            last.equal.sorted(0..ranks.end - last.before, &mut keep)?;
        }
        Ok(offsets)
    }

    fn between(&self, low: &Split, high: &Split) -> Result<Vec<Offset>> {
        let (text, end) = (self.suffixes.text, self.range.end);
        let singles = self.loose.iter().map(|word| word.offset).chain(self.tails());
        let singles = singles.zip(low.sides.iter().zip(&high.sides));
        let mut offsets: Vec<Offset> =
            singles.filter(|(_, (low, high))| low.is_gt() && high.is_lt()).map(|it| it.0).collect();
        for ((tree, _), (low, high)) in self.trees.iter().zip(low.runs.iter().zip(&high.runs)) {
            let mut cursor = tree.cursor(text.heap());
            for rank in low.end.0..high.start.0 {
                interrupt::check()?;
                offsets.push(self.offset_of(cursor.get(Rank(rank), &pin())?)?);
            }
        }
        let keyed = offsets.into_iter().map(|offset| Ok((text.sort_key(offset, end)?, offset)));
        let mut keyed: Vec<(u64, Offset)> = keyed.collect::<Result<_>>()?;
        sort_by_key(&mut keyed, |&keyed| keyed)?;
        for ties in keyed.chunk_by_mut(|a, b| a.0 == b.0) {
            sort(ties, &mut |a, b| text.compare_suffixes(a.1, b.1, end))?;
        }
        Ok(keyed.into_iter().map(|(_, offset)| offset).collect())
    }
}

fn on_side<T>(mut items: Vec<T>, sides: &[Ordering], side: Ordering) -> Vec<T> {
    let mut sides = sides.iter();
    items.retain(|_| sides.next() == Some(&side));
    items
}
