//! What has the operator chosen? The settings, their defaults, and reading them from a file.

use std::{
    fs,
    num::{NonZeroU64, NonZeroUsize},
    path::{Path, PathBuf},
    str::FromStr,
    time::Duration,
};

use serde::{Deserialize, Deserializer, Serialize, de::Error as _};

use crate::{
    engine::EngineOptions,
    error::{Result, error},
    formats::user_text::Lines,
    index::Layout,
    segments::SegmentSizes,
    store::{Descriptors, HistoryBounds},
    text::Shape,
    wording::DATA,
};

const MIB: u64 = 1 << 20;

/// config/suffixd.toml explains each.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Settings {
    pub data: PathBuf,
    pub socket: PathBuf,
    pub cache: Size,
    pub sort_memory: Size,
    pub layout: Layout,
    pub log_level: LogLevel,
    pub checkpoint_edits: NonZeroU64,
    pub checkpoint_seconds: NonZeroU64,
    pub log_rewrite_size: Size,
    pub history_seconds: u64,
    pub history_size: Size,
    pub slowlog_microseconds: u64,
    pub slowlog_entries: u64,
    pub queued_changes: std::num::NonZeroU16,
    pub max_clients: NonZeroUsize,
    pub max_value: Size,
    pub max_arguments: NonZeroU64,
    pub max_inline: Size,
    pub max_transaction: Size,
    pub max_upload: Size,
    pub max_reply: Size,
    pub max_search_memory: Size,
    pub max_k: NonZeroU64,
    pub max_query_seconds: Seconds,
    pub max_wait_seconds: Seconds,
    pub stall_seconds: Seconds,
    pub stop_seconds: Seconds,
}

impl Default for Settings {
    fn default() -> Self {
        let number = |value: u64| NonZeroU64::new(value).expect("no default is zero");
        Self {
            data: PathBuf::new(),
            socket: PathBuf::new(),
            cache: Size::share_of_memory(25.0),
            sort_memory: Size::share_of_memory(10.0),
            layout: Layout::Auto,
            log_level: LogLevel::Info,
            checkpoint_edits: number(10_000),
            checkpoint_seconds: number(60),
            log_rewrite_size: Size(16 * MIB),
            history_seconds: 7 * 86_400,
            history_size: Size(4096 * MIB),
            slowlog_microseconds: 10_000,
            slowlog_entries: 128,
            queued_changes: number(1024).try_into().expect("it fits"),
            max_clients: number(1024).try_into().expect("it fits"),
            max_value: Size(512 * MIB),
            max_arguments: number(1 << 20),
            max_inline: Size(64 << 10),
            max_transaction: Size(1024 * MIB),
            max_upload: Size(1 << 40),
            max_reply: Size(512 * MIB),
            max_search_memory: Size(256 * MIB),
            max_k: number(1 << 20),
            max_query_seconds: Seconds(Duration::from_secs(60)),
            max_wait_seconds: Seconds(Duration::from_secs(3600)),
            stall_seconds: Seconds(Duration::from_secs(60)),
            stop_seconds: Seconds(Duration::from_secs(30)),
        }
    }
}

impl Settings {
    pub fn read(path: &Path) -> Result<Self> {
        let text = Lines::open(path)?.all()?.join(&b'\n');
        let mut settings: Self = toml::from_slice(&text).map_err(|cause| {
            let before = &text[..cause.span().map_or(0, |span| span.start)];
            let line = before.iter().filter(|&&byte| byte == b'\n').count();
            let shown =
                crate::error::quoted(text.split(|&byte| byte == b'\n').nth(line).unwrap_or(&[]));
            let cause = cause.message().replace("unknown field", "unknown setting");
            error!(Syntax, "{}, line {}, {shown}: {cause}", path.display(), line + 1)
        })?;
        for place in [&mut settings.data, &mut settings.socket] {
            if let (Ok(within), Some(home)) = (place.strip_prefix("~"), dirs::home_dir()) {
                *place = home.join(within);
            } else if !place.as_os_str().is_empty() {
                *place = path.with_file_name("").join(&place);
            }
        }
        Ok(settings)
    }

    /// Fills in the places that were left empty.
    pub fn with_default_places(mut self) -> Result<Self> {
        if self.data.as_os_str().is_empty() {
            let unknown = || error!(Io, "cannot find your data directory; name one with {DATA}");
            self.data = dirs::data_dir().ok_or_else(unknown)?.join("suffixd");
        }
        if self.socket.as_os_str().is_empty() {
            self.socket = self.data.join("suffixd.sock");
        }
        Ok(self)
    }

    pub fn engine_options(&self) -> EngineOptions {
        EngineOptions {
            cache_bytes: self.cache.0,
            // With less, a sort would read its text thousands of times.
            sort_bytes: self.sort_memory.0.max(16 * MIB),
            queued_changes: self.queued_changes.get().into(),
            checkpoint_edits: self.checkpoint_edits.get(),
            checkpoint_seconds: self.checkpoint_seconds.get(),
            log_rewrite_bytes: self.log_rewrite_size.0,
            history: HistoryBounds {
                bytes: self.history_size.0,
                age: Duration::from_secs(self.history_seconds),
            },
            large_text_bytes: 4 * MIB,
            packed_text_bytes: 1024,
            open_volumes: Descriptors::of_process().volumes,
            shape: Shape::STANDARD,
            sizes: SegmentSizes::STANDARD,
            layout: self.layout,
            on_failure: || (),
        }
    }

