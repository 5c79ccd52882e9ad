//! A program that has a directory open serves it, so that its worker processes can use its texts.

use std::{path::PathBuf, sync::Arc, thread::JoinHandle};

use crate::{
    database::Text,
    error::{IoContext, Result},
    operations::Service,
    server::{Listener, StopSignal},
};

/// How another process finds a text.
pub struct Whereabouts {
    /// Where it is served.
    pub socket: PathBuf,
    /// What to open if nobody listens there any more. None for a daemon's.
    pub directory: Option<PathBuf>,
    /// That of a snapshot.
    pub version: Option<u64>,
    /// Whether its queries wait for a watcher.
    pub heeds_watchers: bool,
}

/// A directory that is open in this process is served from now until it is closed.
pub fn share(text: &Text) -> Result<Whereabouts> {
    let backend = &text.database.backend;
    backend.check_open()?;
    backend.keep_until_closed(|service| Ok(Box::new(Host::start(service)?)))?;
    Ok(Whereabouts {
        socket: backend.socket().into(),
        directory: backend.is_embedded().then(|| backend.data().into()),
        version: text.pin.as_ref().map(|_| text.info()).transpose()?.map(|info| info.version),
        heeds_watchers: text.database.heeds_watchers,
    })
}

struct Host {
    service: Arc<Service>,
    stop: StopSignal,
    accepting: Option<JoinHandle<()>>,
}

impl Host {
    fn start(service: &Arc<Service>) -> Result<Self> {
        let socket = &service.settings.socket;
        let (listener, stop) = (Listener::bind(socket)?, StopSignal::new()?);
        let (served, watched) = (service.clone(), stop.clone());
        let thread = std::thread::Builder::new().name("listener".into());
        let accepting = thread.spawn(move || listener.run(&served, &watched));
        let accepting = Some(accepting.cannot("listen on", socket)?);
        Ok(Self { service: service.clone(), stop, accepting })
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        self.stop.raise();
        drop(self.accepting.take().map(JoinHandle::join));
        let clients: Vec<u64> = self.service.clients.lock().keys().copied().collect();
        for id in clients {
            self.service.disconnect(id);
        }
    }
}
