//! How the verbs take and print a text's symbols: as bytes, through its tokenizer, or as numbers.

use std::{ffi::OsStr, os::unix::ffi::OsStrExt};

use super::output::notice;
use crate::{
    database::{Codec, Database, Text},
    error::{Result, quoted},
    formats::Spelling,
    history::Moment,
};

#[derive(Clone, Copy)]
pub(super) struct Speller<'a> {
    pub database: &'a Database,
    /// Whether to pass over a text's tokenizer.
    pub wants_ids: bool,
    /// The database's texts are those of this moment already, but for `copy` and `call`.
    pub at: Option<&'a Moment>,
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

/// The packed symbols of what is to stand in that way. What the tokenizer lacks gets a note.
pub(super) fn spell(codec: &Codec, written: &[u8], spelling: Spelling) -> Result<Vec<u8>> {
    Ok(codec.spell(&[(written, spelling)], |note| notice(note))?.remove(0))
}

pub(super) fn pattern(codec: &Codec, written: impl AsRef<[u8]>) -> Result<Vec<u8>> {
    spell(codec, written.as_ref(), Spelling::Pattern)
}

/// Most tokenizers join a space to the word after it, so whether a pattern has one at either end
/// decides its tokens. This tells if it is more frequent otherwise.
pub(super) fn explain_other_spellings(text: &Text, codec: &Codec, written: &[u8]) {
    let Some(tokenizer) = codec.tokenizer.as_ref().filter(|_| !written.trim_ascii().is_empty())
    else {
        return;
    };
    // A spelling that it cannot have does not occur.
    let count = |written: &[u8], spelling| {
        let packed = codec.spell(&[(written, spelling)], |_| ());
        packed.and_then(|packed| text.count(&packed[0])).unwrap_or(0)
    };
    let own = count(written, Spelling::Pattern);
    let spaced = (!written[0].is_ascii_whitespace()).then(|| [b" ", written].concat());
    let trimmed = Some(written.trim_ascii_end()).filter(|&it| it != written).map(Vec::from);
    for other in spaced.into_iter().chain(trimmed) {
        let times = count(&other, Spelling::Pattern);
        if times > own {
            notice(format_args!("{} has other tokens, and occurs {times} times", quoted(&other)));
        }
    }
    if tokenizer.marks_starts()
        && let times = count(written, Spelling::Continuation)
        && times > own
    {
        let written = quoted(written);
        notice(format_args!(
            "after no space, {written} has other tokens, and occurs {times} times"
        ));
    }
}
