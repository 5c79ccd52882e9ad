//! The index of a very short text as one string of bytes, in a tenth of the memory of an open one.
//!
//! It holds the text and the order of its words, so opening it sorts nothing.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Index, auto_k::Clusters};
use crate::{
    documents::{Documents, Source},
    error::{Result, ensure},
    pages::{Pager, codec},
    position::Handle,
    substring::WordBlock,
    symbols::Width,
    text::{PiecedText, Shape},
    words::WordTree,
};

/// Opening pads the text with k bytes, and makes a slot for each document.
const MOST_K: u64 = 256;
const MOST_DOCUMENTS: u64 = 16;
const MOST_LABEL_BYTES: u64 = 4 << 10;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct PackedIndex {
    pub length: u16,
    #[serde(with = "serde_bytes")]
    bytes: Box<[u8]>,
}

#[derive(Serialize, Deserialize)]
struct PackedContents {
    source: Source,
    k: u64,
    clusters: Clusters,
    /// The offsets in the order (word, offset).
    words: Vec<u16>,
}

impl Index {
    /// None if it has more than `most_bytes`, or is otherwise too large, or is compact, folded or not of bytes.
    pub(crate) fn pack(&self, most_bytes: u16) -> Result<Option<PackedIndex>> {
        let documents = self.documents().map_or(0, Documents::count);
        let is_large =
            self.len() > most_bytes.into() || self.k() > MOST_K || documents > MOST_DOCUMENTS;
        let has_long_labels =
            self.documents().is_some_and(|it| it.label_bytes().0 > MOST_LABEL_BYTES);
        if is_large
            || has_long_labels
            || self.is_folded()
            || self.width().is_wide()
            || self.segments.is_some()
        {
            return Ok(None);
        }
        let (source, length, k) = (self.input()?.into_source()?, self.len() as u16, self.k());
        let word = |offset: u16| {
            let suffix = &source.bytes[offset.into()..];
            &suffix[..suffix.len().min(k as usize)]
        };
        let mut words: Vec<u16> = (0..length).collect();
        words.sort_by_key(|&offset| word(offset));
        let contents = PackedContents { source, k, clusters: self.clusters, words };
        Ok(Some(PackedIndex { length, bytes: codec::encode(&contents).into() }))
    }
}

impl PackedIndex {
    pub fn open(&self, pager: &Arc<Pager>, shape: Shape) -> Result<Index> {
        let PackedContents { source, k, clusters, words } = codec::decode(&self.bytes)?;
        ensure!(words.len() == source.bytes.len(), "a packed index has the wrong number of words");
        let documents = source
            .schema
            .listing
            .map(|it| Documents::new(&it.into(), &source.bytes, Width::One, pager, false))
            .transpose()?;
        let text = PiecedText::new(pager, shape, k, &source.bytes, false)?;
        let entry = |rank: usize| Handle(words[rank].into());
        Ok(Index {
            words: WordTree::build(pager, text.heap(), words.len(), false, entry)?,
            blocks: Arc::new(WordBlock::new(text.len())),
            text,
            clusters,
            documents,
            segments: None,
            tokenizer: None,
            twin: None,
            pager: pager.clone(),
        })
    }

    pub fn source(&self) -> Result<Source> {
        codec::decode(&self.bytes).map(|contents: PackedContents| contents.source)
    }

    pub fn memory(&self) -> u64 {
        self.bytes.len() as u64
    }
}
