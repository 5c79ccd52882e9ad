//! One file of a folder, as a document.

use std::{
    fs::File,
    io::{self, Read, Seek, SeekFrom},
    os::unix::fs::MetadataExt,
    path::PathBuf,
};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::{InputFile, input::compression_of};
use crate::{
    error::Result,
    fields::{Fields, spell_instant},
    wording::UNPACK,
    work::parallel::on_threads,
};

/// A file that holds it is binary, so it can separate the others.
pub(super) const NUL: u8 = 0;
/// A binary file nearly always shows itself this early, and need not be read to its end.
const OPENING_BYTES: u64 = 1 << 16;
const MOST_UNPACKED_BYTES: u64 = 4 << 30;
/// More than there are cores, since a disk serves several reads in little more than the time of one.
const READERS: usize = 8;
const FILES_PER_READER: usize = 32;

/// Fewer NULs than this at a file's start are no hole.
const LEAST_HOLE_BYTES: usize = 4;
pub(crate) const VANISHED: &str = "it has vanished";

/// How the files of a folder become documents.
#[derive(Clone, Copy)]
pub(crate) struct FileReading {
    pub unpacks: bool,
    /// That of the files which are not UTF-8.
    pub encoding: Option<&'static Encoding>,
}

/// How a document differs from what a search for its text would expect.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Oddity {
    NotUtf8,
    AfterHole,
}

pub(crate) struct FolderFile {
    pub name: Vec<u8>,
    pub path: PathBuf,
}

pub(crate) enum FileContent {
    Text(Vec<u8>, Option<Oddity>),
    /// It is no document, for this reason.
    Skipped(String),
    /// It may be one, but cannot be read now.
    Unreadable(String),
}

fn has_nul(bytes: &[u8]) -> bool {
    memchr::memchr(NUL, bytes).is_some()
}

/// The kind of UTF-16 that a byte-order mark tells.
fn marked_utf_16(bytes: &[u8]) -> Option<&'static Encoding> {
    Encoding::for_bom(bytes).map(|found| found.0).filter(|&encoding| encoding != UTF_8)
}

/// Moves past the NULs at a file's start if lines of text follow them, and returns how many they are.
///
/// A log has them once it has been copied and truncated, and its writer has gone on at the old offset.
pub(crate) fn skip_hole(file: &mut File) -> io::Result<u64> {
    let mut opening = Vec::with_capacity(LEAST_HOLE_BYTES);
    file.take(LEAST_HOLE_BYTES as u64).read_to_end(&mut opening)?;
    let mut start = 0;
    if opening == [NUL; LEAST_HOLE_BYTES] {
        // The file system knows where most of it ends.
        start = rustix::fs::seek(&*file, rustix::fs::SeekFrom::Data(0)).unwrap_or(0);
        loop {
            opening.clear();
            file.seek(SeekFrom::Start(start))?;
            file.take(OPENING_BYTES).read_to_end(&mut opening)?;
            match opening.iter().take_while(|&&byte| byte == NUL).count() {
                0 => break,
                zeros => start += zeros as u64,
            }
        }
        let is_text = |byte: &u8| *byte >= b' ' || b"\t\n\r\x1b".contains(byte);
        if !opening.contains(&b'\n') || !opening.iter().all(is_text) {
            start = 0;
        }
    }
    file.seek(SeekFrom::Start(start))
}

fn decoded(bytes: &[u8], encoding: &'static Encoding) -> Option<Vec<u8>> {
    Some(encoding.decode_without_bom_handling_and_without_replacement(bytes)?.into_owned().into())
}

