//! Many counts in step. Each stage starts the fetches of all before any waits for its own, so
//! their cache misses overlap.

use super::{
    InnerNode, Offspring, Probe, WordTree,
    leaf::Leaf,
    narrowing::{Ends, Narrowing},
    page::LeafPage,
};
use crate::{error::Result, pages::prefetch_all};

/// A search on its way down, or at its leaf.
struct Descent<'a, T> {
    probe: usize,
    ends: Ends,
    at: &'a T,
}

impl WordTree {
    /// How many entries equal each probe. A few dozen probes make a good batch.
    pub fn count_each(&self, probes: &[Probe]) -> Result<Vec<u64>> {
        let mut counts = vec![0u64; probes.len()];
        let descents = self.descend_all(probes, &mut counts)?;
        for Descent { probe, at: leaf, .. } in &descents {
            leaf.prefetch(probes[*probe].heap.shape().fence_bits);
        }
        let mut searches = Vec::with_capacity(descents.len());
        for Descent { probe, ends, at: leaf } in &descents {
            prefetch_all(&leaf.deltas);
            let probe = &probes[*probe];
            searches.push(Narrowing::new(LeafPage::new(leaf.bytes(probe.guard)?), probe, *ends));
        }
        Narrowing::in_step(&mut searches)?;
        for (Descent { probe, ends, at }, search) in descents.iter().zip(&searches) {
            let run = at.run_of(&probes[*probe], search.run())?;
            let start = if *ends == Ends::End { 0 } else { run.start };
            let end = if *ends == Ends::Start { 0 } else { run.end };
            counts[*probe] = counts[*probe].wrapping_add(end).wrapping_sub(start);
        }
        Ok(counts)
    }

    /// A probe whose run spans leaves arrives twice: at its start, and at its end. Its count gets
    /// the entries from the first leaf up to the last.
    fn descend_all(&self, probes: &[Probe], counts: &mut [u64]) -> Result<Vec<Descent<'_, Leaf>>> {
        let at = &self.nodes[self.root];
        let room = 2 * probes.len();
        let (mut level, mut below) =
            (Vec::<Descent<InnerNode>>::with_capacity(room), Vec::with_capacity(room));
        let mut arrived = Vec::with_capacity(room);
        level.extend((0..probes.len()).map(|probe| Descent { probe, ends: Ends::Both, at }));
        while !level.is_empty() {
            for Descent { probe, ends, at: node } in level.drain(..) {
                let mut go = |child: usize, ends: Ends| {
                    counts[probe] = match ends {
                        Ends::Both => 0,
                        Ends::Start => counts[probe].wrapping_sub(node.count_before(child)),
                        Ends::End => counts[probe].wrapping_add(node.count_before(child)),
                    };
                    match &node.children {
                        Offspring::Nodes(ids) => {
                            let at = &self.nodes[ids[child] as usize];
                            at.prefetch_head();
                            below.push(Descent { probe, ends, at });
                        }
                        Offspring::Leaves(leaves) => {
                            prefetch_all(&leaves[child..=child]);
                            arrived.push(Descent { probe, ends, at: &leaves[child] });
                        }
                    }
                };
                let (first, last) = node.children_for(&probes[probe], ends)?;
                go(first, if first == last { ends } else { Ends::Start });
                if first != last {
                    go(last, Ends::End);
                }
            }
            std::mem::swap(&mut level, &mut below);
            level.iter().for_each(|descent| descent.at.prefetch_if_lowest());
        }
        Ok(arrived)
    }
}
