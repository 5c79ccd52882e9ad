//! One text with its k-words tree: the checked entrance to the algorithms.
//!
//! Its queries count symbols and take them packed, while the layers below count bytes of the heap.
//! This is the only place that converts. A [`Splice`] counts bytes, as the log does.

mod auto_k;
mod editing;
mod ngrams;
mod offsets;
mod packed;
mod queries;
mod searches;
mod splice;
mod substrings;
#[cfg(test)]
mod tests;
mod tokenizer;
mod tree;
mod verify;
mod whole_arrays;
mod word_samples;

use std::{fmt, ops::Range, sync::Arc};

use auto_k::{Clusters, Estimate};
pub(crate) use editing::PreparedEdits;
pub use offsets::Offsets;
pub(crate) use packed::PackedIndex;
pub use searches::Distance;
use serde::{Deserialize, Serialize};
pub(crate) use splice::{Splice, spliced};
pub(crate) use tokenizer::tokenizer_id;
use tokenizer::{StoredTokenizer, TokenizerFile};
pub(crate) use whole_arrays::{Array, WholeArray};

use crate::{
    documents::{Documents, Role, Schema, Source, StoredDocuments},
    error::{Result, error},
    pages::Pager,
    position::Offset,
    substring::{Block, StoredBlock},
    suffix::SuffixArray,
    symbols::{Symbols, Width},
    text::{Shape, StoredText, Text},
    words::{Baseline, BuildBudget, StoredWords, WordTree},
};

/// An edit copies k bytes and replaces up to 2k words, so beyond this it is no longer an index
/// that can be edited.
const MAX_K: u64 = 1 << 24;
/// About what an open index takes however short its text.
const FIXED_BYTES: u64 = 3000;
/// Sorting a byte costs about this many times less than moving its word into or out of the tree.
const REBUILD_RATIO: u64 = 2;

/// A text and its suffix array, in memory, kept current under edits.
///
/// The crate's page explains the [costs](crate#costs) that the methods give, and which answers rest
/// on [fingerprints](crate#fingerprints). A clone costs O(1): it shares the pages of its source, and
/// is edited apart from it. Any number of threads may query one index at once.
///
/// ```
/// use suffixd::{Index, Offset, Rank};
///
/// let mut index = Index::new(b"banana", 32)?;
/// index.splice(Offset(3), 0, b"d")?;
/// assert_eq!(index.locate(b"an")?, [Offset(1), Offset(4)]);
/// assert_eq!(index.suffix(Rank(0))?, Offset(6));
/// # Ok::<(), suffixd::Error>(())
/// ```
#[derive(Clone)]
pub struct Index {
    text: Text,
    words: WordTree,
    /// Only a length, until a long substring is asked for.
    blocks: Arc<Block>,
    clusters: Clusters,
    documents: Option<Documents>,
    tokenizer: Option<Arc<TokenizerFile>>,
    pager: Arc<Pager>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct StoredIndex {
    text: StoredText,
    words: StoredWords,
    blocks: StoredBlock,
    clusters: Clusters,
    documents: Option<StoredDocuments>,
    tokenizer: Option<StoredTokenizer>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum KChoice {
    Auto,
    Fixed(u64),
}

impl fmt::Debug for Index {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Index").field("len", &self.len()).field("k", &self.k()).finish()
    }
}

pub(crate) fn check_k(k: u64) -> Result<u64> {
    match k {
        0 => Err(error!(Syntax, "k must be at least 1, not 0")),
        1..=MAX_K => Ok(k),
        _ => Err(error!(Limit, "k may be at most {MAX_K}, not {k}")),
    }
}

/// The paper's k = ⌈n^ε⌉, at least 1.
pub(crate) fn k_for_epsilon(epsilon: f64, text_length: u64) -> Result<u64> {
    if !(0.0..=1.0).contains(&epsilon) {
        return Err(error!(Syntax, "epsilon must be from 0 to 1, not {epsilon}"));
    }
    // Rounding must not push an exact power, such as 100000^0.2, to the next integer.
    let power = (text_length as f64).powf(epsilon) * (1.0 - 1e-14);
    check_k((power.ceil() as u64).max(1))
}

/// Whether `length` symbols at `offset` lie within a text of `text_length` symbols.
pub(crate) fn check_stretch(
    offset: Offset,
    length: u64,
    text_length: u64,
    width: Width,
) -> Result<()> {
    let (Offset(offset), unit) = (offset, width.unit());
    if offset > text_length {
        return Err(error!(
            Range,
            "offset {offset} is past the end of a text of {text_length} {unit}"
        ));
    }
    if length > text_length - offset {
        return Err(error!(
            Range,
            "{length} {unit} at offset {offset} reach past the end of a text of {text_length} {unit}"
        ));
    }
    Ok(())
}

impl Index {
    /// Indexes `text` by its words of `k` bytes, which is from 1 to 2^24.
    ///
    /// Costs a sort on every core, and about 6 bytes of memory for each byte. Fails with `Syntax` if
    /// `k` is 0, and with `Limit` if it is too large.
    pub fn new(text: &[u8], k: u64) -> Result<Self> {
        Self::build(
            &Pager::in_memory(u64::MAX),
            Shape::STANDARD,
            text,
            &Schema::default(),
            KChoice::Fixed(k),
        )
    }

