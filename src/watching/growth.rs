//! Large files that seem only to have grown, as logs do.
//!
//! At first only the new end is read, if the start and the old end are as they were. The middle is
//! checked later, against a checksum of the document: when the file is quiet, or a reader asks.

use std::{
    collections::HashMap,
    fs::File,
    io::{self, BufRead, BufReader, Read, Seek, SeekFrom},
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

use crate::{
    database::{Document, Text},
    error::Result,
    formats::{Folder, skip_hole},
};

/// A smaller file is always read whole.
const LEAST_FOLLOWED_BYTES: u64 = 256 << 10;
const SAMPLE_BYTES: u64 = 4096;
/// It is checked once it has been quiet for a second for each so many bytes.
const CHECKED_BYTES_PER_SECOND: u64 = 1 << 18;
/// No reader is kept waiting for the check of a larger one.
const MOST_AWAITED_BYTES: u64 = 256 << 20;

#[derive(Clone, Copy, PartialEq)]
enum Middle {
    Checked,
    /// It will be checked at that time.
    Unchecked(Instant),
    Due,
}

struct Large {
    length: u64,
    /// Of its document, where that is known.
    checksum: Option<u32>,
    middle: Middle,
}

#[derive(Default)]
pub(super) struct Growth(HashMap<PathBuf, Large>);

impl Growth {
    pub fn next_check(&self) -> Option<Instant> {
        let due =
            |it: &Large| if let Middle::Unchecked(due) = it.middle { Some(due) } else { None };
        self.0.values().filter_map(due).min()
    }

    /// The files that must now be compared whole.
    pub fn take_due(&mut self, is_awaited: bool) -> Vec<PathBuf> {
        let is_due = |large: &Large| match large.middle {
            Middle::Checked => false,
            Middle::Unchecked(due) => {
                due <= Instant::now() || is_awaited && large.length <= MOST_AWAITED_BYTES
            }
            Middle::Due => true,
        };
        let due = self.0.iter_mut().filter(|(_, large)| is_due(large));
        let take = |(path, large): (&PathBuf, &mut Large)| {
            large.middle = Middle::Due;
            path.clone()
        };
        due.map(take).collect()
    }

    pub fn unchecked(&self) -> Option<&Path> {
        self.0.iter().find(|(_, large)| large.middle != Middle::Checked).map(|it| it.0.as_path())
    }

    /// Notes the content of a file that has been read whole, or that it has none.
    pub fn note_whole(&mut self, path: &Path, bytes: &[u8]) {
        let length = bytes.len() as u64;
        if length < LEAST_FOLLOWED_BYTES {
            self.0.remove(path);
        } else {
            let checksum = Some(crc32fast::hash(bytes));
            self.0.insert(path.into(), Large { length, checksum, middle: Middle::Checked });
        }
    }

    /// Each file has gone from the first path to the second.
    pub fn note_moves(&mut self, moves: &[(PathBuf, PathBuf)]) {
        let taken = Vec::from_iter(moves.iter().map(|(from, to)| (to, self.0.remove(from))));
        for (to, large) in taken {
            self.0.remove(to);
            self.0.extend(large.map(|it| (to.clone(), it)));
        }
    }

    /// After a change that has failed, the documents are not what has been noted.
    pub fn distrust(&mut self) {
        self.0.values_mut().for_each(|large| (large.checksum, large.middle) = (None, Middle::Due));
    }

    /// The bytes that follow the document's in its file. None if the file must be read whole.
    pub fn read_more(
        &mut self,
        path: &Path,
        document: &Document,
        stored: &Text,
        is_awaited: bool,
    ) -> Result<Option<Vec<u8>>> {
        let length = document.length;
        if length < LEAST_FOLLOWED_BYTES {
            return Ok(None);
        }
        let known = self.0.get(path).filter(|large| large.length == length);
        let checksum = known.and_then(|large| large.checksum);
        let checks = is_awaited && length <= MOST_AWAITED_BYTES
            || self.0.get(path).is_some_and(|it| it.middle == Middle::Due);
        let more = match checksum {
            Some(checksum) if checks => after_checksum(path, length, checksum),
            None if checks => return Ok(None),
            _ => {
                let sample = |offset| stored.read(document.offset + offset, SAMPLE_BYTES);
                after_samples(path, length, [sample(0)?, sample(length - SAMPLE_BYTES)?])
            }
        };
        let Some(more) = more.ok().flatten().filter(|it| !it.contains(&Folder::SEPARATOR)) else {
            return Ok(None);
        };
        let length = length + more.len() as u64;
        let checksum = checksum.map(|checksum| {
            let mut hasher = crc32fast::Hasher::new_with_initial(checksum);
            hasher.update(&more);
            hasher.finalize()
        });
        let quiet = Duration::from_secs(length / CHECKED_BYTES_PER_SECOND);
        let middle =
            if checks { Middle::Checked } else { Middle::Unchecked(Instant::now() + quiet) };
        self.0.insert(path.into(), Large { length, checksum, middle });
        Ok(Some(more))
    }
}

fn rest_of(mut reader: impl Read) -> io::Result<Vec<u8>> {
    let mut rest = Vec::new();
    reader.read_to_end(&mut rest).map(|_| rest)
}

fn after_samples(
    path: &Path,
    length: u64,
    [first, last]: [Vec<u8>; 2],
) -> io::Result<Option<Vec<u8>>> {
    let (mut file, mut sample) = (File::open(path)?, vec![0; SAMPLE_BYTES as usize]);
    let start = skip_hole(&mut file)?;
    file.read_exact(&mut sample)?;
    let starts_alike = sample == first;
    file.seek(SeekFrom::Start(start + length - SAMPLE_BYTES))?;
    file.read_exact(&mut sample)?;
    (starts_alike && sample == last).then(|| rest_of(file)).transpose()
}

fn after_checksum(path: &Path, length: u64, checksum: u32) -> io::Result<Option<Vec<u8>>> {
    let (mut file, mut hasher) = (File::open(path)?, crc32fast::Hasher::new());
    skip_hole(&mut file)?;
    let mut known = BufReader::with_capacity(1 << 18, file).take(length);
    while let part @ [_, ..] = known.fill_buf()? {
        hasher.update(part);
        let taken = part.len();
        known.consume(taken);
    }
    (known.limit() == 0 && hasher.finalize() == checksum)
        .then(|| rest_of(known.into_inner()))
        .transpose()
}
