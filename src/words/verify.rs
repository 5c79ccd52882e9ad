//! Checking the tree's invariant, and that it holds exactly the words of a stretch of text.

use std::{collections::HashSet, ops::Range};

use super::{Offspring, Probe, WordTree, leaf::Leaf, separator};
use crate::{
    error::{Result, ensure, error},
    pages::pin,
    position::{Handle, Offset},
    text::{Piece, PiecedText},
};

const LOOK_AHEAD: usize = 16;

struct Check<'a> {
    tree: &'a WordTree,
    text: &'a PiecedText,
    stretch: Range<Offset>,
    takes_frozen: bool,
    visited: HashSet<usize>,
    leaf_depth: Option<usize>,
    piece: Piece,
    /// The latest entry or separator, and whether the next may equal it.
    last: Option<(Handle, bool)>,
}

impl WordTree {
    /// As many different live words as the stretch has symbols are all of its words. If `frozen` of
    /// them are not for this tree, it may have no frozen handle.
    pub fn verify(&self, text: &PiecedText, stretch: Range<Offset>, frozen: u64) -> Result<()> {
        self.nodes.verify()?;
        let (length, (visited, leaf_depth, piece, last)) =
            (text.width().count(stretch.end - stretch.start), Default::default());
        let mut check = Check {
            tree: self,
            text,
            stretch,
            takes_frozen: frozen == 0,
            visited,
            leaf_depth,
            piece,
            last,
        };
        let count = check.node(self.root, 0)?;
        ensure!(
            count + frozen == length,
            "the k-words tree has {count} words for {length} symbols"
        );
        Ok(())
    }
}

impl Check<'_> {
    /// Returns the number of entries below it.
    fn node(&mut self, id: usize, depth: usize) -> Result<u64> {
        let node = self.tree.nodes.get(id).filter(|_| self.visited.insert(id));
        let Some(node) = node else {
            return Err(error!(Corrupt, "node {id} of the k-words tree is misshapen"));
        };
        for (child, &count) in node.counts.iter().enumerate() {
            if child > 0 {
                let stored = node.summary_of(child);
                self.follow(stored.handle, true)?;
                let key = separator(self.text.heap(), stored.handle, &pin())?.key;
                ensure!(key == stored.key, "a separator of node {id} is not its word");
            }
            let found = match &node.children {
                Offspring::Nodes(ids) => self.node(ids[child] as usize, depth + 1),
                Offspring::Leaves(leaves) => self.leaf(&leaves[child], depth),
            }?;
            ensure!(found == count, "node {id} counts {count} words where there are {found}");
        }
        Ok(node.counts.iter().sum())
    }

    fn leaf(&mut self, leaf: &Leaf, depth: usize) -> Result<u64> {
        let (heap, guard) = (self.text.heap(), &pin());
        ensure!(*self.leaf_depth.get_or_insert(depth) == depth, "leaves lie at different depths");
        leaf.check_shape(heap, guard)?;
        let entries = leaf.entries(heap, guard)?;
        for (index, &handle) in entries.iter().enumerate() {
            if let Some(&coming) = entries.get(index + LOOK_AHEAD) {
                heap.prefetch(coming, guard);
            }
            if !self.piece.holds(handle) {
                self.piece = self.text.piece_holding(handle)?;
            }
            let offset = self.piece.offset_of(handle);
            ensure!(self.stretch.contains(&offset), "the word at {offset:?} is in the wrong block");
            ensure!(heap.width().floor(handle.0) == handle.0, "{handle:?} lies within a symbol");
            ensure!(
                self.takes_frozen || !handle.is_frozen(),
                "{handle:?} is frozen, and in the tree"
            );
            self.follow(handle, false)?;
        }
        Ok(entries.len() as u64)
    }

    fn follow(&mut self, handle: Handle, is_separator: bool) -> Result<()> {
        let heap = self.text.heap();
        ensure!(heap.has_word(handle), "{handle:?} lies past the heap's end");
        if let Some((last, may_repeat)) = self.last.replace((handle, is_separator)) {
            let is_in_order = (may_repeat && last == handle)
                || Probe::word(heap, handle, &pin())?.place_of(last)?.is_lt();
            ensure!(is_in_order, "the words of {last:?} and {handle:?} are out of order");
        }
        Ok(())
    }
}
