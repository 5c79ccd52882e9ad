//! A table's rows as records. It is read once for its quotes and once for its columns' types, and then row by row.

use std::{
    fs::File,
    io::{BufRead, BufReader, Read, Seek},
    path::Path,
};

use csv::ByteRecord;
use encoding_rs::Encoding;

use super::{
    FieldChoice, Format, InputFile, KeptFields, Oddities, Record,
    record::MOST_RECORD_BYTES,
    table::{TableHeader, reader_of},
    user_text::{Reader, as_utf_8, without_mark},
};
use crate::{
    error::{IoContext, Result, error},
    fields::{Json, push_exact_string, push_member},
};

const OPENING_BYTES: u64 = 1 << 20;
/// What R, pandas and spreadsheets write for a number that is missing.
const ABSENT: [&str; 9] = ["NA", "N/A", "n/a", "#N/A", "NaN", "nan", "null", "NULL", "None"];

/// All cells of a column have one type, so a postal code with a leading zero makes all of them text.
#[derive(Clone, Copy, Default, PartialEq)]
enum CellType {
    #[default]
    Unknown,
    Bool,
    Number,
    Text,
}

#[derive(Clone, Default)]
struct TableColumn {
    /// As JSON.
    name: Vec<u8>,
    cells: CellType,
    is_filled: bool,
}

pub(super) struct TableRows {
    rows: csv::Reader<BufReader<Reader>>,
    name: String,
    header: TableHeader,
    columns: Vec<TableColumn>,
    row: ByteRecord,
}

fn is_filled(cell: &[u8]) -> bool {
    !cell.trim_ascii().is_empty()
}

fn type_of(cell: &[u8]) -> CellType {
    match cell.trim_ascii() {
        cell if cell.is_empty() || ABSENT.iter().any(|it| it.as_bytes() == cell) => {
            CellType::Unknown
        }
        b"true" | b"True" | b"TRUE" | b"false" | b"False" | b"FALSE" => CellType::Bool,
        cell if Json::is_number(cell) => CellType::Number,
        _ => CellType::Text,
    }
}

/// The line of the first cell that starts with a quote, and does not end with its partner. The crate
/// would take such a cell silently, with all lines up to the next quote.
fn first_stray_quote(mut reader: impl BufRead, separator: u8) -> std::io::Result<Option<u64>> {
    #[derive(Clone, Copy, PartialEq)]
    enum Within {
        Nothing,
        Plain,
        Quoted,
        Closed,
    }
    let (mut within, mut line, mut start) = (Within::Nothing, 1, 1);
    while let bytes @ [_, ..] = reader.fill_buf()? {
        for &byte in bytes {
            line += u64::from(byte == b'\n');
            within = match (within, byte) {
                (Within::Quoted, _) => {
                    if byte == b'"' {
                        Within::Closed
                    } else {
                        within
                    }
                }
                (Within::Nothing, b'"') => {
                    start = line;
                    Within::Quoted
                }
                (Within::Closed, b'"') => Within::Quoted,
                _ if [separator, b'\n', b'\r'].contains(&byte) => Within::Nothing,
                (Within::Closed, _) => return Ok(Some(start)),
                _ => Within::Plain,
            };
        }
        let length = bytes.len();
        reader.consume(length);
    }
    Ok((within == Within::Quoted).then_some(start))
}

fn from_start(
    file: &File,
    name: &str,
    encoding: Option<&'static Encoding>,
) -> Result<BufReader<Reader>> {
    let file = file
        .try_clone()
        .and_then(|mut file| file.rewind().map(|()| file))
        .cannot("read", Path::new(name))?;
    let mut reader = as_utf_8(Box::new(file), name, encoding)?;
    let opening = reader.fill_buf().cannot("read", Path::new(name))?;
    let mark = opening.len() - without_mark(opening).len();
    reader.consume(mark);
    Ok(reader)
}

impl TableRows {
    /// `fields` gets the columns' names as the table spells them.
    pub fn new(
        input: InputFile,
        format: Format,
        encoding: Option<&'static Encoding>,
        fields: &mut FieldChoice,
    ) -> Result<Self> {
        let (name, file, mut opening) = (input.name.clone(), input.into_file()?, Vec::new());
        from_start(&file, &name, encoding)?
            .take(OPENING_BYTES)
            .read_to_end(&mut opening)
            .cannot("read", Path::new(&name))?;
        let header = TableHeader::find(&opening, &name, format, fields)?;
        let stray_quote = first_stray_quote(from_start(&file, &name, encoding)?, header.separator)
            .cannot("read", Path::new(&name))?;
        // Many writers of tabs know no quoting, and their quotes are text.
        if let Some(line) = stray_quote.filter(|_| header.separator != b'\t') {
            return Err(error!(
                Syntax,
                "{name}, line {line}: a cell starts with a quote that does not end it"
            ));
        }
        let (separator, skipped) = (header.separator, header.rows);
        let open = || -> Result<_> {
            let mut rows =
                reader_of(from_start(&file, &name, encoding)?, separator, stray_quote.is_none());
            rows.byte_records().take(skipped).for_each(drop);
            Ok(rows)
        };
        let columns =
            vec![
                TableColumn::default();
                header.names.len().max(header.text.max(header.id.unwrap_or(0)).min(1 << 16) + 1)
            ];
        let mut table =
            Self { rows: open()?, name: name.clone(), header, columns, row: ByteRecord::new() };
        if fields.kept != KeptFields::None {
            table.find_types()?;
            table.rows = open()?;
        }
        table.name_columns(fields);
        Ok(table)
    }

