//! Storing the lines of a pipe as they come.

use std::{
    io::{self, Read},
    time::{Duration, Instant},
};

use crossbeam_channel::{Receiver, bounded};

use super::{LoadMode, LoadOptions, LoadSource, Loaded};
use crate::{
    database::{Database, Event, Text},
    error::{ErrorKind, Result, error},
    formats::Format,
    wording::{APPEND, FORMAT},
};

const READ_BYTES: usize = 1 << 16;
const BATCH_BYTES: usize = 8 << 20;
/// What comes within this time is one change, so that a busy pipe does not cost a sync for each line.
const GATHERING: Duration = Duration::from_millis(50);
const LONGEST_LINE: usize = 256 << 20;

/// The channel's bound holds the writer up while a change is made.
fn chunks_of(mut pipe: impl Read + Send + 'static) -> Result<Receiver<io::Result<Vec<u8>>>> {
    let (sender, chunks) = bounded(BATCH_BYTES / READ_BYTES);
    let read = move || {
        let mut buffer = vec![0; READ_BYTES];
        loop {
            let chunk = match pipe.read(&mut buffer) {
                Ok(0) => return,
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => continue,
                outcome => outcome.map(|length| buffer[..length].to_vec()),
            };
            if chunk.is_err() | sender.send(chunk).is_err() {
                return;
            }
        }
    };
    let thread = std::thread::Builder::new().name("pipe".into()).spawn(read);
    thread.map(|_| chunks).map_err(|cause| error!(Io, "cannot start a thread: {cause}"))
}

impl Text {
    fn format_to_follow(&self, options: &LoadOptions) -> Result<Format> {
        let stored = match self.info() {
            Err(missing) if missing.kind() == ErrorKind::NoKey => None,
            info => Some(info?.format().map_or(Some(Format::Raw), |it| it.parse().ok())),
        };
        let format = match (options.format, stored) {
            (Format::Auto, _) if options.text_field.is_some() => Some(Format::Jsonl),
            (Format::Auto, None) => Some(if options.fold { Format::Lines } else { Format::Raw }),
            (Format::Auto, Some(own)) => own,
            (given, _) => Some(given),
        };
        let is_bare =
            |it: &Format| *it == Format::Raw && options.encoding.is_none() && !options.fold;
        format.filter(|it| is_bare(it) || matches!(it, Format::Lines | Format::Jsonl)).ok_or_else(|| {
            error!(Usage, "a pipe is followed line by line, so {FORMAT} must be lines or jsonl, or raw if it is neither converted nor folded")
        })
    }
}

impl Database {
    /// Appends what a pipe gives to `key` as it comes, until the pipe ends. The whole lines of each twentieth of a
    /// second are one change. The format is `raw`, `lines` or `jsonl`, and by default the key's own, or `raw`.
    ///
    /// Fails as [`Database::load`] does. What was stored before stays, and the error says how many lines that was.
    pub fn follow(
        &self,
        key: impl AsRef<[u8]>,
        pipe: impl Read + Send + 'static,
        options: &LoadOptions,
    ) -> Result<Loaded> {
        if options.mode != LoadMode::Append {
            return Err(error!(Usage, "a pipe is followed only with {APPEND}"));
        }
        let observer = self.observer.clone();
        // How many documents each twentieth of a second has added is no news.
        let quiet = self.on_event(move |event| match event {
            Event::Note(sentence) if !sentence.ends_with(" added, 0 replaced") => {
                observer.note(sentence)
            }
            _ => {}
        });
        let (text, chunks) = (quiet.text(key), chunks_of(pipe)?);
        let options = LoadOptions { format: text.format_to_follow(options)?, ..options.clone() };
        let (mut waiting, mut lines, mut latest) = (Vec::new(), 0, None);
        loop {
            let (first, known) = (chunks.recv().ok(), waiting.len());
            let (has_ended, deadline) = (first.is_none(), Instant::now() + GATHERING);
            let more = std::iter::from_fn(|| chunks.recv_deadline(deadline).ok());
            for chunk in first.into_iter().chain(more) {
                waiting.extend(chunk.map_err(|cause| {
                    error!(Io, "cannot read the pipe after line {lines}: {cause}")
                })?);
                if waiting.len() - known >= BATCH_BYTES {
                    break;
                }
            }
            let whole = if has_ended {
                waiting.len()
            } else {
                memchr::memrchr(b'\n', &waiting[known..]).map_or(0, |last| known + last + 1)
            };
            if whole > 0 || has_ended && latest.is_none() {
                let batch = Vec::from_iter(waiting.drain(..whole));
                let name = format!("the pipe after its {lines} lines that are stored");
                lines += memchr::memchr_iter(b'\n', &batch).count();
                latest = Some(text.load(&options, |_| Ok(LoadSource::Arrived(name, batch)))?);
            } else if waiting.len() > LONGEST_LINE {
                return Err(error!(
                    Limit,
                    "line {} of the pipe has over {LONGEST_LINE} bytes",
                    lines + 1
                ));
            }
            if let Some(loaded) = latest.take_if(|_| has_ended) {
                return Ok(Loaded { text: self.text(text.key()), ..loaded });
            }
        }
    }
}
