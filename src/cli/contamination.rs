//! `decontaminate`: its flags, and what it prints.

use std::{ffi::OsString, path::PathBuf};

use clap::Args;
use serde_json::Value;

use super::{Outcome, Printer, choice::WhereFlag, output::notice, search_arguments::PatternFlags};
use crate::{
    database::{Contamination, Database, DecontaminateOptions},
    protocol::{
        Output,
        Reply::{self, Bytes},
    },
};

#[derive(Args)]
pub(super) struct Decontaminate {
    key: OsString,
    /// An item on each line, or in each record of JSON, Parquet or a table; - is standard input
    pub file: PathBuf,
    /// How many words in a row an item must share with a document. One that has fewer must share all
    #[arg(long, value_name = "N", default_value_t = 13, value_parser = clap::value_parser!(u64).range(1..))]
    words: u64,
    /// Remove those documents, as one change
    #[arg(long)]
    remove: bool,
    #[command(flatten)]
    chosen: WhereFlag,
    #[command(flatten)]
    reading: PatternFlags,
}

impl Decontaminate {
    pub fn run(&self, database: &Database, output: &mut Printer) -> Outcome {
        let options = DecontaminateOptions {
            words: self.words,
            remove: self.remove,
            file: self.reading.options(),
        };
        let Contamination { items, found, documents, version } =
            self.chosen.text(database, &self.key).decontaminate_file(&self.file, &options)?;
        let (count, whole) =
            (found.len(), found.iter().filter(|item| item.covered == item.words).count());
        for item in found {
            let share = if output.is_json {
                Value::from(item.share()).to_string()
            } else {
                format!("{:.3}", item.share())
            };
            output.row(&[
                ("name", Bytes(item.name)),
                ("share", Reply::Json(share)),
                ("documents", item.documents.into_reply()),
            ])?;
        }
        output.finish()?;
        let done = if self.remove && documents > 0 {
            format!(", which were removed in version {version}")
        } else {
            String::new()
        };
        notice(format_args!(
            "{count} of {items} items were found, {whole} of them whole, in {documents} documents{done}"
        ));
        Ok(())
    }
}
