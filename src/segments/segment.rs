//! One segment: the order of a frozen stretch's suffixes, less those that are no words of the text.
//!
//! A *rank* here counts all of its suffixes. One is *live* unless it has been removed. The last
//! k - 1 are shorter than a word, and are removed from the start.

use std::{ops::Range, sync::Arc};

use serde::{Deserialize, Serialize};
use triomphe::Arc as Shared;

use super::{BackwardSearch, psi::Psi};
use crate::{
    error::{Result, ensure},
    numbers::{NumberSet, StoredNumberSet},
    pages::{Cached, Footprint, PageKind, Pager, Persist, RecordPlace},
    position::Handle,
    symbols::Width,
    text::{PiecedText, Span},
    work::ordering::partition_point,
};

/// The ranks of this many words are worked out at a time.
const WORDS_AT_ONCE: u32 = if cfg!(test) { 20 } else { 1 << 21 };
/// Up to this many ranks, reading each one's symbol costs less than looking for where it changes.
const READ_OUTRIGHT: u32 = if cfg!(test) { 2 } else { 8 };

/// What a segment is wherever its stretch lies. Copies of a text share the order.
#[derive(Clone)]
pub(super) struct Order {
    pub psi: Shared<Cached<Psi>>,
    pub removed: NumberSet,
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredOrder {
    psi: RecordPlace,
    removed: StoredNumberSet,
}

#[derive(Clone)]
pub(crate) struct Segment {
    pub stretch: Span,
    pub(super) width: Width,
    pub(super) order: Shared<Cached<Order>>,
}

impl Segment {
    /// How many suffixes it has.
    pub fn len(&self) -> u32 {
        self.order.psi.len()
    }

    pub fn live(&self) -> u32 {
        self.len() - self.order.removed.len() as u32
    }

    pub fn live_below(&self, rank: u32) -> Result<u32> {
        Ok(rank - self.order.removed.count_below(rank.into())? as u32)
    }

    pub fn live_among(&self, ranks: Range<u32>) -> Result<u32> {
        if ranks.is_empty() {
            return Ok(0);
        }
        Ok(self.live_below(ranks.end)? - self.live_below(ranks.start)?)
    }

    /// The live rank that has `live` others below it. It lies among `ranks`.
    pub fn nth_live(&self, live: u32, ranks: Range<u32>) -> Result<u32> {
        let possible =
            ranks.start.max(live).into()..ranks.end.min(live + (self.len() - self.live())).into();
        Ok(partition_point(possible, |rank| Ok(self.live_below(rank as u32 + 1)? <= live))? as u32)
    }

    /// Ascending.
    pub fn live_ranks(&self, ranks: Range<u32>) -> Result<Vec<u32>> {
        let mut removed = self.removed_ranks(ranks.clone())?.into_iter().peekable();
        Ok(ranks.filter(|rank| removed.next_if_eq(rank).is_none()).collect())
    }

    /// Ascending.
    pub fn removed_ranks(&self, ranks: Range<u32>) -> Result<Vec<u32>> {
        Ok(self
            .order
            .removed
            .among(ranks.start.into()..ranks.end.into())?
            .into_iter()
            .map(|it| it as u32)
            .collect())
    }

    pub fn search<'a>(&'a self, pattern: &'a [u8]) -> BackwardSearch<'a> {
        BackwardSearch::new(&self.order.psi, pattern)
    }

    /// The handle of each rank, in their order.
    pub fn handles(&self, ranks: &[u32]) -> Result<impl Iterator<Item = Handle> + use<>> {
        let (first, width) = (self.stretch.first, self.width);
        Ok(self
            .order
            .psi
            .places_of(ranks)?
            .into_iter()
            .map(move |it| first + width.span(it.into())))
    }

    /// The symbol that a suffix has after its first `depth`. It must have one.
    pub fn symbol_at(&self, rank: u32, depth: u64) -> Result<u32> {
        Ok(self.order.psi.symbols_at(&[rank], depth)?[0])
    }

