//! Saving a tree by what has changed: a base of whole nodes, and a run for each save since.
//!
//! An edit touches leaves all over the tree, so a checkpoint of many changes nearly every node a
//! little. A run holds only the new deltas and pages. The nodes are written again once the base and
//! the runs are mostly out of date, which adds a fixed share to the cost of the runs.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;
use triomphe::Arc as Shared;

use super::{
    InnerNode, Offspring, WordTree,
    delta::{Delta, PackedDeltas},
    leaf::Leaf,
    node::StoredNode,
};
use crate::{
    error::{Result, ensure, error},
    pages::{
        Lease, PageKind, Pager, Persist, RecordPlace, StoredExtent, StoredTable, Table, codec,
    },
    work::parallel::{on_threads, per_thread},
};

/// About what a base takes.
const BYTES_PER_LEAF: u64 = if cfg!(test) { 150 } else { 64 };
const BYTES_PER_DELTA: u64 = 6;
/// A start reads at most this many times what a new base would take.
const MOST_GROWTH: u64 = 3;
/// The catalog lists each.
const MOST_RUNS: usize = 1024;
/// A start holds about this much of the runs in memory at a time.
const WINDOW_BYTES: usize = if cfg!(test) { 400 } else { 64 << 20 };

#[derive(Serialize, Deserialize)]
pub(crate) struct StoredWords {
    base: StoredTable,
    runs: Vec<RecordPlace>,
    root: usize,
}

/// Nodes by their ids, each with an encoded `NodeChange`.
type DeltaRun = Vec<(usize, ByteBuf)>;

#[derive(Serialize, Deserialize)]
enum NodeChange {
    Whole(StoredNode),
    Leaves {
        /// Leaves that start again without deltas: each with its number, and the count of its page.
        restarted: Vec<(usize, StoredExtent, u64)>,
        deltas: PackedDeltas,
    },
}

/// What has been saved of a tree. It keeps that in the store, and tells what has changed since.
#[derive(Default)]
pub(crate) struct Baseline {
    base: Option<(StoredTable, Vec<Arc<Lease>>)>,
    runs: Vec<Lease>,
    /// By id.
    nodes: Vec<SavedNode>,
}

struct SavedNode {
    /// A node gets new ones whenever its children are not the same as before.
    separators: Shared<[u128]>,
    revision: u64,
    leaves: Box<[SavedLeaf]>,
}

/// Its revision, and below that its number of deltas.
#[derive(Clone, Copy)]
struct SavedLeaf(u64);

impl SavedLeaf {
    const COUNT_BITS: u32 = 16;

    fn deltas(self) -> usize {
        (self.0 & ((1 << Self::COUNT_BITS) - 1)) as usize
    }
}

impl SavedNode {
    fn of(node: &InnerNode) -> Self {
        let saved = |leaf: &Leaf| {
            SavedLeaf(leaf.revision << SavedLeaf::COUNT_BITS | leaf.deltas.len() as u64)
        };
        let leaves = node.leaves().iter().map(saved).collect();
        Self { separators: node.prefixes.clone(), revision: node.revision, leaves }
    }

    /// None if nothing has changed but counts that follow from others.
    fn change_to(&self, node: &InnerNode, pager: &Arc<Pager>) -> Result<Option<NodeChange>> {
        if !Shared::ptr_eq(&self.separators, &node.prefixes) {
            return whole(node, pager).map(Some);
        }
        if self.revision == node.revision {
            return Ok(None);
        }
        let (mut restarted, mut deltas) =
            (Vec::new(), Vec::<&[Delta]>::with_capacity(self.leaves.len()));
        for (child, (leaf, saved)) in node.leaves().iter().zip(&self.leaves).enumerate() {
            if leaf.revision == saved.0 >> SavedLeaf::COUNT_BITS {
                deltas.push(&leaf.deltas[saved.deltas()..]);
                continue;
            }
            let change: i64 = leaf.deltas.iter().map(|delta| delta.change()).sum();
            restarted.push((
                child,
                leaf.save_page()?,
                node.counts[child].wrapping_add_signed(-change),
            ));
            deltas.push(&leaf.deltas);
        }
        let deltas = PackedDeltas::new(&deltas);
        Ok((!restarted.is_empty() || !deltas.is_empty())
            .then_some(NodeChange::Leaves { restarted, deltas }))
    }
}

fn whole(node: &InnerNode, pager: &Arc<Pager>) -> Result<NodeChange> {
    node.save(pager, PageKind::Counts).map(NodeChange::Whole)
}

impl NodeChange {
    fn apply(self, node: &mut InnerNode, pager: &Arc<Pager>) -> Result<()> {
        match self {
            Self::Whole(stored) => *node = InnerNode::open(stored, pager, PageKind::Counts)?,
            Self::Leaves { restarted, deltas } => {
                for (child, page, count) in restarted {
                    *node.leaf_mut(child)? = Leaf::open(page, pager)?;
                    node.counts[child] = count;
                }
                for (child, delta) in node.take_in(deltas)? {
                    node.counts[child] = node.counts[child].wrapping_add_signed(delta.change());
                }
            }
        }
        Ok(())
    }
}

impl Baseline {
    fn leases(&self) -> impl Iterator<Item = &Lease> {
        self.base.iter().flat_map(|(_, leases)| leases).map(|lease| &**lease).chain(&self.runs)
    }