    /// Each setting's name and value, with sizes in bytes.
    pub fn pairs(&self) -> Vec<(String, String)> {
        let mut shown = self.clone();
        for place in [&mut shown.data, &mut shown.socket] {
            *place = place.to_string_lossy().into_owned().into();
        }
        let Ok(serde_json::Value::Object(fields)) = serde_json::to_value(shown) else {
            return Vec::new();
        };
        let text =
            |value: serde_json::Value| value.as_str().map_or(value.to_string(), str::to_owned);
        fields.into_iter().map(|(name, value)| (name, text(value))).collect()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum LogLevel {
    Off,
    Error,
    Warn,
    Info,
    Debug,
    Trace,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "f64", into = "f64")]
pub(crate) struct Seconds(pub Duration);

impl TryFrom<f64> for Seconds {
    type Error = String;

    fn try_from(seconds: f64) -> Result<Self, String> {
        let time = Duration::try_from_secs_f64(seconds).ok().filter(|time| !time.is_zero());
        time.map(Self).ok_or_else(|| format!("{seconds} is not a number of seconds above 0"))
    }
}

impl From<Seconds> for f64 {
    fn from(seconds: Seconds) -> Self {
        seconds.0.as_secs_f64()
    }
}

/// Bytes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct Size(pub u64);

impl Size {
    fn share_of_memory(percent: f64) -> Self {
        Self((memory_bytes() as f64 * percent / 100.0) as u64)
    }
}

/// The machine's memory, or the limit of the control group if that is less.
fn memory_bytes() -> u64 {
    let read = |path: &Path| fs::read_to_string(path).unwrap_or_default();
    let machine = read(Path::new("/proc/meminfo")).lines().find_map(|line| {
        line.strip_prefix("MemTotal:")?.strip_suffix("kB")?.trim().parse::<u64>().ok()
    });
    let groups = read(Path::new("/proc/self/cgroup"));
    let group = groups.lines().find_map(|line| line.strip_prefix("0::/")).unwrap_or_default();
    let limits = Path::new(group).ancestors().filter_map(|group| {
        read(&Path::new("/sys/fs/cgroup").join(group).join("memory.max")).trim().parse().ok()
    });
    // Where the system does not say, assume a small machine.
    limits.fold(machine.map_or(4096 * MIB, |kibibytes| kibibytes << 10), u64::min)
}

impl FromStr for Size {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let size = match text.trim().strip_suffix('%') {
            Some(percent) => (percent.trim().parse().ok())
                .filter(|percent| (0.0..=100.0).contains(percent))
                .map(Self::share_of_memory),
            None => text.trim().parse::<bytesize::ByteSize>().ok().map(|size| Self(size.0)),
        };
        size.ok_or_else(|| format!("'{text}' is not a size such as 256MiB or 25%"))
    }
}

impl<'de> Deserialize<'de> for Size {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match toml::Value::deserialize(deserializer)? {
            toml::Value::String(text) => text.parse(),
            toml::Value::Integer(bytes) => bytes.to_string().parse(),
            other => Err(format!("a {} is not a size such as \"256MiB\"", other.type_str())),
        }
        .map_err(D::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SHIPPED: &str = include_str!("../../config/suffixd.toml");

    fn read(text: &str) -> Result<Settings> {
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, text).unwrap();
        Settings::read(file.path())
    }

    #[test]
    fn the_shipped_file_lists_every_setting_with_its_default() {
        assert_eq!(read(SHIPPED).unwrap(), Settings::default());
        let listed: toml::Table = SHIPPED.parse().unwrap();
        let known: Vec<String> =
            Settings::default().pairs().into_iter().map(|pair| pair.0).collect();
        assert_eq!(listed.keys().cloned().collect::<Vec<_>>(), known);
    }

    #[test]
    fn a_mistake_is_named_with_its_line() {
        for (text, expected) in [
            ("\ncashe = 1", "line 2, 'cashe = 1': unknown setting `cashe`"),
            ("cache = 'lots'", "'lots' is not a size"),
            ("cache = -1", "'-1' is not a size"),
            ("cache = '150%'", "'150%' is not a size"),
            ("max_clients = 0", "line 1, 'max_clients = 0'"),
        ] {
            let message = read(text).unwrap_err().to_string();
            assert!(message.contains(expected), "{message}");
        }
    }

    #[test]
    fn sizes_and_places_are_read_as_people_write_them() {
        let settings = read("cache = '1.5 GiB'\nmax_value = 100\ndata = 'here'").unwrap();
        assert_eq!((settings.cache, settings.max_value), (Size(3 << 29), Size(100)));
        assert_eq!(settings.data, std::env::temp_dir().join("here"));
    }
}
