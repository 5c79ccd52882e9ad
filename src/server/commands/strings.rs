//! Redis's commands on strings.

use super::{View, Work};
use crate::{
    documents::Input,
    engine::{Edit, Key, Keyspace, NewText, Place},
    error::{Result, error},
    index::Wishes,
    server::{
        Reply, Session,
        arguments::{Arguments, redis_syntax_error},
        settings::Settings,
    },
    symbols::Symbols,
};

pub(super) fn set(session: &mut Session, arguments: &mut Arguments) -> Result<Work> {
    let (key, bytes) = (arguments.key()?, arguments.bytes()?);
    let (mut must_exist, mut wants_old) = (None, false);
    while let Some(option) = arguments.keyword() {
        match option.as_str() {
            "NX" if must_exist != Some(true) => must_exist = Some(false),
            "XX" if must_exist != Some(false) => must_exist = Some(true),
            "GET" => wants_old = true,
            "KEEPTTL" => {}
            "EX" | "PX" | "EXAT" | "PXAT" => {
                return Err(error!(Syntax, "nothing expires in suffixd, so SET takes no {option}"));
            }
            _ => return Err(redis_syntax_error()),
        }
    }
    let is_refused = move |keyspace: &Keyspace, key: &Key| {
        must_exist.is_some_and(|must_exist| must_exist != keyspace.contains(key))
    };
    let server = session.server.clone();
    // Whether the key is of bytes can change until the worker has its turn.
    let is_wide = server.engine.keyspace().is_wide(&key);
    let text = match is_wide || is_refused(&server.engine.keyspace(), &key) {
        true => NewText::Unsorted(bytes.into()),
        false => server.engine.prepare(&key, bytes.into(), Wishes::default())?.into(),
    };
    Ok(Box::new(move |draft| {
        let old = wants_old
            .then(|| whole(&View::of_draft(draft, &server.settings)?, &key))
            .transpose()?;
        if is_refused(draft.keyspace(), &key) {
            return Ok(old.unwrap_or(Reply::Nil));
        }
        let text = match draft.keyspace().is_wide(&key) {
            true => with_symbols(
                text,
                draft.entry(&key)?.ok_or_else(|| key.missing())?.index.symbols()?,
            )?,
            false => text,
        };
        draft.put(&key, text, Wishes::default())?;
        Ok(old.unwrap_or_else(Reply::ok))
    }))
}

fn with_symbols(text: NewText, symbols: Symbols) -> Result<NewText> {
    let bytes = match text {
        NewText::Prepared(text) => text.input()?.bytes,
        NewText::Unsorted(input) => input.bytes,
    };
    Ok(NewText::Unsorted(Input { bytes, symbols, roster: None }))
}

fn whole(view: &View, key: &Key) -> Result<Reply> {
    view.find(key)?.map_or(Ok(Reply::Nil), |entry| view.bytes(&entry, 0, entry.index.byte_length()))
}

pub(super) fn get(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    whole(view, &arguments.key()?)
}

pub(super) fn get_range(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let (key, start, end) =
        (arguments.key()?, arguments.redis_integer()?, arguments.redis_integer()?);
    let Some(entry) = view.find(&key)?.filter(|_| start >= 0 || end >= 0 || start <= end) else {
        return Ok(Reply::text(""));
    };
    let length = entry.index.byte_length();
    let [start, end] = [start, end].map(|place| match place {
        0.. => place.unsigned_abs(),
        _ => length.saturating_sub(place.unsigned_abs()),
    });
    view.bytes(&entry, start.min(length), length.min(end + 1).saturating_sub(start))
}

pub(super) fn set_range(settings: &Settings, arguments: &mut Arguments) -> Result<Edit> {
    let (key, offset) = (arguments.key()?, arguments.redis_integer()?);
    let offset = offset.try_into().map_err(|_| error!(Syntax, "offset is out of range"))?;
    let place = Place::Over { offset, most_padding: settings.max_value.0 };
    Ok(Edit { key, document: None, place, bytes: arguments.bytes()?, if_version: None })
}

pub(super) fn append(_: &Settings, arguments: &mut Arguments) -> Result<Edit> {
    Ok(Edit {
        key: arguments.key()?,
        document: None,
        place: Place::End,
        bytes: arguments.bytes()?,
        if_version: None,
    })
}

pub(super) fn length(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    Ok(Reply::Integer(view.find(&arguments.key()?)?.map_or(0, |entry| entry.index.byte_length())))
}
