//! The one error type: a code that programs match on, and a sentence for people.

use std::{
    fmt, io,
    panic::{AssertUnwindSafe, RefUnwindSafe, UnwindSafe, catch_unwind},
    path::Path,
    sync::Arc,
};

use serde::{Deserialize, Serialize};

use crate::wording::{Wording, as_flag, worded};
pub(crate) use crate::wording::{printable, quoted};

/// What kind of failure an [`Error`] is. On the socket it is the first word of the reply.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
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
    /// suffixd has failed within itself. That is a fault of its own, whatever the call was.
    Internal,
}

/// Just what has gone wrong, with its values, where a program may want to act on that.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Reason {
    /// The kind and the sentence are all that is known.
    #[default]
    Other,
    /// No text has this key.
    MissingKey(Vec<u8>),
    /// The collection has no document of this name.
    MissingDocument(Vec<u8>),
    /// A text has this key already.
    KeyExists(Vec<u8>),
    /// The text is not at the version that the change requires.
    #[non_exhaustive]
    OtherVersion {
        /// The text's.
        current: u64,
        /// The change's.
        required: u64,
    },
    /// An offset, a rank or a stretch does not lie within its text or its document.
    #[non_exhaustive]
    Outside {
        /// The length of that.
        length: u64,
    },
    /// The setting of this name does not allow it.
    Setting(String),
    /// The caller has given up. The kind is `Timeout`.
    Cancelled,
    /// The snapshot's version has been purged. The kind is `Corrupt`.
    Purged,
    /// One step has failed, so its transaction was discarded.
    #[non_exhaustive]
    Step {
        /// Counted from 1.
        number: u64,
        /// The step's own error.
        cause: Error,
    },
    /// No document of the collection has any of these fields.
    MissingFields(Vec<String>),
    /// History no longer has that moment, or never had. The kind is `Range`.
    #[non_exhaustive]
    NotKept {
        /// The oldest version that it has.
        oldest: u64,
    },
    /// The text has no tag of this name.
    MissingTag(String),
    /// The tags of these names hold bytes that a purge was to remove.
    HeldByTags(Vec<String>),
}

impl ErrorKind {
    pub(crate) fn code(self) -> &'static str {
        match self {
            Self::Syntax | Self::Usage | Self::Internal => "ERR",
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

/// A failure: its [kind](Error::kind), its [reason](Error::reason), a [sentence](Error::message) that
/// names the cause and the values involved, and as its [source](std::error::Error::source) the error
/// behind it, if any.
///
/// It is displayed as the socket sends it, with the kind's code before the sentence. Two errors
/// are equal if their kinds and sentences are.
// Boxed so that the `Result`s of the inner loops fit in registers.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Error(Box<ErrorParts>);

#[derive(Clone, Debug, Serialize, Deserialize)]
struct ErrorParts {
    kind: ErrorKind,
    reason: Reason,
    /// With its parameters as marks.
    sentence: String,
    message: String,
    #[serde(skip)]
    source: Option<Arc<dyn std::error::Error + Send + Sync>>,
}

/// A result whose error is an [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    #[cold]
    pub(crate) fn new(kind: ErrorKind, sentence: impl Into<String>) -> Self {
        let sentence = sentence.into();
        let message = worded(&sentence, as_flag);
        Self(Box::new(ErrorParts { kind, reason: Reason::Other, sentence, message, source: None }))
    }

    pub(crate) fn because(mut self, reason: Reason) -> Self {
        self.0.reason = reason;
        self
    }

    pub(crate) fn beyond(self, setting: &str) -> Self {
        self.because(Reason::Setting(setting.into()))
    }

    /// The same error, said of the document of that name.
    pub(crate) fn in_document(self, name: &[u8]) -> Self {
        let sentence = format!("in {}, {}", quoted(name), self.sentence());
        Self::new(self.kind(), sentence).because(self.0.reason)
    }

    /// To be made a part of another sentence.
    pub(crate) fn sentence(&self) -> &str {
        &self.0.sentence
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

    /// What has gone wrong, with its values.
    pub fn reason(&self) -> &Reason {
        &self.0.reason
    }

    /// The sentence, with the parameters that it names in a front end's own terms.
    pub fn worded(&self, wording: Wording) -> String {
        worded(self.sentence(), wording)
    }

    /// The sentence for people, without the kind's code. It names parameters as the command line does.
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
        let failure = error!(Internal, "suffixd failed within itself, and changed nothing: {said}");
        Err(failure.caused_by(io::Error::other(said)))
    })
}
