//! A Hugging Face `tokenizer.json`: from text to ids and back, on every core.

mod starts;
mod unknown;
mod versions;

use std::{fmt, ops::Range, path::Path, sync::Arc};

pub use starts::Spelling;
use starts::Starts;
use tokenizers::{Encoding, ModelWrapper};
use unknown::{Unknown, first_dropped};
use versions::as_version_1;

use super::InputFile;
use crate::{
    error::{IoContext, Result, error, quoted},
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
/// It adds no special tokens, and ignores any padding, truncation or dropout that its file asks for.
#[derive(Clone)]
pub struct Tokenizer {
    json: Arc<str>,
    model: Arc<tokenizers::Tokenizer>,
    unknown: Arc<Unknown>,
    starts: Arc<Starts>,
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
        let (input, mut bytes) = (InputFile::open(path, true, |file| file)?, Vec::new());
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
        if let ModelWrapper::BPE(merges) = model.get_model()
            && merges.dropout.is_some()
        {
            let mut merges = merges.clone();
            merges.dropout = None;
            model.with_model(merges);
        }
        let vocabulary = model.get_vocab(true);
        let greatest_id = vocabulary.values().copied().max().unwrap_or(0);
        let unknown = Unknown::of(&model, &vocabulary, &older);
        let starts = Starts::of(&model, &vocabulary, &unknown).into();
        Ok(Self {
            json: json.into(),
            model: model.into(),
            unknown: unknown.into(),
            starts,
            greatest_id,
        })
    }

    /// The file's content.
    pub fn json(&self) -> &str {
        &self.json
    }

    /// As its vocabulary spells it.
    pub(crate) fn token(&self, id: u32) -> Option<String> {
        self.model.id_to_token(id)
    }

    /// The token that ends a text, if it has one of the usual ones.
    pub(crate) fn end_of_text(&self) -> Option<u32> {
        ["<|endoftext|>", "</s>", "<|end_of_text|>", "<eos>"]
            .into_iter()
            .find_map(|it| self.model.token_to_id(it))
    }

    /// The least width that holds its ids and a separator.
    pub fn width(&self) -> Width {
        if self.greatest_id < Width::Two.greatest() { Width::Two } else { Width::Four }
    }

    /// Whether the ids of a text depend on its [`Spelling`].
    pub fn marks_starts(&self) -> bool {
        self.starts.are_marked()
    }

    /// The ids of a text that stands by itself. Fails with `Syntax` if the tokenizer cannot take it.
    pub fn encode(&self, text: &str) -> Result<Vec<u32>> {
        Ok(self.encode_each(&[text])?.remove(0))
    }

    /// The same for many, on every core.
    pub fn encode_each(&self, texts: &[impl AsRef<str> + Sync]) -> Result<Vec<Vec<u32>>> {
        let texts: Vec<_> = texts.iter().map(|text| (text.as_ref(), Spelling::Start)).collect();
        self.spell_each(&texts)
    }

    /// Also fails with `Syntax` if a text that is no pattern cannot be spelled so.
    pub(crate) fn spell_each(&self, texts: &[(&str, Spelling)]) -> Result<Vec<Vec<u32>>> {
        let work = WORK_PER_BYTE * texts.iter().map(|text| text.0.len()).sum::<usize>();
        let mut parts = Vec::with_capacity(texts.len());
        for (number, &(text, spelling)) in texts.iter().enumerate() {
            parts.extend(self.parts(text, spelling)?.into_iter().map(|part| (number, part)));
        }
        let encoded = each_on_threads(&parts, work, |&(_, (part, spelling))| {
            self.encode_whole(part, spelling)
        })?;
        let mut all = vec![Vec::new(); texts.len()];
        parts.iter().zip(encoded).for_each(|((number, _), ids)| all[*number].extend(ids));
        Ok(all)
    }

    /// Each id of a text, with the bytes of the text that it stands for.
    pub fn encode_with_places(&self, text: &str) -> Result<Vec<(u32, Range<usize>)>> {
        self.spell_with_places(text, Spelling::Start)
    }

    /// The same for a text that is to stand elsewhere than by itself.
    pub fn spell_with_places(
        &self,
        text: &str,
        spelling: Spelling,
    ) -> Result<Vec<(u32, Range<usize>)>> {
        let (mut all, mut before) = (Vec::new(), 0);
        for (part, spelling) in self.parts(text, spelling)? {
            interrupt::check_now()?;
            let (encoding, tokens, bytes) =
                self.encoding(part, spelling, |it| self.model.encode(it, false))?;
            let place = |at: usize| before + at.saturating_sub(bytes);
            let places = encoding.get_offsets().iter().map(|it| place(it.0)..place(it.1));
            all.extend(encoding.get_ids().iter().copied().zip(places).skip(tokens));
            before += part.len();
        }
        Ok(all)
    }

    /// Whether some of a text has no token. `ids` are the text's.
    pub(crate) fn lacks_tokens_for(&self, text: &str, ids: &[u32]) -> bool {
        self.unknown.is_in(&self.model, text, ids)
    }

    /// The first stretch of a text that has no token, if there is one. Such a stretch is dropped, or
    /// becomes the one unknown token, so it cannot be told from any other.
    pub fn first_unknown(&self, text: &str) -> Result<Option<String>> {
        Ok(match &*self.unknown {
            Unknown::Never => None,
            Unknown::Dropped => first_dropped(&self.model, text).map(String::from),
            Unknown::Token(unknown, written) => {
                let tokens =
                    self.encode_with_places(text)?.into_iter().filter(|it| it.0 == *unknown);
                let mut stretches = tokens.map(|(_, place)| text.get(place).unwrap_or(text).trim());
                stretches.find(|stretch| stretch != written).map(String::from)
            }
        })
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

    /// Also returns how many of its tokens and bytes are an anchor's.
    fn encoding(
        &self,
        text: &str,
        spelling: Spelling,
        encode: impl Fn(&str) -> tokenizers::Result<Encoding>,
    ) -> Result<(Encoding, usize, usize)> {
        let needs_anchor = self.starts.needs_anchor(text, spelling);
        if needs_anchor && let Some(anchored) = self.starts.behind_anchor(text, &encode)? {
            return Ok(anchored);
        }
        let encoding = encode(text).map_err(cannot_tokenize)?;
        // Whoever asks is told of what is unknown, which is then the cause.
        if needs_anchor
            && spelling != Spelling::Pattern
            && !self.lacks_tokens_for(text, encoding.get_ids())
        {
            let text = quoted(text.as_bytes());
            return Err(error!(
                Syntax,
                "the tokenizer cannot join {text} to a word; start it with a space"
            ));
        }
        Ok((encoding, 0, 0))
    }

    fn encode_whole(&self, text: &str, spelling: Spelling) -> Result<Vec<u32>> {
        interrupt::check_pass(text.len())?;
        let (encoding, skipped, _) =
            self.encoding(text, spelling, |it| self.model.encode_fast(it, false))?;
        Ok(encoding.get_ids()[skipped..].into())
    }

    /// Parts whose ids are those of the whole. They end where a word meets white space, so each
    /// later one is spelled as a pattern that starts there.
    fn parts<'a>(
        &self,
        mut text: &'a str,
        mut spelling: Spelling,
    ) -> Result<Vec<(&'a str, Spelling)>> {
        let (mut parts, mut least) = (Vec::new(), PART_BYTES);
        'parts: while least < text.len() {
            let pairs = (least..).zip(text.as_bytes()[least - 1..].windows(2)).take(PART_BYTES);
            let cuts = pairs.filter(|(_, pair)| {
                !pair[0].is_ascii_whitespace() && pair[1].is_ascii_whitespace()
            });
            for (cut, _) in cuts.take(CUTS_TRIED) {
                if self.may_cut(text, cut)? {
                    parts.push((&text[..cut], spelling));
                    (text, spelling, least) = (&text[cut..], Spelling::Pattern, PART_BYTES);
                    continue 'parts;
                }
            }
            least += PART_BYTES;
        }
        parts.push((text, spelling));
        Ok(parts)
    }

    fn may_cut(&self, text: &str, cut: usize) -> Result<bool> {
        let start = (0..=cut.saturating_sub(PROOF_BYTES)).rfind(|&it| text.is_char_boundary(it));
        let end = (cut + PROOF_BYTES..text.len()).find(|&it| text.is_char_boundary(it));
        let (start, end) = (start.unwrap_or(0), end.unwrap_or(text.len()));
        let before = self.encode_whole(&text[start..cut], Spelling::Start)?;
        let after = self.encode_whole(&text[cut..end], Spelling::Pattern)?;
        Ok([before, after].concat() == self.encode_whole(&text[start..end], Spelling::Start)?)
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

    /// The second marks the start of every text.
    #[test]
    fn a_long_text_has_the_ids_that_it_would_have_whole() {
        let prefix = r#"{"type": "Prepend", "prepend": "^"}"#;
        for normalizer in ["null", prefix] {
            let json = format!(
                r#"{{"normalizer": {normalizer}, "truncation": {{"max_length": 4, "strategy": "LongestFirst", "stride": 0}},
                "model": {{"type": "BPE", "vocab": {{"a": 0, "é": 1, " ": 2, "^": 3, "a ": 4}}, "merges": [["a", " "]]}}}}"#
            );
            let tokenizer = Tokenizer::from_json(&json).unwrap();
            let text =
                String::from_utf8(model::random_text(1, 2000, b"aE ")).unwrap().replace('E', "é");
            assert!(tokenizer.parts(&text, Spelling::Start).unwrap().len() > 1);
            let ids = tokenizer.encode(&text).unwrap();
            assert!(ids.len() > 1000);
            assert_eq!(ids, tokenizer.encode_whole(&text, Spelling::Start).unwrap());
            let places = tokenizer.encode_with_places(&text).unwrap();
            assert_eq!(places.last().unwrap().1.end, text.len());
        }
    }
}
