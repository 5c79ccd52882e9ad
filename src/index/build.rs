//! Indexing a whole text, in the layout that suits it.
//!
//! The plain layout sorts the text in memory. The compact one reads and sorts a segment at a time.

use std::sync::Arc;

use super::{
    Index, KChoice, Layout, auto_k::Estimate, check_k, editing::Editor, tokenizer::TokenizerFile,
};
use crate::{
    documents::{Documents, Input, Roster, SymbolStream},
    error::Result,
    pages::Pager,
    position::Offset,
    segments::{SegmentSizes, Segments},
    substring::WordBlock,
    symbols::{Symbols, Width},
    text::{PiecedText, Shape},
    words::{BuildBudget, Folding, WordTree},
};

/// A compact text's k is picked from this many evenly spread samples of this length.
const SAMPLES: u64 = 16;
const SAMPLE_BYTES: u64 = if cfg!(test) { 64 } else { 256 << 10 };
/// A text is very repetitive if most of its words of this many bytes or more occur this often.
const REPEATED_BYTES: u64 = 32;
const REPEATED_TIMES: u64 = 32;

/// How an index is to be built.
#[derive(Clone, Copy)]
pub(crate) struct Blueprint {
    pub shape: Shape,
    pub sizes: SegmentSizes,
    pub k: KChoice,
    /// `Auto` is plain, unless the text is very repetitive.
    pub layout: Layout,
    pub budget: BuildBudget,
}

impl Blueprint {
    pub fn plain(k: KChoice) -> Self {
        let (shape, sizes) = (Shape::STANDARD, SegmentSizes::STANDARD);
        Self { shape, sizes, k, layout: Layout::Plain, budget: BuildBudget::default() }
    }

    fn estimate(&self, stored: &[u8]) -> Estimate {
        let width = self.shape.width;
        match self.k {
            KChoice::Auto => Estimate::of_best_k(stored, width),
            KChoice::Fixed(k) => Estimate::new(stored, width.span(k), width),
        }
    }
}

/// As the heap would hold them.
fn samples_of(packed: &dyn SymbolStream, width: Width) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let stride = width.floor(packed.size() / SAMPLES).max(SAMPLE_BYTES);
    for start in (0..packed.size()).step_by(stride as usize) {
        packed.read_to(start..packed.size().min(start + SAMPLE_BYTES), &mut bytes)?;
    }
    width.flip(&mut bytes);
    Ok(bytes)
}

impl Index {
    /// For another like this one.
    pub(super) fn blueprint(&self) -> Blueprint {
        let sizes = self.segments.as_ref().map_or(SegmentSizes::STANDARD, Segments::sizes);
        Blueprint {
            shape: self.shape(),
            sizes,
            layout: self.layout(),
            ..Blueprint::plain(KChoice::Fixed(self.k()))
        }
    }

    pub(crate) fn build(pager: &Arc<Pager>, input: &Input, blueprint: Blueprint) -> Result<Self> {
        Self::build_of(pager, &*input.bytes, &input.symbols, input.roster.as_ref(), blueprint)
    }

    pub(super) fn build_of(
        pager: &Arc<Pager>,
        packed: &dyn SymbolStream,
        symbols: &Symbols,
        roster: Option<&Roster>,
        blueprint: Blueprint,
    ) -> Result<Self> {
        if let KChoice::Fixed(k) = blueprint.k {
            check_k(k)?;
        }
        symbols.width.count_whole(packed.size())?;
        let documents = roster.map(|it| {
            Documents::new(it, packed, symbols.width, pager, blueprint.budget.saves_text)
        });
        let mut index =
            Self::build_over(pager, packed, symbols, documents.transpose()?, blueprint)?;
        if let Some(roster) = roster.filter(|it| it.rules.is_folded) {
            let blueprint = Blueprint { layout: index.layout(), ..blueprint };
            index.twin = Some(Self::build_twin(pager, packed, roster, blueprint)?.into());
        }
        Ok(index)
    }

    pub(super) fn build_over(
        pager: &Arc<Pager>,
        packed: &dyn SymbolStream,
        symbols: &Symbols,
        documents: Option<Documents>,
        blueprint: Blueprint,
    ) -> Result<Self> {
        let (width, budget) = (symbols.width, blueprint.budget);
        let blueprint = Blueprint { shape: Shape { width, ..blueprint.shape }, ..blueprint };
        let shape = blueprint.shape;
        let tokenizer = symbols.tokenizer.as_ref();
        let tokenizer = tokenizer.map(|json| TokenizerFile::new(pager, shape, json)).transpose()?;
        let over = |bytes: &[u8], estimate: Estimate, segments| -> Result<Self> {
            let text = PiecedText::new(pager, shape, estimate.k, bytes, budget.saves_text)?;
            Ok(Self {
                words: WordTree::of_text(pager, text.heap(), bytes, budget)?,
                blocks: Arc::new(WordBlock::new(text.len())),
                text,
                segments,
                clusters: estimate.clusters,
                documents,
                tokenizer,
                twin: None,
                pager: pager.clone(),
            })
        };
        let mut known = None;
        if blueprint.layout != Layout::Compact {
            let mut bytes = packed.whole()?;
            if width.is_wide() {
                width.flip(bytes.to_mut());
            }
            let estimate = blueprint.estimate(&bytes);
            let is_repetitive =
                estimate.k >= REPEATED_BYTES && estimate.clusters.median >= REPEATED_TIMES;
            if blueprint.layout == Layout::Plain || !is_repetitive {
                return over(&bytes, estimate, None);
            }
            known = Some(estimate);
        }
        let estimate = known
            .map_or_else(|| samples_of(packed, width).map(|it| blueprint.estimate(&it)), Ok)?;
        let mut index = over(&[], estimate, Some(Segments::new(blueprint.sizes, packed.size())))?;
        index.edit(Folding::Prompt, budget.sort_bytes, |editor: &mut Editor| {
            editor.saves_pages = Some(budget.saves_pages);
            editor.freeze(Offset(0), 0, packed, 0..packed.size())
        })?;
        Ok(index)
    }
}
