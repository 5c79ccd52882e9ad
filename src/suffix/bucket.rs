//! The suffixes that start with one word, as clusters: ranking, selecting and sorting among them.
//!
//! Ranking costs O(1) LCE queries for each cluster (Lemma 4), and selecting O(log n) at worst.

use std::{cmp::Ordering, ops::Range};

use super::{
    cluster::{Cluster, Run},
    cluster_list::ClusterList,
    selection::select_suffix,
};
use crate::{
    error::Result,
    pages::pin,
    position::{Handle, Offset, Rank},
    text::{Piece, PiecedText},
    words::Cursor,
    work::{
        interrupt,
        ordering::{sort, sort_by_key},
    },
};

#[derive(Clone)]
pub(crate) struct Bucket<'a> {
    text: &'a PiecedText,
    /// Where the suffixes stop.
    end: Offset,
    clusters: ClusterList,
}

/// A suffix, with the bytes that follow its word: they settle most comparisons.
#[derive(Clone, Copy)]
struct Suffix {
    offset: Offset,
    key: u64,
}

/// A suffix that others are ranked against, and its run if the word is periodic.
struct Pivot {
    suffix: Suffix,
    run: Run,
}

impl<'a> Bucket<'a> {
    pub fn new(text: &'a PiecedText, end: Offset) -> Self {
        Self { text, end, clusters: ClusterList::default() }
    }

    /// The one suffix at `offset`, which may be shorter than a word.
    pub fn lone(text: &'a PiecedText, end: Offset, offset: Offset) -> Self {
        let mut bucket = Self::new(text, end);
        bucket.clusters.push(Cluster::lone(offset));
        bucket
    }

    /// Gathers a run of entries of a tree whose words all start before `until`.
    pub fn gather_run(
        &mut self,
        cursor: &mut Cursor,
        ranks: Range<Rank>,
        until: Offset,
    ) -> Result<()> {
        self.gather(ranks.end - ranks.start, until, |index| cursor.get(ranks.start + index, &pin()))
    }

    /// Adds `count` occurrences of the word, given by ascending handles: all that there are in some
    /// stretch of text that ends at `until`. Of a cluster it asks for the first two only.
    pub fn gather(
        &mut self,
        count: u64,
        until: Offset,
        mut handle: impl FnMut(u64) -> Result<Handle>,
    ) -> Result<()> {
        let (heap, k) = (self.text.heap(), self.text.heap().k());
        let (mut piece, mut index, mut peeked) = (Piece::default(), 0, None);
        // The latest run and a place in it: pieces may cut one run into many clusters.
        let mut known: Option<(Offset, Run)> = None;
        while index < count {
            interrupt::check()?;
            let first = peeked.take().map_or_else(|| handle(index), Ok)?;
            if !piece.holds(first) {
                piece = self.text.piece_holding(first)?;
            }
            let mut cluster = Cluster::lone(piece.offset_of(first));
            if count > 1 {
                heap.prefetch(first + k, &pin());
            }
            if index + 1 < count {
                let second = handle(index + 1)?;
                if second - first <= k / 2 && piece.holds(second) {
                    let (start, period) = (cluster.first, second - first);
                    let run = match known {
                        Some((from, run)) if from <= start && start + k <= run.end => run,
                        _ => known.insert((start, self.run_from(start, period)?)).1,
                    };
                    let last = (run.end - k).min(piece.end().min(until) - 1);
                    let count = ((last - start) / period + 1).min(count - index);
                    cluster = Cluster { first: start, count, period, run };
                } else {
                    peeked = Some(second);
                }
            }
            self.clusters.foresee(index, count - index);
            index += cluster.count;
            self.clusters.push(cluster);
        }
        Ok(())
    }

    pub fn clusters(&self) -> impl Iterator<Item = Cluster> + Clone {
        self.clusters.iter()
    }

    pub fn size(&self) -> u64 {
        self.clusters.iter().map(|cluster| cluster.count).sum()
    }

    /// Replaces each cluster by a part of it, which may be empty.
    pub fn narrow(&mut self, part: impl FnMut(&Cluster) -> Result<Cluster>) -> Result<()> {
        self.clusters.narrow(part)
    }

