//! Routing the removal of so many words that nearly every leaf loses some.
//!
//! Each leaf looks its handles up in a bitmap of those that go. No word is read, sorted or compared.

use super::{
    WordTree,
    delta::Delta,
    routing::{Routed, Turning},
};
use crate::{
    error::{Result, ensure},
    pages::pin,
    position::Handle,
    text::{Heap, Span},
    work::{interrupt, parallel::each_on_threads},
};

/// Sorting and placing a word takes longer than looking up this many handles.
const LOOKUPS_PER_WORD: u64 = if cfg!(test) { 8 } else { 32 };

struct Doomed(Vec<u64>);

impl Doomed {
    fn new(spans: &[Span], heap: &Heap) -> Self {
        let mut bits = vec![0u64; heap.len().div_ceil(64) as usize];
        for span in spans {
            let (mut next, end) = (span.first.0, span.first.0 + span.length);
            while next < end {
                let taken = (64 - next % 64).min(end - next);
                bits[next as usize / 64] |= u64::MAX >> (64 - taken) << (next % 64);
                next += taken;
            }
        }
        Self(bits)
    }

    #[inline(always)]
    fn has(&self, handle: Handle) -> bool {
        self.0.get(handle.0 as usize / 64).is_some_and(|bits| bits >> (handle.0 % 64) & 1 == 1)
    }
}

fn bytes_in(spans: &[Span]) -> u64 {
    spans.iter().map(|span| span.length).sum()
}

pub(super) fn is_worth_culling(spans: &[Span], heap: &Heap) -> bool {
    bytes_in(spans) * LOOKUPS_PER_WORD > heap.len()
        && spans.iter().all(|span| !span.first.is_frozen())
}

impl WordTree {
    pub(super) fn cull(&self, heap: &Heap, spans: &[Span]) -> Result<Vec<Routed>> {
        let (doomed, mut lowest) = (Doomed::new(spans, heap), Vec::new());
        self.list_lowest(self.root as u32, &mut Vec::new(), &mut lowest);
        let parts = each_on_threads(&lowest, self.len() as usize, |(id, path)| {
            self.cull_node(*id, path, &doomed)
        })?;
        let found: usize = parts.iter().map(|part| part.deltas.len()).sum();
        ensure!(
            found as u64 == heap.width().count(bytes_in(spans)),
            "the tree lacks a word that an edit removes"
        );
        Ok(parts)
    }

    /// Each node of leaves, with the way to it.
    fn list_lowest(&self, id: u32, path: &mut Vec<Turning>, lowest: &mut Vec<(u32, Vec<Turning>)>) {
        let children = self.nodes[id as usize].child_ids();
        if children.is_empty() {
            lowest.push((id, path.clone()));
        }
        for (child, &child_id) in (0..).zip(children) {
            path.push(Turning { node: id, child });
            self.list_lowest(child_id, path, lowest);
            path.pop();
        }
    }

    fn cull_node(&self, node: u32, path: &[Turning], doomed: &Doomed) -> Result<Routed> {
        interrupt::check_now()?;
        let (guard, mut deltas, mut leaves) = (&pin(), Vec::new(), Vec::new());
        for (child, leaf) in (0..).zip(self.nodes[node as usize].leaves()) {
            let (page, first) = (leaf.packed(guard)?, deltas.len() as u32);
            for start in (0..page.length).step_by(64) {
                // No branch or store depends on a lookup, so the misses in the bitmap overlap.
                let places = (start..page.length.min(start + 64)).rev();
                let mut hits =
                    places.fold(0, |all, it| all << 1 | u64::from(doomed.has(page.get(it))));
                while hits != 0 {
                    let place = start + hits.trailing_zeros() as usize;
                    deltas.push(Delta::new(page.get(place), false).at(place));
                    hits &= hits - 1;
                }
            }
            // These cancel their additions, so they need no place.
            let added = leaf.deltas.iter().filter(|it| it.is_added() && doomed.has(it.handle()));
            deltas.extend(added.map(|it| Delta::new(it.handle(), false)));
            let own = first..deltas.len() as u32;
            leaves.extend((!own.is_empty()).then_some((Turning { node, child }, own)));
        }
        let upper = path.iter().map(|&step| (step, -(deltas.len() as i64))).collect();
        Ok(Routed { deltas, is_ordered: true, leaves, upper })
    }
}
