//! One conversation in the socket's commands: with a daemon, or with the server in this process.

use std::{
    io::{self, BufReader},
    os::unix::net::UnixStream,
    path::{Path, PathBuf},
    sync::Arc,
};

use rustix::{
    event::{PollFd, PollFlags, Timespec, poll},
    net::SendFlags,
};

use super::replies::{FromReply, unexpected};
use crate::{
    engine::Key,
    error::{Error, IoContext, Result},
    position::{Offset, Rank},
    server::{Dispatcher, Protocol, Reply, Server, has_hung_up},
    work::interrupt,
};

const REQUESTS_PER_BATCH: usize = 1 << 14;
const BYTES_PER_BATCH: usize = 32 << 20;
/// How much to move in one request or reply, unless the daemon's settings allow less.
pub(super) const CHUNK_BYTES: u64 = 4 << 20;

pub(super) type Request = Vec<Vec<u8>>;

/// Anything that can be an argument of a command.
pub(super) trait Argument {
    fn to_argument(&self) -> Vec<u8>;
}

macro_rules! arguments {
    ($($kind:ty => $convert:expr),* $(,)?) => {$(
        impl Argument for $kind {
            fn to_argument(&self) -> Vec<u8> {
                let convert: fn(&Self) -> Vec<u8> = $convert;
                convert(self)
            }
        }
    )*};
}

arguments! {
    str => |text| text.into(),
    [u8] => <[u8]>::to_vec,
    Key => |key| key.bytes().into(),
    f64 => |number| number.to_string().into(),
    // The protocol's numbers are signed. Its greatest is beyond every text too, and counts as "all".
    u64 => |number| (*number).min(i64::MAX as u64).to_string().into(),
    Offset => |offset| offset.0.to_argument(),
    Rank => |rank| rank.0.to_argument(),
}

/// `request!["SA.COUNT", key, pattern]`.
macro_rules! request {
    ($($argument:expr),* $(,)?) => {{
        use $crate::database::connection::Argument as _;
        vec![$($argument.to_argument()),*]
    }};
}
pub(super) use request;

enum Peer {
    Daemon { stream: BufReader<UnixStream>, socket: PathBuf },
    Local(Box<Dispatcher>),
}

pub(super) struct Connection {
    peer: Peer,
    pub request_bytes: u64,
    pub reply_bytes: u64,
    /// Whether the other side may hold something for it, such as half an upload. It is then of no
    /// use to the next caller.
    pub is_stateful: bool,
    /// A request that travels with the next one, and so costs no round trip.
    prelude: Option<Request>,
    prelude_error: Option<Error>,
}

impl Connection {
    fn new(peer: Peer) -> Self {
        let (request_bytes, reply_bytes) = (CHUNK_BYTES, CHUNK_BYTES);
        Self {
            peer,
            request_bytes,
            reply_bytes,
            is_stateful: false,
            prelude: None,
            prelude_error: None,
        }
    }

    /// Sends `prelude` just before the first request of `work`. Also returns its error, if it has one.
    pub fn after<T>(
        &mut self,
        prelude: Request,
        work: impl FnOnce(&mut Self) -> T,
    ) -> (T, Option<Error>) {
        self.prelude = Some(prelude);
        let outcome = work(self);
        self.prelude = None;
        (outcome, self.prelude_error.take())
    }

    pub fn local(server: &Arc<Server>) -> Result<Self> {
        Ok(Self::new(Peer::Local(Dispatcher::new(server)?.into())))
    }

    pub fn over(stream: UnixStream, socket: &Path) -> Result<Self> {
        let stream = BufReader::with_capacity(1 << 16, stream);
        let mut connection = Self::new(Peer::Daemon { stream, socket: socket.into() });
        let greeting =
            [request!["HELLO", "3"], request!["CONFIG", "GET", "max_value", "max_reply"]];
        let limits: Reply = connection.pipeline(greeting)?.remove(1);
        let limit = |name| match limits.field(name) {
            Some(Reply::Bytes(digits)) => Ok(String::from_utf8_lossy(digits).parse().unwrap_or(0)),
            _ => Err(unexpected(&limits)),
        };
        connection.request_bytes = limit("max_value")?.clamp(8, CHUNK_BYTES);
        connection.reply_bytes = limit("max_reply")?.clamp(8, CHUNK_BYTES);
        Ok(connection)
    }

