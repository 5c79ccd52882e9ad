//! Searching line by line, as ripgrep does, and the lines in which other hits lie.

use std::{ops::Range, sync::Arc};

use parking_lot::Mutex;

use super::{
    Document, Hit, Stream, Text,
    connection::{Request, request},
    replies::{FromReply, unexpected},
};
use crate::{
    engine::Entry,
    error::{ErrorKind, Result},
    search::{Case, LineOptions, Wanted},
    server::{Reply, lines_reply, start_line_search},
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

/// How much of one document matches.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LineCount {
    /// That document.
    pub document: Arc<Document>,
    /// The lines in which a match starts.
    pub lines: u64,
    /// The matches.
    pub matches: u64,
}

/// What one page of a search has of one document.
struct Row {
    count: LineCount,
    text: Vec<u8>,
    numbers: Vec<u64>,
}

impl FromReply for Row {
    fn from_reply(reply: Reply) -> Result<Self> {
        let [document, lines, matches, text, numbers] = <[Reply; 5]>::from_reply(reply)?;
        let Reply::Integers(numbers) = numbers else { return Err(unexpected(&numbers)) };
        let count = LineCount {
            document: Document::from_reply(document)?.into(),
            lines: u64::from_reply(lines)?,
            matches: u64::from_reply(matches)?,
        };
        Ok(Self { count, text: Vec::from_reply(text)?, numbers })
    }
}

impl Row {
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
        let mut rows = self.search_lines(patterns, options, Wanted::Lines)?;
        Ok(Stream::of_pages(move || {
            let lines =
                |row: Row| row.lines().ok_or_else(|| unexpected(&Reply::Integers(row.numbers)));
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
        let mut rows = self.search_lines(patterns, options, Wanted::Counts)?.peekable();
        Ok(Stream::of_pages(move || {
            let Some(Row { count: mut all, .. }) = rows.next().transpose()? else {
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
        wanted: Wanted,
    ) -> Result<Stream<Row>> {
        let patterns: Vec<&str> = patterns.iter().map(AsRef::as_ref).collect();
        let text = self.snapshot()?;
        let start = |entry: &Entry| start_line_search(&self.key, entry, &patterns, options, wanted);
        let search = Mutex::new(text.ask(|entry| start(entry).map(Some), |_| Ok(None))?);
        let first = lines_request(request!["SA.LINES", self.key], &patterns, options, wanted);
        let fetch = move |request: Request| -> Result<(u64, Vec<Row>)> {
            let local = |entry: &Entry| {
                let page =
                    search.lock().as_mut().map(|it| lines_reply(&text.key, entry, it, 1, u64::MAX));
                FromReply::from_reply(page.unwrap_or(Ok(Reply::Nil))?)
            };
            text.ask(local, |connection| connection.call(request))
        };
        let ((mut cursor, page), key) = (fetch(first)?, self.key.clone());
        if cursor == 0 {
            return Ok(Stream::of_all(page));
        }
        let mut first_page = Some(page);
        let pages = Stream::of_pages(move || {
            if first_page.is_some() || cursor == 0 {
                return Ok(first_page.take());
            }
            let page;
            (cursor, page) = fetch(request!["SA.MORELINES", key, cursor])?;
            Ok(Some(page))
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
        let offsets: Vec<_> = hits.iter().map(|hit| hit.offset).collect();
        let found = self.ask(
            |entry| entry.index.lines_at(&offsets),
            |connection| {
                let mut request = request!["SA.LINEAT", self.key];
                request.extend(offsets.iter().flat_map(|offset| request![offset]));
                let line = |[number, place, bytes]: [Reply; 3]| {
                    Ok((u64::from_reply(number)?, u64::from_reply(place)?, Vec::from_reply(bytes)?))
                };
                connection.call::<Vec<[Reply; 3]>>(request)?.into_iter().map(line).collect()
            },
        );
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

fn lines_request(
    mut request: Request,
    patterns: &[&str],
    options: &LineOptions,
    wanted: Wanted,
) -> Request {
    request.extend(patterns.iter().flat_map(|pattern| request!["OR", pattern]).skip(1));
    let flags = [
        (options.case == Case::Insensitive, "IGNORECASE"),
        (options.case == Case::Smart, "SMARTCASE"),
        (options.fixed_strings, "FIXED"),
        (options.whole_words, "WORD"),
        (options.whole_lines, "LINE"),
        (options.multiline, "MULTILINE"),
        (options.crlf, "CRLF"),
        (wanted == Wanted::Counts, "COUNTS"),
    ];
    if !patterns.is_empty() {
        request.extend(flags.into_iter().filter(|flag| flag.0).map(|flag| flag.1.into()));
        request.extend(request!["BEFORE", options.before, "AFTER", options.after]);
        request.extend(options.max_count.iter().flat_map(|most| request!["MAX", most]));
        request.extend(options.globs.iter().flat_map(|glob| request!["GLOB", glob]));
        request.extend(options.types.iter().flat_map(|name| request!["TYPE", name]));
    }
    request
}
