//! An edit as a client asks for it, and its check against the text that it will meet.

use super::Key;
use crate::{
    error::{Result, error},
    index::check_stretch,
    position::Offset,
    store::Splice,
};

pub(crate) struct Edit {
    pub key: Key,
    pub place: Place,
    pub bytes: Vec<u8>,
    pub if_version: Option<u64>,
}

#[derive(Clone, Copy)]
pub(crate) enum Place {
    /// A stretch of a text that exists.
    Within { offset: Offset, length: u64 },
    /// Makes the text if need be.
    End,
    /// Over whatever is there. Makes the text, and pads it with up to `most_padding` zeros.
    Over { offset: u64, most_padding: u64 },
}

/// A text's length and version.
#[derive(Clone, Copy, Default)]
pub(crate) struct State {
    pub length: u64,
    pub version: u64,
}

impl Edit {
    /// The splice to make to a text in that state; none if nothing is to change.
    pub(super) fn resolve(self, state: Option<State>) -> Result<Option<Splice>> {
        let State { length: text_length, version } = match (state, self.place) {
            (None, Place::Within { .. }) => return Err(self.key.missing()),
            _ => state.unwrap_or_default(),
        };
        if let Some(wanted) = self.if_version.filter(|&wanted| wanted != version) {
            return Err(error!(Conflict, "{} is at version {version}, not {wanted}", self.key));
        }
        let mut bytes = self.bytes;
        let (offset, length) = match self.place {
            Place::Within { offset, length } => {
                check_stretch(offset, length, text_length)?;
                (offset.0, length)
            }
            Place::End => (text_length, 0),
            Place::Over { .. } if bytes.is_empty() => return Ok(None),
            Place::Over { offset, .. } if offset <= text_length => {
                (offset, (text_length - offset).min(bytes.len() as u64))
            }
            Place::Over { offset, most_padding } => {
                let padding = offset - text_length;
                if padding > most_padding {
                    return Err(error!(
                        Limit,
                        "offset {offset} needs {padding} bytes of padding; the limit is {most_padding}"
                    ));
                }
                bytes.splice(..0, std::iter::repeat_n(0, padding as usize));
                (text_length, 0)
            }
        };
        Ok(Some(Splice { offset, length, bytes }))
    }

    /// At most how many bytes it deletes from and inserts into a text of `text_length` bytes.
    pub(super) fn size(&self, text_length: u64) -> u64 {
        (self.bytes.len() as u64).saturating_add(match self.place {
            Place::Within { length, .. } => length,
            Place::End => 0,
            Place::Over { offset, .. } => {
                offset.saturating_sub(text_length) + self.bytes.len() as u64
            }
        })
    }
}
