//! Building the tree in bulk, in O(n) for the suffix array plus the sorting of its buckets.
//!
//! A suffix array lists equal words side by side already. Putting each such bucket in the order
//! of its offsets, on every core, gives the order of the tree.

use std::{num::NonZero, sync::Arc, thread};

use libsais::{SuffixArrayConstruction, SupportsPlcpOutputFor};

use super::{Children, Node, WordTree, leaf::Leaf, node::Summary, update::separator};
use crate::{
    error::{Result, error},
    pages::{Shelf, Table, pin, prefetch},
    position::Handle,
    text::{Heap, common_prefix},
};

/// Less work than this is not worth a thread.
const ENTRIES_PER_THREAD: usize = 1 << 16;
/// How far ahead of the comparison a word is prefetched.
const LOOK_AHEAD: usize = 32;

/// The integers that libsais sorts with.
trait Entry: SupportsPlcpOutputFor<u8> + Copy + Ord + Into<i64> + Send + Sync {
    fn offset(self) -> usize {
        self.into() as usize
    }
}

impl Entry for i32 {}
impl Entry for i64 {}

impl WordTree {
    /// The tree of `text`, which `heap` holds from address 0.
    pub fn build(shelf: &Arc<Shelf>, heap: &Heap, text: &[u8]) -> Result<Self> {
        if text.len() < i32::MAX as usize {
            Self::build_with::<i32>(shelf, heap, text)
        } else {
            Self::build_with::<i64>(shelf, heap, text)
        }
    }

    fn build_with<E: Entry>(shelf: &Arc<Shelf>, heap: &Heap, text: &[u8]) -> Result<Self> {
        let entries: Vec<E> = sorted_words(text, heap.k() as usize, heap.shape().direct_bytes)?;
        let usual = heap.shape().leaf_handles;
        let share = share_of(entries.len()).next_multiple_of(usual);
        let packed = on_threads(entries.chunks(share), |share| {
            let leaves = share.chunks(usual).map(|entries| {
                let handles = entries.iter().map(|entry| Handle(entry.offset() as u64));
                let handles: Vec<Handle> = handles.collect();
                let separator = separator(heap, handles[0], &pin())?;
                Ok((
                    Summary { count: handles.len() as u64, ..separator },
                    Leaf::new(shelf, &handles),
                ))
            });
            leaves.collect::<Result<Vec<_>>>()
        });
        let mut leaves = Vec::new();
        for share in packed {
            leaves.extend(share?);
        }
        if leaves.is_empty() {
            leaves.push((Summary::default(), Leaf::new(shelf, &[])));
        }
        let (mut nodes, fanout) = (Table::default(), heap.shape().word_fanout);
        let mut level = add_level(&mut nodes, leaves, fanout, Children::Leaves);
        while level.len() > 1 {
            level = add_level(&mut nodes, level, fanout, Children::Nodes);
        }
        Ok(Self { nodes, root: level[0].1 as usize, shelf: shelf.clone() })
    }
}

/// Makes the parents of `children`, and returns them.
fn add_level<C>(
    nodes: &mut Table<Node>,
    children: Vec<(Summary, C)>,
    fanout: usize,
    wrap: fn(Vec<C>) -> Children,
) -> Vec<(Summary, u32)> {
    let mut children = children.into_iter();
    let parents = (0..children.len().div_ceil(fanout)).map(|_| {
        let (summaries, group): (Vec<Summary>, Vec<C>) = children.by_ref().take(fanout).unzip();
        let node = Node::new(&summaries, wrap(group));
        (node.summary(), nodes.insert(node) as u32)
    });
    parents.collect()
}

/// The offsets of `text` in the order (k-word, offset).
fn sorted_words<E: Entry>(text: &[u8], k: usize, direct_bytes: u64) -> Result<Vec<E>> {
    if text.is_empty() {
        return Ok(Vec::new());
    }
    let failed = |cause| error!(Limit, "cannot sort a text of {} bytes: {cause:?}", text.len());
    let construction = SuffixArrayConstruction::for_text(text).in_owned_buffer::<E>();
    let suffixes = construction.single_threaded().run().map_err(failed)?;
    // Comparing neighbours costs k each; the LCP array costs a constant, but more memory.
    if k as u64 <= direct_bytes.min(512) {
        let mut entries = suffixes.into_vec();
        let word = |entry: E| &text[entry.offset()..text.len().min(entry.offset() + k)];
        let repeats = |before: E, entry: E| common_prefix(word(before), word(entry)) == k;
        sort_buckets(&mut entries, repeats, |entry| prefetch(&text[entry.offset()]));
        return Ok(entries);
    }
    let with_lcps = suffixes.plcp_construction().single_threaded().run().map_err(failed)?;
    let (mut entries, lcps, _) = with_lcps.into_parts();
    let repeats = |_, entry: E| lcps[entry.offset()].offset() >= k;
    sort_buckets(&mut entries, repeats, |entry| prefetch(&lcps[entry.offset()]));
    Ok(entries)
}

/// Sorts each run of entries in which every one `repeats` the word of the one before.
fn sort_buckets<E: Entry>(
    mut entries: &mut [E],
    repeats: impl Fn(E, E) -> bool + Sync,
    fetch: impl Fn(E) + Sync,
) {
    let (mut shares, share) = (Vec::new(), share_of(entries.len()));
    while !entries.is_empty() {
        let mut end = share.min(entries.len());
        while end < entries.len() && repeats(entries[end - 1], entries[end]) {
            end += 1;
        }
        shares.extend(entries.split_off_mut(..end));
    }
    on_threads(shares.into_iter(), |entries| {
        let mut start = 0;
        for end in 1..=entries.len() {
            if let Some(&coming) = entries.get(end + LOOK_AHEAD) {
                fetch(coming);
            }
            if end == entries.len() || !repeats(entries[end - 1], entries[end]) {
                entries[start..end].sort_unstable();
                start = end;
            }
        }
    });
}

fn share_of(entries: usize) -> usize {
    if entries <= ENTRIES_PER_THREAD {
        return ENTRIES_PER_THREAD;
    }
    let cores = thread::available_parallelism().map_or(1, NonZero::get);
    entries.div_ceil(cores).max(ENTRIES_PER_THREAD)
}

/// Works on the first share here, and on each other on a thread of its own.
fn on_threads<S: Send, T: Send>(
    mut shares: impl Iterator<Item = S>,
    work: impl Fn(S) -> T + Sync,
) -> Vec<T> {
    thread::scope(|scope| {
        let (first, work) = (shares.next(), &work);
        let threads: Vec<_> = shares.map(|share| scope.spawn(move || work(share))).collect();
        let joined = threads
            .into_iter()
            .map(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        first.map(work).into_iter().chain(joined).collect()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_building_sorts_by_word_then_offset() {
        let mut random = fastrand::Rng::with_seed(2);
        let text: Vec<u8> = (0..3 * ENTRIES_PER_THREAD).map(|_| random.u8(..2)).collect();
        let mut expected: Vec<usize> = (0..text.len()).collect();
        expected.sort_by_key(|&offset| &text[offset..text.len().min(offset + 5)]);
        for direct_bytes in [0, 16] {
            let narrow = sorted_words::<i32>(&text, 5, direct_bytes).unwrap();
            let wide = sorted_words::<i64>(&text, 5, direct_bytes).unwrap();
            assert!(narrow.into_iter().map(Entry::offset).eq(expected.iter().copied()));
            assert!(wide.into_iter().map(Entry::offset).eq(expected.iter().copied()));
        }
    }
}
