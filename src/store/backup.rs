//! A backup: one file of the log's frames, with the texts and nothing of their indexes.

use std::{
    fs::{self, File, OpenOptions},
    os::unix::fs::OpenOptionsExt,
    path::{Path, PathBuf},
};

use serde::{Deserialize, Serialize};

use super::{
    disk::sync_path,
    frame::{FrameFile, NextFrame},
};
use crate::{
    documents::{ByteRules, Label, Rules},
    error::{IoContext, Result, error},
    index::Choices,
    pages::codec,
    symbols::Symbols,
};

/// The first frame.
const TITLES: [&[u8]; 3] = [b"suffixd backup 1", b"suffixd backup 2", b"suffixd backup 3"];

/// A backup gets the earliest title that its texts allow, so that as many versions as can read it.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum BackupFormat {
    #[default]
    OfBytes,
    WithWideTexts,
    /// Also with tags, or with copies that share their bytes.
    WithLayoutsOrFields,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum BackupPart {
    Bytes(#[serde(with = "serde_bytes")] Vec<u8>),
    Labels(Vec<Label>),
    /// Follows its bytes and its labels.
    Text {
        #[serde(with = "serde_bytes")]
        key: Vec<u8>,
        version: u64,
        choices: Choices,
        rules: Option<ByteRules>,
    },
    End {
        last_version: u64,
    },
    /// As `Text`, for one of wider symbols.
    WideText {
        #[serde(with = "serde_bytes")]
        key: Vec<u8>,
        version: u64,
        choices: Choices,
        symbols: Symbols,
        rules: Option<Rules>,
    },
    /// A text that is some edits away from an earlier one. The bytes before it are the record `[Splice]`.
    Derived {
        #[serde(with = "serde_bytes")]
        key: Vec<u8>,
        version: u64,
        #[serde(with = "serde_bytes")]
        from: Vec<u8>,
    },
}

/// The file appears whole or not at all.
pub(crate) struct BackupWriter {
    file: FrameFile,
    path: PathBuf,
}

impl BackupWriter {
    /// It replaces an earlier backup, but no other file.
    pub fn create(path: &Path, format: BackupFormat) -> Result<Self> {
        let is_taken = fs::metadata(path).is_ok_and(|it| !it.is_file() || it.len() > 0);
        if is_taken && BackupReader::open(path).is_err() {
            return Err(error!(Conflict, "{} exists and is not a backup", path.display()));
        }
        let mut partial = path.as_os_str().to_owned();
        partial.push(format!(".{}.partial", std::process::id()));
        let file =
            OpenOptions::new().read(true).write(true).create_new(true).mode(0o600).open(&partial);
        let file = FrameFile::over(Box::new(file.cannot("create", path)?), partial.into())?;
        let mut writer = Self { file, path: path.into() };
        writer.file.append(TITLES[format as usize]).map(|()| writer)
    }

    pub fn write(&mut self, part: &BackupPart) -> Result<()> {
        self.file.append(&codec::encode(part))
    }

    pub fn finish(mut self, last_version: u64) -> Result<()> {
        self.write(&BackupPart::End { last_version })?;
        self.file.sync()?;
        self.file.read_back()?;
        let renamed = fs::rename(&self.file.path, &self.path);
        renamed
            .and_then(|()| sync_path(&self.path.with_file_name(".")))
            .cannot("create", &self.path)
    }
}

impl Drop for BackupWriter {
    fn drop(&mut self) {
        drop(fs::remove_file(&self.file.path));
    }
}

pub(crate) struct BackupReader(FrameFile);

impl BackupReader {
    pub fn open(path: &Path) -> Result<Self> {
        let mut file =
            FrameFile::over(Box::new(File::open(path).cannot("read", path)?), path.into())?;
        match file.next()? {
            NextFrame::Frame(title) if TITLES.contains(&&title[..]) => Ok(Self(file)),
            NextFrame::Frame(title) if title.starts_with(b"suffixd backup ") => {
                Err(error!(Conflict, "{} was written by a newer suffixd", path.display()))
            }
            _ => {
                Err(error!(Corrupt, "{} is not a backup, or its start is damaged", path.display()))
            }
        }
    }

    /// Not to be called after `End`.
    pub fn read(&mut self) -> Result<BackupPart> {
        let payload =
            self.0.next_sound()?.ok_or_else(|| self.0.damaged("it has been cut short"))?;
        match codec::decode(&payload).map_err(|cause| self.0.damaged(cause.message()))? {
            BackupPart::End { .. } if self.0.remaining() > 0 => {
                Err(self.0.damaged("bytes follow its end"))
            }
            part => Ok(part),
        }
    }
}
