//! One client's requests become replies, in order.
//!
//! Changes go to the worker without waiting, so that a pipeline of them shares one sync, and edits
//! go in batches, so that they are applied in bulk. Any other command first waits for those before it.

use std::{collections::VecDeque, sync::Arc, time::Instant};

use super::{
    Protocol, Reply, Server,
    arguments::Arguments,
    commands::{self, COMMANDS, Handler, Query, Source, View},
    request::Request,
    session::{Session, Transaction},
};
use crate::{
    engine::{Edit, State, Ticket},
    error::{Result, error, without_panic},
    work::interrupt,
};

pub(crate) struct Dispatcher {
    pub(super) session: Session,
    /// Edits that have yet to go to the worker.
    batch: Vec<Edit>,
    batch_bytes: usize,
    /// The batches that have gone, each with the number of outcomes that it still owes.
    batches: VecDeque<(Ticket<State>, usize)>,
    in_flight: VecDeque<(Pending, usize, Instant)>,
    /// Each in the protocol that held when it was made.
    replies: Vec<(Reply, Protocol)>,
}

enum Pending {
    Ready(Reply),
    Edit(fn(State) -> u64),
    Change(Ticket<Reply>),
}

impl Dispatcher {
    /// Refused if there are too many clients already.
    pub fn new(server: &Arc<Server>) -> Result<Self> {
        Ok(Self {
            session: Session::new(server)?,
            batch: Vec::new(),
            batch_bytes: 0,
            batches: VecDeque::new(),
            in_flight: VecDeque::new(),
            replies: Vec::new(),
        })
    }

    /// A pipeline of requests from start to end.
    pub fn call(&mut self, requests: impl Iterator<Item = Request>) -> Vec<Reply> {
        requests.for_each(|request| self.submit(request));
        self.settle();
        self.replies.drain(..).map(|(reply, _)| reply).collect()
    }

    pub(super) fn submit(&mut self, request: Request) {
        let bytes =
            request.iter().map(|argument| (argument.len() + size_of::<Vec<u8>>()) as u64).sum();
        let is_exec = request.first().is_some_and(|name| name.eq_ignore_ascii_case(b"EXEC"));
        let started = commands::parse(request).and_then(|(place, arguments)| {
            let handler = &COMMANDS[place].handler;
            if self.session.transaction.is_some() && !matches!(handler, Handler::Control(_)) {
                return self.queue(place, arguments, bytes);
            }
            if !matches!(handler, Handler::Edit(..) | Handler::Change(_)) {
                self.settle();
            }
            let start = Instant::now();
            let pending = self.start(handler, arguments);
            let pending = pending.unwrap_or_else(|cause| Pending::Ready(cause.into()));
            self.session.end_doomed_clients();
            let is_ready = matches!(pending, Pending::Ready(_));
            self.in_flight.push_back((pending, place, start));
            if is_ready {
                self.settle();
            }
            Ok(())
        });
        if let Err(mut cause) = started {
            if is_exec {
                self.session.transaction = None;
                self.session.watches.clear();
                cause = error!(ExecAbort, "Transaction discarded because of: {}", cause.message());
            } else if let Some(transaction) = &mut self.session.transaction {
                *transaction = Transaction { has_error: true, ..Transaction::default() };
            }
            self.settle();
            self.replies.push((cause.into(), self.session.protocol));
        }
    }

    fn queue(&mut self, place: usize, arguments: Arguments, bytes: u64) -> Result<()> {
        let (command, most) = (&COMMANDS[place], self.session.server.settings.max_transaction.0);
        if let Handler::Alone(_) = command.handler {
            return Err(error!(Syntax, "{} is not allowed inside a transaction", command.name));
        }
        let transaction = self.session.transaction.get_or_insert_default();
        if !transaction.has_error {
            transaction.bytes += bytes;
            if transaction.bytes > most {
                return Err(error!(Limit, "a transaction may queue at most {most} bytes"));
            }
            transaction.queued.push((place, arguments));
        }
        self.replies.push((Reply::Status("QUEUED".into()), self.session.protocol));
        Ok(())
    }

    fn start(&mut self, handler: &Handler, mut arguments: Arguments) -> Result<Pending> {
        Ok(match *handler {
            Handler::Session(run) | Handler::Alone(run) | Handler::Control(run) => {
                Pending::Ready(run(&mut self.session, &mut arguments)?)
            }
            Handler::Query(query) => Pending::Ready(self.query(query, arguments)?),
            Handler::Edit(parse, answer) => {
                let edit = parse(&self.session.server.settings, &mut arguments)?;
                self.batch_bytes += size_of::<Edit>() + edit.bytes.len();
                self.batch.push(edit);
                Pending::Edit(answer)
            }
            Handler::Change(prepare) => {
                self.send_batch();
                let change = prepare(&mut self.session, &mut arguments)?;
                Pending::Change(self.session.server.engine.transact(change))
            }
        })
    }

    fn query(&self, query: Query, arguments: Arguments) -> Result<Reply> {
        let source = Source::Live {
            engine: &self.session.server.engine,
            snapshots: &self.session.snapshots,
            repeats: &self.session.repeats,
            lines: &self.session.lines,
        };
        let view = View { source, settings: &self.session.server.settings };
        let ask =
            || self.session.server.engine.despite_damage(|| query(&view, &mut arguments.clone()));
        let time = view.settings.max_query_seconds.0;
        let reply =
            interrupt::within(time, self.session.is_abandoned.clone(), || without_panic(ask));
        self.session.server.engine.collect_hits();
        let reply = reply?;
        // A description cannot be asked for in parts, and it grows from one release to the next.
        if !matches!(reply, Reply::Map(_)) {
            view.check_reply_size(reply.size(), "ask for less at a time")?;
        }
        Ok(reply)
    }

    /// About the memory of the edits that have yet to go to the worker.
    pub(super) fn batch_bytes(&self) -> usize {
        self.batch_bytes
    }

    fn send_batch(&mut self) {
        let count = self.batch.len();
        if count > 0 {
            self.batch_bytes = 0;
            self.batches.push_back((
                self.session.server.engine.edit(std::mem::take(&mut self.batch)),
                count,
            ));
        }
    }

    fn next_edit_outcome(&mut self) -> Result<State> {
        let (ticket, owed) = self.batches.front_mut().expect("every pending edit is in a batch");
        let outcome = ticket.wait();
        *owed -= 1;
        if *owed == 0 {
            self.batches.pop_front();
        }
        outcome
    }

    /// Waits for every change in flight.
    pub(super) fn settle(&mut self) {
        self.send_batch();
        while let Some((pending, place, start)) = self.in_flight.pop_front() {
            let reply = match pending {
                Pending::Ready(reply) => Ok(reply),
                Pending::Edit(answer) => self.next_edit_outcome().map(answer).map(Reply::Integer),
                Pending::Change(ticket) => ticket.wait(),
            };
            let reply = reply.unwrap_or_else(Reply::from);
            self.session.server.statistics.0[place]
                .record(start.elapsed(), matches!(reply, Reply::Error(_)));
            if !self.session.awaits_shutdown {
                self.replies.push((reply, self.session.protocol));
            }
        }
    }

    /// Writes the replies that are ready.
    pub(super) fn write_replies(&mut self, out: &mut Vec<u8>) {
        for (reply, protocol) in self.replies.drain(..) {
            reply.write(protocol, out);
        }
    }
}
