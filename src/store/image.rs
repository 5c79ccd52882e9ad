//! Images: a large text in a file of its own, so that dropping it frees the disk.
//!
//! The frames hold the text's bytes and then its schema as one record.

use super::{Lineage, Log, disk::remove, frame::FrameFile};
use crate::{
    documents::{Schema, Source},
    error::Result,
    pages::codec,
};

const FRAME_BYTES: u64 = 1 << 20;
/// A long image is synced as it grows: one sync of all of it would hold up those of the edits.
const FRAMES_PER_SYNC: usize = 16;

pub(super) fn image_name(lineage: Lineage) -> String {
    format!("{:016x}-{:016x}-{}.image", lineage.family, lineage.id, lineage.edits)
}

pub(super) fn parse_image_name(name: &str) -> Option<Lineage> {
    let mut parts = name.strip_suffix(".image")?.splitn(3, '-');
    let mut number = |radix| u64::from_str_radix(parts.next()?, radix).ok();
    Some(Lineage { family: number(16)?, id: number(16)?, edits: number(10)? })
}

impl Log {
    /// Durably writes the `length` bytes that `read(offset, length)` gives.
    pub fn write_image<B: AsRef<[u8]>>(
        &self,
        lineage: Lineage,
        length: u64,
        read: impl Fn(u64, u64) -> Result<B>,
        schema: &Schema,
    ) -> Result<()> {
        FrameFile::write_whole(self.disk(), &image_name(lineage), |file| {
            for (frame, offset) in (0..length).step_by(FRAME_BYTES as usize).enumerate() {
                file.append(read(offset, FRAME_BYTES.min(length - offset))?.as_ref())?;
                if (frame + 1) % FRAMES_PER_SYNC == 0 {
                    file.sync()?;
                }
            }
            file.append(&codec::encode(schema))
        })
    }

    /// Shows `visit` the text's bytes, a frame at a time.
    pub fn scan_image(
        &self,
        lineage: Lineage,
        length: u64,
        mut visit: impl FnMut(&[u8]),
    ) -> Result<Schema> {
        let (mut file, mut seen) = (FrameFile::open(self.disk(), &image_name(lineage), 0)?, 0);
        while let Some(payload) = file.next_sound()? {
            if seen == length {
                return codec::decode(&payload).map_err(|cause| file.damaged(cause.message()));
            }
            visit(&payload);
            seen += payload.len() as u64;
        }
        Err(file.damaged("the file has been cut short"))
    }

    pub fn read_image(&self, lineage: Lineage, length: u64) -> Result<Source> {
        let mut bytes = Vec::new();
        // If there is no room, or the length is wrong, the frames will tell.
        drop(bytes.try_reserve_exact(length as usize));
        let schema = self.scan_image(lineage, length, |frame| bytes.extend_from_slice(frame))?;
        Ok(Source { bytes, schema })
    }

    pub fn images(&self) -> Result<Vec<Lineage>> {
        Ok(self.files()?.iter().filter_map(|(name, _)| parse_image_name(name)).collect())
    }

    pub fn remove_image(&self, lineage: Lineage) -> Result<()> {
        remove(self.disk(), &image_name(lineage))
    }
}
