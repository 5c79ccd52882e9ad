//! A Hugging Face `tokenizer.json`: from text to ids and back, on every core.

use std::{fmt, ops::Range, path::Path, sync::Arc};

use super::{Input, tokenizer_versions::as_version_1};
use crate::{
    error::{IoContext, Result, error},
    symbols::Width,
    work::{interrupt, parallel::each_on_threads},
};

/// A tokenizer takes some hundred bytes of memory for each byte, so a longer text goes in parts.
const PART_BYTES: usize = if cfg!(test) { 40 } else { 1 << 16 };
/// How much is tokenized on either side of a cut, to see that the cut changes nothing.
const PROOF_BYTES: usize = 256;
const CUTS_TRIED: usize = 8;
/// Tokenizing a byte takes about as long as sorting this many words.
const WORK_PER_BYTE: usize = 8;
const MOST_FILE_BYTES: u64 = 256 << 20;

/// A Hugging Face tokenizer. Clones are cheap.
///
/// It adds no special tokens, and ignores any padding or truncation that its file asks for.
#[derive(Clone)]
pub struct Tokenizer {
    json: Arc<str>,
    model: Arc<tokenizers::Tokenizer>,
    greatest_id: u32,
}

impl Tokenizer {
    /// Reads a `tokenizer.json`, or the one in a model's folder.
    ///
    /// Fails with `Io` if it cannot be read, and with `Syntax` if it is no tokenizer.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        use std::io::Read;
        let path = path.as_ref();
        let path = if path.is_dir() { &path.join("tokenizer.json") } else { path };
        let (input, mut bytes) = (Input::open(path, true, |file| file)?, Vec::new());
        let reader = match super::user_text::utf_16(&input.opening) {
            Some(encoding) => super::user_text::decoded(input.reader, encoding),
            None => input.reader,
        };
        reader.take(MOST_FILE_BYTES).read_to_end(&mut bytes).cannot("read", path)?;
        let json = str::from_utf8(&bytes)
            .map_err(|cause| error!(Syntax, "it is not a tokenizer.json: {cause}"));
        json.and_then(Self::from_json)
            .map_err(|cause| error!(Syntax, "{}: {}", input.name, cause.message()))
    }

    /// Takes that file's content. Fails with `Syntax` if it is no tokenizer.
    pub fn from_json(json: &str) -> Result<Self> {
        let json = json.trim_start_matches('\u{feff}');
        let refusal = |cause| error!(Syntax, "it is not a tokenizer.json: {cause}");
        let older = as_version_1(json)?;
        let mut model: tokenizers::Tokenizer =
            crate::error::without_panic(|| older.parse().map_err(refusal))?;
        model.with_padding(None).with_truncation(None).map_err(refusal)?;
        let greatest_id = model.get_vocab(true).into_values().max().unwrap_or(0);
        Ok(Self { json: json.into(), model: model.into(), greatest_id })
    }

    /// The file's content.
    pub fn json(&self) -> &str {
        &self.json
    }

    /// The least width that holds its ids and a separator.
    pub fn width(&self) -> Width {
        if self.greatest_id < Width::Two.greatest() { Width::Two } else { Width::Four }
    }

    /// The ids of a text. Fails with `Syntax` if the tokenizer cannot take it.
    pub fn encode(&self, text: &str) -> Result<Vec<u32>> {
        Ok(self.encode_each(&[text])?.remove(0))
    }

    /// The same for many, on every core.
    pub fn encode_each(&self, texts: &[impl AsRef<str> + Sync]) -> Result<Vec<Vec<u32>>> {
        let work = WORK_PER_BYTE * texts.iter().map(|text| text.as_ref().len()).sum::<usize>();
        let mut parts = Vec::with_capacity(texts.len());
        for (number, text) in texts.iter().enumerate() {
            parts.extend(self.parts(text.as_ref())?.into_iter().map(|part| (number, part)));
        }
        let encoded = each_on_threads(&parts, work, |(_, part)| self.encode_whole(part))?;
        let mut all = vec![Vec::new(); texts.len()];
        parts.iter().zip(encoded).for_each(|((number, _), ids)| all[*number].extend(ids));
        Ok(all)
    }

    /// Each id of a text, with the bytes of the text that it stands for.
    pub fn encode_with_places(&self, text: &str) -> Result<Vec<(u32, Range<usize>)>> {
        let (mut all, mut before) = (Vec::new(), 0);
        for part in self.parts(text)? {
            interrupt::check_now()?;
            let encoding = self.model.encode(part, false).map_err(cannot_tokenize)?;
            let places = encoding.get_offsets().iter().map(|it| before + it.0..before + it.1);
            all.extend(encoding.get_ids().iter().copied().zip(places));
            before += part.len();
        }
        Ok(all)
    }

    /// The text of some ids. Part of a character becomes U+FFFD, and an id that it lacks `<|id|>`.
    pub fn decode(&self, ids: &[u32]) -> Result<String> {
        let is_known = |id: &u32| self.model.id_to_token(*id).is_some();
        let parts = ids.chunk_by(|a, b| is_known(a) && is_known(b)).map(|run| match run {
            [id] if !is_known(id) => Ok(format!("<|{id}|>")),
            _ => self.model.decode(run, false).map_err(cannot_tokenize),
        });
        parts.collect()
    }

    fn encode_whole(&self, text: &str) -> Result<Vec<u32>> {
        interrupt::check_pass(text.len())?;
        Ok(self.model.encode_fast(text, false).map_err(cannot_tokenize)?.get_ids().into())
    }

    /// Parts whose ids are those of the whole. They end where a word meets white space.
    fn parts<'a>(&self, mut text: &'a str) -> Result<Vec<&'a str>> {
        let (mut parts, mut least) = (Vec::new(), PART_BYTES);
        'parts: while least < text.len() {
            let pairs = (least..).zip(text.as_bytes()[least - 1..].windows(2)).take(PART_BYTES);
            let cuts = pairs.filter(|(_, pair)| {
                !pair[0].is_ascii_whitespace() && pair[1].is_ascii_whitespace()
            });
            for (cut, _) in cuts.take(CUTS_TRIED) {
                if self.may_cut(text, cut)? {
                    parts.push(&text[..cut]);
                    (text, least) = (&text[cut..], PART_BYTES);
                    continue 'parts;
                }
            }
            least += PART_BYTES;
        }
        parts.push(text);
        Ok(parts)
    }

    fn may_cut(&self, text: &str, cut: usize) -> Result<bool> {
        let start = (0..=cut.saturating_sub(PROOF_BYTES)).rfind(|&it| text.is_char_boundary(it));
        let end = (cut + PROOF_BYTES..text.len()).find(|&it| text.is_char_boundary(it));
        let (start, end) = (start.unwrap_or(0), end.unwrap_or(text.len()));
        let apart = [self.encode_whole(&text[start..cut])?, self.encode_whole(&text[cut..end])?];
        Ok(apart.concat() == self.encode_whole(&text[start..end])?)
    }
}

