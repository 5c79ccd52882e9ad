//! One text with its k-words tree: the checked entrance to the algorithms.
//!
//! Its queries count symbols and take them packed, while the layers below count bytes of the heap.
//! This is the only place that converts. A [`Splice`] counts bytes, as the log does.

mod auto_k;
mod build;
mod choices;
mod editing;
mod folded;
mod lens;
mod ngrams;
mod offsets;
mod packed;
mod queries;
mod rope;
mod saving;
mod searches;
mod splice;
mod spliced;
mod substrings;
#[cfg(test)]
mod tests;
mod tokenizer;
mod tree;
mod verify;
mod wear;
mod whole_arrays;
mod word_samples;

use std::{fmt, ops::Range, sync::Arc};

use auto_k::Clusters;
pub(crate) use build::Blueprint;
pub use choices::Layout;
pub(crate) use choices::{Choices, KChoice, Wishes, check_k, k_for_epsilon};
pub(crate) use editing::PreparedEdits;
pub(crate) use lens::{Hits, Lens};
pub use offsets::Offsets;
pub(crate) use packed::PackedIndex;
pub(crate) use saving::{Baselines, StoredIndex};
pub use searches::Distance;
pub(crate) use wear::Chore;

pub(crate) use rope::{Rope, Strip};
pub(crate) use splice::Splice;
pub(crate) use spliced::{Manuscript, Spliced, Splicer, spliced};
use tokenizer::TokenizerFile;
pub(crate) use tokenizer::tokenizer_id;
pub(crate) use whole_arrays::{Array, WholeArray};

use crate::{
    documents::{Documents, Input, Role, SymbolStream},
    error::{Reason, Result, error},
    lexicon::Lexicon,
    pages::{Footprint, Pager},
    position::Offset,
    segments::{Segment, Segments},
    substring::WordBlock,
    suffix::SuffixArray,
    symbols::{Symbols, Width},
    text::{PiecedText, Shape},
    words::WordTree,
};

/// About what an open index takes however short its text.
const FIXED_BYTES: u64 = 3000;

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
    text: PiecedText,
    /// All words in the plain layout; in the compact one, those that are not frozen.
    words: WordTree,
    /// None in the plain layout.
    segments: Option<Segments>,
    /// Only a length, until a long substring is asked for.
    blocks: Arc<WordBlock>,
    clusters: Clusters,
    documents: Option<Documents>,
    tokenizer: Option<Arc<TokenizerFile>>,
    /// The index of a folded collection's words.
    twin: Option<Box<Self>>,
    pager: Arc<Pager>,
}

impl fmt::Debug for Index {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Index").field("len", &self.len()).field("k", &self.k()).finish()
    }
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
        )
        .because(Reason::Outside { length: text_length }));
    }
    if length > text_length - offset {
        return Err(error!(
            Range,
            "{length} {unit} at offset {offset} reach past the end of a text of {text_length} {unit}"
        ).because(Reason::Outside { length: text_length }));
    }
    Ok(())
}

impl Index {
    /// Indexes `text` by its words of `k` bytes, which is from 1 to 2^24.
    ///
    /// Costs a sort on every core, and about 6 bytes of memory for each byte. Fails with `Syntax` if
    /// `k` is 0, and with `Limit` if it is too large.
    pub fn new(text: &[u8], k: u64) -> Result<Self> {
        Self::in_memory(text, KChoice::Fixed(k))
    }

    /// Indexes `text` with the k for which one edit and two lookups cost least together.
    ///
    /// Costs one pass over the text more than [`Index::new`]. It picks at least 32.
    pub fn with_auto_k(text: &[u8]) -> Result<Self> {
        Self::in_memory(text, KChoice::Auto)
    }

