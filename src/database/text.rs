//! A handle on one text, live or as of one version, and the two ways in which it runs a query.

use std::{
    fmt,
    ops::Range,
    sync::{Arc, OnceLock},
};

use parking_lot::Mutex;

use super::{Database, Stream, TextInfo, backend::LentConnection, connection::Peer};
use crate::{
    engine::{Engine, Key, PinnedVersion},
    error::{Result, error, quoted, without_panic},
    fields::Filter,
    history::Moment,
    index::check_stretch,
    operations::{
        Describe, Filtering, NO_FILTER, OpenSearches, Query, Read, Release, TakeSnapshot, Vantage,
        View,
    },
    position::Offset,
    protocol::{CHUNK_BYTES, Command, DaemonLink, Output, filtered_request, request_of},
    symbols::Width,
    wording::WHERE,
    work::interrupt,
};

/// A handle on the text under one key of a [`Database`]: a plain text, or a collection of documents.
///
/// Each call sees one version of the text: the latest, or that of the [snapshot](Text::snapshot).
/// Clones are cheap. In the costs that the methods give, n is the text's length and k that of its
/// indexed words, and a *lookup* takes O(log n) for most ranks and O(n / k) times that at worst.
/// Through a daemon, each call also costs a round trip.
///
/// If the key [follows a folder](Database::watch), a query first waits until all that was saved before
/// it is indexed. After 10 seconds, or if the watcher has gone, it answers with a [note](crate::Event)
/// that the answer may be stale. [`Database::allowing_stale`] skips that.
///
/// In a text of a greater [`Width`], strings are packed symbols, and offsets and lengths count symbols.
/// A stray byte fails with `Syntax`, and so does what only bytes have, such as lines.
///
/// # Errors
///
/// Every method fails with `NoKey` if no text has the key, and as [`Database`] says.
#[derive(Clone)]
pub struct Text {
    pub(crate) database: Database,
    pub(crate) key: Key,
    pub(crate) pin: Option<Arc<Pin>>,
    pub(crate) filter: Option<Arc<Filter>>,
}

pub(crate) struct Pin {
    version: Pinned,
    info: OnceLock<TextInfo>,
}

pub(crate) enum Pinned {
    Embedded(PinnedVersion),
    /// The daemon keeps the version for this connection, which other snapshots may share.
    Remote {
        connection: Arc<Mutex<LentConnection>>,
        key: Key,
    },
}

fn link_of(lease: &mut LentConnection) -> &mut DaemonLink {
    let Peer::Daemon(link) = &mut lease.peer else {
        unreachable!("a backend without an engine has a daemon")
    };
    link
}

impl Drop for Pin {
    fn drop(&mut self) {
        if let Pinned::Remote { connection, key } = &self.version {
            let mut lease = connection.lock();
            lease.is_stateful |= lease.run(Release { key: key.clone() }).is_err();
        }
    }
}

impl Text {
    pub(crate) fn pinned(&self, version: Pinned) -> Self {
        Self { pin: Some(Arc::new(Pin { version, info: OnceLock::new() })), ..self.clone() }
    }

    /// Its key.
    pub fn key(&self) -> &[u8] {
        self.key.bytes()
    }

    /// A handle that goes on reading the text as it is now, whatever is done to it meanwhile.
    ///
    /// A change that is made through it fails with `Conflict` unless the text is still at that
    /// version. It costs O(1), but keeps the version's memory and disk, and through a daemon a
    /// connection, until it is dropped. A purge ends it.
    ///
    /// ```
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let database = suffixd::Database::open(folder.path())?;
    /// let live = database.set("fruit", "banana")?;
    /// let earlier = live.snapshot()?;
    /// live.append("s and nans")?;
    /// assert_eq!((earlier.count("an")?, live.count("an")?), (2, 4));
    /// assert!(earlier.append("!").is_err());
    /// # Ok::<(), suffixd::Error>(())
    /// ```
    pub fn snapshot(&self) -> Result<Self> {
        if self.pin.is_some() { Ok(self.clone()) } else { self.pinned_at(None) }
    }

    /// Without a moment that is the present.
    pub(super) fn pinned_at(&self, moment: Option<&Moment>) -> Result<Self> {
        let pin = |engine: &Engine| {
            self.await_watcher(engine).and_then(|()| engine.pin(&self.key, moment))
        };
        if let Some(version) = self.database.backend.on_engine(pin) {
            return Ok(self.pinned(Pinned::Embedded(version?)));
        }
        let mut lease = self.database.backend.lease()?;
        self.after_watcher(link_of(&mut lease), |it| {
            it.call::<()>(request_of(
                None,
                &TakeSnapshot { key: self.key.clone(), at: moment.cloned() },
            ))
        })?;
        Ok(self
            .pinned(Pinned::Remote { connection: Arc::new(lease.into()), key: self.key.clone() }))
    }

    /// Its length, version and k, and more. Costs O(1).
    pub fn info(&self) -> Result<TextInfo> {
        if let Some(known) = self.pin.as_ref().and_then(|pin| pin.info.get()) {
            return Ok(known.clone());
        }
        let info = self.ask(&Describe)?;
        self.pin.iter().for_each(|pin| drop(pin.info.set(info.clone())));
        Ok(info)
    }

    /// The `length` bytes at `offset`. [`Text::chunks`] streams a long stretch instead.
    ///
    /// Costs O(log n + `length`). Fails with `Range` if the stretch reaches past the text's end.
    pub fn read(&self, offset: Offset, length: u64) -> Result<Vec<u8>> {
        if self.database.is_embedded() || Width::Four.span(length) <= self.chunk_bytes()? {
            return self.ask(&Read { stretch: (offset, length) });
        }
        self.chunks(offset, length)?.try_fold(Vec::new(), |mut bytes, chunk| {
            bytes.extend_from_slice(&chunk?);
            Ok(bytes)
        })
    }

