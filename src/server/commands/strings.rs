//! Redis's commands that read strings and keys in its own way.

use crate::{
    engine::Key,
    error::{Result, error},
    operations::{View, glob},
    protocol::{Arguments, Output, Reply, redis_syntax_error},
};

const SCAN_COUNT: usize = 10;

pub(super) fn get(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    view.whole(&arguments.key()?).map(Output::into_reply)
}

pub(super) fn get_range(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let (key, start, end) =
        (arguments.key()?, arguments.redis_integer()?, arguments.redis_integer()?);
    let Some(text) = view.find(&key)?.filter(|_| start >= 0 || end >= 0 || start <= end) else {
        return Ok(Reply::text(""));
    };
    let length = text.index().byte_length();
    let [start, end] = [start, end].map(|place| match place {
        0.. => place.unsigned_abs(),
        _ => length.saturating_sub(place.unsigned_abs()),
    });
    text.bytes(start.min(length), length.min(end + 1).saturating_sub(start)).map(Reply::Bytes)
}

pub(super) fn length(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let key = arguments.key()?;
    Ok(Reply::Integer(view.find(&key)?.map_or(0, |text| text.index().byte_length())))
}

pub(super) fn kind(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let exists = view.keyspace().contains(&arguments.key()?);
    Ok(Reply::Status(if exists { "string" } else { "none" }.into()))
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
    let keys = glob::select(&pattern, keys.into_iter().filter(|_| wants_strings), Key::bytes)?;
    Ok((next.to_string(), keys).into_reply())
}
