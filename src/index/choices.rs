//! What a user can choose about a text's index: its k and its layout.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result, error, quoted};

/// An edit copies k bytes and replaces up to 2k words, so beyond this it is no longer an index
/// that can be edited.
const MAX_K: u64 = 1 << 24;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum KChoice {
    #[default]
    Auto,
    Fixed(u64),
}

/// How a text and its index are held. Every query gives the same answer in either layout.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Layout {
    /// Plain while that fits the cache well, and compact for a text that is larger or very
    /// repetitive. It is decided again whenever the text has doubled.
    #[default]
    Auto,
    /// The fastest, at about six bytes for each byte.
    Plain,
    /// Compressed, at about one byte for each byte, and built within the memory budget.
    Compact,
}

/// The choices that stay with a key.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "StoredChoices", into = "StoredChoices")]
pub(crate) struct Choices {
    pub k: KChoice,
    /// None follows the setting.
    pub layout: Option<Layout>,
}

/// The first two are all that formats 1 and 2 know.
#[derive(Serialize, Deserialize)]
enum StoredChoices {
    Auto,
    Fixed(u64),
    WithLayout(Option<u64>, Layout),
}

/// The choices that a request makes. The key keeps its others.
#[derive(Clone, Copy, Default)]
pub(crate) struct Wishes {
    pub k: Option<KChoice>,
    pub layout: Option<Layout>,
}

impl Wishes {
    pub fn over(self, old: Choices) -> Choices {
        Choices { k: self.k.unwrap_or(old.k), layout: self.layout.or(old.layout) }
    }
}

impl From<KChoice> for Wishes {
    fn from(k: KChoice) -> Self {
        Self { k: Some(k), layout: None }
    }
}

impl From<StoredChoices> for Choices {
    fn from(stored: StoredChoices) -> Self {
        let (k, layout) = match stored {
            StoredChoices::Auto => (None, None),
            StoredChoices::Fixed(k) => (Some(k), None),
            StoredChoices::WithLayout(k, layout) => (k, Some(layout)),
        };
        Self { k: k.map_or(KChoice::Auto, KChoice::Fixed), layout }
    }
}

impl From<Choices> for StoredChoices {
    fn from(Choices { k, layout }: Choices) -> Self {
        let k = if let KChoice::Fixed(k) = k { Some(k) } else { None };
        layout.map_or(k.map_or(Self::Auto, Self::Fixed), |layout| Self::WithLayout(k, layout))
    }
}

impl fmt::Display for Layout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Auto => "auto",
            Self::Plain => "plain",
            Self::Compact => "compact",
        })
    }
}

/// `auto`, `plain` or `compact`, in either case. Any other word fails with `Syntax`.
impl FromStr for Layout {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let mut all = [Self::Auto, Self::Plain, Self::Compact].into_iter();
        all.find(|layout| layout.to_string().eq_ignore_ascii_case(name)).ok_or_else(|| {
            error!(
                Syntax,
                "the layout must be auto, plain or compact, not {}",
                quoted(name.as_bytes())
            )
        })
    }
}

pub(crate) fn check_k(k: u64) -> Result<u64> {
    match k {
        0 => Err(error!(Syntax, "k must be at least 1, not 0")),
        1..=MAX_K => Ok(k),
        _ => Err(error!(Limit, "k may be at most {MAX_K}, not {k}")),
    }
}

/// The paper's k = ⌈n^ε⌉, at least 1.
pub(crate) fn k_for_epsilon(epsilon: f64, text_length: u64) -> Result<u64> {
    if !(0.0..=1.0).contains(&epsilon) {
        return Err(error!(Syntax, "epsilon must be from 0 to 1, not {epsilon}"));
    }
    // Rounding must not push an exact power, such as 100000^0.2, to the next integer.
    let power = (text_length as f64).powf(epsilon) * (1.0 - 1e-14);
    check_k((power.ceil() as u64).max(1))
}