    /// The same bytes, a few mebibytes at a time.
    pub fn chunks(&self, mut offset: Offset, length: u64) -> Result<Stream<Vec<u8>>> {
        let text = self.snapshot()?;
        let info = text.info()?;
        check_stretch(offset, length, info.length, info.width)?;
        let (end, most) = (offset + length, info.width.count(text.chunk_bytes()?));
        Ok(Stream::of_pages(move || {
            let length = most.min(end - offset);
            offset += length;
            let chunk = (length > 0).then(|| text.read_each(&[offset - length..offset]));
            chunk.transpose()
        }))
    }

    /// Stretches of a snapshot, none of them empty or longer than a reply may be.
    pub(crate) fn read_each(&self, stretches: &[Range<Offset>]) -> Result<Vec<Vec<u8>>> {
        self.ask_each(&Vec::from_iter(
            stretches.iter().map(|it| Read { stretch: (it.start, it.end - it.start) }),
        ))
    }

    /// How much one reply should carry.
    pub(crate) fn chunk_bytes(&self) -> Result<u64> {
        match self.pin.as_ref().map(|it| &it.version) {
            _ if self.database.is_embedded() => Ok(CHUNK_BYTES),
            Some(Pinned::Remote { connection, .. }) => Ok(connection.lock().chunk_bytes().1),
            _ => Ok(self.database.backend.lease()?.chunk_bytes().1),
        }
    }

    pub(crate) fn missing(&self) -> crate::Error {
        self.key.missing()
    }

    /// The version that a change through this handle requires, if it is a snapshot.
    pub(crate) fn pinned_version(&self) -> Result<Option<u64>> {
        self.pin.as_ref().map(|_| Ok(self.info()?.version)).transpose()
    }

    /// What it reads in process, where an output may have any size.
    #[inline]
    pub(crate) fn view<'a>(
        &'a self,
        engine: &'a Engine,
        searches: Option<&'a Mutex<OpenSearches>>,
    ) -> View<'a> {
        let vantage = match self.pin.as_ref().map(|pin| &pin.version) {
            Some(Pinned::Embedded(version)) => Vantage::Pinned(engine, version),
            _ => Vantage::Live(engine, None),
        };
        View { vantage, most_bytes: u64::MAX, searches }
    }

    #[inline]
    pub(crate) fn ask<Q: Command + Query<Output: Output>>(&self, query: &Q) -> Result<Q::Output> {
        self.ask_with(None, query)
    }

    /// In process, a search waits in `searches` for its next page. A daemon keeps it for the connection.
    #[inline]
    pub(crate) fn ask_with<Q: Command + Query<Output: Output>>(
        &self,
        searches: Option<&Mutex<OpenSearches>>,
        query: &Q,
    ) -> Result<Q::Output> {
        let (backend, filter) = (&self.database.backend, self.filter_for::<Q>()?);
        let local = |engine: &Engine| {
            self.await_watcher(engine)?;
            let (view, time) = (self.view(engine, searches), backend.settings.max_query_seconds.0);
            without_panic(|| engine.despite_damage(|| view.ask(&self.key, query, filter, time)))
        };
        backend.on_engine(local).unwrap_or_else(|| {
            self.on_link(|link| link.call(filtered_request(&self.key, query, filter)))
        })
    }

    /// For a snapshot. It spares a daemon's client the round trips.
    pub(crate) fn ask_each<Q: Command + Query<Output: Output>>(
        &self,
        queries: &[Q],
    ) -> Result<Vec<Q::Output>> {
        if self.database.is_embedded() {
            return queries
                .iter()
                .map(|query| interrupt::check().and_then(|()| self.ask(query)))
                .collect();
        }
        let filter = self.filter_for::<Q>()?;
        self.on_link(|link| {
            link.pipeline(queries.iter().map(|query| filtered_request(&self.key, query, filter)))
        })
    }

    #[inline]
    fn filter_for<Q: Command + Query>(&self) -> Result<&Filter> {
        match (self.filter.as_deref(), Q::FILTERING) {
            (None, _) | (_, Filtering::IsIgnored) => Ok(&NO_FILTER),
            (Some(filter), Filtering::Applies) => Ok(filter),
            (Some(_), Filtering::IsRefused) => {
                Err(error!(Usage, "{} is about the whole text, so it takes no {WHERE}", Q::NAME))
            }
        }
    }

    pub(super) fn on_link<T>(&self, work: impl FnOnce(&mut DaemonLink) -> Result<T>) -> Result<T> {
        let backend = &self.database.backend;
        match self.pin.as_ref().map(|it| &it.version) {
            Some(Pinned::Remote { connection, .. }) => {
                backend.check_open().and_then(|()| work(link_of(&mut connection.lock())))
            }
            _ => self.after_watcher(link_of(&mut backend.lease()?), work),
        }
    }

    /// For one stream's search. It is counted, but the program's own memory is not the settings' to bound.
    pub(crate) fn own_searches(&self) -> Result<Option<Mutex<OpenSearches>>> {
        self.database.backend.on_service(|service| Ok(service.open_searches(u64::MAX))).transpose()
    }
}

impl fmt::Debug for Text {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = if self.pin.is_some() { "snapshot" } else { "live" };
        write!(f, "Text({}, {kind})", quoted(self.key()))
    }
}
