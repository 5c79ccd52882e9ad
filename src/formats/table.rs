//! Tables with tabs, commas or the like between their cells, as spreadsheets and pandas write them: telling
//! one, and finding its separator and its header.

use std::io::Read;

use encoding_rs::Encoding;

use super::{
    FieldChoice, Format, InputFile,
    detect::extension,
    user_text::{as_utf_8, without_mark},
};
use crate::{
    error::{Result, error, quoted},
    wording::{FORMAT_CSV, ID_FIELD, TEXT_FIELD},
};

const SEPARATORS: [u8; 4] = *b"\t,;|";
/// A title may stand above the header.
const ROWS_SEARCHED: usize = 20;

pub(super) fn reader_of<R: Read>(bytes: R, separator: u8, has_quotes: bool) -> csv::Reader<R> {
    let mut builder = csv::ReaderBuilder::new();
    builder
        .has_headers(false)
        .flexible(true)
        .delimiter(separator)
        .quoting(has_quotes)
        .from_reader(bytes)
}

fn rows_of(bytes: &[u8], separator: u8, has_quotes: bool) -> csv::ByteRecordsIntoIter<&[u8]> {
    reader_of(bytes, separator, has_quotes).into_byte_records()
}

/// The separator that gives the first rows the same number of cells, if one does and it is not
/// that of a sentence.
fn separator_of(opening: &[u8], is_named_table: bool) -> Option<u8> {
    SEPARATORS.into_iter().find(|&separator| {
        let rows = rows_of(opening, separator, separator != b'\t').take(ROWS_SEARCHED).flatten();
        let mut rows: Vec<_> = rows.filter(|row| !row.as_slice().trim_ascii().is_empty()).collect();
        // The last may be cut off.
        rows.truncate(rows.len().max(3) - 1);
        let is_prose = |row: &csv::ByteRecord| row.iter().skip(1).any(|it| it.starts_with(b" "));
        let is_told =
            is_named_table || separator == b'\t' || rows.len() > 1 && !rows.iter().any(is_prose);
        is_told
            && rows.first().is_some_and(|first| {
                first.len() > 1
                    && (is_named_table
                        || rows.iter().all(|it| it.len() == first.len() && !it[0].is_empty()))
            })
    })
}

fn is_named_table(name: &str) -> bool {
    extension(name).is_some_and(|own| ["csv", "tsv", "tab"].contains(&own.as_str()))
}

pub(super) fn opening_as_utf_8(input: &InputFile, encoding: Option<&'static Encoding>) -> Vec<u8> {
    let (reader, mut bytes) = (Box::new(std::io::Cursor::new(input.opening.clone())), Vec::new());
    // What could be decoded is enough.
    drop(as_utf_8(reader, "", encoding).map(|mut it| it.read_to_end(&mut bytes)));
    without_mark(&bytes).into()
}

/// Whether it starts as an object or an array of JSON does.
pub(super) fn starts_as_json(opening: &[u8]) -> bool {
    let mut marks = opening.iter().filter(|byte| !byte.is_ascii_whitespace());
    matches!(
        (marks.next(), marks.next()),
        (Some(b'{'), Some(b'"')) | (Some(b'['), Some(b'{' | b'"'))
    )
}

/// Whether a load should say that it may be one. Code and logs often have tabs, so the name must agree, or a header.
pub(crate) fn is_likely_table(input: &InputFile, encoding: Option<&'static Encoding>) -> bool {
    let (opening, fields) = (opening_as_utf_8(input, encoding), FieldChoice::default());
    is_named_table(&input.name)
        || looks_like_table(&input.name, &opening)
            && TableHeader::find(&opening, "", Format::Csv, &fields)
                .is_ok_and(|it| it.names.len() > 1)
}

pub(super) fn looks_like_table(name: &str, opening: &[u8]) -> bool {
    !starts_as_json(opening) && (is_named_table(name) || separator_of(opening, false).is_some())
}

/// The format of a file that has no other, and for which a field has been named.
pub(crate) fn format_with_fields(
    input: &InputFile,
    encoding: Option<&'static Encoding>,
    fields: &FieldChoice,
) -> Format {
    let opening = opening_as_utf_8(input, encoding);
    // Quoted cells are strings to JSON, so a table would pass for it.
    let has_one_column =
        opening.trim_ascii_start().starts_with(format!("\"{}\"", fields.text()).as_bytes());
    match opening.trim_ascii_start().first() {
        Some(b'[' | b'{') | None if !is_named_table(&input.name) => Format::Json,
        Some(b'"') if !has_one_column && !looks_like_table(&input.name, &opening) => Format::Json,
        _ if separator_of(&opening, true) == Some(b'\t') => Format::Tsv,
        _ => Format::Csv,
    }
}

