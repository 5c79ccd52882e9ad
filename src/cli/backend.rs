//! Where a verb's commands go: to the daemon, or to the data directory opened in this process.

use std::{
    io::{self, BufReader, ErrorKind, Write},
    os::unix::net::UnixStream,
    path::PathBuf,
    sync::Arc,
};

use super::{Failure, Outcome, waiting::Wait, watchdog};
use crate::{
    engine::Engine,
    error::{IoContext, error},
    server::{Dispatcher, Protocol, Reply, Server, connect, settings::Settings},
    store::{DataDirectory, Holder, Opened},
};

const REQUESTS_PER_BATCH: usize = 4096;

pub(super) enum Backend {
    Daemon { stream: BufReader<UnixStream>, socket: PathBuf },
    Local { session: Box<Dispatcher>, owned: Option<Engine> },
}

/// Anything that can be an argument of a command.
pub(super) trait Word {
    fn to_bytes(&self) -> Vec<u8>;
}

macro_rules! words {
    ($($kind:ty => $convert:expr),* $(,)?) => {$(
        impl Word for $kind {
            fn to_bytes(&self) -> Vec<u8> {
                let convert: fn(&Self) -> Vec<u8> = $convert;
                convert(self)
            }
        }
    )*};
}

words! {
    &str => |text| text.as_bytes().to_vec(),
    Vec<u8> => Clone::clone,
    std::ffi::OsString => |text| text.as_encoded_bytes().to_vec(),
    u64 => |number| number.to_string().into_bytes(),
    f64 => |number| number.to_string().into_bytes(),
}

pub(super) fn request(words: &[&dyn Word]) -> Vec<Vec<u8>> {
    words.iter().map(|word| word.to_bytes()).collect()
}

pub(super) fn unexpected(reply: &Reply) -> Failure {
    Failure::Failed(format!("the daemon gave a reply of an unexpected kind: {reply:.60?}"))
}

impl Backend {
    /// Waits while another verb has the directory, or a daemon is starting or stopping.
    pub fn open(settings: &Settings) -> Outcome<Self> {
        let (socket, mut wait) = (&settings.socket, Wait::new(settings));
        let absolute = std::path::absolute(socket).cannot("find", socket)?;
        loop {
            match connect(socket) {
                Ok(stream) => {
                    let mut daemon =
                        Self::Daemon { stream: BufReader::new(stream), socket: socket.clone() };
                    return daemon.call(&[&"HELLO", &3]).map(|_| daemon);
                }
                Err(cause) if cause.kind() == ErrorKind::PermissionDenied => {
                    return Ok(Err(cause).cannot("connect to", socket)?);
                }
                Err(_) => {}
            }
            match DataDirectory::open(&settings.data, &Holder::Verb)? {
                Opened::Ours(directory) => {
                    watchdog::start(settings, None)?;
                    let engine = Engine::open(directory.folders(), settings.engine_options())?;
                    let session =
                        Dispatcher::new(&Server::new(engine.clone(), settings.clone(), None))?;
                    return Ok(Self::Local { session: session.into(), owned: Some(engine) });
                }
                Opened::LockedBy(Holder::Daemon { socket: other, .. })
                    if other != absolute && connect(&other).is_ok() && !socket.exists() =>
                {
                    let (data, other) = (settings.data.display(), other.display());
                    Err(error!(
                        Conflict,
                        "a daemon serves {data} on {other}; name that with --socket"
                    ))?;
                }
                Opened::LockedBy(holder) => wait.bear_with(holder)?,
            }
        }
    }

    /// A client within the daemon's own process.
    pub fn within(server: &Arc<Server>) -> Outcome<Self> {
        Ok(Self::Local { session: Dispatcher::new(server)?.into(), owned: None })
    }

    pub fn close(self) {
        if let Self::Local { session, owned: Some(engine) } = self {
            drop(session);
            // The engine has logged why; the verb's own changes are safe in the log all the same.
            drop(engine.close());
        }
    }

    pub fn call(&mut self, words: &[&dyn Word]) -> Outcome<Reply> {
        self.send(request(words))
    }

