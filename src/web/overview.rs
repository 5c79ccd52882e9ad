//! Which texts there are, and how the daemon is doing.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    asking::{Ask, AskedText, Paged, Portion, Written},
    metrics::{RouteLatency, latencies},
};
use crate::{
    database::{Database, TextInfo},
    error::{ErrorKind, Result},
};

#[derive(Serialize, JsonSchema)]
pub(super) struct ShownText {
    key: Written,
    /// In symbols, with a separator after each document.
    length: u64,
    /// The bytes of a symbol: 1, or 2 or 4 for token ids.
    width: u64,
    has_tokenizer: bool,
    /// Null for a plain text.
    documents: Option<u64>,
    /// What a collection was loaded from, such as "fasta" or "folder".
    format: Option<String>,
    has_fields: bool,
    /// Whether searches ignore case, accents, punctuation and spacing.
    is_folded: bool,
    /// Whether it follows a folder.
    is_watched: bool,
    k: u64,
    layout: String,
    segments: u64,
    disk_bytes: u64,
    memory_bytes: u64,
}

impl ShownText {
    fn of(key: &[u8], info: &TextInfo) -> Self {
        Self {
            key: key.to_vec().into(),
            length: info.length,
            width: info.width.bytes(),
            has_tokenizer: info.has_tokenizer(),
            documents: info.collection.as_ref().map(|it| it.documents),
            format: info.format().map(Into::into),
            has_fields: info.has_fields(),
            is_folded: info.is_folded(),
            is_watched: info.folder.is_some(),
            k: info.k,
            layout: info.layout.to_string(),
            segments: info.segments,
            disk_bytes: info.disk_bytes,
            memory_bytes: info.memory_bytes,
        }
    }
}

/// Lists the indexed texts. Every other query needs one of their keys.
#[derive(Deserialize, JsonSchema)]
pub(super) struct AskKeys {
    /// Only the keys that match this, with * and ?.
    glob: Option<String>,
    /// Also tell what each key's history takes.
    #[serde(default)]
    history: bool,
    #[serde(flatten)]
    portion: Portion,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct ListedText {
    #[serde(flatten)]
    text: ShownText,
    version: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    history_bytes: Option<u64>,
}

impl Ask for AskKeys {
    const NAME: &'static str = "keys";
    type Of = Database;
    type Answer = Paged<ListedText>;

    fn answer(self, database: &Database) -> Result<Self::Answer> {
        let (keys, database) = (
            database.keys_matching(self.glob.as_deref().unwrap_or("*"))?,
            database.allowing_stale(),
        );
        let histories = self.history.then(|| database.history_sizes()).transpose()?;
        let Paged { items, next } =
            self.portion.of(keys.into_iter().map(Ok), |key| match database.text(&key).info() {
                Err(dropped_meanwhile) if dropped_meanwhile.kind() == ErrorKind::NoKey => Ok(None),
                info => info.map(|info| {
                    let history_bytes =
                        histories.as_ref().map(|all| all.get(&key).copied().unwrap_or(0));
                    Some(ListedText {
                        text: ShownText::of(&key, &info),
                        version: info.version,
                        history_bytes,
                    })
                }),
            })?;
        Ok(Paged { items: items.into_iter().flatten().collect(), next })
    }
}

/// Describes one text and its index.
#[derive(Deserialize, JsonSchema)]
pub(super) struct AskInfo {}

impl Ask for AskInfo {
    const NAME: &'static str = "info";
    type Of = AskedText;
    type Answer = ShownText;

    fn answer(self, asked: &AskedText) -> Result<ShownText> {
        Ok(ShownText::of(asked.text.key(), &asked.info))
    }
}

/// Tells how the daemon is doing.
#[derive(Deserialize, JsonSchema)]
pub(super) struct AskStatus {}

#[derive(Serialize, JsonSchema)]
pub(super) struct ShownStatus {
    /// Why it is not healthy, or null.
    trouble: Option<String>,
    texts: u64,
    /// The values of the command INFO.
    statistics: BTreeMap<String, String>,
    /// Of this server's own routes.
    routes: Vec<RouteLatency>,
}

impl Ask for AskStatus {
    const NAME: &'static str = "status";
    type Of = Database;
    type Answer = ShownStatus;

    fn answer(self, database: &Database) -> Result<ShownStatus> {
        let status = database.status()?;
        Ok(ShownStatus {
            trouble: status.trouble,
            texts: status.texts,
            statistics: database.statistics()?,
            routes: latencies(),
        })
    }
}
