//! Python's values as the library's, and back.

use std::{cell::RefCell, convert::Infallible, mem::replace};

use pyo3::{
    exceptions::PyTypeError,
    inspect::PyStaticExpr,
    intern,
    prelude::*,
    type_hint_identifier,
    types::{PyByteArray, PyBytes, PyList, PyMemoryView, PyString, PyTuple},
};
use suffixd::{Codec, Content, Edit, Offset, Spelling, Text, Width, WordLength, shards};

use crate::{
    arrays::{bad_id, ids_in},
    call::{Failure, Outcome},
    name::Name,
};

/// `bytes`, where a vector would become a list.
pub struct Packed(pub Vec<u8>);

/// What a caller has given for a pattern or a document.
pub struct Given(pub Content);

impl<'py> IntoPyObject<'py> for Packed {
    type Target = PyBytes;
    type Output = Bound<'py, PyBytes>;
    type Error = Infallible;
    const OUTPUT_TYPE: PyStaticExpr = type_hint_identifier!("builtins", "bytes");

    fn into_pyobject(self, py: Python<'py>) -> Result<Self::Output, Infallible> {
        Ok(PyBytes::new(py, &self.0))
    }
}

/// Any other view holds ids.
fn is_view_of_bytes(object: &Bound<PyAny>) -> PyResult<bool> {
    Ok(object.is_instance_of::<PyMemoryView>() && object.getattr("itemsize")?.extract::<u8>()? == 1)
}

/// A tokenizer gives one text's ids as a batch of one row.
fn only_row(list: Bound<PyList>) -> Bound<PyList> {
    let row = (list.len() == 1).then(|| list.get_item(0).ok()?.cast_into().ok());
    row.flatten().unwrap_or(list)
}

fn ids_of<'py>(items: impl ExactSizeIterator<Item = Bound<'py, PyAny>>) -> PyResult<Vec<u32>> {
    let mut ids = Vec::with_capacity(items.len());
    for item in items {
        ids.push(item.extract().map_err(|cause: PyErr| {
            if cause.is_instance_of::<PyTypeError>(item.py()) {
                return cause;
            }
            bad_id(item.py(), &item)
        })?);
    }
    Ok(ids)
}

impl<'py> FromPyObject<'_, 'py> for Given {
    type Error = PyErr;
    const INPUT_TYPE: PyStaticExpr = type_hint_identifier!("suffixd.symbols", "Pattern");

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let py = object.py();
        let content = if let Ok(list) = object.cast::<PyList>() {
            Content::Ids(ids_of(only_row(list.to_owned()).iter())?, Width::Four)
        } else if object.is_instance_of::<PyString>() || object.is_instance_of::<PyBytes>() {
            Content::Text(object.extract::<Name>()?.0)
        } else if let Ok(tuple) = object.cast::<PyTuple>() {
            Content::Ids(ids_of(tuple.iter())?, Width::Four)
        } else if let Some((ids, width)) = ids_in(&object).transpose()? {
            Content::Ids(ids, width)
        } else if object.is_instance_of::<PyByteArray>() || is_view_of_bytes(&object)? {
            Content::Text(py.get_type::<PyBytes>().call1((object,))?.extract::<Name>()?.0)
        } else {
            let list = object.call_method0(intern!(py, "tolist"));
            let list = list.or_else(|_| object.call_method0(intern!(py, "to_list")));
            let list = list.ok().and_then(|it| it.cast_into::<PyList>().ok());
            let Some(list) = list else {
                let kind = object.get_type().name()?;
                return Err(PyTypeError::new_err(format!(
                    "expected str, bytes, or a list or an array of ids, not {kind}"
                )));
            };
            let size = object.getattr(intern!(py, "itemsize")).and_then(|it| it.extract());
            Content::Ids(
                ids_of(only_row(list).iter())?,
                Width::of_bytes(size.unwrap_or(4)).unwrap_or(Width::Four),
            )
        };
        Ok(Self(content))
    }
}

/// Packs what is given for one text, and asks that for no more than it needs.
pub struct Packer<'a> {
    speller: Speller<'a>,
    width: Width,
}

enum Speller<'a> {
    Text(&'a Text),
    /// With the note that it has left.
    Caller(Codec, RefCell<Option<String>>),
}

impl<'a> Packer<'a> {
    pub fn of(text: &'a Text) -> Outcome<Self> {
        Ok(Self { speller: Speller::Text(text), width: text.width()? })
    }

    /// For a text that lies elsewhere.
    pub fn new(width: Width, tokenizer: Option<&suffixd::Tokenizer>) -> Self {
        let mut codec = Codec::default();
        (codec.width, codec.tokenizer) = (width, tokenizer.cloned());
        Self { speller: Speller::Caller(codec, RefCell::default()), width }
    }

    /// An append makes a missing text, of bytes.
    pub fn for_edits(text: &'a Text) -> Outcome<Self> {
        match text.width() {
            Err(cause) if cause.kind() == suffixd::ErrorKind::NoKey => {
                Ok(Self::new(Width::One, None))
            }
            width => Ok(Self { speller: Speller::Text(text), width: width? }),
        }
    }

    /// A text tells its own notes to its database's listener.
    pub fn into_note(self) -> Option<String> {
        let Speller::Caller(_, note) = self.speller else { return None };
        note.into_inner()
    }

