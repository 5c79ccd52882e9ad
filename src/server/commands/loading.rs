//! Whole texts: an empty one, one that arrives in parts, and many at once from a backup.

use std::mem::take;

use super::Work;
use crate::{
    documents::{Label, Listing, Rules, Source},
    engine::{Draft, Engine, Key, Keyspace, NewText, number_documents},
    error::{Result, error},
    index::{KChoice, check_k, k_for_epsilon},
    server::{Reply, Session, arguments::Arguments, settings::Settings},
};

#[derive(Default)]
struct Options {
    k: Option<KChoice>,
    rules: Option<Rules>,
    replaces: bool,
    appends: bool,
}

fn fixed_k(settings: &Settings, k: u64) -> Result<KChoice> {
    if k > settings.max_k.get() {
        return Err(error!(Limit, "k would be {k}, and max_k is {}", settings.max_k));
    }
    check_k(k).map(KChoice::Fixed)
}

/// Reads the value of the option `K`, `EPSILON` or `AUTO`, for a text of `length` bytes.
fn choice_of_k(
    option: &str,
    rest: &mut Arguments,
    settings: &Settings,
    length: u64,
) -> Result<KChoice> {
    match option {
        "K" => fixed_k(settings, rest.number("k")?),
        "EPSILON" => fixed_k(settings, k_for_epsilon(rest.fraction("epsilon")?, length)?),
        "AUTO" => Ok(KChoice::Auto),
        _ => Err(rest.unknown(option)),
    }
}

impl Options {
    fn parse(rest: &mut Arguments, settings: &Settings, length: u64) -> Result<Self> {
        let (mut options, mut separator, mut is_upper_case, mut format) =
            (Self::default(), None, false, Vec::new());
        while let Some(option) = rest.keyword() {
            match option.as_str() {
                "SEPARATOR" => separator = Some(rest.byte("separator")?),
                "UPPERCASE" => is_upper_case = true,
                "FORMAT" => format = rest.bytes()?,
                "REPLACE" => options.replaces = true,
                "APPEND" => options.appends = true,
                other => {
                    if options.k.replace(choice_of_k(other, rest, settings, length)?).is_some() {
                        return Err(error!(Syntax, "give K or EPSILON, once"));
                    }
                }
            }
        }
        if options.replaces && options.appends {
            return Err(error!(Syntax, "give REPLACE or APPEND, not both"));
        }
        if separator.is_none() && (is_upper_case || !format.is_empty()) {
            return Err(error!(Syntax, "UPPERCASE and FORMAT need a SEPARATOR"));
        }
        if is_upper_case && separator.is_some_and(|byte| byte.is_ascii_alphabetic()) {
            return Err(error!(Syntax, "with UPPERCASE the separator cannot be a letter"));
        }
        let format = String::from_utf8_lossy(&format).into();
        options.rules = separator.map(|separator| Rules { separator, is_upper_case, format });
        Ok(options)
    }
}

/// The text that the bytes make, as the remaining arguments describe it.
fn source(
    settings: &Settings,
    mut bytes: Vec<u8>,
    labels: Vec<Label>,
    rest: &mut Arguments,
) -> Result<(Source, Options)> {
    let options = Options::parse(rest, settings, bytes.len() as u64)?;
    match &options.rules {
        Some(rules) if rules.is_upper_case => bytes.make_ascii_uppercase(),
        None if !labels.is_empty() => return Err(error!(Syntax, "documents need a SEPARATOR")),
        _ => {}
    }
    let listing = options.rules.clone().map(|rules| Listing { rules, labels });
    Ok((Source { bytes, listing }, options))
}

fn check_absent(keyspace: &Keyspace, key: &Key) -> Result<()> {
    (!keyspace.contains(key))
        .then_some(())
        .ok_or_else(|| error!(Conflict, "the key {key} exists already"))
}

