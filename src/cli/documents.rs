//! The verbs that list, set and remove a collection's documents.

use std::{ffi::OsString, os::unix::ffi::OsStrExt, path::PathBuf};

use clap::Subcommand;

use super::{
    Outcome, Printer,
    choice::HitFlags,
    spelling::{Speller, spell},
};
use crate::{
    database::{Document, Edit},
    error::{Error, Reason},
    fields::Fields,
    formats::{Spelling, read_passage},
    protocol::Reply::{Bytes, Integer, Json},
};

#[derive(Subcommand)]
pub(super) enum DocumentVerb {
    /// List a collection's documents: name, offset and length
    #[command(after_help = "Example: suffixd docs corpus")]
    Docs {
        key: OsString,
        #[command(flatten)]
        hits: HitFlags,
    },
    /// Add a document to a collection, or replace the one of that name; print the new version
    #[command(after_help = "Example: suffixd add corpus notes 'to be or not to be'")]
    Add {
        key: OsString,
        name: OsString,
        #[arg(required_unless_present = "file")]
        text: Option<OsString>,
        /// Read the text from a file, or - for standard input
        #[arg(long, value_name = "FILE", conflicts_with = "text")]
        file: Option<PathBuf>,
        /// Its fields, as a JSON object. Without this, a document that is replaced keeps its own
        #[arg(long, value_name = "JSON")]
        fields: Option<String>,
    },
    /// Remove documents, all of them or none; print the new version
    #[command(after_help = "Example: suffixd remove corpus notes drafts")]
    Remove {
        key: OsString,
        #[arg(value_name = "NAME", required = true)]
        names: Vec<OsString>,
    },
}

pub(super) fn run(verb: DocumentVerb, speller: Speller, output: &mut Printer) -> Outcome {
    let text = |key: &OsString| speller.database.text(key.as_bytes());
    let version = match verb {
        DocumentVerb::Docs { key, hits } => {
            return hits.snapshot(speller, &key)?.0.documents()?.try_for_each(|document| {
                let document = document?;
                let Document { name, description, offset, length, fields } = document.clone();
                let mut row = vec![
                    ("name", Bytes(name)),
                    ("offset", Integer(offset.0)),
                    ("length", Integer(length)),
                ];
                row.extend(
                    (output.is_json && !description.is_empty())
                        .then_some(("description", Bytes(description))),
                );
                row.extend(
                    (output.is_json && hits.show.is_empty() && !fields.is_empty())
                        .then(|| ("fields", Json(fields.to_json()))),
                );
                hits.print(output, &row, &document)
            });
        }
        DocumentVerb::Add { key, name, text: given, file, fields } => {
            let written = file.map_or_else(
                || Ok(given.unwrap_or_default().into_encoded_bytes()),
                |it| read_passage(&it),
            )?;
            let text = text(&key);
            let edit = Edit::set_document(
                name.as_bytes(),
                spell(&speller.codec(&text)?, &written, Spelling::Start)?,
            );
            text.edit(
                fields
                    .map(Fields::from_json)
                    .transpose()?
                    .into_iter()
                    .fold(edit, Edit::with_fields),
            )?
        }
        DocumentVerb::Remove { key, mut names } => {
            names.sort_unstable();
            names.dedup();
            let removals = names.iter().map(|name| Edit::remove_document(name.as_bytes()));
            text(&key).edit_together(removals).map_err(cause_of_abort)?.pop().unwrap_or_default()
        }
    };
    output.row(&[("version", Integer(version))])
}

/// The user has asked for no transaction, and wants to hear only which name is wrong.
fn cause_of_abort(abort: Error) -> Error {
    if let Reason::Step { cause, .. } = abort.reason() { cause.clone() } else { abort }
}
