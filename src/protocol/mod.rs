//! How is an operation spelled in the Redis protocol? Each spelling serves the daemon and its clients alike.

mod arguments;
mod client;
mod commands;
mod descriptions;
mod edits;
mod outputs;
mod reply;
mod request;
mod socket;
mod spelling;

pub(crate) use arguments::{Arguments, redis_syntax_error, unknown_subcommand, wrong_arity};
pub(crate) use client::{CHUNK_BYTES, DaemonLink};
pub(crate) use commands::{Filtered, WithDocuments, filtered_request};
pub(crate) use edits::{EditCommand, edit_request};
pub(crate) use outputs::Output;
pub(crate) use reply::{ERROR_DETAILS, Protocol, Reply};
pub(crate) use request::{Parser, Request};
pub(crate) use socket::{connect, has_hung_up, new_socket};
pub(crate) use spelling::{Command, Word, request_of};
