//! The rows of Parquet or of Arrow as records, a batch at a time. Of Parquet only the columns that are kept are read.

use std::io::BufReader;

use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_ipc::reader::{FileReader, StreamReader};
use arrow_schema::{DataType, Field, Schema};
use parquet::arrow::ProjectionMask;

use super::{
    parquet_file::{self, guarded, unreadable},
    schemas::{has_part, pruned},
    values::push_cell,
};
use crate::{
    error::{Result, error, quoted},
    fields::{Json, push_member, push_string},
    formats::{
        FieldChoice, Format, InputFile, Oddities, Record, field_choice::paths_within,
        record::MOST_RECORD_BYTES,
    },
    wording::{ID_FIELD, TEXT_FIELD},
};

const BATCH_BYTES: i64 = 8 << 20;
const MOST_BATCH_ROWS: i64 = 1024;

pub(in crate::formats) struct ArrowRows {
    batches: Box<dyn RecordBatchReader + Send>,
    batch: Option<RecordBatch>,
    next_row: usize,
    /// Of each column that is read: its place in a batch, its name as JSON, and whether it is the text or the name.
    columns: Vec<(usize, Vec<u8>, bool)>,
    name: String,
    count: u64,
    /// Of what is kept.
    pub schema: Schema,
    pub notes: Vec<String>,
}

/// What it holds that has no spelling here.
fn unsupported_in(column: &Field) -> Option<&'static str> {
    let has = |is_such: fn(&DataType) -> bool| has_part(column, &|it| is_such(it.data_type()));
    let intervals = has(|it| matches!(it, DataType::Interval(_))).then_some("intervals");
    intervals.or(has(|it| {
        matches!(
            it,
            DataType::Union(..)
                | DataType::RunEndEncoded(..)
                | DataType::ListView(_)
                | DataType::LargeListView(_)
        )
    })
    .then_some("unions, runs or views of lists"))
}

/// The places of the columns to read, each with whether it is the text or the name.
fn chosen(
    schema: &Schema,
    name: &str,
    fields: &FieldChoice,
    notes: &mut Vec<String>,
) -> Result<Vec<(usize, bool)>> {
    let names = schema.fields().iter().map(|it| it.name().as_str());
    let leads_into = |paths: &[&str], column: &str| {
        paths_within(paths, column.as_bytes()).is_none_or(|rests| !rests.is_empty())
    };
    let (text, mut places) = (fields.text_among(names.clone()), Vec::new());
    if !names.clone().any(|column| leads_into(&[text], column)) {
        return Err(error!(Syntax, "{name}: {}", fields.lacking(names)));
    }
    for (place, column) in schema.fields().iter().enumerate() {
        let (shown, is_main) =
            (quoted(column.name().as_bytes()), leads_into(&[text, fields.id()], column.name()));
        match unsupported_in(column) {
            _ if fields.paths(text).is_some_and(|paths| !leads_into(&paths, column.name())) => {
                continue;
            }
            Some(kind) if is_main => {
                return Err(error!(
                    Syntax,
                    "{name}: the column {shown} holds {kind}, which cannot be read; name others with {TEXT_FIELD} and {ID_FIELD}"
                ));
            }
            Some(kind) => {
                notes.push(format!("the column {shown} holds {kind}, which cannot be kept"))
            }
            None => places.push((place, is_main)),
        }
        if has_part(column, &|it| it.dict_is_ordered() == Some(true)) {
            notes.push(format!("the column {shown} keeps its categories, but not their order"));
        }
    }
    Ok(places)
}

