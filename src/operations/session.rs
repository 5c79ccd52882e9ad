//! What the operations of one client have in common: its snapshots, its upload and its open searches.

use std::{
    collections::HashMap,
    sync::{Arc, atomic::Ordering::Relaxed},
};

use parking_lot::Mutex;

use super::{OpenSearches, Presence, Service, Vantage, View, upload::ReceivedUpload};
use crate::{
    engine::{Following, Key, PinnedVersion, Restored},
    error::{Result, error},
    history::{Comparison, Deed},
    work::interrupt::Abandoned,
};

/// An operation that needs a client's session, and is no part of any transaction.
pub(crate) trait Errand {
    type Output;

    fn run(self, session: &mut Session) -> Result<Self::Output>;
}

pub(crate) struct Session {
    pub service: Arc<Service>,
    pub id: u64,
    /// Tells long work whether the client has hung up.
    pub is_abandoned: Option<Abandoned>,
    /// Texts that this client reads as they were.
    pub(super) snapshots: HashMap<Key, PinnedVersion>,
    /// The key whose watcher this client is.
    pub(super) following: Option<Following>,
    pub(super) upload: ReceivedUpload,
    /// The texts that wait for a restore.
    pub(super) staged: Vec<Restored>,
    /// A diff whose last page has yet to be asked for.
    pub(super) comparison: Option<(Key, Arc<Comparison>)>,
    pub(super) intent: Option<Deed>,
    searches: Mutex<OpenSearches>,
}

impl Session {
    /// Refused if there are too many already.
    pub fn new(service: &Arc<Service>) -> Result<Self> {
        let (mut clients, most, settings) =
            (service.clients.lock(), service.most_clients, &service.settings);
        if clients.len() >= most {
            let limit = match most == settings.max_clients.get() {
                true => "max_clients",
                false => "all that the limit on open files allows",
            };
            return Err(error!(Limit, "there are {most} clients already, which is {limit}")
                .beyond("max_clients"));
        }
        let id = service.last_client_id.fetch_add(1, Relaxed) + 1;
        clients.insert(id, Presence::default());
        Ok(Self {
            service: service.clone(),
            id,
            is_abandoned: None,
            snapshots: HashMap::new(),
            following: None,
            upload: ReceivedUpload::new(service.upload_bytes.clone(), settings.max_upload.0),
            staged: Vec::new(),
            comparison: None,
            intent: None,
            searches: service.open_searches(settings.max_search_memory.0),
        })
    }

    pub fn view(&self) -> View<'_> {
        let vantage = Vantage::Live(&self.service.engine, Some(&self.snapshots));
        View {
            vantage,
            most_bytes: self.service.settings.max_reply.0,
            searches: Some(&self.searches),
        }
    }

    /// Shows `visit` what other clients see of this one.
    pub fn with_presence<T>(&self, visit: impl FnOnce(&mut Presence) -> T) -> T {
        visit(self.service.clients.lock().entry(self.id).or_default())
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.service.clients.lock().remove(&self.id);
    }
}
