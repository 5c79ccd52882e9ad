//! `MULTI`, `EXEC` and their kin. Unlike in Redis, a transaction is all or nothing.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use crate::{
    engine::{Key, Keyspace},
    error::{ErrorKind, Result, error},
    operations::{Step, StepTask, View, Work, check_output_size},
    protocol::{Arguments, Reply},
    server::client::{Client, Handler, Queue},
};

pub(super) fn begin(client: &mut Client, _: &mut Arguments) -> Result<Reply> {
    if client.queue.is_some() {
        return Err(error!(Syntax, "MULTI calls can not be nested"));
    }
    client.queue = Some(Queue::default());
    Ok(Reply::ok())
}

pub(super) fn discard(client: &mut Client, arguments: &mut Arguments) -> Result<Reply> {
    client.queue.take().ok_or_else(|| error!(Syntax, "DISCARD without MULTI"))?;
    unwatch(client, arguments)
}

pub(super) fn watch(client: &mut Client, arguments: &mut Arguments) -> Result<Reply> {
    if client.queue.is_some() {
        return Err(error!(Syntax, "WATCH inside MULTI is not allowed"));
    }
    let engine = &client.session.service.engine;
    client.watches.extend(arguments.map(|key| engine.watch(Key::new(&key))));
    Ok(Reply::ok())
}

pub(super) fn unwatch(client: &mut Client, _: &mut Arguments) -> Result<Reply> {
    client.watches.clear();
    Ok(Reply::ok())
}

/// Commands about the connection run first, and are undone if the rest is not applied.
pub(super) fn execute(client: &mut Client, _: &mut Arguments) -> Result<Reply> {
    let (protocol, name) = (client.protocol, client.session.with_presence(|it| it.name.clone()));
    let outcome = apply(client);
    if !matches!(outcome, Ok(Reply::Array(_))) {
        client.protocol = protocol;
        client.session.with_presence(|it| it.name = name);
        client.doomed_clients.clear();
    }
    outcome
}

fn apply(client: &mut Client) -> Result<Reply> {
    let queue = client.queue.take().ok_or_else(|| error!(Syntax, "EXEC without MULTI"))?;
    let (watches, size) = (std::mem::take(&mut client.watches), Arc::default());
    if queue.has_error {
        return Err(error!(ExecAbort, "Transaction discarded because of previous errors."));
    }
    let steps = queue.commands.into_iter().map(|(row, arguments)| Step {
        name: row.name,
        task: task(client, &row.handler, arguments, &size),
    });
    let steps = steps.collect();
    let is_unchanged =
        move |keyspace: &Keyspace| match watches.iter().any(|it| it.has_fired(keyspace)) {
            true => Err(error!(Conflict, "a watched key has changed")),
            false => Ok(()),
        };
    match client.session.commit(Arc::new(is_unchanged), steps) {
        Err(fired) if fired.kind() == ErrorKind::Conflict => Ok(Reply::NilArray),
        outcome => outcome.map(Reply::Array),
    }
}

/// `size` is that of the replies so far.
fn task(
    client: &mut Client,
    handler: &Handler,
    mut arguments: Arguments,
    size: &Arc<AtomicU64>,
) -> Result<StepTask<Reply>> {
    let (most, size) = (client.session.service.settings.max_reply.0, size.clone());
    let work: Work<Reply> = match *handler {
        Handler::Edit(command) => {
            let edit = command.read(&mut arguments, &client.session.service.settings)?;
            return Ok(StepTask::Edit(edit, command.answer()));
        }
        Handler::Connection(run) | Handler::Alone(run) | Handler::Control(run) => {
            let reply = run(client, &mut arguments)?;
            Box::new(|_| Ok(reply))
        }
        Handler::View(query) => {
            Box::new(move |draft| query(&View::of_draft(draft, most)?, &mut arguments))
        }
        Handler::Change(_, prepare) => prepare(client, &mut arguments)?,
    };
    Ok(StepTask::Other(Box::new(move |draft| {
        let reply = work(draft)?;
        let total = size.fetch_add(reply.size(), Relaxed) + reply.size();
        check_output_size(total, most, "read less in one transaction").map(|()| reply)
    })))
}
