//! One client's operations: run in this process, or spelled to a daemon.

use std::time::Instant;

use crate::{
    engine::{KeyedEdit, State},
    error::{Result, without_panic},
    operations::{Change, Errand, Session},
    protocol::{CHUNK_BYTES, Command, DaemonLink, EditCommand, Output, edit_request, request_of},
    work::interrupt,
};

const EDITS_PER_BATCH: usize = 1 << 14;
const BYTES_PER_BATCH: usize = 32 << 20;

pub(crate) enum Peer {
    Daemon(DaemonLink),
    Local(Box<Session>),
}

pub(crate) struct Connection {
    pub peer: Peer,
    /// Whether its session may hold something, such as half an upload. It is then of no use to the next caller.
    pub is_stateful: bool,
}

impl From<Peer> for Connection {
    fn from(peer: Peer) -> Self {
        Self { peer, is_stateful: false }
    }
}

impl Connection {
    pub fn has_ended(&self) -> bool {
        matches!(&self.peer, Peer::Daemon(link) if link.has_ended())
    }

    /// How much one request, and one reply, should carry.
    pub fn chunk_bytes(&self) -> (u64, u64) {
        let Peer::Daemon(link) = &self.peer else { return (CHUNK_BYTES, CHUNK_BYTES) };
        (link.request_bytes, link.reply_bytes)
    }

    pub fn run<E: Command + Errand<Output: Output>>(&mut self, errand: E) -> Result<E::Output> {
        self.perform(errand, E::run)
    }

    pub fn make<C: Command + Change<Output: Output>>(&mut self, change: C) -> Result<C::Output> {
        self.perform(change, |change, session| change.make(session)?.wait())
    }

    fn perform<C: Command, T: Output>(
        &mut self,
        command: C,
        local: impl FnOnce(C, &mut Session) -> Result<T>,
    ) -> Result<T> {
        match &mut self.peer {
            Peer::Daemon(link) => link.call(request_of(None, &command)),
            Peer::Local(session) => {
                let start = interrupt::check_now().map(|()| Instant::now())?;
                let outcome = without_panic(|| local(command, session));
                session.service.statistics_of(C::NAME).record(start.elapsed(), outcome.is_err());
                outcome
            }
        }
    }

    /// Gives each edit's version, or the text's length after one that writes as into a file. It fails with the
    /// first error, and some edits after that one may have been made.
    pub fn edit_each(&mut self, edits: impl Iterator<Item = KeyedEdit>) -> Result<Vec<u64>> {
        let session = match &mut self.peer {
            Peer::Daemon(link) => return link.pipeline(edits.map(edit_request)),
            Peer::Local(session) => session,
        };
        let (mut edits, mut numbers) = (edits.peekable(), Vec::new());
        while edits.peek().is_some() {
            let (mut batch, mut bytes) = (Vec::new(), 0);
            while let Some(edit) =
                edits.next_if(|_| batch.len() < EDITS_PER_BATCH && bytes < BYTES_PER_BATCH)
            {
                bytes += edit.bytes.len();
                batch.push(edit);
            }
            let (start, commands) = (
                interrupt::check_now().map(|()| Instant::now())?,
                Vec::from_iter(batch.iter().map(EditCommand::of)),
            );
            let ticket = session.service.engine.edit(batch);
            for command in commands {
                let outcome: Result<State> = ticket.wait();
                session
                    .service
                    .statistics_of(command.name())
                    .record(start.elapsed(), outcome.is_err());
                numbers.push(u64::from_reply(command.answer()(outcome?))?);
            }
        }
        Ok(numbers)
    }
}
