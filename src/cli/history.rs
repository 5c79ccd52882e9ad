//! The verbs of the past, and `--at`.

use std::{collections::HashMap, ffi::OsString, os::unix::ffi::OsStrExt};

use clap::{ArgMatches, Subcommand, ValueEnum};

use super::{Failure, Outcome, Printer, spelling::Speller};
use crate::{
    database::{Database, LogEntry, Text},
    error::ErrorKind,
    history::{Hunk, Moment, milliseconds_of, spell_time},
    position::Offset,
    protocol::Reply::{self, Bytes, Integer},
};

/// They only read, and so take `--at`. So do `copy`, and `call` with a query.
const QUERIES: [&str; 20] = [
    "info",
    "docs",
    "count",
    "locate",
    "match",
    "screen",
    "kmers",
    "repeats",
    "approx",
    "grep",
    "decontaminate",
    "next",
    "score",
    "draft",
    "which",
    "trace",
    "get",
    "export",
    "diff",
    "lift",
];

#[derive(Subcommand)]
pub(super) enum HistoryVerb {
    /// List a text's changes, the newest first: version, time, what it was, symbols removed and added, and any tags
    #[command(after_help = "Example: suffixd log genome --limit 10")]
    Log {
        key: OsString,
        /// Print at most this many
        #[arg(long, short = 'n', value_name = "N")]
        limit: Option<usize>,
    },
    /// List the edits between two moments: the document, what happened, the old offset and length, the new ones, and both texts
    #[command(after_help = "Example: suffixd diff genome reference --as vcf")]
    Diff {
        key: OsString,
        /// A version, a tag or a time
        from: Moment,
        /// [default: the present]
        to: Option<Moment>,
        #[arg(long = "as", value_enum, value_name = "WHAT", default_value_t)]
        kind: DiffKind,
    },
    /// Put a text back as it was before its last change, also if that dropped it; print the new version
    #[command(after_help = "Example: suffixd undo genome --to '10 minutes ago'")]
    Undo {
        key: OsString,
        /// Go back to this version, tag or time
        #[arg(long, value_name = "MOMENT")]
        to: Option<Moment>,
        /// Fail unless the text is at this version
        #[arg(long, value_name = "VERSION")]
        if_version: Option<u64>,
    },
    /// Name a text's version, which is then kept until the tag is deleted. Without a name, list its tags
    #[command(after_help = "Example: suffixd tag corpus trained")]
    Tag {
        key: OsString,
        name: Option<String>,
        /// Delete the tag
        #[arg(long, requires = "name")]
        delete: bool,
    },
    /// Tell where places of the past are now: the old offset, and the new one or "gone"
    #[command(after_help = "Example: suffixd lift genome reference 1000 2000 --doc chr1")]
    Lift {
        key: OsString,
        /// A version, a tag or a time
        from: Moment,
        #[arg(value_name = "OFFSET", required = true)]
        offsets: Vec<u64>,
        /// Count both offsets within the document that had this name
        #[arg(long, value_name = "NAME")]
        doc: Option<OsString>,
    },
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
pub(super) enum DiffKind {
    /// A row for each edit
    #[default]
    Edits,
    /// The same without the texts
    Brief,
    /// Variants, in the old sequences' coordinates
    Vcf,
}

/// The key or the glob whose past the verb reads. None if the verb takes the moment itself.
pub(super) fn subject_of(matches: &ArgMatches) -> Outcome<Option<(Vec<u8>, bool)>> {
    let Some((verb, own)) = matches.subcommand() else { return Ok(None) };
    let given =
        |name| own.try_get_one::<OsString>(name).ok().flatten().map(|it| it.as_bytes().to_vec());
    let removes = own.try_get_one::<bool>("remove").is_ok_and(|it| it == Some(&true));
    match verb {
        "copy" | "call" => Ok(None),
        _ if QUERIES.contains(&verb) && !removes => {
            Ok(given("key").map(|it| (it, false)).or(given("keys").map(|it| (it, true))))
        }
        _ => Err(Failure::WrongCall(format!(
            "--at reads the past, which {verb} cannot do here; `undo --to` and `copy --at` bring it back"
        ))),
    }
}

pub(super) fn looking_back(
    database: &Database,
    (key, is_glob): (Vec<u8>, bool),
    moment: &Moment,
) -> Outcome<Database> {
    let mut keys = if is_glob && !database.contains(&key)? {
        database.keys_matching(&key)?
    } else {
        Vec::new()
    };
    keys.extend(keys.is_empty().then_some(key));
    Ok(database.looking_back(keys, moment)?)
}

pub(super) fn run(verb: HistoryVerb, speller: Speller, output: &mut Printer) -> Outcome {
    let text = |key: &OsString| speller.database.text(key.as_bytes());
    match verb {
        HistoryVerb::Log { key, limit } => log(&text(&key), output, limit.unwrap_or(usize::MAX)),
        HistoryVerb::Diff { kind: DiffKind::Vcf, .. } if output.is_json => {
            Err(Failure::WrongCall("a VCF is no JSON".into()))
        }
        HistoryVerb::Diff { key, from, to, kind: DiffKind::Vcf } => {
            Ok(text(&key).diff_as_vcf(&from, to.as_ref(), output)?)
        }
        HistoryVerb::Diff { key, from, to, kind } => {
            diff(&text(&key), speller, output, (&from, to.as_ref()), kind)
        }
        HistoryVerb::Undo { key, to, if_version } => {
            output.row(&[("version", Integer(text(&key).undo_if(to.as_ref(), if_version)?))])
        }
        HistoryVerb::Tag { key, name: None, .. } => {
            let (text, tags) = (text(&key), text(&key).tags()?);
            tags.is_empty().then(|| text.info()).transpose()?;
            tags.into_iter().try_for_each(|it| {
                output.row(&[("tag", Reply::text(it.name)), ("version", Integer(it.version))])
            })
        }
        HistoryVerb::Tag { key, name: Some(name), delete } => {
            let version =
                if delete { text(&key).delete_tag(&name)? } else { text(&key).tag(&name)? };
            output.row(&[("version", Integer(version))])
        }
        HistoryVerb::Lift { key, from, offsets, doc } => {
            let old = Vec::from_iter(offsets.into_iter().map(Offset));
            let new = text(&key).lift(&from, doc.as_ref().map(|it| it.as_bytes()), &old)?;
            let gone = if output.is_json { Reply::Nil } else { Reply::text("gone") };
            let cells = old
                .into_iter()
                .zip(new)
                .map(|(old, new)| (Integer(old.0), new.map_or(gone.clone(), |it| Integer(it.0))));
            cells.into_iter().try_for_each(|(old, new)| output.row(&[("old", old), ("new", new)]))
        }
    }
}

fn log(text: &Text, output: &mut Printer, limit: usize) -> Outcome {
    let mut tags = HashMap::<u64, Vec<Reply>>::new();
    text.tags()?
        .into_iter()
        .for_each(|tag| tags.entry(tag.version).or_default().push(Reply::text(tag.name)));
    for entry in text.log()?.take(limit) {
        let LogEntry { version, time, what, removed, added, can_be_undone } = entry?;
        let mut row = vec![
            ("version", Integer(version)),
            ("time", Reply::text(spell_time(milliseconds_of(time)))),
            ("what", Reply::text(what)),
            ("removed", Integer(removed)),
            ("added", Integer(added)),
        ];
        row.extend(tags.remove(&version).map(|names| ("tags", Reply::Array(names))));
        row.extend(
            output.is_json.then(|| ("can_be_undone", Reply::Json(can_be_undone.to_string()))),
        );
        output.row(&row)?;
    }
    Ok(())
}

fn diff(
    text: &Text,
    speller: Speller,
    output: &mut Printer,
    (from, to): (&Moment, Option<&Moment>),
    kind: DiffKind,
) -> Outcome {
    let hunks =
        if kind == DiffKind::Brief { text.diff_briefly(from, to)? } else { text.diff(from, to)? };
    let codec = match speller.codec(text) {
        Err(dropped) if dropped.kind() == ErrorKind::NoKey => speller.codec(&text.at(from)?)?,
        outcome => outcome?,
    };
    for hunk in hunks {
        let Hunk { kind: what, old, new, .. } = hunk?;
        let is_renamed =
            !old.document.is_empty() && !new.document.is_empty() && old.document != new.document;
        let mut row = vec![
            (
                "document",
                Bytes(if new.document.is_empty() { old.document.clone() } else { new.document }),
            ),
            ("what", Reply::text(what.name())),
            ("old_offset", Integer(old.offset)),
            ("removed", Integer(old.length)),
            ("new_offset", Integer(new.offset)),
            ("added", Integer(new.length)),
        ];
        if kind == DiffKind::Edits {
            row.extend([
                ("old", Bytes(codec.decode(old.bytes)?)),
                ("new", Bytes(codec.decode(new.bytes)?)),
            ]);
        }
        row.extend(is_renamed.then_some(("old_document", Bytes(old.document))));
        output.row(&row)?;
    }
    Ok(())
}