    /// Moves to the next row that is neither blank nor the header again, as joined files have it.
    fn advance(&mut self, oddities: &mut Oddities) -> Result<bool> {
        let Self { rows, row, name, header, .. } = self;
        while rows.read_byte_record(row).map_err(|cause| {
            error!(Io, "cannot read {name} at line {}: {cause}", rows.position().line())
        })? {
            let is_header = row.len() > 1
                && row.iter().map(|it| without_mark(it).trim_ascii()).eq(&header.names);
            oddities.repeated_headers += u64::from(is_header);
            if !is_header && row.iter().any(is_filled) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn find_types(&mut self) -> Result<()> {
        while self.advance(&mut Oddities::default())? {
            if self.header.names.is_empty() && self.row.len() > self.columns.len() {
                self.columns.resize(self.row.len(), TableColumn::default());
            }
            for (column, cell) in
                self.columns.iter_mut().zip(&self.row).filter(|it| it.0.cells != CellType::Text)
            {
                column.is_filled |= is_filled(cell);
                column.cells = match (column.cells, type_of(cell)) {
                    (CellType::Unknown, own) | (own, CellType::Unknown) => own,
                    (known, own) => {
                        if known == own {
                            own
                        } else {
                            CellType::Text
                        }
                    }
                };
            }
        }
        Ok(())
    }

    /// A second `x` becomes `x.1`, as in pandas. A column without a name or a cell is only a spreadsheet's margin.
    fn name_columns(&mut self, fields: &mut FieldChoice) {
        let (TableHeader { names, text, id, .. }, mut taken) = (&self.header, Vec::<String>::new());
        for (place, column) in self.columns.iter_mut().enumerate() {
            let own = names
                .get(place)
                .map_or((place + 1).to_string(), |it| String::from_utf8_lossy(it).into());
            let mut names =
                [own.clone()].into_iter().chain((1..).map(|number| format!("{own}.{number}")));
            let name = names.find(|name| !taken.contains(name)).unwrap_or_default();
            let is_wanted = place == *text || Some(place) == *id;
            if is_wanted || fields.kept != KeptFields::None && (column.is_filled || !own.is_empty())
            {
                push_exact_string(&mut column.name, name.as_bytes());
            }
            if place == *text {
                (fields.text, column.cells) = (Some(name.clone()), CellType::Text);
            }
            if Some(place) == *id {
                fields.id = Some(name.clone());
            }
            taken.push(name);
        }
    }

    pub fn read(
        &mut self,
        fields: &FieldChoice,
        oddities: &mut Oddities,
    ) -> Result<Option<Record>> {
        if !self.advance(oddities)? {
            return Ok(None);
        }
        let Self { row, name, header, columns, .. } = self;
        let number = row.position().map_or(0, csv::Position::line);
        let refusal = |cause: String| error!(Syntax, "{name}, line {number}: {cause}");
        let has_too_many =
            !header.names.is_empty() && row.iter().skip(header.names.len()).any(is_filled);
        if has_too_many || row.len() <= header.text {
            let fault = if has_too_many { "more than the header" } else { "too few" };
            return Err(refusal(format!("it has {} cells, which is {fault}", row.len())));
        } else if row.as_slice().len() > MOST_RECORD_BYTES {
            return Err(error!(
                Limit,
                "{name}, line {number}: it has over {MOST_RECORD_BYTES} bytes"
            ));
        }
        let mut object = vec![b'{'];
        for (place, column) in columns.iter().enumerate().filter(|it| !it.1.name.is_empty()) {
            let cell = row.get(place).unwrap_or_default();
            let cell = if header.is_padded && place > 0 { cell.trim_ascii_start() } else { cell };
            push_member(&mut object, Json(&column.name), b"");
            match column.cells {
                _ if place == header.text => push_exact_string(&mut object, cell),
                _ if !is_filled(cell) => object.extend(b"null"),
                CellType::Bool | CellType::Number if type_of(cell) == CellType::Unknown => {
                    object.extend(b"null")
                }
                CellType::Bool => object.extend(cell.trim_ascii().to_ascii_lowercase()),
                CellType::Number => object.extend(cell.trim_ascii()),
                _ => push_exact_string(
                    &mut object,
                    if Some(place) == header.id { cell.trim_ascii() } else { cell },
                ),
            }
        }
        object.push(b'}');
        fields.record(Json(&object), number, oddities).map(Some).map_err(refusal)
    }
}
