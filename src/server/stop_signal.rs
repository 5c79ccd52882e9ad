//! The signal that ends a daemon.

use std::{io::Write, os::unix::net::UnixStream, sync::Arc, time::Duration};

use rustix::event::{PollFd, PollFlags, Timespec, poll};

use crate::error::{Result, error};

/// Raised by SIGTERM, SIGINT or `SHUTDOWN`. It is a socket pair, so that it can be polled.
#[derive(Clone)]
pub(crate) struct StopSignal(pub(super) Arc<(UnixStream, UnixStream)>);

impl StopSignal {
    /// One that only `raise` puts up.
    pub fn new() -> Result<Self> {
        let pair = UnixStream::pair().and_then(|pair| pair.1.set_nonblocking(true).map(|()| pair));
        Ok(Self(Arc::new(pair.map_err(|cause| error!(Io, "cannot make a socket: {cause}"))?)))
    }

    pub fn install() -> Result<Self> {
        use signal_hook::consts::{SIGINT, SIGTERM};
        let stop = Self::new()?;
        for signal in [SIGTERM, SIGINT] {
            let register = |raised| signal_hook::low_level::pipe::register(signal, raised);
            let registered = stop.0.1.try_clone().and_then(register);
            registered.map_err(|cause| error!(Io, "cannot handle signals: {cause}"))?;
        }
        Ok(stop)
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
