//! One file of a folder, as a document.

use std::{
    fs::File,
    io::{self, Read},
    os::unix::ffi::OsStrExt,
    path::PathBuf,
};

use encoding_rs::{Encoding, UTF_8};

use super::{Format, Input, detect::extension, input::compression_of};
use crate::{
    error::{Result, quoted},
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

pub(crate) struct FolderFile {
    pub name: Vec<u8>,
    pub path: PathBuf,
}

pub(crate) enum Content {
    Text(Vec<u8>),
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

fn read_content(mut reader: impl Read, most: u64, bytes: &mut Vec<u8>) -> io::Result<Content> {
    let opening = (&mut reader).take(OPENING_BYTES).read_to_end(bytes)?;
    let utf_16 = marked_utf_16(bytes);
    if let Some(packing) = compression_of(bytes) {
        return Ok(Content::Skipped(format!(
            "it is packed with {packing}, and --unpack would read it"
        )));
    } else if opening as u64 == OPENING_BYTES && (utf_16.is_some() || !has_nul(bytes)) {
        reader.take(most).read_to_end(bytes)?;
    }
    if bytes.len() as u64 > most {
        return Ok(Content::Skipped(format!("it unpacks to over {most} bytes")));
    }
    let decoded =
        utf_16.and_then(|it| it.decode_without_bom_handling_and_without_replacement(&bytes[2..]));
    let bytes =
        decoded.map(|text| text.into_owned().into_bytes()).unwrap_or_else(|| std::mem::take(bytes));
    Ok(if has_nul(&bytes) { Content::Skipped("it is binary".into()) } else { Content::Text(bytes) })
}

impl FolderFile {
    pub fn shown(&self) -> String {
        quoted(self.path.as_os_str().as_bytes())
    }

    pub fn read(&self, unpacks: bool) -> Content {
        let read = || {
            let file = File::open(&self.path)?;
            let mut bytes =
                Vec::with_capacity(file.metadata()?.len().min(OPENING_BYTES) as usize + 1);
            let content = read_content(file, u64::MAX, &mut bytes)?;
            if !unpacks || compression_of(&bytes).is_none() {
                return Ok(content);
            }
            let input = Input::open(&self.path, true, |file| file);
            let input = input.map_err(|cause| io::Error::other(cause.message().to_owned()))?;
            read_content(input.reader, MOST_UNPACKED_BYTES, &mut Vec::new())
        };
        read().unwrap_or_else(|cause: io::Error| match cause.kind() {
            io::ErrorKind::NotFound => Content::Skipped("it has vanished".into()),
            _ => Content::Unreadable(format!("it cannot be read: {cause}")),
        })
    }

    pub(super) fn format_by_name(&self) -> Option<Format> {
        Format::of_name(&String::from_utf8_lossy(&self.name))
    }

    /// Whether it is hidden, or is what the writers of shards leave beside them.
    pub(super) fn is_marker(&self) -> bool {
        let mut steps = self.name.split(|&byte| byte == b'/');
        steps.clone().any(|step| step.starts_with(b".") && step != b"." && step != b"..")
            || steps
                .next_back()
                .is_some_and(|name| name == b"_SUCCESS" || name.ends_with(b"_metadata"))
    }

    /// Whether, in a folder of records, it is there to describe or to index the others.
    pub fn accompanies_records(&self) -> bool {
        let name = self.path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let starts =
            ["readme", "license", "licence", "md5sum", "sha256sum", "checksums", "dataset_info"];
        let ends = ["md", "fai", "gzi", "dict", "md5", "sha256", "crc"];
        self.is_marker()
            || self.format_by_name().is_none() && starts.iter().any(|start| name.starts_with(start))
            || extension(&name).is_some_and(|own| ends.contains(&own.as_str()))
    }
}

/// Shows `visit` each file with its content, in order. Several are read at once.
pub(crate) fn read_in_turn<'a>(
    files: &'a [FolderFile],
    unpacks: bool,
    mut visit: impl FnMut(&'a FolderFile, Content) -> Result<()>,
) -> Result<()> {
    for batch in files.chunks(READERS * FILES_PER_READER) {
        let read =
            |own: &[FolderFile]| own.iter().map(|file| file.read(unpacks)).collect::<Vec<_>>();
        let contents = on_threads(batch.chunks(FILES_PER_READER), read).into_iter().flatten();
        batch.iter().zip(contents).try_for_each(|(file, content)| visit(file, content))?;
    }
    Ok(())
}
