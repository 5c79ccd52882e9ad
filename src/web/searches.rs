//! Counts, hits, lines and documents that hold a pattern.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::{
    asking::{Ask, AskedText, Paged, Portion, Written, bounded},
    showing::{ShownDocument, ShownHit, is_within_character},
};
use crate::{
    database::{FindOptions, Line, Repeats, WhichOptions},
    error::{Result, error},
    index::Distance,
    search::{Case, LineOptions},
};

const MOST_CONTEXT: u64 = 2000;
/// Of a longer line, only so many bytes around its first match are shown.
const MOST_LINE_BYTES: usize = 400;

#[derive(Clone, Copy, Deserialize, JsonSchema)]
pub(super) struct StrandChoice {
    /// In DNA or RNA, take the reverse complement too.
    #[serde(default)]
    both_strands: bool,
    /// Let IUPAC codes in a pattern stand for their bases.
    #[serde(default)]
    degenerate: bool,
    /// Let a match run over a record's end into its start.
    #[serde(default)]
    circular: bool,
}

impl StrandChoice {
    pub fn options(self) -> FindOptions {
        let Self { both_strands, degenerate, circular } = self;
        FindOptions { both_strands, degenerate, circular, ..FindOptions::default() }
    }
}

/// Counts how often each pattern occurs, exactly. A pattern is any substring, not a word.
#[derive(Deserialize, JsonSchema)]
pub(super) struct AskCount {
    /// One or more.
    pattern: Vec<Written>,
    #[serde(flatten)]
    strands: StrandChoice,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct ShownCounts {
    /// Of all patterns together.
    count: u64,
    /// Of each.
    counts: Vec<u64>,
}

impl Ask for AskCount {
    const NAME: &'static str = "count";
    type Of = AskedText;
    type Answer = ShownCounts;

    fn answer(self, asked: &AskedText) -> Result<ShownCounts> {
        let counts =
            asked.text.count_with(&asked.patterns(&self.pattern)?, &self.strands.options())?;
        Ok(ShownCounts { count: counts.iter().sum(), counts })
    }
}

/// Counts a pattern apart for each value of a field, the most frequent first.
#[derive(Deserialize, JsonSchema)]
pub(super) struct AskCountBy {
    pattern: Written,
    /// Its name, or a path such as meta.set.
    field: String,
    #[serde(flatten)]
    portion: Portion,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct ShownValue {
    #[schemars(with = "serde_json::Value")]
    value: Option<Box<RawValue>>,
    count: u64,
}

impl Ask for AskCountBy {
    const NAME: &'static str = "count_by";
    type Of = AskedText;
    type Answer = Paged<ShownValue>;

    fn answer(self, asked: &AskedText) -> Result<Self::Answer> {
        let all = asked.text.count_by(asked.pattern(self.pattern)?, &self.field)?;
        self.portion.of(all.into_iter().map(Ok), |it| {
            Ok(ShownValue { value: RawValue::from_string(it.value).ok(), count: it.count })
        })
    }
}

/// Finds a substring or a regular expression, and shows each hit in its context, in the text's order.
#[derive(Deserialize, JsonSchema)]
pub(super) struct AskSearch {
    pattern: Written,
    /// Take the pattern as a regular expression. (?i) at its start ignores case.
    #[serde(default)]
    regex: bool,
    /// Allow so many symbols to differ.
    #[serde(default)]
    mismatches: u64,
    /// Let those be insertions and deletions too.
    #[serde(default)]
    edits: bool,
    /// Draw so many exact hits, each as likely as any other.
    sample: Option<u64>,
    /// The same seed draws the same sample.
    seed: Option<u64>,
    /// The symbols to show on either side.
    context: Option<u64>,
    #[serde(flatten)]
    strands: StrandChoice,
    #[serde(flatten)]
    portion: Portion,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Tallied<T> {
    /// How many there are in all, or null if that is not known without listing them.
    count: Option<u64>,
    #[serde(flatten)]
    page: Paged<T>,
}

fn as_expression(pattern: &Written) -> Result<&str> {
    str::from_utf8(pattern.as_ref()).map_err(|_| error!(Syntax, "the pattern must be UTF-8"))
}

impl Ask for AskSearch {
    const NAME: &'static str = "search";
    type Of = AskedText;
    type Answer = Tallied<ShownHit>;

