//! Keys that follow a folder: waiting for their watchers, and saying when an answer may be stale.

use super::{Database, Text};
use crate::{
    engine::{Engine, SYNC_PATIENCE, Watched},
    error::{Error, ErrorKind, Result},
    operations::{AwaitWatcher, ListWatched},
    protocol::{DaemonLink, request_of},
    work::interrupt,
};

impl Database {
    /// Another handle on the same directory, whose calls neither wait for a watcher nor speak of one.
    #[must_use]
    pub fn allowing_stale(&self) -> Self {
        Self { heeds_watchers: false, ..self.clone() }
    }

    /// The keys that follow a folder, in order.
    pub fn watched(&self) -> Result<Vec<Watched>> {
        let mut all: Vec<Watched> = self.run(ListWatched::default())?;
        all.sort_unstable_by(|a, b| a.key.cmp(&b.key));
        Ok(all)
    }
}

impl Text {
    /// Returns once the text has all that was saved in the folder that it follows, or at once if it
    /// follows none. Every query does this first, and leaves a note where this would fail.
    ///
    /// Fails with `Timeout` after 10 seconds, and with `Io` if the watcher has gone or is in trouble.
    pub fn sync(&self) -> Result<()> {
        self.database.run(self.awaiting())
    }

    pub(crate) fn allowing_stale(&self) -> Self {
        Self { database: self.database.allowing_stale(), ..self.clone() }
    }

    fn awaiting(&self) -> AwaitWatcher {
        AwaitWatcher { key: self.key.clone(), milliseconds: None }
    }

    fn waits(&self) -> bool {
        self.database.heeds_watchers && self.pin.is_none()
    }

    /// Any other error is the query's own, or that of a daemon which knows of no watchers.
    fn note_staleness(&self, cause: Option<Error>) {
        if let Some(stale) =
            cause.filter(|it| matches!(it.kind(), ErrorKind::Io | ErrorKind::Timeout))
        {
            self.database.observer.note(stale.sentence());
        }
    }

    #[inline]
    pub(crate) fn await_watcher(&self, engine: &Engine) -> Result<()> {
        if engine.followers().has_any() && self.waits() {
            let stale = engine.followers().sync(&self.key, SYNC_PATIENCE).err();
            interrupt::check_now()?;
            self.note_staleness(stale);
        }
        Ok(())
    }

    /// The daemon does the waiting, before it answers what `work` asks.
    pub(crate) fn after_watcher<T>(
        &self,
        connection: &mut DaemonLink,
        work: impl FnOnce(&mut DaemonLink) -> T,
    ) -> T {
        if !self.waits() {
            return work(connection);
        }
        let (outcome, stale) = connection.after(request_of(None, &self.awaiting()), work);
        self.note_staleness(stale);
        outcome
    }

    /// After a change, which has been made whatever happens here.
    pub(crate) fn note_files_are_unchanged(&self) {
        let has_any = self.database.backend.on_engine(|engine| Ok(engine.followers().has_any()));
        if !self.database.heeds_watchers || has_any == Some(Ok(false)) {
            return;
        }
        let watched = self.database.run(ListWatched { key: Some(self.key.clone()) });
        for Watched { folder, .. } in watched.into_iter().flatten() {
            let (key, folder) = (&self.key, folder.display());
            self.database.observer.note(format_args!(
                "{key} follows {folder}, whose files are unchanged, so its watcher will put it back"
            ));
        }
    }
}
