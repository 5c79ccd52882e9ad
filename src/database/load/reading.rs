//! Reading the files of a load into its upload.

use std::{
    collections::HashMap,
    io::{self, Read},
    path::{Path, PathBuf},
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use encoding_rs::Encoding;

use super::{LoadMode, LoadOptions, update::report_skipped};
use crate::{
    database::{Event, Text, TextInfo, events::Observer, upload::Upload},
    documents::Rules,
    error::{IoContext, Result, error, quoted},
    formats::{
        Folder, Format, Input, JsonFields, Records,
        user_text::{self, Reader},
    },
};

/// Counts the bytes that have been read from all files.
#[derive(Clone)]
struct Progress {
    observer: Observer,
    bytes: Arc<AtomicU64>,
    total: Option<u64>,
}

impl Progress {
    fn add(&self, more: usize) {
        let bytes = self.bytes.fetch_add(more as u64, Relaxed) + more as u64;
        self.observer.tell(Event::Reading { bytes, total: self.total });
    }
}

struct Counted(Reader, Progress);

impl Read for Counted {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.0.read(out).inspect(|&length| self.1.add(length))
    }
}

pub(super) struct Loader<'a> {
    text: &'a Text,
    paths: &'a [PathBuf],
    options: &'a LoadOptions,
    encoding: Option<&'static Encoding>,
    /// The text that is added to.
    stored: Option<&'a TextInfo>,
    pub upload: Upload,
    progress: Progress,
    /// For each name, the file that gave it, by its place among the paths, and the line.
    lines: HashMap<Vec<u8>, (usize, u64)>,
    lower_case: usize,
}

impl<'a> Loader<'a> {
    pub fn new(
        text: &'a Text,
        paths: &'a [PathBuf],
        options: &'a LoadOptions,
        stored: Option<&'a TextInfo>,
        total: Option<u64>,
    ) -> Result<Self> {
        let observer = text.database.observer.clone();
        Ok(Self {
            text,
            paths,
            options,
            encoding: options.encoding.as_deref().map(user_text::encoding_named).transpose()?,
            stored,
            upload: Upload::new(&text.database)?,
            progress: Progress { observer, bytes: Arc::default(), total },
            lines: HashMap::new(),
            lower_case: 0,
        })
    }

    fn say(&self, sentence: std::fmt::Arguments) {
        self.progress.observer.note(sentence);
    }

    pub fn read_folder(&mut self, folder: &Folder) -> Result<Rules> {
        let mut binary = Vec::new();
        for file in &folder.files {
            let Some(bytes) = file.read()? else {
                binary.push(file);
                continue;
            };
            self.progress.add(bytes.len());
            self.upload.add_name(file.name.clone(), Vec::new())?;
            self.upload.add_bytes(&bytes)?;
            self.upload.add_bytes(&[Folder::SEPARATOR])?;
        }
        report_skipped(&self.progress.observer, folder, &binary);
        self.say(format_args!("read as a folder: {} documents", self.upload.documents));
        let format = Folder::FORMAT.into();
        Ok(Rules { separator: Folder::SEPARATOR, is_upper_case: false, format })
    }

    pub fn read_files(&mut self) -> Result<Option<Rules>> {
        let (given, mut chosen) = (self.options.format, None);
        let keeps_case = self.stored.map_or(self.options.keep_case, |it| !it.is_upper_case());
        let is_upper_case = |format| matches!(format, Format::Fasta | Format::Fastq) && !keeps_case;
        for (place, path) in self.paths.iter().enumerate() {
            let watch = |file| Box::new(Counted(file, self.progress.clone())) as Reader;
            let input = Input::open(path, given != Format::Raw, watch)?;
            let format = match (given, chosen) {
                (Format::Auto, Some(earlier)) if input.opening.is_empty() => earlier,
                (Format::Auto, _) => self.format_of(&input)?,
                (given, _) => given,
            };
            if let Some(earlier) = chosen.replace(format).filter(|&earlier| earlier != format) {
                let cause =
                    format!("{} is {format}, but the files before it are {earlier}", input.name);
                return Err(error!(Syntax, "{cause}; choose with --format"));
            }
            let packing = input.compression.filter(|_| given != Format::Raw);
            let packing = packing.map(|packing| format!(", from {packing}")).unwrap_or_default();
            self.say(format_args!("reading {} as {format}{packing}", input.name));
            match format.separator() {
                Some(separator) => self.read_documents(input, place, format, separator)?,
                None => self.read_raw(input)?,
            }
        }
        let format = chosen.unwrap_or(Format::Raw);
        let Some(separator) = format.separator() else { return Ok(None) };
        self.say(format_args!("{} documents", self.upload.documents));
        let is_upper_case = is_upper_case(format);
        if is_upper_case {
            self.say(format_args!("{} bases were put in upper case", self.lower_case));
        }
        Ok(Some(Rules { separator, is_upper_case, format: format.to_string().into() }))
    }