    fn spell(&self, texts: &[(&[u8], Spelling)]) -> Outcome<Vec<Vec<u8>>> {
        match &self.speller {
            _ if texts.iter().all(|text| text.0.is_empty()) => Ok(vec![Vec::new(); texts.len()]),
            Speller::Text(text) if text.codec()?.tokenizer.is_some() => Ok(text.spell(texts)?),
            Speller::Caller(codec, note) if codec.tokenizer.is_some() => {
                Ok(codec.spell(texts, |sentence| drop(note.replace(Some(sentence.into()))))?)
            }
            _ => Err(Failure::Refused(
                "this text holds ids and has no tokenizer, so give a list or an array of ids"
                    .into(),
            )),
        }
    }

    pub fn one(&self, given: Given) -> Outcome<Vec<u8>> {
        match given.0 {
            Content::Ids(ids, _) => Ok(self.width.pack(ids)?),
            Content::Text(bytes) if self.width == Width::One => Ok(bytes),
            text => Ok(self.each(vec![Given(text)])?.remove(0)),
        }
    }

    pub fn each(&self, patterns: Vec<Given>) -> Outcome<Vec<Vec<u8>>> {
        self.each_as(patterns.into_iter().map(|it| (it, Spelling::Pattern)).collect())
    }

    /// Texts are tokenized together, on every core.
    fn each_as(&self, given: Vec<(Given, Spelling)>) -> Outcome<Vec<Vec<u8>>> {
        let texts =
            given.iter().filter_map(|(it, spelling)| Some((self.to_tokenize(it)?, *spelling)));
        let mut spelled = self.spell(&texts.collect::<Vec<_>>())?.into_iter();
        let packed = |(given, _)| match self.to_tokenize(&given) {
            Some(_) => Ok(spelled.next().unwrap_or_default()),
            None => self.one(given),
        };
        given.into_iter().map(packed).collect()
    }

    fn to_tokenize<'g>(&self, given: &'g Given) -> Option<&'g [u8]> {
        let Content::Text(bytes) = &given.0 else { return None };
        (self.width != Width::One).then_some(bytes)
    }

    /// The pattern, and then what replaces it.
    pub fn replacement(&self, pattern: Given, replacement: Given) -> Outcome<Vec<Vec<u8>>> {
        let spelling = self.to_tokenize(&pattern).map_or(Spelling::Insertion, Spelling::replacing);
        self.each_as(vec![(pattern, spelling), (replacement, spelling)])
    }

    fn spelling_of(&self, edit: &GivenEdit) -> Outcome<Spelling> {
        let (Speller::Text(text), Some(_)) = (&self.speller, self.to_tokenize(&edit.content))
        else {
            return Ok(Spelling::Start);
        };
        if edit.kind != "append" {
            return Ok(Spelling::at(edit.offset));
        }
        let is_marked = text.codec()?.tokenizer.is_some_and(|it| it.marks_starts());
        let name = edit.document.as_ref().map_or(text.key(), |name| &name.0);
        let is_empty = is_marked && text.document(name)?.is_some_and(|it| it.length == 0);
        Ok(if is_empty { Spelling::Start } else { Spelling::Continuation })
    }

    pub fn edits(&self, mut edits: Vec<GivenEdit>) -> Outcome<Vec<Edit>> {
        let contents = edits.iter_mut().map(|edit| {
            let spelling = self.spelling_of(edit)?;
            Ok((replace(&mut edit.content, Given(Content::Text(Vec::new()))), spelling))
        });
        let packed = self.each_as(contents.collect::<Outcome<_>>()?)?;
        edits.into_iter().zip(packed).map(|(edit, bytes)| edit.with(bytes)).collect()
    }
}

/// A `suffixd.Edit`.
#[derive(FromPyObject)]
pub struct GivenEdit {
    kind: String,
    offset: u64,
    length: u64,
    content: Given,
    document: Option<Name>,
    if_version: Option<u64>,
    record: Option<Name>,
}

impl GivenEdit {
    fn with(self, bytes: Vec<u8>) -> Outcome<Edit> {
        let (offset, mut document) = (Offset(self.offset), self.document.map(|name| name.0));
        let fields = self.record.map(|it| shards::fields_of(&it.0)).transpose()?;
        let edit = match self.kind.as_str() {
            "fields" => Edit::set_fields(document.take().unwrap_or_default(), Default::default()),
            "add" => Edit::set_document(document.take().unwrap_or_default(), bytes),
            "remove" => Edit::remove_document(document.take().unwrap_or_default()),
            "append" => Edit::append(bytes),
            "substitute" => Edit::substitute(offset, bytes),
            "splice" => Edit::splice(offset, self.length, bytes),
            other => return Err(Failure::Refused(format!("no edit is of the kind {other:?}"))),
        };
        let edit = document.into_iter().fold(edit, Edit::in_document);
        let edit = fields.into_iter().fold(edit, Edit::with_fields);
        Ok(self.if_version.into_iter().fold(edit, Edit::if_version))
    }
}

pub fn word_length(k: Option<u64>) -> WordLength {
    k.map_or(WordLength::Auto, WordLength::Fixed)
}
