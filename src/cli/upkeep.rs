//! `verify`, `backup` and `restore`.

use std::path::Path;

use super::{
    Backend, Failure, Outcome, Output,
    backend::unexpected,
    held::Held,
    output::notice,
    upload::{Upload, options},
};
use crate::{
    error::error,
    server::Reply,
    store::{BackupPart, BackupReader, BackupWriter},
};

pub(super) fn verify(backend: &mut Backend, output: &mut Output) -> Outcome {
    let lines = backend.call(&[&"SA.VERIFY"])?.into_items();
    if lines.is_empty() {
        notice(format_args!("no damage was found"));
        return Ok(());
    }
    // A reader that has gone must not turn damage into success.
    let printed = lines.into_iter().try_for_each(|line| output.row(&[("finding", line)]));
    drop(printed.and_then(|()| output.flush()));
    Err(Failure::Failed("CORRUPT damage was found".into()))
}

pub(super) fn backup(backend: &mut Backend, path: &Path) -> Outcome {
    let mut file = BackupWriter::create(path)?;
    let mut moment = backend.call(&[&"SA.SNAPSHOTALL"])?.into_items();
    let (Some(keys), Some(Reply::Integer(last_version))) = (moment.pop(), moment.pop()) else {
        return Err(unexpected(&Reply::Nil));
    };
    let keys = keys.into_items();
    for key in &keys {
        let Reply::Bytes(key) = key else { return Err(unexpected(key)) };
        let mut held = Held::describe(backend, key)?;
        let length = held.length;
        held.scan(backend, 0..length, length, |bytes| {
            Ok(file.write(&BackupPart::Bytes(bytes.into()))?)
        })?;
        let mut seen = 0;
        while let parts = held.parts(backend, seen)?
            && held.rules.is_some()
            && !parts.is_empty()
        {
            seen += parts.len();
            file.write(&BackupPart::Labels(parts.into_iter().map(|part| part.label).collect()))?;
        }
        let Held { key, version, k, rules, .. } = held;
        backend.call(&[&"SA.RELEASE", &key])?;
        file.write(&BackupPart::Text { key, version, k, rules })?;
    }
    file.finish(last_version)?;
    notice(format_args!("{} texts were written to {}", keys.len(), path.display()));
    Ok(())
}

pub(super) fn restore(backend: &mut Backend, path: &Path) -> Outcome {
    // Both would fail later too, but only after the wait.
    let texts = backend.integer(&[&"DBSIZE"])?;
    if texts > 0 {
        Err(error!(
            Conflict,
            "the data directory holds {texts} texts; restore into a new one with --data"
        ))?;
    }
    let mut file = BackupReader::open(path)?;
    while !matches!(file.read()?, BackupPart::End { .. }) {}

    let (mut file, mut upload) = (BackupReader::open(path)?, Upload::new(backend)?);
    loop {
        match file.read()? {
            BackupPart::Bytes(bytes) => upload.add_bytes(&bytes)?,
            BackupPart::Labels(labels) => {
                for label in labels {
                    upload.add_name(label.name.to_vec(), label.description().into())?;
                }
            }
            BackupPart::Text { key, version, k, rules } => {
                upload.finish(&[&"SA.STAGE", &key, &version], &options(Some(k), rules.as_ref()))?;
            }
            BackupPart::End { last_version } => {
                let texts = upload.finish(&[&"SA.RESTORE", &last_version], &[])?;
                notice(format_args!("{texts} texts were restored"));
                return Ok(());
            }
        }
    }
}
