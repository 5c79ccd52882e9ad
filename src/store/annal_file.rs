//! One file of history: the chapters of some while, sorted by key and version. It is only ever replaced whole.
//!
//! Its frames are a head, a directory, and blocks of chapters. So one key's history costs a directory and that
//! key's blocks in each file, and nothing of it stays in memory.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{
    Disk, Lineage,
    disk::remove,
    frame::{FrameFile, HEADER_BYTES},
    step_file::{LooseFile, compressed, kept_name, next_record},
};
use crate::{
    documents::Input,
    error::Result,
    history::{Chapter, WayBack},
};

const EXTENSION: &str = ".annal";
const BLOCK_BYTES: u64 = if cfg!(test) { 150 } else { 64 << 10 };

/// A chapter with its key and its version.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Told {
    #[serde(with = "serde_bytes")]
    pub key: Vec<u8>,
    pub version: u64,
    pub chapter: Arc<Chapter>,
    /// The text that it has replaced, until that is in a file.
    #[serde(skip)]
    pub remains: Option<Arc<Remains>>,
    #[serde(skip)]
    pub loose: Vec<Arc<LooseFile>>,
}

pub(crate) struct Remains {
    pub text: Input,
    /// The log may have its image.
    pub lineage: Lineage,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct AnnalHead {
    pub first_version: u64,
    pub last_version: u64,
    pub first_time: u64,
    pub last_time: u64,
    /// Of its chapters, before compression.
    pub size: u64,
    /// The number and the bytes of each file that they need.
    pub kept: Vec<(u64, u64)>,
}

/// The chapters of one key in one block.
#[derive(Serialize, Deserialize)]
pub(super) struct AnnalEntry {
    #[serde(with = "serde_bytes")]
    pub key: Vec<u8>,
    pub first_version: u64,
    pub last_version: u64,
    /// The last version at which the key lost a text, or 0.
    pub ended_at: u64,
    /// Their share of the block, and their files.
    pub bytes: u64,
    /// Where the block starts, counted from the directory's end.
    offset: u64,
}

#[derive(Clone)]
pub(super) struct AnnalFile {
    pub number: u64,
    pub head: AnnalHead,
    /// With the files that it needs.
    pub bytes: u64,
}

pub(super) fn annal_number(name: &str) -> Option<u64> {
    name.strip_suffix(EXTENSION)?.parse().ok()
}

fn annal_name(number: u64) -> String {
    format!("{number:010}{EXTENSION}")
}

impl Told {
    /// For when the text that it has replaced cannot be kept after all.
    pub fn give_up_remains(&mut self) {
        if self.awaits_remains() {
            (self.remains, Arc::make_mut(&mut self.chapter).happenings[0].way_back) =
                (None, WayBack::Lost);
        }
    }

    pub fn awaits_remains(&self) -> bool {
        matches!(
            self.chapter.happenings.first().map(|it| &it.way_back),
            Some(WayBack::Replaced { .. })
        )
    }

    pub fn size(&self) -> u64 {
        self.key.len() as u64 + self.chapter.size()
    }
}

impl AnnalFile {
    fn new(number: u64, head: AnnalHead, own_bytes: u64) -> Self {
        Self { number, bytes: own_bytes + head.kept.iter().map(|it| it.1).sum::<u64>(), head }
    }

    pub fn open(disk: &dyn Disk, number: u64, bytes: u64) -> Result<Self> {
        next_record(&mut FrameFile::open(disk, &annal_name(number), 0)?)
            .map(|head| Self::new(number, head, bytes))
    }

