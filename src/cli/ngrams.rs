//! The verbs that use a text as an n-gram model, or trace a passage to its documents.

use std::{ffi::OsString, os::unix::ffi::OsStrExt, path::PathBuf};

use clap::{ArgAction, Args, Subcommand};

use super::{
    Outcome, Printer,
    choice::HitFlags,
    output::notice,
    search_arguments::{PatternFlags, SequenceFlags},
    spelling::{self, Speller},
};
use crate::{
    database::{Backoff, TraceOptions, WhichOptions},
    formats::read_passage,
    protocol::Reply::{Bytes, Integer},
};

#[derive(Subcommand)]
pub(super) enum NgramVerb {
    /// Count the symbols that follow a context: the count, the symbol, and how much of the context was used
    #[command(after_help = "Example: suffixd next book 'the white wh' --backoff")]
    Next {
        key: OsString,
        context: OsString,
        /// Cut the context to its longest suffix that some symbol follows
        #[arg(long)]
        backoff: bool,
        /// Print only the N most frequent, in that order
        #[arg(long, value_name = "N")]
        top: Option<u64>,
    },
    /// For each symbol of a passage: the symbol, the length of the longest context that the text knows,
    /// how often a symbol follows that, and how often this one does
    #[command(after_help = "Example: suffixd score book 'the white whale'")]
    Score(Passage),
    /// Go on from a context with the most frequent symbols: the draft, how much of the context was used,
    /// and each symbol's count
    #[command(after_help = "Example: suffixd draft book 'Call me' 20")]
    Draft {
        key: OsString,
        context: OsString,
        #[arg(default_value_t = 8)]
        length: u64,
    },
    /// List the documents that hold every one of some patterns
    #[command(
        after_help = "Example: suffixd which corpus whale --any white --any grey --none ship"
    )]
    Which(WhichArguments),
    /// List the stretches of a passage that stand word for word in the text: the start, the length, the
    /// count, a document and the offset in it, and the stretch
    #[command(after_help = "Example: suffixd trace corpus --file answer.txt")]
    Trace {
        #[command(flatten)]
        passage: Passage,
        /// The shortest stretch to list [default: 32 bytes, or 8 tokens]
        #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
        min_length: Option<u64>,
        /// The most places to list for each stretch
        #[arg(long, value_name = "N", default_value_t = 10, value_parser = clap::value_parser!(u64).range(1..))]
        places: u64,
        #[command(flatten)]
        hits: HitFlags,
    },
}

#[derive(Args)]
pub(super) struct Passage {
    key: OsString,
    #[arg(required_unless_present = "file")]
    passage: Option<OsString>,
    /// Read the passage from a file, or - for standard input
    #[arg(long, value_name = "FILE", conflicts_with = "passage")]
    pub file: Option<PathBuf>,
}

#[derive(Args)]
#[command(mut_group("PatternFlags", |flags| flags.requires("patterns")))]
pub(super) struct WhichArguments {
    key: OsString,
    #[arg(value_name = "PATTERN")]
    all: Vec<OsString>,
    /// A document must also hold one of these
    #[arg(long, value_name = "PATTERN")]
    any: Vec<OsString>,
    /// Start another group of --any, as in: --any cat --any dog --and --any red --any blue
    #[arg(long, action = ArgAction::Append, num_args = 0, default_missing_value = "true")]
    and: Vec<bool>,
    /// For each --any, how many --and come before it.
    #[arg(skip)]
    groups: Vec<usize>,
    /// The patterns that it must hold all start within this many symbols
    #[arg(long, value_name = "N")]
    within: Option<u64>,
    /// It must hold none of these
    #[arg(long, value_name = "PATTERN")]
    none: Vec<OsString>,
    /// Print at most this many
    #[arg(long, value_name = "N")]
    limit: Option<u64>,
    /// Print only their number
    #[arg(long, short, conflicts_with = "limit")]
    count: bool,
    /// Ask once for each pattern of this file, or - for standard input, and print that pattern or its name too
    #[arg(long, value_name = "FILE")]
    pub patterns: Option<PathBuf>,
    #[command(flatten)]
    sequence: SequenceFlags,
    /// Let a match run over a record's end into its start
    #[arg(long, conflicts_with = "within")]
    circular: bool,
    #[command(flatten)]
    hits: HitFlags,
    #[command(flatten)]
    file: PatternFlags,
}

impl WhichArguments {
    /// The parser keeps the order of different flags only in its matches.
    pub fn note_groups(&mut self, matches: &clap::ArgMatches) {
        let places = |flag| Vec::from_iter(matches.indices_of(flag).into_iter().flatten());
        self.groups = places("any")
            .into_iter()
            .map(|any| places("and").partition_point(|&and| and < any))
            .collect();
    }
}

impl Passage {
    fn read(&self) -> Outcome<Vec<u8>> {
        match &self.file {
            Some(path) => {
                let passage = read_passage(path)?;
                if passage.starts_with(b"{\"") || passage.starts_with(b"[{\"") {
                    notice(
                        "the file looks like JSON, and is taken as one passage; `match` reads records",
                    );
                }
                Ok(passage)
            }
            None => Ok(self.passage.clone().unwrap_or_default().into_encoded_bytes()),
        }
    }
}

