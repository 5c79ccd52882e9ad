//! Redis's commands on keys.

use super::{View, Work};
use crate::{
    engine::Key,
    error::{Result, error},
    server::{
        Reply, Session,
        arguments::{Arguments, redis_syntax_error},
        glob,
    },
};

const SCAN_COUNT: usize = 10;

pub(super) fn delete(_: &mut Session, arguments: &mut Arguments) -> Result<Work> {
    let keys: Vec<Key> = arguments.map(|key| Key::new(&key)).collect();
    Ok(Box::new(move |draft| {
        Ok(Reply::Integer(keys.iter().filter(|key| draft.delete(key)).count() as u64))
    }))
}

pub(super) fn rename(_: &mut Session, arguments: &mut Arguments) -> Result<Work> {
    let (from, to) = (arguments.key()?, arguments.key()?);
    Ok(Box::new(move |draft| {
        draft.rename(&from, &to)?.then(Reply::ok).ok_or_else(|| error!(Syntax, "no such key"))
    }))
}

pub(super) fn exists(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let keyspace = view.keyspace();
    Ok(Reply::Integer(arguments.filter(|key| keyspace.contains(&Key::new(key))).count() as u64))
}

pub(super) fn kind(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let exists = view.keyspace().contains(&arguments.key()?);
    Ok(Reply::Status(if exists { "string" } else { "none" }.into()))
}

pub(super) fn count(view: &View, _: &mut Arguments) -> Result<Reply> {
    Ok(Reply::Integer(view.keyspace().count() as u64))
}

fn matching<'a>(keys: impl Iterator<Item = &'a Key>, pattern: &[u8]) -> Result<Reply> {
    let keys = glob::select(pattern, keys.map(Key::bytes), |key| key)?;
    Ok(Reply::Array(keys.into_iter().map(Reply::text).collect()))
}

pub(super) fn list(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    matching(view.keyspace().keys(), &arguments.bytes()?)
}

pub(super) fn scan(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let cursor = String::from_utf8_lossy(&arguments.bytes()?).parse();
    let cursor = cursor.map_err(|_| error!(Syntax, "invalid cursor"))?;
    let (mut pattern, mut count, mut wants_strings) = (b"*".to_vec(), SCAN_COUNT, true);
    while let Some(option) = arguments.keyword() {
        match option.as_str() {
            "MATCH" => pattern = arguments.next().ok_or_else(redis_syntax_error)?,
            "COUNT" => count = arguments.redis_integer()?.try_into().unwrap_or(0),
            "TYPE" => {
                wants_strings = arguments.keyword().ok_or_else(redis_syntax_error)? == "STRING"
            }
            _ => return Err(redis_syntax_error()),
        }
    }
    if count == 0 {
        return Err(redis_syntax_error());
    }
    let (keys, next) = view.keyspace().scan(cursor, count);
    let keys = matching(keys.iter().filter(|_| wants_strings), &pattern)?;
    Ok(Reply::Array(vec![Reply::text(next.to_string()), keys]))
}

pub(super) fn copy(_: &mut Session, arguments: &mut Arguments) -> Result<Work> {
    let (from, to, mut replaces) = (arguments.key()?, arguments.key()?, false);
    while let Some(option) = arguments.keyword() {
        match option.as_str() {
            "REPLACE" => replaces = true,
            "DB" if arguments.redis_integer()? == 0 => {}
            "DB" => return Err(error!(Syntax, "DB index is out of range")),
            _ => return Err(redis_syntax_error()),
        }
    }
    if from == to {
        return Err(error!(Syntax, "source and destination objects are the same"));
    }
    Ok(Box::new(move |draft| {
        let is_free = replaces || !draft.keyspace().contains(&to);
        Ok(Reply::Integer((is_free && draft.copy(&from, &to)?).into()))
    }))
}