    fn is_stale(&self) -> bool {
        let leaves = self.nodes.iter().flat_map(|node| &node.leaves);
        let live: u64 =
            leaves.map(|it| BYTES_PER_LEAF + BYTES_PER_DELTA * it.deltas() as u64).sum();
        self.runs.len() >= MOST_RUNS
            || self.leases().map(|it| it.bytes).sum::<u64>() > MOST_GROWTH * live
    }

    /// Checks the saved copies.
    pub fn verify(&self) -> Result<()> {
        self.leases().try_for_each(Lease::verify)
    }
}

impl WordTree {
    /// `baseline` is empty, or that of a tree which has become this one by edits alone. After an
    /// error it must be discarded.
    pub fn save(&self, baseline: &mut Baseline) -> Result<StoredWords> {
        let base = match baseline.base.as_ref().filter(|_| !baseline.is_stale()) {
            Some((base, _)) => {
                let base = base.clone();
                self.add_run(baseline)?;
                base
            }
            None => {
                let base = self.nodes.save(&self.pager, PageKind::Counts)?;
                *baseline = self.baseline(base.clone(), self.nodes.leases(), Vec::new());
                base
            }
        };
        Ok(StoredWords {
            base,
            runs: baseline.runs.iter().map(|run| run.place).collect(),
            root: self.root,
        })
    }

    fn baseline(&self, base: StoredTable, leases: Vec<Arc<Lease>>, runs: Vec<Lease>) -> Baseline {
        let nodes = self.nodes.iter().map(|(_, node)| SavedNode::of(node)).collect();
        Baseline { base: Some((base, leases)), runs, nodes }
    }

    fn add_run(&self, baseline: &mut Baseline) -> Result<()> {
        let mut run = DeltaRun::new();
        // No node is ever removed, so the ids have no gaps.
        for (id, node) in self.nodes.iter() {
            let change = match baseline.nodes.get(id) {
                Some(saved) => saved.change_to(node, &self.pager)?,
                None => Some(whole(node, &self.pager)?),
            };
            if let Some(change) = change {
                run.push((id, codec::encode(&change).into()));
                baseline.nodes.splice(id..baseline.nodes.len().min(id + 1), [SavedNode::of(node)]);
            }
        }
        if !run.is_empty() {
            baseline.runs.push(Lease::write(&self.pager, PageKind::Deltas, &codec::encode(&run))?);
        }
        Ok(())
    }

    pub fn open(stored: &StoredWords, pager: &Arc<Pager>) -> Result<(Self, Baseline)> {
        let nodes = Table::open(&stored.base, pager, PageKind::Counts)?;
        ensure!(nodes.iter().map(|(id, _)| id).eq(0..nodes.count()), "a k-words tree lacks a node");
        let (leases, mut runs) = (nodes.leases(), Vec::new());
        let mut tree = Self { nodes, root: stored.root, pager: pager.clone() };
        let (mut waiting, mut bytes) = (Vec::<Vec<ByteBuf>>::new(), 0);
        for (number, &place) in (1..).zip(&stored.runs) {
            let (lease, run) = Lease::open(pager, place)?;
            runs.push(lease);
            bytes += run.len();
            for (id, change) in codec::decode::<DeltaRun>(&run)? {
                if id == tree.nodes.count() {
                    tree.nodes.insert(InnerNode::new(&[], Offspring::Nodes(Vec::new())));
                }
                ensure!(id < tree.nodes.count(), "a run changes node {id}, which does not exist");
                waiting.resize_with(tree.nodes.count(), Vec::new);
                waiting[id].push(change);
            }
            if bytes >= WINDOW_BYTES || number == stored.runs.len() {
                tree.catch_up(&std::mem::take(&mut waiting), std::mem::take(&mut bytes))?;
            }
        }
        if !runs.is_empty() {
            tree.recount(stored.root, &mut tree.nodes.count())?;
        }
        let baseline = tree.baseline(stored.base.clone(), leases, runs);
        Ok((tree, baseline))
    }

    /// Applies each node's changes, which take that many bytes together.
    fn catch_up(&mut self, changes: &[Vec<ByteBuf>], bytes: usize) -> Result<()> {
        let pager = &self.pager;
        let mut nodes = self.nodes.edit_each(|id| changes.get(id).is_some_and(|it| !it.is_empty()));
        let share = nodes.len().div_ceil(bytes.div_ceil(per_thread(bytes)).max(1)).max(1);
        let outcomes = on_threads(nodes.chunks_mut(share), |nodes| {
            for (id, node) in nodes {
                for change in &changes[*id] {
                    codec::decode::<NodeChange>(change)?.apply(node, pager)?;
                }
            }
            Ok(())
        });
        outcomes.into_iter().collect()
    }

    /// Sets the counts above the lowest nodes, and returns this node's sum. `visits` bounds the
    /// walk, should the nodes not be a tree.
    fn recount(&mut self, id: usize, visits: &mut usize) -> Result<u64> {
        let misshapen = || error!(Corrupt, "node {id} of a k-words tree is out of place");
        *visits = visits.checked_sub(1).ok_or_else(misshapen)?;
        for (place, child) in
            self.nodes.get(id).ok_or_else(misshapen)?.child_ids().to_vec().into_iter().enumerate()
        {
            let count = self.recount(child as usize, visits)?;
            if self.nodes[id].counts[place] != count {
                self.nodes.edit(id).counts[place] = count;
            }
        }
        Ok(self.nodes[id].counts.iter().fold(0, |sum, &count| sum.wrapping_add(count)))
    }
}