pub(super) fn run(verb: NgramVerb, speller: Speller, output: &mut Printer) -> Outcome {
    match verb {
        NgramVerb::Next { key, context, backoff, top } => {
            let (text, codec) = speller.snapshot(&key)?;
            let (context, backoff) = (
                spelling::pattern(&codec, context.as_bytes())?,
                if backoff { Backoff::Longest } else { Backoff::None },
            );
            let next = match top {
                Some(most) => text.top_symbols(context, backoff, most),
                None => text.next_symbols(context, backoff),
            }?;
            let name = if codec.width.is_wide() { "symbol" } else { "byte" };
            for (symbol, count) in next.counts {
                let written = Bytes(codec.decode(codec.width.pack([symbol])?)?);
                let mut row =
                    vec![("count", Integer(count)), (name, written), ("used", Integer(next.used))];
                row.extend(codec.tokenizer.is_some().then_some(("id", Integer(symbol.into()))));
                output.row(&row)?;
            }
            Ok(())
        }
        NgramVerb::Score(passage) => {
            let (text, codec) = speller.snapshot(&passage.key)?;
            let query = spelling::pattern(&codec, passage.read()?)?;
            for (symbol, score) in query.chunks(codec.width.size()).zip(text.score(&query)?) {
                output.row(&[
                    ("symbol", Bytes(codec.decode(symbol)?)),
                    ("used", Integer(score.used)),
                    ("total", Integer(score.total)),
                    ("count", Integer(score.count)),
                ])?;
            }
            Ok(())
        }
        NgramVerb::Draft { key, context, length } => {
            let (text, codec) = speller.snapshot(&key)?;
            let drafted = text.draft(spelling::pattern(&codec, context.as_bytes())?, length)?;
            let (symbols, counts): (Vec<u32>, _) = drafted.symbols.into_iter().unzip();
            output.row(&[
                ("draft", Bytes(codec.decode(codec.width.pack(symbols)?)?)),
                ("used", Integer(drafted.used)),
                ("counts", crate::protocol::Reply::Integers(counts)),
            ])
        }
        NgramVerb::Which(arguments) => which(&arguments, speller, output),
        NgramVerb::Trace { passage, min_length, places, hits } => {
            trace((&passage, &hits), &TraceOptions { min_length, places }, speller, output)
        }
    }
}

fn which(which: &WhichArguments, speller: Speller, output: &mut Printer) -> Outcome {
    let (text, codec) = which.hits.snapshot(speller, &which.key)?;
    let encoded = |patterns: &[OsString]| -> crate::Result<Vec<_>> {
        patterns.iter().map(|pattern| spelling::pattern(&codec, pattern.as_bytes())).collect()
    };
    let mut groups = vec![Vec::new(); which.and.len() + 1];
    encoded(&which.any)?
        .into_iter()
        .zip(&which.groups)
        .for_each(|(pattern, &group)| groups[group].push(pattern));
    let taken = which.sequence.options();
    let options = WhichOptions {
        all: encoded(&which.all)?,
        groups,
        within: which.within,
        none: encoded(&which.none)?,
        limit: if which.count { Some(0) } else { which.limit },
        both_strands: taken.both_strands,
        degenerate: taken.degenerate,
        circular: which.circular,
        ..WhichOptions::default()
    };
    let mut print = |options: &WhichOptions, pattern: Option<&Vec<u8>>| {
        let (found, pattern) = (
            text.which(options)?,
            Vec::from_iter(pattern.map(|it| ("pattern", Bytes(it.clone())))),
        );
        if which.count {
            return output.row(&[vec![("documents", Integer(found.total))], pattern].concat());
        }
        for name in found.names {
            let document =
                (!which.hits.show.is_empty()).then(|| text.document(&name)).transpose()?.flatten();
            let shown = document.map(|it| which.hits.shown(&it)).unwrap_or_default();
            output.row_with_fields(
                &[vec![("name", Bytes(name))], pattern.clone()].concat(),
                &shown,
            )?;
        }
        Ok(())
    };
    let Some(path) = &which.patterns else { return print(&options, None) };
    let patterns = which.file.patterns(Some(path), &[])?;
    codec.spell_patterns(&patterns, |note| notice(note))?.into_iter().zip(&patterns).try_for_each(
        |(packed, pattern)| {
            let all = [options.all.clone(), vec![packed]].concat();
            print(
                &WhichOptions { all, ..options.clone() },
                Some(pattern.name.as_ref().unwrap_or(&pattern.bytes)),
            )
        },
    )
}

fn trace(
    (passage, flags): (&Passage, &HitFlags),
    options: &TraceOptions,
    speller: Speller,
    output: &mut Printer,
) -> Outcome {
    let (text, codec) = flags.snapshot(speller, &passage.key)?;
    let (passage, width) = (spelling::pattern(&codec, passage.read()?)?, codec.width);
    let (mut covered, mut reached) = (0, 0);
    for stretch in text.trace(&passage, options)? {
        let end = stretch.start + stretch.length;
        covered += end - stretch.start.max(reached);
        reached = end;
        let written =
            codec.decode(&passage[width.span(stretch.start) as usize..width.span(end) as usize])?;
        for hit in &stretch.places {
            flags.print(
                output,
                &[
                    ("start", Integer(stretch.start)),
                    ("length", Integer(stretch.length)),
                    ("count", Integer(stretch.count)),
                    ("name", Bytes(hit.document.name.clone())),
                    ("offset", Integer(hit.offset_in_document())),
                    ("text", Bytes(written.clone())),
                ],
                &hit.document,
            )?;
        }
    }
    output.finish()?;
    let (length, unit) = (width.count(passage.len() as u64), width.unit());
    notice(format_args!("{covered} of {length} {unit} lie in such stretches"));
    Ok(())
}
