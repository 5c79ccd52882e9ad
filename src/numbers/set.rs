//! A set of numbers that is only ever added to.
//!
//! It is a few compressed rows, each several times longer than the next, and a short list of the
//! latest. So a checkpoint writes little more than what is new.

use std::{ops::Range, sync::Arc};

use serde::{Deserialize, Serialize};
use triomphe::Arc as Shared;

use super::{BLOCK_BITS, BLOCK_LENGTH, Rising, RisingWriter};
use crate::{
    error::{Result, ensure},
    pages::{Cached, Footprint, PageKind, Pager, RecordPlace, pin},
    work::interrupt,
};

const MOST_LATEST: usize = if cfg!(test) { 5 } else { 1024 };
/// A row is merged with the numbers that come after it once they are this share of it.
const MERGED_SHARE: u64 = if cfg!(test) { 2 } else { 6 };
/// A pass over a set holds about this many of its numbers at a time.
const NUMBERS_AT_ONCE: u64 = if cfg!(test) { 100 } else { 1 << 16 };
/// Fewer numbers than this are read one by one, and not by the block.
const READ_SINGLY: usize = 24;

#[derive(Clone, Default)]
pub(crate) struct NumberSet {
    /// The longest first.
    rows: Vec<Shared<Cached<Rising>>>,
    latest: Arc<Vec<u64>>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct StoredNumberSet {
    rows: Vec<RecordPlace>,
    latest: Arc<Vec<u64>>,
}

/// Appends the numbers of a row that have these indexes.
fn read(row: &Rising, indexes: Range<u32>, out: &mut Vec<u64>) -> Result<()> {
    if indexes.len() < READ_SINGLY {
        return indexes.into_iter().try_for_each(|it| row.get(it, &pin()).map(|it| out.push(it)));
    }
    let mut numbers = Vec::new();
    for block in indexes.start >> BLOCK_BITS..indexes.end.div_ceil(BLOCK_LENGTH as u32) {
        interrupt::check()?;
        row.read_block(block, &mut numbers)?;
        let numbered = numbers.drain(..).zip(block << BLOCK_BITS..);
        out.extend(numbered.filter(|it| indexes.contains(&it.1)).map(|it| it.0));
    }
    Ok(())
}

impl NumberSet {
    pub fn len(&self) -> u64 {
        self.latest.len() as u64 + self.rows.iter().map(|row| u64::from(row.len())).sum::<u64>()
    }

    pub fn count_below(&self, number: u64) -> Result<u64> {
        let mut count = self.latest.partition_point(|&it| it < number) as u64;
        for row in &self.rows {
            count += u64::from(row.count_below(number, &pin())?);
        }
        Ok(count)
    }

    /// Ascending.
    pub fn among(&self, numbers: Range<u64>) -> Result<Vec<u64>> {
        let bounds = [numbers.start, numbers.end];
        let [start, end] = bounds.map(|number| self.latest.partition_point(|&it| it < number));
        let mut found = self.latest[start..end].to_vec();
        for row in &self.rows {
            let [start, end] = bounds.map(|number| row.count_below(number, &pin()));
            read(row, start?..end?, &mut found)?;
        }
        // They come as a few sorted runs, which this sort merges.
        found.sort();
        Ok(found)
    }

    /// All of them in order, in batches that are cut at multiples of `step`. They are below `limit`.
    pub fn batches(&self, limit: u64, step: u64) -> impl Iterator<Item = Result<Vec<u64>>> {
        let stride =
            limit.div_ceil(self.len().div_ceil(NUMBERS_AT_ONCE).max(1)).next_multiple_of(step);
        (0..limit).step_by(stride as usize).map(move |start| self.among(start..start + stride))
    }

    /// Takes numbers below `limit` that it lacks, in any order. After an error it is as it was.
    pub fn add(
        &mut self,
        mut numbers: Vec<u64>,
        limit: u64,
        pager: &Arc<Pager>,
        saves_pages: bool,
    ) -> Result<()> {
        numbers.sort_unstable();
        if self.latest.len() + numbers.len() <= MOST_LATEST {
            let latest = Arc::make_mut(&mut self.latest);
            let mut old = latest.len();
            latest.extend_from_slice(&numbers);
            for (earlier, &number) in numbers.iter().enumerate().rev() {
                let place = latest[..old].partition_point(|&it| it < number);
                latest.copy_within(place..old, place + earlier + 1);
                (latest[place + earlier], old) = (number, place);
            }
            return Ok(());
        }
        numbers.extend_from_slice(&self.latest);
        numbers.sort();
        let (mut rows, mut merged) =
            (self.rows.clone(), Self { rows: Vec::new(), latest: numbers.into() });
        while let Some(row) = rows.pop_if(|row| u64::from(row.len()) <= MERGED_SHARE * merged.len())
        {
            merged.rows.push(row);
        }
        let (mut writer, mut waiting) = (RisingWriter::default(), Vec::new());
        for batch in merged.batches(limit, 1) {
            waiting.append(&mut batch?);
            ensure!(waiting.is_sorted_by(|a, b| a < b), "a set has a number twice");
            waiting.chunks_exact(BLOCK_LENGTH).for_each(|block| writer.push(block, &[]));
            waiting.drain(..waiting.len() / BLOCK_LENGTH * BLOCK_LENGTH);
        }
        waiting.chunks(BLOCK_LENGTH).for_each(|block| writer.push(block, &[]));
        rows.push(Cached::shared(Rising::new(pager, PageKind::Counts, vec![writer], saves_pages)?));
        *self = Self { rows, latest: Arc::default() };
        Ok(())
    }

    /// Checks its pages, and that its numbers are below `limit`.
    pub fn verify(&self, limit: u64) -> Result<()> {
        let is_in_order = self.latest.iter().chain([&limit]).is_sorted_by(|a, b| a < b);
        ensure!(is_in_order, "the numbers of a set are out of order");
        self.rows.iter().try_for_each(|row| row.verify().and_then(|()| row.check(limit)))
    }

    /// Memory that the cache cannot evict.
    pub fn node_bytes(&self) -> u64 {
        8 * self.latest.len() as u64 + self.rows.iter().map(|row| row.node_bytes()).sum::<u64>()
    }

    pub fn footprint(&self) -> Footprint {
        self.rows.iter().map(|row| row.footprint()).sum()
    }

    pub fn save(&self, pager: &Arc<Pager>) -> Result<StoredNumberSet> {
        let rows = self.rows.iter().map(|row| row.save(pager, PageKind::Counts));
        Ok(StoredNumberSet { rows: rows.collect::<Result<_>>()?, latest: self.latest.clone() })
    }

    pub fn open(stored: &StoredNumberSet, pager: &Arc<Pager>) -> Result<Self> {
        let rows = stored.rows.iter().map(|&place| Cached::open(place, pager, PageKind::Counts));
        Ok(Self { rows: rows.collect::<Result<_>>()?, latest: stored.latest.clone() })
    }
}
