//! The suffix array and the arrays that follow from it, of a text or of a substring.

use super::{View, queries::offsets};
use crate::{
    engine::Key,
    error::Result,
    index::Index,
    position::{Offset, Rank},
    server::{Reply, arguments::Arguments},
    substring::Substring,
};

/// A key, a rank or an offset, and the options that follow them.
struct Lookup {
    key: Key,
    position: u64,
    count: Option<u64>,
    range: Option<(Offset, u64)>,
}

impl Lookup {
    fn parse(arguments: &mut Arguments, position: &str, options: &[&str]) -> Result<Self> {
        let (key, position) = (arguments.key()?, arguments.number(position)?);
        let mut lookup = Self { key, position, count: None, range: None };
        while let Some(option) = arguments.word() {
            match option.as_str() {
                other if !options.contains(&other) => return Err(arguments.unknown(other)),
                "COUNT" => lookup.count = Some(arguments.number("count")?),
                _ => lookup.range = Some(arguments.stretch()?),
            }
        }
        Ok(lookup)
    }

    /// Asks the text or its substring, if entries of `entry_bytes` each fit in a reply.
    fn ask<T>(
        &self,
        view: &View,
        entry_bytes: u64,
        of_text: impl FnOnce(&Index) -> Result<T>,
        of_substring: impl FnOnce(&Substring) -> Result<T>,
    ) -> Result<T> {
        let entry = view.entry(&self.key)?;
        let length = self.range.map_or(entry.index.len(), |range| range.1.min(entry.index.len()));
        self.check_size(view, length, entry_bytes)?;
        match self.range.filter(|&range| range != (Offset(0), entry.index.len())) {
            None => of_text(&entry.index),
            Some(range) => {
                drop(entry);
                view.substring(&self.key, range, of_substring)
            }
        }
    }

    fn check_size(&self, view: &View, length: u64, entry_bytes: u64) -> Result<()> {
        let count = self.count.unwrap_or(1).min(length.saturating_sub(self.position));
        view.check_reply_size(count * entry_bytes, "give a smaller COUNT")
    }
}

pub(super) fn suffix(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let lookup = Lookup::parse(arguments, "rank", &["COUNT", "RANGE"])?;
    let rank = Rank(lookup.position);
    let Some(count) = lookup.count else {
        let offset = lookup.ask(view, 8, |text| text.suffix(rank), |part| part.suffix(rank))?;
        return Ok(Reply::Integer(offset.0));
    };
    lookup
        .ask(view, 8, |text| text.suffixes(rank, count), |part| part.suffixes(rank, count))
        .map(offsets)
}

pub(super) fn rank(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let lookup = Lookup::parse(arguments, "offset", &["RANGE"])?;
    let offset = Offset(lookup.position);
    Ok(Reply::Integer(lookup.ask(view, 8, |text| text.rank(offset), |part| part.rank(offset))?.0))
}

pub(super) fn bwt(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let lookup = Lookup::parse(arguments, "rank", &["COUNT", "RANGE"])?;
    let (rank, count) = (Rank(lookup.position), lookup.count.unwrap_or(1));
    lookup
        .ask(view, 1, |text| text.bwt(rank, count), |part| part.bwt(rank, count))
        .map(Reply::Bytes)
}

pub(super) fn lcp(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let lookup = Lookup::parse(arguments, "rank", &["COUNT"])?;
    let index = &view.entry(&lookup.key)?.index;
    lookup.check_size(view, index.len(), 8)?;
    let lcps = index.lcps(Rank(lookup.position), lookup.count.unwrap_or(1))?;
    Ok(if lookup.count.is_some() { Reply::Integers(lcps) } else { Reply::Integer(lcps[0]) })
}

pub(super) fn lyndon(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let (key, range) = (arguments.key()?, arguments.stretch()?);
    Ok(Reply::Integer(view.substring(&key, range, |part| part.least_rotation())?.0))
}
