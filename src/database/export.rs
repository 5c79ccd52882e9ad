//! Writing out one version of a text or of one of its arrays, a chunk at a time.

use std::io::Write;

use serde_json::Value;

use super::{Text, TextInfo, documents::Scanner};
use crate::{
    error::{Result, error, quoted},
    index::{Array, WholeArray},
    position::{Offset, Rank},
};

const ENTRIES_PER_WRITE: usize = 1 << 20;
const FASTA_COLUMNS: usize = 60;

/// What [`Text::export`] writes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Export {
    /// The bytes or the packed symbols, with a collection's separators.
    #[default]
    Text,
    /// A record for each document, with 60 bases to a line.
    Fasta,
    /// The suffix array, as little-endian 64-bit numbers.
    SuffixArray,
    /// The LCP array, as little-endian 64-bit numbers.
    Lcp,
    /// The Burrows-Wheeler transform.
    Bwt,
    /// A JSON object for each document, with its `id` and `text`. One that is not UTF-8 also gets its
    /// exact bytes, as numbers under `id_as_bytes` or `text_as_bytes`, which a load prefers.
    /// Wider symbols are numbers under `ids`, and have a `text` only with a tokenizer.
    Jsonl,
}

type ByteSink<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

impl Text {
    /// Streams one version of the text to `out`, which should be buffered.
    ///
    /// For an array it sorts a text of bytes anew in this process if that fits in the setting
    /// `sort_memory`, and otherwise walks the index, which is several times slower. Fails with `Io`
    /// if `out` does, and with `Conflict` at a document that FASTA cannot hold.
    pub fn export(&self, what: Export, mut out: impl Write) -> Result<()> {
        let failed = |cause| error!(Io, "cannot write the results: {cause}").caused_by(cause);
        let write = &mut |bytes: &[u8]| out.write_all(bytes).map_err(failed);
        let text = self.snapshot()?;
        match what {
            Export::Text => {
                text.chunks(Offset(0), text.info()?.length)?.try_for_each(|chunk| write(&chunk?))
            }
            Export::Jsonl => text.export_json_lines(write),
            Export::Fasta => text.export_fasta(write),
            Export::SuffixArray => text.export_array(Array::Suffixes, write),
            Export::Lcp => text.export_array(Array::Lcps, write),
            Export::Bwt => text.export_array(Array::Bwt, write),
        }?;
        out.flush().map_err(failed)
    }

    fn export_array(&self, array: Array, write: ByteSink) -> Result<()> {
        let TextInfo { length, width, .. } = self.info()?;
        if length > 0
            && !width.is_wide()
            && array.sort_bytes(length) <= self.database.backend.settings.sort_memory.0
        {
            let bytes = self.read(Offset(0), length)?;
            let whole = WholeArray::new(array, &bytes)?;
            for start in (0..bytes.len()).step_by(ENTRIES_PER_WRITE) {
                let parts = whole.entries(start..bytes.len().min(start + ENTRIES_PER_WRITE));
                parts.iter().try_for_each(|part| write(part))?;
            }
            return Ok(());
        }
        let count = self.chunk_bytes()? / 8;
        for rank in (0..length).step_by(count as usize).map(Rank) {
            write(&match array {
                Array::Bwt => self.bwt(rank, count)?,
                Array::Lcps => packed(self.lcps(rank, count)?.into_iter()),
                Array::Suffixes => packed(self.suffixes(rank, count)?.into_iter().map(|it| it.0)),
            })?;
        }
        Ok(())
    }

    fn export_json_lines(&self, write: ByteSink) -> Result<()> {
        let (mut scanner, codec, mut inexact) = (Scanner::new(self)?, self.codec()?, 0);
        for document in self.documents()? {
            let document = document?;
            let (packed, mut fields) = (scanner.read(&document)?, Vec::new());
            let has_text = !codec.width.is_wide() || codec.tokenizer.is_some();
            let text = has_text.then(|| codec.decode(&packed)).transpose()?;
            for (name, bytes) in [("id", Some(&document.name)), ("text", text.as_ref())] {
                let Some(bytes) = bytes else { continue };
                fields.push(format!("\"{name}\":{}", Value::from(String::from_utf8_lossy(bytes))));
                if str::from_utf8(bytes).is_err() {
                    fields.push(format!("\"{name}_as_bytes\":{}", Value::from(&bytes[..])));
                }
            }
            inexact += u64::from(fields.len() > 1 + usize::from(has_text));
            if codec.width.is_wide() {
                fields.push(format!("\"ids\":{}", Value::from(codec.width.unpack(&packed)?)));
            }
            write(format!("{{{}}}\n", fields.join(",")).as_bytes())?;
        }
        if inexact > 0 {
            let note = "documents are not UTF-8, so they have U+FFFD in their text, and their bytes beside it";
            self.database.observer.note(format_args!("{inexact} {note}"));
        }
        Ok(())
    }

    fn export_fasta(&self, write: ByteSink) -> Result<()> {
        self.width()?.check_is_bytes("FASTA records")?;
        let mut scanner = Scanner::new(self)?;
        for document in self.documents()? {
            let document = document?;
            let (name, description) = (&document.name[..], &document.description[..]);
            let check = |bytes: &[u8], is_unfit: fn(&u8) -> bool| {
                bytes.iter().find(|byte| is_unfit(byte)).map_or(Ok(()), |&byte| {
                    let (name, byte) = (quoted(name), quoted(&[byte]));
                    Err(error!(Conflict, "{name} has a {byte} where FASTA cannot"))
                })
            };
            check(name, u8::is_ascii_whitespace)?;
            check(description, |byte| b"\r\n".contains(byte))?;
            write(&[b">", [name, description].join(&b' ').trim_ascii_end(), b"\n"].concat())?;
            let mut column = 0;
            scanner.scan(&document, |mut bases| {
                check(bases, |byte| b"\r\n>".contains(byte))?;
                while let Some((line, rest)) = bases.split_at_checked(FASTA_COLUMNS - column) {
                    write(line).and_then(|()| write(b"\n"))?;
                    (bases, column) = (rest, 0);
                }
                column += bases.len();
                write(bases)
            })?;
            write(if column > 0 { b"\n" } else { b"" })?;
        }
        Ok(())
    }
}

fn packed(numbers: impl Iterator<Item = u64>) -> Vec<u8> {
    numbers.flat_map(u64::to_le_bytes).collect()
}
