//! Reading a collection's documents, and giving places in their terms.

use super::View;
use crate::{
    documents::{Document, Documents},
    engine::{Entry, Key},
    error::{Result, error},
    position::Offset,
    search::Wanting,
    server::{Reply, arguments::Arguments},
    work::interrupt,
};

fn documents_of<'a>(key: &Key, entry: &'a Entry) -> Result<&'a Documents> {
    entry.index.documents().ok_or_else(|| key.not_a_collection())
}

/// How a reply gives its offsets: as they are, or each as a name and an offset within that.
pub(super) struct Places<'a>(Option<&'a Documents>);

impl<'a> Places<'a> {
    pub fn new(key: &Key, entry: &'a Entry, with_documents: bool) -> Result<Self> {
        with_documents.then(|| documents_of(key, entry)).transpose().map(Self)
    }

    /// Adds the one or two fields of `offset` to `fields`.
    pub fn push(&self, offset: Offset, fields: &mut Vec<Reply>) -> Result<()> {
        interrupt::check()?;
        let Some(documents) = self.0 else {
            fields.push(Reply::Integer(offset.0));
            return Ok(());
        };
        let document = documents.at(offset)?;
        let document = document.ok_or_else(|| error!(Corrupt, "{offset:?} is in no document"))?;
        fields.extend([
            Reply::text(&documents.label(&document)?.name),
            Reply::Integer(offset - document.offset),
        ]);
        Ok(())
    }

    pub fn one(&self, offset: Offset) -> Result<Reply> {
        if self.0.is_none() {
            return Ok(Reply::Integer(offset.0));
        }
        let mut fields = Vec::with_capacity(2);
        self.push(offset, &mut fields).map(|()| Reply::Array(fields))
    }

    pub fn all(&self, view: &View, offsets: Vec<Offset>) -> Result<Reply> {
        if self.0.is_none() {
            return Ok(Reply::Integers(offsets.into_iter().map(|offset| offset.0).collect()));
        }
        view.array(offsets.into_iter().map(|offset| self.one(offset)))
    }
}

pub(super) fn describe(
    documents: &Documents,
    document: Document,
    with_description: bool,
) -> Result<Reply> {
    let (label, Document { offset, length, .. }) = (documents.label(&document)?, document);
    let fields = [Reply::text(&label.name), Reply::Integer(offset.0), Reply::Integer(length)];
    let description = with_description.then(|| Reply::text(label.description()));
    Ok(Reply::Array(fields.into_iter().chain(description).collect()))
}

pub(super) fn get(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let (key, name) = (arguments.key()?, arguments.bytes()?);
    let stretch = (!arguments.is_used_up()).then(|| arguments.stretch()).transpose()?;
    arguments.finish()?;
    let entry = view.entry(&key)?;
    let document = documents_of(&key, &entry)?.named(&name)?.ok_or_else(|| key.lacks(&name))?;
    let (offset, length) = stretch.unwrap_or((Offset(0), document.length));
    let width = entry.index.width();
    view.bytes(
        &entry,
        width.span(document.locate(&name, offset, length, width)?.0),
        width.span(length),
    )
}

pub(super) fn find(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let (key, name) = (arguments.key()?, arguments.bytes()?);
    let entry = view.entry(&key)?;
    let documents = documents_of(&key, &entry)?;
    documents.named(&name)?.map_or(Ok(Reply::Nil), |it| describe(documents, it, true))
}

pub(super) fn at(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let (key, offset) = (arguments.key()?, arguments.offset()?);
    let entry = view.entry(&key)?;
    let documents = documents_of(&key, &entry)?;
    entry.index.check_position("offset", offset.0)?;
    documents.at(offset)?.map_or(Ok(Reply::Nil), |it| describe(documents, it, true))
}

pub(super) fn list(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let (key, mut limit, mut with_descriptions) = (arguments.key()?, (0, u64::MAX), false);
    while let Some(option) = arguments.keyword() {
        match option.as_str() {
            "LIMIT" => limit = arguments.limit()?,
            "WITHDESCRIPTIONS" => with_descriptions = true,
            _ => return Err(arguments.unknown(&option)),
        }
    }
    let entry = view.entry(&key)?;
    let documents = documents_of(&key, &entry)?;
    let page = documents.after(limit.0).take(limit.1 as usize);
    view.array(page.map(|document| describe(documents, document?, with_descriptions)))
}

pub(super) fn which(view: &View, arguments: &mut Arguments) -> Result<Reply> {
    let (key, mut wanting, mut limit) = (arguments.key()?, Wanting::default(), (0, u64::MAX));
    while let Some(option) = arguments.keyword() {
        match option.as_str() {
            "ALL" => wanting.all.push(arguments.bytes()?),
            "ANY" => wanting.any.push(arguments.bytes()?),
            "NONE" => wanting.none.push(arguments.bytes()?),
            "LIMIT" => limit = arguments.limit()?,
            _ => return Err(arguments.unknown(&option)),
        }
    }
    let entry = view.entry(&key)?;
    let documents = documents_of(&key, &entry)?;
    let found = entry.index.which(documents, &wanting)?;
    let page = found.iter().skip(limit.0 as usize).take(limit.1 as usize);
    let names =
        view.array(page.map(|document| Ok(Reply::text(&documents.label(document)?.name))))?;
    Ok(Reply::Array(vec![Reply::Integer(found.len() as u64), names]))
}
