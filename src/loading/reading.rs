//! Reading the files of a load into its sink, and saying what was odd about them.

use std::{
    io::Read,
    path::{Path, PathBuf},
};

use encoding_rs::Encoding;

use super::{
    Content, KeptFields, LoadMode, LoadOptions, LoadSource,
    columns::ColumnSurvey,
    intake::{Kind, Labelled, Sink},
    names::Names,
    progress::Progress,
};
use crate::{
    database::{Text, TextInfo, events::Observer},
    error::{Error, ErrorKind, IoContext, Result, error, quoted},
    formats::{
        Format, Ids, InputFile, Oddities, Record, Records, check_is_no_container,
        check_is_no_table, format_with_fields, is_flat_file, is_likely_table, user_text,
    },
    symbols::Width,
    wording::{
        ENCODING, FIELDS, FORMAT, FORMAT_CSV, FORMAT_JSON, FORMAT_RAW, FORMAT_U16, ID_FIELD,
        SEPARATOR, SKIP_BAD, TEXT_FIELD, mark,
    },
};

/// Beyond this many of a kind, files and broken records are only counted.
const MOST_NOTES: u64 = 20;

pub(super) struct Loader<'a> {
    pub observer: &'a Observer,
    pub options: &'a LoadOptions,
    encoding: Option<&'static Encoding>,
    /// The text that is added to.
    stored: Option<&'a TextInfo>,
    sink: &'a mut dyn Sink,
    pub documents: u64,
    /// Whether a record without a name gets that of its file before its number.
    pub names_files: bool,
    /// Whether it reads only the latest lines of a pipe.
    is_of_pipe: bool,
    /// Whether files of ids have held documents, once one has been read.
    are_ids_cut: Option<bool>,
    /// Whether records have held ids or text, once one has held either.
    have_records_ids: Option<bool>,
    names: Names,
    pub columns: ColumnSurvey,
    oddities: Oddities,
    lower_case: u64,
    nameless: u64,
    broken: u64,
    /// The first file that has text which is not UTF-8.
    not_utf_8: Option<String>,
}

impl<'a> Loader<'a> {
    pub fn new(
        observer: &'a Observer,
        options: &'a LoadOptions,
        stored: Option<&'a TextInfo>,
        sink: &'a mut dyn Sink,
    ) -> Result<Self> {
        Ok(Self {
            observer,
            options,
            encoding: options.file_reading()?.encoding,
            stored,
            sink,
            documents: 0,
            names_files: false,
            is_of_pipe: false,
            are_ids_cut: None,
            have_records_ids: None,
            names: Names::default(),
            columns: ColumnSurvey::new(&options.fields),
            oddities: Oddities::default(),
            lower_case: 0,
            nameless: 0,
            broken: 0,
            not_utf_8: None,
        })
    }

    pub fn say(&self, sentence: impl std::fmt::Display) {
        self.observer.note(sentence);
    }

    /// Gives the kind of the collection, if it is one.
    pub fn read(&mut self, source: &LoadSource, updated: Option<&Text>) -> Result<Option<Kind>> {
        match source {
            LoadSource::Folder(scope, folder) => self.read_folder(scope, folder, updated).map(Some),
            LoadSource::Files(files) => self.read_files(files),
            LoadSource::Arrived(name, bytes) => {
                match self.options.format.separator() {
                    Some(separator) => self.read_documents(
                        InputFile::of_bytes(name, bytes.clone()),
                        self.options.format,
                        separator,
                    )?,
                    None => self.sink.add_plain(name, Content::Text(bytes.clone()))?,
                }
                self.is_of_pipe = true;
                self.conclude(self.options.format)
            }
        }
    }

    pub fn add_document(
        &mut self,
        mut label: Labelled,
        content: Content,
        separator: u8,
    ) -> Result<()> {
        label.fields = self.columns.note_record(label.fields);
        self.documents += 1;
        self.sink.add_document(label, content, separator)
    }

