//! `MULTI`, `EXEC` and their kin. Unlike in Redis, a transaction is all or nothing.

use super::{COMMANDS, Handler, View, Work};
use crate::{
    engine::{Draft, Key},
    error::{Error, Result, error},
    server::{Reply, Session, arguments::Arguments, session::Transaction},
    work::interrupt,
};

pub(super) fn begin(session: &mut Session, _: &mut Arguments) -> Result<Reply> {
    if session.transaction.is_some() {
        return Err(error!(Syntax, "MULTI calls can not be nested"));
    }
    session.transaction = Some(Transaction::default());
    Ok(Reply::ok())
}

pub(super) fn discard(session: &mut Session, arguments: &mut Arguments) -> Result<Reply> {
    session.transaction.take().ok_or_else(|| error!(Syntax, "DISCARD without MULTI"))?;
    unwatch(session, arguments)
}

pub(super) fn watch(session: &mut Session, arguments: &mut Arguments) -> Result<Reply> {
    if session.transaction.is_some() {
        return Err(error!(Syntax, "WATCH inside MULTI is not allowed"));
    }
    let engine = &session.server.engine;
    session.watches.extend(arguments.map(|key| engine.watch(Key::new(&key))));
    Ok(Reply::ok())
}

pub(super) fn unwatch(session: &mut Session, _: &mut Arguments) -> Result<Reply> {
    session.watches.clear();
    Ok(Reply::ok())
}

/// Commands about the connection run first, and are undone if the rest is not applied.
pub(super) fn execute(session: &mut Session, _: &mut Arguments) -> Result<Reply> {
    let protocol = session.protocol;
    let name = session.as_client(|client| client.name.clone());
    let outcome = apply(session);
    if !matches!(outcome, Ok(Reply::Array(_))) {
        session.protocol = protocol;
        session.as_client(|client| client.name = name);
        session.doomed_clients.clear();
    }
    outcome
}

fn apply(session: &mut Session) -> Result<Reply> {
    let transaction =
        session.transaction.take().ok_or_else(|| error!(Syntax, "EXEC without MULTI"))?;
    let watches = std::mem::take(&mut session.watches);
    if transaction.has_error {
        return Err(error!(ExecAbort, "Transaction discarded because of previous errors."));
    }
    let steps: Vec<(usize, Result<Work>)> = (transaction.queued.into_iter())
        .map(|(place, arguments)| (place, prepare(session, place, arguments)))
        .collect();
    let (server, time) = (session.server.clone(), session.server.settings.max_query_seconds.0);
    let run = move |draft: &mut Draft| {
        if watches.iter().any(|watch| watch.has_fired(draft.keyspace())) {
            return Ok(Reply::NilArray);
        }
        let (mut replies, mut size) = (Vec::with_capacity(steps.len()), 0);
        for (number, (place, step)) in (1..).zip(steps) {
            let reply = step.and_then(|step| step(draft)).and_then(|reply| {
                size += reply.size();
                server
                    .settings
                    .check_reply_size(size, "read less in one transaction")
                    .map(|()| reply)
            });
            replies.push(reply.map_err(|cause| aborted(number, place, &cause))?);
        }
        let unapplied =
            |cause| error!(ExecAbort, "Transaction discarded because its edits failed: {cause}");
        draft.settle().map(|()| Reply::Array(replies)).map_err(unapplied)
    };
    let is_abandoned = session.is_abandoned.clone();
    let engine = &session.server.engine;
    engine.transact(move |draft| interrupt::within(time, is_abandoned, || run(draft))).wait()
}

fn aborted(number: usize, place: usize, cause: &Error) -> Error {
    let name = COMMANDS[place].name;
    error!(ExecAbort, "Transaction discarded because command {number}, {name}, failed: {cause}")
}

fn prepare(session: &mut Session, place: usize, mut arguments: Arguments) -> Result<Work> {
    let server = session.server.clone();
    Ok(match COMMANDS[place].handler {
        Handler::Session(run) | Handler::Alone(run) | Handler::Control(run) => {
            let reply = run(session, &mut arguments)?;
            Box::new(|_| Ok(reply))
        }
        Handler::Query(query) => {
            Box::new(move |draft| query(&View::of_draft(draft, &server.settings)?, &mut arguments))
        }
        Handler::Edit(parse, answer) => {
            let edit = parse(&server.settings, &mut arguments)?;
            Box::new(move |draft| draft.edit(edit).map(answer).map(Reply::Integer))
        }
        Handler::Change(prepare) => prepare(session, &mut arguments)?,
    })
}
