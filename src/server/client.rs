//! What one connection's commands have in common, and the kinds of command.

use std::sync::Arc;

use super::StopSignal;
use crate::{
    engine::Watch,
    error::Result,
    operations::{Service, Session, View, Work},
    protocol::{Arguments, EditCommand, Protocol, Reply},
};

pub(super) struct Client {
    pub session: Session,
    /// None when a program has opened the data directory for itself.
    pub stop: Option<StopSignal>,
    pub table: &'static [TableRow],
    pub protocol: Protocol,
    pub queue: Option<Queue>,
    pub watches: Vec<Watch>,
    /// Those that `CLIENT KILL` has named in the current command.
    pub doomed_clients: Vec<u64>,
    pub is_closing: bool,
    /// `SHUTDOWN` is answered by the end of the connection, once the daemon has stopped.
    pub awaits_shutdown: bool,
}

/// The commands since `MULTI`.
#[derive(Default)]
pub(super) struct Queue {
    pub commands: Vec<(&'static TableRow, Arguments)>,
    pub bytes: u64,
    pub has_error: bool,
}

pub(super) type OnClient<T> = fn(&mut Client, &mut Arguments) -> Result<T>;
pub(super) type OnView = fn(&View, &mut Arguments) -> Result<Reply>;
/// Waits for a change that the worker has.
pub(super) type Awaited = Box<dyn FnOnce() -> Result<Reply> + Send>;

pub(super) enum Handler {
    /// Touches no text.
    Connection(OnClient<Reply>),
    /// Runs at once, even between `MULTI` and `EXEC`.
    Control(OnClient<Reply>),
    /// Cannot be part of a transaction.
    Alone(OnClient<Reply>),
    View(OnView),
    Edit(EditCommand),
    /// By itself, and as a step of a transaction.
    Change(OnClient<Awaited>, OnClient<Work<Reply>>),
}

pub(super) struct TableRow {
    pub name: &'static str,
    /// Required arguments first. `[…]` is optional, and `...` repeats.
    pub syntax: &'static str,
    pub summary: &'static str,
    pub handler: Handler,
}

impl TableRow {
    /// As Redis counts it: with the name, and negative if that is only the least.
    pub fn arity(&self) -> i64 {
        let required = self.syntax.split('[').next().unwrap_or_default();
        let least = 1 + required.split_whitespace().count() as i64;
        if self.syntax.contains(['[', '.']) { -least } else { least }
    }
}

pub(super) fn place_in(table: &[TableRow], name: &[u8]) -> Option<usize> {
    table.iter().position(|row| row.name.as_bytes().eq_ignore_ascii_case(name))
}

impl Client {
    /// Refused if there are too many already.
    pub fn new(
        service: &Arc<Service>,
        stop: Option<StopSignal>,
        table: &'static [TableRow],
    ) -> Result<Self> {
        Ok(Self {
            session: Session::new(service)?,
            stop,
            table,
            protocol: Protocol::Resp2,
            queue: None,
            watches: Vec::new(),
            doomed_clients: Vec::new(),
            is_closing: false,
            awaits_shutdown: false,
        })
    }

    pub fn end_doomed_clients(&mut self) {
        for id in self.doomed_clients.drain(..) {
            if id == self.session.id {
                self.is_closing = true;
            } else {
                self.session.service.disconnect(id);
            }
        }
    }
}
