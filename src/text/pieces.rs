//! The text as a sequence of pieces, each a run of consecutive handles.
//!
//! A B+-tree sums lengths and fingerprints, which turns an offset into a handle. The way back goes
//! from a map of first handles to a leaf, and up by parent links. Each costs O(log pieces). Nodes
//! split but do not merge: a rebuild leaves one piece, long before sparse nodes could matter.

use std::{ops::Range, sync::Arc};

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::{Heap, fingerprint::Fingerprint, leaf_map::LeafMap};
use crate::{
    error::{Result, ensure, error},
    pages::{PageKind, Pager, Persist, StoredTable, Table},
    position::{Handle, Offset},
    symbols::Width,
};

/// Consecutive handles.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Span {
    pub first: Handle,
    pub length: u64,
}

/// A piece, and where it stands in the text.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Piece {
    pub first: Handle,
    pub start: Offset,
    pub length: u64,
}

impl Span {
    /// Those at which a symbol starts.
    pub fn handles(self, width: Width) -> impl Iterator<Item = Handle> {
        (0..width.count(self.length)).map(move |symbol| self.first + symbol * width.bytes())
    }
}

impl Piece {
    pub fn end(&self) -> Offset {
        self.start + self.length
    }

    pub fn handle_at(&self, offset: Offset) -> Handle {
        self.first + (offset - self.start)
    }

    pub fn offset_of(&self, handle: Handle) -> Offset {
        self.start + (handle - self.first)
    }

    pub fn holds(&self, handle: Handle) -> bool {
        self.first <= handle && handle - self.first < self.length
    }
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct PieceEntry {
    length: u64,
    /// In a leaf the piece's first handle; above, a node's id.
    target: u64,
    fingerprint: Fingerprint,
}

#[derive(Clone, Serialize, Deserialize)]
struct PieceNode {
    parent: Option<usize>,
    is_leaf: bool,
    entries: Vec<PieceEntry>,
}

impl Persist for PieceNode {
    type Stored = Self;

    fn save(&self, _: &Arc<Pager>, _: PageKind) -> Result<Self> {
        Ok(self.clone())
    }

    fn open(stored: Self, _: &Arc<Pager>, _: PageKind) -> Result<Self> {
        Ok(stored)
    }
}

#[derive(Clone)]
pub(super) struct Pieces {
    nodes: Table<PieceNode>,
    root: usize,
    leaves: LeafMap,
    count: u64,
    length: u64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredPieces {
    nodes: StoredTable,
    root: usize,
}

impl Pieces {
    pub fn new() -> Self {
        let mut nodes = Table::default();
        let root = nodes.insert(PieceNode { parent: None, is_leaf: true, entries: Vec::new() });
        Self { nodes, root, leaves: LeafMap::default(), count: 0, length: 0 }
    }

    pub fn text_length(&self) -> u64 {
        self.length
    }

    pub fn count(&self) -> u64 {
        self.count
    }

    /// The leaf, the place in it, and the piece that holds `offset`; the last piece for the end.
    /// Shows `passed` every entry before the piece. The text must not be empty.
    #[inline]
    fn descend(
        &self,
        offset: Offset,
        mut passed: impl FnMut(&PieceEntry),
    ) -> (usize, usize, Piece) {
        let (mut id, mut start) = (self.root, Offset(0));
        loop {
            let node = &self.nodes[id];
            let mut index = 0;
            while index + 1 < node.entries.len() && start + node.entries[index].length <= offset {
                passed(&node.entries[index]);
                start += node.entries[index].length;
                index += 1;
            }
            let PieceEntry { length, target, .. } = node.entries[index];
            if node.is_leaf {
                return (id, index, Piece { first: Handle(target), start, length });
            }
            id = target as usize;
        }
    }

    #[inline]
    pub fn at(&self, offset: Offset) -> Piece {
        self.descend(offset, |_| ()).2
    }

    /// The piece that holds a live handle.
    pub fn holding(&self, handle: Handle) -> Result<Piece> {
        let lost = || error!(Corrupt, "the index refers to {handle:?}, which is not in the text");
        self.find(handle).ok_or_else(lost)
    }

    /// The pieces that have any of these handles, in the order of their handles.
    pub fn among(&self, handles: Range<Handle>) -> impl Iterator<Item = Piece> {
        let later =
            self.leaves.firsts_from(handles.start + 1).take_while(move |&it| it < handles.end);
        [handles.start].into_iter().chain(later).filter_map(|handle| self.find(handle))
    }

