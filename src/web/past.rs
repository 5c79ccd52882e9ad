//! A text's history.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    asking::{Ask, AskedText, GivenMoment, Paged, Portion, Written, parsed_if_any},
    showing::MOST_SHOWN,
};
use crate::{
    database::{LogEntry, Text},
    error::{ErrorKind, Result},
    history::{HunkKind, HunkSide, milliseconds_of, spell_time},
    position::Offset,
};

/// Lists a text's changes, the newest first. The key may have been dropped.
#[derive(Deserialize, JsonSchema)]
pub(super) struct AskLog {
    #[serde(flatten)]
    portion: Portion,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct ShownChange {
    version: u64,
    time: String,
    what: String,
    /// In symbols.
    removed: u64,
    added: u64,
    can_be_undone: bool,
}

impl Ask for AskLog {
    const NAME: &'static str = "log";
    type Of = Text;
    type Answer = Paged<ShownChange>;

    fn answer(self, text: &Text) -> Result<Self::Answer> {
        self.portion.of(
            text.log()?,
            |LogEntry { version, time, what, removed, added, can_be_undone }| {
                Ok(ShownChange {
                    version,
                    time: spell_time(milliseconds_of(time)),
                    what,
                    removed,
                    added,
                    can_be_undone,
                })
            },
        )
    }
}

/// Lists a text's tags.
#[derive(Deserialize, JsonSchema)]
pub(super) struct AskTags {
    #[serde(flatten)]
    portion: Portion,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct ShownTag {
    name: String,
    version: u64,
}

impl Ask for AskTags {
    const NAME: &'static str = "tags";
    type Of = Text;
    type Answer = Paged<ShownTag>;

    fn answer(self, text: &Text) -> Result<Self::Answer> {
        self.portion.of(text.tags()?.into_iter().map(Ok), |it| {
            Ok(ShownTag { name: it.name, version: it.version })
        })
    }
}

/// Lists what differs between two moments, in the text's order.
#[derive(Deserialize, JsonSchema)]
pub(super) struct AskDiff {
    /// A version, a tag or a time.
    from: GivenMoment,
    /// By default the present.
    to: Option<GivenMoment>,
    #[serde(flatten)]
    portion: Portion,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct ShownHunk {
    /// "edit", "add", "remove" or "relabel".
    kind: &'static str,
    old: ShownSide,
    new: ShownSide,
}

#[derive(Serialize, JsonSchema)]
struct ShownSide {
    /// Empty if this version lacks it.
    document: Written,
    /// Within that, in symbols.
    offset: u64,
    length: u64,
    /// Of an edit, up to 2,000 symbols.
    text: String,
}

impl Ask for AskDiff {
    const NAME: &'static str = "diff";
    type Of = Text;
    type Answer = Paged<ShownHunk>;

    fn answer(self, text: &Text) -> Result<Self::Answer> {
        let from = self.from.parsed()?;
        let asked = AskedText::of(text, None).or_else(|it| {
            if it.kind() == ErrorKind::NoKey { AskedText::of(text, Some(&from)) } else { Err(it) }
        })?;
        self.portion.of(text.diff(&from, parsed_if_any(&self.to)?.as_ref())?, |hunk| {
            let side = |HunkSide { document, offset, length, bytes, .. }| {
                let shown = if hunk.kind == HunkKind::Edit {
                    asked.info.width.span(length.min(MOST_SHOWN))
                } else {
                    0
                };
                asked.shown(&bytes[..shown as usize]).map(|text| ShownSide {
                    document: document.into(),
                    offset,
                    length,
                    text,
                })
            };
            Ok(ShownHunk { kind: hunk.kind.name(), old: side(hunk.old)?, new: side(hunk.new)? })
        })
    }
}

/// Tells where places of the past are now.
#[derive(Deserialize, JsonSchema)]
pub(super) struct AskLift {
    /// A version, a tag or a time.
    from: GivenMoment,
    offset: Vec<u64>,
    /// Count within the document that had this name.
    document: Option<Written>,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct ShownOffsets {
    /// Null for one that is gone.
    offsets: Vec<Option<u64>>,
}

impl Ask for AskLift {
    const NAME: &'static str = "lift";
    type Of = Text;
    type Answer = ShownOffsets;

    fn answer(self, text: &Text) -> Result<ShownOffsets> {
        let old = Vec::from_iter(self.offset.into_iter().map(Offset));
        let new =
            text.lift(&self.from.parsed()?, self.document.as_ref().map(AsRef::as_ref), &old)?;
        Ok(ShownOffsets { offsets: new.into_iter().map(|it| it.map(|it| it.0)).collect() })
    }
}
