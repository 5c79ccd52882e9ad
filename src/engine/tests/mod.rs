//! The engine against a map of naive models, on the test disk and a real sled.

mod damage;
mod faults;
mod history;
mod losses;
mod migration;
mod restarts;
mod revisions;
mod rig;
mod trouble;
