//! The ranks of a segment whose words have left the text. They are only ever added to.
//!
//! They lie in a few compressed rows, each several times longer than the next, and a short list of
//! the latest. So a checkpoint writes little more than what is new, and a rank costs about a byte.

use std::{ops::Range, sync::Arc};

use serde::{Deserialize, Serialize};
use triomphe::Arc as Shared;

use super::{
    block::{BLOCK_BITS, BLOCK_LENGTH},
    rising::{Rising, RisingWriter},
};
use crate::{
    error::{Result, ensure},
    pages::{Footprint, PageKind, Pager, Record, RecordPlace, pin},
    work::interrupt,
};

const MOST_LATEST: usize = if cfg!(test) { 5 } else { 2048 };
/// A row is merged with the ranks that come after it once they are this share of it.
const MERGED_SHARE: usize = if cfg!(test) { 2 } else { 6 };
/// Merging holds the numbers of this many blocks of a row at a time.
const MERGED_BLOCKS: u32 = if cfg!(test) { 1 } else { 512 };

#[derive(Clone, Default)]
pub(super) struct Removed {
    /// The longest first.
    rows: Vec<Shared<Record<Rising>>>,
    latest: Vec<u32>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredRemoved {
    rows: Vec<RecordPlace>,
    latest: Vec<u32>,
}

/// Appends the numbers of a row that have these indexes.
fn read(row: &Rising, indexes: Range<u32>, out: &mut Vec<u32>) -> Result<()> {
    let mut numbers = Vec::new();
    for block in (indexes.start >> BLOCK_BITS..indexes.end.div_ceil(BLOCK_LENGTH as u32))
        .filter(|_| !indexes.is_empty())
    {
        interrupt::check()?;
        row.read_block(block, &mut numbers)?;
        let numbered = numbers.drain(..).zip(block << BLOCK_BITS..);
        out.extend(numbered.filter(|it| indexes.contains(&it.1)).map(|it| it.0 as u32));
    }
    Ok(())
}

impl Removed {
    pub fn len(&self) -> u32 {
        self.latest.len() as u32 + self.rows.iter().map(|row| row.len()).sum::<u32>()
    }

    pub fn count_below(&self, rank: u32) -> Result<u32> {
        let mut count = self.latest.partition_point(|&it| it < rank) as u32;
        for row in &self.rows {
            count += row.count_below(rank.into(), &pin())?;
        }
        Ok(count)
    }

    /// Ascending.
    pub fn among(&self, ranks: Range<u32>) -> Result<Vec<u32>> {
        let [start, end] =
            [ranks.start, ranks.end].map(|rank| self.latest.partition_point(|&it| it < rank));
        let mut found = self.latest[start..end].to_vec();
        for row in &self.rows {
            let [start, end] =
                [ranks.start, ranks.end].map(|rank| row.count_below(rank.into(), &pin()));
            read(row, start?..end?, &mut found)?;
        }
        // They come as a few sorted runs, which this sort merges.
        found.sort();
        Ok(found)
    }

    /// Takes ranks that it lacks, in any order, of a segment of that `length`.
    pub fn add(&mut self, mut ranks: Vec<u32>, length: u32, pager: &Arc<Pager>) -> Result<()> {
        ranks.sort_unstable();
        ranks.extend_from_slice(&self.latest);
        ranks.sort();
        self.latest = ranks;
        if self.latest.len() <= MOST_LATEST {
            return Ok(());
        }
        let mut merged = Self { rows: Vec::new(), latest: std::mem::take(&mut self.latest) };
        while let Some(row) =
            self.rows.pop_if(|row| row.len() as usize <= MERGED_SHARE * merged.len() as usize)
        {
            merged.rows.push(row);
        }
        let stride = length.div_ceil(merged.len().div_ceil(MERGED_BLOCKS << BLOCK_BITS));
        let (mut writer, mut numbers) = (RisingWriter::default(), Vec::<u64>::new());
        for start in (0..length).step_by(stride as usize) {
            numbers.extend(merged.among(start..start + stride)?.into_iter().map(u64::from));
            let ready = if start + stride < length {
                numbers.len() / BLOCK_LENGTH * BLOCK_LENGTH
            } else {
                numbers.len()
            };
            ensure!(numbers.is_sorted_by(|a, b| a < b), "a word has left a segment twice");
            numbers[..ready].chunks(BLOCK_LENGTH).for_each(|block| writer.push(block, &[]));
            numbers.drain(..ready);
        }
        let row = Rising::new(pager, PageKind::Counts, vec![writer], pager.is_crowded())?;
        self.rows.push(Record::shared(row));
        Ok(())
    }

    /// Checks its pages, and that its ranks are those of a segment of that `length`.
    pub fn verify(&self, length: u32) -> Result<()> {
        let is_in_order = self.latest.iter().chain([&length]).is_sorted_by(|a, b| a < b);
        ensure!(is_in_order, "a segment's removed ranks are out of order");
        self.rows.iter().try_for_each(|row| row.verify().and_then(|()| row.check(length.into())))
    }

    /// Memory that the cache cannot evict.
    pub fn node_bytes(&self) -> u64 {
        4 * self.latest.len() as u64 + self.rows.iter().map(|row| row.node_bytes()).sum::<u64>()
    }

    pub fn footprint(&self) -> Footprint {
        self.rows.iter().map(|row| row.footprint()).sum()
    }

    pub fn save(&self, pager: &Arc<Pager>) -> Result<StoredRemoved> {
        let rows = self.rows.iter().map(|row| row.save(pager, PageKind::Counts));
        Ok(StoredRemoved { rows: rows.collect::<Result<_>>()?, latest: self.latest.clone() })
    }

    pub fn open(stored: StoredRemoved, pager: &Arc<Pager>) -> Result<Self> {
        let rows =
            stored.rows.into_iter().map(|place| Record::open(place, pager, PageKind::Counts));
        Ok(Self { rows: rows.collect::<Result<_>>()?, latest: stored.latest })
    }
}
