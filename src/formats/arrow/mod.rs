//! Parquet and Arrow: their rows as JSON, and JSON as their rows again, by the types that the files gave.

mod arrays;
mod parquet_file;
mod rows;
mod schemas;
mod shapes;
mod values;
mod writer;

pub(super) use arrays::{as_text, by_member};
pub(super) use rows::ArrowRows;
pub(crate) use schemas::{decoded, encoded, joined, of_files};
pub(crate) use shapes::TableSurvey;
pub(crate) use writer::ArrowTableWriter;