fn store(
    session: &Session,
    bytes: Vec<u8>,
    labels: Vec<Label>,
    arguments: &mut Arguments,
) -> Result<Work> {
    let (key, engine) = (arguments.key()?, &session.server.engine);
    let (source, options) = source(&session.server.settings, bytes, labels, arguments)?;
    if options.appends {
        return append(engine, key, source, options.k);
    }
    let text = match options.replaces || check_absent(&engine.keyspace(), &key).is_ok() {
        true => engine.prepare(&key, source, options.k)?.into(),
        false => NewText::Unsorted(source),
    };
    Ok(Box::new(move |draft| {
        if !options.replaces {
            check_absent(draft.keyspace(), &key)?;
        }
        draft.put(&key, text, options.k).map(Reply::Integer)
    }))
}

fn append(engine: &Engine, key: Key, mut source: Source, k: Option<KChoice>) -> Result<Work> {
    if engine.keyspace().contains(&key) {
        return Ok(Box::new(move |draft| {
            append_or_create(draft, &key, source, k).map(Reply::Integer)
        }));
    }
    // The sort is done here, and should the key appear meanwhile, it was done in vain.
    let unnumbered = source.listing.clone();
    source.listing.iter_mut().for_each(|listing| number_documents(&mut listing.labels, None));
    let text = engine.prepare(&key, source, k)?;
    Ok(Box::new(move |draft| {
        match draft.keyspace().contains(&key) {
            true => draft.append(&key, Source { listing: unnumbered, ..text.source()? }),
            false => draft.put(&key, text, k),
        }
        .map(Reply::Integer)
    }))
}

fn append_or_create(
    draft: &mut Draft,
    key: &Key,
    mut source: Source,
    k: Option<KChoice>,
) -> Result<u64> {
    if draft.keyspace().contains(key) {
        return draft.append(key, source);
    }
    source.listing.iter_mut().for_each(|listing| number_documents(&mut listing.labels, None));
    draft.put(key, NewText::Unsorted(source), k)
}

pub(super) fn create(session: &mut Session, arguments: &mut Arguments) -> Result<Work> {
    store(session, Vec::new(), Vec::new(), arguments)
}

pub(super) fn upload(session: &mut Session, arguments: &mut Arguments) -> Result<Reply> {
    session.upload.add_bytes(&arguments.bytes()?).map(Reply::Integer)
}

pub(super) fn upload_names(session: &mut Session, arguments: &mut Arguments) -> Result<Reply> {
    let mut labels = Vec::new();
    while let Some(name) = arguments.next() {
        labels.push(Label::new(&name, &arguments.bytes()?));
    }
    session.upload.add_labels(labels).map(Reply::Integer)
}

pub(super) fn load(session: &mut Session, arguments: &mut Arguments) -> Result<Work> {
    let mut upload = session.upload.take()?;
    store(session, take(&mut upload.bytes), take(&mut upload.labels), arguments)
}

pub(super) fn stage(session: &mut Session, arguments: &mut Arguments) -> Result<Reply> {
    let mut upload = session.upload.take()?;
    let (key, version, server) = (arguments.key()?, arguments.number("version")?, &session.server);
    let (source, options) =
        source(&server.settings, take(&mut upload.bytes), take(&mut upload.labels), arguments)?;
    let text = server.engine.prepare(&key, source, options.k)?;
    session.staged.push((key, text, version));
    Ok(Reply::Integer(session.staged.len() as u64))
}

pub(super) fn restore(session: &mut Session, arguments: &mut Arguments) -> Result<Work> {
    let (texts, last_version) = (take(&mut session.staged), arguments.number("version")?);
    Ok(Box::new(move |draft| {
        let count = texts.len() as u64;
        draft.restore(texts, last_version).map(|()| Reply::Integer(count))
    }))
}

pub(super) fn reindex(session: &mut Session, arguments: &mut Arguments) -> Result<Reply> {
    let (key, server) = (arguments.key()?, &session.server);
    let length = server.engine.entry(&key)?.ok_or_else(|| key.missing())?.index.len();
    let option = arguments.keyword().unwrap_or_default();
    let k = choice_of_k(&option, arguments, &server.settings, length)?;
    arguments.finish()?;
    server.engine.reindex(&key, k).map(|()| Reply::ok())
}
