//! The clusters of one word, in 16 bytes each: a row of spaces in a gigabyte of code has millions.

use smallvec::SmallVec;

use super::cluster::{Cluster, Run};
use crate::{error::Result, position::Offset, work::interrupt};

/// Of an offset or a count. That is four times the longest text.
const FIELD_BITS: u32 = 42;
const FALLS: u128 = 1 << (3 * FIELD_BITS);
const IS_PERIODIC: u128 = FALLS << 1;
/// A list that is longer grows by what is foreseen, since each doubling leaves a copy behind.
const LONG: usize = if cfg!(test) { 4 } else { 1 << 16 };
const MOST_GROWTH: usize = 64;

/// None of its clusters is empty.
#[derive(Clone, Default)]
pub(super) struct ClusterList {
    /// The word's shortest period, if some cluster has shown it; else 0.
    period: u64,
    packed: SmallVec<[u128; 4]>,
}

#[inline(always)]
fn pack(Cluster { first, count, period, run }: Cluster) -> u128 {
    assert!((first.0 | count | run.end.0) >> FIELD_BITS == 0);
    let flags = if run.falls { FALLS } else { 0 } | if period > 0 { IS_PERIODIC } else { 0 };
    let field = |index: u32, number: u64| u128::from(number) << (index * FIELD_BITS);
    field(0, first.0) | field(1, count) | field(2, run.end.0) | flags
}

#[inline(always)]
fn unpack(packed: u128, period: u64) -> Cluster {
    let field = |index: u32| (packed >> (index * FIELD_BITS)) as u64 & ((1 << FIELD_BITS) - 1);
    Cluster {
        first: Offset(field(0)),
        count: field(1),
        period: if packed & IS_PERIODIC == 0 { 0 } else { period },
        run: Run { end: Offset(field(2)), falls: packed & FALLS != 0 },
    }
}

impl ClusterList {
    pub fn period(&self) -> u64 {
        self.period
    }

    #[inline]
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Cluster> + Clone {
        self.packed.iter().map(|&packed| unpack(packed, self.period))
    }

    /// Its cluster, if it has just one.
    #[inline]
    pub fn only(&self) -> Option<Cluster> {
        self.iter().next().filter(|_| self.packed.len() == 1)
    }

    #[inline]
    pub fn push(&mut self, cluster: Cluster) {
        self.period = self.period.max(cluster.period);
        self.packed.push(pack(cluster));
    }

    /// Makes room for the clusters of `left` more members, if `seen` members gave those so far.
    #[inline]
    pub fn foresee(&mut self, seen: u64, left: u64) {
        let length = self.packed.len();
        if length >= LONG && length == self.packed.capacity() {
            let growth = (2 * left.div_ceil(seen.max(1)) as usize).min(MOST_GROWTH);
            self.packed.reserve_exact((length * growth).min(left as usize));
        }
    }

    /// Replaces each cluster by what `part` makes of it, which may be empty.
    pub fn narrow(&mut self, mut part: impl FnMut(&Cluster) -> Result<Cluster>) -> Result<()> {
        let (packed, mut kept) = (&mut self.packed[..], 0);
        for index in 0..packed.len() {
            interrupt::check()?;
            let cluster = part(&unpack(packed[index], self.period))?;
            packed[kept] = pack(cluster);
            kept += usize::from(cluster.count > 0);
        }
        self.packed.truncate(kept);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn clusters_come_back_up_to_the_end_of_the_longest_text() {
        let (mut list, end) = (ClusterList::default(), Offset(1 << 40));
        let periodic =
            |first, count, falls| Cluster { first, count, period: 3, run: Run { end, falls } };
        let clusters = [
            Cluster::lone(end - 1),
            periodic(Offset(0), (1 << 40) / 3, true),
            periodic(end - 40, 2, false),
        ];
        clusters.into_iter().for_each(|cluster| list.push(cluster));
        assert!(list.iter().eq(clusters));
        list.narrow(|it| Ok(it.stretch(1..it.count))).unwrap();
        assert!(list.iter().eq(clusters[1..].iter().map(|it| it.stretch(1..it.count))));
    }
}
