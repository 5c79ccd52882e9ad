//! Searches, and what describes a text.

use super::{View, documents::Places};
use crate::{
    engine::{Entry, Sizes},
    error::Result,
    index::KChoice,
    server::{Reply, arguments::Arguments},
};

pub(super) fn count(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let entry = view.entry(&arguments.key()?)?;
    entry.index.count(&arguments.bytes()?).map(Reply::Integer)
}

pub(super) fn count_each(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let entry = view.entry(&arguments.key()?)?;
    entry.index.count_each(arguments.rest()).map(Reply::Integers)
}

pub(super) fn locate(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let (key, pattern, mut limit) = (arguments.key()?, arguments.bytes()?, None);
    let mut with_documents = false;
    while let Some(option) = arguments.keyword() {
        match option.as_str() {
            "LIMIT" => limit = Some(arguments.limit()?),
            "WITHDOCS" => with_documents = true,
            _ => return Err(arguments.unknown(&option)),
        }
    }
    let entry = view.entry(&key)?;
    let (places, matches) =
        (Places::new(&key, &entry, with_documents)?, entry.index.find(&pattern)?);
    let (skip, count) = limit.unwrap_or((0, u64::MAX));
    view.check_numbers(count.min(matches.count().saturating_sub(skip)), "page it with LIMIT")?;
    places.all(view, if limit.is_some() { matches.page(skip, count) } else { matches.ascending() }?)
}

pub(super) fn lce(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let (key, a, b) = (arguments.key()?, arguments.offset()?, arguments.offset()?);
    let is_back = arguments.flag("BACK")?;
    let index = &view.entry(&key)?.index;
    if is_back { index.lce_back(a, b) } else { index.lce(a, b) }.map(Reply::Integer)
}

pub(super) fn read(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let (entry, (offset, length)) = (view.entry(&arguments.key()?)?, arguments.stretch()?);
    let stretch = entry.index.bytes_of(offset, length)?;
    view.bytes(&entry, stretch.start.0, stretch.end - stretch.start)
}

pub(super) fn version(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    Ok(Reply::Integer(view.entry(&arguments.key()?)?.version))
}

pub(super) fn info(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let key = arguments.key()?;
    let entry = view.entry(&key)?;
    Ok(describe_text(&entry, view.sizes_of(&entry)?, view.folder_of(&key)))
}

pub(super) fn tokenizer(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let entry = view.entry(&arguments.key()?)?;
    let Some(file) = entry.index.tokenizer() else { return Ok(Reply::Nil) };
    view.check_reply_size(file.length(), "raise that setting")?;
    Ok(Reply::text(&*file.read()?))
}

pub(crate) fn describe_text(entry: &Entry, sizes: Sizes, folder: Option<Vec<u8>>) -> Reply {
    let numbers = [
        ("length", entry.index.len()),
        ("version", entry.version),
        ("k", entry.index.k()),
        ("documents", entry.index.documents().map_or(0, |documents| documents.count())),
        ("k_is_fixed", matches!(entry.choices.k, KChoice::Fixed(_)).into()),
        ("clusters_median", entry.index.clusters().median),
        ("clusters_mean", entry.index.clusters().mean),
        ("clusters_worst", entry.index.clusters().worst),
        ("substring_words", entry.index.block_words()),
        ("pieces", entry.index.piece_count()),
        ("dead_bytes", entry.index.dead_bytes()),
        ("rebuilding", entry.is_being_rebuilt().into()),
    ];
    let symbols = [
        ("width", Reply::Integer(entry.index.width().bytes())),
        ("tokenizer", Reply::Integer(entry.index.tokenizer().map_or(0, |file| file.id()))),
    ];
    let rules = entry.index.documents().map(|documents| documents.rules()).map(|rules| {
        [
            ("separator", Reply::Integer(rules.separator.into())),
            ("upper_case", Reply::Integer(rules.is_upper_case.into())),
            ("format", Reply::text(&*rules.format)),
        ]
    });
    let layout = [
        ("layout", Reply::text(entry.index.layout().to_string())),
        (
            "layout_choice",
            Reply::text(entry.choices.layout.map(|it| it.to_string()).unwrap_or_default()),
        ),
        ("segments", Reply::Integer(entry.index.segments().len() as u64)),
        ("disk_bytes", Reply::Integer(sizes.disk)),
        ("memory_bytes", Reply::Integer(sizes.memory)),
    ];
    let numbers = numbers.map(|(name, number)| (name, Reply::Integer(number)));
    let folder = folder.map(|folder| ("folder", Reply::Bytes(folder)));
    Reply::fields(
        numbers
            .into_iter()
            .chain(rules.into_iter().flatten())
            .chain(symbols)
            .chain(folder)
            .chain(layout),
    )
}
