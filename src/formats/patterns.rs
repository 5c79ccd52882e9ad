//! A file of patterns. Every verb that takes one reads it through this.

use std::{fmt, path::Path};

use super::{
    FieldChoice, Format, InputFile, KeptFields, Record, Records, check_is_no_container,
    table::{looks_like_table, opening_as_utf_8, starts_as_json},
    user_text::encoding_named,
};
use crate::{
    error::{Result, error},
    wording::{self, ENCODING, TEXT_FIELD},
};

/// What the spaces at the end of a pattern's line are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Spaces {
    /// They mean nothing.
    #[default]
    Trim,
    /// They are part of the pattern, and unless a format or a field is given, the file is lines
    /// whatever it looks like.
    Keep,
}

/// One pattern of a file.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Pattern {
    /// Its record's name, if it has one.
    pub name: Option<Vec<u8>>,
    /// It is never empty. Ids are written as numbers here.
    pub bytes: Vec<u8>,
    /// Set if the record has a list of token ids, and no text.
    pub ids: Option<Vec<u32>>,
    /// The line on which it starts; or its place, from 1, among the rows or in the array.
    pub number: u64,
}

/// How a [`PatternFile`] is read. Each field is the flag of `suffixd count` that has its name.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct PatternOptions {
    /// By default it is told from the content and the name. It must be one that has records.
    pub format: Format,
    /// In JSON and Parquet, the field or the path that holds the pattern; by default `text`. Given for
    /// any other file, it makes that a table, and is a column's name or its number from 1.
    pub text_field: Option<String>,
    /// The field or the column that names it; by default `id`.
    pub id_field: Option<String>,
    /// The encoding from which to convert the file to UTF-8.
    pub encoding: Option<String>,
    /// By default they are trimmed.
    pub spaces: Spaces,
}

impl From<&[u8]> for Pattern {
    fn from(bytes: &[u8]) -> Self {
        Self { name: None, bytes: bytes.into(), ids: None, number: 0 }
    }
}

impl AsRef<[u8]> for Pattern {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

/// The patterns of a file, however it was saved: one for each record of FASTA, FASTQ, JSON, Parquet
/// or a table, and else one for each line. A broken record is a `Syntax` error.
pub struct PatternFile {
    /// None if the file is empty.
    records: Option<Box<Records>>,
    name: String,
    spaces: Spaces,
    has_records: bool,
    doubt: Option<String>,
    empty: u64,
    not_utf_8: u64,
}

impl PatternFile {
    /// The file may be compressed, and `-` is standard input. Fails with `Io` if it cannot be read.
    pub fn open(path: impl AsRef<Path>, options: &PatternOptions) -> Result<Self> {
        let encoding = options.encoding.as_deref().map(encoding_named).transpose()?;
        let fields = FieldChoice {
            text: options.text_field.clone(),
            id: options.id_field.clone(),
            kept: KeptFields::None,
        };
        let input = InputFile::open(path.as_ref(), true, |file| file)?;
        let (name, has_field) = (input.name.clone(), fields.text.is_some());
        let opening = opening_as_utf_8(&input, encoding);
        let found = match Format::detect(&input, encoding) {
            Format::Raw
                if starts_as_json(&opening) && (has_field || Format::is_named_json(&name)) =>
            {
                Format::Json
            }
            Format::Raw | Format::Npy => Format::Lines,
            found => found,
        };
        let is_told = options.format == Format::Auto;
        let format = match options.format {
            Format::Auto
                if options.spaces == Spaces::Keep && !has_field && !found.is_columnar() =>
            {
                Format::Lines
            }
            Format::Auto => found,
            given if given.separator().is_some() => given,
            given => return Err(error!(Usage, "patterns cannot be read as {given}")),
        };
        if !format.is_columnar() {
            check_is_no_container(&input)?;
        }
        let is_table = is_told && format == Format::Lines && has_field;
        let whole = format!("and each whole line was taken as a pattern; {TEXT_FIELD}");
        let doubt = match format {
            Format::Lines if !is_told || is_table => None,
            Format::Lines if found.has_fields() || starts_as_json(&opening) => {
                Some(format!("{name} looks like JSON, {whole} reads its records"))
            }
            Format::Lines if looks_like_table(&name, &opening) => Some(format!(
                "{name} looks like a table, {whole} with a column's name or number reads that"
            )),
            Format::Fasta | Format::Fastq if has_field => {
                Some(format!("{format} has no fields, so {TEXT_FIELD} has no effect"))
            }
            _ => None,
        };
        let format = if is_table { Format::Csv } else { format };
        let records = (!input.opening.is_empty())
            .then(|| Records::new(input, format, encoding, fields))
            .transpose()?
            .map(Box::new);
        let has_records = format != Format::Lines;
        Ok(Self {
            records,
            name,
            spaces: options.spaces,
            has_records,
            doubt,
            empty: 0,
            not_utf_8: 0,
        })
    }

    /// What was odd about the file, as far as it has been read.
    pub fn notes(&self) -> Vec<String> {
        let (Self { name, empty, not_utf_8, .. }, mut notes) =
            (self, Vec::from_iter(self.doubt.clone()));
        notes.extend(
            (*empty > 0)
                .then(|| format!("{empty} records of {name} have no text, and were passed over")),
        );
        notes.extend((*not_utf_8 > 0).then(|| {
            format!("{not_utf_8} patterns of {name} are not UTF-8; {ENCODING} converts them")
        }));
        if let Some(records) = &self.records
            && let joined @ 1.. = records.oddities.several_texts
        {
            notes.push(format!(
                "{joined} records of {name} have several strings, which are one pattern with line feeds between them"
            ));
        }
        notes.iter().map(|note| wording::worded(note, wording::current())).collect()
    }

    fn read(&mut self) -> Result<Option<Pattern>> {
        loop {
            let record = self.records.as_mut().map_or(Ok(None), |records| records.read())?;
            let Some(Record { name, mut bytes, ids, number, .. }) = record else { return Ok(None) };
            if let Some(ids) = &ids {
                bytes = ids.iter().map(u32::to_string).collect::<Vec<_>>().join(" ").into();
            } else if self.spaces == Spaces::Trim {
                bytes.truncate(bytes.trim_ascii_end().len());
            }
            if !bytes.is_empty() {
                self.not_utf_8 += u64::from(str::from_utf8(&bytes).is_err());
                return Ok(Some(Pattern { name, bytes, ids, number }));
            }
            self.empty += u64::from(self.has_records);
        }
    }
}

impl Iterator for PatternFile {
    type Item = Result<Pattern>;

    fn next(&mut self) -> Option<Result<Pattern>> {
        self.read().transpose()
    }
}

impl fmt::Debug for PatternFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("PatternFile").field(&self.name).finish()
    }
}

/// All of a [`PatternFile`], with no other options.
pub fn read_patterns(path: impl AsRef<Path>, spaces: Spaces) -> Result<Vec<Pattern>> {
    PatternFile::open(path, &PatternOptions { spaces, ..PatternOptions::default() })?.collect()
}