    /// The last of those.
    pub fn last_among(&self, handles: Range<Handle>) -> Option<Piece> {
        let firsts = self.leaves.firsts_down_from(handles.end - 1);
        firsts.take_while(|&first| first >= handles.start).find_map(|first| self.find(first))
    }

    /// None if the handle is dead.
    #[inline]
    pub fn find(&self, handle: Handle) -> Option<Piece> {
        let (first, leaf) = self.leaves.find(handle)?;
        let node = self.nodes.get(leaf).filter(|node| node.is_leaf)?;
        let (mut start, length) = node.span_of(first.0);
        let mut id = leaf;
        while let Some(parent) = self.nodes[id].parent {
            start += self.nodes[parent].span_of(id as u64).0;
            id = parent;
        }
        let piece = Piece { first, start: Offset(start), length };
        piece.holds(handle).then_some(piece)
    }

    /// The value of the fingerprint of the text before `end`.
    pub fn prefix_value(&self, heap: &Heap, end: Offset) -> Result<u64> {
        let mut prefix = Fingerprint::EMPTY;
        let (_, _, piece) = self.descend(end, |entry| prefix = prefix.then(entry.fingerprint));
        Ok(prefix.then(heap.fingerprint(piece.first, end - piece.start)?).value)
    }

    /// Puts `new` in the place of a stretch of text, and returns the handles that left.
    pub fn replace(&mut self, heap: &Heap, old: Range<Offset>, new: Span) -> Result<Vec<Span>> {
        let mut removed = Vec::new();
        if self.length == 0 {
            self.splice_leaf(heap, self.root, 0..0, [new])?;
            return Ok(removed);
        }
        let mut remaining = old.end - old.start;
        loop {
            let (leaf, index, piece) = self.descend(old.start, |_| ());
            let left = Span { first: piece.first, length: old.start - piece.start };
            let cut = remaining.min(piece.length - left.length);
            let kept = piece.length - left.length - cut;
            let right = Span { first: piece.first + left.length + cut, length: kept };
            removed.push(Span { first: piece.first + left.length, length: cut });
            remaining -= cut;
            if remaining == 0 {
                self.splice_leaf(heap, leaf, index..index + 1, [left, new, right])?;
                return Ok(removed);
            }
            self.splice_leaf(heap, leaf, index..index + 1, [left])?;
        }
    }

    fn splice_leaf<const N: usize>(
        &mut self,
        heap: &Heap,
        leaf: usize,
        old: Range<usize>,
        spans: [Span; N],
    ) -> Result<()> {
        let mut entries = SmallVec::<[PieceEntry; 3]>::new();
        for Span { first, length } in spans.into_iter().filter(|span| span.length > 0) {
            let fingerprint = heap.fingerprint(first, length)?;
            entries.push(PieceEntry { length, target: first.0, fingerprint });
        }
        for gone in self.nodes.edit(leaf).entries.splice(old, entries.iter().copied()) {
            (self.count, self.length) = (self.count - 1, self.length - gone.length);
            if entries.first().is_none_or(|kept| kept.target != gone.target) {
                self.leaves.forget_dead(Handle(gone.target));
            }
        }
        for entry in &entries {
            (self.count, self.length) = (self.count + 1, self.length + entry.length);
            self.leaves.insert(Handle(entry.target), leaf);
        }
        self.refresh_from(leaf, heap.shape().piece_fanout);
        Ok(())
    }

    /// Splits, drops and sums up nodes, from `id` to the root.
    fn refresh_from(&mut self, mut id: usize, fanout: usize) {
        loop {
            let sibling = (self.nodes[id].entries.len() > fanout).then(|| self.split(id));
            let Some(parent) = self.nodes[id].parent else {
                if self.nodes[id].entries.is_empty() {
                    self.nodes.edit(id).is_leaf = true;
                }
                return;
            };
            let summaries = [Some(id), sibling].into_iter().flatten().map(|id| self.summary(id));
            let summaries: SmallVec<[PieceEntry; 2]> =
                summaries.filter(|sum| sum.length > 0).collect();
            if summaries.is_empty() {
                self.nodes.remove(id);
            }
            let entries = &mut self.nodes.edit(parent).entries;
            let index = entries.iter().take_while(|entry| entry.target != id as u64).count();
            entries.splice(index..=index, summaries);
            id = parent;
        }
    }

