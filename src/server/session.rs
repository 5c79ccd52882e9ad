//! One client's conversation: its requests become replies, in order.
//!
//! Changes go to the worker without waiting, so that a pipeline of them shares one sync, and edits
//! go in batches, so that they are applied in bulk. Any other command first waits for those before it.

use std::{
    cell::Cell,
    collections::{HashMap, VecDeque},
    net::Shutdown,
    sync::{Arc, atomic::Ordering::Relaxed},
    time::Instant,
};

use super::{
    Client, Protocol, Reply, Server,
    arguments::Arguments,
    commands::{self, COMMANDS, Handler, KnownRepeats, Query, Source, View},
    request::Request,
    upload::Upload,
};
use crate::{
    engine::{Edit, Key, PinnedVersion, Prepared, State, Ticket, Watch},
    error::{ErrorKind, Result, error, without_panic},
    work::interrupt::{self, Abandoned},
};

pub(crate) struct Session {
    pub(super) server: Arc<Server>,
    pub(super) id: u64,
    pub(super) protocol: Protocol,
    pub(super) transaction: Option<Transaction>,
    pub(super) watches: Vec<Watch>,
    /// Texts that this connection reads as they were.
    pub(super) snapshots: HashMap<Key, PinnedVersion>,
    pub(super) upload: Upload,
    /// The texts that wait for `SA.RESTORE`, each with its version.
    pub(super) staged: Vec<(Key, Prepared, u64)>,
    /// Tells a long query whether the client has hung up.
    pub(super) is_abandoned: Option<Abandoned>,
    /// Those that `CLIENT KILL` has named in the current command.
    pub(super) doomed_clients: Vec<u64>,
    pub(super) is_closing: bool,
    /// `SHUTDOWN` is answered by the end of the connection, once the daemon has stopped.
    pub(super) awaits_shutdown: bool,
    repeats: Cell<Option<KnownRepeats>>,
    /// Edits that have yet to go to the worker.
    batch: Vec<Edit>,
    batch_bytes: usize,
    /// The batches that have gone, each with the number of outcomes that it still owes.
    batches: VecDeque<(Ticket<State>, usize)>,
    in_flight: VecDeque<(Pending, usize, Instant)>,
    /// Each in the protocol that held when it was made.
    replies: Vec<(Reply, Protocol)>,
}

/// What has been queued since `MULTI`.
#[derive(Default)]
pub(super) struct Transaction {
    /// Each with its place in the table of commands.
    pub queued: Vec<(usize, Arguments)>,
    pub bytes: u64,
    pub has_error: bool,
}

pub(super) enum Pending {
    Ready(Reply),
    Edit(fn(State) -> u64),
    Change(Ticket<Reply>),
}

impl Session {
    /// Refused if there are too many already.
    pub fn new(server: &Arc<Server>) -> Result<Self> {
        let (mut clients, most) = (server.clients.lock(), server.most_clients);
        if clients.len() >= most {
            let limit = match most == server.settings.max_clients.get() {
                true => "max_clients",
                false => "all that the limit on open files allows",
            };
            return Err(error!(Limit, "there are {most} clients already, which is {limit}"));
        }
        let id = server.last_client_id.fetch_add(1, Relaxed) + 1;
        clients.insert(id, Client::new());
        Ok(Self {
            server: server.clone(),
            id,
            protocol: Protocol::Resp2,
            transaction: None,
            watches: Vec::new(),
            snapshots: HashMap::new(),
            upload: Upload::new(server.upload_bytes.clone(), server.settings.max_upload.0),
            doomed_clients: Vec::new(),
            staged: Vec::new(),
            is_abandoned: None,
            is_closing: false,
            awaits_shutdown: false,
            repeats: Cell::new(None),
            batch: Vec::new(),
            batch_bytes: 0,
            batches: VecDeque::new(),
            in_flight: VecDeque::new(),
            replies: Vec::new(),
        })
    }

    /// Shows `visit` what other connections see of this one.
    pub(super) fn as_client<T>(&self, visit: impl FnOnce(&mut Client) -> T) -> T {
        visit(self.server.clients.lock().entry(self.id).or_insert_with(Client::new))
    }

