//! Images: the bytes of a large text, in a file of their own so that dropping it frees the disk.

use super::{Lineage, Log, frame::FrameFile};
use crate::error::{IoContext, Result};

const FRAME_BYTES: u64 = 1 << 20;
/// A long image is synced as it grows: one sync of all of it would hold up those of the edits.
const FRAMES_PER_SYNC: usize = 16;

pub(super) fn image_name(lineage: Lineage) -> String {
    format!("{:016x}-{}.image", lineage.id, lineage.edits)
}

pub(super) fn parse_image_name(name: &str) -> Option<Lineage> {
    let (id, edits) = name.strip_suffix(".image")?.split_once('-')?;
    Some(Lineage { id: u64::from_str_radix(id, 16).ok()?, edits: edits.parse().ok()? })
}

impl Log {
    /// Durably writes the `length` bytes that `read(offset, length)` gives.
    pub fn write_image<B: AsRef<[u8]>>(
        &self,
        lineage: Lineage,
        length: u64,
        read: impl Fn(u64, u64) -> Result<B>,
    ) -> Result<()> {
        FrameFile::write_whole(self.disk(), &image_name(lineage), |file| {
            for (frame, offset) in (0..length).step_by(FRAME_BYTES as usize).enumerate() {
                file.append(read(offset, FRAME_BYTES.min(length - offset))?.as_ref())?;
                if (frame + 1) % FRAMES_PER_SYNC == 0 {
                    file.sync()?;
                }
            }
            Ok(())
        })
    }

    pub fn read_image(&self, lineage: Lineage, length: u64) -> Result<Vec<u8>> {
        let mut file = FrameFile::open(self.disk(), &image_name(lineage), 0)?;
        let mut bytes = Vec::with_capacity(length.min(file.remaining()) as usize);
        while let Some(payload) = file.next_sound()? {
            bytes.extend_from_slice(&payload);
        }
        if bytes.len() as u64 != length {
            return Err(file.damaged(&format!("it holds {} bytes of {length}", bytes.len())));
        }
        Ok(bytes)
    }

    pub fn images(&self) -> Result<Vec<Lineage>> {
        Ok(self.files()?.iter().filter_map(|(name, _)| parse_image_name(name)).collect())
    }

    pub fn remove_image(&self, lineage: Lineage) -> Result<()> {
        let name = image_name(lineage);
        self.disk().remove(&name).cannot("remove", &self.disk().folder().join(name))
    }
}
