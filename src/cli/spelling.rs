//! How the verbs take and print a text's symbols: as bytes, through its tokenizer, or as numbers.

use std::{ffi::OsStr, os::unix::ffi::OsStrExt};

use super::output::notice;
use crate::{
    database::{Codec, Database, Text},
    error::{Result, quoted},
};

#[derive(Clone, Copy)]
pub(super) struct Speller<'a> {
    pub database: &'a Database,
    /// Whether to pass over a text's tokenizer.
    pub wants_ids: bool,
}

impl Speller<'_> {
    pub fn codec(self, text: &Text) -> Result<Codec> {
        if self.wants_ids {
            Ok(Codec { width: text.width()?, tokenizer: None })
        } else {
            text.codec()
        }
    }

    pub fn snapshot(self, key: &OsStr) -> Result<(Text, Codec)> {
        let text = self.database.text(key.as_bytes()).snapshot()?;
        self.codec(&text).map(|codec| (text, codec))
    }
}

/// Most tokenizers join a space to the word after it, so a bare word is found only after no space.
pub(super) fn explain_leading_space(text: &Text, codec: &Codec, written: &[u8]) -> Result<()> {
    if codec.tokenizer.is_none() || written.first().is_none_or(u8::is_ascii_whitespace) {
        return Ok(());
    }
    let spaced = [b" ", written].concat();
    let (own, other) = (text.count(codec.encode(written)?)?, text.count(codec.encode(&spaced)?)?);
    if other > own {
        notice(format_args!("{} has other tokens, and occurs {other} times", quoted(&spaced)));
    }
    Ok(())
}
