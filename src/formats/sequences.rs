//! FASTA and FASTQ. Lines may be of any length, and blank ones and spaces mean nothing.

use super::{Record, user_text::Lines};
use crate::error::{ErrorKind, Result, quoted};

/// A base or an amino acid, a stop, a gap, or an unknown.
pub(super) fn is_residue(byte: u8) -> bool {
    byte.is_ascii_alphabetic() | matches!(byte, b'*' | b'-' | b'.' | b'?')
}

/// And the rest. A space of any kind ends it: a title that was pasted often has no-break ones.
fn first_word(title: &[u8]) -> (&[u8], &[u8]) {
    let Ok(title) = str::from_utf8(title) else {
        // 0xA0 is the no-break space of Latin-1 and its kin.
        let title = title.trim_ascii_start();
        let end = title.iter().position(|&byte| byte.is_ascii_whitespace() || byte == 0xa0);
        return end
            .map_or((title, &[]), |end| (&title[..end], title[end + 1..].trim_ascii_start()));
    };
    let title = title.trim_start();
    let (word, rest) = title.split_once(char::is_whitespace).unwrap_or((title, ""));
    (word.as_bytes(), rest.trim_start().as_bytes())
}

fn header(lines: &Lines, mark: char, format: &str) -> Result<Record> {
    let Some(title) = lines.line.trim_ascii_start().strip_prefix(&[mark as u8]) else {
        let line = quoted(&lines.line);
        return Err(lines.error(format!("a {format} record starts with '{mark}', not with {line}")));
    };
    let (name, description) = first_word(title);
    if name.is_empty() {
        return Err(lines.error("the record has no name"));
    }
    let (name, description) = (Some(name.into()), description.into());
    Ok(Record { name, description, number: lines.number, ..Record::default() })
}

fn add_residues(lines: &Lines, sequence: &mut Vec<u8>) -> Result<()> {
    // Without an early exit this is vectorised.
    if lines.line.iter().fold(true, |all, &byte| all & is_residue(byte)) {
        sequence.extend_from_slice(&lines.line);
        return Ok(());
    }
    for (column, &byte) in (1..).zip(&lines.line).filter(|it| !it.1.is_ascii_whitespace()) {
        if !is_residue(byte) {
            return Err(lines.error(format!(
                "{} in column {column} is no part of a sequence",
                quoted(&[byte])
            )));
        }
        sequence.push(byte);
    }
    Ok(())
}

fn starts_with(lines: &Lines, mark: u8) -> bool {
    lines.line.trim_ascii_start().first() == Some(&mark)
}

/// Skips comments, which old files have.
fn advance_fasta(lines: &mut Lines) -> Result<bool> {
    while lines.advance_past_blanks()? && starts_with(lines, b';') {}
    Ok(!lines.line.is_empty())
}

pub(super) fn fasta(lines: &mut Lines) -> Result<Option<Record>> {
    if !advance_fasta(lines)? {
        return Ok(None);
    }
    // A broken record is read to its end too, so that the next call starts at a header.
    let mut record = header(lines, '>', "FASTA");
    while advance_fasta(lines)? {
        if starts_with(lines, b'>') {
            lines.step_back();
            break;
        }
        record = record.and_then(|mut it| add_residues(lines, &mut it.bytes).map(|()| it));
    }
    record.map(Some)
}

/// Qualities are told from the next header by their number, since they may start with `@`.
pub(super) fn fastq(lines: &mut Lines) -> Result<Option<Record>> {
    if !lines.advance_past_blanks()? {
        return Ok(None);
    }
    let start = lines.number;
    let outcome = read(lines);
    if outcome.as_ref().is_err_and(|cause| cause.kind() == ErrorKind::Syntax) {
        skip_to_header(lines, start)?;
    }
    outcome.map(Some)
}

/// The line after a `+` holds qualities, whatever it starts with.
fn skip_to_header(lines: &mut Lines, broken: u64) -> Result<()> {
    let mut follows_plus = false;
    while lines.number == broken || follows_plus || !starts_with(lines, b'@') {
        follows_plus = starts_with(lines, b'+') && !follows_plus;
        if !lines.advance_past_blanks()? {
            return Ok(());
        }
    }
    lines.step_back();
    Ok(())
}

fn read(lines: &mut Lines) -> Result<Record> {
    let (mut record, mut qualities) = (header(lines, '@', "FASTQ")?, 0);
    while lines.advance_past_blanks()? && !starts_with(lines, b'+') {
        add_residues(lines, &mut record.bytes)?;
    }
    let (bases, start, mut last) = (record.bytes.len(), record.number, lines.number);
    if lines.line.is_empty() {
        lines.number = start;
        return Err(lines.error("the file ends before this read's '+' line"));
    }
    // Lines of qualities have one width, but for the last, so a header shows by having another.
    let mut width = 0;
    while qualities < bases && lines.advance_past_blanks()? {
        let more = lines.line.trim_ascii_start().len();
        if qualities > 0 && qualities + more != bases && starts_with(lines, b'@') && more != width {
            break;
        }
        (qualities, last, width) = (qualities + more, lines.number, more);
    }
    if qualities != bases {
        let here = std::mem::replace(&mut lines.number, last);
        let cause =
            format!("the read from line {start} has {bases} bases, but {qualities} qualities");
        let refusal = lines.error(cause);
        lines.number = here;
        return Err(refusal);
    }
    Ok(record)
}
