//! The suffix array and its kin.

use std::ops::Range;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::asking::{Ask, AskedText, GivenMoment, Paged, Portion, Written, bounded, parsed_if_any};
use crate::{
    error::{Result, error},
    position::{Offset, Rank},
    suffix::Node,
};

/// Reads rows of the suffix array, with the LCP array and the Burrows-Wheeler transform.
#[derive(Deserialize, JsonSchema)]
pub(super) struct AskSuffixes {
    /// Without a skip, start a little before the suffixes that begin with this, or with as much of it as any does.
    pattern: Option<Written>,
    /// The first rank.
    skip: Option<u64>,
    /// The most rows; by default 30.
    limit: Option<u64>,
    /// Also tell each suffix's rank at this version, tag or time.
    since: Option<GivenMoment>,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct ShownSuffixes {
    /// The ranks of the suffixes that begin with the pattern, from the first to just after the last; or null.
    matching: Option<[u64; 2]>,
    #[serde(flatten)]
    rows: Paged<SuffixRow>,
}

#[derive(Serialize, JsonSchema)]
struct SuffixRow {
    rank: u64,
    offset: u64,
    /// How many symbols it shares with the row before.
    lcp: u64,
    /// The symbol before it.
    bwt: String,
    /// Its first symbols: those that it shares with the row before, and the rest.
    text: [String; 2],
    /// With since: its rank then, or null if it is new.
    #[serde(skip_serializing_if = "Option::is_none")]
    old_rank: Option<Option<u64>>,
}

/// The ranks of the suffixes that begin with as much of the pattern as any does, and whether that is all of it.
fn nearest(asked: &AskedText, pattern: &[u8]) -> Result<(Range<Rank>, bool)> {
    let (width, mut ranks) = (asked.info.width, Rank(0)..Rank(asked.info.length));
    let (length, mut known) = (width.count(pattern.len() as u64), 0);
    let mut most = length;
    while known < most {
        let tried = (known + most).div_ceil(2);
        match asked.text.node(&pattern[..width.span(tried) as usize])? {
            Some(node) => (known, ranks) = (tried, node.ranks),
            None => most = tried - 1,
        }
    }
    Ok((ranks, known == length))
}

/// Separators are shown as ¶.
fn with_separators(asked: &AskedText, packed: &[u8]) -> Result<String> {
    let ids = asked.info.width.unpack(packed)?;
    let parts = ids
        .split(|&id| asked.is_separator(id))
        .map(|part| asked.shown(&asked.info.width.pack(part.iter().copied())?));
    Ok(parts.collect::<Result<Vec<_>>>()?.join("¶"))
}

impl Ask for AskSuffixes {
    const NAME: &'static str = "suffixes";
    type Of = AskedText;
    type Answer = ShownSuffixes;

    fn answer(self, asked: &AskedText) -> Result<ShownSuffixes> {
        let (text, width, length) = (&asked.text, asked.info.width, asked.info.length);
        let pattern = self
            .pattern
            .filter(|it| !it.as_ref().is_empty())
            .map(|it| asked.pattern(it))
            .transpose()?;
        let near = pattern.map(|it| nearest(asked, &it)).transpose()?;
        let first =
            self.skip.unwrap_or(near.as_ref().map_or(0, |it| it.0.start.0.saturating_sub(4)));
        let matching = near.filter(|it| it.1).map(|(ranks, _)| [ranks.start.0, ranks.end.0]);
        let count = bounded("limit", self.limit, 30, 1000)?.min(length.saturating_sub(first));
        if count == 0 {
            return Ok(ShownSuffixes { matching, rows: Paged { items: Vec::new(), next: None } });
        }
        let (offsets, lcps, bwt) = (
            text.suffixes(Rank(first), count)?,
            text.lcps(Rank(first), count)?,
            text.bwt(Rank(first), count)?,
        );
        let past = parsed_if_any(&self.since)?.map(|moment| text.at(&moment)).transpose()?;
        let old = past
            .as_ref()
            .map(|past| past.lift(&asked.info.version.into(), None, &offsets))
            .transpose()?;
        let rows = offsets.iter().zip(lcps).zip(width.unpack(&bwt)?).enumerate().map(
            |(row, ((&offset, lcp), before))| {
                let start = text.read(offset, (length - offset.0).min(asked.usual_context()))?;
                let (shared, rest) = start.split_at(start.len().min(width.span(lcp) as usize));
                let old_rank = past
                    .as_ref()
                    .zip(old.as_ref())
                    .map(|(past, old)| old[row].map(|it| Ok(past.rank(it)?.0)).transpose());
                Ok(SuffixRow {
                    rank: first + row as u64,
                    offset: offset.0,
                    lcp,
                    bwt: if asked.is_separator(before) {
                        "¶".into()
                    } else {
                        asked.symbol(before)?
                    },
                    text: [with_separators(asked, shared)?, with_separators(asked, rest)?],
                    old_rank: old_rank.transpose()?,
                })
            },
        );
        let next = Some(first + count).filter(|&it| it < length);
        Ok(ShownSuffixes { matching, rows: Paged { items: rows.collect::<Result<_>>()?, next } })
    }
}

/// Gives the rank of the suffix at an offset of the whole text.
#[derive(Deserialize, JsonSchema)]
pub(super) struct AskRank {
    offset: u64,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct ShownRank {
    rank: u64,
}

impl Ask for AskRank {
    const NAME: &'static str = "rank";
    type Of = AskedText;
    type Answer = ShownRank;

