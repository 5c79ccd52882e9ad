//! A hierarchy of blocks over the text, each with a k-words tree of the words that start in it.
//!
//! Any range is O(log n) whole blocks and two short edges. A block's tree is made when a range
//! first needs it. From then on edits keep it current, and its pages are cached like any others.
//! Edits never split a block: a query that meets an overgrown one does, which Ω(its length) edits
//! have paid for.

use std::{ops::Range, sync::Arc};

use serde::{Deserialize, Serialize};

use crate::{
    error::{Result, ensure},
    pages::Pager,
    position::{Handle, Offset},
    text::{Heap, Patch, PiecedText, Shape, Span},
    words::{Baseline, Folding, Sorted, StoredWords, WordTree},
};

/// About what a word takes in the trees of three levels.
const BYTES_PER_WORD: u64 = 12;

#[derive(Clone)]
pub(crate) struct WordBlock {
    length: u64,
    words: Option<WordTree>,
    /// None, or all of it.
    children: Vec<Arc<WordBlock>>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct StoredBlock {
    length: u64,
    words: Option<StoredWords>,
    children: Vec<StoredBlock>,
}

/// A range, as blocks and the stretches that are left over.
#[derive(Default)]
pub(super) struct RangeParts<'a> {
    /// Each with the offset at which its block ends.
    pub trees: Vec<(&'a WordTree, Offset)>,
    pub edges: Vec<Range<Offset>>,
}

/// What a range has to do with a block.
enum Use<'a> {
    Nothing,
    Whole(&'a WordTree),
    Edge,
    Children,
    /// It lacks the tree or the children that the range needs.
    Unready,
}

/// The lengths of the children of a block.
fn divide(length: u64, shape: &Shape) -> impl Iterator<Item = u64> + use<> {
    let mut most = shape.block_bytes;
    while most * shape.block_fanout < length {
        most *= shape.block_fanout;
    }
    let parts = if length > 2 * shape.block_bytes { length.div_ceil(most) } else { 0 };
    let (width, symbols) = (shape.width, shape.width.count(length));
    let parts = parts.min(symbols);
    (0..parts).map(move |part| width.span(symbols / parts + u64::from(part < symbols % parts)))
}

impl WordBlock {
    pub fn new(length: u64) -> Self {
        Self { length, words: None, children: Vec::new() }
    }

    fn use_for(&self, start: Offset, range: &Range<Offset>, shape: &Shape) -> Use<'_> {
        let end = start + self.length;
        let is_whole = range.start <= start && end <= range.end;
        let largest = self.children.iter().map(|child| child.length).max();
        match &self.words {
            _ if start.max(range.start) >= end.min(range.end) => Use::Nothing,
            Some(words) if is_whole => Use::Whole(words),
            _ if self.length <= 2 * shape.block_bytes => Use::Edge,
            _ if largest.is_some_and(|it| 4 * it <= 3 * self.length) => Use::Children,
            _ => Use::Unready,
        }
    }

