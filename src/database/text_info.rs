//! What describes a text and its index.

use std::path::PathBuf;

use super::{
    connection::{Request, request},
    replies::{FromReply, unexpected},
};
use crate::{
    documents::Rules,
    error::Result,
    index::{Choices, KChoice, Layout},
    server::Reply,
    symbols::Width,
};

/// The choice of k, the length of the indexed words. A larger k makes edits slower, and lookups in
/// repetitive text faster.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum WordLength {
    /// Picked from the text, at least 32 bytes, and picked again whenever the index is rebuilt.
    Auto,
    /// This many symbols, from 1 to the setting `max_k`.
    Fixed(u64),
    /// The text's length to this power, which is from 0 to 1.
    Epsilon(f64),
}

impl WordLength {
    pub(super) fn arguments(self) -> Request {
        match self {
            Self::Auto => request!["AUTO"],
            Self::Fixed(k) => request!["K", k],
            Self::Epsilon(epsilon) => request!["EPSILON", epsilon],
        }
    }

    pub(super) fn of_choice(choice: KChoice) -> Self {
        if let KChoice::Fixed(k) = choice { Self::Fixed(k) } else { Self::Auto }
    }
}

/// One version of a text and of its index, in numbers.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TextInfo {
    /// In symbols, with a collection's separators.
    pub length: u64,
    /// How many bytes each symbol has.
    pub width: Width,
    /// 0 if it has no tokenizer.
    pub(super) tokenizer_id: u64,
    /// Each change gives a higher one, and none is used twice.
    pub version: u64,
    /// The length of the indexed words.
    pub k: u64,
    /// Whether a user chose that.
    pub k_is_fixed: bool,
    /// How it is held now: `Plain` or `Compact`.
    pub layout: Layout,
    /// The layout that a user chose for the key. With `None` it follows the setting `layout`.
    pub layout_choice: Option<Layout>,
    /// How many frozen segments it has. A count searches each. The plain layout has none.
    pub segments: u64,
    /// About what its index and its image in the log take on disk. What copies share counts for each.
    pub disk_bytes: u64,
    /// What it has in the cache now. What copies share counts for each.
    pub memory_bytes: u64,
    /// `None` for a plain text.
    pub collection: Option<CollectionInfo>,
    /// How many clusters the lookup of a random rank meets, as sampled at the last build.
    pub clusters_median: u64,
    /// The mean of the same.
    pub clusters_mean: u64,
    /// The greatest of the same.
    pub clusters_worst: u64,
    /// The entries in the blocks that serve long substrings.
    pub substring_words: u64,
    /// The pieces into which edits have cut the text since the last build.
    pub pieces: u64,
    /// The bytes that they have left behind.
    pub dead_bytes: u64,
    /// Whether a new index is being made in the background.
    pub is_rebuilding: bool,
    /// The folder that it follows, if it is watched or its watcher has gone.
    pub folder: Option<PathBuf>,
}

/// What a text of named documents has besides.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CollectionInfo {
    /// How many documents it has.
    pub documents: u64,
    /// The symbol that follows each document, and is in none.
    pub separator: u32,
    /// Whether patterns and edits are put in upper case, as the text was.
    pub is_upper_case: bool,
    /// What it was loaded from, such as `fasta` or `folder`. It may be empty.
    pub format: String,
}

impl TextInfo {
    /// Whether it was loaded with a tokenizer, which [`Text::codec`](crate::Text::codec) gives.
    pub fn has_tokenizer(&self) -> bool {
        self.tokenizer_id != 0
    }

    pub(super) fn choices(&self) -> Choices {
        let k = if self.k_is_fixed { KChoice::Fixed(self.k) } else { KChoice::Auto };
        Choices { k, layout: self.layout_choice }
    }

    pub(super) fn rules(&self) -> Option<Rules> {
        self.collection.as_ref().map(|collection| Rules {
            separator: collection.separator,
            is_upper_case: collection.is_upper_case,
            format: collection.format.as_str().into(),
        })
    }

    pub(super) fn is_upper_case(&self) -> bool {
        self.collection.as_ref().is_some_and(|collection| collection.is_upper_case)
    }

    pub(super) fn format(&self) -> Option<&str> {
        self.collection.as_ref().map(|collection| collection.format.as_str())
    }
}

impl FromReply for TextInfo {
    fn from_reply(reply: Reply) -> Result<Self> {
        let number = |name| match reply.field(name) {
            Some(Reply::Integer(number)) => Ok(*number),
            _ => Err(unexpected(&reply)),
        };
        // An older daemon knows of no layouts.
        let layout = |name| {
            reply.field(name).and_then(|it| String::from_reply(it.clone()).ok()?.parse().ok())
        };
        let collection = match reply.field("format") {
            Some(format) => Some(CollectionInfo {
                documents: number("documents")?,
                separator: number("separator")? as u32,
                is_upper_case: number("upper_case")? == 1,
                format: String::from_reply(format.clone())?,
            }),
            None => None,
        };
        Ok(Self {
            length: number("length")?,
            width: Width::of_bytes(number("width")?)?,
            tokenizer_id: number("tokenizer")?,
            version: number("version")?,
            k: number("k")?,
            k_is_fixed: number("k_is_fixed")? == 1,
            layout: layout("layout").unwrap_or(Layout::Plain),
            layout_choice: layout("layout_choice"),
            segments: number("segments").unwrap_or(0),
            disk_bytes: number("disk_bytes").unwrap_or(0),
            memory_bytes: number("memory_bytes").unwrap_or(0),
            collection,
            clusters_median: number("clusters_median")?,
            clusters_mean: number("clusters_mean")?,
            clusters_worst: number("clusters_worst")?,
            substring_words: number("substring_words")?,
            pieces: number("pieces")?,
            dead_bytes: number("dead_bytes")?,
            is_rebuilding: number("rebuilding")? == 1,
            folder: reply.field("folder").cloned().map(PathBuf::from_reply).transpose()?,
        })
    }
}
