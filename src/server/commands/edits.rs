//! Editing texts by offset, and collections by name.

use crate::{
    engine::{Edit, Key, Place},
    error::Result,
    position::Offset,
    server::{arguments::Arguments, settings::Settings},
};

/// Reads the options that follow an edit.
fn with_options(mut edit: Edit, rest: &mut Arguments) -> Result<Edit> {
    while let Some(option) = rest.keyword() {
        match option.as_str() {
            "IFVERSION" => edit.if_version = Some(rest.number("version")?),
            "DOC" if edit.document.is_none() => edit.document = Some(rest.bytes()?),
            _ => return Err(rest.unknown(&option)),
        }
    }
    Ok(edit)
}

fn edit(
    key: Key,
    offset: Offset,
    length: u64,
    bytes: Vec<u8>,
    rest: &mut Arguments,
) -> Result<Edit> {
    let place = Place::Within { offset, length };
    with_options(Edit { key, document: None, place, bytes, if_version: None }, rest)
}

pub(super) fn insert(_: &Settings, arguments: &mut Arguments) -> Result<Edit> {
    edit(arguments.key()?, arguments.offset()?, 0, arguments.bytes()?, arguments)
}

pub(super) fn delete(_: &Settings, arguments: &mut Arguments) -> Result<Edit> {
    edit(arguments.key()?, arguments.offset()?, arguments.number("length")?, Vec::new(), arguments)
}

pub(super) fn substitute(_: &Settings, arguments: &mut Arguments) -> Result<Edit> {
    let (key, offset, bytes) = (arguments.key()?, arguments.offset()?, arguments.bytes()?);
    let place = Place::Covered { offset };
    with_options(Edit { key, document: None, place, bytes, if_version: None }, arguments)
}

pub(super) fn splice(_: &Settings, arguments: &mut Arguments) -> Result<Edit> {
    let (key, offset) = (arguments.key()?, arguments.offset()?);
    edit(key, offset, arguments.number("length")?, arguments.bytes()?, arguments)
}

pub(super) fn append(_: &Settings, arguments: &mut Arguments) -> Result<Edit> {
    let (key, bytes) = (arguments.key()?, arguments.bytes()?);
    with_options(
        Edit { key, document: None, place: Place::End, bytes, if_version: None },
        arguments,
    )
}

pub(super) fn set_document(_: &Settings, arguments: &mut Arguments) -> Result<Edit> {
    let (key, document, bytes) = (arguments.key()?, Some(arguments.bytes()?), arguments.bytes()?);
    with_options(Edit { key, document, place: Place::Document, bytes, if_version: None }, arguments)
}

pub(super) fn delete_document(_: &Settings, arguments: &mut Arguments) -> Result<Edit> {
    let (key, document, bytes) = (arguments.key()?, Some(arguments.bytes()?), Vec::new());
    with_options(Edit { key, document, place: Place::Removal, bytes, if_version: None }, arguments)
}
