//! Which bytes of an old text, and which new ones, a row of edits leaves where. It holds none of the bytes.
//!
//! It is a treap of strips, so an edit costs O(log edits) wherever it lands.

use std::ops::Range;

/// Consecutive bytes of one source.
#[derive(Clone, Copy, Default)]
pub(crate) struct Strip {
    /// Whether it is of the edits' bytes, and not of the text before them.
    pub is_new: bool,
    pub start: u64,
    pub length: u64,
}

#[derive(Default)]
struct Knot {
    strip: Strip,
    /// The bytes of its subtree.
    total: u64,
    children: [u32; 2],
    priority: u32,
}

/// The knot that stands for no subtree.
const NONE: u32 = 0;

pub(crate) struct Rope {
    knots: Vec<Knot>,
    root: u32,
    random: fastrand::Rng,
}

impl Strip {
    pub fn span(self) -> Range<u64> {
        self.start..self.start + self.length
    }

    fn part(self, Range { start, end }: Range<u64>) -> Self {
        Self { start: self.start + start, length: end - start, ..self }
    }
}

impl Rope {
    pub fn new(length: u64) -> Self {
        let mut knots = Vec::with_capacity(4);
        knots.push(Knot::default());
        let mut rope = Self { knots, root: NONE, random: fastrand::Rng::with_seed(length) };
        rope.root = rope.knot(Strip { is_new: false, start: 0, length });
        rope
    }

    pub fn len(&self) -> u64 {
        self.total(self.root)
    }

    fn total(&self, knot: u32) -> u64 {
        self.knots[knot as usize].total
    }

    fn knot(&mut self, strip: Strip) -> u32 {
        if strip.length == 0 {
            return NONE;
        }
        let priority = self.random.u32(..);
        self.knots.push(Knot { strip, total: strip.length, children: [NONE; 2], priority });
        self.knots.len() as u32 - 1
    }

    fn with_child(&mut self, knot: u32, side: usize, child: u32) -> u32 {
        self.knots[knot as usize].children[side] = child;
        let Knot { strip, children: [left, right], .. } = self.knots[knot as usize];
        self.knots[knot as usize].total = self.total(left) + strip.length + self.total(right);
        knot
    }

    fn join(&mut self, left: u32, right: u32) -> u32 {
        let (first, second) = (&self.knots[left as usize], &self.knots[right as usize]);
        if left == NONE || right == NONE {
            left.max(right)
        } else if first.priority > second.priority {
            let joined = self.join(first.children[1], right);
            self.with_child(left, 1, joined)
        } else {
            let joined = self.join(left, second.children[0]);
            self.with_child(right, 0, joined)
        }
    }

    /// What lies before `at`, the rest of a strip that reaches over it, and what follows that.
    fn split(&mut self, knot: u32, at: u64) -> (u32, Strip, u32) {
        if knot == NONE {
            return (NONE, Strip::default(), NONE);
        }
        let Knot { strip, children: [left, right], .. } = self.knots[knot as usize];
        let before = self.total(left);
        if at <= before {
            let (first, rest, second) = self.split(left, at);
            (first, rest, self.with_child(knot, 0, second))
        } else if at >= before + strip.length {
            let (first, rest, second) = self.split(right, at - before - strip.length);
            (self.with_child(knot, 1, first), rest, second)
        } else {
            self.knots[knot as usize].strip.length = at - before;
            (self.with_child(knot, 1, NONE), strip.part(at - before..strip.length), right)
        }
    }

    fn cut(&mut self, knot: u32, at: u64) -> (u32, u32) {
        let (first, rest, second) = self.split(knot, at);
        let rest = self.knot(rest);
        (first, self.join(rest, second))
    }

    /// Replaces a stretch, which must lie within the text, by one of the new bytes.
    pub fn splice(&mut self, old: Range<u64>, new: Range<u64>) {
        let (before, rest) = self.cut(self.root, old.start);
        let (_, after) = self.cut(rest, old.end - old.start);
        let new = self.knot(Strip { is_new: true, start: new.start, length: new.end - new.start });
        let before = self.join(before, new);
        self.root = self.join(before, after);
    }

    /// Those that make up a stretch, in order. Neighbours that go on from one another are one.
    pub fn strips(&self, stretch: Range<u64>) -> Vec<Strip> {
        let mut strips = Vec::new();
        self.gather(self.root, stretch, &mut strips);
        strips
    }

    fn gather(&self, knot: u32, Range { start, end }: Range<u64>, strips: &mut Vec<Strip>) {
        if knot == NONE || start >= end {
            return;
        }
        let Knot { strip, children: [left, right], .. } = self.knots[knot as usize];
        let (first, last) = (self.total(left), self.total(left) + strip.length);
        self.gather(left, start..end.min(first), strips);
        if start < last && first < end {
            let own = strip.part(start.max(first) - first..end.min(last) - first);
            match strips.last_mut() {
                Some(it) if (it.is_new, it.span().end) == (own.is_new, own.start) => {
                    it.length += own.length
                }
                _ => strips.push(own),
            }
        }
        self.gather(right, start.saturating_sub(last)..end.saturating_sub(last), strips);
    }
}