    pub fn has_ended(&self) -> bool {
        matches!(&self.peer, Peer::Daemon { stream, .. } if has_hung_up(stream.get_ref()))
    }

    pub fn call<T: FromReply>(&mut self, request: Request) -> Result<T> {
        Ok(self.pipeline([request])?.remove(0))
    }

    /// Many requests, without a wait for each. It fails with the first error among the replies.
    /// Some requests after that one may have been carried out.
    pub fn pipeline<T: FromReply>(
        &mut self,
        requests: impl IntoIterator<Item = Request>,
    ) -> Result<Vec<T>> {
        let (mut requests, mut replies) = (requests.into_iter().fuse(), Vec::new());
        loop {
            let (mut batch, mut bytes) = (Vec::new(), 0);
            while batch.len() < REQUESTS_PER_BATCH
                && bytes < BYTES_PER_BATCH
                && let Some(request) = requests.next()
            {
                bytes += request.iter().map(Vec::len).sum::<usize>();
                batch.push(request);
            }
            if batch.is_empty() {
                return Ok(replies);
            }
            interrupt::check_now()?;
            let has_prelude = self.prelude.take().map(|it| batch.insert(0, it)).is_some();
            let mut answers = self.exchange(batch)?;
            // A lone answer is the refusal of a daemon that has hung up.
            if has_prelude
                && answers.len() > 1
                && let Reply::Error(line) = answers.remove(0)
            {
                self.prelude_error = Some(Error::from_line(&line));
            }
            for reply in answers {
                match reply {
                    Reply::Error(line) => return Err(Error::from_line(&line)),
                    reply => replies.push(T::from_reply(reply)?),
                }
            }
        }
    }

    fn exchange(&mut self, batch: Vec<Request>) -> Result<Vec<Reply>> {
        let (stream, socket) = match &mut self.peer {
            Peer::Local(dispatcher) => return Ok(dispatcher.call(batch.into_iter())),
            Peer::Daemon { stream, socket } => (stream, socket),
        };
        let is_shutdown = batch[0].first().is_some_and(|it| it.eq_ignore_ascii_case(b"SHUTDOWN"));
        let (count, mut bytes) = (batch.len(), Vec::new());
        for request in batch {
            let request = Reply::Array(request.into_iter().map(Reply::Bytes).collect());
            request.write(Protocol::Resp3, &mut bytes);
        }
        // A daemon that refuses a request says why and hangs up, perhaps before all of it is sent.
        let sent = send_all(stream.get_ref(), &bytes);
        let mut replies = Vec::with_capacity(count);
        while replies.len() < count {
            await_reply(stream).inspect_err(|_| hang_up(stream))?;
            match Reply::read(stream) {
                Ok(reply) => replies.push(reply),
                Err(cause) => {
                    hang_up(stream);
                    return match replies.last() {
                        Some(Reply::Error(_)) => Ok(replies),
                        _ if is_shutdown && sent.is_ok() => Ok(vec![Reply::ok()]),
                        _ => sent.and(Err(cause)).cannot("talk to the daemon on", socket),
                    };
                }
            }
        }
        Ok(replies)
    }
}

/// Its replies are out of step, so nothing more may be asked on it.
fn hang_up(stream: &BufReader<UnixStream>) {
    drop(stream.get_ref().shutdown(std::net::Shutdown::Both));
}

/// Returns once there is something to read, or at once if nothing could end the wait.
fn await_reply(stream: &BufReader<UnixStream>) -> Result<()> {
    let (mut watched, patience) = (
        [PollFd::new(stream.get_ref(), PollFlags::IN)],
        Timespec { tv_sec: 0, tv_nsec: 25_000_000 },
    );
    while stream.buffer().is_empty()
        && interrupt::is_possible()
        && matches!(poll(&mut watched, Some(&patience)), Ok(0) | Err(rustix::io::Errno::INTR))
    {
        interrupt::check_now()?;
    }
    Ok(())
}

/// Without SIGPIPE, which the host may not be ignoring.
fn send_all(stream: &UnixStream, mut bytes: &[u8]) -> io::Result<()> {
    while !bytes.is_empty() {
        match rustix::net::send(stream, bytes, SendFlags::NOSIGNAL) {
            Ok(sent) => bytes = &bytes[sent..],
            Err(rustix::io::Errno::INTR) => {}
            Err(cause) => return Err(cause.into()),
        }
    }
    Ok(())
}
