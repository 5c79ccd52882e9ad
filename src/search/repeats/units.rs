//! Shrinking what a dedup deletes to whole words, lines or documents, and to the documents that are chosen.

use std::{fmt, ops::Range, str::FromStr};

use crate::{
    documents::StoredDocument,
    error::{Error, Result, error, quoted},
    position::Offset,
    search::Searcher,
    work::interrupt,
};

const CHUNK_BYTES: u64 = if cfg!(test) { 3 } else { 256 };

/// Where a dedup may cut. With any but `Byte`, it also removes a document of which it leaves only space.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Unit {
    /// Between any two characters, or tokens.
    #[default]
    Byte,
    /// Only at the space between words, so that it makes no new word.
    Word,
    /// Only at the ends of lines.
    Line,
    /// It removes the documents that are repeats throughout, and changes no other.
    Document,
}

/// A stretch in bytes. If it is a whole document, it has the separator too.
pub(crate) struct Deletion {
    pub stretch: Range<Offset>,
    pub document: Option<StoredDocument>,
}

pub(super) struct WholeUnits<'a> {
    searcher: Searcher<'a>,
    unit: Unit,
    visit: &'a mut dyn FnMut(Deletion) -> Result<()>,
    /// Of the latest stretch: its document, that in bytes, and how far that is settled.
    document: Option<StoredDocument>,
    extent: Range<Offset>,
    reached: Offset,
    /// Its deletions, for as long as they have left nothing of it but space.
    withheld: Option<Vec<Range<Offset>>>,
}

impl fmt::Display for Unit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

/// `byte`, `word`, `line` or `document`, in either case. Any other word fails with `Syntax`.
impl FromStr for Unit {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let mut all = [Self::Byte, Self::Word, Self::Line, Self::Document].into_iter();
        all.find(|unit| unit.to_string().eq_ignore_ascii_case(name)).ok_or_else(|| {
            error!(
                Syntax,
                "the unit must be byte, word, line or document, not {}",
                quoted(name.as_bytes())
            )
        })
    }
}

impl<'a> WholeUnits<'a> {
    pub fn new(
        searcher: Searcher<'a>,
        unit: Unit,
        visit: &'a mut dyn FnMut(Deletion) -> Result<()>,
    ) -> Self {
        Self {
            searcher,
            unit,
            visit,
            document: None,
            extent: Offset(0)..Offset(0),
            reached: Offset(0),
            withheld: None,
        }
    }

    /// Stretches must come in order, each within one document.
    pub fn take(&mut self, stretch: Range<Offset>) -> Result<()> {
        let Searcher { suffixes, documents, subset } = self.searcher;
        if stretch.is_empty() {
            return Ok(());
        } else if self.unit == Unit::Byte && subset.is_none() {
            return (self.visit)(Deletion { stretch, document: None });
        } else if stretch.start >= self.extent.end {
            self.finish()?;
            let start = Offset(suffixes.text.width().count(stretch.start.0));
            self.document = documents.map_or(Ok(None), |all| all.at(start))?;
            self.extent = self.searcher.extent(stretch.start)?;
            self.reached = self.extent.start;
            self.withheld = (self.unit != Unit::Byte && self.document.is_some()).then(Vec::new);
        }
        let is_chosen =
            subset.zip(self.document).is_none_or(|(subset, it)| subset.contains(it.slot));
        let whole = if is_chosen { self.shrunk(stretch)? } else { None };
        let Some(stretch) = whole.filter(|it| !it.is_empty()) else { return Ok(()) };
        self.keep_until(stretch.start)?;
        self.reached = stretch.end;
        match &mut self.withheld {
            Some(withheld) => withheld.push(stretch),
            None => (self.visit)(Deletion { stretch, document: None })?,
        }
        Ok(())
    }

    /// Ends the latest document.
    pub fn finish(&mut self) -> Result<()> {
        if self.withheld.as_ref().is_some_and(|it| !it.is_empty()) {
            self.keep_until(self.extent.end)?;
        }
        if self.withheld.take().is_some_and(|it| !it.is_empty()) {
            let stretch =
                self.extent.start..self.extent.end + self.searcher.suffixes.text.width().bytes();
            (self.visit)(Deletion { stretch, document: self.document })?;
        }
        Ok(())
    }

    fn keep_until(&mut self, end: Offset) -> Result<()> {
        if self.withheld.is_some()
            && self.find(self.reached..end, false, |byte| !byte.is_ascii_whitespace())?.is_some()
        {
            let mut withheld = self.withheld.take().into_iter().flatten();
            withheld.try_for_each(|stretch| (self.visit)(Deletion { stretch, document: None }))?;
        }
        Ok(())
    }

    /// The first or the last of the bytes that are wanted.
    fn find(
        &self,
        mut stretch: Range<Offset>,
        is_back: bool,
        is_wanted: impl Fn(&u8) -> bool,
    ) -> Result<Option<Offset>> {
        let mut bytes = Vec::new();
        while !stretch.is_empty() {
            interrupt::check()?;
            let length = CHUNK_BYTES.min(stretch.end - stretch.start);
            let start = if is_back { stretch.end - length } else { stretch.start };
            bytes.clear();
            self.searcher.suffixes.text.read(start, length, &mut bytes)?;
            if let Some(place) = if is_back {
                bytes.iter().rposition(&is_wanted)
            } else {
                bytes.iter().position(&is_wanted)
            } {
                return Ok(Some(start + place as u64));
            }
            stretch = if is_back { stretch.start..start } else { start + length..stretch.end };
        }
        Ok(None)
    }

    /// The whole units within it, each with the one byte that ends it, or the two of a line's CR LF.
    fn shrunk(&self, Range { start, end }: Range<Offset>) -> Result<Option<Range<Offset>>> {
        let (extent, text) = (&self.extent, self.searcher.suffixes.text);
        let is_bound = match self.unit {
            Unit::Byte => return Ok(Some(start..end)),
            Unit::Document => return Ok((*extent == (start..end)).then_some(start..end)),
            Unit::Word => u8::is_ascii_whitespace,
            Unit::Line => |byte: &u8| *byte == b'\n',
        };
        let first = match start == extent.start {
            true => Some(start),
            false => self.find(start - 1..end, false, is_bound)?.map(|bound| bound + 1),
        };
        let Some(first) = first.map(|it| it.max(self.reached)) else { return Ok(None) };
        if end == extent.end {
            return Ok(Some(first..end));
        }
        // A bound that follows a bound ends nothing that is repeated, and a word does not take its line's end.
        let (last, next) = (text.byte(end - 1)?.unwrap_or(0), text.byte(end)?.unwrap_or(0));
        let taken = match (self.unit, next) {
            _ if is_bound(&last) || first >= end => Some(0),
            (Unit::Word, b'\r' | b'\n') => Some(0),
            (Unit::Line, b'\r') if end + 1 < extent.end && text.byte(end + 1)? == Some(b'\n') => {
                Some(2)
            }
            _ => is_bound(&next).then_some(1),
        };
        Ok(match taken {
            Some(taken) => Some(first..end + taken),
            None => self.find(first..end, true, is_bound)?.map(|bound| first..bound + 1),
        })
    }
}