pub(crate) fn check_is_no_table(
    input: &InputFile,
    encoding: Option<&'static Encoding>,
    fields: &FieldChoice,
) -> Result<()> {
    let opening = opening_as_utf_8(input, encoding);
    let is_quoted = opening.trim_ascii_start().starts_with(b"\"");
    if !format_with_fields(input, encoding, fields).is_table()
        || !is_quoted && !looks_like_table(&input.name, &opening)
    {
        return Ok(());
    }
    Err(error!(
        Syntax,
        "{} is a table such as CSV, and not JSON; {FORMAT_CSV} loads its rows", input.name
    ))
}

/// How a table is laid out.
pub(super) struct TableHeader {
    pub separator: u8,
    /// How many rows come before the first record.
    pub rows: usize,
    /// Empty if the table has no header.
    pub names: Vec<Vec<u8>>,
    pub text: usize,
    pub id: Option<usize>,
    /// Whether the header shows that a space follows each separator.
    pub is_padded: bool,
}

impl TableHeader {
    /// A field is a name in a header, or else a column's number from 1.
    pub fn find(opening: &[u8], name: &str, format: Format, fields: &FieldChoice) -> Result<Self> {
        let number = |field: &str| field.parse::<usize>().ok()?.checked_sub(1);
        let lacking = |field: &str, flag: &str, row: Option<csv::ByteRecord>| {
            let names: Vec<String> = row.iter().flatten().take(8).map(quoted).collect();
            let (field, names) = (quoted(field.as_bytes()), names.join(", "));
            error!(
                Syntax,
                "{name} has no column {field}, only [{names}]; give {flag} a name or a number from 1"
            )
        };
        // Excel reads the separator from such a line.
        let declared = opening.strip_prefix(b"sep=").and_then(|rest| rest.first().copied());
        let guessed =
            || separator_of(&opening[..opening.len().min(1 << 16)], true).unwrap_or(b'\t');
        let usual =
            declared.unwrap_or_else(|| if format == Format::Tsv { b'\t' } else { guessed() });
        if let Some(text) = number(fields.text()) {
            let id = fields
                .id
                .as_deref()
                .map(|id| number(id).ok_or_else(|| lacking(id, ID_FIELD, None)))
                .transpose()?;
            return Ok(Self {
                separator: usual,
                rows: declared.is_some().into(),
                names: Vec::new(),
                text,
                id,
                is_padded: false,
            });
        }
        let place = |row: &csv::ByteRecord, field: &str| {
            let cells = || row.iter().map(<[u8]>::trim_ascii);
            let exactly = cells().position(|it| it == field.as_bytes());
            exactly.or_else(|| cells().position(|it| it.eq_ignore_ascii_case(field.as_bytes())))
        };
        let candidates = [usual].into_iter().chain(SEPARATORS).flat_map(|separator| {
            let rows = rows_of(opening, separator, true).take(ROWS_SEARCHED).flatten().enumerate();
            rows.filter_map(move |(at, row)| {
                Some((separator, at, place(&row, fields.text())?, row))
            })
        });
        // A title may be the column's name too, but for its case.
        let best = candidates.min_by_key(|(_, _, text, row)| {
            let is_alone = row.iter().filter(|cell| !cell.is_empty()).count() == 1;
            (
                is_alone && row[*text] != *fields.text().as_bytes(),
                row.position().map(csv::Position::byte),
                usize::MAX - row.len(),
            )
        });
        let Some((separator, at, text, row)) = best else {
            let widest = rows_of(opening, usual, true)
                .take(3)
                .flatten()
                .min_by_key(|row| usize::MAX - row.iter().filter(|it| !it.is_empty()).count());
            return Err(lacking(fields.text(), TEXT_FIELD, widest));
        };
        let id = place(&row, fields.id()).or(number(fields.id()));
        if id.is_none() && fields.id.is_some() {
            return Err(lacking(fields.id(), ID_FIELD, Some(row)));
        }
        let is_padded = row.len() > 1 && row.iter().skip(1).all(|cell| cell.starts_with(b" "));
        Ok(Self {
            separator,
            rows: at + 1,
            names: row.iter().map(|it| it.trim_ascii().into()).collect(),
            text,
            id,
            is_padded,
        })
    }
}