fn read_content(
    mut reader: impl Read,
    most: u64,
    encoding: Option<&'static Encoding>,
    bytes: &mut Vec<u8>,
) -> io::Result<FileContent> {
    let opening = (&mut reader).take(OPENING_BYTES).read_to_end(bytes)?;
    let marked = marked_utf_16(bytes);
    let may_have_nul =
        marked.is_some() || encoding.is_some_and(|it| [UTF_16LE, UTF_16BE].contains(&it));
    if let Some(packing) = compression_of(bytes) {
        return Ok(FileContent::Skipped(format!(
            "it is packed with {packing}, and {UNPACK} would read it"
        )));
    } else if opening as u64 == OPENING_BYTES && (may_have_nul || !has_nul(bytes)) {
        reader.take(most).read_to_end(bytes)?;
    }
    if bytes.len() as u64 > most {
        return Ok(FileContent::Skipped(format!("it unpacks to over {most} bytes")));
    }
    let is_utf_8 = !has_nul(bytes) && str::from_utf8(bytes).is_ok();
    let converted = match marked {
        Some(utf_16) => decoded(&bytes[2..], utf_16),
        None => encoding.filter(|_| !is_utf_8).and_then(|encoding| decoded(bytes, encoding)),
    };
    let oddity = (!is_utf_8 && converted.is_none()).then_some(Oddity::NotUtf8);
    let bytes = converted.unwrap_or_else(|| std::mem::take(bytes));
    Ok(match !is_utf_8 && has_nul(&bytes) {
        true => FileContent::Skipped("it is binary".into()),
        false => FileContent::Text(bytes, oddity),
    })
}

impl FolderFile {
    /// Its `size` in bytes, and the `time` of its last change. It has none if it has gone.
    pub fn fields(&self) -> Fields {
        let fields = self.path.metadata().ok().map(|it| {
            let instant =
                i128::from(it.mtime()) * 1_000_000_000 + i128::from(it.mtime_nsec() / 1000 * 1000);
            let time =
                spell_instant(instant, true).map_or("null".into(), |time| format!("\"{time}\""));
            Fields::of_members([
                (&b"size"[..], it.len().to_string().as_bytes()),
                (b"time", time.as_bytes()),
            ])
        });
        fields.and_then(Result::ok).unwrap_or_default()
    }

    pub fn read(&self, FileReading { unpacks, encoding }: FileReading) -> FileContent {
        let read = || {
            let mut file = File::open(&self.path)?;
            let mut bytes =
                Vec::with_capacity(file.metadata()?.len().min(OPENING_BYTES) as usize + 1);
            let mut content = read_content(&file, u64::MAX, encoding, &mut bytes)?;
            if matches!(content, FileContent::Skipped(_))
                && file.rewind().and_then(|()| skip_hole(&mut file))? > 0
            {
                content = match read_content(file, u64::MAX, encoding, &mut Vec::new())? {
                    FileContent::Text(bytes, _) => {
                        FileContent::Text(bytes, Some(Oddity::AfterHole))
                    }
                    binary => binary,
                };
            }
            if !unpacks || compression_of(&bytes).is_none() {
                return Ok(content);
            }
            let input = InputFile::open(&self.path, true, |file| file);
            let input = input.map_err(|cause| io::Error::other(cause.message().to_owned()))?;
            read_content(input.reader, MOST_UNPACKED_BYTES, encoding, &mut Vec::new())
        };
        read().unwrap_or_else(|cause: io::Error| match cause.kind() {
            io::ErrorKind::NotFound => FileContent::Skipped(VANISHED.into()),
            _ => FileContent::Unreadable(format!("it cannot be read: {cause}")),
        })
    }
}

/// Shows `visit` each file with its content, in order. Several are read at once.
pub(crate) fn read_in_turn<'a>(
    files: &'a [FolderFile],
    reading: FileReading,
    mut visit: impl FnMut(&'a FolderFile, FileContent) -> Result<()>,
) -> Result<()> {
    for batch in files.chunks(READERS * FILES_PER_READER) {
        let read =
            |own: &[FolderFile]| own.iter().map(|file| file.read(reading)).collect::<Vec<_>>();
        let contents = on_threads(batch.chunks(FILES_PER_READER), read).into_iter().flatten();
        batch.iter().zip(contents).try_for_each(|(file, content)| visit(file, content))?;
    }
    Ok(())
}
