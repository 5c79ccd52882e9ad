//! An index as one record, which leads to all of its pages.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{
    Index,
    auto_k::Clusters,
    folded,
    tokenizer::{StoredTokenizer, TokenizerFile},
};
use crate::{
    documents::{Documents, StoredDocuments},
    error::{Result, ensure},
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
    /// With the twin, and the edition of the rules that it was folded by.
    Folded(Option<StoredSegments>, Box<StoredIndex>, String),
}

/// What has been saved of an index's k-words tree, and of its twin's.
#[derive(Default)]
pub(crate) struct Baselines(Baseline, Option<Box<Self>>);

impl Baselines {
    pub fn verify(&self) -> Result<()> {
        self.0.verify().and_then(|()| self.1.as_deref().map_or(Ok(()), Self::verify))
    }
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
    pub(crate) fn save(&self, baseline: &mut Baselines) -> Result<StoredIndex> {
        let tokenizer = self.tokenizer().map(TokenizerFile::save).transpose()?;
        Ok(StoredIndex {
            text: self.text.save(&self.pager)?,
            words: self.words.save(&mut baseline.0)?,
            blocks: self.blocks.save()?,
            clusters: self.clusters,
            documents: self.documents().map_or(Ok(StoredDocuments::None), Documents::save)?,
            rest: match (
                self.segments.as_ref().map(|it| it.save(&self.text, &self.pager)).transpose()?,
                &self.twin,
            ) {
                (segments, Some(twin)) => StoredRest::Folded(
                    segments,
                    twin.save(baseline.1.get_or_insert_default())?.into(),
                    folded::edition(),
                ),
                (Some(segments), None) => StoredRest::Compact(tokenizer, segments),
                (None, None) => tokenizer.map_or(StoredRest::Plain, StoredRest::Tokenized),
            },
        })
    }

    /// Reads the inner nodes. Pages follow on demand.
    pub(crate) fn open(stored: &StoredIndex, pager: &Arc<Pager>) -> Result<(Self, Baselines)> {
        let (words, baseline) = WordTree::open(&stored.words, pager)?;
        let mut text = PiecedText::open(&stored.text, pager)?;
        let (tokenizer, segments, twin) = match &stored.rest {
            StoredRest::Plain => (None, None, None),
            StoredRest::Tokenized(tokenizer) => (Some(tokenizer), None, None),
            StoredRest::Compact(tokenizer, segments) => (tokenizer.as_ref(), Some(segments), None),
            StoredRest::Folded(segments, twin, edition) => {
                // As for damage, the text is then indexed anew from the log.
                ensure!(
                    *edition == folded::edition(),
                    "it was folded by another version of Unicode"
                );
                (None, segments.as_ref(), Some(Self::open(twin, pager)?))
            }
        };
        let segments = segments.map(|it| Segments::open(it, &mut text, pager)).transpose()?;
        let (twin, twin_baseline) =
            twin.map(|(twin, baseline)| (twin.into(), baseline.into())).unzip();
        let tokenizer = tokenizer.map(|it| TokenizerFile::open(it, pager, *text.heap().shape()));
        let index = Self {
            text,
            words,
            segments,
            blocks: Arc::new(WordBlock::open(&stored.blocks, pager)?),
            clusters: stored.clusters,
            documents: stored.documents.open(pager)?,
            tokenizer: tokenizer.transpose()?,
            twin,
            pager: pager.clone(),
        };
        Ok((index, Baselines(baseline, twin_baseline)))
    }
}
