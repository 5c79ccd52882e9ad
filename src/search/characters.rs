//! Keeping a deletion from cutting a character in two.

use std::ops::Range;

use super::Searcher;
use crate::{error::Result, position::Offset, work::interrupt};

const CHUNK_BYTES: u64 = if cfg!(test) { 7 } else { 1 << 20 };

impl Searcher<'_> {
    /// Shrinks those of some ascending stretches that lie in documents of UTF-8.
    pub fn in_whole_characters(
        &self,
        mut stretches: Vec<Range<Offset>>,
    ) -> Result<Vec<Range<Offset>>> {
        let text = self.suffixes.text;
        let mut checked: Option<(Range<Offset>, bool)> = None;
        for stretch in &mut stretches {
            interrupt::check()?;
            let document = self.extent(stretch.start)?;
            let is_inside_character = |at: Offset| {
                Ok(at < document.end && text.byte(at)?.is_some_and(|it| it & 0xc0 == 0x80))
            };
            if !is_inside_character(stretch.start)? && !is_inside_character(stretch.end)? {
                continue;
            }
            let is_utf_8 = match checked.take().filter(|known| known.0 == document) {
                Some((_, is_utf_8)) => is_utf_8,
                None => self.is_utf_8(document.clone())?,
            };
            while is_utf_8 && !stretch.is_empty() && is_inside_character(stretch.start)? {
                stretch.start += 1;
            }
            while is_utf_8 && !stretch.is_empty() && is_inside_character(stretch.end)? {
                stretch.end = stretch.end - 1;
            }
            checked = Some((document, is_utf_8));
        }
        stretches.retain(|stretch| !stretch.is_empty());
        Ok(stretches)
    }

    fn is_utf_8(&self, Range { mut start, end }: Range<Offset>) -> Result<bool> {
        let mut bytes = Vec::new();
        while start < end {
            let length = CHUNK_BYTES.min(end - start);
            bytes.clear();
            self.suffixes.text.read(start, length, &mut bytes)?;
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