    /// Keeps the suffixes that start with the `length` bytes at `offset`, which start with the word.
    pub fn keep_sharing(&mut self, offset: Offset, length: u64) -> Result<()> {
        let (text, end, run) = (self.text, self.end, self.pivot(offset)?.run);
        self.narrow(|cluster| {
            let (none, mut candidate) = (Cluster { count: 0, ..*cluster }, *cluster);
            if cluster.period > 0 {
                // A member must have as much of its run as the prefix has; if the prefix leaves
                // its run, exactly as much.
                let periodic = length.min(run.end - offset);
                let Some(latest) = cluster.run.end.0.checked_sub(periodic).map(Offset) else {
                    return Ok(none);
                };
                if periodic == length {
                    return Ok(cluster.between(cluster.first, latest));
                }
                candidate = cluster.between(latest, latest);
            }
            let shares = candidate.count == 1
                && end - candidate.first >= length
                && text.lce_within(candidate.first, offset, length)? == length;
            Ok(if shares { candidate } else { none })
        })
    }

    /// How many suffixes here are smaller than the one at `offset`, which is one of them.
    pub fn count_before(&self, offset: Offset) -> Result<u64> {
        if self.size() == 1 {
            return Ok(0);
        }
        let pivot = self.pivot(offset)?;
        self.clusters.iter().map(|cluster| self.members_before(&cluster, &pivot)).sum()
    }

    /// The suffix with `smaller` suffixes below it here (section 5.2).
    ///
    /// By Lemma 4 the run keys order the members but for ties, so the pivot search runs on those
    /// numbers, and the text is compared only for the members that tie: one of each cluster at most.
    pub fn select(mut self, mut smaller: u64) -> Result<Offset> {
        if let Some(only) = self.clusters.only() {
            return Ok(only.nth(smaller));
        }
        if self.clusters.period() == 0 {
            let offsets = self.clusters.iter().map(|cluster| cluster.first);
            return select_suffix(self.text, self.end, offsets, self.text.heap().k(), smaller);
        }
        self.find_all_runs()?;
        let (mut random, mut size) = (fastrand::Rng::with_seed(smaller), self.size());
        loop {
            interrupt::check_pass(self.clusters.iter().len())?;
            let (mut member, mut key) = (random.u64(..size), 0);
            for cluster in self.clusters.iter() {
                key = cluster.run.key(cluster.nth(member.min(cluster.count - 1)));
                let Some(later) = member.checked_sub(cluster.count) else { break };
                member = later;
            }
            let (mut below, mut tied) = (0, 0);
            for (members, is_tied) in self.clusters.iter().map(|it| it.count_below(key)) {
                (below, tied) = (below + members, tied + u64::from(is_tied));
            }
            if smaller < below {
                self.narrow(|it| Ok(it.stretch(0..it.count_below(key).0)))?;
                size = below;
            } else if smaller >= below + tied {
                self.narrow(|it| Ok(it.stretch(it.count_below(key + 1).0..it.count)))?;
                (smaller, size) = (smaller - below - tied, size - below - tied);
            } else {
                self.narrow(|it| {
                    let (members, is_tied) = it.count_below(key);
                    Ok(it.stretch(members..members + u64::from(is_tied)))
                })?;
                let (offsets, depth) =
                    (self.clusters.iter().map(|it| it.first), key.min(u64::MAX - key));
                return select_suffix(self.text, self.end, offsets, depth, smaller - below);
            }
        }
    }

    /// Makes clusters of the lone occurrences of a periodic word too.
    fn find_all_runs(&mut self) -> Result<()> {
        let (text, end, period) = (self.text, self.end, self.clusters.period());
        self.narrow(|&cluster| match cluster.period {
            0 => {
                Ok(Cluster { period, run: Run::from(text, cluster.first, period, end)?, ..cluster })
            }
            _ => Ok(cluster),
        })
    }

