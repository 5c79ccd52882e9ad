//! An index as one record, which leads to all of its pages.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{
    Index,
    auto_k::Clusters,
    tokenizer::{StoredTokenizer, TokenizerFile},
};
use crate::{
    documents::{Documents, StoredDocuments},
    error::Result,
    pages::Pager,
    segments::{Segments, StoredSegments},
    substring::{StoredBlock, WordBlock},
    text::{PiecedText, StoredText},
    words::{Baseline, StoredWords, WordTree},
};

#[derive(Serialize, Deserialize)]
pub(crate) struct StoredIndex {
    text: StoredText,
    words: StoredWords,
    blocks: StoredBlock,
    clusters: Clusters,
    documents: StoredDocuments,
    rest: StoredRest,
}

/// The first two are encoded as the `Option<StoredTokenizer>` of format 2.
#[derive(Serialize, Deserialize)]
enum StoredRest {
    Plain,
    Tokenized(StoredTokenizer),
    Compact(Option<StoredTokenizer>, StoredSegments),
}

impl StoredIndex {
    /// Whether the index that it opens must be saved again by the next checkpoint, changed or not.
    pub fn is_outdated(&self) -> bool {
        self.documents.are_outdated()
    }
}

impl Index {
    /// Writes what is not saved yet. `baseline` is what the last call left for this index, or for
    /// the one that it was edited from.
    pub(crate) fn save(&self, baseline: &mut Baseline) -> Result<StoredIndex> {
        let tokenizer = self.tokenizer().map(TokenizerFile::save).transpose()?;
        Ok(StoredIndex {
            text: self.text.save(&self.pager)?,
            words: self.words.save(baseline)?,
            blocks: self.blocks.save()?,
            clusters: self.clusters,
            documents: self.documents().map_or(Ok(StoredDocuments::None), Documents::save)?,
            rest: match &self.segments {
                Some(segments) => {
                    StoredRest::Compact(tokenizer, segments.save(&self.text, &self.pager)?)
                }
                None => tokenizer.map_or(StoredRest::Plain, StoredRest::Tokenized),
            },
        })
    }

    /// Reads the inner nodes. Pages follow on demand.
    pub(crate) fn open(stored: &StoredIndex, pager: &Arc<Pager>) -> Result<(Self, Baseline)> {
        let (words, baseline) = WordTree::open(&stored.words, pager)?;
        let mut text = PiecedText::open(&stored.text, pager)?;
        let (tokenizer, segments) = match &stored.rest {
            StoredRest::Plain => (None, None),
            StoredRest::Tokenized(tokenizer) => (Some(tokenizer), None),
            StoredRest::Compact(tokenizer, segments) => {
                (tokenizer.as_ref(), Some(Segments::open(segments, &mut text, pager)?))
            }
        };
        let tokenizer = tokenizer.map(|it| TokenizerFile::open(it, pager, *text.heap().shape()));
        let index = Self {
            text,
            words,
            segments,
            blocks: Arc::new(WordBlock::open(&stored.blocks, pager)?),
            clusters: stored.clusters,
            documents: stored.documents.open(pager)?,
            tokenizer: tokenizer.transpose()?,
            pager: pager.clone(),
        };
        Ok((index, baseline))
    }
}
