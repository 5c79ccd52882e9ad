//! An edit as a client asks for it, and its check against the text that it will meet.

use super::{Entry, Key};
use crate::{
    documents::{Documents, Label, Role, StoredDocument},
    error::{Result, error, quoted},
    fields::{Columns, Fields},
    index::{Index, Splice, check_stretch},
    position::Offset,
    symbols::Width,
};

#[derive(Clone, Debug)]
pub(crate) struct KeyedEdit {
    pub key: Key,
    /// The document within which the place counts.
    pub document: Option<Vec<u8>>,
    pub place: Place,
    pub bytes: Vec<u8>,
    /// What the document is to have in the place of its own.
    pub fields: Option<Fields>,
    pub if_version: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Place {
    /// A stretch of a text that exists.
    Within { offset: Offset, length: u64 },
    /// As long a stretch as the new symbols cover.
    Covered { offset: Offset },
    /// Of the document, or else of the text, which it makes if need be.
    End,
    /// Over whatever is there, at an offset in bytes. Makes the text, and pads it with up to `most_padding` zeros.
    Over { offset: u64, most_padding: u64 },
    /// All of the document. Adds it if need be.
    Document,
    /// None of its bytes, for an edit that only sets its fields.
    Label,
    /// The document's name, which is to become the edit's bytes.
    Name,
    /// The document with its separator.
    Removal,
}

/// A text's length in bytes, and its version.
#[derive(Clone, Copy, Default)]
pub(crate) struct State {
    pub length: u64,
    pub version: u64,
}

/// All that an edit is checked against.
#[derive(Default)]
pub(super) struct Outline {
    pub state: State,
    pub width: Width,
    pub documents: Option<Documents>,
}

impl Outline {
    pub fn of(entry: &Entry) -> Self {
        Self {
            state: State { length: entry.index.byte_length(), version: entry.version },
            width: entry.index.width(),
            documents: entry.index.documents().cloned(),
        }
    }

    /// Reads the pages that checking and applying the edit will, but for those that a merge of names does.
    pub fn look_up(&self, edit: &KeyedEdit) -> Result<()> {
        let Some(documents) = &self.documents else { return Ok(()) };
        let offset = match (&edit.document, edit.place) {
            (Some(name), _) if documents.named(name)?.is_some() => return Ok(()),
            (None, Place::Within { offset, .. } | Place::Covered { offset }) => offset.0,
            (None, Place::Over { offset, .. }) => self.width.count(offset),
            _ => documents.text_length().saturating_sub(1),
        };
        documents.at(Offset(offset)).map(drop)
    }

    pub fn apply(&mut self, splice: &Splice, version: u64) -> Result<State> {
        splice.begin(self.state.length, self.width, self.documents.as_mut())?;
        let length = self.state.length - splice.length + splice.bytes.len() as u64;
        self.state = State { length, version };
        Ok(self.state)
    }
}

impl StoredDocument {
    /// The offset in the whole text of a stretch of this document, which has that name.
    pub fn locate(&self, name: &[u8], offset: Offset, length: u64, width: Width) -> Result<Offset> {
        check_stretch(offset, length, self.length, width)
            .map_err(|cause| cause.in_document(name))?;
        Ok(self.offset + offset.0)
    }
}

impl KeyedEdit {
    /// About how many words it moves in that text.
    pub(super) fn words(&self, index: Option<&Index>) -> u64 {
        let Some(index) = index else { return self.bytes.len() as u64 };
        let document = || index.documents()?.named(self.document.as_ref()?).ok()?;
        let removed = match self.place {
            Place::Within { length, .. } => length.min(index.len()),
            Place::Document | Place::Removal => document().map_or(0, |it| it.length),
            Place::Over { offset, .. } => index.width().count(offset).saturating_sub(index.len()),
            Place::Covered { .. } | Place::End | Place::Label | Place::Name => 0,
        };
        let indexes = 1 + u64::from(index.is_folded());
        removed
            .saturating_add(index.width().count(self.bytes.len() as u64) + 2 * index.k())
            .saturating_mul(indexes)
    }