    fn read_files(&mut self, paths: &[PathBuf]) -> Result<Option<Kind>> {
        self.names_files |= paths.len() > 1;
        let length =
            |path: &PathBuf| path.metadata().ok().filter(|it| it.is_file()).map(|it| it.len());
        let progress = Progress::new(self.observer, paths.iter().map(length).sum());
        let (given, mut chosen) = (self.options.format, None::<Format>);
        for (path, count) in paths.iter().zip(1..) {
            // Two bytes of bare ids may be those that start a packed file, so there they do not decide.
            let is_bare = matches!(given, Format::U16 | Format::U32)
                && !Format::is_named_packed(path)
                && !unpacks_soundly(path);
            let input = InputFile::open(path, given != Format::Raw && !is_bare, |file| {
                progress.watch(file)
            })?;
            if input.opening.is_empty() {
                self.say(format_args!("{} is empty", input.name));
            }
            let format = match (given, chosen) {
                (Format::Auto, _) if input.opening.is_empty() && count < paths.len() => continue,
                (Format::Auto, Some(earlier)) if input.opening.is_empty() => earlier,
                (Format::Auto, _) => self.format_of(&input)?,
                (given, _) => given,
            };
            if given != Format::Raw && !format.is_columnar() && !format.has_ids() {
                check_is_no_container(&input)?;
            }
            let earlier = *chosen.get_or_insert(format);
            if earlier != format && !(earlier.has_fields() && format.has_fields()) {
                let cause =
                    format!("{} is {format}, but the files before it are {earlier}", input.name);
                return Err(error!(Syntax, "{cause}; choose with {FORMAT}"));
            }
            if count as u64 <= MOST_NOTES {
                let packing = input
                    .compression
                    .filter(|_| given != Format::Raw && !is_bare)
                    .map(|it| format!(", from {it}"));
                self.say(format_args!(
                    "reading {} as {format}{}",
                    input.name,
                    packing.unwrap_or_default()
                ));
            }
            match format.separator() {
                Some(_) if input.opening.is_empty() => {}
                Some(separator) => self.read_documents(input, format, separator)?,
                None if format.has_ids() => self.read_ids(input, format)?,
                None => self.read_raw(input)?,
            }
        }
        self.conclude(chosen.unwrap_or(Format::Raw))
    }

    /// A plain text takes any file as bytes, and a collection of lines any file as lines.
    fn format_of(&self, input: &InputFile) -> Result<Format> {
        let found = match Format::detect(input, self.encoding) {
            Format::Raw if self.options.text_field.is_some() => {
                format_with_fields(input, self.encoding, &self.options.field_choice())
            }
            found => found,
        };
        let Some(stored) = self.stored else { return Ok(found) };
        if found == Format::Npy && stored.width.is_wide() {
            return Ok(found);
        }
        let Some(own) = stored.format() else { return Ok(Format::Raw) };
        match (own.parse::<Format>().ok().filter(|it| it.separator().is_some()), found) {
            (Some(own @ Format::Lines), _) | (Some(own), Format::Raw) => Ok(own),
            (None, Format::Raw) if stored.is_folded() && own == "raw" => Ok(found),
            (None, Format::Raw) => {
                let advice = format!("say with {FORMAT} how to find them in {}", input.name);
                Err(error!(Syntax, "the collection takes documents; {advice}"))
            }
            _ => Ok(found),
        }
    }

    fn read_raw(&mut self, input: InputFile) -> Result<()> {
        let is_table = self.options.format == Format::Auto
            && self.stored.is_none()
            && is_likely_table(&input, self.encoding);
        let InputFile { mut reader, name, opening, compression, .. } = input;
        let kept = |kind: &str, advice: &str| {
            self.say(format_args!("{name} looks like {kind}, and its bytes are kept; {advice}"));
        };
        if let Some(encoding) = self.encoding {
            reader = user_text::decoded(reader, encoding);
        } else if let Some(encoding) = user_text::utf_16(&opening) {
            let label = encoding.name().to_lowercase();
            kept("UTF-16", &format!("{} would index it as UTF-8", mark("encoding", label)));
        }
        if let Some(packing) = compression.filter(|_| self.options.format == Format::Raw) {
            kept(packing, &format!("without {FORMAT_RAW} it is unpacked"));
        }
        if let Some(kind) = is_flat_file(&opening).filter(|_| self.options.format != Format::Raw) {
            kept(
                kind,
                "a motif that crosses its spaces or lines will be missed, so convert it to FASTA",
            );
        }
        if Format::is_named_json(&name)
            && self.options.format != Format::Raw
            && self.stored.is_none()
        {
            kept(
                "JSON, but not like a list of records",
                &format!("{FORMAT_JSON} or {TEXT_FIELD} reads it as records"),
            );
        }
        if is_table {
            kept("a table", &format!("{FORMAT_CSV} or {TEXT_FIELD} makes a document of each row"));
        }
        if self.options.format == Format::Auto && name.ends_with(".bin") {
            kept("packed ids", &format!("{FORMAT_U16} or u32 would read them as such"));
        }
        let mut chunk = Vec::new();
        if self.folds() {
            reader.read_to_end(&mut chunk).cannot("read", Path::new(&name))?;
            self.check_is_utf_8(&name, &chunk);
            let name = self.names.unique(name.into());
            return self.add_document(name.into(), Content::Text(chunk), u8::MAX);
        }
        while (&mut reader)
            .take(1 << 20)
            .read_to_end(&mut chunk)
            .cannot("read", Path::new(&name))?
            > 0
        {
            if self.options.format != Format::Raw {
                self.check_is_utf_8(&name, &chunk);
            }
            self.sink.add_plain(&name, Content::Text(std::mem::take(&mut chunk)))?;
        }
        Ok(())
    }

