//! Tables with tabs, commas or the like between their cells, as spreadsheets and pandas write them.

use std::io::Read;

use encoding_rs::Encoding;

use super::{
    Fields, InputFile, Record,
    detect::extension,
    user_text::{as_utf_8, read_whole, without_mark},
};
use crate::error::{Result, error, quoted};

const SEPARATORS: [u8; 4] = *b"\t,;|";
/// A title may stand above the header.
const ROWS_SEARCHED: usize = 20;

fn rows_of(bytes: &[u8], separator: u8, has_quotes: bool) -> csv::ByteRecordsIntoIter<&[u8]> {
    let mut builder = csv::ReaderBuilder::new();
    builder.has_headers(false).flexible(true).delimiter(separator).quoting(has_quotes);
    builder.from_reader(bytes).into_byte_records()
}

/// The line of the first cell that starts with a quote, and does not end with its partner. The crate
/// would take such a cell silently, with all lines up to the next quote.
fn first_stray_quote(bytes: &[u8], separator: u8) -> Option<usize> {
    let ends_cell = |byte: &u8| [separator, b'\n', b'\r'].contains(byte);
    let mut place = 0;
    while place < bytes.len() {
        let start = place;
        while bytes.get(place) == Some(&b'"') {
            let partner = memchr::memchr(b'"', &bytes[place + 1..]);
            place = partner.map_or(usize::MAX, |it| place + it + 2);
        }
        if place > bytes.len() || place > start && !bytes.get(place).is_none_or(ends_cell) {
            return Some(1 + memchr::memchr_iter(b'\n', &bytes[..start]).count());
        }
        place += bytes[place..].iter().position(ends_cell).map_or(bytes.len(), |end| end + 1);
    }
    None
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

pub(super) fn looks_like_table(name: &str, opening: &[u8]) -> bool {
    !starts_as_json(opening) && (is_named_table(name) || separator_of(opening, false).is_some())
}

/// Quoted cells are strings to JSON, so a table would pass for it.
pub(crate) fn check_is_no_table(
    input: &InputFile,
    encoding: Option<&'static Encoding>,
    fields: &Fields,
) -> Result<()> {
    let opening = opening_as_utf_8(input, encoding);
    let has_one_column =
        opening.trim_ascii_start().starts_with(format!("\"{}\"", fields.text()).as_bytes());
    if opening.trim_ascii_start().starts_with(b"[")
        || !has_one_column && !looks_like_table(&input.name, &opening)
    {
        return Ok(());
    }
    Err(error!(
        Syntax,
        "{} is a table such as CSV, and not JSON; save it as JSON lines or Parquet to load its rows",
        input.name
    ))
}

/// Where the wanted cells are.
struct Columns {
    separator: u8,
    text: usize,
    id: Option<usize>,
    /// The header's place among the rows, and its number of cells.
    header: Option<(usize, usize)>,
    /// Whether the header shows that a space follows each separator.
    is_padded: bool,
}

impl Columns {
    /// A field is a name in a header, or else a column's number from 1.
    fn find(bytes: &[u8], name: &str, fields: &Fields) -> Result<Self> {
        let number = |field: &str| field.parse::<usize>().ok()?.checked_sub(1);
        let lacking = |field: &str, row: Option<csv::ByteRecord>| {
            let names: Vec<String> = row.iter().flatten().take(8).map(quoted).collect();
            let (field, names) = (quoted(field.as_bytes()), names.join(", "));
            error!(
                Syntax,
                "{name} has no column {field}, only [{names}]; give a name or a number from 1"
            )
        };
        let usual = separator_of(&bytes[..bytes.len().min(1 << 16)], true).unwrap_or(b'\t');
        if let Some(text) = number(fields.text()) {
            let id = fields.id.as_deref().map(|id| number(id).ok_or_else(|| lacking(id, None)));
            return Ok(Self {
                separator: usual,
                text,
                id: id.transpose()?,
                header: None,
                is_padded: false,
            });
        }
        let place = |row: &csv::ByteRecord, field: &str| {
            let cells = || row.iter().map(<[u8]>::trim_ascii);
            let exactly = cells().position(|it| it == field.as_bytes());
            exactly.or_else(|| cells().position(|it| it.eq_ignore_ascii_case(field.as_bytes())))
        };
        for separator in [usual].into_iter().chain(SEPARATORS) {
            for (at, row) in
                rows_of(bytes, separator, true).take(ROWS_SEARCHED).flatten().enumerate()
            {
                let Some(text) = place(&row, fields.text()) else { continue };
                let (id, header) =
                    (place(&row, fields.id()).or(number(fields.id())), Some((at, row.len())));
                return match id.is_none() && fields.id.is_some() {
                    true => Err(lacking(fields.id(), Some(row))),
                    false => Ok(Self {
                        separator,
                        text,
                        id,
                        header,
                        is_padded: row[text].starts_with(b" "),
                    }),
                };
            }
        }
        Err(lacking(fields.text(), rows_of(bytes, usual, true).flatten().next()))
    }
}

/// A record for each row. The whole table is held in memory.
pub(super) fn read_table(
    input: InputFile,
    encoding: Option<&'static Encoding>,
    fields: &Fields,
) -> Result<Vec<Record>> {
    let name = &input.name;
    let bytes = &read_whole(input.reader, name, encoding)?[..];
    let Columns { separator, text, id, header, is_padded } = Columns::find(bytes, name, fields)?;
    // Many writers of tabs know no quoting, and their quotes are text.
    let stray_quote = first_stray_quote(bytes, separator);
    if let Some(line) = stray_quote.filter(|_| separator != b'\t') {
        return Err(error!(
            Syntax,
            "{name}, line {line}: a cell starts with a quote that does not end it"
        ));
    }
    let mut records = Vec::new();
    for row in
        rows_of(bytes, separator, stray_quote.is_none()).skip(header.map_or(0, |it| it.0 + 1))
    {
        let row = row.map_err(|cause| error!(Syntax, "{name}: {cause}"))?;
        let number = row.position().map_or(0, csv::Position::line);
        let is_filled = |cell: &[u8]| !cell.trim_ascii().is_empty();
        if !row.iter().any(is_filled) {
            continue;
        }
        let has_too_many = header.is_some_and(|(_, cells)| row.iter().skip(cells).any(is_filled));
        let Some(cell) = row.get(text).filter(|_| !has_too_many) else {
            let fault = if has_too_many { "more than the header" } else { "too few" };
            return Err(error!(
                Syntax,
                "{name}, line {number}: it has {} cells, which is {fault}",
                row.len()
            ));
        };
        let name = id
            .and_then(|id| row.get(id))
            .filter(|it| is_filled(it))
            .map(|it| it.trim_ascii().into());
        let cell = if is_padded { cell.trim_ascii_start() } else { cell };
        records.push(Record { name, bytes: cell.into(), number, ..Record::default() });
    }
    Ok(records)
}
