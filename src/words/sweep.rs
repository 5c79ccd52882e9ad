//! Routing a large change in bulk: its words are sorted as a build sorts them, on every core, and
//! then meet the leaves in order. Neighbours share their way down, and most of their search.

use super::{
    Probe, WordTree,
    delta::Delta,
    partition::sort_in_parts,
    refine::Words,
    routing::{FromHeap, Routed, WordSource},
};
use crate::{
    error::Result,
    pages::{Guard, pin, prefetch},
    position::Handle,
    text::{Heap, Span},
    work::ordering::partition_point,
};

const STRIDE_BITS: u32 = if cfg!(test) { 2 } else { 8 };

/// Spans of the heap side by side, each with the further bytes that its last word needs.
#[derive(Default)]
struct GatheredSpans {
    bytes: Vec<u8>,
    /// Each with its offset in the bytes, and whether it is added.
    spans: Vec<(usize, Span, bool)>,
    /// For each stride of the bytes, the span in which it starts.
    first_spans: Vec<u32>,
}

/// The words at some offsets of gathered bytes.
struct SortedWords<'a> {
    words: Words<'a>,
    offsets: Vec<usize>,
}

impl GatheredSpans {
    fn push(&mut self, span: Span, is_added: bool, heap: &Heap) -> Result<()> {
        self.spans.push((self.bytes.len(), span, is_added));
        heap.read(span.first, span.length + heap.overlap(), &mut self.bytes)?;
        let strides = self.bytes.len().div_ceil(1 << STRIDE_BITS);
        self.first_spans.resize(strides, self.spans.len() as u32 - 1);
        Ok(())
    }

    /// None if no word of the change starts there.
    #[inline]
    fn delta_at(&self, offset: usize) -> Option<Delta> {
        let mut number = self.first_spans[offset >> STRIDE_BITS] as usize;
        while self.spans.get(number + 1).is_some_and(|next| next.0 <= offset) {
            number += 1;
        }
        let (start, span, is_added) = self.spans[number];
        let within = (offset - start) as u64;
        (within < span.length).then(|| Delta::new(span.first + within, is_added))
    }
}

impl WordSource for SortedWords<'_> {
    #[inline]
    fn prefetch(&self, index: usize, _: Delta, _: &Heap, _: &Guard) {
        let word = self.words.at(self.offsets[index]);
        prefetch(word.as_ptr());
        prefetch(word.as_ptr().wrapping_add(31));
    }

    #[inline]
    fn probe<'a>(
        &'a self,
        index: usize,
        delta: Delta,
        heap: &'a Heap,
        guard: &'a Guard,
    ) -> Result<Probe<'a>> {
        Ok(Probe::known_word(heap, delta.handle(), self.words.at(self.offsets[index]), guard))
    }
}

impl WordTree {
    /// The spans are in the order of their handles, each with whether it is added.
    pub(super) fn sweep(&self, heap: &Heap, spans: &[(Span, bool)]) -> Result<Vec<Routed>> {
        let width = heap.width();
        let (mut gathered, mut short) = (GatheredSpans::default(), Vec::new());
        gathered
            .bytes
            .reserve(spans.iter().map(|(span, _)| (span.length + heap.k()) as usize).sum());
        for &(span, is_added) in spans {
            // The sort would take the padding of the text's last words for bytes.
            let is_whole = |word: u64| {
                Ok(heap.word_length(span.first + width.span(word), &pin())? == heap.k())
            };
            let last = width.count(span.length.saturating_sub(heap.k()))..width.count(span.length);
            let whole = width.span(partition_point(last, is_whole)?);
            let rest = Span { first: span.first + whole, length: span.length - whole };
            short.extend(rest.handles(width).map(|handle| Delta::new(handle, is_added)));
            gathered.push(Span { length: whole, ..span }, is_added, heap)?;
        }
        let words = Words { text: &gathered.bytes, k: heap.k() as usize, width };
        let mut parts = sort_in_parts(words, u64::MAX, |sorted| {
            let (mut offsets, mut deltas) =
                (Vec::with_capacity(sorted.len()), Vec::with_capacity(sorted.len()));
            for &Handle(offset) in sorted {
                if let Some(delta) = gathered.delta_at(offset as usize) {
                    offsets.push(offset as usize);
                    deltas.push(delta);
                }
            }
            self.route_all(heap, deltas, true, &SortedWords { words, offsets })
        })?;
        parts.push(self.route_all(heap, short, false, &FromHeap)?);
        Ok(parts)
    }
}