    fn folds(&self) -> bool {
        self.options.fold || self.stored.is_some_and(TextInfo::is_folded)
    }

    /// The bytes may start and end within a character. Binary ones are not held to it.
    fn check_is_utf_8(&mut self, file: &str, bytes: &[u8]) {
        let whole = &bytes[bytes.iter().take(3).take_while(|&&it| it & 0xc0 == 0x80).count()..];
        let is_cut_only =
            |cause: std::str::Utf8Error| cause.error_len().is_none() && whole.len() >= 1 << 19;
        if self.not_utf_8.is_none()
            && !str::from_utf8(whole).err().is_none_or(is_cut_only)
            && !whole.contains(&0)
        {
            self.not_utf_8 = Some(file.into());
        }
    }

    fn read_documents(&mut self, input: InputFile, format: Format, separator: u8) -> Result<()> {
        let file = input.name.clone();
        let fields = self.options.field_choice();
        if matches!(format, Format::Json | Format::Jsonl) {
            check_is_no_table(&input, self.encoding, &fields)?;
        }
        let mut records = Records::new(input, format, self.encoding, fields)?;
        records.oddities = std::mem::take(&mut self.oddities);
        if format.has_fields() {
            self.columns.note_file(&records, self.observer);
        }
        for (row, record) in (1..).zip(std::iter::from_fn(|| records.read().transpose())) {
            let Record { name, description, mut fields, bytes, ids, number } =
                match record.and_then(|it| self.fit(it, &file, separator)) {
                    Ok(record) => record,
                    Err(cause) if cause.kind() == ErrorKind::Syntax => {
                        self.skip(cause)?;
                        continue;
                    }
                    Err(cause) => return Err(cause),
                };
            self.nameless += u64::from(name.is_none());
            let name = match name {
                Some(name) => self.names.unique_with(name, &mut fields)?,
                // A table's lines depend on its title, and on the line feeds in its cells.
                None => self.name_for(&file, if format.is_table() { row } else { number }),
            };
            if format == Format::Lines || format.is_table() {
                self.check_is_utf_8(&file, &bytes);
            } else if !format.has_fields() {
                self.lower_case +=
                    bytes.iter().filter(|byte| byte.is_ascii_lowercase()).count() as u64;
            }
            let content = ids.map_or(Content::Text(bytes), |ids| Content::Ids(ids, Width::Four));
            self.add_document(Labelled { name, description, fields }, content, separator)?;
        }
        self.oddities = records.oddities;
        Ok(())
    }

    fn fit(&mut self, record: Record, file: &str, separator: u8) -> Result<Record> {
        let refusal = |cause| Err(error!(Syntax, "{file}, record {}: {cause}", record.number));
        if let Some(place) = memchr::memchr(separator, &record.bytes) {
            return refusal(format!("byte {place} is the separator {}", quoted(&[separator])));
        }
        let has_ids = record.ids.is_some();
        let tokenizes =
            self.options.tokenizer.is_some() || self.stored.is_some_and(TextInfo::has_tokenizer);
        let must_agree = (has_ids || !record.bytes.is_empty()) && !tokenizes;
        if must_agree && *self.have_records_ids.get_or_insert(has_ids) != has_ids {
            return refusal(
                "of it and those before it, one has a list of numbers and one a string".into(),
            );
        }
        Ok(record)
    }

    /// For a record that has none.
    fn name_for(&mut self, file: &str, number: u64) -> Vec<u8> {
        match self.options.mode {
            // The daemon numbers it on from the stored ones.
            LoadMode::Append => Vec::new(),
            _ if self.names_files => self.names.unique(format!("{file}:{number}").into()),
            _ => self.names.unique(number.to_string().into()),
        }
    }

