//! Keeping a deletion from cutting a character in two.

use std::ops::Range;

use crate::{error::Result, position::Offset, search::Searcher, work::interrupt};

const CHUNK_BYTES: u64 = if cfg!(test) { 7 } else { 1 << 20 };

pub(super) struct WholeCharacters<'a> {
    searcher: Searcher<'a>,
    /// The latest document that had to be read, and whether it is UTF-8.
    checked: Option<(Range<Offset>, bool)>,
}

impl<'a> WholeCharacters<'a> {
    pub fn new(searcher: Searcher<'a>) -> Self {
        Self { searcher, checked: None }
    }

    /// The stretch, shrunk if it lies in a document of UTF-8. Stretches must come in order.
    pub fn within(&mut self, mut stretch: Range<Offset>) -> Result<Range<Offset>> {
        interrupt::check()?;
        let text = self.searcher.suffixes.text;
        let goes_on = |at: Offset| Ok(text.byte(at)?.is_some_and(|it| it & 0xc0 == 0x80));
        if !goes_on(stretch.start)? && !goes_on(stretch.end)? {
            return Ok(stretch);
        }
        let document = self.searcher.extent(stretch.start)?;
        let is_utf_8 = match self.checked.take().filter(|known| known.0 == document) {
            Some((_, is_utf_8)) => is_utf_8,
            None => self.is_utf_8(document.clone())?,
        };
        while is_utf_8 && !stretch.is_empty() && goes_on(stretch.start)? {
            stretch.start += 1;
        }
        while is_utf_8 && !stretch.is_empty() && stretch.end < document.end && goes_on(stretch.end)?
        {
            stretch.end = stretch.end - 1;
        }
        self.checked = Some((document, is_utf_8));
        Ok(stretch)
    }

    fn is_utf_8(&self, Range { mut start, end }: Range<Offset>) -> Result<bool> {
        let mut bytes = Vec::new();
        while start < end {
            let length = CHUNK_BYTES.min(end - start);
            bytes.clear();
            self.searcher.suffixes.text.read(start, length, &mut bytes)?;
            start += match str::from_utf8(&bytes) {
                Ok(_) => length,
                Err(cut) if cut.error_len().is_none() && start + length < end => {
                    cut.valid_up_to() as u64
                }
                Err(_) => return Ok(false),
            };
        }
        Ok(true)
    }
}
