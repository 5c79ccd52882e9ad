//! The verbs that search, and how their hits are printed.

use std::{ffi::OsString, os::unix::ffi::OsStrExt};

use super::{
    Outcome, Printer,
    arguments::{CountArguments, LocateArguments},
    lines::LinePrinter,
    output::notice,
    search_arguments::{Match, SearchVerb},
    spelling::{self, Speller, explain_other_spellings},
};
use crate::{
    Distance,
    database::{FindOptions, Hit, IfExists, MatchOptions, Repeats, Strand, Stream, Text},
    error::Result,
    formats::{Chain, Pattern, PatternFile, Spelling},
    protocol::Reply::{self, Bytes, Integer},
};

type PrintedFields = Vec<(&'static str, Reply)>;

/// The offset; in a collection the name and the offset within that.
fn place(hit: &Hit, is_collection: bool) -> PrintedFields {
    let name = is_collection.then(|| ("name", Reply::text(&hit.document.name)));
    name.into_iter().chain([("offset", Integer(hit.offset_in_document()))]).collect()
}

fn strand_field(strand: Strand) -> (&'static str, Reply) {
    ("strand", Reply::text(if strand == Strand::Reverse { "-" } else { "+" }))
}

/// A row for each hit of a snapshot: its place, and then what `more` gives.
fn print_hits(
    text: &Text,
    output: &mut Printer,
    hits: Stream<Hit>,
    more: impl Fn(&Hit) -> Result<PrintedFields>,
) -> Outcome {
    let is_collection = text.info()?.collection.is_some();
    for hit in hits {
        let hit = hit?;
        output.row(&[place(&hit, is_collection), more(&hit)?].concat())?;
    }
    Ok(())
}

pub(super) fn count(speller: Speller, output: &mut Printer, count: &CountArguments) -> Outcome {
    let patterns: Vec<Pattern> = match &count.patterns {
        Some(path) => {
            let mut file = PatternFile::open(path, &count.file.options())?;
            let patterns = file.by_ref().collect::<Result<_>>()?;
            file.notes().into_iter().for_each(notice);
            patterns
        }
        None => count.pattern.iter().map(|it| it.as_bytes().into()).collect(),
    };
    if patterns.first().is_some_and(|pattern| pattern.name.is_some())
        && count.file.options().text_field.is_none()
    {
        notice("each record of the file is a pattern; with --keep-spaces each line is one");
    }
    let options = FindOptions { circular: count.circular, ..count.sequence.options() };
    let (text, codec) = speller.snapshot(&count.key)?;
    count.pattern.iter().for_each(|it| explain_other_spellings(&text, &codec, it.as_bytes()));
    let packed = codec.spell_patterns(&patterns, |note| notice(note))?;
    for (count, Pattern { name, bytes, .. }) in
        text.count_with(&packed, &options)?.into_iter().zip(patterns)
    {
        let mut row = vec![("count", Integer(count)), ("pattern", Bytes(bytes))];
        row.extend(name.map(|name| ("name", Bytes(name))));
        output.row(&row)?;
    }
    Ok(())
}

/// Where a hit lies in its document, or in the old coordinates of a chain.
struct PrintedPlace {
    name: Vec<u8>,
    start: u64,
    end: u64,
    is_inserted: bool,
}

impl PrintedPlace {
    fn of(hit: &Hit, chain: Option<&Chain>) -> Result<Self> {
        let (name, start) = (&hit.document.name, hit.offset_in_document());
        let Some(chain) = chain else {
            return Ok(Self {
                name: name.clone(),
                start,
                end: start + hit.length,
                is_inserted: false,
            });
        };
        // What a circular match has past the record's end stays past it.
        let within = hit.length.min(hit.document.length - start);
        let (first, last) = (chain.to_old(name, start)?, chain.to_old(name, start + within - 1)?);
        let end = last.offset + u64::from(!last.is_in_gap) + (hit.length - within);
        Ok(Self { name: first.name, start: first.offset, end, is_inserted: first.is_in_gap })
    }
}

pub(super) fn locate(speller: Speller, output: &mut Printer, locate: &LocateArguments) -> Outcome {
    let chain = locate.chain.as_ref().map(Chain::read).transpose()?;
    let ((text, codec), pattern) = (speller.snapshot(&locate.key)?, locate.pattern.as_bytes());
    explain_other_spellings(&text, &codec, pattern);
    let options =
        FindOptions { circular: locate.circular, limit: locate.limit, ..locate.sequence.options() };
    let (hits, is_collection) = (
        text.find(spelling::pattern(&codec, pattern)?, &options)?,
        text.info()?.collection.is_some(),
    );
    if locate.lines {
        let mut printer = LinePrinter::new(output);
        return text.lines_of(hits).try_for_each(|line| printer.line(&line?));
    }
    for hit in hits {
        let hit = hit?;
        let PrintedPlace { name, start, end, is_inserted } =
            PrintedPlace::of(&hit, chain.as_ref())?;
        let mut row =
            Vec::from_iter((is_collection || locate.bed).then_some(("name", Bytes(name))));
        if locate.bed {
            row.extend([("start", Integer(start)), ("end", Integer(end))]);
            row.extend([("pattern", Reply::text(pattern)), ("score", Integer(0))]);
        } else {
            row.push(("offset", Integer(start)));
        }
        row.extend((locate.bed || options.both_strands).then(|| strand_field(hit.strand)));
        if let Some(reach) = locate.context {
            row.push(("context", Bytes(codec.decode(text.context(&hit, reach)?)?)));
        }
        row.extend(is_inserted.then(|| ("mark", Reply::text("insertion"))));
        output.row(&row)?;
    }
    Ok(())
}

pub(super) fn run(verb: SearchVerb, speller: Speller, output: &mut Printer) -> Outcome {
    let database = speller.database;
    let snapshot = |key: &OsString| database.text(key.as_bytes()).snapshot();
    match verb {
        SearchVerb::Match(arguments) => match_file(speller, output, &arguments),
        SearchVerb::Repeats { key, min_length, keep_first } => {
            let text = snapshot(&key)?;
            let hits = text
                .repeats(min_length, if keep_first { Repeats::KeepFirst } else { Repeats::All })?;
            print_hits(&text, output, hits, |hit| Ok(vec![("length", Integer(hit.length))]))
        }
        SearchVerb::Approx { key, pattern, distance, edits, sequence } => {
            let (text, codec) = speller.snapshot(&key)?;
            let within =
                if edits { Distance::Edits(distance) } else { Distance::Mismatches(distance) };
            let hits = text.approximate(
                spelling::pattern(&codec, pattern.as_bytes())?,
                within,
                &sequence.options(),
            )?;
            print_hits(&text, output, hits, |hit| {
                let strand = sequence.both_strands.then(|| strand_field(hit.strand));
                Ok([("distance", Integer(hit.distance))].into_iter().chain(strand).collect())
            })
        }
        SearchVerb::Grep(grep) => {
            let text = snapshot(&grep.key)?;
            let Some(expression) = grep.bare_expression() else {
                return grep.print_lines(&text, output);
            };
            print_hits(&text, output, text.regex(expression?)?, |hit| {
                Ok(vec![("length", Integer(hit.length)), ("match", Bytes(text.context(hit, 0)?))])
            })
        }
        SearchVerb::Dedup { key, min_length, dry_run } => {
            let text = database.text(key.as_bytes());
            let done =
                if dry_run { text.dedup_dry_run(min_length) } else { text.dedup(min_length) }?;
            output.row(&[
                ("stretches", Integer(done.stretches)),
                ("bytes", Integer(done.length)),
                ("version", Integer(done.version)),
            ])
        }
        SearchVerb::Replace { key, pattern, bytes, if_version, purge } => {
            let text = database.text(key.as_bytes());
            let codec = speller.codec(&text)?;
            let spelled = |it: &OsString| {
                spelling::spell(&codec, it.as_bytes(), Spelling::replacing(pattern.as_bytes()))
            };
            let (old, new) = (spelled(&pattern)?, spelled(&bytes)?);
            explain_other_spellings(&text, &codec, pattern.as_bytes());
            let count = text.replace_if(old, new, if_version)?;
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

fn match_file(speller: Speller, output: &mut Printer, arguments: &Match) -> Outcome {
    let Match { min_length, both_strands, locate, .. } = *arguments;
    let options = MatchOptions {
        min_length,
        both_strands,
        places: locate.unwrap_or(0),
        file: arguments.file.options(),
    };
    let (text, codec) = speller.snapshot(&arguments.key)?;
    let is_collection = text.info()?.collection.is_some();
    for found in
        text.match_each(PatternFile::open(&arguments.queries, &options.file)?, codec, &options)?
    {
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
