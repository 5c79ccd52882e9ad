//! The one error type: a code that programs match on, and a sentence for people.

use std::{
    fmt, io,
    panic::{AssertUnwindSafe, RefUnwindSafe, UnwindSafe, catch_unwind},
    path::Path,
    sync::Arc,
};

/// What kind of failure an [`Error`] is. On the socket it is the first word of the reply.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The request is malformed.
    Syntax,
    /// No text has that key.
    NoKey,
    /// An offset, length or rank lies outside the text.
    Range,
    /// The key, the version or the data directory is not in the state that the call requires.
    Conflict,
    /// A size is over a limit.
    Limit,
    /// A query took longer than it may.
    Timeout,
    /// Stored data failed a check.
    Corrupt,
    /// The operating system refused a read or a write.
    Io,
    /// A transaction was discarded whole.
    ExecAbort,
    /// The options of a call contradict each other, or cannot apply to what they were given.
    Usage,
}

impl ErrorKind {
    pub(crate) fn code(self) -> &'static str {
        match self {
            Self::Syntax | Self::Usage => "ERR",
            Self::NoKey => "NOKEY",
            Self::Range => "RANGE",
            Self::Conflict => "CONFLICT",
            Self::Limit => "LIMIT",
            Self::Timeout => "TIMEOUT",
            Self::Corrupt => "CORRUPT",
            Self::Io => "IOERR",
            Self::ExecAbort => "EXECABORT",
        }
    }
}

/// A failure: its [kind](Error::kind), a [sentence](Error::message) that names the cause and the
/// values involved, and as its [source](std::error::Error::source) the error behind it, if any.
///
/// It is displayed as the socket sends it, with the kind's code before the sentence. Two errors
/// are equal if their kinds and sentences are.
// Boxed so that the `Result`s of the inner loops fit in registers.
#[derive(Clone, Debug)]
pub struct Error(Box<Parts>);

#[derive(Clone, Debug)]
struct Parts {
    kind: ErrorKind,
    message: String,
    source: Option<Arc<dyn std::error::Error + Send + Sync>>,
}

/// A result whose error is an [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    #[cold]
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self(Box::new(Parts { kind, message: message.into(), source: None }))
    }

    pub(crate) fn caused_by(
        mut self,
        source: impl std::error::Error + Send + Sync + 'static,
    ) -> Self {
        self.0.source = Some(Arc::new(source));
        self
    }

    /// The error that was displayed as `line`.
    pub(crate) fn from_line(line: &str) -> Self {
        use ErrorKind::{Conflict, Corrupt, ExecAbort, Io, Limit, NoKey, Range, Syntax, Timeout};
        let kinds = [Syntax, NoKey, Range, Conflict, Limit, Timeout, Corrupt, Io, ExecAbort];
        let known = kinds.into_iter().find_map(|kind| {
            Some(Self::new(kind, line.strip_prefix(kind.code())?.strip_prefix(' ')?))
        });
        known.unwrap_or_else(|| Self::new(Syntax, line))
    }

    /// The kind of failure.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The sentence for people, without the kind's code.
    pub fn message(&self) -> &str {
        &self.0.message
    }
}

impl PartialEq for Error {
    fn eq(&self, other: &Self) -> bool {
        (self.kind(), self.message()) == (other.kind(), other.message())
    }
}

impl Eq for Error {}

// The source is only ever read.
impl UnwindSafe for Error {}
impl RefUnwindSafe for Error {}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.kind().code(), self.message())
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.0.source.as_deref().map(|source| source as _)
    }
}

/// `error!(Range, "offset {offset} is …")` makes an [`Error`] of that kind.
macro_rules! error {
    ($kind:ident, $($message:tt)+) => {
        $crate::error::Error::new($crate::error::ErrorKind::$kind, format!($($message)+))
    };
}
pub(crate) use error;

/// `ensure!(holds, "what is wrong")` fails with `Corrupt` unless an invariant holds.
macro_rules! ensure {
    ($holds:expr, $($message:tt)+) => {
        if !$holds {
            return Err($crate::error::error!(Corrupt, $($message)+));
        }
    };
}
pub(crate) use ensure;

/// Adds the action and the file to an operating system error.
pub(crate) trait IoContext<T> {
    fn cannot(self, action: &str, path: &Path) -> Result<T>;
}

impl<T> IoContext<T> for io::Result<T> {
    fn cannot(self, action: &str, path: &Path) -> Result<T> {
        self.map_err(|cause| {
            error!(Io, "cannot {action} {}: {cause}", path.display()).caused_by(cause)
        })
    }
}

/// A panic in `work` becomes an error. What it was changing must not be used afterwards.
pub(crate) fn without_panic<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let said = panic.downcast_ref::<String>().map(String::as_str);
        let said = said.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no cause is known");
        Err(error!(Syntax, "suffixd failed within itself, and changed nothing: {said}"))
    })
}

/// Users' bytes for a message: quoted, on one line, free of control characters, cut short.
pub(crate) fn quoted(bytes: &[u8]) -> String {
    const SHOWN: usize = 128;
    let more = if bytes.len() > SHOWN { "..." } else { "" };
    format!("'{}{more}'", printable(&bytes[..bytes.len().min(SHOWN)]))
}

/// Readable UTF-8 as it is; backslashes, control characters and other bytes as escapes.
pub(crate) fn printable(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        for character in chunk.valid().chars() {
            if character.is_control() || character == '\\' {
                text += &character.to_string().as_bytes().escape_ascii().to_string();
            } else {
                text.push(character);
            }
        }
        text += &chunk.invalid().escape_ascii().to_string();
    }
    text
}
