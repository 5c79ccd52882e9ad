//! What the log records. Changes speak of bytes and offsets only, never of the index.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{
    documents::Source,
    history::Chapter,
    index::{Choices, Splice},
};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct LoggedChange {
    #[serde(with = "serde_bytes")]
    pub key: Vec<u8>,
    /// The text's version afterwards.
    pub version: u64,
    pub action: Action,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Action {
    Put {
        lineage: Lineage,
        choices: Choices,
        content: LoggedText,
    },
    Splice(Splice),
    Delete,
    /// The text under `from` moves to this change's key.
    Rename {
        #[serde(with = "serde_bytes")]
        from: Vec<u8>,
    },
    /// The text keeps its bytes and its version.
    Reindex(Choices),
    /// Changes no text: the versions up to this change's are used up.
    Reserve,
    /// The text under `from` is also put under this change's key.
    Copy {
        #[serde(with = "serde_bytes")]
        from: Vec<u8>,
        lineage: Lineage,
    },
    /// Changes no text, and only opens a segment: the one before it has this length. Without that, a
    /// segment that has lost whole frames at its end would look whole.
    Follows {
        bytes: u64,
    },
    /// Stands for the changes in a file of that many bytes. They use up so many versions, the last of
    /// which is this change's.
    Attached {
        id: u64,
        bytes: u64,
        versions: u64,
    },
    /// Changes no text. It tells history of the changes to this key that follow, up to its version.
    Remembers(Arc<Chapter>),
}

/// Names a text's bytes across renames, and so names its image.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Lineage {
    /// The id of the whole new text that this one is, or descends from by copying. A copy's history
    /// may start from any image of its family.
    pub family: u64,
    /// Drawn at random for each whole new text and each copy.
    pub id: u64,
    /// Splices since then.
    pub edits: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum LoggedText {
    Inline(Source),
    /// In the image file that the lineage names.
    Image {
        length: u64,
    },
}

impl LoggedChange {
    /// About what it takes in the log.
    pub fn approximate_bytes(&self) -> usize {
        let content = match &self.action {
            Action::Put { content: LoggedText::Inline(source), .. } => source.logged_bytes(),
            Action::Splice(splice) => splice.bytes.len() + splice.role.memory(),
            Action::Remembers(chapter) => chapter.size() as usize,
            _ => 0,
        };
        32 + self.key.len() + content
    }
}

impl Lineage {
    pub fn new() -> Self {
        let id = random_id();
        Self { family: id, id, edits: 0 }
    }

    pub fn of_copy(self) -> Self {
        Self { family: self.family, ..Self::new() }
    }
}

/// Seeded by the operating system, so that no two runs draw the same.
pub(crate) fn random_id() -> u64 {
    std::hash::BuildHasher::hash_one(&std::hash::RandomState::new(), 0)
}