    fn end_doomed_clients(&mut self) {
        for id in self.doomed_clients.drain(..) {
            let stream = self.server.clients.lock().get(&id).and_then(|it| it.stream.clone());
            if id == self.id {
                self.is_closing = true;
            } else if let Some(stream) = stream {
                // Its thread wakes, or its query sees a hang-up. This fails only if it has gone.
                drop(stream.shutdown(Shutdown::Both));
            }
        }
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
            if self.transaction.is_some() && !matches!(handler, Handler::Control(_)) {
                return self.queue(place, arguments, bytes);
            }
            if !matches!(handler, Handler::Edit(..) | Handler::Change(_)) {
                self.settle();
            }
            let start = Instant::now();
            let pending = self.start(handler, arguments);
            let pending = pending.unwrap_or_else(|cause| Pending::Ready(cause.into()));
            self.end_doomed_clients();
            let is_ready = matches!(pending, Pending::Ready(_));
            self.in_flight.push_back((pending, place, start));
            if is_ready {
                self.settle();
            }
            Ok(())
        });
        if let Err(mut cause) = started {
            if is_exec {
                self.transaction = None;
                self.watches.clear();
                cause = error!(ExecAbort, "Transaction discarded because of: {}", cause.message());
            } else if let Some(transaction) = &mut self.transaction {
                *transaction = Transaction { has_error: true, ..Transaction::default() };
            }
            self.settle();
            self.replies.push((cause.into(), self.protocol));
        }
    }

    fn queue(&mut self, place: usize, arguments: Arguments, bytes: u64) -> Result<()> {
        let (command, most) = (&COMMANDS[place], self.server.settings.max_transaction.0);
        if let Handler::Alone(_) = command.handler {
            return Err(error!(Syntax, "{} is not allowed inside a transaction", command.name));
        }
        let transaction = self.transaction.get_or_insert_default();
        if !transaction.has_error {
            transaction.bytes += bytes;
            if transaction.bytes > most {
                return Err(error!(Limit, "a transaction may queue at most {most} bytes"));
            }
            transaction.queued.push((place, arguments));
        }
        self.replies.push((Reply::Status("QUEUED".into()), self.protocol));
        Ok(())
    }

    fn start(&mut self, handler: &Handler, mut arguments: Arguments) -> Result<Pending> {
        Ok(match *handler {
            Handler::Session(run) | Handler::Alone(run) | Handler::Control(run) => {
                Pending::Ready(run(self, &mut arguments)?)
            }
            Handler::Query(query) => Pending::Ready(self.query(query, arguments)?),
            Handler::Edit(parse, answer) => {
                let edit = parse(&self.server.settings, &mut arguments)?;
                self.batch_bytes += size_of::<Edit>() + edit.bytes.len();
                self.batch.push(edit);
                Pending::Edit(answer)
            }
            Handler::Change(prepare) => {
                self.send_batch();
                let change = prepare(self, &mut arguments)?;
                Pending::Change(self.server.engine.transact(change))
            }
        })
    }

    fn query(&self, query: Query, mut arguments: Arguments) -> Result<Reply> {
        let source = Source::Live {
            engine: &self.server.engine,
            snapshots: &self.snapshots,
            repeats: &self.repeats,
        };
        let view = View { source, settings: &self.server.settings };
        let mut ask = || match query(&view, &mut arguments.clone()) {
            // The query has found damage, and asking again has the index rebuilt.
            Err(cause) if cause.kind() == ErrorKind::Corrupt => query(&view, &mut arguments),
            outcome => outcome,
        };
        let time = view.settings.max_query_seconds.0;
        let reply = interrupt::within(time, self.is_abandoned.clone(), || without_panic(&mut ask));
        self.server.engine.collect_hits();
        let reply = reply?;
        view.check_reply_size(reply.size(), "ask for less at a time")?;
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
            self.batches
                .push_back((self.server.engine.edit(std::mem::take(&mut self.batch)), count));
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
            self.server.statistics.0[place]
                .record(start.elapsed(), matches!(reply, Reply::Error(_)));
            if !self.awaits_shutdown {
                self.replies.push((reply, self.protocol));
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

impl Drop for Session {
    fn drop(&mut self) {
        self.server.clients.lock().remove(&self.id);
    }
}
