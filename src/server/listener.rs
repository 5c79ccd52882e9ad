//! The socket file, and the loop that accepts clients.

use std::{
    fs::{self, Permissions},
    io::{self, Write},
    os::fd::AsRawFd,
    os::unix::{
        fs::{FileTypeExt, PermissionsExt},
        net::{UnixListener, UnixStream},
    },
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

use rustix::{
    event::{PollFd, PollFlags, poll},
    net::SocketAddrUnix,
};

use super::{Dispatcher, StopSignal, connection};
use crate::{
    error::{IoContext, Result, error},
    operations::Service,
    protocol::{Protocol, Reply, connect, new_socket},
    wording::SOCKET,
};

const BACKLOG: i32 = 4096;

/// Removes its socket file when dropped.
pub(crate) struct Listener {
    socket: UnixListener,
    path: PathBuf,
}

impl Listener {
    /// Whether a daemon could listen here: nothing is at the path, or a socket that nobody serves.
    pub fn check_free(path: &Path) -> Result<()> {
        let shown = path.display();
        if SocketAddrUnix::new(path).is_err() {
            return Err(error!(
                Limit,
                "{shown} is too long for a socket; name a shorter one with {SOCKET}"
            ));
        }
        Self::check_unserved(path)
    }

    fn check_unserved(path: &Path) -> Result<()> {
        let shown = path.display();
        let Ok(file) = fs::symlink_metadata(path) else { return Ok(()) };
        if !file.file_type().is_socket() {
            return Err(error!(Conflict, "{shown} exists and is not a socket"));
        }
        match connect(path) {
            Ok(_) => Err(error!(Conflict, "a daemon is already listening on {shown}")),
            Err(cause) if cause.kind() == io::ErrorKind::ConnectionRefused => Ok(()),
            Err(cause) => Err(cause).cannot("check", path),
        }
    }

    pub fn bind(path: &Path) -> Result<Self> {
        Self::check_unserved(path)?;
        let bind = || -> io::Result<UnixListener> {
            if fs::symlink_metadata(path).is_ok() {
                tracing::info!("replacing the stale socket {}", path.display());
                fs::remove_file(path)?;
            }
            let socket = new_socket()?;
            if let Ok(address) = SocketAddrUnix::new(path) {
                rustix::net::bind(&socket, &address)?;
            } else {
                // An address has only some 100 bytes, so the folder is named by a descriptor.
                let folder = fs::File::open(path.parent().unwrap_or(path))?;
                let short = PathBuf::from(format!("/proc/self/fd/{}", folder.as_raw_fd()));
                let short = short.join(path.file_name().unwrap_or_default());
                rustix::net::bind(&socket, &SocketAddrUnix::new(short)?)?;
            }
            // Nobody can connect until it listens, so nobody gets in before the mode is set.
            fs::set_permissions(path, Permissions::from_mode(0o600))?;
            rustix::net::listen(&socket, BACKLOG)?;
            let socket = UnixListener::from(socket);
            socket.set_nonblocking(true)?;
            Ok(socket)
        };
        Ok(Self { socket: bind().cannot("listen on", path)?, path: path.into() })
    }

    /// Serves clients until the signal goes up.
    pub fn run(self, service: &Arc<Service>, stop: &StopSignal) {
        while !stop.wait(Duration::ZERO) {
            match self.socket.accept() {
                Ok((stream, _)) => welcome(stream, service, stop),
                Err(cause) if cause.kind() == io::ErrorKind::WouldBlock => {
                    let mut either = [
                        PollFd::new(&self.socket, PollFlags::IN),
                        PollFd::new(&stop.0.0, PollFlags::IN),
                    ];
                    // However this ends, the loop looks at both again.
                    let _ = poll(&mut either, None);
                }
                Err(cause) => {
                    tracing::warn!("cannot accept a client: {cause}");
                    stop.wait(Duration::from_millis(100));
                }
            }
        }
    }
}

fn welcome(mut stream: UnixStream, service: &Arc<Service>, stop: &StopSignal) {
    // A client cannot shut down a program that merely shares its directory.
    match Dispatcher::new(service, service.is_daemon.then(|| stop.clone())) {
        Ok(dispatcher) => {
            let thread = std::thread::Builder::new().name("client".into());
            if let Err(cause) = thread.spawn(move || connection::serve(stream, dispatcher)) {
                tracing::warn!("cannot start a thread for a client: {cause}");
            }
        }
        Err(refusal) => {
            let mut line = Vec::new();
            Reply::from(refusal).write(Protocol::Resp2, &mut line);
            drop(stream.write(&line));
        }
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        drop(fs::remove_file(&self.path));
    }
}