    /// Adds this block's share of `range` to `parts`. Returns false if it is not ready for that.
    pub(super) fn cover<'a>(
        &'a self,
        mut start: Offset,
        range: &Range<Offset>,
        shape: &Shape,
        parts: &mut RangeParts<'a>,
    ) -> bool {
        let end = start + self.length;
        match self.use_for(start, range, shape) {
            Use::Nothing => {}
            Use::Whole(words) => parts.trees.push((words, end)),
            Use::Edge => parts.edges.push(start.max(range.start)..end.min(range.end)),
            Use::Children => {
                return self.children.iter().all(|child| {
                    start += child.length;
                    child.cover(start - child.length, range, shape, parts)
                });
            }
            Use::Unready => return false,
        }
        true
    }

    /// Makes whatever `cover` needs for `range`. A block that is too long to sort in that memory is covered
    /// by its children.
    pub(super) fn prepare(
        &mut self,
        mut start: Offset,
        range: &Range<Offset>,
        text: &PiecedText,
        pager: &Arc<Pager>,
        sort_bytes: u64,
    ) -> Result<()> {
        let shape = text.heap().shape();
        let words = shape.width.count(self.length) as usize;
        if let Use::Unready | Use::Children = self.use_for(start, range, shape) {
            let is_whole = range.start <= start && start + self.length <= range.end;
            let fits = Sorted::bytes_for(self.length as usize) <= sort_bytes;
            let saves_pages = !pager.has_room_for(BYTES_PER_WORD * words as u64);
            // The lowest three levels come from one sort, so few queries have anything to make.
            if self.length <= shape.block_bytes * shape.block_fanout.pow(2) && fits && !saves_pages
            {
                let (sorted, handles) = sort(text, start, self.length)?;
                let offsets: Vec<u32> = (0..words).map(|index| sorted.get(index) as u32).collect();
                *self = Self::with_descendants(0, &offsets, &handles, text.heap(), pager)?;
            } else if is_whole && fits {
                let (sorted, handles) = sort(text, start, self.length)?;
                let entry = |index| handles.at(sorted.get(index));
                self.words = Some(WordTree::build(pager, text.heap(), words, saves_pages, entry)?);
                pager.make_room();
            } else if let Use::Unready = self.use_for(start, range, shape) {
                self.children = divide(self.length, shape).map(Self::new).map(Arc::new).collect();
            }
        }
        if let Use::Children = self.use_for(start, range, shape) {
            for child in &mut self.children {
                if !child.cover(start, range, shape, &mut RangeParts::default()) {
                    Arc::make_mut(child).prepare(start, range, text, pager, sort_bytes)?;
                }
                start += child.length;
            }
        }
        Ok(())
    }

    /// The block from `start` on whose words stand at `sorted`. Its children's keep that order.
    fn with_descendants(
        start: u32,
        sorted: &[u32],
        handles: &Handles,
        heap: &Heap,
        pager: &Arc<Pager>,
    ) -> Result<Self> {
        let length = heap.width().span(sorted.len() as u64);
        let entry = |index: usize| handles.at(sorted[index] as usize);
        let words = Some(WordTree::build(pager, heap, sorted.len(), false, entry)?);
        let (mut starts, mut lists, mut next) = (Vec::new(), Vec::new(), start);
        for length in divide(length, heap.shape()) {
            starts.push(next);
            lists.push(Vec::with_capacity(heap.width().count(length) as usize));
            next += length as u32;
        }
        for &offset in sorted.iter().filter(|_| !starts.is_empty()) {
            lists[starts.partition_point(|&start| start <= offset) - 1].push(offset);
        }
        let children = starts.into_iter().zip(lists).map(|(start, list)| {
            Self::with_descendants(start, &list, handles, heap, pager).map(Arc::new)
        });
        Ok(Self { length, words, children: children.collect::<Result<_>>()? })
    }

    /// The patch's start counts from this block's. New words all go to the block where it starts.
    pub fn apply(&mut self, heap: &Heap, patch: &Patch, folding: Folding) -> Result<()> {
        if let Some(words) = &mut self.words {
            words.apply(heap, std::slice::from_ref(patch), folding, 0)?;
        }
        let removed: u64 = patch.removed.iter().map(|span| span.length).sum();
        let (start, end, count) = (patch.start.0, patch.start.0 + removed, self.children.len());
        let (mut child_start, mut added) = (0, Some(patch.added));
        for (number, child) in (1..).zip(&mut self.children) {
            let child_end = child_start + child.length;
            let (from, to) = (start.max(child_start), end.min(child_end));
            let added = added.take_if(|_| start < child_end || number == count);
            if from < to || added.is_some() {
                let part = Patch {
                    start: Offset(from - child_start),
                    removed: stretch_of(&patch.removed, from - start..to - start),
                    added: added.unwrap_or(Span { length: 0, ..patch.added }),
                };
                Arc::make_mut(child).apply(heap, &part, folding)?;
            }
            child_start = child_end;
        }
        self.length = self.length - removed + patch.added.length;
        Ok(())
    }

    /// Each tree with the stretch of text whose words it holds.
    pub fn trees(&self, mut start: Offset) -> Vec<(&WordTree, Range<Offset>)> {
        let mut trees =
            Vec::from_iter(self.words.as_ref().map(|it| (it, start..start + self.length)));
        for child in &self.children {
            trees.extend(child.trees(start));
            start += child.length;
        }
        trees
    }

    /// Checks that the lengths add up, and to `length`.
    pub fn verify(&self, length: u64) -> Result<()> {
        let sum = self.children.iter().map(|child| child.length).reduce(u64::saturating_add);
        ensure!(
            [self.length, sum.unwrap_or(length)] == [length; 2],
            "a block has the wrong length"
        );
        self.children.iter().try_for_each(|child| child.verify(child.length))
    }

    pub fn save(&self) -> Result<StoredBlock> {
        Ok(StoredBlock {
            length: self.length,
            words: self.words.as_ref().map(|it| it.save(&mut Baseline::default())).transpose()?,
            children: self.children.iter().map(|child| child.save()).collect::<Result<_>>()?,
        })
    }

    pub fn open(stored: &StoredBlock, pager: &Arc<Pager>) -> Result<Self> {
        let children = stored.children.iter().map(|child| Self::open(child, pager).map(Arc::new));
        Ok(Self {
            length: stored.length,
            words: stored
                .words
                .as_ref()
                .map(|it| WordTree::open(it, pager))
                .transpose()?
                .map(|it| it.0),
            children: children.collect::<Result<_>>()?,
        })
    }
}

/// A stretch of the handles that `spans` list.
fn stretch_of(spans: &[Span], stretch: Range<u64>) -> Vec<Span> {
    let mut end = 0;
    let parts = spans.iter().filter_map(|span| {
        let start = end;
        end += span.length;
        let (from, to) = (start.max(stretch.start), end.min(stretch.end));
        (from < to).then(|| Span { first: span.first + (from - start), length: to - from })
    });
    parts.collect()
}

/// Where each piece of a stretch of text starts within it, and its first handle.
struct Handles(Vec<(usize, Handle)>);

impl Handles {
    #[inline]
    fn at(&self, offset: usize) -> Handle {
        let (start, first) = self.0[self.0.partition_point(|piece| piece.0 <= offset) - 1];
        first + (offset - start) as u64
    }
}

/// The words that start in a stretch of text, in the tree's order, as offsets within it.
fn sort(text: &PiecedText, start: Offset, length: u64) -> Result<(Sorted, Handles)> {
    let (heap, mut bytes, mut next) = (text.heap(), Vec::new(), 0);
    let reach = (length + heap.overlap()).min(text.end() - start);
    text.read(start, reach, &mut bytes)?;
    let pieces = text.spans(start, reach).map(|span| {
        next += span.length as usize;
        (next - span.length as usize, span.first)
    });
    let handles = Handles(pieces.collect());
    let mut sorted = Sorted::words(&bytes, heap.k(), heap.shape(), |at| handles.at(at))?;
    sorted.keep(|offset| offset < length as usize);
    Ok((sorted, handles))
}