    /// Shows `visit` the suffixes with `wanted` suffixes below them, in order. Only those are
    /// ever listed.
    pub fn sorted(
        mut self,
        wanted: Range<u64>,
        visit: &mut impl FnMut(Offset) -> Result<()>,
    ) -> Result<()> {
        if wanted.is_empty() {
            return Ok(());
        }
        if let Some(only) = self.clusters.only() {
            return wanted.into_iter().try_for_each(|smaller| visit(only.nth(smaller)));
        }
        for (bound, side) in [(wanted.end, Ordering::Less), (wanted.start, Ordering::Greater)] {
            if 0 < bound && bound < self.size() {
                self.keep(self.clone().select(bound)?, side)?;
            }
        }
        if self.clusters.period() > 0 {
            return self.merge_clusters(visit);
        }
        let suffixes = self.clusters.iter().map(|cluster| self.suffix(cluster.first));
        let mut suffixes: Vec<Suffix> = suffixes.collect::<Result<_>>()?;
        sort_by_key(&mut suffixes, |suffix| suffix.key)?;
        for ties in suffixes.chunk_by_mut(|a, b| a.key == b.key) {
            sort(ties, &mut |a, b| self.compare(*a, *b))?;
        }
        suffixes.into_iter().try_for_each(|suffix| visit(suffix.offset))
    }

    /// Members sort by their run keys, and ties by what follows their runs. So the text is
    /// compared once for each cluster, and the merge needs only numbers.
    fn merge_clusters(mut self, visit: &mut impl FnMut(Offset) -> Result<()>) -> Result<()> {
        self.find_all_runs()?;
        let mut clusters: Vec<Cluster> = std::mem::take(&mut self.clusters).iter().collect();
        sort(&mut clusters, &mut |a, b| {
            self.text.compare_suffixes(a.run.end, b.run.end, self.end)
        })?;
        let entry = |index: usize, member: u64| {
            let cluster: &Cluster = &clusters[index];
            std::cmp::Reverse((cluster.run.key(cluster.nth(member)), index, member))
        };
        let mut heads: std::collections::BinaryHeap<_> =
            (0..clusters.len()).map(|index| entry(index, 0)).collect();
        while let Some(std::cmp::Reverse((_, index, member))) = heads.pop() {
            visit(clusters[index].nth(member))?;
            if member + 1 < clusters[index].count {
                heads.push(entry(index, member + 1));
            }
        }
        Ok(())
    }

    /// Keeps what lies before the suffix at `offset`, or else what lies from it on.
    fn keep(&mut self, offset: Offset, side: Ordering) -> Result<()> {
        let (pivot, mut clusters) = (self.pivot(offset)?, std::mem::take(&mut self.clusters));
        clusters.narrow(|cluster| {
            let split = self.members_before(cluster, &pivot)?;
            Ok(cluster.stretch(if side.is_lt() { 0..split } else { split..cluster.count }))
        })?;
        self.clusters = clusters;
        Ok(())
    }

    /// Lemma 4. The pivot may lie in any run, even in this cluster.
    fn members_before(&self, cluster: &Cluster, pivot: &Pivot) -> Result<u64> {
        if cluster.period == 0 {
            return Ok(self.compare(self.suffix(cluster.first)?, pivot.suffix)?.is_lt().into());
        }
        let (below, is_tied) = cluster.count_below(pivot.run.key(pivot.suffix.offset));
        let (ours, theirs) = (cluster.run.end, pivot.run.end);
        Ok(below
            + u64::from(is_tied && self.text.compare_suffixes(ours, theirs, self.end)?.is_lt()))
    }

    fn pivot(&self, offset: Offset) -> Result<Pivot> {
        let (k, period) = (self.text.heap().k(), self.clusters.period());
        let within = |cluster: &Cluster| {
            cluster.period > 0 && cluster.first <= offset && offset + k <= cluster.run.end
        };
        let run = match self.clusters.iter().find(within) {
            Some(cluster) => cluster.run,
            None if period > 0 => self.run_from(offset, period)?,
            None => Run::default(),
        };
        Ok(Pivot { suffix: self.suffix(offset)?, run })
    }

    fn run_from(&self, offset: Offset, period: u64) -> Result<Run> {
        Run::from(self.text, offset, period, self.end)
    }

    #[inline]
    fn suffix(&self, offset: Offset) -> Result<Suffix> {
        interrupt::check()?;
        Ok(Suffix { offset, key: self.text.sort_key(offset + self.text.heap().k(), self.end)? })
    }

    #[inline]
    fn compare(&self, a: Suffix, b: Suffix) -> Result<Ordering> {
        interrupt::check()?;
        if a.key != b.key {
            return Ok(a.key.cmp(&b.key));
        }
        let k = self.text.heap().k();
        self.text.compare_suffixes(a.offset + k, b.offset + k, self.end)
    }
}
