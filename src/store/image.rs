//! Images: a large text in a file of its own, so that dropping it frees the disk.
//!
//! After a frame of one byte come the text's bytes, each mebibyte as a zstd frame, then a record of
//! its symbols and rules, and then its labels in compressed batches. In formats 1 and 2 the first frame
//! is missing, the bytes are not compressed, and the last frame is a `Schema`.

use std::{ops::Range, sync::Arc};

use parking_lot::Mutex;

use super::{
    Lineage, Log,
    disk::{Disk, remove},
    frame::FrameFile,
    names::{image_name, parse_image_name},
};
use crate::{
    documents::{Input, Label, LabelIter, Labels, Roster, Rules, Schema, SymbolStream},
    error::{IoContext, Result},
    pages::codec,
    symbols::Symbols,
};

const FRAME_BYTES: u64 = 1 << 20;
/// A long image is synced as it grows: one sync of all of it would hold up those of the edits.
const FRAMES_PER_SYNC: usize = 16;

/// No other first frame is so short, since an image's text is long.
const IS_COMPRESSED: &[u8] = b"z";

/// How hard an image is compressed, as zstd's level.
#[derive(Clone, Copy)]
pub(crate) enum Effort {
    Quick = 1,
    Thorough = 3,
}

struct Image {
    is_compressed: bool,
    /// Of each frame: where it starts in the file, and where its bytes end in the text.
    frames: Vec<(u64, u64)>,
    reader: Mutex<ImageReader>,
}

/// A collection's rules come with the number of its documents.
type Head = (Symbols, Option<(Rules, u64)>);

struct ImageLabels {
    image: Arc<Image>,
    /// Where each batch's frame starts.
    batches: Vec<u64>,
    count: u64,
}

struct ImageReader {
    file: FrameFile,
    /// The frame that was read last, and its bytes.
    latest: Option<(usize, Vec<u8>)>,
}

impl Image {
    fn read_frame(&self, file: &mut FrameFile, frame: usize) -> Result<Vec<u8>> {
        let (start, end) = self.frames[frame];
        let length = (end - frame.checked_sub(1).map_or(0, |last| self.frames[last].1)) as usize;
        file.offset = start;
        let bytes = match file.next_sound()? {
            Some(payload) if self.is_compressed => zstd::bulk::decompress(&payload, length).ok(),
            payload => payload,
        };
        bytes
            .filter(|bytes| bytes.len() == length)
            .ok_or_else(|| file.damaged("a frame is not the text's"))
    }
}

impl SymbolStream for Image {
    fn size(&self) -> u64 {
        self.frames.last().map_or(0, |last| last.1)
    }

    fn read_to(&self, Range { mut start, end }: Range<u64>, out: &mut Vec<u8>) -> Result<()> {
        let ImageReader { file, latest } = &mut *self.reader.lock();
        while start < end {
            let frame = self.frames.partition_point(|it| it.1 <= start);
            let (_, bytes) = match latest.take().filter(|it| it.0 == frame) {
                Some(known) => latest.insert(known),
                None => latest.insert((frame, self.read_frame(file, frame)?)),
            };
            let frame_end = self.frames[frame].1;
            let rest = &bytes[bytes.len() - (frame_end - start) as usize..];
            out.extend_from_slice(&rest[..(end.min(frame_end) - start) as usize]);
            start = frame_end;
        }
        Ok(())
    }
}

impl Labels for ImageLabels {
    fn count(&self) -> u64 {
        self.count
    }

    fn labels(&self) -> LabelIter<'_> {
        let batches = self.batches.iter().map(|&start| {
            let file = &mut self.image.reader.lock().file;
            file.offset = start;
            let bytes = file.next_sound()?.and_then(|payload| zstd::decode_all(&payload[..]).ok());
            bytes
                .and_then(|it| codec::decode(&it).ok())
                .ok_or_else(|| file.damaged("a frame holds no labels"))
        });
        let missing = || Err(self.image.reader.lock().file.damaged("the file has been cut short"));
        Box::new(
            Label::of_batches(batches)
                .chain(std::iter::repeat_with(missing))
                .take(self.count as usize),
        )
    }
}

/// It is durable when this returns.
pub(super) fn write_image(
    disk: &dyn Disk,
    name: &str,
    input: &Input,
    effort: Effort,
) -> Result<()> {
    FrameFile::write_whole(disk, name, |file| {
        let mut compressor =
            zstd::bulk::Compressor::new(effort as i32).cannot("compress", &file.path)?;
        file.append(IS_COMPRESSED)?;
        for (frame, start) in (0..input.len()).step_by(FRAME_BYTES as usize).enumerate() {
            let bytes = input.bytes.to_vec(start..input.len().min(start + FRAME_BYTES))?;
            file.append(&compressor.compress(&bytes).cannot("compress", &file.path)?)?;
            if (frame + 1) % FRAMES_PER_SYNC == 0 {
                file.sync()?;
            }
        }
        let head: Head = (
            input.symbols.clone(),
            input.roster.as_ref().map(|it| (it.rules.clone(), it.labels.count())),
        );
        file.append(&codec::encode(&head))?;
        let mut labels = input.roster.iter().flat_map(|roster| roster.labels.labels()).peekable();
        while labels.peek().is_some() {
            let (mut batch, mut bytes) = (Vec::new(), 0);
            while let Some(label) = labels.next_if(|_| bytes < FRAME_BYTES as usize).transpose()? {
                bytes += label.memory();
                batch.push(label);
            }
            file.append(
                &compressor.compress(&codec::encode(&batch)).cannot("compress", &file.path)?,
            )?;
        }
        Ok(())
    })
}

