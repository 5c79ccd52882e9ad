//! Counting the bytes that a load has read.

use std::{
    io::{self, Read},
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use crate::{
    database::{Event, events::Observer},
    formats::user_text::Reader,
};

#[derive(Clone)]
pub(super) struct Progress {
    observer: Observer,
    bytes: Arc<AtomicU64>,
    total: Option<u64>,
}

struct CountingReader(Reader, Progress);

impl Progress {
    pub fn new(observer: &Observer, total: Option<u64>) -> Self {
        Self { observer: observer.clone(), bytes: Arc::default(), total }
    }

    pub fn add(&self, more: usize) {
        let bytes = self.bytes.fetch_add(more as u64, Relaxed) + more as u64;
        self.observer.tell(Event::Reading { bytes, total: self.total });
    }

    pub fn watch(&self, reader: Reader) -> Reader {
        Box::new(CountingReader(reader, self.clone()))
    }
}

impl Read for CountingReader {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.0.read(out).inspect(|&length| self.1.add(length))
    }
}
