//! Reaching a socket whatever the length of its path, and telling when its other end has gone.

use std::{
    io,
    os::{
        fd::{AsRawFd, OwnedFd},
        unix::net::UnixStream,
    },
    path::Path,
};

use rustix::{
    event::{PollFd, PollFlags, Timespec, poll},
    fs::{Mode, OFlags},
    net::{AddressFamily, SocketAddrUnix, SocketFlags, SocketType},
};

pub(crate) fn new_socket() -> io::Result<OwnedFd> {
    Ok(rustix::net::socket_with(
        AddressFamily::UNIX,
        SocketType::STREAM,
        SocketFlags::CLOEXEC,
        None,
    )?)
}

/// An address holds 108 bytes. A daemon may have been given a short relative path to what is a
/// long one from here, so such a socket is reached through a descriptor of it.
pub(crate) fn connect(path: &Path) -> io::Result<UnixStream> {
    let Ok(address) = SocketAddrUnix::new(path) else {
        let socket = rustix::fs::open(path, OFlags::PATH | OFlags::CLOEXEC, Mode::empty())?;
        return UnixStream::connect(format!("/proc/self/fd/{}", socket.as_raw_fd()));
    };
    let socket = new_socket()?;
    rustix::net::connect(&socket, &address)?;
    Ok(socket.into())
}

/// A client that has closed only its sending side still waits for its replies.
pub(crate) fn has_hung_up(stream: &UnixStream) -> bool {
    let mut watched = [PollFd::new(stream, PollFlags::empty())];
    poll(&mut watched, Some(&Timespec::default())).is_ok()
        && watched[0].revents().contains(PollFlags::HUP)
}
