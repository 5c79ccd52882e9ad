//! Rows of JSON as Parquet, or as an Arrow stream.

use std::{mem::take, sync::Arc};

use arrow_array::{RecordBatch, make_array};
use arrow_ipc::writer::StreamWriter;
use arrow_schema::{DataType, Field, Schema, SchemaRef, TimeUnit};
use parquet::{arrow::ArrowWriter, basic::Compression, file::properties::WriterProperties};

use super::{
    arrays::{array_of, by_member},
    schemas::with_parts,
};
use crate::{
    error::{Error, Result, error, quoted},
    fields::Json,
};

const ROW_GROUP_BYTES: usize = 64 << 20;

/// Each call returns the bytes that are ready.
pub(crate) struct ArrowTableWriter {
    schema: SchemaRef,
    container: Container,
}

enum Container {
    Parquet(Box<ArrowWriter<Vec<u8>>>),
    Stream(Box<StreamWriter<Vec<u8>>>),
}

fn failed(cause: impl std::fmt::Display) -> Error {
    error!(Conflict, "the table cannot be written: {cause}")
}

/// Parquet lacks these types, and other readers would see bare numbers. pyarrow writes them so too.
fn as_parquet_has_it(field: &Field) -> Field {
    field.clone().with_data_type(match field.data_type() {
        DataType::Timestamp(TimeUnit::Second, zone) => {
            DataType::Timestamp(TimeUnit::Millisecond, zone.clone())
        }
        DataType::Time32(_) => DataType::Time32(TimeUnit::Millisecond),
        DataType::Date64 => DataType::Date32,
        other => with_parts(other, |part| as_parquet_has_it(part)),
    })
}

impl ArrowTableWriter {
    pub fn parquet(Schema { fields, metadata }: Schema) -> Result<Self> {
        let schema = Arc::new(Schema {
            fields: fields.iter().map(|it| as_parquet_has_it(it)).collect(),
            metadata,
        });
        let properties = WriterProperties::builder()
            .set_compression(Compression::ZSTD(Default::default()))
            .build();
        let writer =
            ArrowWriter::try_new(Vec::new(), schema.clone(), Some(properties)).map_err(failed)?;
        Ok(Self { schema, container: Container::Parquet(writer.into()) })
    }

    pub fn stream(schema: Schema) -> Result<Self> {
        let writer = StreamWriter::try_new(Vec::new(), &schema).map_err(failed)?;
        Ok(Self { schema: schema.into(), container: Container::Stream(writer.into()) })
    }

    pub fn write(&mut self, rows: &[Json]) -> Result<Vec<u8>> {
        let fields = self.schema.fields();
        let columns =
            by_member(rows, &Vec::from_iter(fields.iter().map(|it| it.name().as_str())), true)
                .unwrap_or_default();
        let arrays = columns.iter().zip(fields).map(|(values, field)| {
            let misfit = || {
                failed(format!(
                    "a value of {} is no {}",
                    quoted(field.name().as_bytes()),
                    field.data_type()
                ))
            };
            array_of(values, field).map(make_array).ok_or_else(misfit)
        });
        let batch = RecordBatch::try_new(self.schema.clone(), arrays.collect::<Result<_>>()?)
            .map_err(failed)?;
        match &mut self.container {
            Container::Parquet(writer) => {
                writer.write(&batch).map_err(failed)?;
                if writer.in_progress_size() >= ROW_GROUP_BYTES {
                    writer.flush().map_err(failed)?;
                }
                Ok(take(writer.inner_mut()))
            }
            Container::Stream(writer) => {
                writer.write(&batch).map(|()| take(writer.get_mut())).map_err(failed)
            }
        }
    }

    pub fn finish(self) -> Result<Vec<u8>> {
        match self.container {
            Container::Parquet(writer) => writer.into_inner().map_err(failed),
            Container::Stream(writer) => writer.into_inner().map_err(failed),
        }
    }
}
