//! The verbs that search, and how their hits are printed.

use std::{ffi::OsString, os::unix::ffi::OsStrExt};

use super::{
    Outcome, Output,
    arguments::{Count, Locate},
    output::for_terminal,
    search_arguments::{Match, SearchVerb},
};
use crate::{
    database::{
        Backoff, Database, Distance, FindOptions, Hit, IfExists, MatchOptions, Repeats, Strand,
        Stream, Text,
    },
    error::{Result, printable},
    formats::{Spaces, read_patterns},
    server::{
        Reply::{self, Bytes, Integer},
        expression_in,
    },
};

type Fields = Vec<(&'static str, Reply)>;

/// The offset; in a collection the name and the offset within that.
fn place(hit: &Hit, is_collection: bool) -> Fields {
    let name = is_collection.then(|| ("name", Reply::text(&hit.document.name)));
    name.into_iter().chain([("offset", Integer(hit.offset_in_document()))]).collect()
}

fn strand_field(strand: Strand) -> (&'static str, Reply) {
    ("strand", Reply::text(if strand == Strand::Reverse { "-" } else { "+" }))
}

/// A row for each hit of a snapshot: its place, and then what `more` gives.
fn print_hits(
    text: &Text,
    output: &mut Output,
    hits: Stream<Hit>,
    more: impl Fn(&Hit) -> Result<Fields>,
) -> Outcome {
    let is_collection = text.info()?.collection.is_some();
    for hit in hits {
        let hit = hit?;
        output.row(&[place(&hit, is_collection), more(&hit)?].concat())?;
    }
    Ok(())
}

/// As grep and compilers print them: `name:line:column:text`, counted from 1.
fn print_lines(text: &Text, output: &mut Output, hits: Stream<Hit>) -> Outcome {
    for line in text.lines_of(hits) {
        let line = line?;
        let (name, number, column) = (&line.document.name, line.number, line.column);
        if output.is_json {
            output.row(&[
                ("name", Reply::text(name)),
                ("line", Integer(number)),
                ("column", Integer(column)),
                ("text", Bytes(line.bytes)),
            ])?;
        } else {
            let (name, bytes) = (printable(name), for_terminal(&line.bytes));
            output.line(format_args!("{name}:{number}:{column}:{bytes}"))?;
        }
    }
    Ok(())
}

pub(super) fn count(text: &Text, output: &mut Output, count: &Count) -> Outcome {
    let patterns = match &count.patterns {
        Some(file) => {
            read_patterns(file, if count.keep_spaces { Spaces::Keep } else { Spaces::Trim })?
        }
        None => count.pattern.iter().map(|pattern| pattern.as_bytes().into()).collect(),
    };
    let options = FindOptions { both_strands: count.both_strands, ..FindOptions::default() };
    let counts = text.count_with(&patterns, &options)?;
    let mut rows = counts.into_iter().zip(patterns);
    rows.try_for_each(|(count, it)| {
        output.row(&[("count", Integer(count)), ("pattern", Bytes(it))])
    })
}

pub(super) fn locate(text: &Text, output: &mut Output, locate: &Locate) -> Outcome {
    let (text, pattern) = (&text.snapshot()?, locate.pattern.as_bytes());
    let options = FindOptions { both_strands: locate.both_strands, limit: locate.limit };
    let hits = text.find(pattern, &options)?;
    let more = |hit: &Hit| {
        let strand = (locate.bed || locate.both_strands).then(|| strand_field(hit.strand));
        let context = locate.context.map(|reach| text.context(hit, reach)).transpose()?;
        Ok(strand.into_iter().chain(context.map(|bytes| ("context", Bytes(bytes)))).collect())
    };
    if locate.lines {
        return print_lines(text, output, hits);
    } else if !locate.bed {
        return print_hits(text, output, hits, more);
    }
    for hit in hits {
        let hit = hit?;
        let bed = vec![
            ("name", Reply::text(&hit.document.name)),
            ("start", Integer(hit.offset_in_document())),
            ("end", Integer(hit.offset_in_document() + hit.length)),
            ("pattern", Reply::text(pattern)),
            ("score", Integer(0)),
        ];
        output.row(&[bed, more(&hit)?].concat())?;
    }
    Ok(())
}

pub(super) fn run(verb: SearchVerb, database: &Database, output: &mut Output) -> Outcome {
    let snapshot = |key: &OsString| database.text(key.as_bytes()).snapshot();
    match verb {
        SearchVerb::Next { key, context, backoff } => {
            let backoff = if backoff { Backoff::Longest } else { Backoff::None };
            let next = database.text(key.as_bytes()).next_bytes(context.as_bytes(), backoff)?;
            next.counts.into_iter().try_for_each(|(byte, count)| {
                let used = Integer(next.used);
                output.row(&[
                    ("count", Integer(count)),
                    ("byte", Bytes(vec![byte])),
                    ("used", used),
                ])
            })
        }
        SearchVerb::Match(arguments) => match_file(&snapshot(&arguments.key)?, output, &arguments),
        SearchVerb::Repeats { key, min_length, keep_first } => {
            let text = snapshot(&key)?;
            let hits = text
                .repeats(min_length, if keep_first { Repeats::KeepFirst } else { Repeats::All })?;
            print_hits(&text, output, hits, |hit| Ok(vec![("length", Integer(hit.length))]))
        }
        SearchVerb::Approx { key, pattern, distance, edits } => {
            let text = snapshot(&key)?;
            let within =
                if edits { Distance::Edits(distance) } else { Distance::Mismatches(distance) };
            let hits = text.approximate(pattern.as_bytes(), within)?;
            print_hits(&text, output, hits, |hit| Ok(vec![("distance", Integer(hit.distance))]))
        }
        SearchVerb::Grep { key, regex, lines } => {
            let text = snapshot(&key)?;
            let hits = text.regex(expression_in(regex.as_bytes())?)?;
            if lines {
                return print_lines(&text, output, hits);
            }
            print_hits(&text, output, hits, |hit| {
                Ok(vec![("length", Integer(hit.length)), ("match", Bytes(text.context(hit, 0)?))])
            })
        }
        SearchVerb::Replace { key, pattern, bytes, if_version, purge } => {
            let text = database.text(key.as_bytes());
            let count = text.replace_if(pattern.as_bytes(), bytes.as_bytes(), if_version)?;
            if purge {
                text.purge()?;
            }
            output.row(&[("replaced", Integer(count))])
        }
        SearchVerb::Copy { source, destination, replace } => {
            let if_exists = if replace { IfExists::Replace } else { IfExists::Fail };
            database.copy(source.as_bytes(), destination.as_bytes(), if_exists)?;
            Ok(())
        }
    }
}

fn match_file(text: &Text, output: &mut Output, arguments: &Match) -> Outcome {
    let Match { min_length, both_strands, locate, .. } = *arguments;
    let options = MatchOptions { min_length, both_strands, places: locate.unwrap_or(0) };
    let is_collection = text.info()?.collection.is_some();
    for found in text.match_file(&arguments.queries, &options)? {
        let found = found?;
        let mut row = vec![
            ("query", Bytes(found.query)),
            ("start", Integer(found.start)),
            ("length", Integer(found.length)),
            ("count", Integer(found.count)),
        ];
        row.extend(both_strands.then(|| strand_field(found.strand)));
        if locate.is_none() {
            output.row(&row)?;
        }
        for hit in &found.places {
            output.row(&[row.clone(), place(hit, is_collection)].concat())?;
        }
    }
    Ok(())
}
