//! The suffix array and the arrays that follow from it, of a text or of a substring.

use super::{View, documents::Places};
use crate::{
    engine::{Entry, Key},
    error::Result,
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
    with_documents: bool,
}

impl Lookup {
    fn parse(arguments: &mut Arguments, position: &str, options: &[&str]) -> Result<Self> {
        let (key, position) = (arguments.key()?, arguments.number(position)?);
        let mut lookup = Self { key, position, count: None, range: None, with_documents: false };
        while let Some(option) = arguments.keyword() {
            match option.as_str() {
                other if !options.contains(&other) => return Err(arguments.unknown(other)),
                "COUNT" => lookup.count = Some(arguments.number("count")?),
                "WITHDOCS" => lookup.with_documents = true,
                _ => lookup.range = Some(arguments.stretch()?),
            }
        }
        Ok(lookup)
    }

    /// Asks the text or its substring, if entries of `entry_bytes` each fit in a reply.
    fn ask(
        &self,
        view: &View,
        entry_bytes: u64,
        query: impl FnOnce(&Entry, Option<&Substring>) -> Result<Reply>,
    ) -> Result<Reply> {
        let entry = view.entry(&self.key)?;
        let length = self.range.map_or(entry.index.len(), |range| range.1.min(entry.index.len()));
        self.check_size(view, length, entry_bytes.max(entry.index.width().bytes()))?;
        match self.range.filter(|&range| range != (Offset(0), entry.index.len())) {
            None => query(&entry, None),
            Some(range) => {
                drop(entry);
                view.substring(&self.key, range, |entry, part| query(entry, Some(part)))
            }
        }
    }

    fn check_size(&self, view: &View, length: u64, entry_bytes: u64) -> Result<()> {
        let count = self.count.unwrap_or(1).min(length.saturating_sub(self.position));
        view.check_reply_size(count * entry_bytes, "give a smaller COUNT")
    }
}

pub(super) fn suffix(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let lookup = Lookup::parse(arguments, "rank", &["COUNT", "RANGE", "WITHDOCS"])?;
    let rank = Rank(lookup.position);
    // A document is found by the offset in the whole text.
    let shift = lookup.range.filter(|_| lookup.with_documents).map_or(0, |range| range.0.0);
    lookup.ask(view, 8, |entry, part| {
        let (index, places) =
            (&entry.index, Places::new(&lookup.key, entry, lookup.with_documents)?);
        let Some(count) = lookup.count else {
            return places
                .one(part.map_or_else(|| index.suffix(rank), |it| it.suffix(rank))? + shift);
        };
        let offsets =
            part.map_or_else(|| index.suffixes(rank, count), |it| it.suffixes(rank, count))?;
        places.all(view, offsets.into_iter().map(|offset| offset + shift).collect())
    })
}

pub(super) fn rank(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let lookup = Lookup::parse(arguments, "offset", &["RANGE"])?;
    let offset = Offset(lookup.position);
    lookup.ask(view, 8, |entry, part| {
        Ok(Reply::Integer(part.map_or_else(|| entry.index.rank(offset), |it| it.rank(offset))?.0))
    })
}

pub(super) fn bwt(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let lookup = Lookup::parse(arguments, "rank", &["COUNT", "RANGE"])?;
    let (rank, count) = (Rank(lookup.position), lookup.count.unwrap_or(1));
    lookup.ask(view, 1, |entry, part| {
        part.map_or_else(|| entry.index.bwt(rank, count), |it| it.bwt(rank, count))
            .map(Reply::Bytes)
    })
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
    let with_documents = arguments.flag("WITHDOCS")?;
    view.substring(&key, range, |entry, part| {
        let shift = if with_documents { range.0.0 } else { 0 };
        Places::new(&key, entry, with_documents)?.one(part.least_rotation()? + shift)
    })
}
