//! Characters that a tokenizer has no token for. It gives one token for all of them, or drops them,
//! and either way different texts get the same ids.

use std::collections::{BTreeSet, HashMap};

use serde::Deserialize;
use tokenizers::ModelWrapper;

pub(super) enum Unknown {
    Never,
    /// Its id, and how it is written when it is meant.
    Token(u32, String),
    Dropped,
}

impl Unknown {
    /// `json` is the file, of version 1.0.
    pub fn of(
        model: &tokenizers::Tokenizer,
        vocabulary: &HashMap<String, u32>,
        json: &str,
    ) -> Self {
        let token = match model.get_model() {
            ModelWrapper::WordPiece(it) => Some(it.unk_token.clone()),
            ModelWrapper::WordLevel(it) => Some(it.unk_token.clone()),
            ModelWrapper::Unigram(_) => unigram_id(json).and_then(|id| model.id_to_token(id)),
            ModelWrapper::BPE(it) if it.unk_token.is_some() => it.unk_token.clone(),
            ModelWrapper::BPE(it) => {
                // These stand for the bytes 0 and 32 where a vocabulary is one of bytes.
                let has_bytes =
                    it.byte_fallback || ["Ā", "Ġ"].iter().all(|it| vocabulary.contains_key(*it));
                return if has_bytes { Self::Never } else { Self::Dropped };
            }
        };
        token
            .and_then(|token| Some(Self::Token(*vocabulary.get(&token)?, token)))
            .unwrap_or(Self::Never)
    }

    /// `ids` are the text's.
    pub fn is_in(&self, model: &tokenizers::Tokenizer, text: &str, ids: &[u32]) -> bool {
        match self {
            Self::Never => false,
            Self::Token(id, written) => {
                let count = ids.iter().filter(|&it| it == id).count();
                count > 0 && count > text.matches(written).count()
            }
            Self::Dropped => first_dropped(model, text).is_some(),
        }
    }
}

/// The crate keeps this to itself.
fn unigram_id(json: &str) -> Option<u32> {
    #[derive(Deserialize)]
    struct Model {
        unk_id: Option<u32>,
    }
    #[derive(Deserialize)]
    struct File {
        model: Model,
    }
    serde_json::from_str::<File>(json).ok()?.model.unk_id
}

/// Such a character has the ids that a private one has, which no vocabulary knows.
pub(super) fn first_dropped(model: &tokenizers::Tokenizer, text: &str) -> Option<char> {
    let ids =
        |it: char| model.encode_fast(it.to_string(), false).ok().map(|it| it.get_ids().to_vec());
    let (nothing, characters) = (ids('\u{10fffd}'), BTreeSet::from_iter(text.chars()));
    characters.into_iter().find(|&it| !it.is_whitespace() && ids(it) == nothing)
}
