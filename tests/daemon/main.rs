//! The real binary over a real socket, as its users meet it.

#[macro_use]
#[path = "../support/daemon.rs"]
mod daemon;
#[path = "../support/model.rs"]
mod model;

mod appending;
mod backups;
mod bad_disk;
mod clients;
mod collections;
mod commands;
mod compact;
mod corpora;
mod crashes;
mod damage;
mod datasets;
mod files;
mod folders;
mod freshness;
mod full_disk;
mod guides;
mod history;
mod kinship;
mod layout;
mod library;
mod lifecycle;
mod limits;
mod lines;
mod logs;
mod misreadings;
mod ownership;
mod paging;
mod paper;
mod patterns;
mod peers;
mod protocol;
mod records;
#[path = "../released/mod.rs"]
mod released;
mod resources;
mod rg;
mod screening;
mod searches;
mod sequences;
mod slow_disk;
mod soak;
mod stalls;
mod stored_formats;
mod time_limits;
mod tokenizers;
mod tokens;
mod variants;
mod verbs;
mod volumes;
mod watching;
