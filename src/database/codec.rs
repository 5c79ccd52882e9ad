//! Between what people type or read, and the symbols of one text.

use super::Text;
use crate::{
    error::{Result, error, quoted},
    formats::{Pattern, Spelling, Tokenizer},
    index::tokenizer_id,
    operations::TokenizerJson,
    symbols::Width,
    wording::APPEND,
};

/// Parsing one takes a tenth of a second or more, and few programs use many.
const MOST_KEPT_TOKENIZERS: usize = 8;

/// How a text's symbols are written for people: as the bytes that they are, as the text that its
/// tokenizer makes of them, or else as numbers.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Codec {
    /// The text's width.
    pub width: Width,
    /// Without one, wider symbols are written as numbers.
    pub tokenizer: Option<Tokenizer>,
}

impl Codec {
    /// The packed symbols of a pattern that a person has written. Numbers are parted by spaces or commas.
    ///
    /// Fails with `Syntax` if it is not UTF-8 for a tokenizer, or not numbers where those are
    /// wanted, and with `Range` for an id that is too large.
    pub fn encode(&self, written: impl AsRef<[u8]>) -> Result<Vec<u8>> {
        Ok(self.spell(&[(written.as_ref(), Spelling::Pattern)], |_| ())?.remove(0))
    }

    /// The same for many texts, on every core, each for the place where it is to stand.
    ///
    /// What the tokenizer has no token for matches anything else that it has none for. `note` is told
    /// so for a pattern, and any other text fails with `Syntax`.
    pub fn spell(
        &self,
        written: &[(&[u8], Spelling)],
        note: impl FnOnce(&str),
    ) -> Result<Vec<Vec<u8>>> {
        if !self.width.is_wide() {
            return Ok(written.iter().map(|it| it.0.into()).collect());
        }
        let texts = written.iter().map(|&(bytes, spelling)| match str::from_utf8(bytes) {
            Ok(text) => Ok((text, spelling)),
            Err(_) => Err(error!(Syntax, "{} is not UTF-8, so it has no tokens", quoted(bytes))),
        });
        let texts: Vec<(&str, Spelling)> = texts.collect::<Result<_>>()?;
        let Some(tokenizer) = &self.tokenizer else {
            return texts.iter().map(|it| self.numbers(it.0)).collect();
        };
        let ids = tokenizer.spell_each(&texts)?;
        let unknown =
            texts.iter().zip(&ids).filter(|(text, ids)| tokenizer.lacks_tokens_for(text.0, ids));
        let unknown: Vec<_> = unknown.map(|it| *it.0).collect();
        if let Some((text, _)) = unknown.iter().find(|it| it.1 != Spelling::Pattern) {
            let (lack, advice) =
                (lack_in(tokenizer, text)?, &format!("give ids instead, or load it with {APPEND}"));
            return Err(error!(
                Syntax,
                "{lack}, so the change would not be the one that is written; {advice}"
            ));
        } else if let [(text, _), others @ ..] = &unknown[..] {
            let (lack, text) = (lack_in(tokenizer, text)?, quoted(text.as_bytes()));
            let more = if others.is_empty() {
                String::new()
            } else {
                format!(", and {} more patterns have such parts", others.len())
            };
            note(&format!(
                "{lack} in {text}, so that matches whatever else is unknown to it{more}"
            ));
        }
        ids.into_iter().map(|ids| self.width.pack(ids)).collect()
    }

    /// Those that are ids already need no tokenizer.
    pub(crate) fn spell_patterns(
        &self,
        patterns: &[Pattern],
        note: impl FnOnce(&str),
    ) -> Result<Vec<Vec<u8>>> {
        let texts = patterns
            .iter()
            .filter(|it| it.ids.is_none())
            .map(|it| (&it.bytes[..], Spelling::Pattern));
        let mut spelled = self.spell(&texts.collect::<Vec<_>>(), note)?.into_iter();
        let packed = |pattern: &Pattern| match &pattern.ids {
            Some(ids) if self.width.is_wide() => self.width.pack(ids.iter().copied()),
            Some(_) => Err(error!(
                Syntax,
                "record {} has token ids, but the text is one of bytes", pattern.number
            )),
            None => Ok(spelled.next().unwrap_or_default()),
        };
        patterns.iter().map(packed).collect()
    }

    fn numbers(&self, text: &str) -> Result<Vec<u8>> {
        let words = text
            .split(|it: char| it.is_whitespace() || ",[]".contains(it))
            .filter(|it| !it.is_empty());
        let ids = words.map(|word| {
            let refusal = |_| {
                error!(
                    Syntax,
                    "{} is no id; without a tokenizer, give numbers such as '464 3290'",
                    quoted(word.as_bytes())
                )
            };
            self.width.check_fits(word.parse().map_err(refusal)?)
        });
        self.width.pack(ids.collect::<Result<Vec<u32>>>()?)
    }

    /// Packed symbols as people read them. Fails with `Syntax` for a stray byte.
    pub fn decode(&self, packed: impl AsRef<[u8]>) -> Result<Vec<u8>> {
        if !self.width.is_wide() {
            return Ok(packed.as_ref().into());
        }
        let ids = self.width.unpack(packed.as_ref())?;
        match &self.tokenizer {
            Some(tokenizer) => tokenizer.decode(&ids).map(Vec::from),
            None => Ok(ids.iter().map(u32::to_string).collect::<Vec<_>>().join(" ").into()),
        }
    }
}

pub(crate) fn lack_in(tokenizer: &Tokenizer, text: &str) -> Result<String> {
    let unknown = tokenizer.first_unknown(text)?;
    Ok(format!(
        "the tokenizer has no token for {}",
        quoted(unknown.as_deref().unwrap_or(text).as_bytes())
    ))
}

impl Text {
    /// [`Codec::spell`] with its own codec. The note is an [event](crate::Event).
    pub fn spell(&self, written: &[(&[u8], Spelling)]) -> Result<Vec<Vec<u8>>> {
        self.codec()?.spell(written, |note| self.database.observer.note(note))
    }

    /// How many bytes each of its symbols has. Costs O(1).
    #[inline]
    pub fn width(&self) -> Result<Width> {
        let backend = &self.database.backend;
        let local = backend
            .on_engine(|engine| Ok(self.view(engine, None).text(&self.key)?.index().width()));
        local.unwrap_or_else(|| Ok(self.allowing_stale().info()?.width))
    }

    /// Its width, and the tokenizer that it was loaded with. A tokenizer is read once for each
    /// [`Database`](crate::Database), and from then on this costs O(1).
    pub fn codec(&self) -> Result<Codec> {
        let (info, kept) = (self.allowing_stale().info()?, &self.database.backend.tokenizers);
        let known = kept.lock().get(&info.tokenizer_id).cloned();
        if known.is_some() || !info.has_tokenizer() {
            return Ok(Codec { width: info.width, tokenizer: known });
        }
        let text = self.allowing_stale().snapshot()?;
        let tokenizer =
            text.tokenizer_json()?.map(|json| Tokenizer::from_json(&json)).transpose()?;
        let mut kept = kept.lock();
        if kept.len() == MOST_KEPT_TOKENIZERS {
            kept.clear();
        }
        kept.extend(tokenizer.clone().map(|it| (tokenizer_id(it.json()), it)));
        drop(kept);
        Ok(Codec { width: text.info()?.width, tokenizer })
    }

    pub(crate) fn tokenizer_json(&self) -> Result<Option<String>> {
        self.ask(&TokenizerJson)
    }
}
