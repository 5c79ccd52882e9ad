//! BCF, as the lines of the VCF that it stands for, so that both have one reader.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use noodles_vcf::{Header, variant::io::Write};

use super::{Input, record::MOST_RECORD_BYTES, user_text::Reader};
use crate::error::{IoContext, Result, without_panic};

/// Its mark, and its major and minor version.
const OPENING_BYTES: usize = 5;

struct AsText {
    reader: BufReader<Reader>,
    header: Header,
    text: Cursor<Vec<u8>>,
}

/// Reads `counts` lengths of four bytes and all that they claim, after checking the claim.
fn read_sized(reader: &mut impl Read, counts: usize, bytes: &mut Vec<u8>) -> io::Result<()> {
    let mut lengths = vec![0; 4 * counts];
    reader.read_exact(&mut lengths)?;
    let length: u64 =
        lengths.as_chunks().0.iter().map(|&it| u64::from(u32::from_le_bytes(it))).sum();
    if length > MOST_RECORD_BYTES as u64 {
        return Err(io::Error::other(format!(
            "a record or its header claims over {MOST_RECORD_BYTES} bytes"
        )));
    }
    bytes.extend(lengths);
    if reader.take(length).read_to_end(bytes)? as u64 != length {
        return Err(io::Error::other("the BCF is cut short"));
    }
    Ok(())
}

/// The crate panics at some kinds of damage.
fn guarded<T>(work: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
    without_panic(|| Ok(work())).map_err(|_| io::Error::other("the BCF is damaged"))?
}

impl AsText {
    fn new(reader: Reader) -> io::Result<Self> {
        let (mut reader, mut bytes) = (BufReader::new(reader), vec![0; OPENING_BYTES]);
        reader.read_exact(&mut bytes)?;
        read_sized(&mut reader, 1, &mut bytes)?;
        let header = guarded(|| noodles_bcf::io::Reader::from(&bytes[..]).read_header())?;
        // The header is text already, so the lines get the numbers that they have in a VCF.
        let mut text = bytes.split_off(OPENING_BYTES + 4);
        text.truncate(
            text.iter().rposition(|byte| !b"\0\n".contains(byte)).map_or(0, |last| last + 1),
        );
        text.push(b'\n');
        Ok(Self { reader, header, text: Cursor::new(text) })
    }

    fn next_line(&mut self) -> io::Result<Vec<u8>> {
        let (mut bytes, mut record) = (Vec::new(), noodles_bcf::Record::default());
        read_sized(&mut self.reader, 2, &mut bytes)?;
        guarded(|| {
            if noodles_bcf::io::Reader::from(&bytes[..]).read_record(&mut record)? == 0 {
                return Err(io::Error::other("the BCF has an empty record"));
            }
            let mut writer = noodles_vcf::io::Writer::new(Vec::new());
            writer.write_variant_record(&self.header, &record).map(|()| writer.into_inner())
        })
    }
}

impl Read for AsText {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.text.fill_buf()?.is_empty() && !self.reader.fill_buf()?.is_empty() {
            self.text = Cursor::new(self.next_line()?);
        }
        self.text.read(out)
    }
}

/// Any other file is left as it is.
pub(super) fn as_text(input: Input) -> Result<Input> {
    if !input.opening.starts_with(b"BCF\x02") {
        return Ok(input);
    }
    let reader = AsText::new(input.reader).cannot("read", input.name.as_ref())?;
    Ok(Input { reader: Box::new(reader), ..input })
}
