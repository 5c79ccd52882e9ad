//! A text as a model: what it holds of a passage, and what it expects next.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    asking::{Ask, AskedText, Paged, Portion, Written, bounded},
    showing::{MOST_SHOWN, ShownHit, is_within_character},
};
use crate::{
    database::{Backoff, DecontaminateOptions, TraceOptions},
    error::Result,
    operations::Count,
    search::MaximalMatch,
};

/// Finds the stretches of a passage that the text holds word for word, and where. Use it to tell whether
/// something is in a corpus, or where it comes from.
#[derive(Deserialize, JsonSchema)]
pub(super) struct AskTrace {
    passage: Written,
    /// The shortest stretch that counts; by default 32 bytes, or 8 tokens.
    min_length: Option<u64>,
    /// The most places to show for each stretch; by default 3.
    places: Option<u64>,
    #[serde(flatten)]
    portion: Portion,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct ShownTrace {
    /// The passage's symbols, and how many of them lie in any stretch.
    length: u64,
    covered: u64,
    /// How many stretches there are.
    count: u64,
    /// The passage, cut wherever a stretch starts or the last of some ends.
    parts: Vec<PassagePart>,
    #[serde(flatten)]
    stretches: Paged<TracedStretch>,
}

#[derive(Serialize, JsonSchema)]
struct PassagePart {
    text: String,
    /// The number of a stretch that covers it, from 0; or null.
    stretch: Option<usize>,
}

#[derive(Serialize, JsonSchema)]
struct TracedStretch {
    /// In the passage's symbols.
    start: u64,
    length: u64,
    text: String,
    /// How often it occurs.
    count: u64,
    places: Vec<ShownHit>,
}

impl Ask for AskTrace {
    const NAME: &'static str = "trace";
    type Of = AskedText;
    type Answer = ShownTrace;

    fn answer(self, asked: &AskedText) -> Result<ShownTrace> {
        let (text, width, passage) = (&asked.text, asked.info.width, asked.pattern(&self.passage)?);
        let (length, places) =
            (width.count(passage.len() as u64), bounded("places", self.places, 3, 20)?);
        let all = text.trace(&passage, &TraceOptions { min_length: self.min_length, places: 0 })?;
        let all = Vec::from_iter(all.into_iter().map(|it| MaximalMatch {
            start: it.start,
            length: it.length,
            count: it.count,
        }));
        let cut = |symbols: u64| {
            let at = width.span(symbols) as usize;
            (at..passage.len())
                .find(|&it| width.is_wide() || !is_within_character(passage[it]))
                .unwrap_or(passage.len())
        };
        let (mut parts, mut reached, mut covered) = (Vec::new(), 0, 0);
        let mut add = |from: u64, to: u64, stretch| {
            let part = (cut(from) < cut(to))
                .then(|| asked.shown(&passage[cut(from)..cut(to)]))
                .transpose();
            part.map(|text| parts.extend(text.map(|text| PassagePart { text, stretch })))
        };
        for (number, found) in all.iter().enumerate() {
            let end = all
                .get(number + 1)
                .map_or(length, |next| next.start)
                .min(found.start + found.length);
            add(reached, found.start, None).and_then(|()| add(found.start, end, Some(number)))?;
            (reached, covered) = (end, covered + end - found.start);
        }
        add(reached, length, None)?;
        let stretches =
            self.portion.of(all.iter().map(Ok), |&MaximalMatch { start, length, count }| {
                let piece =
                    &passage[width.span(start) as usize..width.span(start + length) as usize];
                let found = text.trace(piece, &TraceOptions { min_length: Some(1), places })?;
                let places = found
                    .iter()
                    .flat_map(|it| &it.places)
                    .take(places as usize)
                    .map(|hit| asked.hit(hit, asked.usual_context()));
                let shown =
                    asked.shown(&passage[cut(start)..cut(start + length.min(MOST_SHOWN))])?;
                Ok(TracedStretch {
                    start,
                    length,
                    text: shown,
                    count,
                    places: places.collect::<Result<_>>()?,
                })
            })?;
        Ok(ShownTrace { length, covered, count: all.len() as u64, parts, stretches })
    }
}

#[derive(Serialize, JsonSchema)]
pub(super) struct ShownSymbol {
    id: u32,
    text: String,
    /// Whether it is a document's end.
    is_end: bool,
    count: u64,
}

fn symbols(asked: &AskedText, counts: Vec<(u32, u64)>) -> Result<Vec<ShownSymbol>> {
    let symbol = |(id, count)| {
        let is_end = asked.is_separator(id);
        Ok(ShownSymbol {
            id,
            text: if is_end { String::new() } else { asked.symbol(id)? },
            is_end,
            count,
        })
    };
    counts.into_iter().map(symbol).collect()
}

/// Counts the symbols that follow a context, the most frequent first.
#[derive(Deserialize, JsonSchema)]
pub(super) struct AskNext {
    /// It may be empty.
    context: Option<Written>,
    /// The ids of further symbols, which follow it as they are.
    #[serde(default)]
    then: Vec<u32>,
    /// If nothing follows all of the context, use its longest end that something does.
    #[serde(default)]
    backoff: bool,
    #[serde(flatten)]
    portion: Portion,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct ShownNext {
    /// How many symbols of the context's end were used.
    used: u64,
    /// The context's start that was left out, and the rest.
    context: [String; 2],
    /// How often that rest occurs.
    total: u64,
    #[serde(flatten)]
    symbols: Paged<ShownSymbol>,
}

impl Ask for AskNext {
    const NAME: &'static str = "next";
    type Of = AskedText;
    type Answer = ShownNext;

