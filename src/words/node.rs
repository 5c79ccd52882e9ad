//! An inner node: separators, order-statistic counts and children, as parallel arrays.

use std::{cmp::Ordering, ops::Range, sync::Arc};

use serde::{Deserialize, Serialize};
use triomphe::Arc as Shared;

use super::{
    Probe,
    delta::{Delta, PackedDeltas},
    key::WordKey,
    leaf::Leaf,
    narrowing::Ends,
};
use crate::{
    error::{Result, ensure, error},
    pages::{PageKind, Pager, Persist, StoredExtent, prefetch, prefetch_all},
    position::Handle,
    text::Heap,
    work::ordering::partition_point,
};

/// A separator's two halves, its handle and its count, in a record.
const SUMMARY_BYTES: usize = 48;

/// Most edits change no separator, so the copies of a node share those.
#[derive(Clone)]
pub(super) struct InnerNode {
    /// The first half of each separator's key. The rest is read only on a tie, so it lies apart.
    pub prefixes: Shared<[u128]>,
    rests: Shared<[SeparatorRest]>,
    pub counts: Vec<u64>,
    pub children: Offspring,
    /// It changes whenever one of its leaves does.
    pub revision: u64,
}

#[derive(Clone, Copy)]
struct SeparatorRest {
    second_half: [u8; 16],
    handle: Handle,
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredNode {
    #[serde(with = "serde_bytes")]
    summaries: Vec<u8>,
    children: Offspring<StoredExtent>,
    deltas: PackedDeltas,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Offspring<L = Leaf> {
    Nodes(Vec<u32>),
    Leaves(Vec<L>),
}

/// What a node knows of one child.
#[derive(Clone, Copy, Default)]
pub(super) struct Summary {
    pub key: WordKey,
    pub handle: Handle,
    pub count: u64,
}

impl Summary {
    fn to_bytes(self) -> [u8; SUMMARY_BYTES] {
        let mut bytes = [0; _];
        bytes[..16].copy_from_slice(&self.key.first_half.to_be_bytes());
        bytes[16..32].copy_from_slice(&self.key.second_half.to_be_bytes());
        bytes[32..40].copy_from_slice(&self.handle.0.to_le_bytes());
        bytes[40..].copy_from_slice(&self.count.to_le_bytes());
        bytes
    }

    fn from_bytes(bytes: &[u8; SUMMARY_BYTES]) -> Self {
        let number = |index: usize| u64::from_le_bytes(bytes.as_chunks().0[index]);
        Self { key: WordKey::padded(bytes), handle: Handle(number(4)), count: number(5) }
    }
}

impl InnerNode {
    pub fn new(summaries: &[Summary], children: Offspring) -> Self {
        let rest = |it: &Summary| SeparatorRest {
            second_half: it.key.second_half.to_be_bytes(),
            handle: it.handle,
        };
        Self {
            prefixes: summaries.iter().map(|summary| summary.key.first_half).collect(),
            rests: summaries.iter().map(rest).collect(),
            counts: summaries.iter().map(|summary| summary.count).collect(),
            children,
            revision: 0,
        }
    }

    #[inline(always)]
    fn key_of(&self, child: usize) -> WordKey {
        let second_half = u128::from_be_bytes(self.rests[child].second_half);
        WordKey { first_half: self.prefixes[child], second_half }
    }

    pub fn summary_of(&self, child: usize) -> Summary {
        Summary {
            key: self.key_of(child),
            handle: self.rests[child].handle,
            count: self.counts[child],
        }
    }

    fn summaries(&self) -> Vec<Summary> {
        (0..self.counts.len()).map(|child| self.summary_of(child)).collect()
    }

    pub fn summary(&self) -> Summary {
        Summary { count: self.counts.iter().sum(), ..self.summary_of(0) }
    }

    fn splice_summaries(&mut self, old: Range<usize>, new: &[Summary]) {
        let mut summaries = self.summaries();
        summaries.splice(old, new.iter().copied());
        let children = std::mem::replace(&mut self.children, Offspring::Nodes(Vec::new()));
        *self = Self { revision: self.revision, ..Self::new(&summaries, children) };
    }

    pub fn add_deltas(&mut self, child: usize, deltas: &[Delta], heap: &Heap) {
        let Offspring::Leaves(leaves) = &mut self.children else { return };
        let (leaf, count) = (&mut leaves[child], &mut self.counts[child]);
        leaf.deltas.reserve(deltas.len());
        for &delta in deltas {
            *count = count.wrapping_add_signed(delta.change());
            match delta.cancels_one_of(&mut leaf.deltas, heap) {
                true => leaf.revision = self.revision,
                false => leaf.deltas.push(delta),
            }
        }
    }

    pub fn replace_leaves(&mut self, old: Range<usize>, summaries: &[Summary], mut new: Vec<Leaf>) {
        match summaries {
            [only] if old.len() == 1 => self.counts[old.start] = only.count,
            _ => self.splice_summaries(old.clone(), summaries),
        }
        new.iter_mut().for_each(|leaf| leaf.revision = self.revision);
        if let Offspring::Leaves(leaves) = &mut self.children {
            leaves.splice(old, new);
        }
    }

    pub fn replace_child(&mut self, old: u32, summaries: &[Summary], new: Vec<u32>) {
        let place = self.child_ids().iter().take_while(|&&id| id != old).count();
        self.splice_summaries(place..place + 1, summaries);
        if let Offspring::Nodes(ids) = &mut self.children {
            ids.splice(place..=place, new);
        }
    }

    /// Keeps the first of that many even parts, and returns the others.
    pub fn split_into(&mut self, parts: usize) -> Vec<Self> {
        let (summaries, mut later) = (self.summaries(), Vec::with_capacity(parts));
        let start_of = |part: usize| summaries.len() * part / parts;
        for part in (0..parts).rev() {
            let children = match &mut self.children {
                Offspring::Nodes(ids) => Offspring::Nodes(ids.drain(start_of(part)..).collect()),
                Offspring::Leaves(leaves) => {
                    Offspring::Leaves(leaves.drain(start_of(part)..).collect())
                }
            };
            later.push(Self::new(&summaries[start_of(part)..start_of(part + 1)], children));
        }
        later.reverse();
        *self = later.remove(0);
        later
    }

    /// Appends saved deltas to its leaves, and returns them.
    pub fn take_in(&mut self, deltas: PackedDeltas) -> Result<Vec<(usize, Delta)>> {
        let deltas = deltas.unpack()?;
        for same in deltas.chunk_by(|a, b| a.0 == b.0) {
            let leaf = self.leaf_mut(same[0].0)?;
            leaf.deltas.extend(same.iter().map(|(_, delta)| delta));
        }
        Ok(deltas)
    }

    /// For what has been read from the store, and may name a leaf that it lacks.
    pub fn leaf_mut(&mut self, child: usize) -> Result<&mut Leaf> {
        match &mut self.children {
            Offspring::Leaves(leaves) => leaves.get_mut(child),
            Offspring::Nodes(_) => None,
        }
        .ok_or_else(|| error!(Corrupt, "a node of a k-words tree lacks the leaf {child}"))
    }

    /// The separators after the first that the first halves of their keys cannot tell from the probe.
    #[inline(always)]
    fn ties(&self, probe: &Probe) -> Range<usize> {
        let (last, prefixes) = (probe.last_key.first_half, &self.prefixes[1..]);
        let below = prefixes.partition_point(|&prefix| prefix < probe.key.first_half);
        if prefixes.get(below).is_none_or(|&prefix| prefix > last) {
            return below..below;
        }
        below..prefixes.partition_point(|&prefix| prefix <= last)
    }

    /// The last child whose separator is before the place sought. `is_before` is asked only about
    /// those of the `ties` that their whole keys cannot tell from the probe.
    #[inline(always)]
    fn child_among(
        &self,
        ties: &Range<usize>,
        probe: &Probe,
        is_before: impl Fn(Handle) -> Result<bool>,
    ) -> Result<usize> {
        let child = partition_point(ties.start as u64..ties.end as u64, |index| {
            let (key, handle) =
                (self.key_of(index as usize + 1), self.rests[index as usize + 1].handle);
            Ok(key.is_below(&probe.key) || !probe.last_key.is_below(&key) && is_before(handle)?)
        });
        Ok(child? as usize)
    }

    /// The child in which the probe's own entry belongs.
    #[inline(always)]
    pub fn child_for(&self, probe: &Probe) -> Result<usize> {
        self.child_among(&self.ties(probe), probe, |separator| probe.reaches_tie(separator))
    }

    /// Whether the first halves of the keys show that the probe belongs in `child`.
    #[inline(always)]
    pub fn surely_holds(&self, child: usize, probe: &Probe) -> bool {
        (child == 0 || self.prefixes[child] < probe.key.first_half)
            && self.prefixes.get(child + 1).is_none_or(|&next| probe.last_key.first_half < next)
    }

    #[inline(always)]
    pub fn prefetch_head(&self) {
        let start = std::ptr::from_ref(self);
        prefetch(start);
        prefetch(start.wrapping_add(1).wrapping_byte_sub(1));
    }

    /// Starts fetching its separators. The nodes above the lowest are few, and stay in the cache.
    #[inline(always)]
    pub fn prefetch_if_lowest(&self) {
        if let Offspring::Leaves(_) = self.children {
            prefetch_all(&self.prefixes);
        }
    }

    /// The children in which the probe's run starts and ends. Only `Ends::Both` can give two.
    #[inline(always)]
    pub fn children_for(&self, probe: &Probe, ends: Ends) -> Result<(usize, usize)> {
        let ties = self.ties(probe);
        if ties.is_empty() {
            return Ok((ties.start, ties.start));
        }
        let last_before = if ends == Ends::End { Ordering::Equal } else { Ordering::Less };
        let first =
            self.child_among(&ties, probe, |it| Ok(probe.order_of_tie(it)? <= last_before))?;
        let later = first..if ends == Ends::Both { ties.end } else { first };
        Ok((first, self.child_among(&later, probe, |it| Ok(probe.order_of_tie(it)?.is_le()))?))
    }

    /// The entries under the children before `child`.
    #[inline(always)]
    pub fn count_before(&self, child: usize) -> u64 {
        self.counts[..child].iter().sum()
    }

    pub fn leaves(&self) -> &[Leaf] {
        match &self.children {
            Offspring::Leaves(leaves) => leaves,
            Offspring::Nodes(_) => &[],
        }
    }

    pub fn child_ids(&self) -> &[u32] {
        match &self.children {
            Offspring::Nodes(ids) => ids,
            Offspring::Leaves(_) => &[],
        }
    }

    pub fn memory(&self) -> u64 {
        let children = match &self.children {
            Offspring::Nodes(ids) => ids.capacity() * 4,
            // Each leaf also has its extent and a place on the cache's clock.
            Offspring::Leaves(leaves) => {
                leaves.iter().map(|leaf| size_of::<Leaf>() + 104 + leaf.deltas.capacity() * 8).sum()
            }
        };
        (size_of::<Self>() + self.counts.capacity() * 48 + children) as u64
    }
}

impl Persist for InnerNode {
    type Stored = StoredNode;

    fn save(&self, _: &Arc<Pager>, _: PageKind) -> Result<StoredNode> {
        let children = match &self.children {
            Offspring::Nodes(ids) => Offspring::Nodes(ids.clone()),
            Offspring::Leaves(leaves) => {
                Offspring::Leaves(leaves.iter().map(Leaf::save_page).collect::<Result<_>>()?)
            }
        };
        let summaries: Vec<_> = self.summaries().into_iter().map(Summary::to_bytes).collect();
        let deltas: Vec<&[Delta]> = self.leaves().iter().map(|leaf| &leaf.deltas[..]).collect();
        Ok(StoredNode {
            summaries: summaries.into_flattened(),
            children,
            deltas: PackedDeltas::new(&deltas),
        })
    }

    fn open(stored: StoredNode, pager: &Arc<Pager>, _: PageKind) -> Result<Self> {
        let summaries: Vec<_> =
            stored.summaries.as_chunks().0.iter().map(Summary::from_bytes).collect();
        let (count, children) = match stored.children {
            Offspring::Nodes(ids) => (ids.len(), Offspring::Nodes(ids)),
            Offspring::Leaves(stored) => {
                let mut leaves = Vec::with_capacity(stored.len());
                for leaf in stored {
                    leaves.push(Leaf::open(leaf, pager)?);
                }
                (leaves.len(), Offspring::Leaves(leaves))
            }
        };
        ensure!(count > 0 && count == summaries.len(), "a node of a k-words tree is misshapen");
        let mut node = Self::new(&summaries, children);
        node.take_in(stored.deltas).map(|_| node)
    }

    fn verify(&self) -> Result<()> {
        self.leaves().iter().try_for_each(Leaf::verify)
    }
}
