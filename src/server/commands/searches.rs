//! The searches beyond count and locate, and replacing what is found.

use std::ops::Range;

use super::{Source, View, Work, documents::Places};
use crate::{
    engine::Replacement,
    error::{Result, error, quoted},
    position::Offset,
    server::{Reply, Session, arguments::Arguments, session::KnownRepeats},
    work::interrupt,
};

const PAGE_IT: &str = "page it with LIMIT, or narrow the search";

/// The options of a search that answers with places.
struct Listed {
    skip: usize,
    count: usize,
    with_documents: bool,
    has_flag: bool,
}

impl Listed {
    fn parse(arguments: &mut Arguments, flag: Option<&str>) -> Result<Self> {
        let mut listed =
            Self { skip: 0, count: usize::MAX, with_documents: false, has_flag: false };
        while let Some(option) = arguments.keyword() {
            match option.as_str() {
                "LIMIT" => {
                    [listed.skip, listed.count] =
                        <[u64; 2]>::from(arguments.limit()?).map(|it| it as usize)
                }
                "WITHDOCS" => listed.with_documents = true,
                other if Some(other) == flag => listed.has_flag = true,
                other => return Err(arguments.unknown(other)),
            }
        }
        Ok(listed)
    }

    /// A page of places, each with a number.
    fn reply(
        &self,
        view: &View,
        places: Places,
        all: impl ExactSizeIterator<Item = (Offset, u64)>,
    ) -> Result<Reply> {
        let page = all.skip(self.skip).take(self.count);
        view.check_numbers(2 * page.len() as u64, PAGE_IT)?;
        view.array(page.map(|(offset, number)| {
            let mut fields = Vec::with_capacity(3);
            places.push(offset, &mut fields)?;
            fields.push(Reply::Integer(number));
            Ok(Reply::Array(fields))
        }))
    }
}

fn with_length(stretch: &Range<Offset>) -> (Offset, u64) {
    (stretch.start, stretch.end - stretch.start)
}

pub(super) fn next(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let (key, context, backs_off) =
        (arguments.key()?, arguments.bytes()?, arguments.flag("BACKOFF")?);
    let index = &view.entry(&key)?.index;
    let used = if backs_off { index.backoff(&context)? } else { context.len() as u64 };
    let counts = index.next_bytes(&context[context.len() - used as usize..])?.into_iter();
    let counts = counts.map(|(byte, count)| Reply::Integers(vec![byte.into(), count]));
    Ok(Reply::Array(vec![Reply::Integer(used), Reply::Array(counts.collect())]))
}

pub(super) fn maximal_matches(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let (key, query, least) =
        (arguments.key()?, arguments.bytes()?, arguments.number("least length")?);
    let listed = Listed::parse(arguments, None)?;
    if listed.with_documents {
        return Err(arguments.unknown("WITHDOCS"));
    }
    let matches = view.entry(&key)?.index.maximal_matches(&query, least)?.into_iter();
    let page = matches.skip(listed.skip).take(listed.count);
    view.array(page.map(|it| Ok(Reply::Integers(vec![it.start, it.length, it.count]))))
}

pub(super) fn repeats(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let (key, least) = (arguments.key()?, arguments.number("least length")?);
    let (listed, entry) = (Listed::parse(arguments, Some("KEEPFIRST"))?, view.entry(&key)?);
    let places = Places::new(&key, &entry, listed.with_documents)?;
    let question = (key, entry.version, least, listed.has_flag);
    let memory = if let Source::Live { repeats, .. } = view.source { Some(repeats) } else { None };
    let stretches = match memory.and_then(|it| it.take()).filter(|known| known.question == question)
    {
        Some(known) => known.stretches,
        None => entry.index.repeats(least, listed.has_flag)?,
    };
    let reply = listed.reply(view, places, stretches.iter().map(with_length));
    if let Some(memory) =
        memory.filter(|_| listed.skip.saturating_add(listed.count) <= stretches.len())
    {
        memory.set(Some(KnownRepeats { question, stretches }));
    }
    reply
}

pub(super) fn approximate(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let (key, pattern, distance) =
        (arguments.key()?, arguments.bytes()?, arguments.number("distance")?);
    let (listed, entry) = (Listed::parse(arguments, Some("EDITS"))?, view.entry(&key)?);
    let places = Places::new(&key, &entry, listed.with_documents)?;
    let found = match listed.has_flag {
        true => entry.index.locate_with_edits(&pattern, distance),
        false => entry.index.locate_with_mismatches(&pattern, distance),
    };
    listed.reply(view, places, found?.into_iter())
}

pub(crate) fn expression_in(bytes: &[u8]) -> Result<&str> {
    str::from_utf8(bytes).map_err(|_| {
        error!(Syntax, "the expression {} is not UTF-8; write a byte as (?-u:\\xff)", quoted(bytes))
    })
}

pub(super) fn regex(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let (key, bytes) = (arguments.key()?, arguments.bytes()?);
    let expression = expression_in(&bytes)?;
    let (listed, entry) = (Listed::parse(arguments, None)?, view.entry(&key)?);
    let places = Places::new(&key, &entry, listed.with_documents)?;
    // One more than a reply can hold is enough to refuse it.
    let most =
        listed.skip.saturating_add(listed.count.min(view.settings.max_reply.0 as usize / 16 + 1));
    listed.reply(view, places, entry.index.locate_regex(expression, most)?.iter().map(with_length))
}

pub(super) fn replace(session: &mut Session, arguments: &mut Arguments) -> Result<Work> {
    let (key, pattern, bytes, mut if_version) =
        (arguments.key()?, arguments.bytes()?, arguments.bytes()?, None);
    while let Some(option) = arguments.keyword() {
        match option.as_str() {
            "IFVERSION" => if_version = Some(arguments.number("version")?),
            _ => return Err(arguments.unknown(&option)),
        }
    }
    let replacement = Replacement {
        key,
        pattern,
        bytes,
        if_version,
        most_growth: session.server.settings.max_value.0,
    };
    // Like any change it goes on if its client hangs up.
    let time = session.server.settings.max_query_seconds.0;
    Ok(Box::new(move |draft| {
        interrupt::within(time, None, || draft.replace(replacement)).map(Reply::Integer)
    }))
}