    /// There must be some chapters. It is durable when this returns.
    pub fn write(disk: &dyn Disk, number: u64, mut chapters: Vec<Told>) -> Result<Self> {
        chapters.sort_by(|a, b| (&a.key, a.version).cmp(&(&b.key, b.version)));
        let mut head =
            AnnalHead { first_version: u64::MAX, first_time: u64::MAX, ..AnnalHead::default() };
        let (mut directory, mut blocks, mut offset, mut rest) =
            (Vec::<AnnalEntry>::new(), Vec::new(), 0, &chapters[..]);
        while !rest.is_empty() {
            let mut size = 0;
            let count = rest
                .iter()
                .take_while(|told| {
                    size < BLOCK_BYTES && {
                        size += told.size();
                        true
                    }
                })
                .count();
            let block = rest.split_off(..count).unwrap_or_default();
            let bytes = compressed(&block, disk)?;
            for own in block.chunk_by(|a, b| a.key == b.key) {
                let (known, share) = (head.kept.len(), own.iter().map(Told::size).sum::<u64>());
                let files = own.iter().flat_map(|told| told.chapter.files());
                head.kept.extend(
                    files.map(|id| (id, disk.identify(&kept_name(id)).map_or(0, |it| it.1))),
                );
                directory.push(AnnalEntry {
                    key: own[0].key.clone(),
                    first_version: own[0].version
                        - own[0].chapter.happenings.first().map_or(0, |it| it.distance),
                    last_version: own[own.len() - 1].version,
                    ended_at: own
                        .iter()
                        .rfind(|told| told.chapter.ends_text())
                        .map_or(0, |told| told.version),
                    bytes: (bytes.len() as u64 * share).div_ceil(size)
                        + head.kept[known..].iter().map(|it| it.1).sum::<u64>(),
                    offset,
                });
            }
            (head.size, offset) = (head.size + size, offset + (HEADER_BYTES + bytes.len()) as u64);
            blocks.push(bytes);
        }
        for Told { version, chapter, .. } in &chapters {
            (head.last_version, head.last_time) =
                (head.last_version.max(*version), head.last_time.max(chapter.time));
            head.first_time = head.first_time.min(chapter.time);
        }
        head.first_version = directory.iter().map(|it| it.first_version).min().unwrap_or(0);
        let frames = [compressed(&head, disk)?, compressed(&directory, disk)?];
        let bytes = offset + frames.iter().map(|it| (HEADER_BYTES + it.len()) as u64).sum::<u64>();
        FrameFile::write_whole(disk, &annal_name(number), |file| {
            frames.iter().chain(&blocks).try_for_each(|it| file.append(it))
        })?;
        Ok(Self::new(number, head, bytes))
    }

    /// The file is left at the directory's end.
    fn with_directory(&self, disk: &dyn Disk) -> Result<(FrameFile, Vec<AnnalEntry>)> {
        let mut file = FrameFile::open(disk, &annal_name(self.number), 0)?;
        file.skip()?;
        next_record(&mut file).map(|directory| (file, directory))
    }

    pub fn directory(&self, disk: &dyn Disk) -> Result<Vec<AnnalEntry>> {
        self.with_directory(disk).map(|it| it.1)
    }

    pub fn chapters(&self, disk: &dyn Disk) -> Result<Vec<Told>> {
        let ((mut file, mut directory), mut all) = (self.with_directory(disk)?, Vec::new());
        directory.dedup_by_key(|it| it.offset);
        for _ in directory {
            all.extend(next_record::<Vec<Told>>(&mut file)?);
        }
        Ok(all)
    }

    /// The key's chapters, a block's at a time and the newest first. Some may lie beyond `up_to`.
    pub fn blocks_back(
        &self,
        disk: &dyn Disk,
        key: &[u8],
        up_to: u64,
    ) -> Result<impl Iterator<Item = Result<Vec<Told>>> + use<>> {
        let (mut file, mut directory) = self.with_directory(disk)?;
        directory.retain(|it| it.key == key && it.first_version <= up_to);
        let start = file.offset;
        Ok(directory.into_iter().rev().map(move |entry| {
            file.offset = start.saturating_add(entry.offset);
            Ok(next_record::<Vec<Told>>(&mut file)?
                .into_iter()
                .rev()
                .filter(|it| it.key == entry.key)
                .collect())
        }))
    }

    /// Removes the files that it needs and its successor does not, and itself if it has none.
    pub fn retire(&self, disk: &dyn Disk, successor: Option<&Self>) -> Result<()> {
        if successor.is_none() {
            remove(disk, &annal_name(self.number))?;
        }
        let is_needed =
            |id: u64| successor.is_some_and(|it| it.head.kept.iter().any(|kept| kept.0 == id));
        self.head
            .kept
            .iter()
            .filter(|it| !is_needed(it.0))
            .try_for_each(|it| remove(disk, &kept_name(it.0)))
    }

    /// One whose head cannot be read. It is as old as can be, and so is the next to go.
    pub fn damaged(number: u64, bytes: u64) -> Self {
        Self::new(number, AnnalHead::default(), bytes)
    }
}
