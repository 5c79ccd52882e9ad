//! What a connection has sent towards its next load. The uploads of all connections share a limit.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use crate::{
    documents::Label,
    error::{Error, Result, error},
};

/// What a label takes besides its bytes.
const LABEL_BYTES: usize = 64;

pub(super) struct Upload {
    parts: Parts,
    most: u64,
    /// Why a part was refused. The rest must not pass for the whole text.
    refusal: Option<Error>,
}

/// They count against the limit until this is dropped, even if they are moved out.
pub(super) struct Parts {
    pub bytes: Vec<u8>,
    pub labels: Vec<Label>,
    counted: u64,
    total: Arc<AtomicU64>,
}

impl Parts {
    fn new(total: Arc<AtomicU64>) -> Self {
        Self { bytes: Vec::new(), labels: Vec::new(), counted: 0, total }
    }
}

impl Drop for Parts {
    fn drop(&mut self) {
        self.total.fetch_sub(self.counted, Relaxed);
    }
}

impl Upload {
    pub fn new(total: Arc<AtomicU64>, most: u64) -> Self {
        Self { parts: Parts::new(total), most, refusal: None }
    }

    /// Returns the upload's length.
    pub fn add_bytes(&mut self, bytes: &[u8]) -> Result<u64> {
        self.count(bytes.len())?;
        if self.parts.bytes.try_reserve(bytes.len()).is_err() {
            let gathered = self.parts.bytes.len();
            return Err(self.refuse(error!(
                Limit,
                "there is no memory for an upload of over {gathered} bytes"
            )));
        }
        self.parts.bytes.extend_from_slice(bytes);
        Ok(self.parts.bytes.len() as u64)
    }

    /// Returns the number of its documents.
    pub fn add_labels(&mut self, mut labels: Vec<Label>) -> Result<u64> {
        let size = |label: &Label| LABEL_BYTES + label.name.len() + label.description().len();
        self.count(labels.iter().map(size).sum())?;
        self.parts.labels.append(&mut labels);
        Ok(self.parts.labels.len() as u64)
    }

    fn count(&mut self, bytes: usize) -> Result<()> {
        self.refusal.clone().map_or(Ok(()), Err)?;
        self.parts.counted += bytes as u64;
        let total = self.parts.total.fetch_add(bytes as u64, Relaxed) + bytes as u64;
        if total <= self.most {
            return Ok(());
        }
        let most = self.most;
        Err(self
            .refuse(error!(Limit, "uploads would hold {total} bytes, and max_upload is {most}")))
    }

    fn refuse(&mut self, cause: Error) -> Error {
        drop(self.take());
        self.refusal.insert(cause).clone()
    }

    /// Uses the upload up, whatever the outcome.
    pub fn take(&mut self) -> Result<Parts> {
        let empty = Parts::new(self.parts.total.clone());
        let parts = std::mem::replace(&mut self.parts, empty);
        self.refusal.take().map_or(Ok(parts), Err)
    }
}
