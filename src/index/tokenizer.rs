//! The `tokenizer.json` of a text of ids. It lies in pages, so that a checkpoint writes it only once.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{
    error::{Result, error},
    pages::{PageKind, PagedBytes, Pager, StoredBytes},
    text::Shape,
};

pub(crate) struct TokenizerFile {
    bytes: PagedBytes,
    checksum: u32,
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredTokenizer {
    bytes: StoredBytes,
    checksum: u32,
}

/// Tells one tokenizer from another, so that a client need not fetch one that it has. It is not 0.
pub(crate) fn tokenizer_id(json: &str) -> u64 {
    id_of(json.len() as u64, crc32fast::hash(json.as_bytes()))
}

fn id_of(length: u64, checksum: u32) -> u64 {
    (length % (1 << 20) + 1) << 32 | u64::from(checksum)
}

impl TokenizerFile {
    pub(super) fn new(pager: &Arc<Pager>, shape: Shape, json: &str) -> Result<Arc<Self>> {
        let bytes =
            PagedBytes::new(pager, PageKind::Documents, shape.page_bits, json.as_bytes(), false)?;
        Ok(Arc::new(Self { bytes, checksum: crc32fast::hash(json.as_bytes()) }))
    }

    pub fn id(&self) -> u64 {
        id_of(self.length(), self.checksum)
    }

    pub fn length(&self) -> u64 {
        self.bytes.len()
    }

    pub fn read(&self) -> Result<Arc<str>> {
        let mut bytes = Vec::with_capacity(self.length() as usize);
        self.bytes.read(0..self.length(), &mut bytes)?;
        let json = str::from_utf8(&bytes).ok().filter(|json| tokenizer_id(json) == self.id());
        json.map(Arc::from)
            .ok_or_else(|| error!(Corrupt, "the stored tokenizer fails its checksum"))
    }

    pub(super) fn verify(&self) -> Result<()> {
        self.bytes.verify().and_then(|()| self.read().map(drop))
    }

    pub(super) fn save(&self) -> Result<StoredTokenizer> {
        Ok(StoredTokenizer { bytes: self.bytes.save()?, checksum: self.checksum })
    }

    pub(super) fn open(
        stored: &StoredTokenizer,
        pager: &Arc<Pager>,
        shape: Shape,
    ) -> Result<Arc<Self>> {
        let bytes = PagedBytes::open(&stored.bytes, pager, PageKind::Documents, shape.page_bits)?;
        Ok(Arc::new(Self { bytes, checksum: stored.checksum }))
    }
}