impl ArrowRows {
    pub fn new(input: InputFile, format: Format, fields: &FieldChoice) -> Result<Self> {
        let (file_name, mut notes) = (input.name.clone(), Vec::new());
        let name = format!("{file_name} as {format:?}");
        let (batches, whole, places) = guarded(&name, || {
            if format == Format::Parquet {
                let builder = parquet_file::open(input.into_file()?, &name)?;
                let places = chosen(builder.schema(), &file_name, fields, &mut notes)?;
                let mask =
                    ProjectionMask::roots(builder.parquet_schema(), places.iter().map(|it| it.0));
                let groups = builder.metadata().row_groups().iter();
                let row_bytes = groups
                    .map(|it| it.total_byte_size() / it.num_rows().max(1))
                    .max()
                    .unwrap_or(1)
                    .max(1);
                let whole = builder.schema().clone();
                let builder = builder
                    .with_projection(mask)
                    .with_batch_size((BATCH_BYTES / row_bytes).clamp(1, MOST_BATCH_ROWS) as usize);
                return Ok((
                    Box::new(builder.build().map_err(|cause| unreadable(&name, cause))?)
                        as Box<dyn RecordBatchReader + Send>,
                    whole,
                    places,
                ));
            }
            let batches: Box<dyn RecordBatchReader + Send> = match input
                .opening
                .starts_with(b"ARROW1")
            {
                true => Box::new(
                    FileReader::try_new(BufReader::new(input.into_file()?), None).map_err(
                        |cause| {
                            unreadable(&name, format_args!("it is cut off or damaged ({cause})"))
                        },
                    )?,
                ),
                false => Box::new(
                    StreamReader::try_new(BufReader::new(input.reader), None)
                        .map_err(|cause| unreadable(&name, cause))?,
                ),
            };
            let (whole, places) =
                (batches.schema(), chosen(&batches.schema(), &file_name, fields, &mut notes)?);
            Ok((batches, whole, places))
        })?;
        let columns = places.iter().enumerate().map(|(projected, &(place, is_main))| {
            let mut name = Vec::new();
            push_string(&mut name, whole.field(place).name().as_bytes());
            (if format == Format::Parquet { projected } else { place }, name, is_main)
        });
        let kept = places.iter().map(|it| whole.fields()[it.0].clone()).collect();
        let text = fields.text_among(whole.fields().iter().map(|it| it.name().as_str()));
        let mut schema = Schema::new(
            fields.paths(text).map_or_else(|| Clone::clone(&kept), |paths| pruned(&kept, &paths)),
        );
        // What pandas or Hugging Face have noted there holds only for all of the columns.
        if schema.fields() == whole.fields() {
            schema.metadata.clone_from(&whole.metadata);
        }
        Ok(Self {
            columns: columns.collect(),
            batches,
            batch: None,
            next_row: 0,
            name: file_name,
            count: 0,
            schema,
            notes,
        })
    }

    /// The next row as JSON.
    fn next_object(&mut self) -> Result<Option<Vec<u8>>> {
        while self.batch.as_ref().is_none_or(|batch| self.next_row == batch.num_rows()) {
            let Some(batch) = self.batches.next() else { return Ok(None) };
            (self.batch, self.next_row) =
                (Some(batch.map_err(|cause| unreadable(&self.name, cause))?), 0);
        }
        let mut object = vec![b'{'];
        for (batch, (place, name, is_main)) in self.batch.iter().cycle().zip(&self.columns) {
            push_member(&mut object, Json(name), b"");
            push_cell(
                &mut object,
                batch.column(*place),
                batch.schema_ref().field(*place),
                self.next_row,
                *is_main,
            );
        }
        object.push(b'}');
        (self.next_row, self.count) = (self.next_row + 1, self.count + 1);
        Ok(Some(object))
    }

    pub fn read(
        &mut self,
        fields: &FieldChoice,
        oddities: &mut Oddities,
    ) -> Result<Option<Record>> {
        let name = self.name.clone();
        let Some(object) = guarded(&name, || self.next_object())? else { return Ok(None) };
        match (fields.record(Json(&object), self.count, oddities), self.count) {
            (Ok(record), row)
                if record.bytes.len().max(record.fields.record().0.len()) > MOST_RECORD_BYTES =>
            {
                Err(error!(Limit, "{name}, row {row}: it has over {MOST_RECORD_BYTES} bytes"))
            }
            (record, row) => {
                record.map(Some).map_err(|cause| error!(Syntax, "{name}, row {row}: {cause}"))
            }
        }
    }
}
