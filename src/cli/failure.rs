//! How a verb ends early.

use std::{error::Error as _, io};

use crate::error::{Error, ErrorKind};

pub(super) enum Failure {
    /// Exit status 1.
    Failed(String),
    /// Exit status 2.
    WrongCall(String),
    /// This exit status. All has been said.
    Status(u8),
    /// The reader of standard output has seen enough, which is no error.
    OutputClosed,
}

pub(super) type Outcome<T = ()> = Result<T, Failure>;

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error.source() {
            _ if error.kind() == ErrorKind::Usage => Self::WrongCall(error.message().into()),
            Some(cause) if cause.downcast_ref().is_some_and(is_closed_output) => Self::OutputClosed,
            _ => Self::Failed(error.to_string()),
        }
    }
}

/// Tells a closed standard output from a closed socket, whose error is of the same kind.
#[derive(Debug)]
pub(super) struct ClosedOutput;

fn is_closed_output(cause: &io::Error) -> bool {
    cause.get_ref().is_some_and(|inner| inner.is::<ClosedOutput>())
}

impl std::fmt::Display for ClosedOutput {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("standard output is closed")
    }
}

impl std::error::Error for ClosedOutput {}
