//! The signal that ends a daemon.

use std::{
    io::{self, Write},
    os::unix::net::UnixStream,
    sync::Arc,
    time::Duration,
};

use rustix::event::{PollFd, PollFlags, Timespec, poll};

use crate::error::{Result, error};

/// Raised by SIGTERM, SIGINT or `SHUTDOWN`. It is a socket pair, so that it can be polled.
#[derive(Clone)]
pub(crate) struct StopSignal(pub(super) Arc<(UnixStream, UnixStream)>);

impl StopSignal {
    pub fn install() -> Result<Self> {
        use signal_hook::consts::{SIGINT, SIGTERM};
        let install = || -> io::Result<Self> {
            let (watched, raised) = UnixStream::pair()?;
            raised.set_nonblocking(true)?;
            for signal in [SIGTERM, SIGINT] {
                signal_hook::low_level::pipe::register(signal, raised.try_clone()?)?;
            }
            Ok(Self(Arc::new((watched, raised))))
        };
        install().map_err(|cause| error!(Io, "cannot handle signals: {cause}"))
    }

    pub fn raise(&self) {
        // This fails only when the buffer is full, and then the signal is up already.
        drop((&self.0.1).write(b"!"));
    }

    /// Whether the signal is up, or goes up within `time`.
    pub fn wait(&self, time: Duration) -> bool {
        let time = Timespec::try_from(time).ok();
        poll(&mut [PollFd::new(&self.0.0, PollFlags::IN)], time.as_ref()) == Ok(1)
    }
}
