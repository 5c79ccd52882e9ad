//! From format 1 to format 2. The log stays as it is, and each text is then sorted once from it.
//!
//! So this step need only make sure that the log is whole. If it is not, the old sled databases may
//! hold the only good copy, and a new base is written from them. It removes nothing: the engine
//! does that, once it has a checkpoint of its own.

use std::collections::{BTreeMap, HashMap};

use super::format_1_sled::{self, Catalog, Copies, StoredText};
use crate::{
    documents::Input,
    error::{ErrorKind, Result, error, quoted},
    index::{Choices, Splice, spliced},
    pages::Pager,
    store::{
        Action, Effort, Folders, Lineage, Log, LogPosition, LoggedChange, LoggedText, SledFolder,
        Tail, TailStart,
    },
};

/// From this length on, a text that is written anew gets an image.
const LARGE_BYTES: u64 = if cfg!(test) { 200 } else { 4 << 20 };
const INDEX_BYTES_PER_BYTE: u64 = 5;
const SLACK_BYTES: u64 = 1 << 20;

#[derive(Clone)]
enum Start<'a> {
    Log(Lineage, LoggedText),
    Sled(&'a StoredText),
}

#[derive(Clone)]
struct Text<'a> {
    start: Start<'a>,
    edits: imbl::Vector<Splice>,
    length: u64,
    version: u64,
    choices: Choices,
    lineage: Lineage,
}

#[derive(Default)]
struct Texts<'a> {
    by_key: BTreeMap<Vec<u8>, Text<'a>>,
    last_version: u64,
}

pub(super) fn migrate(folders: &Folders) -> Result<()> {
    let log = Log::new(folders.log.clone());
    if log.is_new()? && SledFolder(folders.sled.clone()).strays(None)?.is_empty() {
        return Ok(());
    }
    let start = log.start()?;
    // The old catalog is read from a copy.
    if folders.sled.free_bytes().is_some_and(|free| free < SLACK_BYTES) {
        let bytes = Texts::of_log(folders, start, None).map_or(0, |texts| texts.index_bytes());
        announce(folders, bytes)?;
    }
    let copies = Copies::new(folders.sled.folder())?;
    let catalog = match format_1_sled::read_catalog(&copies) {
        Err(damage) if damage.kind() == ErrorKind::Corrupt => Err(damage),
        outcome => Ok(outcome?),
    };
    let (catalog_damage, catalog) = (catalog.as_ref().err().cloned(), catalog.ok());
    let catalog = catalog.filter(|catalog| catalog.position >= start);
    let logged = Texts::of_log(folders, start, catalog.as_ref().map(|catalog| catalog.position));
    let checked =
        logged.as_ref().map_err(Clone::clone).and_then(|it| it.check_images(&log).map(|()| it));
    match (checked, &catalog) {
        (Ok(texts), _) => announce(folders, texts.index_bytes()),
        (Err(damage), Some(catalog)) if damage.kind() == ErrorKind::Corrupt => {
            tracing::warn!("{}; the log will be rewritten from sled", damage.message());
            rewrite(folders, &copies, catalog, logged.ok())
        }
        // The engine gives up what the log lacks.
        (Err(damage), None) if damage.kind() == ErrorKind::Corrupt && folders.is_salvaged => Ok(()),
        (Err(cause), _) => {
            Err(match catalog_damage.filter(|_| cause.kind() == ErrorKind::Corrupt) {
                Some(other) => error!(Corrupt, "{}, and {}", cause.message(), other.message()),
                None => cause,
            })
        }
    }
}

fn announce(folders: &Folders, bytes: u64) -> Result<()> {
    let needed = bytes + SLACK_BYTES;
    let need =
        format!("moving to format 2 sorts each text once, and needs about {needed} bytes of disk");
    let Some(free) = folders.sled.free_bytes().filter(|&free| free < needed) else {
        tracing::warn!("{need} until the old indexes are removed");
        return Ok(());
    };
    let advice = "Make room elsewhere, or move all of it to a larger disk";
    Err(error!(Io, "{need}, but {free} are free. The directory is still of format 1. {advice}"))
}

