//! Writing every text to a file, and filling a data directory from one.

use std::{
    collections::{HashMap, HashSet},
    path::Path,
    sync::Arc,
};

use parking_lot::Mutex;

use super::{Database, Text, TextInfo, WordLength, text::Pinned, upload::Upload};
use crate::{
    documents::{Label, Rules},
    engine::{Engine, Key, LEAST_SHARED_BYTES},
    error::{ErrorKind, Result, error},
    index::Choices,
    operations::{CountTexts, Derive, Load, Restore, Stage, TakeAllSnapshots, TextKind},
    position::Offset,
    protocol::{CHUNK_BYTES, request_of},
    store::{BackupFormat, BackupPart, BackupReader, BackupWriter},
    symbols::Symbols,
    wording::DATA,
};

const LABELS_PER_PART: usize = 4096;

/// For each text, an earlier one that it may be a few edits away from: a tag's own text, or the first of its family.
fn relatives(texts: &[Text]) -> Result<Vec<Option<&Text>>> {
    let by_key: HashMap<&[u8], &Text> = texts.iter().map(|text| (text.key(), text)).collect();
    let mut elders = HashMap::<u64, &Text>::new();
    let relative = |text| {
        let info = Text::info(text)?;
        if text.key.is_tag() {
            return Ok(by_key.get(text.key.owner()).copied());
        } else if info.family == 0 || info.width.span(info.length) < LEAST_SHARED_BYTES {
            return Ok(None);
        }
        let elder = *elders.entry(info.family).or_insert(text);
        Ok((elder.key != text.key && elder.info()?.choices() == info.choices()).then_some(elder))
    };
    texts.iter().map(relative).collect()
}

fn format_for(info: &TextInfo) -> BackupFormat {
    match info.layout_choice {
        choice if choice.is_some() || info.has_fields() || info.is_folded() => {
            BackupFormat::WithLayoutsOrFields
        }
        _ if info.width.is_wide() => BackupFormat::WithWideTexts,
        _ => BackupFormat::OfBytes,
    }
}

/// The key of a text's last part.
fn key_of(part: &BackupPart) -> Option<&[u8]> {
    let (BackupPart::Text { key, .. }
    | BackupPart::WideText { key, .. }
    | BackupPart::Derived { key, .. }) = part
    else {
        return None;
    };
    Some(key)
}

/// Checks all of the file, and returns each key with its relative's, if it has one.
fn contents(path: &Path) -> Result<Vec<(Key, Option<Key>)>> {
    let (mut file, mut all) = (BackupReader::open(path)?, Vec::new());
    loop {
        match file.read()? {
            BackupPart::End { .. } => return Ok(all),
            BackupPart::Derived { key, from, .. } => {
                all.push((Key::new(&key), Some(Key::new(&from))))
            }
            part => all.extend(key_of(&part).map(|key| (Key::new(key), None))),
        }
    }
}

impl Text {
    /// The record of the edits that make this snapshot of another that was taken with it, if they are few.
    fn derivation(&self, relative: &Self) -> Result<Option<Vec<u8>>> {
        let local = |engine: &Engine| {
            let views = [self, relative].map(|text| text.view(engine, None));
            Derive::between(&views[0].text(&self.key)?, &views[1].text(&relative.key)?)
        };
        self.database.backend.on_engine(local).unwrap_or_else(|| {
            let derive = Derive { key: self.key.clone(), relative: relative.key.clone() };
            self.on_link(|link| link.call(request_of(None, &derive)))
        })
    }

    fn write_whole(&self, file: &mut BackupWriter) -> Result<()> {
        let info = self.info()?;
        for chunk in self.chunks(Offset(0), info.length)? {
            file.write(&BackupPart::Bytes(chunk?))?;
        }
        if info.collection.is_some() {
            let mut documents = self.documents()?.peekable();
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
        let (key, version) = (self.key().into(), info.version);
        let (choices, rules) = (info.choices(), info.rules(&self.columns_json()?));
        file.write(&if info.width.is_wide() {
            let symbols =
                Symbols { width: info.width, tokenizer: self.tokenizer_json()?.map(Arc::from) };
            BackupPart::WideText { key, version, choices, symbols, rules }
        } else {
            BackupPart::Text { key, version, choices, rules: rules.map(Into::into) }
        })
    }
}

impl Database {
    /// Writes every text and every tag, as of one moment, to a file, and returns how many texts there were. The file
    /// appears whole or not at all, and holds nothing of the indexes or of history. Changes go on meanwhile.
    ///
    /// It reads each text once, and a copy is written as its edits. Fails with `Conflict` if the file exists
    /// and is no backup.
    pub fn backup(&self, path: impl AsRef<Path>) -> Result<u64> {
        let (mut texts, last_version) = self.snapshot_all()?;
        texts.sort_by_key(|text| text.key.is_tag());
        let (relatives, mut format) = (relatives(&texts)?, BackupFormat::default());
        for (text, relative) in texts.iter().zip(&relatives) {
            let is_new_kind = relative.is_some() || text.key.is_tag();
            format = format.max(if is_new_kind {
                BackupFormat::WithLayoutsOrFields
            } else {
                format_for(&text.info()?)
            });
        }
        let mut file = BackupWriter::create(path.as_ref(), format)?;
        for (text, relative) in texts.iter().zip(relatives) {
            let Some((relative, edits)) =
                relative.zip(relative.map(|it| text.derivation(it)).transpose()?.flatten())
            else {
                text.write_whole(&mut file)?;
                continue;
            };
            edits
                .chunks(CHUNK_BYTES as usize)
                .try_for_each(|it| file.write(&BackupPart::Bytes(it.into())))?;
            file.write(&BackupPart::Derived {
                key: text.key().into(),
                version: text.info()?.version,
                from: relative.key().into(),
            })?;
        }
        file.finish(last_version)
            .map(|()| texts.iter().filter(|it| !it.key.is_tag()).count() as u64)
    }

