//! `next`, `match`, `repeats`, `approx`, `grep`, `replace` and `copy`.

use super::{
    Backend, Outcome, Output,
    backend::{Word, request, unexpected},
    held::Held,
    locate::{Locator, strand_field},
    search_arguments::{Match, SearchVerb},
};
use crate::{
    engine::Key,
    error::{error, quoted},
    formats::{Format, Input, JsonFields, Record, Records, reverse_complement},
    server::Reply::{self, Bytes, Integer},
};

const QUERIES_PER_BATCH: usize = 512;

fn rows<const N: usize>(reply: Reply) -> Outcome<Vec<[u64; N]>> {
    reply
        .into_items()
        .into_iter()
        .map(|row| row.numbers().ok_or_else(|| unexpected(&row)))
        .collect()
}

pub(super) fn run(verb: SearchVerb, backend: &mut Backend, output: &mut Output) -> Outcome {
    let flag = |is_set: bool, word: &str| Vec::from_iter(is_set.then(|| word.to_bytes()));
    match verb {
        SearchVerb::Next { key, context, backoff } => {
            let words = [request(&[&"SA.NEXT", &key, &context]), flag(backoff, "BACKOFF")].concat();
            let mut reply = backend.send(words)?.into_items();
            let (Some(counts), Some(used)) = (reply.pop(), reply.pop()) else {
                return Err(unexpected(&Reply::Nil));
            };
            rows(counts)?.into_iter().try_for_each(|[byte, count]| {
                output.row(&[
                    ("count", Integer(count)),
                    ("byte", Bytes(vec![byte as u8])),
                    ("used", used.clone()),
                ])
            })
        }
        SearchVerb::Match(arguments) => match_queries(backend, output, &arguments),
        SearchVerb::Repeats { key, min_length, keep_first } => {
            let words =
                [request(&[&"SA.REPEATS", &key, &min_length]), flag(keep_first, "KEEPFIRST")]
                    .concat();
            list(backend, output, &words, |locator, backend, output, [offset, length]| {
                output.row(
                    &[locator.place(backend, offset)?, vec![("length", Integer(length))]].concat(),
                )
            })
        }
        SearchVerb::Approx { key, pattern, distance, edits } => {
            let words = [request(&[&"SA.APPROX", &key, &pattern, &distance]), flag(edits, "EDITS")]
                .concat();
            list(backend, output, &words, |locator, backend, output, [offset, distance]| {
                output.row(
                    &[locator.place(backend, offset)?, vec![("distance", Integer(distance))]]
                        .concat(),
                )
            })
        }
        SearchVerb::Grep { key, regex, lines } => list(
            backend,
            output,
            &request(&[&"SA.REGEX", &key, &regex]),
            |locator, backend, output, [offset, length]| {
                if lines {
                    return locator.print_line(backend, output, offset);
                }
                let found = vec![
                    ("length", Integer(length)),
                    ("match", locator.context(backend, offset..offset + length, 0)?),
                ];
                output.row(&[locator.place(backend, offset)?, found].concat())
            },
        ),
        SearchVerb::Replace { key, pattern, bytes, if_version, purge } => {
            let mut words = request(&[&"SA.REPLACE", &key, &pattern, &bytes]);
            words.extend(if_version.iter().flat_map(|version| request(&[&"IFVERSION", version])));
            let count = backend.send(words)?;
            if purge {
                backend.call(&[&"SA.PURGE", &key])?;
            }
            output.row(&[("replaced", count)])
        }
        SearchVerb::Copy { source, destination, replace } => {
            let words =
                [request(&[&"COPY", &source, &destination]), flag(replace, "REPLACE")].concat();
            match (backend.send(words)?, backend.integer(&[&"EXISTS", &source])?) {
                (Integer(1), _) => Ok(()),
                (_, 0) => Err(Key::new(&source.to_bytes()).missing())?,
                _ => {
                    let key = quoted(&destination.to_bytes());
                    Err(error!(
                        Conflict,
                        "the key {key} exists already; add --replace to replace its text"
                    ))?
                }
            }
        }
    }
}

