//! One conversation with a daemon.

use std::{
    collections::BTreeMap,
    io::{self, BufReader},
    os::unix::net::UnixStream,
    path::{Path, PathBuf},
};

use rustix::{
    event::{PollFd, PollFlags, Timespec, poll},
    net::SendFlags,
};

use super::{ERROR_DETAILS, Output, Protocol, Reply, Request, has_hung_up};
use crate::{
    error::{Error, IoContext, Result},
    work::interrupt,
};

const REQUESTS_PER_BATCH: usize = 1 << 14;
const BYTES_PER_BATCH: usize = 32 << 20;
/// How much to move in one request or reply, unless the daemon's settings allow less.
pub(crate) const CHUNK_BYTES: u64 = 4 << 20;

pub(crate) struct DaemonLink {
    stream: BufReader<UnixStream>,
    socket: PathBuf,
    pub request_bytes: u64,
    pub reply_bytes: u64,
    /// A request that travels with the next one, and so costs no round trip.
    prelude: Option<Request>,
    prelude_error: Option<Error>,
}

impl DaemonLink {
    pub fn over(stream: UnixStream, socket: &Path) -> Result<Self> {
        let (stream, socket) = (BufReader::with_capacity(1 << 16, stream), socket.into());
        let mut link = Self {
            stream,
            socket,
            request_bytes: 0,
            reply_bytes: 0,
            prelude: None,
            prelude_error: None,
        };
        let [details, json] = ERROR_DETAILS;
        let greeting = [
            &["HELLO", "3"][..],
            &["CLIENT", "SETINFO", details, json],
            &["CONFIG", "GET", "max_value", "max_reply"],
        ];
        let greeting = greeting.map(|words| words.iter().map(|&word| word.into()).collect());
        let limits = BTreeMap::<String, String>::from_reply(link.pipeline(greeting)?.remove(2))?;
        let limit = |name| {
            limits.get(name).and_then(|it| it.parse().ok()).unwrap_or(0).clamp(8, CHUNK_BYTES)
        };
        (link.request_bytes, link.reply_bytes) = (limit("max_value"), limit("max_reply"));
        Ok(link)
    }

    pub fn has_ended(&self) -> bool {
        has_hung_up(self.stream.get_ref())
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

    pub fn call<T: Output>(&mut self, request: Request) -> Result<T> {
        Ok(self.pipeline([request])?.remove(0))
    }

    /// Many requests, without a wait for each. It fails with the first error among the replies.
    /// Some requests after that one may have been carried out.
    pub fn pipeline<T: Output>(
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
                && let Reply::Error(cause) = answers.remove(0)
            {
                self.prelude_error = Some(cause);
            }
            for reply in answers {
                match reply {
                    Reply::Error(cause) => return Err(cause),
                    reply => replies.push(T::from_reply(reply)?),
                }
            }
        }
    }

    fn exchange(&mut self, batch: Vec<Request>) -> Result<Vec<Reply>> {
        let Self { stream, socket, .. } = self;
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