    /// The splice to make to that text; none if nothing is to change.
    pub(super) fn resolve(mut self, text: Option<&Outline>) -> Result<Option<Splice>> {
        let makes_text = matches!(self.place, Place::End | Place::Over { .. });
        if text.is_none() && (!makes_text || self.document.is_some()) {
            return Err(self.key.missing());
        }
        let (state, width) = text.map(|it| (it.state, it.width)).unwrap_or_default();
        self.key.check_version(state.version, self.if_version)?;
        if self.place == Place::Name {
            return self
                .resolve_name(text.and_then(|text| text.documents.as_ref()), width)
                .map(Some);
        }
        let length = width.count_whole(self.bytes.len() as u64)?;
        if let Place::Covered { offset } = self.place {
            self.place = Place::Within { offset, length };
        }
        let Some(documents) = text.and_then(|text| text.documents.as_ref()) else {
            return self.resolve_plain(state.length, width);
        };
        documents.rules().admit(&mut self.bytes, width)?;
        if let Some(name) = self.document.take() {
            return self.resolve_in(documents, &name, width).map(Some);
        }
        let Some(splice) = self.resolve_plain(state.length, width)? else { return Ok(None) };
        let (offset, length) = (Offset(width.count(splice.offset)), width.count(splice.length));
        match documents.at(offset)? {
            Some(document) if offset + length <= document.end() => Ok(Some(splice)),
            Some(document) => Err(error!(
                Range,
                "{length} {} at offset {} take in the separator of {}; only SA.DOCDEL removes one",
                width.unit(),
                offset.0,
                quoted(&documents.label(&document)?.name)
            )),
            None => Err(error!(
                Range,
                "offset {} is past the last document; SA.DOCSET adds one", offset.0
            )),
        }
    }

    fn resolve_name(self, documents: Option<&Documents>, width: Width) -> Result<Splice> {
        let (documents, name) =
            documents.zip(self.document.as_ref()).ok_or_else(|| self.key.not_a_collection())?;
        let document = documents.named(name)?.ok_or_else(|| self.key.lacks(name))?;
        if self.bytes != *name && documents.named(&self.bytes)?.is_some() {
            return Err(error!(
                Conflict,
                "{} has a document {} already",
                self.key,
                quoted(&self.bytes)
            ));
        }
        let old = documents.label(&document)?;
        let role = Role::Relabels(Label { name: self.bytes.into(), ..old });
        Ok(Splice::of_symbols(document.end(), 0, Vec::new(), role, width))
    }

    fn resolve_in(self, documents: &Documents, name: &[u8], width: Width) -> Result<Splice> {
        let (mut bytes, mut role) = (self.bytes, Role::Edits);
        let stored = documents.named(name)?;
        if let Some(fields) = &self.fields {
            Columns::parse(&documents.rules().columns)?.check_leaves_text_alone(fields)?;
            if let Some(old) = stored.map(|it| documents.label(&it)).transpose()? {
                let new = Label { record: fields.over(&Fields::of(&old))?.0, ..old.clone() };
                role = if new == old { role } else { Role::Relabels(new) };
            }
        }
        let (offset, length) = match (stored, self.place) {
            (Some(it), Place::Within { offset, length }) => {
                (it.locate(name, offset, length, width)?, length)
            }
            (Some(it), Place::Removal) => {
                role = Role::Removes;
                (it.offset, it.length + 1)
            }
            (Some(it), Place::End | Place::Label) => (it.end(), 0),
            (Some(it), _) => (it.offset, it.length),
            (None, Place::Document) => {
                bytes.extend(width.packed(documents.rules().separator));
                role = Role::Adds(Label {
                    record: self.fields.and_then(|it| it.0),
                    ..Label::new(name, b"")
                });
                (Offset(documents.text_length()), 0)
            }
            (None, _) => return Err(self.key.lacks(name)),
        };
        Ok(Splice::of_symbols(offset, length, bytes, role, width))
    }

    /// `text_length` is in bytes.
    fn resolve_plain(self, text_length: u64, width: Width) -> Result<Option<Splice>> {
        let mut bytes = self.bytes;
        let (offset, length) = match self.place {
            Place::Within { offset, length } if self.document.is_none() => {
                check_stretch(offset, length, width.count(text_length), width)?;
                (width.span(offset.0), width.span(length))
            }
            Place::End if self.document.is_none() => (text_length, 0),
            Place::Within { .. }
            | Place::Covered { .. }
            | Place::End
            | Place::Document
            | Place::Label
            | Place::Name
            | Place::Removal => {
                return Err(self.key.not_a_collection());
            }
            Place::Over { .. } if bytes.is_empty() => return Ok(None),
            Place::Over { offset, .. } if width.floor(offset) != offset => {
                let width = width.bytes();
                return Err(error!(Range, "byte {offset} lies inside a symbol of {width} bytes"));
            }
            Place::Over { offset, .. } if offset <= text_length => {
                (offset, (text_length - offset).min(bytes.len() as u64))
            }
            Place::Over { offset, most_padding } => {
                let padding = offset - text_length;
                if padding > most_padding {
                    return Err(error!(
                        Limit,
                        "offset {offset} needs {padding} bytes of padding; the limit is {most_padding}"
                    ).beyond("max_value"));
                }
                bytes.splice(..0, std::iter::repeat_n(0, padding as usize));
                (text_length, 0)
            }
        };
        Ok(Some(Splice { offset, length, bytes, role: Role::Edits }))
    }
}
