//! The verbs that search, and how their hits are printed.

use std::os::unix::ffi::OsStrExt;

use super::{
    Outcome, Printer,
    arguments::{CountArguments, LocateArguments},
    choice::HitFlags,
    lines::LinePrinter,
    output::{notice, strand_field},
    search_arguments::{Match, SearchVerb},
    spelling::{self, Speller, explain_other_spellings},
};
use crate::{
    Distance, Unit,
    database::{DedupOptions, FindOptions, Hit, IfExists, MatchOptions, Repeats, Stream, Text},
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

/// A row for each hit of a snapshot: its place, and then what `more` gives.
fn print_hits(
    text: &Text,
    (output, flags): (&mut Printer, &HitFlags),
    hits: Stream<Hit>,
    more: impl Fn(&Hit) -> Result<PrintedFields>,
) -> Outcome {
    let is_collection = text.info()?.collection.is_some();
    for hit in hits {
        let hit = hit?;
        flags.print(output, &[place(&hit, is_collection), more(&hit)?].concat(), &hit.document)?;
    }
    Ok(())
}

pub(super) fn count(speller: Speller, output: &mut Printer, count: &CountArguments) -> Outcome {
    let patterns = count.file.patterns(count.patterns.as_deref(), &count.pattern)?;
    let options = FindOptions { circular: count.circular, ..count.sequence.options() };
    let (text, codec) = count.chosen.snapshot(speller, &count.key)?;
    count.pattern.iter().for_each(|it| explain_other_spellings(&text, &codec, it.as_bytes()));
    let packed = codec.spell_patterns(&patterns, |note| notice(note))?;
    let mut print = |count: u64, value: Option<String>, Pattern { name, bytes, .. }: &Pattern| {
        let mut row = vec![("count", Integer(count))];
        row.extend(value.map(|value| ("value", Reply::Json(value))));
        row.push(("pattern", Reply::text(bytes)));
        row.extend(name.as_ref().map(|name| ("name", Reply::text(name))));
        output.row(&row)
    };
    let Some(field) = &count.by else {
        return text
            .count_with(&packed, &options)?
            .into_iter()
            .zip(&patterns)
            .try_for_each(|(count, it)| print(count, None, it));
    };
    for (packed, pattern) in packed.iter().zip(&patterns) {
        text.count_by(packed, field)?
            .into_iter()
            .try_for_each(|it| print(it.count, Some(it.value), pattern))?;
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
    let patterns = locate.file.patterns(locate.patterns.as_deref(), locate.pattern.as_slice())?;
    let (text, codec) = locate.hits.snapshot(speller, &locate.key)?;
    locate.pattern.iter().for_each(|it| explain_other_spellings(&text, &codec, it.as_bytes()));
    let options = FindOptions {
        circular: locate.circular,
        limit: locate.limit,
        sample: locate.sample,
        seed: locate.seed,
        ..locate.sequence.options()
    };
    let is_collection = text.info()?.collection.is_some();
    for (packed, pattern) in
        codec.spell_patterns(&patterns, |note| notice(note))?.iter().zip(&patterns)
    {
        let (hits, shown) = (
            text.find(packed, &options)?,
            ("pattern", Reply::text(pattern.name.as_ref().unwrap_or(&pattern.bytes))),
        );
        if locate.lines {
            let mut printer = LinePrinter::new(output, &locate.hits);
            return text.lines_of(hits).try_for_each(|line| printer.line(&line?));
        }
        for hit in hits {
            let hit = hit?;
            let PrintedPlace { name, start, end, is_inserted } =
                PrintedPlace::of(&hit, chain.as_ref())?;
            let mut row =
                Vec::from_iter((is_collection || locate.bed).then_some(("name", Bytes(name))));
            if locate.bed {
                row.extend([
                    ("start", Integer(start)),
                    ("end", Integer(end)),
                    shown.clone(),
                    ("score", Integer(0)),
                ]);
            } else {
                row.push(("offset", Integer(start)));
            }
            row.extend((locate.bed || options.both_strands).then(|| strand_field(hit.strand)));
            row.extend((!locate.bed && locate.patterns.is_some()).then(|| shown.clone()));
            if let Some(reach) = locate.context {
                row.push(("context", Bytes(codec.decode(text.context(&hit, reach)?)?)));
            }
            row.extend(is_inserted.then(|| ("mark", Reply::text("insertion"))));
            locate.hits.print(output, &row, &hit.document)?;
        }
    }
    Ok(())
}

pub(super) fn run(verb: SearchVerb, speller: Speller, output: &mut Printer) -> Outcome {
    let database = speller.database;

    match verb {
        SearchVerb::Match(arguments) => match_file(speller, output, &arguments),
        SearchVerb::Repeats { key, min_length, keep_first, hits: flags } => {
            let (text, _) = flags.snapshot(speller, &key)?;
            let hits = text
                .repeats(min_length, if keep_first { Repeats::KeepFirst } else { Repeats::All })?;
            print_hits(&text, (output, &flags), hits, |hit| {
                Ok(vec![("length", Integer(hit.length))])
            })
        }
        SearchVerb::Approx { key, pattern, distance, edits, sites, sequence, hits: flags } => {
            let (text, codec) = flags.snapshot(speller, &key)?;
            let within =
                if edits { Distance::Edits(distance) } else { Distance::Mismatches(distance) };
            let hits = text.approximate(
                spelling::pattern(&codec, pattern.as_bytes())?,
                within,
                &FindOptions { one_per_site: sites, ..sequence.options() },
            )?;
            print_hits(&text, (output, &flags), hits, |hit| {
                let strand = sequence.both_strands.then(|| strand_field(hit.strand));
                Ok([("distance", Integer(hit.distance))].into_iter().chain(strand).collect())
            })
        }
        SearchVerb::Grep(grep) => {
            let (text, _) = grep.hits.snapshot(speller, &grep.key)?;
            let Some(expression) = grep.bare_expression() else {
                return grep.print_lines(&text, output);
            };
            print_hits(&text, (output, &grep.hits), text.regex(expression?)?, |hit| {
                Ok(vec![("length", Integer(hit.length)), ("match", Bytes(text.context(hit, 0)?))])
            })
        }
        SearchVerb::Dedup { key, min_length, dry_run, unit, chosen } => {
            let done = chosen
                .text(database, &key)
                .dedup_with(min_length, &DedupOptions { unit, dry_run })?;
            let mut row = vec![
                ("stretches", Integer(done.stretches)),
                ("bytes", Integer(done.length)),
                ("version", Integer(done.version)),
            ];
            row.extend((unit != Unit::Byte).then_some(("documents", Integer(done.documents))));
            output.row(&row)
        }
        SearchVerb::Screen(arguments) => arguments.run(database, output),
        SearchVerb::Kmers(arguments) => arguments.run(database, output),
        SearchVerb::Decontaminate(arguments) => arguments.run(database, output),
        SearchVerb::Replace { key, pattern, bytes, if_version, purge, dry_run, chosen } => {
            let text = chosen.text(database, &key);
            let codec = speller.codec(&text)?;
            let spelled = |it: &std::ffi::OsString| {
                spelling::spell(&codec, it.as_bytes(), Spelling::replacing(pattern.as_bytes()))
            };
            let (old, new) = (spelled(&pattern)?, spelled(&bytes)?);
            explain_other_spellings(&text, &codec, pattern.as_bytes());
            let count = if dry_run {
                text.replace_dry_run(old, new)?
            } else {
                text.replace_if(old, new, if_version)?
            };
            if purge {
                text.purge()
                    .inspect_err(|_| notice("the replacement was made, but not the purge"))?;
            }
            output.row(&[("replaced", Integer(count))])
        }
        SearchVerb::Copy { source, destination, replace, fold } => {
            let if_exists = if replace { IfExists::Replace } else { IfExists::Fail };
            let original = database.text(source.as_bytes());
            if fold {
                let seen = speller.at.map_or(Ok(original.clone()), |at| original.at(at))?;
                seen.width()?.check_is_bytes("folded collections")?;
                seen.info()?.collection.ok_or_else(|| original.key.not_a_collection())?;
            }
            let copy = match speller.at {
                Some(at) => original.copy_at(at, destination.as_bytes(), if_exists)?,
                None => database.copy(source.as_bytes(), destination.as_bytes(), if_exists)?,
            };
            fold.then(|| copy.fold()).transpose()?;
            Ok(())
        }
    }
}

fn match_file(speller: Speller, output: &mut Printer, arguments: &Match) -> Outcome {
    let Match { min_length, both_strands, locate, .. } = *arguments;
    // Fields are those of a place.
    let locate = locate.or((!arguments.hits.show.is_empty()).then_some(100));
    let options = MatchOptions {
        min_length,
        both_strands,
        places: locate.unwrap_or(0),
        file: arguments.file.options(),
    };
    let (text, codec) = arguments.hits.snapshot(speller, &arguments.key)?;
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
            arguments.hits.print(
                output,
                &[row.clone(), place(hit, is_collection)].concat(),
                &hit.document,
            )?;
        }
    }
    Ok(())
}
