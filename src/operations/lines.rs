//! Lines: those that match, a page at a time, and those at given offsets.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use super::{Document, Expression, Filtering, Query, TextView};
use crate::{
    engine::Key,
    error::{Result, error},
    fields::Filter,
    formats::name_filter,
    position::Offset,
    search::{DocumentLines, LineOptions, LineSearch, Wanted},
};

const PAGE_BYTES: u64 = 1 << 20;

static LAST_CURSOR: AtomicU64 = AtomicU64::new(0);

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

/// What one page has of one document. The lines are as [`DocumentLines`] has them.
pub(crate) struct LinesOfDocument {
    pub count: LineCount,
    pub text: Vec<u8>,
    pub numbers: Vec<u64>,
}

pub(crate) struct LinePage {
    /// For the next page; 0 if there is none.
    pub cursor: u64,
    pub documents: Vec<LinesOfDocument>,
}

struct OpenLines {
    cursor: u64,
    key: Key,
    version: u64,
    filter: Filter,
    with_records: bool,
    search: LineSearch,
}

impl OpenLines {
    fn next_page(mut self, text: &TextView) -> Result<LinePage> {
        let no_room = || error!(Syntax, "lines come in pages, so a transaction cannot search them");
        let (index, searches) = (text.index(), text.view.searches.ok_or_else(no_room)?);
        let named =
            |DocumentLines { offset, matching_lines: lines, matches, text: own, numbers }| {
                let stored = index.documents().map(|all| {
                    all.at(offset)?
                        .map(|it| Document::among(all, it, self.with_records))
                        .transpose()
                });
                let whole = || Document::of_plain_text(self.key.bytes(), index.len());
                let document = stored.transpose()?.flatten().unwrap_or_else(whole).into();
                Ok(LinesOfDocument {
                    count: LineCount { document, lines, matches },
                    text: own,
                    numbers,
                })
            };
        // A rebuild numbers the slots anew and keeps the version, so each page has the filter judged again.
        let verdicts = text.entry.judged(&self.key, &self.filter)?;
        let found = index
            .lens(verdicts.as_ref().map(|it| &it.subset))
            .next_lines(&mut self.search, PAGE_BYTES.min(text.view.most_bytes / 4 + 1))?;
        let documents = found.into_iter().map(named).collect::<Result<_>>()?;
        let (cursor, bytes) =
            (if self.search.is_done() { 0 } else { self.cursor }, self.search.memory());
        if cursor > 0 && !searches.lock().keep(self, bytes, false) {
            let cause = format!(
                "this search would hold {bytes} bytes, and the open ones take up max_search_memory"
            );
            return Err(
                error!(Limit, "{cause}; read or close some of them").beyond("max_search_memory")
            );
        }
        Ok(LinePage { cursor, documents })
    }
}

#[derive(Default)]
pub(crate) struct FirstLines {
    pub pattern: Expression,
    pub alternatives: Vec<Expression>,
    pub options: LineOptions,
    pub counts_only: bool,
    pub with_records: bool,
}

impl Query for FirstLines {
    type Output = LinePage;

    const FILTERING: Filtering = Filtering::Applies;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        let takes_name = name_filter(&self.options.globs, &self.options.types)?;
        // A plain text's name is its key.
        let is_left_out = text.index().documents().is_none() && !takes_name(text.key.bytes());
        let max_count = if is_left_out { Some(0) } else { self.options.max_count };
        let options = LineOptions { max_count, ..self.options.clone() };
        let patterns = Vec::from_iter(
            [&self.pattern].into_iter().chain(&self.alternatives).map(|it| &it.0[..]),
        );
        let wanted = if self.counts_only { Wanted::Counts } else { Wanted::Lines };
        let search = text.lens().lines(&patterns, &options, Box::new(takes_name), wanted)?;
        let cursor = LAST_CURSOR.fetch_add(1, Relaxed) + 1;
        let (filter, with_records) = (text.filter.clone(), self.with_records);
        OpenLines {
            cursor,
            key: text.key.clone(),
            version: text.entry.version,
            filter,
            with_records,
            search,
        }
        .next_page(text)
    }
}

#[derive(Default)]
pub(crate) struct MoreLines {
    pub cursor: u64,
}

impl Query for MoreLines {
    type Output = LinePage;

    const FILTERING: Filtering = Filtering::IsIgnored;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        let (key, cursor) = (text.key, self.cursor);
        let open = text.view.searches.and_then(|all| {
            all.lock().take(|it: &OpenLines| it.cursor == cursor && it.key == *key)
        });
        let open =
            open.ok_or_else(|| error!(Syntax, "no SA.LINES of {key} has the cursor {cursor}"))?;
        if open.version != text.entry.version {
            return Err(error!(
                Conflict,
                "{key} has changed since SA.LINES; take an SA.SNAPSHOT first"
            ));
        }
        open.next_page(text)
    }
}

/// For each offset: its line's number, its place in that, and the line.
#[derive(Default)]
pub(crate) struct LinesAt {
    pub offsets: Vec<Offset>,
}

impl Query for LinesAt {
    type Output = Vec<(u64, u64, Vec<u8>)>;

    const FILTERING: Filtering = Filtering::IsIgnored;

    fn run(&self, text: &TextView) -> Result<Self::Output> {
        // A few at a time, so that long lines meet the limit on an output before they fill the memory.
        let lines = self.offsets.chunks(16).flat_map(|some| match text.index().lines_at(some) {
            Ok(lines) => lines.into_iter().map(Ok).collect(),
            Err(cause) => vec![Err(cause)],
        });
        text.view.gather(lines, |line| 16 + line.2.len() as u64)
    }
}
