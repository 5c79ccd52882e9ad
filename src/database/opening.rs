//! Finding out who has a data directory, and becoming its owner or its daemon's client.

use std::{
    collections::BTreeMap,
    io::ErrorKind,
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

use super::{Database, Event, backend::Backend, events::Observer, waiting::Wait};
use crate::{
    engine::Engine,
    error::{IoContext, Result, error},
    operations::{ReadSettings, Service},
    protocol::{DaemonLink, connect, request_of},
    settings::{Settings, Size},
    store::{DataDirectory, Holder, Opened, Opening},
    wording::SOCKET,
    work::interrupt,
};

/// How to open a [`Database`], where the defaults will not do.
///
/// The settings hold for a directory that is opened in this process. A daemon has its own.
///
/// ```
/// # let folder = tempfile::tempdir().unwrap();
/// let database = suffixd::OpenOptions::new()
///     .cache_bytes(256 << 20)
///     .on_event(|event| eprintln!("{event:?}"))
///     .open(folder.path().join("data"))?;
/// assert_eq!(database.settings()?["cache"], "268435456");
/// # Ok::<(), suffixd::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct OpenOptions {
    config: Option<PathBuf>,
    socket: Option<PathBuf>,
    cache_bytes: Option<u64>,
    max_wait: Option<Duration>,
    opening: Opening,
    observer: Observer,
}

impl OpenOptions {
    /// The defaults, which are those of the command line.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads the settings from a file like `config/suffixd.toml`. The other options override it.
    pub fn config(self, file: impl Into<PathBuf>) -> Self {
        Self { config: Some(file.into()), ..self }
    }

    /// Where [`open`](Self::open) looks for a daemon. By default that is `suffixd.sock` in the
    /// directory, and then the socket that the directory's daemon has announced.
    pub fn socket(self, socket: impl Into<PathBuf>) -> Self {
        Self { socket: Some(socket.into()), ..self }
    }

    /// The memory for hot pages. By default it is a quarter of the machine's.
    pub fn cache_bytes(self, bytes: u64) -> Self {
        Self { cache_bytes: Some(bytes), ..self }
    }

    /// How long to wait while another process has the directory. By default that is an hour.
    pub fn max_wait(self, time: Duration) -> Self {
        Self { max_wait: Some(time), ..self }
    }

    /// Opens a directory that is otherwise refused as `Corrupt`. The changes after damage to the log,
    /// and any text that has no good copy, are given up for good, and [`Database::verify`] then says
    /// which. No version is used again. It has no effect on a daemon that is running.
    pub fn salvage(self) -> Self {
        Self { opening: Opening::Salvage, ..self }
    }

    /// Has notes and progress reported to `observer`. By default they are dropped.
    pub fn on_event(self, observer: impl Fn(Event) + Send + Sync + 'static) -> Self {
        Self { observer: Observer::new(observer), ..self }
    }

    /// As [`Database::open`]. Fails with `Syntax` if the settings file has a mistake.
    pub fn open(&self, directory: impl AsRef<Path>) -> Result<Database> {
        let directory = directory.as_ref();
        // The host may change its working directory later.
        let data = std::path::absolute(directory).cannot("find", directory)?;
        let settings = Settings { data, ..self.settings()? };
        let is_socket_named = !settings.socket.as_os_str().is_empty();
        let other_socket = if is_socket_named { OtherSocket::Refuse } else { OtherSocket::Follow };
        self.open_as(settings.with_default_places()?, other_socket)
    }

    /// As [`Database::connect`].
    pub fn connect(&self, socket: impl AsRef<Path>) -> Result<Database> {
        let socket = std::path::absolute(&socket).cannot("find", socket.as_ref())?;
        let stream = connect(&socket).cannot("connect to", &socket)?;
        let mut connection = DaemonLink::over(stream, &socket)?;
        // Only so that a folder which holds the data directory is loaded without it.
        let mut places: BTreeMap<String, String> =
            connection.call(request_of(None, &ReadSettings { globs: vec!["data".into()] }))?;
        let data =
            places.remove("data").filter(|it| it.starts_with('/')).unwrap_or_default().into();
        Ok(self.over(Backend::remote(Settings { data, socket, ..self.settings()? }, connection)))
    }

    /// With the places and settings of the command line, and not those of these options.
    pub(crate) fn open_with(&self, settings: Settings) -> Result<Database> {
        self.open_as(settings, OtherSocket::Refuse)
    }

    /// A client within the daemon's own process.
    pub(crate) fn within(&self, service: Arc<Service>) -> Database {
        self.over(Backend::embedded(service))
    }

    fn over(&self, backend: Arc<Backend>) -> Database {
        Database { backend, observer: self.observer.clone(), heeds_watchers: true, pins: None }
    }

    fn settings(&self) -> Result<Settings> {
        let mut settings =
            self.config.as_deref().map_or_else(|| Ok(Settings::default()), Settings::read)?;
        if let Some(socket) = &self.socket {
            settings.socket = std::path::absolute(socket).cannot("find", socket)?;
        }
        settings.cache = self.cache_bytes.map_or(settings.cache, Size);
        settings.max_wait_seconds.0 = self.max_wait.unwrap_or(settings.max_wait_seconds.0);
        Ok(settings)
    }

    /// Waits while another process has the directory for itself, or a daemon is starting or stopping.
    fn open_as(&self, mut settings: Settings, other_socket: OtherSocket) -> Result<Database> {
        let mut wait = Wait::new(&settings);
        loop {
            let socket = &settings.socket;
            match connect(socket) {
                Ok(stream) => {
                    let connection = DaemonLink::over(stream, socket)?;
                    return Ok(self.over(Backend::remote(settings, connection)));
                }
                Err(cause) if cause.kind() == ErrorKind::PermissionDenied => {
                    return Err(cause).cannot("connect to", socket);
                }
                Err(_) => {}
            }
            let absolute = std::path::absolute(socket).cannot("find", socket)?;
            interrupt::check_now()?;
            let open = || DataDirectory::open(&settings.data, &Holder::Verb, self.opening);
            match interrupt::uncounted(open)? {
                Opened::Ours(directory) => {
                    let open = || Engine::open(directory.folders(), settings.engine_options());
                    let engine = interrupt::uncounted(open)?;
                    return Ok(self.within(Service::new(engine, settings, false)));
                }
                Opened::LockedBy(Holder::Daemon { socket: other, .. })
                    if other != absolute && connect(&other).is_ok() && !socket.exists() =>
                {
                    if other_socket == OtherSocket::Refuse {
                        let (data, other) = (settings.data.display(), other.display());
                        let advice = format!("name that with {SOCKET}");
                        return Err(error!(
                            Conflict,
                            "a daemon serves {data} on {other}; {advice}"
                        ));
                    }
                    settings.socket = other;
                }
                Opened::LockedBy(holder) => {
                    wait.bear_with(holder, |sentence| self.observer.note(sentence))?;
                }
            }
        }
    }
}

/// What to do if the directory's daemon listens elsewhere than was expected.
#[derive(PartialEq)]
enum OtherSocket {
    Follow,
    Refuse,
}
