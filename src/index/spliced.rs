//! A text as some edits leave it, read without being written out.
//!
//! An edit is three parts: what it keeps before it, its bytes, and what it keeps after it. Those of
//! two edits are composed in one pass, and those of m edits by halves, in O(m log m).

use std::{ops::Range, sync::Arc};

use super::Splice;
use crate::{
    documents::{Documents, Input, SymbolStream},
    error::Result,
    pages::Pager,
};

#[derive(Clone, Copy)]
struct SplicedPart {
    /// Whether it is of the edits' bytes, and not of the text before them.
    is_new: bool,
    start: u64,
    length: u64,
}

struct Spliced {
    old: Arc<dyn SymbolStream>,
    new: Arc<dyn SymbolStream>,
    /// Each with the offset at which it ends.
    parts: Vec<(u64, SplicedPart)>,
}

/// Gathers the edits to a text. It holds a few numbers for each, and none of their bytes.
pub(crate) struct Splicer {
    input: Input,
    documents: Option<Documents>,
    length: u64,
    /// The parts of 1, 2, 4, … edits, the earliest first, each with that number.
    levels: Vec<(u64, Vec<SplicedPart>)>,
}

/// The parts of `later`, with what it keeps of the text that `earlier` makes put in those terms.
fn composed(earlier: &[SplicedPart], later: &[SplicedPart]) -> Vec<SplicedPart> {
    let (mut parts, mut next, mut passed) = (Vec::<SplicedPart>::new(), 0, 0);
    let mut push = |part: SplicedPart| match parts.last_mut() {
        Some(last) if (last.is_new, last.start + last.length) == (part.is_new, part.start) => {
            last.length += part.length
        }
        _ => parts.extend((part.length > 0).then_some(part)),
    };
    for &SplicedPart { is_new, mut start, length } in later {
        let end = start + length;
        if is_new {
            push(SplicedPart { is_new, start, length });
        }
        while !is_new && start < end {
            while passed + earlier[next].length <= start {
                (passed, next) = (passed + earlier[next].length, next + 1);
            }
            let (part, skipped) = (earlier[next], start - passed);
            let length = (part.length - skipped).min(end - start);
            push(SplicedPart { start: part.start + skipped, length, ..part });
            start += length;
        }
    }
    parts
}

impl Splicer {
    /// The documents' pages go to `scratch`.
    pub fn new(input: Input, scratch: &Arc<Pager>) -> Result<Self> {
        let documents = input
            .roster
            .as_ref()
            .map(|it| Documents::new(it, &*input.bytes, input.width(), scratch, true));
        let (documents, length) = (documents.transpose()?, input.len());
        let levels = vec![(u64::MAX, vec![SplicedPart { is_new: false, start: 0, length }])];
        Ok(Self { input, documents, length, levels })
    }

    /// The splice inserts that stretch of the new bytes, whatever it holds itself.
    pub fn add(&mut self, splice: &Splice, new: Range<u64>) -> Result<()> {
        let inserted = new.end - new.start;
        splice.begin_with(inserted, self.length, self.input.width(), self.documents.as_mut())?;
        let end = splice.offset + splice.length;
        let mut parts = vec![
            SplicedPart { is_new: false, start: 0, length: splice.offset },
            SplicedPart { is_new: true, start: new.start, length: inserted },
            SplicedPart { is_new: false, start: end, length: self.length - end },
        ];
        self.length = self.length - splice.length + inserted;
        let mut edits = 1;
        while let Some((_, earlier)) = self.levels.pop_if(|level| level.0 == edits) {
            (parts, edits) = (composed(&earlier, &parts), 2 * edits);
        }
        self.levels.push((edits, parts));
        Ok(())
    }

    /// `new` has all that the edits insert.
    pub fn finish(self, new: Arc<dyn SymbolStream>) -> Input {
        let Input { bytes: old, symbols, .. } = self.input;
        let levels = self.levels.into_iter().rev().map(|level| level.1);
        let parts = levels.reduce(|later, earlier| composed(&earlier, &later)).unwrap_or_default();
        let ends = parts.into_iter().scan(0, |end, part| {
            *end += part.length;
            Some((*end, part))
        });
        let roster = self.documents.as_ref().map(Documents::roster);
        Input { bytes: Arc::new(Spliced { old, new, parts: ends.collect() }), symbols, roster }
    }
}

impl SymbolStream for Spliced {
    fn size(&self) -> u64 {
        self.parts.last().map_or(0, |last| last.0)
    }

    fn read_to(&self, Range { mut start, end }: Range<u64>, out: &mut Vec<u8>) -> Result<()> {
        let mut next = self.parts.partition_point(|it| it.0 <= start);
        while start < end {
            let (part_end, part) = self.parts[next];
            let (first, length) =
                (part.start + part.length - (part_end - start), part_end.min(end) - start);
            if part.is_new { &self.new } else { &self.old }.read_to(first..first + length, out)?;
            (start, next) = (start + length, next + 1);
        }
        Ok(())
    }
}

/// For edits that are in memory.
pub(crate) fn spliced<'a>(
    input: Input,
    edits: impl IntoIterator<Item = &'a Splice>,
    scratch: &Arc<Pager>,
) -> Result<Input> {
    let mut edits = edits.into_iter().peekable();
    if edits.peek().is_none() {
        return Ok(input);
    }
    let (mut splicer, mut new) = (Splicer::new(input, scratch)?, Vec::new());
    for splice in edits {
        splicer.add(splice, new.size()..new.size() + splice.bytes.size())?;
        new.extend_from_slice(&splice.bytes);
    }
    Ok(splicer.finish(Arc::new(new)))
}