    /// Moves the later half of a node to a new one, giving both a new root if they need one.
    fn split(&mut self, id: usize) -> usize {
        if id == self.root {
            let entries = vec![self.summary(id)];
            self.root = self.nodes.insert(PieceNode { parent: None, is_leaf: false, entries });
            self.nodes.edit(id).parent = Some(self.root);
        }
        let node = self.nodes.edit(id);
        let entries = node.entries.split_off(node.entries.len() / 2);
        node.entries.shrink_to_fit();
        let (parent, is_leaf) = (node.parent, node.is_leaf);
        let sibling = self.nodes.insert(PieceNode { parent, is_leaf, entries: entries.clone() });
        for moved in entries {
            if is_leaf {
                self.leaves.insert(Handle(moved.target), sibling);
            } else {
                self.nodes.edit(moved.target as usize).parent = Some(sibling);
            }
        }
        sibling
    }

    fn summary(&self, id: usize) -> PieceEntry {
        let empty = PieceEntry { length: 0, target: id as u64, fingerprint: Fingerprint::EMPTY };
        self.nodes[id].entries.iter().fold(empty, |sum, entry| PieceEntry {
            length: sum.length + entry.length,
            fingerprint: sum.fingerprint.then(entry.fingerprint),
            ..sum
        })
    }

    /// Checks the saved pages, the links and every sum.
    pub fn verify(&self, heap: &Heap) -> Result<()> {
        self.nodes.verify()?;
        let mut pieces = Vec::new();
        self.verify_below(heap, self.root, None, &mut pieces)?;
        pieces.sort_unstable_by_key(|piece| piece.first);
        let is_apart = pieces.windows(2).all(|two| two[0].first + two[0].length <= two[1].first);
        let length: u64 = pieces.iter().map(|piece| piece.length).sum();
        let is_all = (length, pieces.len() as u64) == (self.length, self.count);
        ensure!(is_apart && is_all, "the pieces overlap, or some are lost");
        Ok(())
    }

    fn verify_below(
        &self,
        heap: &Heap,
        id: usize,
        parent: Option<usize>,
        pieces: &mut Vec<Span>,
    ) -> Result<()> {
        let node = self.nodes.get(id).filter(|node| node.parent == parent);
        let node = node.filter(|node| node.is_leaf || !node.entries.is_empty());
        let node =
            node.ok_or_else(|| error!(Corrupt, "node {id} of the pieces is out of place"))?;
        for &PieceEntry { length, target, fingerprint } in &node.entries {
            let found = if node.is_leaf {
                let (first, last) = (
                    Handle(target),
                    target.saturating_add(length.wrapping_sub(heap.width().bytes())),
                );
                let is_known = self.leaves.find(first) == Some((first, id))
                    && (pieces.len() as u64) < self.count;
                ensure!(
                    is_known && heap.has_word(Handle(last)),
                    "the piece at {first:?} is out of place"
                );
                pieces.push(Span { first, length });
                (length, heap.fingerprint(first, length)?)
            } else {
                self.verify_below(heap, target as usize, Some(id), pieces)?;
                let sum = self.summary(target as usize);
                (sum.length, sum.fingerprint)
            };
            ensure!(
                length > 0 && found == (length, fingerprint),
                "node {id} of the pieces has a wrong sum"
            );
        }
        Ok(())
    }

    pub fn save(&self, pager: &Arc<Pager>) -> Result<StoredPieces> {
        Ok(StoredPieces { nodes: self.nodes.save(pager, PageKind::Pieces)?, root: self.root })
    }

    pub fn open(stored: &StoredPieces, pager: &Arc<Pager>) -> Result<Self> {
        let nodes: Table<PieceNode> = Table::open(&stored.nodes, pager, PageKind::Pieces)?;
        let (mut leaves, mut length) = (Vec::new(), 0);
        for (id, node) in nodes.iter().filter(|(_, node)| node.is_leaf) {
            leaves.extend(node.entries.iter().map(|entry| (Handle(entry.target), id)));
            length =
                node.entries.iter().map(|entry| entry.length).fold(length, u64::saturating_add);
        }
        let count = leaves.len() as u64;
        Ok(Self { nodes, root: stored.root, leaves: LeafMap::new(leaves), count, length })
    }
}

impl PieceNode {
    /// Where the entry for `target` starts within this node, and its length.
    #[inline]
    fn span_of(&self, target: u64) -> (u64, u64) {
        let mut start = 0;
        for entry in &self.entries {
            if entry.target == target {
                return (start, entry.length);
            }
            start += entry.length;
        }
        (start, 0)
    }
}
