//! One client's requests become replies, in order.
//!
//! Changes go to the worker without waiting, so that a pipeline of them shares one sync, and edits
//! go in batches, so that they are applied in bulk. Any other command first waits for those before it.

use std::{
    collections::VecDeque,
    sync::Arc,
    time::{Duration, Instant},
};

use super::{
    StopSignal,
    client::{Awaited, Client, Handler, OnView, Queue},
    commands::{self, COMMANDS},
};
use crate::{
    engine::{KeyedEdit, State, Ticket},
    error::{Result, error, without_panic},
    operations::{CommandStatistics, RequestSketch, Service, check_transaction_size},
    protocol::{Arguments, Protocol, Reply, Request},
    work::interrupt,
};

pub(crate) struct Dispatcher {
    pub(super) client: Client,
    /// By their places in the table, for the commands that it has met.
    statistics: Vec<Option<Arc<CommandStatistics>>>,
    /// Edits that have yet to go to the worker.
    batch: Vec<KeyedEdit>,
    batch_bytes: usize,
    /// The batches that have gone, each with the number of outcomes that it still owes.
    batches: VecDeque<(Ticket<State>, usize)>,
    in_flight: VecDeque<(Pending, usize, Instant, RequestSketch)>,
    /// Each in the protocol that held when it was made.
    replies: Vec<(Reply, Protocol)>,
}

enum Pending {
    Ready(Reply),
    Edit(fn(State) -> Reply),
    Change(Awaited),
}

impl Dispatcher {
    /// Refused if there are too many clients already.
    pub fn new(service: &Arc<Service>, stop: Option<StopSignal>) -> Result<Self> {
        Ok(Self {
            client: Client::new(service, stop, COMMANDS)?,
            statistics: vec![None; COMMANDS.len()],
            batch: Vec::new(),
            batch_bytes: 0,
            batches: VecDeque::new(),
            in_flight: VecDeque::new(),
            replies: Vec::new(),
        })
    }

    /// One request from start to end.
    pub fn call(&mut self, request: Request) -> Result<Reply> {
        self.submit(request);
        self.settle();
        match self.replies.pop().map_or_else(Reply::ok, |(reply, _)| reply) {
            Reply::Error(cause) => Err(cause),
            Reply::Refusal(line) => Err(crate::Error::from_line(&line)),
            reply => Ok(reply),
        }
    }

    pub(super) fn submit(&mut self, request: Request) {
        let bytes =
            request.iter().map(|argument| (argument.len() + size_of::<Vec<u8>>()) as u64).sum();
        let is_exec = request.first().is_some_and(|name| name.eq_ignore_ascii_case(b"EXEC"));
        let sketch = RequestSketch::of(&request);
        let started = commands::parse(request).and_then(|(place, arguments)| {
            let handler = &COMMANDS[place].handler;
            if self.client.queue.is_some() && !matches!(handler, Handler::Control(_)) {
                return self.queue(place, arguments, bytes);
            }
            if !matches!(handler, Handler::Edit(..) | Handler::Change(..)) {
                self.settle();
            }
            let start = Instant::now();
            let pending = self.start(handler, arguments);
            let pending = pending.unwrap_or_else(|cause| Pending::Ready(cause.into()));
            self.client.end_doomed_clients();
            let is_ready = matches!(pending, Pending::Ready(_));
            self.in_flight.push_back((pending, place, start, sketch));
            if is_ready {
                self.settle();
            }
            Ok(())
        });
        if let Err(mut cause) = started {
            if is_exec {
                self.client.queue = None;
                self.client.watches.clear();
                cause = error!(ExecAbort, "Transaction discarded because of: {}", cause.message());
            } else if let Some(transaction) = &mut self.client.queue {
                *transaction = Queue { has_error: true, ..Queue::default() };
            }
            self.settle();
            self.replies.push((cause.into(), self.client.protocol));
        }
    }

