//! Making texts, and editing them by offset.

use super::Work;
use crate::{
    engine::{Edit, Key, Keyspace, Place},
    error::{Result, error},
    index::{check_k, k_for_epsilon},
    position::Offset,
    server::{Reply, Session, arguments::Arguments},
    settings::Settings,
    store::KChoice,
};

/// Reads the options that follow an edit.
fn edit(
    key: Key,
    offset: Offset,
    length: u64,
    bytes: Vec<u8>,
    rest: &mut Arguments,
) -> Result<Edit> {
    let mut if_version = None;
    while let Some(option) = rest.word() {
        match option.as_str() {
            "IFVERSION" => if_version = Some(rest.number("version")?),
            _ => return Err(rest.unknown(&option)),
        }
    }
    Ok(Edit { key, place: Place::Within { offset, length }, bytes, if_version })
}

pub(super) fn insert(_: &Settings, arguments: &mut Arguments) -> Result<Edit> {
    edit(arguments.key()?, arguments.offset()?, 0, arguments.bytes()?, arguments)
}

pub(super) fn delete(_: &Settings, arguments: &mut Arguments) -> Result<Edit> {
    edit(arguments.key()?, arguments.offset()?, arguments.number("length")?, Vec::new(), arguments)
}

pub(super) fn substitute(_: &Settings, arguments: &mut Arguments) -> Result<Edit> {
    let (key, offset, bytes) = (arguments.key()?, arguments.offset()?, arguments.bytes()?);
    edit(key, offset, bytes.len() as u64, bytes, arguments)
}

pub(super) fn splice(_: &Settings, arguments: &mut Arguments) -> Result<Edit> {
    let (key, offset) = (arguments.key()?, arguments.offset()?);
    edit(key, offset, arguments.number("length")?, arguments.bytes()?, arguments)
}

pub(super) fn fixed_k(settings: &Settings, k: u64) -> Result<KChoice> {
    if k > settings.max_k.get() {
        return Err(error!(Limit, "k would be {k}, and max_k is {}", settings.max_k));
    }
    check_k(k).map(KChoice::Fixed)
}

fn check_absent(keyspace: &Keyspace, key: &Key) -> Result<()> {
    keyspace.get(key).map_or(Ok(()), |_| Err(error!(Conflict, "the key {key} exists already")))
}

fn store(
    session: &Session,
    key: Key,
    bytes: Vec<u8>,
    k: Option<KChoice>,
    replaces: bool,
) -> Result<Work> {
    let text = session.server.engine.prepare(&key, bytes, k)?;
    Ok(Box::new(move |draft| {
        if !replaces {
            check_absent(draft.keyspace(), &key)?;
        }
        draft.put(&key, text, k).map(Reply::Integer)
    }))
}

pub(super) fn create(session: &mut Session, arguments: &mut Arguments) -> Result<Work> {
    let (key, mut k) = (arguments.key()?, None);
    while let Some(option) = arguments.word() {
        match option.as_str() {
            "K" => k = Some(fixed_k(&session.server.settings, arguments.number("k")?)?),
            _ => return Err(arguments.unknown(&option)),
        }
    }
    store(session, key, Vec::new(), k, false)
}

pub(super) fn upload(session: &mut Session, arguments: &mut Arguments) -> Result<Reply> {
    let bytes = arguments.bytes()?;
    if session.upload.try_reserve(bytes.len()).is_err() {
        let gathered = std::mem::take(&mut session.upload).len();
        return Err(error!(Limit, "there is no memory for an upload of over {gathered} bytes"));
    }
    session.upload.extend_from_slice(&bytes);
    Ok(Reply::Integer(session.upload.len() as u64))
}

/// Uses up the upload, whatever the outcome.
pub(super) fn load(session: &mut Session, arguments: &mut Arguments) -> Result<Work> {
    let bytes = std::mem::take(&mut session.upload);
    let (key, mut k, mut replaces) = (arguments.key()?, None, false);
    while let Some(option) = arguments.word() {
        match option.as_str() {
            "K" | "EPSILON" if k.is_some() => {
                return Err(error!(Syntax, "give K or EPSILON, once"));
            }
            "K" => k = Some(arguments.number("k")?),
            "EPSILON" => {
                k = Some(k_for_epsilon(arguments.fraction("epsilon")?, bytes.len() as u64)?)
            }
            "REPLACE" => replaces = true,
            _ => return Err(arguments.unknown(&option)),
        }
    }
    let k = k.map(|k| fixed_k(&session.server.settings, k)).transpose()?;
    store(session, key, bytes, k, replaces)
}

pub(super) fn reindex(session: &mut Session, arguments: &mut Arguments) -> Result<Reply> {
    let (key, server) = (arguments.key()?, &session.server);
    let length = server.engine.entry(&key)?.ok_or_else(|| key.missing())?.index.len();
    let k = match arguments.word().unwrap_or_default().as_str() {
        "K" => fixed_k(&server.settings, arguments.number("k")?)?,
        "EPSILON" => {
            fixed_k(&server.settings, k_for_epsilon(arguments.fraction("epsilon")?, length)?)?
        }
        "AUTO" => KChoice::Auto,
        other => return Err(arguments.unknown(other)),
    };
    arguments.finish()?;
    server.engine.reindex(&key, k).map(|()| Reply::ok())
}
