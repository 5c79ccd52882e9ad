//! How a consensus shows what was changed, masked or never seen.

use std::str::FromStr;

use crate::error::{Error, Result, error, quoted};

/// What becomes of some bases. It is parsed from `uc`, `lc`, or one character.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mark {
    /// They are put in upper case.
    UpperCase,
    /// They are put in lower case.
    LowerCase,
    /// Each is replaced by this.
    Letter(u8),
}

#[derive(Clone, Copy, Default)]
pub(crate) struct VariantMarks {
    pub deleted: Option<u8>,
    pub inserted: Option<Mark>,
    pub substituted: Option<Mark>,
}

impl FromStr for Mark {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name.as_bytes() {
            _ if name.eq_ignore_ascii_case("uc") => Ok(Self::UpperCase),
            _ if name.eq_ignore_ascii_case("lc") => Ok(Self::LowerCase),
            &[letter] if letter.is_ascii_graphic() => Ok(Self::Letter(letter)),
            other => Err(error!(Usage, "{} is not uc, lc or one character", quoted(other))),
        }
    }
}

impl Mark {
    pub(crate) fn on(self, base: u8) -> u8 {
        match self {
            Self::UpperCase => base.to_ascii_uppercase(),
            Self::LowerCase => base.to_ascii_lowercase(),
            Self::Letter(letter) => letter,
        }
    }
}

impl VariantMarks {
    /// Marks the bases of `new` that differ from `old` or lie beyond it, and fills it up to `length`.
    pub(super) fn apply(self, old: &[u8], new: &mut Vec<u8>, length: usize) {
        for (place, base) in new.iter_mut().enumerate() {
            let mark = match old.get(place) {
                Some(own) => self.substituted.filter(|_| !own.eq_ignore_ascii_case(base)),
                None => self.inserted,
            };
            *base = mark.map_or(*base, |mark| mark.on(*base));
        }
        self.deleted.inspect(|&mark| new.resize(length.max(new.len()), mark));
    }
}
