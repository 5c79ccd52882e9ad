//! Waiting, for a bounded time, for another suffixd that has the data directory.

use std::{
    path::PathBuf,
    time::{Duration, Instant},
};

use crate::{
    error::{Result, error},
    settings::Settings,
    store::Holder,
};

pub(crate) const RETRY_INTERVAL: Duration = Duration::from_millis(20);
/// A process that starts or stops passes through every state within this time.
const PASSING: Duration = Duration::from_secs(2);

pub(crate) struct Wait {
    data: PathBuf,
    most: Duration,
    start: Instant,
    /// The latest holder, and since when it has been seen.
    seen: Option<(Holder, Instant)>,
    has_said_so: bool,
}

impl Wait {
    pub fn new(settings: &Settings) -> Self {
        let (data, most) = (settings.data.clone(), settings.max_wait_seconds.0);
        Self { data, most, start: Instant::now(), seen: None, has_said_so: false }
    }

    /// Sleeps a little, or fails if there is no use in waiting for this holder.
    pub fn bear_with(&mut self, holder: Holder, note: impl FnOnce(&str)) -> Result<()> {
        let data = self.data.display();
        self.seen.take_if(|(seen, _)| *seen != holder);
        match self.seen.get_or_insert((holder, Instant::now())) {
            (_, since) if since.elapsed() < PASSING => {}
            (Holder::Unknown, _) => {
                return Err(error!(
                    Conflict,
                    "another process has {data} open, and its lock file has been removed; stop it"
                ));
            }
            (Holder::Daemon { socket, is_listening: true }, _) => {
                let socket = socket.display();
                return Err(error!(
                    Conflict,
                    "a daemon has {data} open, but its socket {socket} is gone; restart it"
                ));
            }
            _ => {}
        }
        let most = self.most;
        if self.start.elapsed() > most {
            return Err(error!(
                Timeout,
                "another suffixd has had {data} open for longer than max_wait_seconds, {most:?}"
            )
            .beyond("max_wait_seconds"));
        }
        if self.start.elapsed() > PASSING && !std::mem::replace(&mut self.has_said_so, true) {
            let advice = "with `suffixd serve` running, several can work at once";
            note(&format!("waiting for the suffixd that has {data} open; {advice}"));
        }
        std::thread::sleep(RETRY_INTERVAL);
        Ok(())
    }
}
