//! The searches beyond count and locate, and replacing what is found.

use std::{ops::Range, time::Duration};

use super::{Source, View, Work, documents::Places};
use crate::{
    engine::Replacement,
    error::{Result, error, quoted},
    index::Distance,
    position::Offset,
    search::{Letters, Motif},
    server::{Reply, Session, arguments::Arguments, session::KnownRepeats},
    work::interrupt,
};

const PAGE_IT: &str = "page it with LIMIT, or narrow the search";

/// The options of a search that answers with places.
struct Listed {
    skip: usize,
    count: usize,
    with_documents: bool,
    flags: Vec<String>,
}

impl Listed {
    fn parse(arguments: &mut Arguments, flags: &[&str]) -> Result<Self> {
        let mut listed =
            Self { skip: 0, count: usize::MAX, with_documents: false, flags: Vec::new() };
        while let Some(option) = arguments.keyword() {
            match option.as_str() {
                "LIMIT" => {
                    [listed.skip, listed.count] =
                        <[u64; 2]>::from(arguments.limit()?).map(|it| it as usize)
                }
                "WITHDOCS" => listed.with_documents = true,
                other if flags.contains(&other) => listed.flags.push(option),
                other => return Err(arguments.unknown(other)),
            }
        }
        Ok(listed)
    }

    fn has(&self, flag: &str) -> bool {
        self.flags.iter().any(|given| given == flag)
    }

    fn motif(&self) -> Motif {
        let letters = if self.has("DEGENERATE") { Letters::Codes } else { Letters::Themselves };
        Motif { letters, is_circular: self.has("CIRCULAR") }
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

pub(super) fn maximal_matches(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let (key, query, least) =
        (arguments.key()?, arguments.bytes()?, arguments.number("least length")?);
    let listed = Listed::parse(arguments, &[])?;
    if listed.with_documents {
        return Err(arguments.unknown("WITHDOCS"));
    }
    let matches = view.entry(&key)?.index.maximal_matches(&query, least)?.into_iter();
    let page = matches.skip(listed.skip).take(listed.count);
    view.array(page.map(|it| Ok(Reply::Integers(vec![it.start, it.length, it.count]))))
}

pub(super) fn repeats(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let (key, least) = (arguments.key()?, arguments.number("least length")?);
    let (listed, entry) = (Listed::parse(arguments, &["KEEPFIRST"])?, view.entry(&key)?);
    let places = Places::new(&key, &entry, listed.with_documents)?;
    let question = (key, entry.version, least, listed.has("KEEPFIRST"));
    let memory = if let Source::Live { repeats, .. } = view.source { Some(repeats) } else { None };
    let stretches = match memory.and_then(|it| it.take()).filter(|known| known.question == question)
    {
        Some(known) => known.stretches,
        None => entry.index.repeats(least, listed.has("KEEPFIRST"))?,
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
    let (listed, entry) = (Listed::parse(arguments, &["EDITS", "DEGENERATE"])?, view.entry(&key)?);
    let places = Places::new(&key, &entry, listed.with_documents)?;
    let within = if listed.has("EDITS") {
        Distance::Edits(distance)
    } else {
        Distance::Mismatches(distance)
    };
    listed.reply(
        view,
        places,
        entry
            .index
            .first_spots(
                entry.index.search_near(&pattern, within, listed.motif().letters)?,
                usize::MAX,
            )?
            .into_iter(),
    )
}

pub(super) fn motif(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let (key, pattern) = (arguments.key()?, arguments.bytes()?);
    let (listed, entry) =
        (Listed::parse(arguments, &["DEGENERATE", "CIRCULAR"])?, view.entry(&key)?);
    let places = Places::new(&key, &entry, listed.with_documents)?;
    let found =
        entry.index.first_spots(entry.index.search_motif(&pattern, listed.motif())?, usize::MAX)?;
    listed.reply(view, places, found.into_iter())
}

pub(super) fn count_motif(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let (key, pattern, mut motif) = (arguments.key()?, arguments.bytes()?, Motif::default());
    while let Some(option) = arguments.keyword() {
        match option.as_str() {
            "DEGENERATE" => motif.letters = Letters::Codes,
            "CIRCULAR" => motif.is_circular = true,
            other => return Err(arguments.unknown(other)),
        }
    }
    view.entry(&key)?.index.count_motif(&pattern, motif).map(Reply::Integer)
}

/// Like a load it may take any time, but it ends if its client hangs up while it searches.
pub(super) fn dedup(session: &mut Session, arguments: &mut Arguments) -> Result<Reply> {
    let (key, least) = (arguments.key()?, arguments.number("least length")?);
    let (mut is_dry_run, mut if_version) = (false, None);
    while let Some(option) = arguments.keyword() {
        match option.as_str() {
            "DRYRUN" => is_dry_run = true,
            "IFVERSION" => if_version = Some(arguments.number("version")?),
            other => return Err(arguments.unknown(other)),
        }
    }
    let dedup = || session.server.engine.dedup(&key, least, is_dry_run, if_version);
    let done = interrupt::within(Duration::MAX, session.is_abandoned.clone(), dedup)?;
    Ok(Reply::Integers(vec![done.stretches, done.symbols, done.version]))
}

pub(crate) fn expression_in(bytes: &[u8]) -> Result<&str> {
    str::from_utf8(bytes).map_err(|_| {
        error!(Syntax, "the expression {} is not UTF-8; write a byte as (?-u:\\xff)", quoted(bytes))
    })
}

pub(super) fn regex(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let (key, bytes) = (arguments.key()?, arguments.bytes()?);
    let expression = expression_in(&bytes)?;
    let (listed, entry) = (Listed::parse(arguments, &[])?, view.entry(&key)?);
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
