//! A text as some edits leave it, read without being written out or indexed.

use std::{ops::Range, sync::Arc};

use super::{Index, Rope, Splice, Strip};
use crate::{
    documents::{Documents, Input, SymbolStream},
    error::Result,
    pages::Pager,
    symbols::{Symbols, Width},
};

/// A text whose bytes and documents can be read anywhere, and that need have no index.
#[derive(Clone)]
pub(crate) struct Manuscript {
    pub bytes: Arc<dyn SymbolStream>,
    pub symbols: Symbols,
    pub documents: Option<Documents>,
}

pub(crate) struct Spliced {
    old: Arc<dyn SymbolStream>,
    new: Arc<dyn SymbolStream>,
    /// Each with the offset at which it ends.
    strips: Vec<(u64, Strip)>,
}

/// Gathers the edits to a text. It holds a few numbers for each, and none of their bytes.
pub(crate) struct Splicer {
    text: Manuscript,
    rope: Rope,
}

impl Manuscript {
    /// It reads a collection once, and the documents' pages go to `scratch`.
    pub fn new(input: Input, scratch: &Arc<Pager>) -> Result<Self> {
        let documents = input
            .roster
            .as_ref()
            .map(|it| Documents::new(it, &*input.bytes, input.width(), scratch, true));
        Ok(Self { documents: documents.transpose()?, bytes: input.bytes, symbols: input.symbols })
    }

    pub fn of_index(index: &Index) -> Result<Self> {
        Ok(Self {
            bytes: Arc::new(index.clone()),
            symbols: index.symbols()?,
            documents: index.documents().cloned(),
        })
    }

    pub fn width(&self) -> Width {
        self.symbols.width
    }

    pub fn into_input(self) -> Input {
        Input {
            bytes: self.bytes,
            symbols: self.symbols,
            roster: self.documents.as_ref().map(Documents::roster),
        }
    }
}

impl Splicer {
    pub fn new(text: Manuscript) -> Self {
        Self { rope: Rope::new(text.bytes.size()), text }
    }

    /// The splice inserts that stretch of the new bytes, whatever it holds itself.
    pub fn add(&mut self, splice: &Splice, new: Range<u64>) -> Result<()> {
        splice.begin_with(
            new.end - new.start,
            self.rope.len(),
            self.text.width(),
            self.text.documents.as_mut(),
        )?;
        self.rope.splice(splice.offset..splice.offset + splice.length, new);
        Ok(())
    }

    /// `new` has all that the edits insert.
    pub fn finish(self, new: Arc<dyn SymbolStream>) -> Manuscript {
        let strips = self.rope.strips(0..self.rope.len());
        Manuscript { bytes: Arc::new(Spliced::new(self.text.bytes, new, &strips)), ..self.text }
    }
}

impl Spliced {
    pub fn new(old: Arc<dyn SymbolStream>, new: Arc<dyn SymbolStream>, strips: &[Strip]) -> Self {
        let ends = strips.iter().scan(0, |end, &strip| {
            *end += strip.length;
            Some((*end, strip))
        });
        Self { old, new, strips: ends.collect() }
    }
}

impl SymbolStream for Spliced {
    fn size(&self) -> u64 {
        self.strips.last().map_or(0, |last| last.0)
    }

    fn read_to(&self, Range { mut start, end }: Range<u64>, out: &mut Vec<u8>) -> Result<()> {
        let mut next = self.strips.partition_point(|it| it.0 <= start);
        while start < end {
            let (strip_end, strip) = self.strips[next];
            let (first, length) =
                (strip.span().end - (strip_end - start), strip_end.min(end) - start);
            if strip.is_new { &self.new } else { &self.old }.read_to(first..first + length, out)?;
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
    let (mut splicer, mut new) = (Splicer::new(Manuscript::new(input, scratch)?), Vec::new());
    for splice in edits {
        splicer.add(splice, new.size()..new.size() + splice.bytes.size())?;
        new.extend_from_slice(&splice.bytes);
    }
    Ok(splicer.finish(Arc::new(new)).into_input())
}
