//! Every file of the log is a sequence of checksummed frames.
//!
//! A header holds the payload's length (8 bytes) and checksum (4), then a checksum of those and of
//! the frame's own offset (4). The offset keeps a frame that some text happens to contain from
//! passing for a real one.

use std::path::{Path, PathBuf};

use super::disk::{Disk, DiskFile, failed_read};
use crate::{
    error::{Error, ErrorKind, IoContext, Result, error},
    pages::codec,
};

pub(super) const HEADER_BYTES: usize = 16;
const SCAN_BYTES: usize = 1 << 20;
/// Room is not made of zeros, so that a block which a disk has lost is not taken for it.
const FILLER: u8 = 0xFF;

type Header = [u8; HEADER_BYTES];

fn header(offset: u64, length: u64, checksum: u32) -> Header {
    let mut header = [0; HEADER_BYTES];
    header[..8].copy_from_slice(&length.to_le_bytes());
    header[8..12].copy_from_slice(&checksum.to_le_bytes());
    let mut salted = [0; 20];
    salted[..12].copy_from_slice(&header[..12]);
    salted[12..].copy_from_slice(&offset.to_le_bytes());
    header[12..].copy_from_slice(&codec::checksum(&salted).to_le_bytes());
    header
}

/// The payload's length and checksum, if this is a header that was written at `offset`.
fn parse_header(bytes: &Header, offset: u64) -> Option<(u64, u32)> {
    let length = u64::from_le_bytes(*bytes.first_chunk()?);
    let checksum = u32::from_le_bytes(*bytes[8..].first_chunk()?);
    // No file is that long; the test spares a scan nearly all of its checksums.
    let is_plausible = (1..1 << 40).contains(&length);
    (is_plausible && header(offset, length, checksum) == *bytes).then_some((length, checksum))
}

pub(super) enum NextFrame {
    Frame(Vec<u8>),
    End,
    Broken,
}

/// A file, and a place between two of its frames.
pub(super) struct FrameFile {
    file: Box<dyn DiskFile>,
    pub path: PathBuf,
    pub offset: u64,
    length: u64,
    identity: u64,
}

impl FrameFile {
    pub fn create(disk: &dyn Disk, name: &str) -> Result<Self> {
        let path = disk.folder().join(name);
        Self::over(disk.create(name).cannot("create", &path)?, path)
    }

    pub fn over(file: Box<dyn DiskFile>, path: PathBuf) -> Result<Self> {
        let (identity, length) = file.identify().cannot("read", &path)?;
        Ok(Self { file, path, offset: 0, length, identity })
    }

    pub fn open(disk: &dyn Disk, name: &str, offset: u64) -> Result<Self> {
        let path = disk.folder().join(name);
        let file = disk.open(name).map_err(|cause| failed_read(cause, &path))?;
        let frames = Self { offset, ..Self::over(file, path)? };
        if offset > frames.length {
            return Err(frames.damaged("the file has been cut short"));
        }
        Ok(frames)
    }

    /// Makes a file that appears whole, durable and checked, or not at all. One that has the name
    /// already stays until then.
    pub fn write_whole(
        disk: &dyn Disk,
        name: &str,
        fill: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        let (partial, path) = (format!("{name}.partial"), disk.folder().join(name));
        let write = || {
            let mut file = Self::create(disk, &partial)?;
            fill(&mut file)?;
            file.sync()?;
            file.read_back()?;
            disk.rename(&partial, name).cannot("create", &path)?;
            disk.sync_folder().cannot("sync", disk.folder())
        };
        // Whatever stays behind is removed at the next start.
        write().inspect_err(|_| drop(disk.remove(&partial)))
    }

    /// Checks the frames that have just been written.
    pub fn read_back(&mut self) -> Result<()> {
        self.offset = 0;
        loop {
            match self.next()? {
                NextFrame::Frame(_) => {}
                NextFrame::End => return Ok(()),
                NextFrame::Broken => {
                    let path = self.path.display();
                    return Err(error!(Io, "{path} does not hold what was written to it"));
                }
            }
        }
    }

    /// The payload must not be empty.
    pub fn append(&mut self, payload: &[u8]) -> Result<()> {
        let header = header(self.offset, payload.len() as u64, codec::checksum(payload));
        self.file.write(self.offset, &[&header, payload].concat()).cannot("write", &self.path)?;
        self.offset += (HEADER_BYTES + payload.len()) as u64;
        self.length = self.length.max(self.offset);
        Ok(())
    }

    pub fn has_room_for(&self, payload: &[u8]) -> bool {
        (HEADER_BYTES + payload.len()) as u64 <= self.remaining()
    }

    /// Durably lengthens the file with filler, for later frames to overwrite.
    pub fn make_room(&mut self, bytes: usize) -> Result<()> {
        self.file.write(self.length, &vec![FILLER; bytes]).cannot("write", &self.path)?;
        self.length += bytes as u64;
        self.sync()
    }

    pub fn sync(&self) -> Result<()> {
        self.file.sync().cannot("sync", &self.path)
    }

    /// Durably drops all that follows the current place.
    pub fn cut(&mut self) -> Result<()> {
        self.file.truncate(self.offset).cannot("truncate", &self.path)?;
        self.length = self.offset;
        self.sync()
    }

