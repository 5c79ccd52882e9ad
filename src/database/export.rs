//! Writing out one version of a text or of one of its arrays, a chunk at a time.

use std::{io::Write, str::FromStr};

use super::{Text, TextInfo, documents::Scanner};
use crate::{
    error::{Error, Result, error, quoted},
    formats::arrow::ArrowTableWriter,
    index::{Array, WholeArray},
    position::{Offset, Rank},
    wording::WHERE,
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
    /// A JSON object for each document: the record that it came from, or else its `id`, its `text` and its
    /// fields. One that is not UTF-8 also gets its exact bytes, as numbers under `id_as_bytes` or
    /// `text_as_bytes`, which a load prefers. Wider symbols are numbers under `ids`, and have a text only
    /// with a tokenizer.
    Jsonl,
    /// The same records as Parquet. A column has the type that its file gave, or else the one that its values
    /// call for. A [note](crate::Event) tells of one that cannot.
    Parquet,
    /// The same as an Arrow IPC stream.
    Arrow,
    /// The same as CSV, with a header. A text that a spreadsheet would take for a formula gets an apostrophe
    /// before it, and a table that is not ASCII gets a byte-order mark.
    Csv,
}

/// `text`, `fasta`, `jsonl`, `parquet`, `arrow`, `csv`, `sa`, `lcp` or `bwt`. Any other word fails with `Usage`.
impl FromStr for Export {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Ok(match name {
            "text" => Self::Text,
            "fasta" => Self::Fasta,
            "jsonl" => Self::Jsonl,
            "parquet" => Self::Parquet,
            "arrow" => Self::Arrow,
            "csv" => Self::Csv,
            "sa" => Self::SuffixArray,
            "lcp" => Self::Lcp,
            "bwt" => Self::Bwt,
            _ => {
                return Err(error!(
                    Usage,
                    "{} is not text, fasta, jsonl, parquet, arrow, csv, sa, lcp or bwt",
                    quoted(name.as_bytes())
                ));
            }
        })
    }
}

pub(super) type ByteSink<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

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
        if text.is_filtered() && text.info()?.collection.is_none() {
            return Err(self.key.not_a_collection());
        }
        match what {
            Export::Text if text.is_filtered() => text.export_chosen_text(write),
            Export::Text => {
                text.chunks(Offset(0), text.info()?.length)?.try_for_each(|chunk| write(&chunk?))
            }
            Export::Jsonl => text.export_json_lines(write),
            Export::Parquet => text.export_arrow(ArrowTableWriter::parquet, write),
            Export::Arrow => text.export_arrow(ArrowTableWriter::stream, write),
            Export::Csv => text.export_csv(write),
            Export::Fasta => text.export_fasta(write),
            Export::SuffixArray => text.export_array(Array::Suffixes, write),
            Export::Lcp => text.export_array(Array::Lcps, write),
            Export::Bwt => text.export_array(Array::Bwt, write),
        }?;
        out.flush().map_err(failed)
    }

    fn export_array(&self, array: Array, write: ByteSink) -> Result<()> {
        if self.is_filtered() {
            return Err(error!(Usage, "an array is of the whole text, so it takes no {WHERE}"));
        }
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

    fn export_chosen_text(&self, write: ByteSink) -> Result<()> {
        let (mut scanner, info) = (Scanner::new(self)?, self.info()?);
        let separator = info.width.packed(info.collection.map_or(0, |it| it.separator));
        self.documents()?.try_for_each(|document| {
            scanner.scan(&document?, &mut *write).and_then(|()| write(&separator))
        })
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
