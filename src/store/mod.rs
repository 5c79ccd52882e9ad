//! What survives a crash?
//!
//! The log is the truth: images of the texts, and every change since, synced before any reply.
//! sled is the index's home as of a checkpoint, and anything in it can be made again from the log.

mod annal_file;
mod annals;
mod attachment;
mod backup;
mod bundles;
mod catalog;
mod change;
mod checkpoint;
mod descriptors;
mod directory;
mod disk;
#[cfg(test)]
pub(crate) mod flaky_disk;
mod frame;
mod image;
mod log;
mod log_writer;
mod migrate;
#[path = "../../migrations/mod.rs"]
mod migrations;
mod names;
mod page_entry;
mod sled_reader;
mod sled_writer;
mod spool;
mod step_file;
mod tablespaces;
mod tail;
#[cfg(any(test, fuzzing))]
#[cfg_attr(fuzzing, allow(dead_code))]
pub(crate) mod test_disk;
mod volume;
mod volumes;
mod watched;
mod witness;

pub(crate) use annal_file::{Remains, Told};
pub(crate) use annals::{Annals, HistoryBounds};
pub(crate) use attachment::Attachment;
pub(crate) use backup::{BackupFormat, BackupPart, BackupReader, BackupWriter};
pub(crate) use catalog::{Catalog, IndexRecord, TextRecord};
pub(crate) use change::{Action, Lineage, LoggedChange, LoggedText, random_id};
pub(crate) use checkpoint::{Checkpoint, SledFolder};
pub(crate) use descriptors::Descriptors;
pub(crate) use directory::{DataDirectory, Holder, Opened, Opening, with_advice};
pub(crate) use disk::{Disk, Folders, RealDisk};
pub(crate) use image::Effort;
pub(crate) use log::{Log, LogPosition};
pub(crate) use log_writer::LogWriter;
#[cfg(test)]
pub(crate) use migrations::STEPS;
pub(crate) use spool::{LabelSpool, Spool};
pub(crate) use step_file::{KeptSteps, LooseFile, StepWriter};
pub(crate) use tablespaces::{Building, Tablespace, Tablespaces};
pub(crate) use tail::{Tail, TailStart};
pub(crate) use volumes::StoredVolumes;
pub(crate) use watched::{read_watched, write_watched};