    /// Whether the disk still has this very file under that name, and all of it.
    pub fn is_in_place(&self, disk: &dyn Disk, name: &str) -> bool {
        match disk.identify(name) {
            Ok((identity, length)) => identity == self.identity && length >= self.length,
            Err(cause) => failed_read(cause, &self.path).kind() != ErrorKind::Corrupt,
        }
    }

    /// Writes what follows the current place to another file, but for the room at its end.
    pub fn copy_rest(&self, copy: &dyn DiskFile, path: &Path) -> Result<()> {
        for start in (self.offset..self.length).step_by(SCAN_BYTES) {
            let mut bytes = vec![0; SCAN_BYTES.min((self.length - start) as usize)];
            self.file.read(start, &mut bytes).cannot("read", &self.path)?;
            if start + bytes.len() as u64 == self.length {
                bytes.truncate(bytes.iter().rposition(|&it| it != FILLER).map_or(0, |it| it + 1));
            }
            copy.write(start - self.offset, &bytes).cannot("write", path)?;
        }
        copy.sync().cannot("sync", path)
    }

    /// What follows the current place, but for what others have written since the file was opened.
    pub fn remaining(&self) -> u64 {
        self.length.saturating_sub(self.offset)
    }

    /// Moves on only past a whole frame.
    pub fn next(&mut self) -> Result<NextFrame> {
        if self.remaining() == 0 {
            return Ok(NextFrame::End);
        }
        let Some((length, checksum)) = self.header()? else { return Ok(NextFrame::Broken) };
        if length > self.remaining() - HEADER_BYTES as u64 {
            return Ok(NextFrame::Broken);
        }
        let (start, mut payload) = (self.offset + HEADER_BYTES as u64, vec![0; length as usize]);
        self.file.read(start, &mut payload).cannot("read", &self.path)?;
        if codec::checksum(&payload) != checksum {
            return Ok(NextFrame::Broken);
        }
        self.offset = start + length;
        Ok(NextFrame::Frame(payload))
    }

    /// Moves past the next frame of a file that must be whole, and returns its payload's length.
    pub fn skip(&mut self) -> Result<u64> {
        let length = self
            .header()?
            .map(|(length, _)| length)
            .filter(|&it| it <= self.remaining() - HEADER_BYTES as u64);
        let length = length.ok_or_else(|| self.damaged("a frame is broken or missing"))?;
        self.offset += HEADER_BYTES as u64 + length;
        Ok(length)
    }

    /// The next frame of a file that must be whole.
    pub fn next_sound(&mut self) -> Result<Option<Vec<u8>>> {
        match self.next()? {
            NextFrame::Frame(payload) => Ok(Some(payload)),
            NextFrame::End => Ok(None),
            NextFrame::Broken => Err(self.damaged("a frame fails its checksum")),
        }
    }

    fn header(&self) -> Result<Option<(u64, u32)>> {
        let mut bytes = [0; HEADER_BYTES];
        if self.remaining() < HEADER_BYTES as u64 {
            return Ok(None);
        }
        self.file.read(self.offset, &mut bytes).cannot("read", &self.path)?;
        Ok(parse_header(&bytes, self.offset))
    }

    /// Whether the broken frame here is the last that was begun. A frame is synced before the next
    /// is written, so only then can a crash have torn it.
    pub fn is_torn_tail(&self) -> Result<bool> {
        if let Some((length, _)) = self.header()? {
            return self.is_room_from(self.offset + HEADER_BYTES as u64 + length);
        }
        self.all_from(self.offset + 1, |start, bytes| {
            let headers = bytes.windows(HEADER_BYTES).filter_map(|window| window.first_chunk());
            headers.zip(start..).all(|(bytes, offset)| parse_header(bytes, offset).is_none())
        })
    }

    /// Whether nothing but filler lies from `offset` on.
    pub fn is_room_from(&self, offset: u64) -> Result<bool> {
        self.all_from(offset, |_, bytes| bytes.iter().all(|&byte| byte == FILLER))
    }

    /// Tests stretches of the file, each with its offset. They overlap by the length of a header.
    fn all_from(&self, offset: u64, passes: impl Fn(u64, &[u8]) -> bool) -> Result<bool> {
        for start in (offset..self.length).step_by(SCAN_BYTES) {
            let mut bytes =
                vec![0; (SCAN_BYTES + HEADER_BYTES).min((self.length - start) as usize)];
            self.file.read(start, &mut bytes).cannot("read", &self.path)?;
            if !passes(start, &bytes) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    pub fn damaged(&self, how: &str) -> Error {
        error!(Corrupt, "{} is damaged at byte {}: {how}", self.path.display(), self.offset)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::test_disk::{Fault, TestDisk};

    #[test]
    fn a_file_outlives_every_failure_to_replace_it() {
        for calls in 0.. {
            let disk = TestDisk::default();
            let write = |bytes| FrameFile::write_whole(&disk, "file", |file| file.append(bytes));
            write(b"old").unwrap();
            disk.fail_after(calls, Fault::Once);
            let outcome = write(b"new");
            disk.heal();
            let found = FrameFile::open(&disk, "file", 0).unwrap().next_sound().unwrap().unwrap();
            assert!(found == b"new" || found == b"old" && outcome.is_err());
            if outcome.is_ok() {
                return assert!(calls > 3);
            }
        }
    }
}