    /// A plain text takes any file as bytes, and a collection of lines any file as lines.
    fn format_of(&self, input: &Input) -> Result<Format> {
        let found = Format::detect(input, self.encoding);
        let Some(stored) = self.stored else { return Ok(found) };
        let Some(own) = stored.format() else { return Ok(Format::Raw) };
        match (own.parse::<Format>().ok().filter(|it| it.separator().is_some()), found) {
            (Some(own @ Format::Lines), _) | (Some(own), Format::Raw) => Ok(own),
            (None, Format::Raw) => {
                let advice = format!("say with --format how to find them in {}", input.name);
                Err(error!(Syntax, "{} takes documents; {advice}", self.text.key))
            }
            _ => Ok(found),
        }
    }

    fn read_raw(&mut self, input: Input) -> Result<()> {
        let Input { mut reader, name, opening, compression } = input;
        let kept = |kind: &str, advice: &str| {
            self.say(format_args!("{name} looks like {kind}, and its bytes are kept; {advice}"));
        };
        if let Some(encoding) = self.encoding {
            reader = user_text::decoded(reader, encoding);
        } else if let Some(encoding) = user_text::utf_16(&opening) {
            let label = encoding.name().to_lowercase();
            kept("UTF-16", &format!("--encoding {label} would index it as UTF-8"));
        }
        if let Some(packing) = compression.filter(|_| self.options.format == Format::Raw) {
            kept(packing, "without --format raw it is unpacked");
        }
        let mut chunk = Vec::new();
        while (&mut reader)
            .take(1 << 20)
            .read_to_end(&mut chunk)
            .cannot("read", Path::new(&name))?
            > 0
        {
            self.upload.add_bytes(&chunk)?;
            chunk.clear();
        }
        Ok(())
    }

    fn read_documents(
        &mut self,
        input: Input,
        place: usize,
        format: Format,
        separator: u8,
    ) -> Result<()> {
        let (file, appends) = (input.name.clone(), self.options.mode == LoadMode::Append);
        let LoadOptions { text_field, id_field, .. } = self.options.clone();
        let fields = JsonFields { text_field, id_field };
        let mut records = Records::new(input.lines(self.encoding)?, format, fields);
        while let Some(record) = records.read()? {
            let name = record.name.unwrap_or_else(|| match self.paths.len() {
                // The daemon numbers it on from the stored ones.
                _ if appends => Vec::new(),
                1 => record.line.to_string().into(),
                _ => format!("{file}:{}", record.line).into(),
            });
            if !(appends && name.is_empty())
                && let Some((other, line)) = self.lines.insert(name.clone(), (place, record.line))
            {
                let other = (other != place).then(|| format!("{}, ", self.paths[other].display()));
                let cause = format!("the name {} is taken by", quoted(&name));
                let (here, other) = (record.line, other.unwrap_or_default());
                return Err(error!(Syntax, "{file}, line {here}: {cause} {other}line {line}"));
            }
            self.lower_case += record.bytes.iter().filter(|byte| byte.is_ascii_lowercase()).count();
            self.upload.add_name(name, record.description)?;
            self.upload.add_bytes(&record.bytes)?;
            self.upload.add_bytes(&[separator])?;
        }
        Ok(())
    }
}
