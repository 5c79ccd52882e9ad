//! The checkpoint: a record for each text, and the log position as of which they hold.
//!
//! It changes in one atomic batch, after the pages that it refers to have been written.

use std::{collections::HashMap, path::Path};

use serde::{Deserialize, Serialize, de::DeserializeOwned};

use super::{Lineage, LogPosition, sled_database::SledDatabase};
use crate::{
    codec,
    error::{Result, error},
    index::{KChoice, StoredIndex},
    pages::StoredShelf,
};

const CHECKPOINT_KEY: &[u8] = b"checkpoint";
const SLED_CACHE_BYTES: u64 = 8 << 20;

#[derive(Serialize, Deserialize)]
pub(crate) struct Checkpoint {
    pub position: LogPosition,
    pub last_version: u64,
    pub homes: Vec<(u64, StoredShelf)>,
    pub shared_home: Option<u64>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct TextRecord {
    #[serde(with = "serde_bytes")]
    pub key: Vec<u8>,
    pub lineage: Lineage,
    pub version: u64,
    pub k: KChoice,
    pub home: u64,
    pub index: StoredIndex,
}

pub(crate) struct Catalog {
    database: SledDatabase,
    /// Of each text's record, by its id. Their sum is stored with the checkpoint, so that a record
    /// which is lost or stale is noticed.
    checksums: HashMap<u64, u32>,
}

fn seal(value: &impl Serialize) -> (Vec<u8>, u32) {
    let mut bytes = codec::encode(value);
    let checksum = crc32fast::hash(&bytes);
    bytes.extend(checksum.to_le_bytes());
    (bytes, checksum)
}

fn unseal<T: DeserializeOwned>(bytes: &[u8]) -> Result<(T, u32)> {
    match bytes.split_last_chunk() {
        Some((body, &checksum)) if crc32fast::hash(body) == u32::from_le_bytes(checksum) => {
            Ok((codec::decode(body)?, u32::from_le_bytes(checksum)))
        }
        _ => Err(error!(Corrupt, "a record of the catalog fails its checksum")),
    }
}

impl Catalog {
    pub fn new(sled_folder: &Path) -> Self {
        let database = SledDatabase::new(sled_folder.join("catalog"), &["texts"], SLED_CACHE_BYTES);
        Self { database, checksums: HashMap::new() }
    }

    fn digest(&self) -> u64 {
        self.checksums.values().map(|&checksum| u64::from(checksum)).sum()
    }

    pub fn read(&mut self) -> Result<Option<(Checkpoint, Vec<TextRecord>)>> {
        if !self.database.path().exists() {
            return Ok(None);
        }
        let (mut checkpoint, mut texts) = (None, Vec::new());
        for (key, value) in
            self.database.with(|trees| trees[0].iter().collect::<Result<Vec<_>, _>>())?
        {
            if key == CHECKPOINT_KEY {
                checkpoint = Some(unseal::<(Checkpoint, u64)>(&value)?.0);
            } else {
                let (text, checksum) = unseal::<TextRecord>(&value)?;
                self.checksums.insert(text.lineage.id, checksum);
                texts.push(text);
            }
        }
        match checkpoint {
            Some((checkpoint, digest)) if digest == self.digest() => Ok(Some((checkpoint, texts))),
            None => Err(error!(Corrupt, "the catalog has no checkpoint")),
            _ => Err(error!(Corrupt, "the catalog's records are not those of its checkpoint")),
        }
    }

    /// After an error the catalog must be cleared.
    pub fn commit(
        &mut self,
        checkpoint: &Checkpoint,
        changed: &[TextRecord],
        is_live: impl Fn(u64) -> bool,
    ) -> Result<()> {
        let mut batch = sled::Batch::default();
        for (id, _) in self.checksums.extract_if(|&id, _| !is_live(id)) {
            batch.remove(&id.to_be_bytes());
        }
        for text in changed {
            let (bytes, checksum) = seal(text);
            self.checksums.insert(text.lineage.id, checksum);
            batch.insert(&text.lineage.id.to_be_bytes(), bytes);
        }
        batch.insert(CHECKPOINT_KEY, seal(&(checkpoint, self.digest())).0);
        self.database.with(|trees| trees[0].apply_batch(batch))?;
        self.database.flush()
    }

    pub fn clear(&mut self) -> Result<()> {
        self.checksums.clear();
        self.database.destroy()
    }
}
