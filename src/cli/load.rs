//! Loading files: the verb reads them and streams their bytes, since the daemon opens no path.

use std::{
    fs::File,
    io::{self, Read},
    path::Path,
    time::Duration,
};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::{Backend, Outcome, arguments::Load, backend::Word, is_interactive};
use crate::error::{IoContext, error, quoted};

pub(super) struct Loaded {
    pub length: u64,
    pub version: u64,
}

/// The reader, and its length if that is known.
fn open(path: &Path) -> io::Result<(Box<dyn Read>, Option<u64>)> {
    if path.as_os_str() == "-" {
        return Ok((Box::new(io::stdin()), None));
    }
    let file = File::open(path)?;
    let metadata = file.metadata()?;
    if metadata.is_dir() {
        return Err(io::ErrorKind::IsADirectory.into());
    }
    Ok((Box::new(file), metadata.is_file().then_some(metadata.len())))
}

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_spinner())
}

fn progress_bar(total: Option<u64>) -> ProgressBar {
    let bar = match total {
        _ if !is_interactive() => return ProgressBar::hidden(),
        Some(total) => {
            ProgressBar::new(total).with_style(style("reading {wide_bar} {bytes}/{total_bytes}"))
        }
        None => ProgressBar::no_length().with_style(style("{spinner} reading {bytes}")),
    };
    bar.enable_steady_tick(Duration::from_millis(100));
    bar.with_finish(ProgressFinish::AndClear)
}

pub(super) fn load(backend: &mut Backend, load: &Load) -> Outcome<Loaded> {
    // These would fail later too, but only after the wait.
    if !load.replace && backend.integer(&[&"EXISTS", &load.key])? > 0 {
        let key = quoted(&load.key.to_bytes());
        Err(error!(Conflict, "the key {key} exists already; add --replace to replace its text"))?;
    }
    let inputs = load.paths.iter().map(|path| open(path).cannot("read", path));
    let inputs: Vec<_> = inputs.collect::<Result<_, _>>()?;

    let bar = progress_bar(inputs.iter().map(|input| input.1).sum());
    let (chunk_bytes, mut length) = (backend.chunk_bytes("max_value")?, 0);
    for ((mut input, _), path) in inputs.into_iter().zip(&load.paths) {
        loop {
            let mut chunk = Vec::with_capacity(chunk_bytes as usize);
            if (&mut input).take(chunk_bytes).read_to_end(&mut chunk).cannot("read", path)? == 0 {
                break;
            }
            length += chunk.len() as u64;
            backend.send(vec!["SA.UPLOAD".into(), chunk])?;
            bar.set_position(length);
        }
    }

    bar.set_style(style("{spinner} indexing {bytes}, {elapsed}"));
    let mut words: Vec<&dyn Word> = vec![&"SA.LOAD", &load.key];
    words.extend(load.k.iter().flat_map(|k| [&"K" as &dyn Word, k]));
    words.extend(load.epsilon.iter().flat_map(|epsilon| [&"EPSILON" as &dyn Word, epsilon]));
    words.extend(load.replace.then_some(&"REPLACE" as &dyn Word));
    Ok(Loaded { length, version: backend.integer(&words)? })
}
