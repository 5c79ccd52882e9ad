//! A handle on one text, live or as of one version, and the two ways in which it is asked.

use std::{
    fmt,
    ops::Range,
    sync::{Arc, OnceLock},
};

use parking_lot::Mutex;

use super::{
    Database, Stream, TextInfo,
    backend::Lease,
    connection::{CHUNK_BYTES, Connection, Request, request},
    replies::FromReply,
};
use crate::{
    engine::{Engine, Entry, Key, PinnedVersion},
    error::{Result, quoted, without_panic},
    index::{Index, check_stretch},
    position::Offset,
    server::describe_text,
    symbols::Width,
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
    pub(super) database: Database,
    pub(super) key: Key,
    pub(super) pin: Option<Arc<Pin>>,
}

pub(super) struct Pin {
    version: Pinned,
    info: OnceLock<TextInfo>,
}

pub(super) enum Pinned {
    Embedded(PinnedVersion),
    /// The daemon keeps the version for this connection, which other snapshots may share.
    Remote {
        connection: Arc<Mutex<Lease>>,
        key: Key,
    },
}

impl Drop for Pin {
    fn drop(&mut self) {
        if let Pinned::Remote { connection, key } = &self.version {
            let mut lease = connection.lock();
            lease.is_stateful |= lease.call::<()>(request!["SA.RELEASE", key]).is_err();
        }
    }
}

impl Text {
    pub(super) fn pinned(&self, version: Pinned) -> Self {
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
        if self.pin.is_some() {
            return Ok(self.clone());
        }
        let pin = |engine: &Engine| self.await_watcher(engine).and_then(|()| engine.pin(&self.key));
        if let Some(version) = self.database.backend.on_engine(pin) {
            return Ok(self.pinned(Pinned::Embedded(version?)));
        }
        let mut lease = self.database.backend.lease()?;
        self.after_watcher(&mut lease, |it| it.call::<()>(request!["SA.SNAPSHOT", self.key]))?;
        Ok(self
            .pinned(Pinned::Remote { connection: Arc::new(lease.into()), key: self.key.clone() }))
    }

    /// Its length, version and k, and more. Costs O(1).
    pub fn info(&self) -> Result<TextInfo> {
        if let Some(known) = self.pin.as_ref().and_then(|pin| pin.info.get()) {
            return Ok(known.clone());
        }
        let folder = |engine: &Engine| engine.followers().folder_of(&self.key);
        let info = self.ask_untimed(
            |engine| {
                let entry = self.entry(engine)?;
                TextInfo::from_reply(describe_text(
                    &entry,
                    engine.sizes_of(&entry)?,
                    folder(engine),
                ))
            },
            |connection| connection.call(request!["SA.INFO", self.key]),
        )?;
        self.pin.iter().for_each(|pin| drop(pin.info.set(info.clone())));
        Ok(info)
    }

    /// The `length` bytes at `offset`. [`Text::chunks`] streams a long stretch instead.
    ///
    /// Costs O(log n + `length`). Fails with `Range` if the stretch reaches past the text's end.
    pub fn read(&self, offset: Offset, length: u64) -> Result<Vec<u8>> {
        let read_at_once = self.ask(
            |entry| entry.index.read(offset, length).map(Some),
            |connection| {
                let fits = Width::Four.span(length) <= connection.reply_bytes;
                fits.then(|| connection.call(self.read_request(offset, length))).transpose()
            },
        )?;
        if let Some(bytes) = read_at_once {
            return Ok(bytes);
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
    pub(super) fn read_each(&self, stretches: &[Range<Offset>]) -> Result<Vec<Vec<u8>>> {
        let stretches = || stretches.iter().map(|it| (it.start, it.end - it.start));
        self.ask(
            |entry| stretches().map(|(offset, length)| entry.index.read(offset, length)).collect(),
            |connection| {
                connection.pipeline(stretches().map(|(at, length)| self.read_request(at, length)))
            },
        )
    }

    fn read_request(&self, offset: Offset, length: u64) -> Request {
        request!["SA.READ", self.key, offset, length]
    }

    /// How much one reply should carry.
    pub(super) fn chunk_bytes(&self) -> Result<u64> {
        self.ask(|_| Ok(CHUNK_BYTES), |connection| Ok(connection.reply_bytes))
    }

    pub(crate) fn missing(&self) -> crate::Error {
        self.key.missing()
    }

    /// The version that a change through this handle requires, if it is a snapshot.
    pub(super) fn pinned_version(&self) -> Result<Option<u64>> {
        self.pin.as_ref().map(|_| Ok(self.info()?.version)).transpose()
    }

    #[inline]
    pub(super) fn entry(&self, engine: &Engine) -> Result<Arc<Entry>> {
        match self.pin.as_ref().map(|pin| &pin.version) {
            Some(Pinned::Embedded(version)) => engine.pinned_entry(&self.key, version),
            _ => engine.entry(&self.key)?.ok_or_else(|| self.key.missing()),
        }
    }

    /// Runs one half of a query. This one looks at no clock, so its work must be small.
    #[inline]
    pub(super) fn ask_untimed<T>(
        &self,
        local: impl Fn(&Engine) -> Result<T>,
        remote: impl FnOnce(&mut Connection) -> Result<T>,
    ) -> Result<T> {
        let backend = &self.database.backend;
        let guarded = |engine: &Engine| {
            self.await_watcher(engine)?;
            without_panic(|| engine.despite_damage(|| local(engine)))
        };
        backend.on_engine(guarded).unwrap_or_else(|| {
            match self.pin.as_ref().map(|it| &it.version) {
                Some(Pinned::Remote { connection, .. }) => {
                    backend.check_open().and_then(|()| remote(&mut connection.lock()))
                }
                _ => self.after_watcher(&mut *backend.lease()?, remote),
            }
        })
    }

    /// Runs `work` under the time limit of a query.
    pub(super) fn timed<T>(&self, work: impl FnOnce() -> T) -> T {
        interrupt::within(self.database.backend.settings.max_query_seconds.0, None, work)
    }

    pub(super) fn ask<T>(
        &self,
        local: impl Fn(&Entry) -> Result<T>,
        remote: impl FnOnce(&mut Connection) -> Result<T>,
    ) -> Result<T> {
        self.ask_untimed(|engine| self.timed(|| local(&*self.entry(engine)?)), remote)
    }

    /// A query that is one call on the index, or one request.
    pub(super) fn query<T: FromReply>(
        &self,
        local: impl Fn(&Index) -> Result<T>,
        request: impl FnOnce(&Key) -> Request,
    ) -> Result<T> {
        self.ask(|entry| local(&entry.index), |connection| connection.call(request(&self.key)))
    }
}

impl fmt::Debug for Text {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = if self.pin.is_some() { "snapshot" } else { "live" };
        write!(f, "Text({}, {kind})", quoted(self.key()))
    }
}