    fn answer(self, asked: &AskedText) -> Result<ShownRank> {
        Ok(ShownRank { rank: asked.text.rank(Offset(self.offset))?.0 })
    }
}

/// Counts the symbols that agree from two offsets of the whole text on.
#[derive(Deserialize, JsonSchema)]
pub(super) struct AskExtension {
    a: u64,
    b: u64,
    /// Count backward.
    #[serde(default)]
    back: bool,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct ShownExtension {
    length: u64,
}

impl Ask for AskExtension {
    const NAME: &'static str = "lce";
    type Of = AskedText;
    type Answer = ShownExtension;

    fn answer(self, asked: &AskedText) -> Result<ShownExtension> {
        let (a, b) = (Offset(self.a), Offset(self.b));
        Ok(ShownExtension {
            length: if self.back { asked.text.lce_back(a, b)? } else { asked.text.lce(a, b)? },
        })
    }
}

/// Takes a stretch for the whole text: its least rotation, its suffix array and its Burrows-Wheeler transform.
#[derive(Deserialize, JsonSchema)]
pub(super) struct AskSubstring {
    offset: u64,
    /// Up to a million, since a longer one would have the daemon build more of an index.
    length: u64,
    /// Also give the rank of the suffix at this offset of the stretch.
    rank_of: Option<u64>,
    #[serde(flatten)]
    portion: Portion,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct ShownSubstring {
    least_rotation: u64,
    rank: Option<u64>,
    /// Each row's offset, and the id of the symbol before it.
    #[serde(flatten)]
    rows: Paged<(u64, u32)>,
}

impl Ask for AskSubstring {
    const NAME: &'static str = "substring";
    type Of = AskedText;
    type Answer = ShownSubstring;

    fn answer(self, asked: &AskedText) -> Result<ShownSubstring> {
        let part = asked
            .text
            .subtext(Offset(self.offset), bounded("length", Some(self.length), 0, 1_000_000)?);
        let (first, count) = (Rank(self.portion.skip), self.portion.limit()?);
        let rows = part
            .suffixes(first, count)?
            .into_iter()
            .map(|it| it.0)
            .zip(asked.info.width.unpack(&part.bwt(first, count)?)?);
        let rank = self.rank_of.map(|it| part.rank(Offset(it))).transpose()?.map(|it| it.0);
        Ok(ShownSubstring {
            least_rotation: part.least_rotation()?.0,
            rank,
            rows: self.portion.fetched(rows.collect(), self.length),
        })
    }
}

/// Finds a node of the suffix tree, with its parent, its suffix link and its children.
#[derive(Deserialize, JsonSchema)]
pub(super) struct AskNode {
    /// The node at or just below this.
    pattern: Option<Written>,
    /// Or else that of the substring at this offset of the whole text.
    offset: Option<u64>,
    /// That substring's.
    length: Option<u64>,
    #[serde(flatten)]
    portion: Portion,
}

#[derive(Serialize, JsonSchema)]
struct TreeNode {
    /// From the first to just after the last.
    ranks: [u64; 2],
    depth: u64,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct ShownNode {
    /// Null if the pattern does not occur.
    node: Option<TreeNode>,
    parent: Option<TreeNode>,
    link: Option<TreeNode>,
    #[serde(flatten)]
    children: Paged<TreeNode>,
}

impl From<Node> for TreeNode {
    fn from(Node { ranks, depth, .. }: Node) -> Self {
        Self { ranks: [ranks.start.0, ranks.end.0], depth }
    }
}

impl Ask for AskNode {
    const NAME: &'static str = "node";
    type Of = AskedText;
    type Answer = ShownNode;

    fn answer(self, asked: &AskedText) -> Result<ShownNode> {
        let text = &asked.text;
        let node = match (self.pattern, self.offset.zip(self.length)) {
            (Some(pattern), None) => text.node(asked.pattern(pattern)?)?,
            (None, Some((offset, length))) => Some(text.node_at(Offset(offset), length)?),
            _ => return Err(error!(Usage, "give a pattern, or an offset and a length")),
        };
        let ranks = || node.as_ref().map(|it| it.ranks.clone());
        let parent = ranks().map(|it| text.parent(it)).transpose()?.flatten();
        let link = ranks().filter(|_| parent.is_some()).map(|it| text.link(it)).transpose()?;
        let children = ranks().map(|it| text.children(it)).transpose()?.unwrap_or_default();
        let children = self.portion.of(children.into_iter().map(Ok), |it| Ok(it.into()))?;
        Ok(ShownNode {
            node: node.map(Into::into),
            parent: parent.map(Into::into),
            link: link.map(Into::into),
            children,
        })
    }
}
