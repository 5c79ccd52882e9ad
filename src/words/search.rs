//! Counting the words before a probe, and those equal to it (Lemma 3): O(log n) comparisons.

use std::ops::Range;

use super::{
    InnerNode, Offspring, Probe, WordTree,
    leaf::Leaf,
    narrowing::{Ends, Narrowing},
    page::LeafPage,
};
use crate::{error::Result, pages::prefetch_all, position::Rank};

impl WordTree {
    /// The entries equal to the probe. Their ranks are also the ranks of their suffixes, though
    /// within one word's run the two orders differ.
    pub fn range(&self, probe: &Probe) -> Result<Range<Rank>> {
        let ranks = self.descend::<true>(&self.nodes[self.root], probe, Ends::Both)?;
        Ok(Rank(ranks.start)..Rank(ranks.end))
    }

    /// How many entries equal the probe.
    pub fn count(&self, probe: &Probe) -> Result<u64> {
        let run = self.descend::<false>(&self.nodes[self.root], probe, Ends::Both)?;
        Ok(run.end - run.start)
    }

    /// Unless `RANKS` are wanted, it leaves out what lies before both ends.
    fn descend<'a, const RANKS: bool>(
        &'a self,
        mut node: &'a InnerNode,
        probe: &Probe,
        ends: Ends,
    ) -> Result<Range<u64>> {
        let mut before = 0;
        let run = loop {
            node.prefetch_if_lowest();
            prefetch_all(node.leaves());
            if RANKS {
                prefetch_all(&node.counts);
            }
            let (child, last) = node.children_for(probe, ends)?;
            if child != last {
                let start = self.end_within(node, child, probe, Ends::Start)?.start;
                let end = self.end_within(node, last, probe, Ends::End)?.end;
                break node.count_before(child) + start..node.count_before(last) + end;
            }
            before += if RANKS { node.count_before(child) } else { 0 };
            match &node.children {
                Offspring::Nodes(ids) => node = &self.nodes[ids[child] as usize],
                Offspring::Leaves(leaves) => break search_leaf(&leaves[child], probe, ends)?,
            }
        };
        Ok(before + run.start..before + run.end)
    }

    fn end_within(
        &self,
        node: &InnerNode,
        child: usize,
        probe: &Probe,
        end: Ends,
    ) -> Result<Range<u64>> {
        match &node.children {
            Offspring::Nodes(ids) => {
                self.descend::<true>(&self.nodes[ids[child] as usize], probe, end)
            }
            Offspring::Leaves(leaves) => search_leaf(&leaves[child], probe, end),
        }
    }
}

/// An end that was not asked for is meaningless.
fn search_leaf(leaf: &Leaf, probe: &Probe, ends: Ends) -> Result<Range<u64>> {
    leaf.prefetch(probe.heap.shape().fence_bits);
    prefetch_all(&leaf.deltas);
    let bytes = leaf.bytes(probe.guard)?;
    leaf.run_of(probe, Narrowing::new(LeafPage::new(bytes), probe, ends).alone()?)
}
