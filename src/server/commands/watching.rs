//! What watchers of folders and the readers of their keys tell each other.

use std::time::Duration;

use crate::{
    engine::SYNC_PATIENCE,
    error::Result,
    server::{Reply, Session, arguments::Arguments},
    work::interrupt,
};

/// A watcher that hears of no reader is answered this often, and so learns of others' changes.
const LONGEST_SILENCE: Duration = Duration::from_secs(1);

pub(super) fn sync(session: &mut Session, arguments: &mut Arguments) -> Result<Reply> {
    let (key, mut patience, engine) = (arguments.key()?, SYNC_PATIENCE, &session.server.engine);
    while let Some(option) = arguments.keyword() {
        match option.as_str() {
            "TIMEOUT" => patience = Duration::from_millis(arguments.number("TIMEOUT")?),
            _ => return Err(arguments.unknown(&option)),
        }
    }
    if engine.followers().has_any() {
        let sync = || engine.followers().sync(&key, patience);
        interrupt::within(Duration::MAX, session.is_abandoned.clone(), sync)?;
    }
    engine.version(&key).map(|_| Reply::ok()).ok_or_else(|| key.missing())
}

pub(super) fn watched(session: &mut Session, arguments: &mut Arguments) -> Result<Reply> {
    let key = (!arguments.is_used_up()).then(|| arguments.key()).transpose()?;
    arguments.finish()?;
    let rows = session.server.engine.followers().watched(key.as_ref()).into_iter().map(|it| {
        let has_watcher = Reply::Integer(it.has_watcher.into());
        Reply::Array(vec![Reply::text(it.key.bytes()), Reply::Bytes(it.folder), has_watcher])
    });
    Ok(Reply::Array(rows.collect()))
}

pub(super) fn follow(session: &mut Session, arguments: &mut Arguments) -> Result<Reply> {
    let (key, folder, done) =
        (arguments.key()?, arguments.bytes()?, arguments.number("the ticket")?);
    let trouble = arguments.next().map(|sentence| String::from_utf8_lossy(&sentence).into());
    arguments.finish()?;
    let engine = &session.server.engine;
    let ticket = match session.following.as_ref().filter(|following| following.key == key) {
        Some(following) => following.next_ticket(done, trouble, LONGEST_SILENCE),
        None => {
            let following = engine.followers().follow(key.clone(), folder)?;
            session.following.insert(following).next_ticket(0, None, Duration::ZERO)
        }
    };
    Ok(Reply::Integers(vec![ticket, engine.version(&key).unwrap_or(0)]))
}

pub(super) fn unfollow(session: &mut Session, arguments: &mut Arguments) -> Result<Reply> {
    Ok(Reply::Integer(session.server.engine.followers().forget(&arguments.key()?).into()))
}
