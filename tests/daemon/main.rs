//! The real binary over a real socket, as its users meet it.

#[macro_use]
#[path = "../support/daemon.rs"]
mod daemon;
#[path = "../support/model.rs"]
mod model;

mod commands;
mod crashes;
mod lifecycle;
mod paper;
mod protocol;
mod verbs;