    /// Snapshots of every text and tag at one moment, and the last version that had been given out.
    fn snapshot_all(&self) -> Result<(Vec<Text>, u64)> {
        if let Some(pinned) = self.backend.on_engine(|engine| engine.pin_all(true)) {
            let (versions, last_version) = pinned?;
            let text = |(key, it): (Key, _)| self.text(key.bytes()).pinned(Pinned::Embedded(it));
            return Ok((versions.into_iter().map(text).collect(), last_version));
        }
        let mut lease = self.backend.lease()?;
        let (last_version, keys) = match lease.run(TakeAllSnapshots { with_tags: true }) {
            Err(older_daemon) if older_daemon.kind() == ErrorKind::Syntax => {
                lease.run(TakeAllSnapshots::default())?
            }
            outcome => outcome?,
        };
        let connection = Arc::new(Mutex::new(lease));
        let texts = keys.into_iter().map(|key| {
            self.text(key.bytes()).pinned(Pinned::Remote { connection: connection.clone(), key })
        });
        Ok((texts.collect(), last_version))
    }

    /// Fills a directory that holds no texts from a backup, as one change, and returns how many
    /// texts there were. Each keeps its version, its tags, and its choices of k and layout.
    ///
    /// Costs a sort of each text that is no copy. Fails with `Conflict` if the directory holds a text, and with
    /// `Corrupt` if the file is damaged or no backup.
    pub fn restore(&self, path: impl AsRef<Path>) -> Result<u64> {
        // Both would fail later too, but only after the wait.
        let texts = self.survey(&CountTexts)?;
        if texts > 0 {
            let advice = format!("restore into a new one with {DATA}");
            return Err(error!(Conflict, "the data directory holds {texts} texts; {advice}"));
        }
        let count = contents(path.as_ref())?.len();
        self.stage_and_restore(path.as_ref(), vec![true; count], None)
    }

    /// Takes one text of a backup and its tags, under a key that has none here. It gets a new version.
    ///
    /// Fails with `NoKey` if the backup lacks `key`, and with `Conflict` if `new_key` has a text.
    pub fn restore_text(
        &self,
        path: impl AsRef<Path>,
        key: impl AsRef<[u8]>,
        new_key: impl AsRef<[u8]>,
    ) -> Result<Text> {
        let (path, key, text) = (path.as_ref(), Key::new(key.as_ref()), self.text(new_key));
        if self.contains(text.key())? {
            return Err(text.key.taken("; restore it under another"));
        }
        // A relative comes before all that are made of it.
        let (mut needed, mut is_wanted) = (HashSet::new(), Vec::new());
        for (own, relative) in contents(path)?.into_iter().rev() {
            is_wanted.push(own.owner() == key.bytes() || needed.contains(&own));
            needed.extend(relative.filter(|_| is_wanted.last() == Some(&true)));
        }
        if !is_wanted.contains(&true) {
            return Err(error!(NoKey, "{} has no text with the key {key}", path.display()));
        }
        is_wanted.reverse();
        self.stage_and_restore(path, is_wanted, Some((key, text.key.clone()))).map(|_| text)
    }

    /// `is_wanted` has an entry for each text of the file.
    fn stage_and_restore(
        &self,
        path: &Path,
        is_wanted: Vec<bool>,
        only: Option<(Key, Key)>,
    ) -> Result<u64> {
        let (mut file, mut upload, mut passed) = (BackupReader::open(path)?, Upload::new(self)?, 0);
        loop {
            let part = file.read()?;
            let is_wanted = is_wanted.get(passed) != Some(&false);
            passed += usize::from(key_of(&part).is_some());
            match part {
                BackupPart::End { last_version } => {
                    return upload.finish(Restore { last_version, only });
                }
                _ if !is_wanted => {}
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
                BackupPart::Derived { key, version, from } => {
                    let load = Load { key: Key::new(&key), ..Load::default() };
                    upload.stage(Stage { load, version, relative: Some(Key::new(&from)) })?;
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
    Stage { load: Load { key: Key::new(key), kind }, version, relative: None }
}
