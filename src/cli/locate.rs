//! `count` and `locate`.

use std::ops::Range;

use super::{
    Backend, Failure, Outcome, Output,
    arguments::{Count, Locate},
    backend::{Word, request},
    held::{Held, Part},
    output::for_terminal,
};
use crate::{
    error::{printable, quoted},
    formats::{Input, reverse_complement},
    server::Reply::{self, Bytes, Integer},
};

const PATTERNS_PER_REQUEST: usize = 2048;

/// The pattern, and its reverse complement if that is asked for. A palindrome is one site, not two.
fn strands(held: &Held, pattern: &[u8], is_both: bool) -> Outcome<Vec<Vec<u8>>> {
    let is_folded = held.rules.as_ref().is_some_and(|rules| rules.is_upper_case);
    let mut strands = vec![if is_folded { pattern.to_ascii_uppercase() } else { pattern.into() }];
    if is_both {
        let not_dna = || {
            Failure::WrongCall(format!("{} is not DNA, so it has no other strand", quoted(pattern)))
        };
        strands.push(reverse_complement(&strands[0]).ok_or_else(not_dna)?);
        strands.dedup();
    }
    Ok(strands)
}

pub(super) fn strand_field(is_reverse: bool) -> (&'static str, Reply) {
    ("strand", Reply::text(if is_reverse { "-" } else { "+" }))
}

pub(super) fn count(backend: &mut Backend, output: &mut Output, count: &Count) -> Outcome {
    let mut patterns: Vec<Vec<u8>> = count.pattern.iter().map(Word::to_bytes).collect();
    if let Some(path) = &count.patterns {
        patterns = Input::open(path, true, |file| file)?.lines(None)?.all()?;
        for line in patterns.iter_mut().filter(|_| !count.keep_spaces) {
            line.truncate(line.trim_ascii_end().len());
        }
        patterns.retain(|line| !line.is_empty());
    }
    let held = Held::take(backend, &count.key)?;
    let strands = patterns.iter().map(|pattern| strands(&held, pattern, count.both_strands));
    let strands: Vec<_> = strands.collect::<Outcome<_>>()?;
    for (patterns, strands) in
        patterns.chunks(PATTERNS_PER_REQUEST).zip(strands.chunks(PATTERNS_PER_REQUEST))
    {
        let words = [request(&[&"SA.MCOUNT", &held.key]), strands.concat()].concat();
        let mut counts = backend.integers(words)?.into_iter();
        for (pattern, strands) in patterns.iter().zip(strands) {
            let count = counts.by_ref().take(strands.len()).sum();
            output.row(&[("count", Integer(count)), ("pattern", Reply::text(pattern))])?;
        }
    }
    Ok(())
}

/// Turns ascending stretches of the whole text into rows in the text's own names.
pub(super) struct Locator {
    pub held: Held,
    part: Option<Part>,
    /// Of that part, once a line of it has been asked for.
    bytes: Option<Vec<u8>>,
    /// The latest line: its number, and where in those bytes it starts.
    line: (u64, usize),
}

impl Locator {
    pub fn new(held: Held) -> Self {
        Self { held, part: None, bytes: None, line: (1, 0) }
    }

    fn part_at(&mut self, backend: &mut Backend, offset: u64) -> Outcome<Part> {
        if let Some(part) = self.part.as_ref().filter(|part| part.stretch.contains(&offset)) {
            return Ok(part.clone());
        }
        (self.bytes, self.line) = (None, (1, 0));
        Ok(self.part.insert(self.held.part_at(backend, offset)?).clone())
    }

    /// The offset; in a collection the name and the offset within that.
    pub fn place(
        &mut self,
        backend: &mut Backend,
        offset: u64,
    ) -> Outcome<Vec<(&'static str, Reply)>> {
        let part = self.part_at(backend, offset)?;
        let name = self.held.rules.as_ref().map(|_| ("name", Reply::text(&part.label.name)));
        Ok(name.into_iter().chain([("offset", Integer(offset - part.stretch.start))]).collect())
    }

    pub fn context(
        &mut self,
        backend: &mut Backend,
        found: Range<u64>,
        reach: u64,
    ) -> Outcome<Reply> {
        let within = self.part_at(backend, found.start)?.stretch;
        let end = found.end.saturating_add(reach).min(within.end);
        self.held
            .read(backend, found.start.saturating_sub(reach).max(within.start)..end, end)
            .map(Bytes)
    }

    /// As grep and compilers print it: `name:line:column:text`, counted from 1.
    pub fn print_line(
        &mut self,
        backend: &mut Backend,
        output: &mut Output,
        offset: u64,
    ) -> Outcome {
        let Part { label, stretch } = self.part_at(backend, offset)?;
        let (within, end) = ((offset - stretch.start) as usize, stretch.end);
        let bytes = match &mut self.bytes {
            Some(bytes) => bytes,
            absent => absent.insert(self.held.read(backend, stretch, end)?),
        };
        let from = self.line.1;
        for newline in memchr::memchr_iter(b'\n', &bytes[from..within]) {
            self.line = (self.line.0 + 1, from + newline + 1);
        }
        let (number, start) = self.line;
        let text = &bytes
            [start..memchr::memchr(b'\n', &bytes[within..]).map_or(bytes.len(), |at| within + at)];
        let (text, column) =
            (text.strip_suffix(b"\r").unwrap_or(text), (within - start + 1) as u64);
        if output.is_json {
            let place = [("name", Reply::text(&label.name)), ("line", Integer(number))];
            return output.row(
                &[&place[..], &[("column", Integer(column)), ("text", Reply::text(text))]].concat(),
            );
        }
        output.line(format_args!(
            "{}:{number}:{column}:{}",
            printable(&label.name),
            for_terminal(text)
        ))
    }
}

pub(super) fn locate(backend: &mut Backend, output: &mut Output, locate: &Locate) -> Outcome {
    let (held, pattern) = (Held::take(backend, &locate.key)?, locate.pattern.to_bytes());
    let mut found: Vec<(u64, bool)> = Vec::new();
    for (number, strand) in strands(&held, &pattern, locate.both_strands)?.iter().enumerate() {
        let mut words = request(&[&"SA.LOCATE", &held.key, strand]);
        words.extend(
            locate
                .limit
                .iter()
                .flat_map(|most| request(&[&"LIMIT", &0, &(most - found.len() as u64)])),
        );
        found.extend(backend.integers(words)?.into_iter().map(|offset| (offset, number > 0)));
    }
    found.sort_unstable();
    let (mut locator, length) = (Locator::new(held), pattern.len() as u64);
    for (offset, is_reverse) in found {
        if locate.lines {
            locator.print_line(backend, output, offset)?;
            continue;
        }
        let mut row = if locate.bed {
            let Part { label, stretch } = locator.part_at(backend, offset)?;
            vec![
                ("name", Reply::text(&label.name)),
                ("start", Integer(offset - stretch.start)),
                ("end", Integer(offset - stretch.start + length)),
                ("pattern", Reply::text(&pattern)),
                ("score", Integer(0)),
            ]
        } else {
            locator.place(backend, offset)?
        };
        row.extend((locate.bed || locate.both_strands).then(|| strand_field(is_reverse)));
        if let Some(reach) = locate.context {
            row.push(("context", locator.context(backend, offset..offset + length, reach)?));
        }
        output.row(&row)?;
    }
    Ok(())
}
