//! Reaching a socket whatever the length of its path.

use std::{
    io,
    os::{fd::AsRawFd, unix::net::UnixStream},
    path::Path,
};

use rustix::{
    fs::{Mode, OFlags},
    net::{AddressFamily, SocketAddrUnix, SocketFlags, SocketType},
};

/// An address holds 108 bytes. A daemon may have been given a short relative path to what is a
/// long one from here, so such a socket is reached through a descriptor of it.
pub(crate) fn connect(path: &Path) -> io::Result<UnixStream> {
    let Ok(address) = SocketAddrUnix::new(path) else {
        let socket = rustix::fs::open(path, OFlags::PATH | OFlags::CLOEXEC, Mode::empty())?;
        return UnixStream::connect(format!("/proc/self/fd/{}", socket.as_raw_fd()));
    };
    let socket = rustix::net::socket_with(
        AddressFamily::UNIX,
        SocketType::STREAM,
        SocketFlags::CLOEXEC,
        None,
    )?;
    rustix::net::connect(&socket, &address)?;
    Ok(socket.into())
}
