//! Writing every text to a file, and filling a data directory from one.

use std::{path::Path, sync::Arc};

use parking_lot::Mutex;

use super::{Database, Text, WordLength, text::Pinned, upload::Upload};
use crate::{
    documents::{Label, Rules},
    engine::{Engine, Key},
    error::{Result, error},
    index::Choices,
    operations::{CountTexts, Load, Restore, Stage, TakeAllSnapshots, TextKind},
    position::Offset,
    store::{BackupFormat, BackupPart, BackupReader, BackupWriter},
    symbols::Symbols,
    wording::DATA,
};

const LABELS_PER_PART: usize = 4096;

impl Database {
    /// Writes every text, as of one moment, to a file, and returns how many there were. The file
    /// appears whole or not at all, and holds nothing of the indexes. Changes go on meanwhile.
    ///
    /// It reads each text once. Fails with `Conflict` if the file exists and is no backup.
    pub fn backup(&self, path: impl AsRef<Path>) -> Result<u64> {
        let (texts, last_version) = self.snapshot_all()?;
        let mut format = BackupFormat::default();
        for text in &texts {
            let info = text.info()?;
            format = format.max(match info.layout_choice {
                choice if choice.is_some() || info.has_fields() || info.is_folded() => {
                    BackupFormat::WithLayoutsOrFields
                }
                _ if info.width.is_wide() => BackupFormat::WithWideTexts,
                _ => BackupFormat::OfBytes,
            });
        }
        let mut file = BackupWriter::create(path.as_ref(), format)?;
        let count = texts.len() as u64;
        for text in texts {
            let info = text.info()?;
            for chunk in text.chunks(Offset(0), info.length)? {
                file.write(&BackupPart::Bytes(chunk?))?;
            }
            if info.collection.is_some() {
                let mut documents = text.documents()?.peekable();
                while documents.peek().is_some() {
                    let labels = documents.by_ref().take(LABELS_PER_PART).map(|document| {
                        document.map(|it| Label {
                            record: it.fields.0,
                            ..Label::new(&it.name, &it.description)
                        })
                    });
                    file.write(&BackupPart::Labels(labels.collect::<Result<_>>()?))?;
                }
            }
            let (key, version) = (text.key().into(), info.version);
            let (choices, rules) = (info.choices(), info.rules(&text.columns_json()?));
            file.write(&if info.width.is_wide() {
                let symbols =
                    Symbols { width: info.width, tokenizer: text.tokenizer_json()?.map(Arc::from) };
                BackupPart::WideText { key, version, choices, symbols, rules }
            } else {
                BackupPart::Text { key, version, choices, rules: rules.map(Into::into) }
            })?;
        }
        file.finish(last_version).map(|()| count)
    }

    /// Snapshots of every text at one moment, and the last version that had been given out.
    fn snapshot_all(&self) -> Result<(Vec<Text>, u64)> {
        if let Some(pinned) = self.backend.on_engine(Engine::pin_all) {
            let (versions, last_version) = pinned?;
            let text = |(key, it): (Key, _)| self.text(key.bytes()).pinned(Pinned::Embedded(it));
            return Ok((versions.into_iter().map(text).collect(), last_version));
        }
        let mut lease = self.backend.lease()?;
        let (last_version, keys) = lease.run(TakeAllSnapshots)?;
        let connection = Arc::new(Mutex::new(lease));
        let texts = keys.into_iter().map(|key| {
            self.text(key.bytes()).pinned(Pinned::Remote { connection: connection.clone(), key })
        });
        Ok((texts.collect(), last_version))
    }

    /// Fills a directory that holds no texts from a backup, as one change, and returns how many
    /// texts there were. Each keeps its version and its choices of k and layout.
    ///
    /// Costs a sort of each text. Fails with `Conflict` if the directory holds a text, and with
    /// `Corrupt` if the file is damaged or no backup.
    pub fn restore(&self, path: impl AsRef<Path>) -> Result<u64> {
        // Both would fail later too, but only after the wait.
        let texts = self.survey(&CountTexts)?;
        if texts > 0 {
            let advice = format!("restore into a new one with {DATA}");
            return Err(error!(Conflict, "the data directory holds {texts} texts; {advice}"));
        }
        let mut file = BackupReader::open(path.as_ref())?;
        while !matches!(file.read()?, BackupPart::End { .. }) {}

        let (mut file, mut upload) = (BackupReader::open(path.as_ref())?, Upload::new(self)?);
        loop {
            match file.read()? {
                BackupPart::Bytes(bytes) => upload.add_bytes(&bytes)?,
                BackupPart::Labels(labels) => {
                    labels.into_iter().try_for_each(|it| upload.add_label(it))?
                }
                BackupPart::Text { key, version, choices, rules } => {
                    upload.stage(stage(
                        &key,
                        version,
                        choices,
                        Symbols::default(),
                        rules.map(Into::into),
                    ))?;
                }
                BackupPart::WideText { key, version, choices, symbols, rules } => {
                    upload.stage(stage(&key, version, choices, symbols, rules))?;
                }
                BackupPart::End { last_version } => {
                    return upload.finish(Restore { last_version });
                }
            }
        }
    }
}

fn stage(
    key: &[u8],
    version: u64,
    choices: Choices,
    symbols: Symbols,
    rules: Option<Rules>,
) -> Stage {
    let kind =
        TextKind::new(Some(WordLength::of_choice(choices.k)), choices.layout, symbols, rules);
    Stage { load: Load { key: Key::new(key), kind }, version }
}
