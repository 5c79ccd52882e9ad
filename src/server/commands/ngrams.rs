//! The text as an n-gram model of any order.

use super::View;
use crate::{
    error::Result,
    server::{Reply, arguments::Arguments},
};

pub(super) fn next(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let (key, context) = (arguments.key()?, arguments.bytes()?);
    let (mut backs_off, mut top) = (false, None);
    while let Some(option) = arguments.keyword() {
        match option.as_str() {
            "BACKOFF" => backs_off = true,
            "TOP" => top = Some(arguments.number("number of symbols")?),
            _ => return Err(arguments.unknown(&option)),
        }
    }
    let (used, counts) = view.entry(&key)?.index.next_symbols(&context, backs_off, top)?;
    // What can follow in a text of bytes is never refused.
    view.check_numbers(2 * counts.len().saturating_sub(256) as u64, "ask for fewer with TOP")?;
    let counts =
        counts.into_iter().map(|(symbol, count)| Reply::Integers(vec![symbol.into(), count]));
    Ok(Reply::Array(vec![Reply::Integer(used), Reply::Array(counts.collect())]))
}

pub(super) fn score(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let (key, query) = (arguments.key()?, arguments.bytes()?);
    let index = &view.entry(&key)?.index;
    view.check_numbers(3 * index.width().count(query.len() as u64), "score a shorter query")?;
    let scores = index.score(&query)?.into_iter();
    Ok(Reply::Array(scores.map(|it| Reply::Integers(vec![it.used, it.total, it.count])).collect()))
}

pub(super) fn draft(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let (key, context, length) =
        (arguments.key()?, arguments.bytes()?, arguments.number("length")?);
    let index = &view.entry(&key)?.index;
    view.check_numbers(length.min(index.len()), "ask for a shorter draft")?;
    let (used, drafted) = index.draft(&context, length)?;
    let (symbols, counts): (Vec<u32>, _) = drafted.into_iter().unzip();
    let string = Reply::Bytes(index.width().pack(symbols)?);
    Ok(Reply::Array(vec![Reply::Integer(used), string, Reply::Integers(counts)]))
}