    fn queue(&mut self, place: usize, arguments: Arguments, bytes: u64) -> Result<()> {
        let command = &COMMANDS[place];
        if let Handler::Alone(_) = command.handler {
            return Err(error!(Syntax, "{} is not allowed inside a transaction", command.name));
        }
        let transaction = self.client.queue.get_or_insert_default();
        if !transaction.has_error {
            transaction.bytes += bytes;
            check_transaction_size(transaction.bytes, &self.client.session.service.settings)?;
            transaction.commands.push((command, arguments));
        }
        self.replies.push((Reply::Status("QUEUED".into()), self.client.protocol));
        Ok(())
    }

    fn start(&mut self, handler: &Handler, mut arguments: Arguments) -> Result<Pending> {
        Ok(match *handler {
            Handler::Connection(run) | Handler::Alone(run) | Handler::Control(run) => {
                Pending::Ready(run(&mut self.client, &mut arguments)?)
            }
            Handler::View(query) => Pending::Ready(self.query(query, arguments)?),
            Handler::Edit(command) => {
                let edit = command.read(&mut arguments, &self.client.session.service.settings)?;
                self.batch_bytes += size_of::<KeyedEdit>() + edit.bytes.len();
                self.batch.push(edit);
                Pending::Edit(command.answer())
            }
            Handler::Change(make, _) => {
                self.send_batch();
                Pending::Change(make(&mut self.client, &mut arguments)?)
            }
        })
    }

    fn query(&self, query: OnView, arguments: Arguments) -> Result<Reply> {
        let (session, view) = (&self.client.session, self.client.session.view());
        let Service { engine, settings, .. } = &*session.service;
        let ask =
            || without_panic(|| engine.despite_damage(|| query(&view, &mut arguments.clone())));
        let reply =
            interrupt::within(settings.max_query_seconds.0, session.is_abandoned.clone(), ask);
        engine.storage().cache.collect_hits();
        let reply = reply?;
        // A description cannot be asked for in parts, and it grows from one release to the next.
        if !matches!(reply, Reply::Map(_)) {
            view.check_size(reply.size(), "ask for less at a time")?;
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
                self.client.session.service.engine.edit(std::mem::take(&mut self.batch)),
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
        let mut last_end = None;
        while let Some((pending, place, start, sketch)) = self.in_flight.pop_front() {
            let reply = match pending {
                Pending::Ready(reply) => Ok(reply),
                Pending::Edit(answer) => self.next_edit_outcome().map(answer),
                Pending::Change(wait) => wait(),
            };
            let reply = reply.unwrap_or_else(Reply::from);
            let end = Instant::now();
            // In a pipeline, the wait for those before it is not its own.
            self.note_if_slow(
                place,
                &sketch,
                end - last_end.replace(end).map_or(start, |it: Instant| it.max(start)),
            );
            let new = || self.client.session.service.statistics_of(COMMANDS[place].name);
            self.statistics[place]
                .get_or_insert_with(new)
                .record(end - start, matches!(reply, Reply::Error(_) | Reply::Refusal(_)));
            if !self.client.awaits_shutdown {
                self.replies.push((reply, self.client.protocol));
            }
        }
    }

    fn note_if_slow(&self, place: usize, request: &RequestSketch, duration: Duration) {
        let session = &self.client.session;
        // These wait on purpose, or may hold a password.
        if session.service.slow_log.is_slow(duration)
            && !["SA.FOLLOW", "HELLO"].contains(&COMMANDS[place].name)
        {
            let name = session.with_presence(|it| String::from_utf8_lossy(&it.name).into());
            session.service.slow_log.add(request, duration, commands::address(&self.client), name);
        }
    }

    /// Writes the replies that are ready.
    pub(super) fn write_replies(&mut self, out: &mut Vec<u8>) {
        for (reply, protocol) in self.replies.drain(..) {
            reply.write(protocol, out);
        }
    }
}