    fn answer(self, asked: &AskedText) -> Result<Self::Answer> {
        let (text, context) =
            (&asked.text, bounded("context", self.context, asked.usual_context(), MOST_CONTEXT)?);
        let sample = self.sample.map(|it| bounded("sample", Some(it), 0, 100_000)).transpose()?;
        let options = FindOptions {
            sample,
            seed: self.seed,
            one_per_site: self.edits,
            ..self.strands.options()
        };
        let (hits, count) = if self.regex {
            if self.mismatches > 0
                || sample.is_some()
                || options.both_strands
                || options.degenerate
                || options.circular
            {
                return Err(error!(
                    Usage,
                    "a regular expression takes no mismatches, sample, strands or codes"
                ));
            }
            (text.regex(as_expression(&self.pattern)?)?, None)
        } else if self.mismatches > 0 {
            let within = if self.edits {
                Distance::Edits(self.mismatches)
            } else {
                Distance::Mismatches(self.mismatches)
            };
            (text.approximate(asked.pattern(&self.pattern)?, within, &options)?, None)
        } else {
            let pattern = asked.pattern(&self.pattern)?;
            (
                text.find(&pattern, &options)?,
                Some(text.count_with(&[pattern], &self.strands.options())?[0]),
            )
        };
        let page = self.portion.of(hits, |hit| asked.hit(&hit, context))?;
        let is_complete = page.next.is_none() && (self.portion.skip == 0 || !page.items.is_empty());
        Ok(Tallied {
            count: count.or(is_complete.then_some(self.portion.skip + page.items.len() as u64)),
            page,
        })
    }
}

/// Finds the lines that match, with their files and numbers, as ripgrep does. This is the search for code and logs.
#[derive(Deserialize, JsonSchema)]
pub(super) struct AskLines {
    pattern: Written,
    /// Take the pattern as a regular expression.
    #[serde(default)]
    regex: bool,
    #[serde(default)]
    ignore_case: bool,
    #[serde(default)]
    whole_words: bool,
    /// Only the documents whose names match one of these, such as *.c. One that starts with ! leaves some out.
    #[serde(default)]
    glob: Vec<String>,
    /// The lines to show before and after each.
    context: Option<u64>,
    #[serde(default)]
    newest_first: bool,
    #[serde(flatten)]
    portion: Portion,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct ShownLine {
    document: Written,
    /// From 1.
    line: u64,
    /// The line in parts: every second one is a match. A line of context has one part. A long line is cut, with an ellipsis.
    parts: Vec<String>,
}

impl ShownLine {
    fn of(Line { document, number, bytes, matches, .. }: Line) -> Self {
        let whole = |at: usize| {
            (at..bytes.len()).find(|&it| !is_within_character(bytes[it])).unwrap_or(bytes.len())
        };
        let first = matches
            .first()
            .filter(|_| bytes.len() > MOST_LINE_BYTES)
            .map_or(0, |it| it.start.saturating_sub(MOST_LINE_BYTES / 4));
        let (start, end) =
            (if first > 0 { whole(first) } else { 0 }, whole(first + MOST_LINE_BYTES));
        let inner = matches
            .iter()
            .filter(|it| it.start <= end)
            .flat_map(|it| [it.start, it.end])
            .map(|it| it.clamp(start, end));
        let cuts = Vec::from_iter([start].into_iter().chain(inner).chain([end]));
        let mut parts = Vec::from_iter(
            cuts.windows(2)
                .map(|it| String::from_utf8_lossy(&bytes[it[0]..it[1].max(it[0])]).into_owned()),
        );
        parts[0].insert_str(0, if start > 0 { "…" } else { "" });
        parts.last_mut().filter(|_| end < bytes.len()).into_iter().for_each(|last| last.push('…'));
        Self { document: document.name.clone().into(), line: number, parts }
    }
}

impl Ask for AskLines {
    const NAME: &'static str = "lines";
    type Of = AskedText;
    type Answer = Paged<ShownLine>;

    fn answer(self, asked: &AskedText) -> Result<Self::Answer> {
        let context = bounded("context", self.context, 0, 20)?;
        let options = LineOptions {
            case: if self.ignore_case { Case::Insensitive } else { Case::Sensitive },
            fixed_strings: !self.regex,
            whole_words: self.whole_words,
            before: context,
            after: context,
            globs: self.glob,
            newest_first: self.newest_first,
            ..LineOptions::default()
        };
        self.portion.of(asked.text.grep(&[as_expression(&self.pattern)?], &options)?, |line| {
            Ok(ShownLine::of(line))
        })
    }
}

/// Lists the documents that hold all of some patterns, any of others, and none of a third kind.
#[derive(Deserialize, JsonSchema)]
pub(super) struct AskWhich {
    #[serde(default)]
    all: Vec<Written>,
    #[serde(default)]
    any: Vec<Written>,
    /// Further groups like any: a document holds one of each.
    #[serde(default)]
    groups: Vec<Vec<Written>>,
    #[serde(default)]
    none: Vec<Written>,
    /// The patterns that it must hold all start within so many symbols.
    within: Option<u64>,
    #[serde(flatten)]
    strands: StrandChoice,
    #[serde(flatten)]
    portion: Portion,
}

impl Ask for AskWhich {
    const NAME: &'static str = "which";
    type Of = AskedText;
    type Answer = Tallied<ShownDocument>;

    fn answer(self, asked: &AskedText) -> Result<Self::Answer> {
        let StrandChoice { both_strands, degenerate, circular } = self.strands;
        let found = asked.text.which(&WhichOptions {
            all: asked.patterns(&self.all)?,
            any: asked.patterns(&self.any)?,
            groups: self.groups.iter().map(|it| asked.patterns(it)).collect::<Result<_>>()?,
            none: asked.patterns(&self.none)?,
            within: self.within,
            skip: self.portion.skip,
            limit: Some(self.portion.limit()?),
            both_strands,
            degenerate,
            circular,
        })?;
        let documents = found.names.iter().filter_map(|name| asked.text.document(name).transpose());
        let items = documents.map(|it| Ok(ShownDocument::listed(&it?))).collect::<Result<_>>()?;
        Ok(Tallied { count: Some(found.total), page: self.portion.fetched(items, found.total) })
    }
}

/// Lists the stretches that occur twice or more. It reads the whole index, so a large text may take too long.
#[derive(Deserialize, JsonSchema)]
pub(super) struct AskRepeats {
    min_length: u64,
    /// Leave out each first occurrence.
    #[serde(default)]
    keep_first: bool,
    #[serde(flatten)]
    portion: Portion,
}

impl Ask for AskRepeats {
    const NAME: &'static str = "repeats";
    type Of = AskedText;
    type Answer = Paged<ShownHit>;

    fn answer(self, asked: &AskedText) -> Result<Self::Answer> {
        let which = if self.keep_first { Repeats::KeepFirst } else { Repeats::All };
        self.portion.of(asked.text.repeats(self.min_length, which)?, |hit| asked.hit(&hit, 0))
    }
}