    fn in_memory(text: &[u8], k: KChoice) -> Result<Self> {
        Self::build_of(
            &Pager::in_memory(u64::MAX),
            &text,
            &Symbols::default(),
            None,
            Blueprint::plain(k),
        )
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
        let chore = self.chore(u64::MAX);
        if self.segments.is_none() && self.prefers_rebuild(splice.size())
            || matches!(chore, Some(Chore::Rebuild))
        {
            *self = Self::build(
                &self.pager,
                &spliced(self.input()?, [&splice], &Pager::in_memory(u64::MAX))?,
                self.blueprint(),
            )?;
            return Ok(());
        } else if let Some(Chore::Partial(mending)) = chore {
            *self = self.mended(mending, u64::MAX)?;
        }
        self.patch(&splice)
    }

    pub(crate) fn documents(&self) -> Option<&Documents> {
        self.documents.as_ref()
    }

    /// A snapshot of its text.
    pub(crate) fn input(&self) -> Result<Input> {
        Ok(Input {
            bytes: Arc::new(self.clone()),
            symbols: self.symbols()?,
            roster: self.documents().map(Documents::roster),
        })
    }

    /// Plain or compact.
    pub(crate) fn layout(&self) -> Layout {
        if self.segments.is_some() { Layout::Compact } else { Layout::Plain }
    }

    #[inline]
    pub(crate) fn segments(&self) -> &[Segment] {
        self.segments.as_ref().map_or(&[], Segments::all)
    }

    /// Of all its pages.
    pub(crate) fn footprint(&self) -> Footprint {
        let blocks = self.blocks.trees(Offset(0)).into_iter().map(|(tree, _)| tree.footprint());
        let segments = self.segments.as_ref().map(Segments::footprint).unwrap_or_default();
        self.documents().map(Documents::footprint).unwrap_or_default()
            + self.text.heap().footprint()
            + self.words.footprint()
            + segments
            + blocks.sum()
            + self.twin.as_ref().map(|twin| twin.footprint()).unwrap_or_default()
    }

    pub(crate) fn symbols(&self) -> Result<Symbols> {
        let tokenizer = self.tokenizer().map(TokenizerFile::read).transpose()?;
        Ok(Symbols { width: self.width(), tokenizer })
    }

    pub(crate) fn tokenizer(&self) -> Option<&TokenizerFile> {
        self.tokenizer.as_deref()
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
            + self.segments.as_ref().map_or(0, Segments::node_bytes)
            + blocks.sum::<u64>()
            + documents
            + self.twin.as_ref().map_or(0, |twin| twin.node_bytes())
    }

    /// The parts of that which a copy may share, each with a number that a copy then has for it too, and its bytes.
    /// The tables of the heap, the segments and the documents hardly change, so they count in equal slices.
    pub(crate) fn shareable_nodes(&self) -> Vec<(usize, u64)> {
        const SLICE_BYTES: u64 = 4 << 10;
        let both = || [Some(self), self.twin.as_deref()].into_iter().flatten();
        let tables = both().map(|it| {
            it.text.heap().node_bytes()
                + it.segments.as_ref().map_or(0, Segments::node_bytes)
                + it.documents().map_or(0, Documents::node_bytes)
        });
        let slices =
            (0..tables.sum::<u64>() / SLICE_BYTES).map(|slice| (slice as usize, SLICE_BYTES));
        both().flat_map(|it| it.words.node_sizes()).chain(slices).collect()
    }

    pub(crate) fn clusters(&self) -> Clusters {
        self.clusters
    }

    pub(crate) fn shape(&self) -> Shape {
        *self.text.heap().shape()
    }

    #[inline]
    fn suffix_array(&self) -> SuffixArray<'_> {
        SuffixArray {
            text: &self.text,
            words: Lexicon::new(&self.text, &self.words, self.segments()),
        }
    }
}

impl SymbolStream for Index {
    fn size(&self) -> u64 {
        self.byte_length()
    }

    fn read_to(&self, stretch: Range<u64>, out: &mut Vec<u8>) -> Result<()> {
        let known = out.len();
        self.text.read(Offset(stretch.start), stretch.end - stretch.start, out)?;
        self.width().flip(&mut out[known..]);
        Ok(())
    }
}
