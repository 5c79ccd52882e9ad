//! Which reply does this request get? Connections on a Unix socket, and the table of commands.

mod client;
mod commands;
mod connection;
mod dispatch;
mod listener;
mod stop_signal;

pub(crate) use commands::{help as command_help, traits_of};
pub(crate) use dispatch::Dispatcher;
pub(crate) use listener::Listener;
pub(crate) use stop_signal::StopSignal;