fn cannot_tokenize(cause: tokenizers::Error) -> crate::Error {
    error!(Syntax, "the tokenizer has failed: {cause}")
}

impl fmt::Debug for Tokenizer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tokenizer").field("greatest_id", &self.greatest_id).finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model;

    /// The second marks the start of every text, so no cut of it is harmless.
    #[test]
    fn a_long_text_has_the_ids_that_it_would_have_whole() {
        let prefix = r#"{"type": "Prepend", "prepend": "^"}"#;
        for (normalizer, is_cut) in [("null", true), (prefix, false)] {
            let json = format!(
                r#"{{"normalizer": {normalizer}, "truncation": {{"max_length": 4, "strategy": "LongestFirst", "stride": 0}},
                "model": {{"type": "BPE", "vocab": {{"a": 0, "é": 1, " ": 2, "^": 3, "a ": 4}}, "merges": [["a", " "]]}}}}"#
            );
            let tokenizer = Tokenizer::from_json(&json).unwrap();
            let text =
                String::from_utf8(model::random_text(1, 2000, b"aE ")).unwrap().replace('E', "é");
            assert_eq!(tokenizer.parts(&text).unwrap().len() > 1, is_cut);
            let ids = tokenizer.encode(&text).unwrap();
            assert!(ids.len() > 1000);
            assert_eq!(ids, tokenizer.encode_whole(&text).unwrap());
            let places = tokenizer.encode_with_places(&text).unwrap();
            assert_eq!(places.last().unwrap().1.end, text.len());
        }
    }
}
