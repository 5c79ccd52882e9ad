//! `--where` and `--show`: the flags that choose documents by their fields, and print fields with hits.

use std::{ffi::OsStr, os::unix::ffi::OsStrExt};

use clap::Args;

use super::{Outcome, Printer, spelling::Speller};
use crate::{
    database::{Codec, Database, Document, Text},
    error::Result,
    fields::Filter,
    protocol::Reply,
};

#[derive(Args)]
pub(super) struct WhereFlag {
    /// Take only the documents whose fields fit, as in "source = 'web' AND date >= '2024-01-01'"
    #[arg(long = "where", value_name = "FILTER")]
    filters: Vec<String>,
}

#[derive(Args)]
pub(super) struct HitFlags {
    #[command(flatten)]
    pub chosen: WhereFlag,
    /// Print these fields of each one's document too
    #[arg(long, value_name = "FIELD,...", value_delimiter = ',')]
    pub show: Vec<String>,
}

impl WhereFlag {
    pub fn text(&self, database: &Database, key: &OsStr) -> Text {
        let text = database.text(key.as_bytes());
        self.expression().map_or_else(|| text.clone(), |it| text.filtered(&it))
    }

    pub fn expression(&self) -> Option<String> {
        self.filters.iter().cloned().reduce(|all, next| Filter::both(&all, &next))
    }

    pub fn snapshot(&self, speller: Speller, key: &OsStr) -> Result<(Text, Codec)> {
        let text = self.text(speller.database, key).snapshot()?;
        speller.codec(&text).map(|codec| (text, codec))
    }
}

impl HitFlags {
    pub fn snapshot(&self, speller: Speller, key: &OsStr) -> Result<(Text, Codec)> {
        let (text, codec) = self.chosen.snapshot(speller, key)?;
        text.check_fields(&self.show).map(|()| (text, codec))
    }

    /// Each value is JSON.
    pub fn shown(&self, document: &Document) -> Vec<(&str, String)> {
        self.show
            .iter()
            .map(|path| (path.as_str(), document.field(path).unwrap_or_else(|| "null".into())))
            .collect()
    }

    pub fn print(
        &self,
        output: &mut Printer,
        row: &[(&str, Reply)],
        document: &Document,
    ) -> Outcome {
        output.row_with_fields(row, &self.shown(document))
    }
}
