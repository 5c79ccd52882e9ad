//! Whole texts: an empty one, one that arrives in parts, and many at once from a backup.

use super::Work;
use crate::{
    documents::{Label, Listing, Rules, Source},
    engine::{Key, Keyspace, Prepared},
    error::{Result, error},
    index::{KChoice, check_k, k_for_epsilon},
    server::{Reply, Session, arguments::Arguments},
    settings::Settings,
};

/// What a connection has sent towards its next load or restore.
#[derive(Default)]
pub(in crate::server) struct Upload {
    bytes: Vec<u8>,
    labels: Vec<Label>,
    /// Each with its version.
    staged: Vec<(Key, Prepared, u64)>,
}

#[derive(Default)]
struct Options {
    k: Option<KChoice>,
    rules: Option<Rules>,
    replaces: bool,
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
        while let Some(option) = rest.word() {
            match option.as_str() {
                "SEPARATOR" => separator = Some(rest.byte("separator")?),
                "UPPERCASE" => is_upper_case = true,
                "FORMAT" => format = rest.bytes()?,
                "REPLACE" => options.replaces = true,
                other => {
                    if options.k.replace(choice_of_k(other, rest, settings, length)?).is_some() {
                        return Err(error!(Syntax, "give K or EPSILON, once"));
                    }
                }
            }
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

/// Indexes the bytes as the remaining arguments say.
fn prepare(
    session: &Session,
    key: &Key,
    (mut bytes, labels): (Vec<u8>, Vec<Label>),
    rest: &mut Arguments,
) -> Result<(Prepared, Options)> {
    let options = Options::parse(rest, &session.server.settings, bytes.len() as u64)?;
    match &options.rules {
        Some(rules) if rules.is_upper_case => bytes.make_ascii_uppercase(),
        None if !labels.is_empty() => return Err(error!(Syntax, "documents need a SEPARATOR")),
        _ => {}
    }
    let listing = options.rules.clone().map(|rules| Listing { rules, labels });
    Ok((session.server.engine.prepare(key, Source { bytes, listing }, options.k)?, options))
}

fn check_absent(keyspace: &Keyspace, key: &Key) -> Result<()> {
    keyspace.get(key).map_or(Ok(()), |_| Err(error!(Conflict, "the key {key} exists already")))
}

fn store(
    session: &Session,
    upload: (Vec<u8>, Vec<Label>),
    arguments: &mut Arguments,
) -> Result<Work> {
    let key = arguments.key()?;
    let (text, options) = prepare(session, &key, upload, arguments)?;
    Ok(Box::new(move |draft| {
        if !options.replaces {
            check_absent(draft.keyspace(), &key)?;
        }
        draft.put(&key, text, options.k).map(Reply::Integer)
    }))
}

impl Upload {
    fn take(&mut self) -> (Vec<u8>, Vec<Label>) {
        (std::mem::take(&mut self.bytes), std::mem::take(&mut self.labels))
    }
}

pub(super) fn create(session: &mut Session, arguments: &mut Arguments) -> Result<Work> {
    store(session, Default::default(), arguments)
}

pub(super) fn upload(session: &mut Session, arguments: &mut Arguments) -> Result<Reply> {
    let (bytes, upload) = (arguments.bytes()?, &mut session.upload);
    if upload.bytes.try_reserve(bytes.len()).is_err() {
        let gathered = upload.take().0.len();
        return Err(error!(Limit, "there is no memory for an upload of over {gathered} bytes"));
    }
    upload.bytes.extend_from_slice(&bytes);
    Ok(Reply::Integer(upload.bytes.len() as u64))
}

pub(super) fn upload_names(session: &mut Session, arguments: &mut Arguments) -> Result<Reply> {
    let mut labels = Vec::new();
    while let Some(name) = arguments.next() {
        labels.push(Label::new(&name, &arguments.bytes()?));
    }
    session.upload.labels.append(&mut labels);
    Ok(Reply::Integer(session.upload.labels.len() as u64))
}

/// Uses up the upload, whatever the outcome.
pub(super) fn load(session: &mut Session, arguments: &mut Arguments) -> Result<Work> {
    let upload = session.upload.take();
    store(session, upload, arguments)
}

pub(super) fn stage(session: &mut Session, arguments: &mut Arguments) -> Result<Reply> {
    let (upload, key, version) =
        (session.upload.take(), arguments.key()?, arguments.number("version")?);
    let text = prepare(session, &key, upload, arguments)?.0;
    session.upload.staged.push((key, text, version));
    Ok(Reply::Integer(session.upload.staged.len() as u64))
}

pub(super) fn restore(session: &mut Session, arguments: &mut Arguments) -> Result<Work> {
    let (texts, last_version) =
        (std::mem::take(&mut session.upload.staged), arguments.number("version")?);
    Ok(Box::new(move |draft| {
        let count = texts.len() as u64;
        draft.restore(texts, last_version).map(|()| Reply::Integer(count))
    }))
}

pub(super) fn reindex(session: &mut Session, arguments: &mut Arguments) -> Result<Reply> {
    let (key, server) = (arguments.key()?, &session.server);
    let length = server.engine.entry(&key)?.ok_or_else(|| key.missing())?.index.len();
    let option = arguments.word().unwrap_or_default();
    let k = choice_of_k(&option, arguments, &server.settings, length)?;
    arguments.finish()?;
    server.engine.reindex(&key, k).map(|()| Reply::ok())
}
