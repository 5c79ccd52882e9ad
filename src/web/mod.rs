//! How does a browser, a script or an agent ask the same?
//!
//! A route is a request type and an answer type on top of `Database`. The table in `routes.rs` drives the JSON API,
//! its OpenAPI description and the tools of MCP, so each of those only translates.

mod agents;
mod arrays;
mod asking;
mod assets;
mod changes;
mod cnf;
mod guard;
mod http;
mod infini_gram;
mod metrics;
mod models;
mod openapi;
mod overview;
mod past;
mod reading;
mod routes;
mod searches;
mod sequences;
mod serving;
mod showing;

pub(crate) use agents::serve_agent;
pub(crate) use guard::{Guard, random_token};
pub(crate) use serving::serve_http;
