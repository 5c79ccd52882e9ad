//! `load`: files or folders, read here and uploaded as one text.

use std::{collections::HashMap, io::Read, path::Path};

use clap::ValueEnum;
use indicatif::ProgressBar;

use super::{
    Backend, Failure, Outcome,
    arguments::Load,
    backend::{Word, request},
    held::Held,
    output::notice,
    progress,
    update::{report_skipped, update},
    upload::{Upload, options},
};
use crate::{
    documents::Rules,
    error::{IoContext, error, quoted},
    formats::{Folder, Format, Input, Records, user_text},
    index::KChoice,
};

pub(super) struct Loaded {
    pub length: u64,
    pub version: u64,
}

pub(super) fn load(backend: &mut Backend, load: &Load, own_data: &Path) -> Outcome<Loaded> {
    // These would fail later too, but only after the wait.
    let exists = backend.integer(&[&"EXISTS", &load.key])? > 0;
    if exists && !load.replace && !load.update && !load.append {
        let key = quoted(&load.key.to_bytes());
        Err(error!(
            Conflict,
            "the key {key} exists already; add --replace to replace its text, or --append to add to it"
        ))?;
    }
    let files = load.paths.iter().filter(|path| path.as_os_str() != "-");
    let files = files.map(|path| path.metadata().cannot("read", path));
    let files: Vec<_> = files.collect::<Result<_, _>>()?;
    let stored = (exists && load.append).then(|| Held::describe(backend, &load.key)).transpose()?;
    let stored_format =
        stored.as_ref().and_then(|it| it.rules.as_ref()).map(|rules| &*rules.format);
    let adds_files = stored_format == Some(Folder::FORMAT) && load.format == Format::Auto;
    let has_folder =
        files.iter().any(|file| file.is_dir()) || adds_files && files.len() == load.paths.len();
    if let Some(stored) = &stored {
        check_fit(load, stored, has_folder)?;
    }
    if has_folder && (load.format != Format::Auto || load.encoding.is_some()) {
        return Err(Failure::WrongCall(
            "a folder's files are kept as they are, so it takes no --format or --encoding".into(),
        ));
    } else if load.update && !has_folder {
        return Err(Failure::WrongCall(
            "--update needs a folder; --replace loads a file anew".into(),
        ));
    }
    let folder = has_folder.then(|| Folder::list(&load.paths, own_data)).transpose()?;
    if let Some(folder) = folder.as_ref().filter(|_| exists && load.update)
        && let Some(loaded) = update(backend, &load.key, folder)?
    {
        return Ok(loaded);
    }

    let is_sized = files.len() == load.paths.len() && files.iter().all(|file| file.is_file());
    let bar = progress::reading(is_sized.then(|| files.iter().map(|file| file.len()).sum()));
    let upload = Upload::new(backend)?;
    let mut loader =
        Loader { load, stored: stored.as_ref(), upload, bar, lines: HashMap::new(), lower_case: 0 };
    let rules = match &folder {
        Some(folder) => Some(loader.read_folder(folder)?),
        None => loader.read_files()?,
    };
    let Loader { mut upload, bar, .. } = loader;
    progress::show_indexing(&bar, upload.length);
    let mut options = options(load.k.map(KChoice::Fixed), rules.as_ref());
    options.extend(load.epsilon.iter().flat_map(|epsilon| request(&[&"EPSILON", epsilon])));
    options.extend((load.replace || load.update).then(|| "REPLACE".to_bytes()));
    options.extend(load.append.then(|| "APPEND".to_bytes()));
    let version = upload.finish(&[&"SA.LOAD", &load.key], &options)?;
    let (length, documents) = (upload.length, upload.documents);
    let Some(before) = stored else { return Ok(Loaded { length, version }) };
    let after = Held::describe(backend, &load.key)?;
    if after.rules.is_some() && after.version == version {
        let added = after.documents.saturating_sub(before.documents).min(documents);
        notice(format_args!("{added} documents added, {} replaced", documents - added));
    }
    Ok(Loaded { length: after.length, version })
}

/// Whether the flags suit the text that is to be added to.
fn check_fit(load: &Load, stored: &Held, has_folder: bool) -> Outcome {
    let key = quoted(&stored.key);
    match &stored.rules {
        None if has_folder || load.format.separator().is_some() => {
            Err(error!(Conflict, "{key} is a plain text, so it takes bytes and not documents"))?
        }
        Some(_) if load.format == Format::Raw => Err(error!(
            Conflict,
            "{key} is a collection, so it takes documents and not --format raw"
        ))?,
        Some(rules) if rules.is_upper_case && load.keep_case => {
            Err(error!(Conflict, "{key} is in upper case throughout, so it takes no --keep-case"))?
        }
        _ => {}
    }
    if load.epsilon.is_some() || load.k.is_some_and(|k| stored.k != KChoice::Fixed(k)) {
        notice(format_args!("{key} keeps its k; SA.REINDEX changes that"));
    }
    Ok(())
}

struct Loader<'a> {
    load: &'a Load,
    /// The text that is added to.
    stored: Option<&'a Held>,
    upload: Upload<'a>,
    bar: ProgressBar,
    /// For each name, the file that gave it, by its place among the paths, and the line.
    lines: HashMap<Vec<u8>, (usize, u64)>,
    lower_case: usize,
}