/// Writes a base of the checkpoint's texts, as the changes after it leave them.
fn rewrite(
    folders: &Folders,
    copies: &Copies,
    catalog: &Catalog,
    logged: Option<Texts>,
) -> Result<()> {
    let log = &Log::new(folders.log.clone());
    let mut texts = Texts { last_version: catalog.last_version, ..Texts::default() };
    for stored in &catalog.texts {
        let StoredText { version, choices, lineage, .. } = *stored;
        let (start, edits, length) = (Start::Sled(stored), imbl::Vector::new(), stored.length());
        texts
            .by_key
            .insert(stored.key.clone(), Text { start, edits, length, version, choices, lineage });
    }
    let start = TailStart::Checkpoint(catalog.position);
    let tail = Tail::read(folders, start, |change| texts.follow(change))?;
    tail.damage.iter().for_each(|damage| tracing::warn!("{damage}"));
    let lengths = texts.by_key.values().map(|it| it.length).sum::<u64>();
    announce(folders, copies.bytes_of_originals().max(texts.index_bytes()) + lengths)?;
    let mut writer = tail.resume(texts.last_version)?;
    writer.start_segment()?;
    let mut tablespaces = format_1_sled::Tablespaces::new(copies);
    let puts = texts.by_key.iter().map(|(key, text)| {
        // One text may be damaged in sled, and another in the log.
        let source = text.source(log, &mut tablespaces).or_else(|cause| {
            let other = logged.as_ref().and_then(|logged| logged.by_key.get(key));
            other.ok_or(cause)?.source(log, &mut tablespaces)
        })?;
        let Text { version, choices, lineage, .. } = *text;
        let length = source.len();
        let content = if length >= LARGE_BYTES {
            log.write_image(lineage, &source, Effort::Quick)?;
            LoggedText::Image { length }
        } else {
            LoggedText::Inline(source.into_source()?)
        };
        Ok(LoggedChange {
            key: key.clone(),
            version,
            action: Action::Put { lineage, choices, content },
        })
    });
    log.write_base(writer.position().segment, writer.last_version(), puts)
}

impl Text<'_> {
    fn source(&self, log: &Log, tablespaces: &mut format_1_sled::Tablespaces) -> Result<Input> {
        let source = match &self.start {
            Start::Log(_, LoggedText::Inline(source)) => source.clone().into(),
            Start::Log(lineage, LoggedText::Image { length }) => {
                log.check_image(*lineage, *length)?;
                log.open_image(*lineage, *length)?
            }
            Start::Sled(stored) => tablespaces.source(stored)?.into(),
        };
        spliced(source, &self.edits, &Pager::in_memory(u64::MAX))
    }
}

impl Texts<'_> {
    /// The log must reach the checkpoint, or its end has been lost.
    fn of_log(
        folders: &Folders,
        start: LogPosition,
        checkpoint: Option<LogPosition>,
    ) -> Result<Self> {
        let (mut texts, folders) =
            (Self::default(), Folders { is_salvaged: false, ..folders.clone() });
        Log::new(folders.log.clone()).read_base(start, |change| texts.follow(change))?;
        let tail = Tail::read(&folders, TailStart::Base(start), |change| texts.follow(change))?;
        match checkpoint > Some(tail.end) {
            true => Err(error!(Corrupt, "the log ends before the checkpoint")),
            false => Ok(texts),
        }
    }

    fn follow(&mut self, LoggedChange { key, version, action }: LoggedChange) -> Result<()> {
        self.last_version = self.last_version.max(version);
        let absent = |key: &[u8]| {
            error!(Corrupt, "version {version} changes {}, which does not exist", quoted(key))
        };
        let mut take = |key: &[u8]| self.by_key.remove(key).ok_or_else(|| absent(key));
        let text = match action {
            Action::Put { lineage, choices, content } => {
                let length = match &content {
                    LoggedText::Inline(source) => source.bytes.len() as u64,
                    LoggedText::Image { length } => *length,
                };
                Text {
                    start: Start::Log(lineage, content),
                    edits: imbl::Vector::new(),
                    length,
                    version,
                    choices,
                    lineage,
                }
            }
            Action::Splice(splice) => {
                let mut text = take(&key)?;
                text.length = text.length.saturating_sub(splice.length) + splice.bytes.len() as u64;
                text.lineage.edits += 1;
                text.edits.push_back(splice);
                Text { version, ..text }
            }
            Action::Reindex(choices) => Text { choices, ..take(&key)? },
            Action::Rename { from } => Text { version, ..take(&from)? },
            Action::Copy { from, lineage } => Text {
                version,
                lineage,
                ..self.by_key.get(&from).ok_or_else(|| absent(&from))?.clone()
            },
            Action::Delete => return take(&key).map(drop),
            Action::Remembers(_)
            | Action::Reserve
            | Action::Follows { .. }
            | Action::Attached { .. } => return Ok(()),
        };
        self.by_key.insert(key, text);
        Ok(())
    }

    fn check_images(&self, log: &Log) -> Result<()> {
        let images = self.by_key.values().filter_map(|text| match text.start {
            Start::Log(lineage, LoggedText::Image { length }) => Some((lineage, length)),
            _ => None,
        });
        let images: HashMap<Lineage, u64> = images.collect();
        images.into_iter().try_for_each(|(lineage, length)| log.check_image(lineage, length))
    }

    /// Copies of one image share their index.
    fn index_bytes(&self) -> u64 {
        let origin = |text: &Text| {
            if let Start::Log(lineage, _) = text.start { lineage } else { text.lineage }
        };
        let lengths: HashMap<Lineage, u64> =
            self.by_key.values().map(|it| (origin(it), it.length)).collect();
        INDEX_BYTES_PER_BYTE * lengths.values().sum::<u64>()
    }
}
