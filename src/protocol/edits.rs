//! The commands that are one edit each.

use super::{Arguments, Reply, Request, Word};
use crate::{
    engine::{KeyedEdit, Place, State},
    error::{Result, error},
    fields::Fields,
    position::Offset,
    settings::Settings,
};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum EditCommand {
    Insert,
    Delete,
    Substitute,
    Splice,
    Append,
    SetDocument,
    SetFields,
    RenameDocument,
    RemoveDocument,
    SetRange,
    RedisAppend,
}

fn read_fields(rest: &mut Arguments) -> Result<Fields> {
    let json = rest.value("fields")?;
    if json.is_empty() { Fields::from_json(json) } else { Fields::from_record(&json) }
}

impl EditCommand {
    pub const fn name(self) -> &'static str {
        match self {
            Self::Insert => "SA.INSERT",
            Self::Delete => "SA.DELETE",
            Self::Substitute => "SA.SUBSTITUTE",
            Self::Splice => "SA.SPLICE",
            Self::Append => "SA.APPEND",
            Self::SetDocument => "SA.DOCSET",
            Self::SetFields => "SA.DOCSETFIELDS",
            Self::RenameDocument => "SA.DOCRENAME",
            Self::RemoveDocument => "SA.DOCDEL",
            Self::SetRange => "SETRANGE",
            Self::RedisAppend => "APPEND",
        }
    }

    pub fn of(edit: &KeyedEdit) -> Self {
        match edit.place {
            Place::Within { length: 0, .. } => Self::Insert,
            Place::Within { .. } if edit.bytes.is_empty() => Self::Delete,
            Place::Within { .. } => Self::Splice,
            Place::Covered { .. } => Self::Substitute,
            Place::End => Self::Append,
            Place::Over { .. } => Self::SetRange,
            Place::Document => Self::SetDocument,
            Place::Label => Self::SetFields,
            Place::Name => Self::RenameDocument,
            Place::Removal => Self::RemoveDocument,
        }
    }

    pub fn answer(self) -> fn(State) -> Reply {
        match self {
            Self::SetRange | Self::RedisAppend => |state| Reply::Integer(state.length),
            _ => |state| Reply::Integer(state.version),
        }
    }

    fn has_bytes(self) -> bool {
        !matches!(self, Self::Delete | Self::SetFields | Self::RemoveDocument)
    }

    pub fn read(self, rest: &mut Arguments, settings: &Settings) -> Result<KeyedEdit> {
        let key = rest.key()?;
        let document = matches!(
            self,
            Self::SetDocument | Self::SetFields | Self::RenameDocument | Self::RemoveDocument
        )
        .then(|| rest.bytes())
        .transpose()?;
        let place = match self {
            Self::Insert => Place::Within { offset: Offset::read(rest, "")?, length: 0 },
            Self::Delete | Self::Splice => {
                Place::Within { offset: Offset::read(rest, "")?, length: rest.number("length")? }
            }
            Self::Substitute => Place::Covered { offset: Offset::read(rest, "")? },
            Self::Append | Self::RedisAppend => Place::End,
            Self::SetDocument => Place::Document,
            Self::SetFields => Place::Label,
            Self::RenameDocument => Place::Name,
            Self::RemoveDocument => Place::Removal,
            Self::SetRange => {
                let offset = rest
                    .redis_integer()?
                    .try_into()
                    .map_err(|_| error!(Syntax, "offset is out of range"))?;
                Place::Over { offset, most_padding: settings.max_value.0 }
            }
        };
        let bytes = if self.has_bytes() { rest.bytes()? } else { Vec::new() };
        let fields = (self == Self::SetFields).then(|| read_fields(rest)).transpose()?;
        let mut edit = KeyedEdit { key, document, place, bytes, fields, if_version: None };
        while let Some(keyword) = rest.keyword() {
            match keyword.as_str() {
                "IFVERSION" => edit.if_version = Some(rest.number("version")?),
                "FIELDS" if self == Self::SetDocument => edit.fields = Some(read_fields(rest)?),
                "DOC" if edit.document.is_none() => edit.document = Some(rest.bytes()?),
                _ => return Err(rest.unknown(&keyword)),
            }
        }
        Ok(edit)
    }
}

pub(crate) fn edit_request(edit: KeyedEdit) -> Request {
    let (command, KeyedEdit { key, mut document, place, bytes, fields, if_version }) =
        (EditCommand::of(&edit), edit);
    let mut request = vec![command.name().into(), key.bytes().into()];
    match place {
        Place::Within { offset, length: 0 } | Place::Covered { offset } => {
            offset.write(&mut request)
        }
        Place::Within { offset, length } => (offset, length).write(&mut request),
        Place::Over { offset, .. } => offset.write(&mut request),
        Place::Document | Place::Label | Place::Name | Place::Removal => {
            request.extend(document.take())
        }
        Place::End => {}
    }
    request.extend(command.has_bytes().then_some(bytes));
    if let Some(fields) = fields {
        request.extend((command != EditCommand::SetFields).then(|| "FIELDS".into()));
        request.push(fields.record().0.into());
    }
    request.extend(document.into_iter().flat_map(|name| ["DOC".into(), name]));
    if let Some(version) = if_version {
        request.push("IFVERSION".into());
        version.write(&mut request);
    }
    request
}
