//! What a connection has sent towards its next load. Long texts wait on disk.
//!
//! The uploads of all connections share a limit.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use crate::{
    documents::{Label, Labels, SymbolStream},
    engine::Engine,
    error::{Error, Result, error},
    store::{LabelSpool, Spool},
};

pub(super) struct ReceivedUpload {
    parts: UploadParts,
    most: u64,
    /// Why a part was refused. The rest must not pass for the whole text.
    refusal: Option<Error>,
}

/// They count against the limit until this is dropped, even if they are moved out.
pub(super) struct UploadParts {
    bytes: Option<Spool>,
    labels: Option<LabelSpool>,
    pub has_records: bool,
    counted: u64,
    total: Arc<AtomicU64>,
}

impl UploadParts {
    fn new(total: Arc<AtomicU64>) -> Self {
        Self { bytes: None, labels: None, has_records: false, counted: 0, total }
    }

    pub fn take_labels(&mut self) -> Arc<dyn Labels> {
        match self.labels.take() {
            Some(spool) => Arc::new(spool),
            None => Arc::new(Vec::new()),
        }
    }

    pub fn take_bytes(&mut self) -> Arc<dyn SymbolStream> {
        match self.bytes.take() {
            Some(spool) => Arc::new(spool),
            None => Arc::new(Vec::new()),
        }
    }
}

impl Drop for UploadParts {
    fn drop(&mut self) {
        self.total.fetch_sub(self.counted, Relaxed);
    }
}

impl ReceivedUpload {
    pub fn new(total: Arc<AtomicU64>, most: u64) -> Self {
        Self { parts: UploadParts::new(total), most, refusal: None }
    }

    /// Returns the upload's length.
    pub fn add_bytes(&mut self, engine: &Engine, bytes: &[u8]) -> Result<u64> {
        self.count(bytes.len())?;
        let spool = self.parts.bytes.get_or_insert_with(|| engine.storage().spool());
        spool.push(bytes).map(|()| spool.size()).map_err(|cause| self.refuse(cause))
    }

    /// Returns the number of its documents.
    pub fn add_labels(&mut self, engine: &Engine, labels: Vec<Label>) -> Result<u64> {
        self.count(labels.iter().map(Label::memory).sum())?;
        self.parts.has_records |= labels.iter().any(|label| label.record.is_some());
        let spool = self.parts.labels.get_or_insert_with(|| engine.storage().label_spool());
        let pushed = labels.into_iter().try_for_each(|label| spool.push(label));
        pushed.map(|()| spool.count()).map_err(|cause| self.refuse(cause))
    }

    fn count(&mut self, bytes: usize) -> Result<()> {
        self.refusal.clone().map_or(Ok(()), Err)?;
        self.parts.counted += bytes as u64;
        let total = self.parts.total.fetch_add(bytes as u64, Relaxed) + bytes as u64;
        if total <= self.most {
            return Ok(());
        }
        let most = self.most;
        Err(self.refuse(
            error!(Limit, "uploads would hold {total} bytes, and max_upload is {most}")
                .beyond("max_upload"),
        ))
    }

    pub fn refuse(&mut self, cause: Error) -> Error {
        drop(self.take());
        self.refusal.insert(cause).clone()
    }

    /// Uses the upload up, whatever the outcome.
    pub fn take(&mut self) -> Result<UploadParts> {
        let empty = UploadParts::new(self.parts.total.clone());
        let parts = std::mem::replace(&mut self.parts, empty);
        self.refusal.take().map_or(Ok(parts), Err)
    }
}
