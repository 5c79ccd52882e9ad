//! Lines: those that match, a page at a time, and those at given offsets.

use std::{
    cell::RefCell,
    sync::atomic::{AtomicU64, Ordering::Relaxed},
};

use super::{Source, View, documents::describe, expression_in};
use crate::{
    engine::{Entry, Key},
    error::{Result, error},
    formats::name_filter,
    search::{Case, DocumentLines, LineOptions, LineSearch, Wanted},
    server::{Reply, arguments::Arguments, session::RunningLines},
};

const PAGE_BYTES: u64 = 1 << 20;
/// A connection that starts more searches than this loses the oldest.
const MOST_RUNNING: usize = 16;

static LAST_CURSOR: AtomicU64 = AtomicU64::new(0);

/// A plain text's name is its key.
pub(crate) fn start_line_search(
    key: &Key,
    entry: &Entry,
    patterns: &[&str],
    options: &LineOptions,
    wanted: Wanted,
) -> Result<LineSearch> {
    let takes_name = name_filter(&options.globs, &options.types)?;
    let is_left_out = entry.index.documents().is_none() && !takes_name(key.bytes());
    let options = LineOptions {
        max_count: if is_left_out { Some(0) } else { options.max_count },
        ..options.clone()
    };
    entry.index.search_lines(patterns, &options, Box::new(takes_name), wanted)
}

/// The next page of a search of this version: `cursor` if more follow and else 0, and a row for each
/// document.
pub(crate) fn lines_reply(
    key: &Key,
    entry: &Entry,
    search: &mut LineSearch,
    cursor: u64,
    most_bytes: u64,
) -> Result<Reply> {
    let index = &entry.index;
    let whole = || {
        let (start, length) = (Reply::Integer(0), Reply::Integer(index.len()));
        Reply::Array(vec![Reply::text(key.bytes()), start, length, Reply::text("")])
    };
    let row = |DocumentLines { offset, matching_lines, matches, text, numbers }| {
        let found = index.documents().map_or(Ok(None), |all| all.at(offset))?;
        let document = index
            .documents()
            .zip(found)
            .map_or_else(|| Ok(whole()), |(all, it)| describe(all, it, true))?;
        let counts = [matching_lines, matches].map(Reply::Integer);
        let lines = [Reply::Bytes(text), Reply::Integers(numbers)];
        Ok(Reply::Array([document].into_iter().chain(counts).chain(lines).collect()))
    };
    let rows = index
        .next_lines(search, most_bytes.min(PAGE_BYTES))?
        .into_iter()
        .map(row)
        .collect::<Result<_>>()?;
    Ok(Reply::Array(vec![
        Reply::Integer(if search.is_done() { 0 } else { cursor }),
        Reply::Array(rows),
    ]))
}

pub(super) fn first_page(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let (key, mut patterns) = (arguments.key()?, vec![arguments.bytes()?]);
    let (mut options, mut wanted) = (LineOptions::default(), Wanted::Lines);
    let text = |arguments: &mut Arguments| Ok(String::from_utf8_lossy(&arguments.bytes()?).into());
    while let Some(option) = arguments.keyword() {
        match option.as_str() {
            "OR" => patterns.push(arguments.bytes()?),
            "IGNORECASE" => options.case = Case::Insensitive,
            "SMARTCASE" => options.case = Case::Smart,
            "FIXED" => options.fixed_strings = true,
            "WORD" => options.whole_words = true,
            "LINE" => options.whole_lines = true,
            "MULTILINE" => options.multiline = true,
            "CRLF" => options.crlf = true,
            "MAX" => options.max_count = Some(arguments.number("count")?),
            "BEFORE" => options.before = arguments.number("count")?,
            "AFTER" => options.after = arguments.number("count")?,
            "GLOB" => options.globs.push(text(arguments)?),
            "TYPE" => options.types.push(text(arguments)?),
            "COUNTS" => wanted = Wanted::Counts,
            other => return Err(arguments.unknown(other)),
        }
    }
    let patterns = patterns.iter().map(|it| expression_in(it)).collect::<Result<Vec<_>>>()?;
    let entry = view.entry(&key)?;
    let search = start_line_search(&key, &entry, &patterns, &options, wanted)?;
    let cursor = LAST_CURSOR.fetch_add(1, Relaxed) + 1;
    give_page(view, &entry, RunningLines { cursor, key, version: entry.version, search })
}

pub(super) fn next_page(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let (key, cursor) = (arguments.key()?, arguments.number("cursor")?);
    let entry = view.entry(&key)?;
    let running =
        memory(view)?.borrow_mut().extract_if(.., |it| it.cursor == cursor && it.key == key).next();
    let running =
        running.ok_or_else(|| error!(Syntax, "no SA.LINES of {key} has the cursor {cursor}"))?;
    if running.version != entry.version {
        return Err(error!(
            Conflict,
            "{key} has changed since SA.LINES; take an SA.SNAPSHOT first"
        ));
    }
    give_page(view, &entry, running)
}

fn memory<'a>(view: &View<'a>) -> Result<&'a RefCell<Vec<RunningLines>>> {
    let Source::Live { lines, .. } = view.source else {
        return Err(error!(Syntax, "lines come in pages, so a transaction cannot search them"));
    };
    Ok(lines)
}

fn give_page(view: &View, entry: &Entry, mut running: RunningLines) -> Result<Reply> {
    let (mut all, most_bytes) = (memory(view)?.borrow_mut(), view.settings.max_reply.0 / 4 + 1);
    let reply = lines_reply(&running.key, entry, &mut running.search, running.cursor, most_bytes);
    all.extend((!running.search.is_done()).then_some(running));
    if all.len() > MOST_RUNNING {
        all.remove(0);
    }
    reply
}

pub(super) fn at(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let (entry, mut offsets) = (view.entry(&arguments.key()?)?, Vec::new());
    while !arguments.is_used_up() {
        offsets.push(arguments.offset()?);
    }
    // A few at a time, so that long lines meet the limit on a reply before they fill the memory.
    let lines = offsets.chunks(16).flat_map(|some| match entry.index.lines_at(some) {
        Ok(lines) => lines.into_iter().map(Ok).collect(),
        Err(cause) => vec![Err(cause)],
    });
    view.array(lines.map(|line| {
        let (number, place, bytes) = line?;
        Ok(Reply::Array(vec![Reply::Integer(number), Reply::Integer(place), Reply::Bytes(bytes)]))
    }))
}