    /// An error reply is a failure.
    pub fn send(&mut self, request: Vec<Vec<u8>>) -> Outcome<Reply> {
        Ok(self.pipeline([request])?.remove(0))
    }

    /// Many requests, without a wait for each. The first error reply is a failure.
    pub fn pipeline(
        &mut self,
        requests: impl IntoIterator<Item = Vec<Vec<u8>>>,
    ) -> Outcome<Vec<Reply>> {
        let (mut requests, mut replies) = (requests.into_iter().peekable(), Vec::new());
        while requests.peek().is_some() {
            let batch = requests.by_ref().take(REQUESTS_PER_BATCH);
            let answers = match self {
                Self::Local { session, .. } => session.call(batch),
                Self::Daemon { stream, socket } => {
                    exchange(stream, batch.collect()).cannot("talk to the daemon on", socket)?
                }
            };
            for reply in answers {
                match reply {
                    Reply::Error(message) => return Err(Failure::Failed(message)),
                    reply => replies.push(reply),
                }
            }
        }
        Ok(replies)
    }

    /// Makes the edits as one change, unless a watched key has changed. Returns the last version.
    pub fn transact(
        &mut self,
        edits: impl IntoIterator<Item = Vec<Vec<u8>>>,
    ) -> Outcome<Option<u64>> {
        self.pipeline([request(&[&"MULTI"])].into_iter().chain(edits))?;
        match self.call(&[&"EXEC"])? {
            Reply::Nil | Reply::NilArray => Err(error!(
                Conflict,
                "the text was changed meanwhile, so nothing was done; try again"
            ))?,
            versions => match versions.into_items().pop() {
                Some(Reply::Integer(version)) => Ok(Some(version)),
                _ => Ok(None),
            },
        }
    }

    pub fn integer(&mut self, words: &[&dyn Word]) -> Outcome<u64> {
        match self.call(words)? {
            Reply::Integer(number) => Ok(number),
            other => Err(unexpected(&other)),
        }
    }

    pub fn integers(&mut self, request: Vec<Vec<u8>>) -> Outcome<Vec<u64>> {
        match self.send(request)? {
            Reply::Integers(numbers) => Ok(numbers),
            other => Err(unexpected(&other)),
        }
    }

    pub fn bytes(&mut self, words: &[&dyn Word]) -> Outcome<Vec<u8>> {
        match self.call(words)? {
            Reply::Bytes(bytes) => Ok(bytes),
            other => Err(unexpected(&other)),
        }
    }

    /// How many bytes to move in one request or reply, given the setting that limits those.
    pub fn chunk_bytes(&mut self, limit: &str) -> Outcome<u64> {
        const USUAL: u64 = 4 << 20;
        let reply = self.call(&[&"CONFIG", &"GET", &limit])?;
        let Reply::Map(pairs) = &reply else { return Err(unexpected(&reply)) };
        let Some((_, Reply::Bytes(most))) = pairs.first() else { return Err(unexpected(&reply)) };
        Ok(String::from_utf8_lossy(most).parse().map_or(USUAL, |most: u64| most.clamp(8, USUAL)))
    }
}

/// Stops at the first error reply.
fn exchange(
    stream: &mut BufReader<UnixStream>,
    requests: Vec<Vec<Vec<u8>>>,
) -> io::Result<Vec<Reply>> {
    let is_shutdown =
        requests[0].first().is_some_and(|name| name.eq_ignore_ascii_case(b"SHUTDOWN"));
    let (count, mut bytes, mut replies) = (requests.len(), Vec::new(), Vec::new());
    for request in requests {
        Reply::Array(request.into_iter().map(Reply::Bytes).collect())
            .write(Protocol::Resp3, &mut bytes);
    }
    // A daemon that refuses a request says why and hangs up, perhaps before all of it is sent.
    let sent = stream.get_mut().write_all(&bytes);
    while replies.len() < count && !matches!(replies.last(), Some(Reply::Error(_))) {
        match Reply::read(stream) {
            Ok(reply) => replies.push(reply),
            Err(_) if is_shutdown => return sent.map(|()| vec![Reply::ok()]),
            Err(cause) => return sent.and(Err(cause)),
        }
    }
    Ok(replies)
}
