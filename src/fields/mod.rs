//! What does a document's record hold besides its text, and which documents does this filter choose?
//!
//! A record is stored as the JSON object that it was, with a *hole* where its name and its text stood. So each
//! value keeps its digits and its place, and an export only fills the holes.

mod columns;
mod conditions;
mod filter;
mod json;
mod record;
mod sql;
mod times;
mod values;

pub(crate) use columns::Columns;
pub(crate) use filter::{Filter, Verdicts, field_names, values_of};
pub(crate) use json::{Json, JsonKind, push_compact, push_exact_string, push_string, with_nulls};
pub use record::Fields;
pub(crate) use record::{Filling, Hole, push_member};
pub(crate) use times::{
    parse_instant, parse_time_of_day, spell_date, spell_instant, spell_time_of_day,
};
pub(crate) use values::Datum;
