//! One connection, on its own thread. It never blocks on a write, because many clients send a
//! whole pipeline before they read any reply.

use std::{
    io::{self, ErrorKind, Read, Write},
    os::unix::net::UnixStream,
    sync::Arc,
    time::{Duration, Instant},
};

use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::Dispatcher;
use crate::{
    protocol::{Parser, Reply, has_hung_up},
    work::memory::return_free_memory,
};

const READ_BYTES: usize = 32 << 10;
/// Edits are gathered for as long as they keep coming, up to this much memory and this long.
const MOST_BATCH_BYTES: usize = 32 << 20;
const MOST_BATCH_TIME: Duration = Duration::from_millis(250);
/// The socket's buffer is small, so a client that streams is given this long to fill it again. It
/// is taken to stream once the batch is so large that the wait hardly adds to its time.
const STREAM_PAUSE: Timespec = Timespec { tv_sec: 0, tv_nsec: 1_000_000 };
const STREAM_BYTES: usize = 64 << 10;
/// After a longer answer and such a pause, the thread hands its freed memory back, which no other could.
const LONG_ANSWER: Duration = Duration::from_millis(10);
const QUIET_PAUSE: Timespec = Timespec { tv_sec: 0, tv_nsec: 50_000_000 };
/// With this much unsent, no more requests are taken until the client reads.
const MOST_UNSENT_BYTES: usize = 256 << 20;

struct Conversation {
    stream: Arc<UnixStream>,
    dispatcher: Dispatcher,
    parser: Parser,
    input: Vec<u8>,
    /// The part of `input` that has been read and not parsed.
    unparsed: std::ops::Range<usize>,
    output: Vec<u8>,
    sent: usize,
}

pub(super) fn serve(stream: UnixStream, mut dispatcher: Dispatcher) {
    let stream = Arc::new(stream);
    let session = &mut dispatcher.client.session;
    session.with_presence(|it| it.stream = Some(stream.clone()));
    let watched = stream.clone();
    session.is_abandoned = Some(Arc::new(move || has_hung_up(&watched)));
    let (parser, input) = (Parser::new(&session.service.settings), vec![0; READ_BYTES]);
    let mut connection = Conversation {
        stream,
        dispatcher,
        parser,
        input,
        unparsed: 0..0,
        output: Vec::new(),
        sent: 0,
    };
    if let Err(cause) = connection.run() {
        tracing::debug!("client {} is gone: {cause}", connection.dispatcher.client.session.id);
    }
    if connection.dispatcher.client.awaits_shutdown {
        // The end of the process closes the socket.
        std::mem::forget(connection.stream);
    }
}

/// An operation that would block, or was interrupted, has done nothing.
fn or_later<T>(outcome: io::Result<T>) -> io::Result<Option<T>> {
    match outcome {
        Err(cause) if matches!(cause.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {
            Ok(None)
        }
        outcome => outcome.map(Some),
    }
}

impl Conversation {
    fn run(&mut self) -> io::Result<()> {
        self.stream.set_nonblocking(true)?;
        let mut may_hold_memory = false;
        loop {
            let start = Instant::now();
            self.answer();
            may_hold_memory |= start.elapsed() > LONG_ANSWER;
            self.send()?;
            let takes_requests = !self.dispatcher.client.is_closing && self.has_room();
            let mut wanted = PollFlags::empty();
            wanted.set(PollFlags::IN, takes_requests);
            wanted.set(PollFlags::OUT, !self.output.is_empty());
            if wanted.is_empty() {
                return Ok(());
            }
            if takes_requests && !self.unparsed.is_empty() {
                continue;
            }
            let patience = may_hold_memory.then_some(&QUIET_PAUSE);
            let ready = poll(&mut [PollFd::new(&self.stream, wanted)], patience);
            if or_later(ready.map_err(Into::into))? == Some(0) {
                may_hold_memory = false;
                return_free_memory();
            }
            if takes_requests && let Some(length) = or_later((&*self.stream).read(&mut self.input))?
            {
                self.unparsed = 0..length;
                self.dispatcher.client.is_closing = length == 0;
            }
        }
    }

    fn has_room(&self) -> bool {
        self.output.len() - self.sent < MOST_UNSENT_BYTES
    }

    /// Reads on if more edits are on their way. Returns whether any bytes came.
    fn read_on(&mut self, start: Instant) -> bool {
        let batch_bytes = self.dispatcher.batch_bytes();
        if !(1..MOST_BATCH_BYTES).contains(&batch_bytes) || start.elapsed() > MOST_BATCH_TIME {
            return false;
        }
        if batch_bytes >= STREAM_BYTES {
            let _ = poll(&mut [PollFd::new(&self.stream, PollFlags::IN)], Some(&STREAM_PAUSE));
        } else if self.unparsed.end < READ_BYTES {
            return false;
        }
        // The end of the stream, or an error, shows again at the next read.
        self.unparsed = 0..(&*self.stream).read(&mut self.input).unwrap_or(0);
        !self.unparsed.is_empty()
    }

    /// Carries out the requests that have arrived whole.
    fn answer(&mut self) {
        let (mut failure, start) = (None, Instant::now());
        while !self.dispatcher.client.is_closing
            && self.has_room()
            && (!self.unparsed.is_empty() || self.read_on(start))
        {
            let mut input = &self.input[self.unparsed.clone()];
            let request = self.parser.next(&mut input);
            self.unparsed.start = self.unparsed.end - input.len();
            match request {
                Ok(Some(request)) => self.dispatcher.submit(request),
                Ok(None) => {}
                Err(cause) => (failure, self.dispatcher.client.is_closing) = (Some(cause), true),
            }
            self.dispatcher.write_replies(&mut self.output);
        }
        self.dispatcher.settle();
        self.dispatcher.write_replies(&mut self.output);
        if let Some(cause) = failure {
            Reply::from(cause).write(self.dispatcher.client.protocol, &mut self.output);
        }
    }

    fn send(&mut self) -> io::Result<()> {
        while self.sent < self.output.len() {
            let Some(length) = or_later((&*self.stream).write(&self.output[self.sent..]))? else {
                break;
            };
            self.sent += length;
        }
        if self.sent >= self.output.len().div_ceil(2) {
            self.output.drain(..std::mem::take(&mut self.sent));
            self.output.shrink_to((2 * self.output.len()).max(READ_BYTES));
        }
        Ok(())
    }
}