    fn answer(self, asked: &AskedText) -> Result<ShownNext> {
        let (width, written) =
            (asked.info.width, self.context.filter(|it| !it.as_ref().is_empty()));
        let context = [
            written.map(|it| asked.pattern(it)).transpose()?.unwrap_or_default(),
            width.pack(self.then)?,
        ]
        .concat();
        let most = self.portion.skip.saturating_add(self.portion.limit()? + 1);
        let next = asked.text.top_symbols(
            &context,
            if self.backoff { Backoff::Longest } else { Backoff::None },
            most,
        )?;
        let (left_out, used) = context.split_at(context.len() - width.span(next.used) as usize);
        // In a folded collection a count ignores case, and the next symbols do not.
        let total = match used {
            [] => asked.info.length,
            _ if asked.info.is_folded() => {
                asked.text.node(used)?.map_or(0, |it| it.ranks.end - it.ranks.start)
            }
            _ => asked.text.ask(&Count { pattern: used.into() })?,
        };
        let Paged { items, next: next_page } =
            self.portion.of(next.counts.into_iter().map(Ok), Ok)?;
        let symbols = Paged { items: symbols(asked, items)?, next: next_page };
        Ok(ShownNext {
            used: next.used,
            context: [asked.shown(left_out)?, asked.shown(used)?],
            total,
            symbols,
        })
    }
}

/// Tells for each symbol of a passage how well the text predicts it from all that comes before.
#[derive(Deserialize, JsonSchema)]
pub(super) struct AskScore {
    passage: Written,
    #[serde(flatten)]
    portion: Portion,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct ShownScore {
    id: u32,
    text: String,
    /// The length of the longest context that occurs, how often it does, and how often this symbol follows it.
    used: u64,
    total: u64,
    count: u64,
}

impl Ask for AskScore {
    const NAME: &'static str = "score";
    type Of = AskedText;
    type Answer = Paged<ShownScore>;

    fn answer(self, asked: &AskedText) -> Result<Self::Answer> {
        let passage = asked.pattern(self.passage)?;
        let all = asked.info.width.unpack(&passage)?.into_iter().zip(asked.text.score(&passage)?);
        self.portion.of(all.map(Ok), |(id, it)| {
            Ok(ShownScore {
                id,
                text: asked.symbol(id)?,
                used: it.used,
                total: it.total,
                count: it.count,
            })
        })
    }
}

/// Goes on from a context with the most frequent next symbol, again and again.
#[derive(Deserialize, JsonSchema)]
pub(super) struct AskDraft {
    context: Written,
    /// The most symbols to draft; by default 32.
    length: Option<u64>,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct ShownDraft {
    /// How many symbols of the context's end were used.
    used: u64,
    text: String,
    symbols: Vec<ShownSymbol>,
}

impl Ask for AskDraft {
    const NAME: &'static str = "draft";
    type Of = AskedText;
    type Answer = ShownDraft;

    fn answer(self, asked: &AskedText) -> Result<ShownDraft> {
        let drafted = asked
            .text
            .draft(asked.pattern(self.context)?, bounded("length", self.length, 32, 4096)?)?;
        let text = asked.shown(&asked.info.width.pack(drafted.symbols.iter().map(|it| it.0))?)?;
        Ok(ShownDraft { used: drafted.used, text, symbols: symbols(asked, drafted.symbols)? })
    }
}

/// Tells which items of an evaluation a folded collection holds a part of, whatever their case and punctuation.
#[derive(Deserialize, JsonSchema)]
pub(super) struct AskOverlap {
    item: Vec<Written>,
    /// How many words in a row count; by default 13.
    words: Option<u64>,
    #[serde(flatten)]
    portion: Portion,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct ShownOverlap {
    /// Its number, from 0.
    item: u64,
    /// The share of its words that the collection holds.
    share: f64,
    /// The first hundred that hold any.
    documents: Vec<Written>,
}

impl Ask for AskOverlap {
    const NAME: &'static str = "overlap";
    type Of = AskedText;
    type Answer = Paged<ShownOverlap>;

    fn answer(self, asked: &AskedText) -> Result<Self::Answer> {
        let usual = DecontaminateOptions::default();
        let items =
            self.item.iter().enumerate().map(|(number, it)| (number.to_string(), it.as_ref()));
        let found = asked
            .text
            .decontaminate(
                items,
                &DecontaminateOptions { words: self.words.unwrap_or(usual.words), ..usual },
            )?
            .found;
        self.portion.of(found.into_iter().map(Ok), |it| {
            let (item, share) =
                (String::from_utf8_lossy(&it.name).parse().unwrap_or_default(), it.share());
            Ok(ShownOverlap {
                item,
                share,
                documents: it.documents.into_iter().take(100).map(Into::into).collect(),
            })
        })
    }
}