    /// Indexes `text` with the k for which one edit and two lookups cost least together.
    ///
    /// Costs one pass over the text more than [`Index::new`]. It picks at least 32.
    pub fn with_auto_k(text: &[u8]) -> Result<Self> {
        Self::build(
            &Pager::in_memory(u64::MAX),
            Shape::STANDARD,
            text,
            &Schema::default(),
            KChoice::Auto,
        )
    }

    pub(crate) fn build(
        pager: &Arc<Pager>,
        shape: Shape,
        bytes: &[u8],
        schema: &Schema,
        k: KChoice,
    ) -> Result<Self> {
        Self::build_within(BuildBudget::default(), pager, shape, bytes, schema, k)
    }

    pub(crate) fn build_within(
        budget: BuildBudget,
        pager: &Arc<Pager>,
        shape: Shape,
        bytes: &[u8],
        schema: &Schema,
        k: KChoice,
    ) -> Result<Self> {
        if let KChoice::Fixed(k) = k {
            check_k(k)?;
        }
        let Symbols { width, tokenizer } = &schema.symbols;
        let (stored, shape) = (width.stored(bytes)?, Shape { width: *width, ..shape });
        let documents = Documents::of(bytes, schema)?;
        let bytes = &stored[..];
        let estimate = match k {
            KChoice::Auto => Estimate::of_best_k(bytes, *width),
            KChoice::Fixed(k) => Estimate::new(bytes, width.span(k), *width),
        };
        let text = Text::new(pager, shape, estimate.k, bytes, budget.saves_text)?;
        let words = WordTree::of_text(pager, text.heap(), bytes, budget)?;
        let blocks = Arc::new(Block::new(text.len()));
        Ok(Self {
            text,
            words,
            blocks,
            clusters: estimate.clusters,
            documents,
            tokenizer: tokenizer
                .as_ref()
                .map(|it| TokenizerFile::new(pager, shape, it))
                .transpose()?,
            pager: pager.clone(),
        })
    }

    /// The text's length in bytes.
    pub fn len(&self) -> u64 {
        self.text.symbols()
    }

    /// The length of its packed symbols.
    pub(crate) fn byte_length(&self) -> u64 {
        self.text.len()
    }

    #[inline]
    pub(crate) fn width(&self) -> Width {
        self.text.width()
    }

    /// Checks a stretch, and gives it in bytes.
    pub(crate) fn bytes_of(&self, offset: Offset, length: u64) -> Result<Range<Offset>> {
        check_stretch(offset, length, self.len(), self.width())?;
        Ok(self.in_bytes(offset)..self.in_bytes(offset + length))
    }

    fn in_bytes(&self, offset: Offset) -> Offset {
        Offset(self.width().span(offset.0))
    }

    fn in_symbols(&self, offset: Offset) -> Offset {
        Offset(self.width().count(offset.0))
    }

    fn all_in_symbols(&self, offsets: Vec<Offset>) -> Vec<Offset> {
        offsets.into_iter().map(|offset| self.in_symbols(offset)).collect()
    }

    /// Whether the text is empty.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The length of the words that are indexed.
    pub fn k(&self) -> u64 {
        self.width().count(self.text.heap().k())
    }

    /// Replaces `length` bytes at `offset` by `bytes`: an insertion, a deletion or both.
    ///
    /// Costs O((k + `length` + `bytes.len()`) log n), amortised: once what edits have left behind
    /// outweighs the text, one edit sorts the text anew and frees that. So memory stays within a few
    /// times that of a fresh index. Fails with `Range` if the stretch reaches past the text's end.
    pub fn splice(&mut self, offset: Offset, length: u64, bytes: &[u8]) -> Result<()> {
        let old = self.bytes_of(offset, length)?;
        let splice = Splice {
            offset: old.start.0,
            length: old.end - old.start,
            bytes: bytes.into(),
            role: Role::Edits,
        };
        if self.prefers_rebuild(splice.size()) || self.is_due_for_rebuild() {
            let Source { bytes, schema } = spliced(self.source()?, [&splice])?;
            *self =
                Self::build(&self.pager, self.shape(), &bytes, &schema, KChoice::Fixed(self.k()))?;
            return Ok(());
        }
        self.patch(&splice)
    }