impl Loader<'_> {
    fn say(&self, message: std::fmt::Arguments) {
        self.bar.suspend(|| notice(message));
    }

    fn read_folder(&mut self, folder: &Folder) -> Outcome<Rules> {
        let mut binary = Vec::new();
        for file in &folder.files {
            let Some(bytes) = file.read()? else {
                binary.push(file);
                continue;
            };
            self.bar.inc(bytes.len() as u64);
            self.upload.add_name(file.name.clone(), Vec::new())?;
            self.upload.add_bytes(&bytes)?;
            self.upload.add_bytes(&[Folder::SEPARATOR])?;
        }
        self.bar.suspend(|| report_skipped(folder, &binary));
        self.say(format_args!("read as a folder: {} documents", self.upload.documents));
        Ok(Rules {
            separator: Folder::SEPARATOR,
            is_upper_case: false,
            format: Folder::FORMAT.into(),
        })
    }

    fn read_files(&mut self) -> Outcome<Option<Rules>> {
        let (load, mut chosen) = (self.load, None);
        let keeps_case = self
            .stored
            .map_or(load.keep_case, |it| it.rules.as_ref().is_none_or(|it| !it.is_upper_case));
        let is_upper_case = |format| matches!(format, Format::Fasta | Format::Fastq) && !keeps_case;
        for (place, path) in load.paths.iter().enumerate() {
            let watch = |file| Box::new(self.bar.wrap_read(file)) as user_text::Reader;
            let input = Input::open(path, load.format != Format::Raw, watch)?;
            let format = match (load.format, chosen) {
                (Format::Auto, Some(earlier)) if input.opening.is_empty() => earlier,
                (Format::Auto, _) => self.format_of(&input)?,
                (given, _) => given,
            };
            if let Some(earlier) = chosen.replace(format).filter(|&earlier| earlier != format) {
                let (name, format, earlier) = (&input.name, format.name(), earlier.name());
                Err(error!(
                    Syntax,
                    "{name} is {format}, but the files before it are {earlier}; choose with --format"
                ))?;
            }
            let packing = input.compression.filter(|_| load.format != Format::Raw);
            let packing = packing.map(|packing| format!(", from {packing}")).unwrap_or_default();
            self.say(format_args!("reading {} as {}{packing}", input.name, format.name()));
            match format.separator() {
                Some(separator) => self.read_documents(input, place, format, separator)?,
                None => self.read_raw(input)?,
            }
        }
        let format = chosen.unwrap_or(Format::Raw);
        let Some(separator) = format.separator() else { return Ok(None) };
        self.say(format_args!("{} documents", self.upload.documents));
        if is_upper_case(format) {
            self.say(format_args!("{} bases were put in upper case", self.lower_case));
        }
        Ok(Some(Rules {
            separator,
            is_upper_case: is_upper_case(format),
            format: format.name().into(),
        }))
    }

    /// A plain text takes any file as bytes, and a collection of lines any file as lines.
    fn format_of(&self, input: &Input) -> Outcome<Format> {
        let found = Format::detect(input, self.load.encoding);
        let Some(stored) = self.stored else { return Ok(found) };
        let Some(rules) = &stored.rules else { return Ok(Format::Raw) };
        match (
            Format::from_str(&rules.format, false).ok().filter(|it| it.separator().is_some()),
            found,
        ) {
            (Some(own @ Format::Lines), _) | (Some(own), Format::Raw) => Ok(own),
            (None, Format::Raw) => {
                let (name, key) = (&input.name, quoted(&stored.key));
                Err(error!(
                    Syntax,
                    "{key} takes documents; say with --format how to find them in {name}"
                ))?
            }
            _ => Ok(found),
        }
    }

    fn read_raw(&mut self, input: Input) -> Outcome {
        let Input { mut reader, name, opening, compression } = input;
        if let Some(encoding) = self.load.encoding {
            reader = user_text::decoded(reader, encoding);
        } else if let Some(encoding) = user_text::utf_16(&opening) {
            let label = encoding.name().to_lowercase();
            self.say(format_args!("{name} looks like UTF-16, and its bytes are kept; --encoding {label} would index it as UTF-8"));
        }
        if let Some(packing) = compression.filter(|_| self.load.format == Format::Raw) {
            self.say(format_args!("{name} looks like {packing}, and its bytes are kept; without --format raw it is unpacked"));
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
    ) -> Outcome {
        let (load, file) = (self.load, input.name.clone());
        let mut records = Records::new(input.lines(load.encoding)?, format, &load.fields);
        while let Some(record) = records.read()? {
            let name = record.name.unwrap_or_else(|| match load.paths.len() {
                // The daemon numbers it on from the stored ones.
                _ if load.append => Vec::new(),
                1 => record.line.to_bytes(),
                _ => format!("{file}:{}", record.line).into(),
            });
            if !(load.append && name.is_empty())
                && let Some((other, line)) = self.lines.insert(name.clone(), (place, record.line))
            {
                let other = if other == place {
                    String::new()
                } else {
                    format!("{}, ", load.paths[other].display())
                };
                let (name, here) = (quoted(&name), record.line);
                Err(error!(
                    Syntax,
                    "{file}, line {here}: the name {name} is taken by {other}line {line}"
                ))?;
            }
            self.lower_case += record.bytes.iter().filter(|byte| byte.is_ascii_lowercase()).count();
            self.upload.add_name(name, record.description)?;
            self.upload.add_bytes(&record.bytes)?;
            self.upload.add_bytes(&[separator])?;
        }
        Ok(())
    }
}