    /// A document ends at the separator, at the end of an array's row, and at the file's end.
    fn read_ids(&mut self, input: InputFile, format: Format) -> Result<()> {
        let (file, mut ids) = (input.name.clone(), Ids::new(input, format)?);
        let width = self.sink.width().unwrap_or(ids.width());
        let stored = self.stored.and_then(|it| Some(it.collection.as_ref()?.separator));
        let separator = self.options.separator.or(stored).filter(|_| ids.row_length.is_none());
        let is_cut = separator.is_some() || ids.row_length.is_some();
        if *self.are_ids_cut.get_or_insert(is_cut) != is_cut {
            return Err(error!(
                Syntax,
                "{file} and the files before it differ in their dimensions"
            ));
        }
        if !is_cut {
            self.sink.add_plain(&file, Content::Ids(Vec::new(), width))?;
        }
        let (mut document, mut number) = (Vec::new(), 0);
        let mut end_document = |loader: &mut Self, document: &mut Vec<u32>| {
            number += 1;
            let name = loader.name_for(&file, number);
            loader.add_document(name.into(), Content::Ids(std::mem::take(document), width), u8::MAX)
        };
        while let Some(some) = ids.read(width)? {
            if !is_cut {
                self.sink.add_plain(&file, Content::Ids(some, width))?;
                continue;
            }
            for id in some {
                document.extend((Some(id) != separator).then_some(id));
                if Some(id) == separator || Some(document.len() as u64) == ids.row_length {
                    end_document(self, &mut document)?;
                }
            }
        }
        if document.is_empty() { Ok(()) } else { end_document(self, &mut document) }
    }

    fn skip(&mut self, cause: Error) -> Result<()> {
        if !self.options.skip_bad {
            return Err(error!(
                Syntax,
                "{}. {SKIP_BAD} passes over broken records",
                cause.sentence()
            ));
        }
        self.broken += 1;
        if self.broken <= MOST_NOTES {
            self.say(format_args!("skipped {}", cause.sentence()));
        }
        Ok(())
    }

    /// Says what was read, and gives the kind of the collection if it is one.
    fn conclude(&self, format: Format) -> Result<Option<Kind>> {
        let LoadOptions { text_field, id_field, keep_case, .. } = self.options;
        if !format.has_fields() && (text_field.is_some() || id_field.is_some()) {
            self.say(format_args!(
                "{format} has no fields, so {TEXT_FIELD} and {ID_FIELD} have no effect"
            ));
        }
        if let Some(file) = &self.not_utf_8 {
            let advice = &format!(
                "so a search for its letters beyond ASCII will miss them; {ENCODING} converts it"
            );
            self.say(format_args!("{file} is not UTF-8, {advice}"));
        }
        let columns = self.columns.finish(self.documents)?;
        if self.documents == 0
            && format.separator().is_none()
            && matches!(self.options.fields, KeptFields::Only(_))
        {
            self.say(format_args!("{format} has no fields, so {FIELDS} has no effect"));
        }
        let of_ids = (self.are_ids_cut == Some(true) || self.folds()).then_some(u8::MAX);
        let Some(separator) = format.separator().or(of_ids) else {
            if self.options.separator.is_some() {
                self.say(format_args!("{format} has no documents, so {SEPARATOR} has no effect"));
            }
            return Ok(None);
        };
        if self.documents == 0 && self.broken > 0 && !self.is_of_pipe {
            return Err(error!(
                Syntax,
                "all {} records are broken, so nothing was stored", self.broken
            ));
        }
        if !self.is_of_pipe {
            self.say(format_args!("{} documents", self.documents));
        }
        let keeps_case = self.stored.map_or(*keep_case, |stored| !stored.is_upper_case());
        let is_upper_case = matches!(format, Format::Fasta | Format::Fastq)
            && !keeps_case
            && self.options.tokenizer.is_none();
        if is_upper_case {
            self.say(format_args!("{} bases were put in upper case", self.lower_case));
        }
        self.names.report(self.observer);
        let id_field =
            id_field.as_ref().filter(|_| format.has_fields()).map(|it| quoted(it.as_bytes()));
        let nameless = if id_field.is_some() { self.nameless } else { 0 };
        let Oddities { half_characters, null_texts, other_values, repeated_headers, .. } =
            self.oddities;
        for (count, what) in [
            (self.broken, "were broken, and were skipped".into()),
            (
                nameless,
                format!(
                    "have no field {}, and are named by their numbers",
                    id_field.unwrap_or_default()
                ),
            ),
            (repeated_headers, "were the header again, and were passed over".into()),
            (half_characters, "have half of a surrogate pair, which became U+FFFD".into()),
            (
                null_texts,
                "have a null or an empty list for their text, and are empty documents".into(),
            ),
            (
                other_values,
                "have a text that is no string, which was taken as it is written".into(),
            ),
        ] {
            if count > 0 {
                self.say(format_args!("{count} records {what}"));
            }
        }
        Ok(Some(Kind { separator, is_upper_case, format: format.to_string(), columns }))
    }
}

fn unpacks_soundly(path: &Path) -> bool {
    path.is_file()
        && InputFile::open(path, true, |file| file).is_ok_and(|it| it.compression.is_some())
}
