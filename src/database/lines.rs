//! Searching line by line, as ripgrep does, and the lines in which other hits lie.

use std::{ops::Range, sync::Arc};

use super::{Document, Hit, Stream, Text};
use crate::{
    error::{ErrorKind, Result, error},
    operations::{
        Expression, FirstLines, LineCount, LinePage, LinesAt, LinesOfDocument, MoreLines,
    },
    search::LineOptions,
};

const HITS_PER_REQUEST: usize = 256;

/// One line of a document.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Line {
    /// The document that holds it.
    pub document: Arc<Document>,
    /// Its number within that, from 1.
    pub number: u64,
    /// Its bytes, without its line feed.
    pub bytes: Vec<u8>,
    /// Where in those the matches lie. A line of context has none.
    pub matches: Vec<Range<usize>>,
    /// Whether the first of them is the rest of a match that began on an earlier line.
    pub is_continued: bool,
}

impl LinesOfDocument {
    fn lines(&self) -> Option<Vec<Line>> {
        let (mut numbers, mut start) = (&self.numbers[..], 0);
        let lines = memchr::memchr_iter(b'\n', &self.text).map(|end| {
            let (&[number, is_continued, count], rest) = numbers.split_first_chunk()?;
            let bounds;
            (bounds, numbers) = rest.split_at_checked(2 * count as usize)?;
            Some(Line {
                document: self.count.document.clone(),
                number,
                bytes: self.text[std::mem::replace(&mut start, end + 1)..end].into(),
                matches: bounds.chunks(2).map(|it| it[0] as usize..it[1] as usize).collect(),
                is_continued: is_continued == 1,
            })
        });
        lines.collect()
    }
}

impl Text {
    /// The lines that match any of the patterns, with their context, in order: what ripgrep finds in
    /// the same files. `^` and `$` hold at each line, and no match crosses a line's end.
    ///
    /// It reads only the lines that hold a literal which a match needs, and scans the text on every
    /// core if none is rare. Fails with `Syntax` for a malformed pattern, glob or type.
    ///
    /// ```
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let database = suffixd::Database::open(folder.path())?;
    /// let script = database.set("script", "x = 1;\nimport os\n")?;
    /// let line = script.grep(&["^import"], &Default::default())?.next().unwrap()?;
    /// assert_eq!((line.number, &line.bytes[..]), (2, &b"import os"[..]));
    /// # Ok::<(), suffixd::Error>(())
    /// ```
    pub fn grep(
        &self,
        patterns: &[impl AsRef<str>],
        options: &LineOptions,
    ) -> Result<Stream<Line>> {
        if options.newest_first {
            return self
                .newest_lines(patterns.iter().map(|it| it.as_ref().into()).collect(), options);
        }
        let mut rows = self.search_lines(patterns, options, false)?;
        Ok(Stream::of_pages(move || {
            let lines = |row: LinesOfDocument| {
                row.lines().ok_or_else(|| error!(Io, "the daemon's lines do not fit their numbers"))
            };
            rows.next().map(|row| lines(row?)).transpose()
        }))
    }

    /// How many such lines each document has, for those that have any. It costs less than listing
    /// them, and with a `max_count` of 1 it stops at each document's first.
    pub fn grep_counts(
        &self,
        patterns: &[impl AsRef<str>],
        options: &LineOptions,
    ) -> Result<Stream<LineCount>> {
        let mut rows = self.search_lines(patterns, options, true)?.peekable();
        Ok(Stream::of_pages(move || {
            let Some(LinesOfDocument { count: mut all, .. }) = rows.next().transpose()? else {
                return Ok(None);
            };
            let offset = all.document.offset;
            // Without its later pages, a count would be too low.
            while let Some(more) =
                rows.next_if(|it| it.as_ref().map_or(true, |it| it.count.document.offset == offset))
            {
                let more = more?.count;
                (all.lines, all.matches) = (all.lines + more.lines, all.matches + more.matches);
            }
            Ok(Some(vec![all]))
        }))
    }

    fn search_lines(
        &self,
        patterns: &[impl AsRef<str>],
        options: &LineOptions,
        counts_only: bool,
    ) -> Result<Stream<LinesOfDocument>> {
        let mut patterns = patterns.iter().map(|it| Expression(it.as_ref().into()));
        let pattern =
            patterns.next().ok_or_else(|| error!(Syntax, "a search for lines needs a pattern"))?;
        let (text, searches) = (self.snapshot()?, self.own_searches()?);
        let first = FirstLines {
            with_records: text.info()?.has_fields(),
            pattern,
            alternatives: patterns.collect(),
            options: options.clone(),
            counts_only,
        };

        let LinePage { mut cursor, documents } = text.ask_with(searches.as_ref(), &first)?;
        if cursor == 0 {
            return Ok(Stream::of_all(documents));
        }
        let mut first_page = Some(documents);
        let pages = Stream::of_pages(move || {
            if first_page.is_some() || cursor == 0 {
                return Ok(first_page.take());
            }
            let page = text.ask_with(searches.as_ref(), &MoreLines { cursor })?;
            cursor = page.cursor;
            Ok(Some(page.documents))
        });
        Ok(pages.read_ahead())
    }

    /// The line in which each hit starts, with the hit as its match. The hits must be those of this
    /// [snapshot](Text::snapshot). It reads only those lines, and about two pages for each.
    pub fn lines_of(&self, mut hits: Stream<Hit>) -> Stream<Line> {
        let text = self.clone();
        Stream::of_pages(move || {
            let some = hits.by_ref().take(HITS_PER_REQUEST).collect::<Result<Vec<Hit>>>()?;
            (!some.is_empty()).then(|| text.lines_at(&some)).transpose()
        })
    }

    fn lines_at(&self, hits: &[Hit]) -> Result<Vec<Line>> {
        let found = self.ask(&LinesAt { offsets: hits.iter().map(|hit| hit.offset).collect() });
        if hits.len() > 1 && found.as_ref().is_err_and(|cause| cause.kind() == ErrorKind::Limit) {
            let (first, second) = hits.split_at(hits.len() / 2);
            return Ok([self.lines_at(first)?, self.lines_at(second)?].concat());
        }
        let line = |(hit, (number, place, bytes)): (&Hit, (u64, u64, Vec<u8>))| Line {
            document: hit.document.clone(),
            number,
            matches: std::iter::once(
                place as usize..bytes.len().min((place + hit.length) as usize),
            )
            .collect(),
            bytes,
            is_continued: false,
        };
        Ok(hits.iter().zip(found?).map(line).collect())
    }
}
