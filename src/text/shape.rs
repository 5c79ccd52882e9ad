//! The sizes of symbols, pages and nodes. Each index stores its own, so they can be tuned without a
//! migration, and tests shrink them until a few dozen bytes split, merge and evict.

use serde::{Deserialize, Serialize};

use crate::symbols::Width;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Shape {
    /// Every handle, offset and length of the text, and k, is a multiple of this many bytes.
    pub width: Width,
    /// A heap page holds `1 << page_bits` bytes; at least 8.
    pub page_bits: u32,
    /// The heap keeps one fingerprint for every `1 << sample_bits` bytes.
    pub sample_bits: u32,
    /// The most handles in a freshly built leaf. It has fewer if they would not fit in 4 KiB.
    pub leaf_handles: usize,
    /// A leaf has one fence for every `1 << fence_bits` handles.
    pub fence_bits: u8,
    /// Deltas that a leaf gathers before they are folded into its page.
    pub leaf_deltas: usize,
    /// The most leaves under one node of the k-words tree.
    pub leaf_fanout: usize,
    /// The most children of its other nodes.
    pub node_fanout: usize,
    /// The most children of a node of the piece tree.
    pub piece_fanout: usize,
    /// Bytes compared directly before fingerprints take over; at least 16.
    pub direct_bytes: u64,
    /// An edit of fewer bytes never rebuilds, however short its text.
    pub rebuild_bytes: u64,
    /// The length of the smallest blocks that serve substrings.
    pub block_bytes: u64,
    /// How many times longer each level's blocks are than those of the level below.
    pub block_fanout: u64,
}

impl Shape {
    /// Pages stay near 4 KiB, so that a miss in the cache costs one small read.
    pub const STANDARD: Self = Self {
        width: Width::One,
        page_bits: 12,
        sample_bits: 8,
        leaf_handles: 2048,
        fence_bits: 5,
        leaf_deltas: 123,
        leaf_fanout: 32,
        node_fanout: 64,
        piece_fanout: 32,
        direct_bytes: 8192,
        rebuild_bytes: 4096,
        block_bytes: 1 << 14,
        block_fanout: 16,
    };

    /// Whether the algorithms can work with these sizes.
    pub fn is_usable(&self) -> bool {
        (3..=15).contains(&self.page_bits)
            && self.sample_bits <= 20
            && (1..=4096).contains(&self.leaf_handles)
            && self.fence_bits < 16
            && self.leaf_deltas <= 4096
            && [self.leaf_fanout, self.node_fanout, self.piece_fanout]
                .iter()
                .all(|it| (3..=4096).contains(it))
            && self.direct_bytes >= 16
            && self.rebuild_bytes <= 1 << 32
            && (1..=1 << 20).contains(&self.block_bytes)
            && (2..=32).contains(&self.block_fanout)
    }

    #[cfg(any(test, fuzzing))]
    pub const TINY: Self = Self {
        width: Width::One,
        page_bits: 6,
        sample_bits: 2,
        leaf_handles: 8,
        fence_bits: 1,
        leaf_deltas: 3,
        leaf_fanout: 3,
        node_fanout: 4,
        piece_fanout: 3,
        direct_bytes: 16,
        rebuild_bytes: 100,
        block_bytes: 3,
        block_fanout: 3,
    };
}