    /// Shows `count` each symbol that some live ones of `ranks` have after the `depth` symbols that
    /// all of them share, with how many do. It may show one several times. A word must be longer.
    pub fn tally(
        &self,
        ranks: Range<u32>,
        depth: u64,
        count: &mut impl FnMut(u32, u64),
    ) -> Result<()> {
        let symbols_at = |ranks: &[u32]| self.order.psi.symbols_at(ranks, depth);
        if ranks.len() <= READ_OUTRIGHT as usize {
            symbols_at(&self.live_ranks(ranks)?)?.into_iter().for_each(|symbol| count(symbol, 1));
            return Ok(());
        }
        // The first may be the string's last suffix of that depth, which has no further symbol.
        let second = ranks.start + 1;
        self.tally(ranks.start..second, depth, count)?;
        let ends = [second, ranks.end - 1];
        let mut known: Vec<(u32, u32)> = ends.into_iter().zip(symbols_at(&ends)?).collect();
        let mut open = vec![(known[0], known[1])];
        while !open.is_empty() {
            open.retain(|(low, high)| low.1 != high.1 && high.0 - low.0 > 1);
            let middles = Vec::from_iter(open.iter().map(|(low, high)| low.0.midpoint(high.0)));
            let found = Vec::from_iter(middles.iter().copied().zip(symbols_at(&middles)?));
            open = open
                .iter()
                .zip(&found)
                .flat_map(|(&(low, high), &it)| [(low, it), (it, high)])
                .collect();
            known.extend(found);
        }
        known.sort_unstable();
        let mut passed = self.live_below(second)?;
        for alike in known.chunk_by(|a, b| a.1 == b.1) {
            let (last, symbol) = alike[alike.len() - 1];
            let before = std::mem::replace(&mut passed, self.live_below(last + 1)?);
            if before < passed {
                count(symbol, (passed - before).into());
            }
        }
        Ok(())
    }

    fn places(&self, span: Span) -> Range<u32> {
        let start = self.width.count(span.first - self.stretch.first) as u32;
        start..start + self.width.count(span.length) as u32
    }

    /// Shows `take` the ranks of the words of some spans, a few million at a time.
    fn each_batch(
        &self,
        spans: &[Span],
        mut take: impl FnMut(Vec<u64>) -> Result<()>,
    ) -> Result<()> {
        let (mut batch, mut room) = (Vec::new(), WORDS_AT_ONCE);
        for Range { mut start, end } in spans.iter().map(|&span| self.places(span)) {
            while start < end {
                let taken = room.min(end - start);
                batch.push(start..start + taken);
                (start, room) = (start + taken, room - taken);
                if room == 0 {
                    take(self.order.psi.ranks_at(&std::mem::take(&mut batch))?)?;
                    room = WORDS_AT_ONCE;
                }
            }
        }
        take(self.order.psi.ranks_at(&batch)?)
    }

    /// Takes live words out.
    pub(super) fn remove(&mut self, spans: &[Span], pager: &Arc<Pager>) -> Result<()> {
        let mut order = Order::clone(&self.order);
        self.each_batch(spans, |ranks| {
            order.removed.add(ranks, self.len().into(), pager, pager.is_crowded())
        })?;
        self.order = Cached::shared(order);
        Ok(())
    }

    /// Checks its pages, that it is the order of its stretch, and that just the text's words are live.
    pub(super) fn verify(&self, text: &PiecedText) -> Result<()> {
        let (Span { first, length }, width, removed) =
            (self.stretch, self.width, &self.order.removed);
        ensure!(width.span(self.len().into()) == length, "a segment is not as long as its text");
        self.order.verify()?;
        self.order.psi.check(width, |places| {
            let (start, mut bytes) = (first + width.span(places.start.into()), Vec::new());
            text.heap().read(start, width.span(places.len() as u64), &mut bytes).map(|()| bytes)
        })?;
        let (mut dead, mut next, mut count) = (Vec::new(), first, 0);
        let live = text.pieces_among(first..first + length).map(|it| (it.first, it.length));
        for (start, length) in live.chain([(first + length, 0)]) {
            dead.push(Span { first: next, length: start - next });
            next = start + length;
        }
        self.each_batch(&dead, |mut ranks| {
            ranks.sort_unstable();
            for rank in ranks {
                let is_removed = removed.count_below(rank + 1)? > removed.count_below(rank)?;
                ensure!(is_removed, "a segment has a word that has left");
                count += 1;
            }
            Ok(())
        })?;
        ensure!(
            count == removed.len() && count < self.len().into(),
            "a segment lacks words of the text"
        );
        Ok(())
    }

    /// Memory that the cache cannot evict.
    pub(super) fn node_bytes(&self) -> u64 {
        self.order.psi.node_bytes() + self.order.removed.node_bytes()
    }

    pub(super) fn footprint(&self) -> Footprint {
        self.order.psi.footprint() + self.order.removed.footprint()
    }
}

impl Persist for Order {
    type Stored = StoredOrder;

    fn save(&self, pager: &Arc<Pager>, _: PageKind) -> Result<StoredOrder> {
        let psi = self.psi.save(pager, PageKind::Occurrences)?;
        Ok(StoredOrder { psi, removed: self.removed.save(pager)? })
    }

    fn open(stored: StoredOrder, pager: &Arc<Pager>, _: PageKind) -> Result<Self> {
        let psi = Cached::open(stored.psi, pager, PageKind::Occurrences)?;
        Ok(Self { psi, removed: NumberSet::open(&stored.removed, pager)? })
    }

    fn verify(&self) -> Result<()> {
        self.psi.verify().and_then(|()| self.removed.verify(self.psi.len().into()))
    }
}
