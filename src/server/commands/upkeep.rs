//! Snapshots, checkpoints and checks.

use crate::{
    error::Result,
    server::{Reply, Session, arguments::Arguments},
};

fn count_snapshots(session: &Session) {
    session.as_client(|client| client.snapshots = session.snapshots.len());
}

pub(super) fn snapshot(session: &mut Session, arguments: &mut Arguments) -> Result<Reply> {
    let key = arguments.key()?;
    let pinned = session.server.engine.pin(&key)?;
    let version = pinned.version();
    session.snapshots.insert(key, pinned);
    count_snapshots(session);
    Ok(Reply::Integer(version))
}

pub(super) fn release(session: &mut Session, arguments: &mut Arguments) -> Result<Reply> {
    let was_held = session.snapshots.remove(&arguments.key()?).is_some();
    count_snapshots(session);
    Ok(Reply::Integer(was_held.into()))
}

pub(super) fn checkpoint(session: &mut Session, _: &mut Arguments) -> Result<Reply> {
    session.server.engine.checkpoint().map(|()| Reply::ok())
}

pub(super) fn snapshot_all(session: &mut Session, _: &mut Arguments) -> Result<Reply> {
    let (pinned, last_version) = session.server.engine.pin_all()?;
    let keys = pinned.iter().map(|(key, _)| Reply::text(key.bytes())).collect();
    session.snapshots = pinned.into_iter().collect();
    count_snapshots(session);
    Ok(Reply::Array(vec![Reply::Integer(last_version), Reply::Array(keys)]))
}

pub(super) fn verify(session: &mut Session, _: &mut Arguments) -> Result<Reply> {
    let server = &session.server;
    // A verb that has opened the directory for itself has mended some damage by doing so.
    let mut lines = if !server.is_daemon() { server.engine.damage_at_start() } else { Vec::new() };
    if !lines.is_empty() {
        lines.push("mended: the directory was put in order when it was opened".into());
        server.engine.checkpoint()?;
    }
    lines.extend(server.engine.verify()?);
    Ok(Reply::Array(lines.into_iter().map(Reply::text).collect()))
}

pub(super) fn purge(session: &mut Session, arguments: &mut Arguments) -> Result<Reply> {
    let key = (!arguments.is_used_up()).then(|| arguments.key()).transpose()?;
    arguments.finish()?;
    session.server.engine.purge(key.as_ref()).map(|()| Reply::ok())
}
