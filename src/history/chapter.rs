//! What history records of a change.

use std::{borrow::Cow, sync::Arc};

use serde::{Deserialize, Serialize};

use crate::{
    documents::{Label, Source},
    index::Choices,
};

/// What a change was, in a word.
pub(crate) type Deed = Cow<'static, str>;

/// The changes to one key that were committed together. Its version is that of the last, and is kept
/// beside it, since a long change is written before its versions are known.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Chapter {
    /// The key's version before the first; none if it had no text.
    pub before: Option<u64>,
    /// Whether the key has a text after the last.
    pub leaves_text: bool,
    /// Milliseconds since 1970.
    pub time: u64,
    /// The earliest first. Only one that is alone can replace or drop a text.
    pub happenings: Vec<Happening>,
}

/// One change to one key.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Happening {
    /// How far its version is below the chapter's.
    pub distance: u64,
    /// How many earlier versions its transaction has used. They were never seen, and so all mean this one.
    pub span: u64,
    pub deed: Deed,
    /// In symbols.
    pub removed: u64,
    pub added: u64,
    pub way_back: WayBack,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum WayBack {
    /// To be taken from the last to the first. A change that made the key has none.
    Steps(Vec<UndoStep>),
    /// The old text is in the file of this number, or is still on its way there.
    Replaced { id: u64, bytes: u64, choices: Choices },
    /// The same for a short one.
    Inline(Box<Source>, Choices),
    /// The old text went to this key, where it got this change's version.
    Moved(#[serde(with = "serde_bytes")] Vec<u8>),
    /// The change was too large, or has been purged.
    Lost,
}

/// Offsets and lengths count bytes, in the text as the later steps have left it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum UndoStep {
    /// It lies within a document, or takes in whole ones.
    Bytes {
        offset: u64,
        length: u64,
        #[serde(with = "serde_bytes")]
        bytes: Vec<u8>,
    },
    /// Of the document whose separator is here.
    Label {
        separator: u64,
        label: Label,
    },
    Columns(Arc<str>),
    /// The steps in the file of this number.
    Filed(u64),
}

impl UndoStep {
    /// About what it takes when it is encoded.
    pub fn size(&self) -> u64 {
        12 + match self {
            Self::Bytes { bytes, .. } => bytes.len(),
            Self::Label { label, .. } => {
                label.name.len() + label.description().len() + label.record().len()
            }
            Self::Columns(columns) => columns.len(),
            Self::Filed(_) => 0,
        } as u64
    }
}

impl Chapter {
    /// About what it takes when it is encoded.
    pub fn size(&self) -> u64 {
        let size = |it: &Happening| match &it.way_back {
            WayBack::Steps(steps) => steps.iter().map(UndoStep::size).sum(),
            WayBack::Inline(source, _) => source.logged_bytes() as u64,
            WayBack::Moved(key) => key.len() as u64,
            WayBack::Replaced { .. } | WayBack::Lost => 0,
        };
        self.happenings.iter().map(|it| 16 + size(it)).sum::<u64>() + 16
    }

    /// The numbers of the files that it needs.
    pub fn files(&self) -> impl Iterator<Item = u64> {
        self.happenings.iter().flat_map(|it| {
            let (steps, text) = match &it.way_back {
                WayBack::Steps(steps) => (&steps[..], None),
                WayBack::Replaced { id, .. } => (&[][..], Some(*id)),
                _ => (&[][..], None),
            };
            steps
                .iter()
                .filter_map(|step| if let UndoStep::Filed(id) = step { Some(*id) } else { None })
                .chain(text)
        })
    }

    /// Whether the key's earlier history is that of a text which it no longer has, or can no longer reach.
    pub fn ends_text(&self) -> bool {
        self.happenings.iter().any(|it| !matches!(it.way_back, WayBack::Steps(_)))
    }

    /// Only its last change, and nothing of the bytes.
    pub fn without_way_back(&self) -> Self {
        let last = self.happenings.last().map(|it| Happening {
            deed: it.deed.clone(),
            way_back: WayBack::Lost,
            ..*it
        });
        Self { happenings: last.into_iter().collect(), ..*self }
    }
}