/// Pages through a search of one version. The key is its second word.
fn list(
    backend: &mut Backend,
    output: &mut Output,
    words: &[Vec<u8>],
    mut print: impl FnMut(&mut Locator, &mut Backend, &mut Output, [u64; 2]) -> Outcome,
) -> Outcome {
    let mut locator = Locator::new(Held::take(backend, &words[1])?);
    let count = (locator.held.chunk_bytes / 16).max(1);
    for skip in (0u64..).step_by(count as usize) {
        let page = rows(backend.send([words, &request(&[&"LIMIT", &skip, &count])].concat())?)?;
        page.iter().try_for_each(|&row| print(&mut locator, backend, output, row))?;
        if (page.len() as u64) < count {
            break;
        }
    }
    Ok(())
}

fn match_queries(backend: &mut Backend, output: &mut Output, arguments: &Match) -> Outcome {
    let (input, fields) =
        (Input::open(&arguments.queries, true, |file| file)?, JsonFields::default());
    let format = Format::detect(&input, None);
    let mut records = Records::new(input.lines(None)?, format, &fields);
    let mut locator = Locator::new(Held::take(backend, &arguments.key)?);
    loop {
        let mut batch: Vec<(Record, Vec<Vec<u8>>)> = Vec::new();
        while batch.len() < QUERIES_PER_BATCH
            && let Some(mut record) = records.read()?
        {
            let mut strands = vec![std::mem::take(&mut record.bytes)];
            if arguments.both_strands {
                let not_dna = || {
                    error!(
                        Syntax,
                        "the query at line {} is not DNA, so it has no other strand", record.line
                    )
                };
                strands.push(reverse_complement(&strands[0]).ok_or_else(not_dna)?);
            }
            batch.extend((!strands[0].is_empty()).then_some((record, strands)));
        }
        if batch.is_empty() {
            return Ok(());
        }
        let strands = batch.iter().flat_map(|(_, strands)| strands);
        let requests = strands
            .map(|strand| request(&[&"SA.MATCH", &arguments.key, strand, &arguments.min_length]));
        let mut replies = backend.pipeline(requests)?.into_iter();
        for (record, strands) in batch {
            let name = ("query", Bytes(record.name.unwrap_or_else(|| record.line.to_bytes())));
            for piece in pieces(&strands, &mut replies)? {
                let numbers = [
                    ("start", piece.start),
                    ("length", piece.bytes.len() as u64),
                    ("count", piece.count),
                ];
                let mut row = [
                    std::slice::from_ref(&name),
                    &numbers.map(|(field, number)| (field, Integer(number)))[..],
                ]
                .concat();
                row.extend(arguments.both_strands.then(|| strand_field(piece.is_reverse)));
                let Some(most) = arguments.locate else {
                    output.row(&row)?;
                    continue;
                };
                let words = request(&[
                    &"SA.LOCATE",
                    &arguments.key,
                    &piece.bytes.to_vec(),
                    &"LIMIT",
                    &0,
                    &most,
                ]);
                let mut offsets = backend.integers(words)?;
                offsets.sort_unstable();
                for offset in offsets {
                    output.row(&[row.clone(), locator.place(backend, offset)?].concat())?;
                }
            }
        }
    }
}

struct Piece<'a> {
    /// In the query as it was given.
    start: u64,
    /// As the text has them.
    bytes: &'a [u8],
    count: u64,
    is_reverse: bool,
}

/// The matches of both strands in order, less those that lie within a longer one of the other.
fn pieces<'a>(
    strands: &'a [Vec<u8>],
    replies: &mut impl Iterator<Item = Reply>,
) -> Outcome<Vec<Piece<'a>>> {
    let mut pieces = Vec::new();
    for ((strand, is_reverse), reply) in strands.iter().zip([false, true]).zip(replies) {
        pieces.extend(rows(reply)?.into_iter().map(|[start, length, count]| Piece {
            start: if is_reverse { strand.len() as u64 - start - length } else { start },
            bytes: &strand[start as usize..][..length as usize],
            count,
            is_reverse,
        }));
    }
    pieces.sort_by_key(|piece| (piece.start, std::cmp::Reverse(piece.bytes.len())));
    let mut latest = (0, 0);
    pieces.retain(|piece| {
        let stretch = (piece.start, piece.start + piece.bytes.len() as u64);
        latest = if stretch.1 > latest.1 { stretch } else { latest };
        latest == stretch
    });
    Ok(pieces)
}