    /// Whether an edit of this many bytes is so large that sorting the text anew costs less.
    pub(crate) fn prefers_rebuild(&self, edited_bytes: u64) -> bool {
        edited_bytes >= self.shape().rebuild_bytes
            && edited_bytes > self.byte_length() / REBUILD_RATIO
    }

    pub(crate) fn documents(&self) -> Option<&Documents> {
        self.documents.as_ref()
    }

    pub(crate) fn source(&self) -> Result<Source> {
        Ok(Source { bytes: self.read(Offset(0), self.len())?, schema: self.schema()? })
    }

    pub(crate) fn schema(&self) -> Result<Schema> {
        Ok(Schema { symbols: self.symbols()?, listing: self.documents().map(Documents::listing) })
    }

    pub(crate) fn symbols(&self) -> Result<Symbols> {
        let tokenizer = self.tokenizer().map(TokenizerFile::read).transpose()?;
        Ok(Symbols { width: self.width(), tokenizer })
    }

    pub(crate) fn tokenizer(&self) -> Option<&TokenizerFile> {
        self.tokenizer.as_deref()
    }

    /// Bytes of the heap that are no part of the text.
    pub(crate) fn dead_bytes(&self) -> u64 {
        self.text.heap().len() - self.byte_length()
    }

    /// Whether what edits have left behind outweighs the text, or the text has doubled. Either
    /// takes Ω(n) bytes of patches, so the rebuilds add O(1) to the cost of each such byte. A dead
    /// byte is seldom read and has no entry in the tree, so it weighs less than a live one.
    pub(crate) fn is_due_for_rebuild(&self) -> bool {
        let slack = 16 * self.shape().rebuild_bytes + 4 * self.text.heap().k();
        self.dead_bytes() / 3 * 2 + self.text.piece_bytes() > self.byte_length() + slack
            || self.byte_length() > 2 * self.built_length() + slack
    }

    /// The text's bytes when it was last sorted.
    pub(crate) fn built_length(&self) -> u64 {
        self.text.heap().built_length()
    }

    pub(crate) fn pager(&self) -> &Arc<Pager> {
        &self.pager
    }

    pub(crate) fn piece_count(&self) -> u64 {
        self.text.piece_count()
    }

    /// Memory that the cache cannot evict.
    pub(crate) fn node_bytes(&self) -> u64 {
        let blocks = self.blocks.trees(Offset(0)).into_iter().map(|(tree, _)| tree.node_bytes());
        let documents = self.documents().map_or(0, Documents::node_bytes);
        FIXED_BYTES
            + self.text.node_bytes()
            + self.words.node_bytes()
            + blocks.sum::<u64>()
            + documents
    }

    pub(crate) fn clusters(&self) -> Clusters {
        self.clusters
    }

    pub(crate) fn shape(&self) -> Shape {
        *self.text.heap().shape()
    }

    fn suffix_array(&self) -> SuffixArray<'_> {
        SuffixArray { text: &self.text, words: &self.words }
    }

    /// Writes what is not saved yet, and returns the record that leads to all of it.
    /// `baseline` is what the last call left for this index, or for the one that it was edited from.
    pub(crate) fn save(&self, baseline: &mut Baseline) -> Result<StoredIndex> {
        Ok(StoredIndex {
            text: self.text.save(&self.pager)?,
            words: self.words.save(baseline)?,
            blocks: self.blocks.save()?,
            clusters: self.clusters,
            documents: self.documents().map(|it| it.save(&self.pager)).transpose()?,
            tokenizer: self.tokenizer().map(TokenizerFile::save).transpose()?,
        })
    }

    /// Reads the inner nodes. Pages follow on demand.
    pub(crate) fn open(stored: &StoredIndex, pager: &Arc<Pager>) -> Result<(Self, Baseline)> {
        let (words, baseline) = WordTree::open(&stored.words, pager)?;
        let text = Text::open(&stored.text, pager)?;
        let tokenizer = stored
            .tokenizer
            .as_ref()
            .map(|it| TokenizerFile::open(it, pager, *text.heap().shape()));
        let index = Self {
            text,
            tokenizer: tokenizer.transpose()?,
            words,
            blocks: Arc::new(Block::open(&stored.blocks, pager)?),
            clusters: stored.clusters,
            documents: stored
                .documents
                .as_ref()
                .map(|it| Documents::open(it, pager))
                .transpose()?,
            pager: pager.clone(),
        };
        Ok((index, baseline))
    }
}
