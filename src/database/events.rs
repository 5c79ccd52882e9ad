//! What long calls tell their caller on the way.

use crate::wording::{self, Wording, worded};
use std::{fmt, sync::Arc};

/// News from a call that is running. The callback runs on the calling thread, so keep it short.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event<'a> {
    /// A sentence for people: what was chosen, skipped, or is probably not what they meant.
    Note(&'a str),
    /// Files are being read.
    #[non_exhaustive]
    Reading {
        /// How many bytes have been read so far, before any unpacking.
        bytes: u64,
        /// How many there are, where that is known.
        total: Option<u64>,
    },
    /// All has been read, and is being indexed. A sort does not tell how far it has come.
    #[non_exhaustive]
    Indexing {
        /// The length of what is indexed.
        bytes: u64,
    },
}

#[derive(Clone)]
pub(crate) struct Observer(Arc<dyn Fn(Event) + Send + Sync>, Wording);

impl Observer {
    pub fn new(observer: impl Fn(Event) + Send + Sync + 'static) -> Self {
        Self(Arc::new(observer), wording::current())
    }

    pub fn tell(&self, event: Event) {
        (self.0)(event);
    }

    pub fn note(&self, sentence: impl fmt::Display) {
        self.tell(Event::Note(&worded(&sentence.to_string(), self.1)));
    }
}

impl Default for Observer {
    fn default() -> Self {
        Self::new(|_| ())
    }
}

impl fmt::Debug for Observer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Observer")
    }
}
