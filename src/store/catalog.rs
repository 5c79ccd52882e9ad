//! The catalog: a record for each key, in a tablespace of its own.
//!
//! A checkpoint adds only the records that have changed. It starts the catalog anew once more than
//! half of it is out of date, so its cost follows what changed and not the number of keys.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::{Lineage, Tablespace};
use crate::{
    error::Result,
    index::{Choices, PackedIndex, StoredIndex},
    pages::{Lease, PageKind, RecordPlace, codec},
};

const GROUP_BYTES: usize = if cfg!(test) { 300 } else { 1 << 20 };
const SLACK_BYTES: u64 = if cfg!(test) { 300 } else { 64 << 10 };
/// Each checkpoint lists every group, so a group weighs at least this much.
const LEAST_GROUP_BYTES: u64 = SLACK_BYTES / 64;

#[derive(Serialize, Deserialize)]
pub(crate) struct TextRecord {
    pub lineage: Lineage,
    pub version: u64,
    pub choices: Choices,
    pub index: IndexRecord,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum IndexRecord {
    InTablespace { tablespace: u64, index: Box<StoredIndex> },
    Packed(PackedIndex),
}

/// Keys, each with its encoded record, or none if it has been dropped.
type RecordGroup = Vec<(ByteBuf, Option<ByteBuf>)>;

/// A key, its record, and the bytes that they take.
type KeyedRecord = (ByteBuf, TextRecord, u64);

pub(crate) struct Catalog {
    pub tablespace: Tablespace,
    groups: Vec<Lease>,
    /// How many of the groups a checkpoint has listed.
    committed: usize,
    gathered: RecordGroup,
    gathered_bytes: usize,
}

impl Catalog {
    pub fn new(tablespace: Tablespace) -> Self {
        Self {
            tablespace,
            groups: Vec::new(),
            committed: 0,
            gathered: Vec::new(),
            gathered_bytes: 0,
        }
    }

    pub fn open(
        tablespace: Tablespace,
        places: &[RecordPlace],
    ) -> Result<(Self, Vec<KeyedRecord>)> {
        let (mut catalog, mut records) = (Self::new(tablespace), HashMap::new());
        for &place in places {
            let (lease, bytes) = Lease::open(&catalog.tablespace.pager, place)?;
            catalog.groups.push(lease);
            records.extend(codec::decode::<RecordGroup>(&bytes)?);
        }
        catalog.commit();
        let live = records.into_iter().filter_map(|(key, record)| Some((key, record?)));
        let decoded = live.map(|(key, record)| {
            let bytes = (key.len() + record.len()) as u64;
            Ok((key, codec::decode(&record)?, bytes))
        });
        Ok((catalog, decoded.collect::<Result<_>>()?))
    }

    /// Notes a key's record, or that it has none. Returns what that takes.
    pub fn set(&mut self, key: &[u8], record: Option<&TextRecord>) -> Result<u64> {
        let record = record.map(|record| ByteBuf::from(codec::encode(record)));
        let bytes = key.len() + record.as_ref().map_or(0, |record| record.len());
        self.gathered.push((ByteBuf::from(key), record));
        self.gathered_bytes += bytes;
        if self.gathered_bytes >= GROUP_BYTES {
            self.write_group()?;
        }
        Ok(bytes as u64)
    }

    fn write_group(&mut self) -> Result<()> {
        if !self.gathered.is_empty() {
            let bytes = codec::encode(&std::mem::take(&mut self.gathered));
            self.gathered_bytes = 0;
            self.groups.push(Lease::write(&self.tablespace.pager, PageKind::Catalog, &bytes)?);
        }
        Ok(())
    }

    pub fn flush(&mut self) -> Result<()> {
        self.write_group().and_then(|()| self.tablespace.flush())
    }

    pub fn places(&self) -> Vec<RecordPlace> {
        self.groups.iter().map(|lease| lease.place).collect()
    }

    pub fn commit(&mut self) {
        self.committed = self.groups.len();
    }

    /// Forgets what has been set since the last commit.
    pub fn roll_back(&mut self) {
        self.groups.truncate(self.committed);
        (self.gathered, self.gathered_bytes) = (Vec::new(), 0);
    }

    pub fn verify(&self) -> Result<()> {
        self.groups.iter().try_for_each(Lease::verify)
    }

    /// Whether to start anew, given what its current records take.
    pub fn is_stale(&self, live_bytes: u64) -> bool {
        let bytes: u64 = self.groups.iter().map(|it| it.bytes.max(LEAST_GROUP_BYTES)).sum();
        bytes > 2 * live_bytes + SLACK_BYTES || self.tablespace.pager.damage().is_some()
    }
}
