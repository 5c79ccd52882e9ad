//! Tokenizers that treat a text's start otherwise than its middle.
//!
//! Those of SentencePiece put a space before it, and WordPiece takes it for the start of a word. To
//! get the ids that a text has after something else, it is tokenized behind an *anchor*: a letter whose
//! own ids stay as they are, and are then dropped. That works without knowing how the start is marked.

use std::collections::HashMap;

use tokenizers::Encoding;

use super::{cannot_tokenize, unknown::Unknown};
use crate::error::Result;

const OTHER_LETTERS_TRIED: usize = 8;

/// Where a text is to stand. For most tokenizers, such as GPT-2's, that makes no difference.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Spelling {
    /// It is sought anywhere. It starts a word, unless it starts with white space or with the
    /// punctuation that ends one.
    Pattern,
    /// It starts a document, or a plain text.
    Start,
    /// It goes right after a token, and adds no space of its own.
    Continuation,
    /// The same between two tokens. WordPiece keeps no spaces, so there it starts a word.
    Insertion,
}

impl Spelling {
    /// That of a text which goes in at an offset of its document.
    pub fn at(offset: u64) -> Self {
        if offset == 0 { Self::Start } else { Self::Insertion }
    }

    /// That of a pattern which is to be replaced, and of the text that takes its place.
    pub fn replacing(pattern: &[u8]) -> Self {
        if follows_a_word(&String::from_utf8_lossy(pattern)) {
            Self::Continuation
        } else {
            Self::Start
        }
    }
}

fn follows_a_word(pattern: &str) -> bool {
    let rest = pattern.trim_start_matches([',', '.', ';', ':', '!', '?', ')', ']', '}']);
    rest.starts_with(char::is_whitespace) || rest.is_empty()
}

pub(super) struct Starts {
    /// Each with its ids, the likeliest to serve first. Empty if a start is not marked.
    anchors: Vec<(char, Vec<u32>)>,
    keeps_spaces: bool,
}

impl Starts {
    pub fn of(
        model: &tokenizers::Tokenizer,
        vocabulary: &HashMap<String, u32>,
        unknown: &Unknown,
    ) -> Self {
        let mut followers = [0usize; 128];
        let mut others = Vec::new();
        for token in vocabulary.keys() {
            let inner = token.bytes().rev().skip(1).filter(u8::is_ascii);
            inner.for_each(|byte| followers[usize::from(byte)] += 1);
            others.extend(
                token.parse::<char>().ok().filter(|it| it.is_alphabetic() && !it.is_ascii()),
            );
        }
        let mut letters: Vec<char> = ('0'..='z').filter(char::is_ascii_alphanumeric).collect();
        letters.sort_by_key(|letter| followers[letter.to_ascii_lowercase() as usize]);
        others.sort_unstable();
        letters.extend(others.into_iter().take(OTHER_LETTERS_TRIED));
        let anchor = |letter: char| {
            let text = letter.to_string();
            let ids: Vec<u32> = model.encode_fast(&*text, false).ok()?.get_ids().into();
            (!unknown.is_in(model, &text, &ids)).then_some((letter, ids))
        };
        let keeps_spaces = !matches!(model.get_model(), tokenizers::ModelWrapper::WordPiece(_));
        let mut starts =
            Self { anchors: letters.into_iter().filter_map(anchor).collect(), keeps_spaces };
        let differs = |(letter, ids): &(char, Vec<u32>)| {
            let later =
                starts.behind_anchor(&letter.to_string(), |it| model.encode_fast(it, false));
            later
                .ok()
                .flatten()
                .is_some_and(|(all, skipped, _)| all.get_ids()[skipped..] != ids[..])
        };
        if !starts.anchors.iter().any(differs) {
            starts.anchors.clear();
        }
        starts
    }

    pub fn are_marked(&self) -> bool {
        !self.anchors.is_empty()
    }

    /// Whether a text of that spelling must go behind an anchor.
    pub fn needs_anchor(&self, text: &str, spelling: Spelling) -> bool {
        self.are_marked()
            && match spelling {
                Spelling::Pattern => follows_a_word(text),
                Spelling::Start => false,
                Spelling::Continuation => true,
                Spelling::Insertion => self.keeps_spaces,
            }
    }

    /// The encoding of an anchor and the text, with the anchor's tokens and bytes. None if the text's
    /// start joins every anchor.
    pub fn behind_anchor(
        &self,
        text: &str,
        encode: impl Fn(&str) -> tokenizers::Result<Encoding>,
    ) -> Result<Option<(Encoding, usize, usize)>> {
        for (letter, ids) in &self.anchors {
            let encoding = encode(&format!("{letter}{text}")).map_err(cannot_tokenize)?;
            if encoding.get_ids().starts_with(ids) {
                return Ok(Some((encoding, ids.len(), letter.len_utf8())));
            }
        }
        Ok(None)
    }
}
