//! Sending a whole text in requests of a good size, since the daemon opens no path.

use super::{
    Backend, Outcome,
    backend::{Word, request},
};
use crate::{documents::Rules, index::KChoice};

const NAMES_PER_REQUEST: usize = 8192;

pub(super) struct Upload<'a> {
    backend: &'a mut Backend,
    chunk_bytes: usize,
    bytes: Vec<u8>,
    /// Names and descriptions in turn.
    labels: Vec<Vec<u8>>,
    pub length: u64,
    pub documents: u64,
}

/// The options of `SA.LOAD` that make a text of this kind.
pub(super) fn options(k: Option<KChoice>, rules: Option<&Rules>) -> Vec<Vec<u8>> {
    let mut words = match k {
        Some(KChoice::Fixed(k)) => request(&[&"K", &k]),
        Some(KChoice::Auto) => request(&[&"AUTO"]),
        None => Vec::new(),
    };
    if let Some(Rules { separator, is_upper_case, format }) = rules {
        words.extend(request(&[&"SEPARATOR", &vec![*separator], &"FORMAT", &&**format]));
        words.extend(is_upper_case.then(|| "UPPERCASE".to_bytes()));
    }
    words
}

impl<'a> Upload<'a> {
    pub fn new(backend: &'a mut Backend) -> Outcome<Self> {
        let (chunk_bytes, (bytes, labels)) =
            (backend.chunk_bytes("max_value")? as usize, Default::default());
        Ok(Self { backend, chunk_bytes, bytes, labels, length: 0, documents: 0 })
    }

    pub fn add_bytes(&mut self, mut bytes: &[u8]) -> Outcome {
        self.length += bytes.len() as u64;
        while let Some((filling, rest)) =
            bytes.split_at_checked(self.chunk_bytes - self.bytes.len())
        {
            self.bytes.extend_from_slice(filling);
            self.flush()?;
            bytes = rest;
        }
        self.bytes.extend_from_slice(bytes);
        Ok(())
    }

    pub fn add_name(&mut self, name: Vec<u8>, description: Vec<u8>) -> Outcome {
        self.documents += 1;
        self.labels.extend([name, description]);
        if self.labels.len() >= 2 * NAMES_PER_REQUEST { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Outcome {
        if !self.bytes.is_empty() {
            self.backend.send(vec!["SA.UPLOAD".into(), std::mem::take(&mut self.bytes)])?;
        }
        if !self.labels.is_empty() {
            let words = std::iter::once("SA.UPLOADNAMES".into()).chain(self.labels.drain(..));
            self.backend.send(words.collect())?;
        }
        Ok(())
    }

    /// Sends the command that uses the upload, and returns its number.
    pub fn finish(&mut self, command: &[&dyn Word], options: &[Vec<u8>]) -> Outcome<u64> {
        self.flush()?;
        let options = options.iter().map(|option| option as &dyn Word);
        self.backend.integer(&command.iter().copied().chain(options).collect::<Vec<_>>())
    }
}
