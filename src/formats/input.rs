//! Opening a file or standard input, and unpacking it if it is compressed.

use std::{
    fs::File,
    io::{self, BufRead, BufReader, Read, Seek},
    path::{Path, PathBuf},
};

use bzip2::bufread::BzDecoder;
use encoding_rs::Encoding;
use flate2::bufread::GzDecoder;

use super::{
    check_is_no_container,
    user_text::{Lines, Reader, peek, read_whole},
};
use crate::error::{IoContext, Result};

pub(crate) struct InputFile {
    pub reader: Reader,
    /// For messages.
    pub name: String,
    /// None for standard input.
    pub path: Option<PathBuf>,
    /// What `reader` starts with.
    pub opening: Vec<u8>,
    /// How the file is packed, whether or not `reader` unpacks it.
    pub compression: Option<&'static str>,
}

/// The crates' errors do not say that it is the packing which is at fault.
struct Unpacking(Reader, &'static str);

impl Read for Unpacking {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.0.read(out).map_err(|cause| match cause.raw_os_error() {
            Some(_) => cause,
            None => {
                io::Error::other(format!("the {} data is damaged or cut short ({cause})", self.1))
            }
        })
    }
}

pub(super) fn compression_of(opening: &[u8]) -> Option<&'static str> {
    match opening {
        [0x1f, 0x8b, 8, ..] => Some("gzip"),
        // Parallel writers start with a frame that is to be skipped.
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some("zstd"),
        [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some("xz"),
        [b'B', b'Z', b'h', b'1'..=b'9', 0x31, 0x41, 0x59, ..]
        | [b'B', b'Z', b'h', b'1'..=b'9', 0x17, 0x72, ..] => Some("bzip2"),
        _ => None,
    }
}

/// Packed members one after another. Tapes and some copying tools pad them with zeros.
struct Members<D> {
    /// None at the end.
    decoder: Option<D>,
    begin: fn(BufReader<Reader>) -> D,
    end: fn(D) -> BufReader<Reader>,
}

impl<D: Read + Send + 'static> Members<D> {
    fn of(
        reader: Reader,
        begin: fn(BufReader<Reader>) -> D,
        end: fn(D) -> BufReader<Reader>,
    ) -> Reader {
        Box::new(Self {
            decoder: Some(begin(BufReader::with_capacity(1 << 16, reader))),
            begin,
            end,
        })
    }
}

impl<D: Read> Read for Members<D> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while let Some(decoder) = self.decoder.as_mut().filter(|_| !out.is_empty()) {
            let length = decoder.read(out)?;
            let Some(mut rest) = self.decoder.take_if(|_| length == 0).map(self.end) else {
                return Ok(length);
            };
            while let zeros @ 1.. = rest.fill_buf()?.iter().take_while(|&&byte| byte == 0).count() {
                rest.consume(zeros);
            }
            self.decoder = (!rest.buffer().is_empty()).then(|| (self.begin)(rest));
        }
        Ok(0)
    }
}

fn unpack(reader: Reader, compression: &'static str) -> io::Result<Reader> {
    let unpacked: Reader = match compression {
        "gzip" => Members::of(reader, GzDecoder::new, GzDecoder::into_inner),
        "bzip2" => Members::of(reader, BzDecoder::new, BzDecoder::into_inner),
        "xz" => Box::new(liblzma::read::XzDecoder::new_multi_decoder(reader)),
        _ => {
            let mut decoder = zstd::Decoder::new(reader)?;
            // Corpora are often packed with `--long`.
            decoder.window_log_max(31)?;
            Box::new(decoder)
        }
    };
    Ok(Box::new(Unpacking(unpacked, compression)))
}

/// bgzip ends a file with an empty block. Its other blocks are whole gzip members, so without
/// this a file that is cut between two of them would pass.
struct NeedsLastBlock {
    reader: Reader,
    latest: Vec<u8>,
}

impl Read for NeedsLastBlock {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let length = self.reader.read(out)?;
        self.latest.extend_from_slice(&out[length.saturating_sub(28)..length]);
        self.latest.drain(..self.latest.len().saturating_sub(28));
        // A member ends with the length of its content.
        if length == 0 && !out.is_empty() && !self.latest.ends_with(&[0; 4]) {
            return Err(io::Error::other("bgzip's last block is missing"));
        }
        Ok(length)
    }
}

impl InputFile {
    /// `-` is standard input. `watch` may wrap the reader of the file's own bytes.
    pub fn open(path: &Path, unpacks: bool, watch: impl FnOnce(Reader) -> Reader) -> Result<Self> {
        let is_stdin = path.as_os_str() == "-";
        let shown = if is_stdin { Path::new("standard input") } else { path };
        let open = || {
            let file: Reader =
                if is_stdin { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
            let mut reader = watch(file);
            let mut opening = peek(&mut reader)?;
            let compression = compression_of(&opening);
            if let Some(compression) = compression.filter(|_| unpacks) {
                if matches!(opening[..], [0x1f, _, _, 4, _, _, _, _, _, _, _, _, b'B', b'C', ..]) {
                    reader = Box::new(NeedsLastBlock { reader, latest: Vec::new() });
                }
                reader = unpack(reader, compression)?;
                opening = peek(&mut reader)?;
            }
            let path = (!is_stdin).then(|| path.into());
            Ok(Self { reader, name: shown.to_string_lossy().into(), path, opening, compression })
        };
        open().cannot("read", shown)
    }

    pub fn of_bytes(name: &str, bytes: Vec<u8>) -> Self {
        let opening = bytes[..bytes.len().min(64)].into();
        Self {
            reader: Box::new(io::Cursor::new(bytes)),
            name: name.into(),
            path: None,
            opening,
            compression: None,
        }
    }

    /// For what is read from its end, or twice. What is no plain file is first put into one.
    pub(super) fn into_file(mut self) -> Result<File> {
        let open = || match self.path.filter(|path| self.compression.is_none() && path.is_file()) {
            Some(path) => File::open(path),
            None => {
                let mut file = tempfile::tempfile()?;
                io::copy(&mut self.reader, &mut file)?;
                file.rewind().map(|()| file)
            }
        };
        open().cannot("read", Path::new(&self.name))
    }

    pub fn lines(self, encoding: Option<&'static Encoding>) -> Result<Lines> {
        Lines::new(self.reader, &self.name, encoding)
    }
}

/// A whole file as one text: unpacked, as UTF-8 if it was UTF-16, and without a byte-order mark.
pub(crate) fn read_passage(path: &Path) -> Result<Vec<u8>> {
    let input = InputFile::open(path, true, |file| file)?;
    check_is_no_container(&input)?;
    read_whole(input.reader, &input.name, None)
}
