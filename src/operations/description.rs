//! What describes a text and its index.

use std::{ffi::OsString, os::unix::ffi::OsStringExt, path::PathBuf};

use super::{Filtering, Query, TextView};
use crate::{
    documents::Rules,
    error::Result,
    index::{Choices, Index, KChoice, Layout},
    symbols::Width,
};

/// One version of a text and of its index, in numbers.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TextInfo {
    /// In symbols, with a collection's separators.
    pub length: u64,
    /// How many bytes each symbol has.
    pub width: Width,
    /// 0 if it has no tokenizer.
    pub(crate) tokenizer_id: u64,
    /// Its copies and its source have the same. 0 if a daemon does not tell.
    pub(crate) family: u64,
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
    /// Whether its searches ignore case, accents, punctuation and the kind and amount of space.
    pub is_folded: bool,
    /// Whether any of its documents has had a record or fields.
    pub has_fields: bool,
}

impl TextInfo {
    /// Whether it was loaded with a tokenizer, which [`Text::codec`](crate::Text::codec) gives.
    pub fn has_tokenizer(&self) -> bool {
        self.tokenizer_id != 0
    }

    pub(crate) fn choices(&self) -> Choices {
        let k = if self.k_is_fixed { KChoice::Fixed(self.k) } else { KChoice::Auto };
        Choices { k, layout: self.layout_choice }
    }

    pub(crate) fn rules(&self, columns: &str) -> Option<Rules> {
        self.collection.as_ref().map(|collection| Rules {
            separator: collection.separator,
            is_upper_case: collection.is_upper_case,
            format: collection.format.as_str().into(),
            is_folded: collection.is_folded,
            columns: columns.into(),
        })
    }

    pub(crate) fn is_upper_case(&self) -> bool {
        self.collection.as_ref().is_some_and(|collection| collection.is_upper_case)
    }

    pub(crate) fn is_folded(&self) -> bool {
        self.collection.as_ref().is_some_and(|collection| collection.is_folded)
    }

    pub(crate) fn has_fields(&self) -> bool {
        self.collection.as_ref().is_some_and(|collection| collection.has_fields)
    }

    pub(crate) fn format(&self) -> Option<&str> {
        self.collection.as_ref().map(|collection| collection.format.as_str())
    }
}

#[derive(Default)]
pub(crate) struct Describe;

impl Query for Describe {
    type Output = TextInfo;

    const FILTERING: Filtering = Filtering::IsIgnored;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        let (entry, index, sizes) =
            (&text.entry, text.index(), text.entry.sizes(text.view.storage())?);
        let folder = text.view.engine().and_then(|engine| engine.followers().folder_of(text.key));
        let collection = index.documents().map(|all| {
            let Rules { separator, is_upper_case, is_folded, format, columns } =
                all.rules().clone();
            CollectionInfo {
                documents: all.count(),
                separator,
                is_upper_case,
                format: (*format).into(),
                is_folded,
                has_fields: !columns.is_empty(),
            }
        });
        Ok(TextInfo {
            length: index.len(),
            width: index.width(),
            tokenizer_id: index.tokenizer().map_or(0, |file| file.id()),
            version: entry.version,
            // The protocol's numbers are signed.
            family: entry.family() >> 1,
            k: index.k(),
            k_is_fixed: matches!(entry.choices.k, KChoice::Fixed(_)),
            layout: index.layout(),
            layout_choice: entry.choices.layout,
            segments: index.segments().len() as u64,
            disk_bytes: sizes.disk,
            memory_bytes: sizes.memory,
            collection,
            clusters_median: index.clusters().median,
            clusters_mean: index.clusters().mean,
            clusters_worst: index.clusters().worst,
            substring_words: index.block_words(),
            pieces: index.piece_count(),
            dead_bytes: index.dead_bytes(),
            is_rebuilding: entry.is_being_rebuilt(),
            folder: folder.map(|bytes| OsString::from_vec(bytes).into()),
        })
    }

    fn is_brief(&self, _: &Index) -> bool {
        true
    }
}

#[derive(Default)]
pub(crate) struct Version;

impl Query for Version {
    type Output = u64;

    const FILTERING: Filtering = Filtering::IsIgnored;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        Ok(text.entry.version)
    }
}

#[derive(Default)]
pub(crate) struct TokenizerJson;

impl Query for TokenizerJson {
    type Output = Option<String>;

    const FILTERING: Filtering = Filtering::IsIgnored;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        let Some(file) = text.index().tokenizer() else { return Ok(None) };
        text.view.check_size(file.length(), "raise that setting")?;
        Ok(Some((*file.read()?).into()))
    }
}
