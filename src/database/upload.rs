//! Sending a whole text in requests of a good size, since the daemon opens no path.

use std::mem::take;

use super::{Database, backend::LentConnection, connection::Peer};
use crate::{
    documents::{Label, check_lacks_separator},
    error::Result,
    operations::{Change, Stage, UploadBytes, UploadLabels, UploadRecords},
    protocol::Command,
    symbols::Width,
};

const NAMES_PER_REQUEST: usize = 8192;

pub(crate) struct Upload {
    connection: LentConnection,
    bytes: Vec<u8>,
    labels: Vec<Label>,
    label_bytes: usize,
    /// In bytes.
    pub length: u64,
}

pub(crate) fn check_document(
    name: &[u8],
    packed: &[u8],
    separator: u32,
    width: Width,
) -> Result<()> {
    let checked = width
        .count_whole(packed.len() as u64)
        .and_then(|_| check_lacks_separator(packed, separator, width));
    checked.map_err(|cause| cause.in_document(name))
}

impl Upload {
    pub fn new(database: &Database) -> Result<Self> {
        let mut connection = database.backend.lease()?;
        connection.is_stateful = true;
        Ok(Self { connection, bytes: Vec::new(), labels: Vec::new(), label_bytes: 0, length: 0 })
    }

    pub fn add_bytes(&mut self, mut bytes: &[u8]) -> Result<()> {
        self.length += bytes.len() as u64;
        let chunk_bytes = self.connection.chunk_bytes().0 as usize;
        while let Some((filling, rest)) = bytes.split_at_checked(chunk_bytes - self.bytes.len()) {
            self.bytes.extend_from_slice(filling);
            self.flush()?;
            bytes = rest;
        }
        self.bytes.extend_from_slice(bytes);
        Ok(())
    }

    pub fn add_label(&mut self, label: Label) -> Result<()> {
        if self.label_bytes + label.memory() > self.connection.chunk_bytes().0 as usize {
            self.flush()?;
        }
        self.label_bytes += label.memory();
        self.labels.push(label);
        if self.labels.len() >= NAMES_PER_REQUEST { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        if !self.bytes.is_empty() {
            self.connection.run(UploadBytes { bytes: take(&mut self.bytes) })?;
        }
        let (labels, _) = (take(&mut self.labels), take(&mut self.label_bytes));
        // What is made in this process has been checked.
        if matches!(self.connection.peer, Peer::Daemon(_))
            && labels.iter().any(|label| label.record.is_some())
        {
            let apart =
                |label: Label| (Label { record: None, ..label.clone() }, label.record().into());
            self.connection
                .run(UploadRecords { labels: labels.into_iter().map(apart).collect() })?;
        } else if !labels.is_empty() {
            self.connection.run(UploadLabels { labels })?;
        }
        Ok(())
    }

    pub fn stage(&mut self, stage: Stage) -> Result<()> {
        self.flush().and_then(|()| self.connection.run(stage)).map(drop)
    }

    /// Makes the change that uses what has been added, after which the connection is free.
    pub fn finish(mut self, change: impl Command + Change<Output = u64>) -> Result<u64> {
        self.flush()?;
        self.connection.make(change).inspect(|_| self.connection.is_stateful = false)
    }
}
