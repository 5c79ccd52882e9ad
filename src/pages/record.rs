//! A record is bytes of any length, saved in pages and always read whole.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{PageKind, PageSpan, Pager, codec};
use crate::error::{Result, error};

const PAGE_BYTES: usize = if cfg!(test) { 500 } else { 16 << 10 };

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct RecordPlace {
    pub(super) first_id: u64,
    pages: u64,
    checksum: u32,
}

impl RecordPlace {
    fn span(&self) -> PageSpan {
        PageSpan { first: self.first_id, count: self.pages }
    }
}

/// Holds a record's pages in the store, and releases them when dropped.
pub(crate) struct Lease {
    pager: Arc<Pager>,
    pub place: RecordPlace,
    /// The record's length.
    pub bytes: u64,
}

impl Lease {
    pub fn write(pager: &Arc<Pager>, kind: PageKind, bytes: &[u8]) -> Result<Self> {
        let pages = bytes.chunks(PAGE_BYTES);
        let place = RecordPlace {
            pages: pages.len() as u64,
            first_id: pager.write(kind, pages)?,
            checksum: codec::checksum(bytes),
        };
        Ok(Self { pager: pager.clone(), place, bytes: bytes.len() as u64 })
    }

    /// Also returns the record.
    pub fn open(pager: &Arc<Pager>, place: RecordPlace) -> Result<(Self, Vec<u8>)> {
        let bytes = read(pager, place)?;
        pager.claim(place.span());
        Ok((Self { pager: pager.clone(), place, bytes: bytes.len() as u64 }, bytes))
    }

    pub fn verify(&self) -> Result<()> {
        read(&self.pager, self.place).map(drop)
    }
}

fn read(pager: &Pager, place: RecordPlace) -> Result<Vec<u8>> {
    let mut pages = place.span().ids().map(|id| pager.read(id));
    let mut bytes = pages.next().transpose()?.unwrap_or_default().into_vec();
    for page in pages {
        bytes.extend_from_slice(&page?);
    }
    if codec::checksum(&bytes) != place.checksum {
        let cause = error!(Corrupt, "record {} fails its checksum", place.first_id);
        return Err(pager.report_damage(&cause));
    }
    Ok(bytes)
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.pager.release(self.place.span());
    }
}