/// Its bytes are checked as they are read.
pub(super) fn open_image(disk: &dyn Disk, name: &str, length: u64) -> Result<Input> {
    let mut file = FrameFile::open(disk, name, 0)?;
    let is_compressed = file.next_sound()?.is_some_and(|first| first == IS_COMPRESSED);
    file.offset = if is_compressed { file.offset } else { 0 };
    let (mut frames, mut end) = (Vec::new(), 0);
    while end < length {
        let (start, stored) = (file.offset, file.skip()?);
        end += if is_compressed { FRAME_BYTES } else { stored }.min(length - end);
        frames.push((start, end));
    }
    let record = file.next_sound()?.ok_or_else(|| file.damaged("the file has been cut short"))?;
    let mut batches = Vec::new();
    while is_compressed && file.remaining() > 0 {
        batches.push(file.offset);
        file.skip()?;
    }
    let reader = Mutex::new(ImageReader { file, latest: None });
    let image = Arc::new(Image { is_compressed, frames, reader });
    let damaged = |cause: crate::Error| image.reader.lock().file.damaged(cause.message());
    let (symbols, roster) = if is_compressed {
        let (symbols, rules): Head = codec::decode(&record).map_err(damaged)?;
        let labels = |count| Arc::new(ImageLabels { image: image.clone(), batches, count });
        (symbols, rules.map(|(rules, count)| Roster { rules, labels: labels(count) }))
    } else {
        let Schema { symbols, listing } = codec::decode(&record).map_err(damaged)?;
        (symbols, listing.map(Roster::from))
    };
    Ok(Input { bytes: image, symbols, roster })
}

impl Log {
    pub fn write_image(&self, lineage: Lineage, input: &Input, effort: Effort) -> Result<()> {
        let written = write_image(self.disk(), &image_name(lineage), input, effort);
        self.image_sizes.lock().take();
        written
    }

    pub fn open_image(&self, lineage: Lineage, length: u64) -> Result<Input> {
        open_image(self.disk(), &image_name(lineage), length)
    }

    /// That spares compressing the text again.
    pub(super) fn copy_image(&self, lineage: Lineage, disk: &dyn Disk, name: &str) -> Result<()> {
        let mut image = FrameFile::open(self.disk(), &image_name(lineage), 0)?;
        FrameFile::write_whole(disk, name, |copy| {
            for count in 1.. {
                let Some(frame) = image.next_sound()? else { break };
                copy.append(&frame)?;
                if count % FRAMES_PER_SYNC == 0 {
                    copy.sync()?;
                }
            }
            Ok(())
        })
    }

    pub fn check_image(&self, lineage: Lineage, length: u64) -> Result<()> {
        let Input { bytes, roster, .. } = self.open_image(lineage, length)?;
        bytes.each_chunk(0..length, |_, _| Ok(()))?;
        roster.iter().flat_map(|it| it.labels.labels()).try_for_each(|label| label.map(drop))
    }

    pub fn images(&self) -> Result<Vec<Lineage>> {
        Ok(self.files()?.iter().filter_map(|(name, _)| parse_image_name(name)).collect())
    }

    /// What the images of a family take.
    pub fn image_bytes(&self, family: u64) -> Result<u64> {
        let sizes = &mut *self.image_sizes.lock();
        let sizes = match sizes {
            Some(known) => known,
            None => {
                let files = self.files()?.into_iter();
                sizes.insert(
                    files
                        .filter_map(|(name, bytes)| Some((parse_image_name(&name)?.family, bytes)))
                        .collect(),
                )
            }
        };
        Ok(sizes.iter().filter(|image| image.0 == family).map(|image| image.1).sum())
    }

    pub fn remove_image(&self, lineage: Lineage) -> Result<()> {
        remove(self.disk(), &image_name(lineage)).inspect(|()| *self.image_sizes.lock() = None)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::test_disk::TestDisk;

    #[test]
    fn any_stretch_is_read_from_an_image_of_either_kind() {
        let (log, bytes) =
            (Log::new(Arc::new(TestDisk::default())), crate::model::fibonacci(2_500_000));
        let (input, new, old) = (Input::from(bytes.clone()), Lineage::new(), Lineage::new());
        log.write_image(new, &input, Effort::Quick).unwrap();
        assert!((1..input.len() / 4).contains(&log.image_bytes(new.family).unwrap()));
        let written = FrameFile::write_whole(log.disk(), &image_name(old), |file| {
            bytes.chunks(FRAME_BYTES as usize).try_for_each(|frame| file.append(frame))?;
            file.append(&codec::encode(&Schema::default()))
        });
        written.unwrap();
        for lineage in [new, old] {
            let image = log.open_image(lineage, input.len()).unwrap().bytes;
            for stretch in [2_400_000..2_500_000, 5..2_200_000, 1 << 20..(1 << 20) + 1, 7..7] {
                let read = image.to_vec(stretch.start as u64..stretch.end as u64).unwrap();
                assert!(read == bytes[stretch]);
            }
            assert!(log.check_image(lineage, input.len() + 1).is_err());
            assert!(log.check_image(lineage, input.len() - 1).is_err());
        }
    }
}
