//! The options of a load, and its two halves.

use std::path::PathBuf;

use pyo3::prelude::*;
use suffixd::{
    Content, KeptFields, LoadMode, LoadOptions, PatternFile, PatternOptions, Spaces, Width,
    WordLength, shards,
};

use crate::{
    call::{Exclusive, Failure, Outcome, call, observer},
    convert::{Given, Packed},
    name::Name,
    tokenizer::Tokenizer,
};

/// A dictionary with every field of `suffixd.LoadOptions`.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Options {
    mode: String,
    format: String,
    k: Option<u64>,
    layout: Option<String>,
    keep_case: bool,
    text_field: Option<String>,
    id_field: Option<String>,
    skip_bad: bool,
    no_ignore: bool,
    unpack: bool,
    encoding: Option<String>,
    tokenizer: Option<Py<Tokenizer>>,
    width: Option<u64>,
    separator: Option<u32>,
    /// None is all.
    fields: Option<Vec<String>>,
    fold: bool,
}

impl Options {
    pub fn parsed(&self) -> Outcome<LoadOptions> {
        let mut options = LoadOptions::default();
        options.mode = match self.mode.as_str() {
            "create" => LoadMode::Create,
            "replace" => LoadMode::Replace,
            "update" => LoadMode::Update,
            "append" => LoadMode::Append,
            other => {
                return Err(Failure::Refused(format!(
                    "the mode must be create, replace, update or append, not {other:?}"
                )));
            }
        };
        options.format = self.format.parse()?;
        options.k = self.k.map(WordLength::Fixed);
        options.layout = self.layout.as_deref().map(str::parse).transpose()?;
        options.keep_case = self.keep_case;
        options.text_field.clone_from(&self.text_field);
        options.id_field.clone_from(&self.id_field);
        options.skip_bad = self.skip_bad;
        options.no_ignore = self.no_ignore;
        options.unpack = self.unpack;
        options.encoding.clone_from(&self.encoding);
        options.tokenizer = self.tokenizer.as_ref().map(|it| it.get().0.clone());
        options.width = self.width.map(Width::of_bytes).transpose()?;
        options.separator = self.separator;
        options.fields = match &self.fields {
            None => KeptFields::All,
            Some(paths) if paths.is_empty() => KeptFields::None,
            Some(paths) => KeptFields::Only(paths.clone()),
        };
        options.fold = self.fold;
        Ok(options)
    }
}

#[pyclass(frozen, module = "suffixd._native")]
pub struct Loading(pub Exclusive<suffixd::Loading>);

#[pymethods]
impl Loading {
    fn add(&self, py: Python, documents: Vec<(Option<Name>, Given, Name)>) -> PyResult<()> {
        self.0.call(py, |loading| {
            Ok(documents.into_iter().try_for_each(|(name, given, record)| {
                loading.add_with_fields(name.map(|it| it.0), given.0, shards::fields_of(&record.0)?)
            })?)
        })
    }

    fn add_arrow(&self, py: Python, stream: &[u8]) -> PyResult<()> {
        self.0.call(py, |loading| Ok(loading.add_arrow(stream.into())?))
    }

    fn note_columns(&self, py: Python, columns: &str) -> PyResult<()> {
        self.0.call(py, |loading| Ok(shards::note_columns(loading, columns)?))
    }

    fn finish(&self, py: Python) -> PyResult<()> {
        self.0.finish(py, |loading| Ok(loading.finish().map(drop)?))
    }

    fn abandon(&self, py: Python) {
        drop(self.0.finish(py, |_| Ok(())));
    }
}

/// A name, the packed content, its width, which is 0 for text, and its record.
type Read = (Name, Packed, u64, String);

/// Also returns their separator, whether a load would put them in upper case, and their columns.
#[pyfunction]
pub fn read_documents(
    py: Python,
    paths: Vec<PathBuf>,
    options: Options,
    listener: Py<PyAny>,
) -> PyResult<(Vec<Read>, u8, bool, String)> {
    call(py, || {
        let mut documents = Vec::new();
        let (rules, columns) = shards::read_records(
            &paths,
            &options.parsed()?,
            observer(listener),
            |name, content, fields| {
                let record = shards::record_of(&fields).into();
                match content {
                    Content::Ids(ids, width) => documents.push((
                        Name(name),
                        Packed(width.pack(ids)?),
                        width.bytes(),
                        record,
                    )),
                    Content::Text(bytes) => documents.push((Name(name), Packed(bytes), 0, record)),
                    _ => unreachable!(
                        "the package is built with the crate, which has no other content"
                    ),
                }
                Ok(())
            },
        )?;
        Ok((documents, rules.separator, rules.is_upper_case, columns))
    })
}

#[pyfunction]
pub fn list_inputs(
    py: Python,
    paths: Vec<PathBuf>,
    options: Options,
    listener: Py<PyAny>,
) -> PyResult<Vec<PathBuf>> {
    call(py, || Ok(suffixd::list_inputs(&paths, &options.parsed()?, observer(listener))?))
}

/// Its text, its ids if it is a list of those, and its name or else its number.
type Pattern = (Name, Option<Vec<u32>>, Name);

/// Also returns the notes.
#[pyfunction]
pub fn read_patterns(
    py: Python,
    path: PathBuf,
    format: &str,
    text_field: Option<String>,
    id_field: Option<String>,
    encoding: Option<String>,
    keeps_spaces: bool,
) -> PyResult<(Vec<Pattern>, Vec<String>)> {
    call(py, || {
        let mut options = PatternOptions::default();
        (options.format, options.text_field, options.encoding) =
            (format.parse()?, text_field, encoding);
        options.id_field = id_field;
        options.spaces = if keeps_spaces { Spaces::Keep } else { Spaces::Trim };
        let mut file = PatternFile::open(path, &options)?;
        let patterns = file.by_ref().map(|it| {
            it.map(|it| {
                (
                    Name(it.bytes),
                    it.ids,
                    Name(it.name.unwrap_or_else(|| it.number.to_string().into())),
                )
            })
        });
        Ok((patterns.collect::<Result<_, _>>()?, file.notes()))
    })
}
