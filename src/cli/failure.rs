//! How a verb ends early.

use crate::error::Error;

pub(super) enum Failure {
    /// Exit status 1.
    Failed(String),
    /// Exit status 2.
    WrongCall(String),
    /// The reader of standard output has seen enough, which is no error.
    OutputClosed,
}

pub(super) type Outcome<T = ()> = Result<T, Failure>;

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Failed(error.to_string())
    }
}
