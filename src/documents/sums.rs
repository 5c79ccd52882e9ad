//! Running totals of symbols and of documents, over a row that grows at its end: a Fenwick tree.

/// Symbols, and documents.
pub(super) type Totals = [u64; 2];

pub(super) const SYMBOLS: usize = 0;
pub(super) const COUNT: usize = 1;

/// Counting from 1, entry i sums as many items up to i as the lowest bit of i is worth.
#[derive(Clone, Default)]
pub(super) struct Sums(imbl::Vector<Totals>);

/// Wraps, so that a change may be negative.
pub(super) fn plus(a: Totals, b: Totals) -> Totals {
    [a[0].wrapping_add(b[0]), a[1].wrapping_add(b[1])]
}

impl Sums {
    /// The sum of the items from `start`, where an entry begins, up to `end`.
    fn between(&self, start: usize, mut end: usize) -> Totals {
        let mut totals = [0; 2];
        while end > start {
            totals = plus(totals, self.0[end - 1]);
            end &= end - 1;
        }
        totals
    }

    pub fn before(&self, item: usize) -> Totals {
        self.between(0, item)
    }

    pub fn total(&self) -> Totals {
        self.before(self.0.len())
    }

    pub fn push(&mut self, item: Totals) {
        let end = self.0.len();
        self.0.push_back(plus(item, self.between((end + 1) & end, end)));
    }

    pub fn add(&mut self, mut item: usize, change: Totals) {
        while let Some(entry) = self.0.get_mut(item) {
            *entry = plus(*entry, change);
            item |= item + 1;
        }
    }

    /// The item that holds place `target` of that kind, and the totals before it.
    pub fn find(&self, kind: usize, target: u64) -> (usize, Totals) {
        let (mut item, mut before) = (0, [0; 2]);
        for step in (0..=self.0.len().max(1).ilog2()).rev().map(|bit| 1 << bit) {
            let further = self.0.get(item + step - 1).map(|&entry| plus(before, entry));
            if let Some(further) = further.filter(|further| further[kind] <= target) {
                (item, before) = (item + step, further);
            }
        }
        (item, before)
    }
}
