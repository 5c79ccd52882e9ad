//! `load`: files or folders, read here and uploaded as one text.

use std::{collections::HashMap, io::Read, path::Path};

use indicatif::ProgressBar;

use super::{
    Backend, Failure, Outcome,
    arguments::Load,
    backend::{Word, request},
    output::notice,
    progress,
    update::{report_skipped, update},
    upload::{Upload, options},
};
use crate::{
    documents::Rules,
    error::{IoContext, error, quoted},
    formats::{Folder, Format, Input, Records},
    index::KChoice,
    user_text,
};

pub(super) struct Loaded {
    pub length: u64,
    pub version: u64,
}

pub(super) fn load(backend: &mut Backend, load: &Load, own_data: &Path) -> Outcome<Loaded> {
    // These would fail later too, but only after the wait.
    let exists = backend.integer(&[&"EXISTS", &load.key])? > 0;
    if exists && !load.replace && !load.update {
        let key = quoted(&load.key.to_bytes());
        Err(error!(Conflict, "the key {key} exists already; add --replace to replace its text"))?;
    }
    let files = load.paths.iter().filter(|path| path.as_os_str() != "-");
    let files = files.map(|path| path.metadata().cannot("read", path));
    let files: Vec<_> = files.collect::<Result<_, _>>()?;
    let has_folder = files.iter().any(|file| file.is_dir());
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
    let mut loader =
        Loader { load, upload: Upload::new(backend)?, bar, lines: HashMap::new(), lower_case: 0 };
    let rules = match &folder {
        Some(folder) => Some(loader.read_folder(folder)?),
        None => loader.read_files()?,
    };
    let Loader { mut upload, bar, .. } = loader;
    progress::show_indexing(&bar, upload.length);
    let mut options = options(load.k.map(KChoice::Fixed), rules.as_ref());
    options.extend(load.epsilon.iter().flat_map(|epsilon| request(&[&"EPSILON", epsilon])));
    options.extend((load.replace || load.update).then(|| "REPLACE".to_bytes()));
    Ok(Loaded {
        version: upload.finish(&[&"SA.LOAD", &load.key], &options)?,
        length: upload.length,
    })
}

struct Loader<'a> {
    load: &'a Load,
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
        let is_upper_case =
            |format| matches!(format, Format::Fasta | Format::Fastq) && !load.keep_case;
        for (place, path) in load.paths.iter().enumerate() {
            let watch = |file| Box::new(self.bar.wrap_read(file)) as user_text::Reader;
            let input = Input::open(path, load.format != Format::Raw, watch)?;
            let format = match (load.format, chosen) {
                (Format::Auto, Some(earlier)) if input.opening.is_empty() => earlier,
                (Format::Auto, _) => Format::detect(&input, load.encoding),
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
                1 => record.line.to_bytes(),
                _ => format!("{file}:{}", record.line).into(),
            });
            if let Some((other, line)) = self.lines.insert(name.clone(), (place, record.line)) {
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
