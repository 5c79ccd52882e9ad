//! A point in a text's past, as people name it.

use std::{
    fmt,
    str::FromStr,
    time::{Duration, SystemTime, UNIX_EPOCH},
};

use chrono::{DateTime, Local, SecondsFormat};

use crate::{
    error::{Error, Result, error, quoted},
    fields::parse_instant,
};

const MOST_TAG_BYTES: usize = 200;
const UNITS: [(&[&str], u64); 5] = [
    (&["s", "sec", "second"], 1),
    (&["m", "min", "minute"], 60),
    (&["h", "hour"], 3600),
    (&["d", "day"], 86_400),
    (&["w", "week"], 604_800),
];

/// A version, a tag or a time. It means a text as it stood then.
///
/// It parses from a number; from a date with or without a time of day, which is local unless it has a zone; or
/// from an age such as `2 hours ago`. Any other word is a tag.
///
/// ```
/// use suffixd::Moment;
///
/// assert_eq!("7".parse::<Moment>()?, Moment::Version(7));
/// assert_eq!("trained".parse::<Moment>()?, Moment::Tag("trained".into()));
/// assert!(matches!("2026-03-01T12:00Z".parse::<Moment>()?, Moment::Time(_)));
/// # Ok::<(), suffixd::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Moment {
    /// Just after the change that gave out this version, to whichever key.
    Version(u64),
    /// The version that has this tag.
    Tag(String),
    /// To the millisecond.
    Time(SystemTime),
}

pub(crate) fn milliseconds_of(time: SystemTime) -> u64 {
    time.duration_since(UNIX_EPOCH).map_or(0, |since| since.as_millis() as u64)
}

pub(crate) fn time_of(milliseconds: u64) -> SystemTime {
    UNIX_EPOCH + Duration::from_millis(milliseconds)
}

/// In UTC, as RFC 3339 has it.
pub(crate) fn spell_time(milliseconds: u64) -> String {
    let time = DateTime::from_timestamp_millis(milliseconds as i64).unwrap_or_default();
    time.to_rfc3339_opts(SecondsFormat::Millis, true)
}

fn parse_date(text: &str) -> Option<SystemTime> {
    let as_written =
        DateTime::from_timestamp_millis((parse_instant(text.as_bytes())? / 1_000_000) as i64)?;
    let lacks_zone = parse_instant(format!("{text}Z").as_bytes()).is_some();
    let milliseconds = match lacks_zone {
        true => as_written.naive_utc().and_local_timezone(Local).earliest()?.timestamp_millis(),
        false => as_written.timestamp_millis(),
    };
    Some(time_of(milliseconds.max(0) as u64))
}

fn parse_age(text: &str) -> Option<SystemTime> {
    let (count, unit) = text.split_at(text.find(|it: char| !it.is_ascii_digit())?);
    let is_unit =
        |name: &&str| [Some(unit.trim()), unit.trim().strip_suffix('s')].contains(&Some(name));
    let seconds =
        UNITS.iter().find(|it| it.0.iter().any(is_unit))?.1.checked_mul(count.parse().ok()?)?;
    SystemTime::now().checked_sub(Duration::from_secs(seconds))
}

/// Fails with `Syntax` for a date or an age that is malformed.
impl FromStr for Moment {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let refusal = |what: &str| error!(Syntax, "{} is not {what}", quoted(text.as_bytes()));
        let is_number = |part: &str| part.bytes().all(|it| it.is_ascii_digit());
        let mut parts = text.splitn(3, ['-', '/']);
        let is_dated = parts.by_ref().take(2).all(|it| !it.is_empty() && is_number(it))
            && parts.next().is_some();
        if is_number(text) {
            text.parse().map(Self::Version).map_err(|_| refusal("a version, a tag or a time"))
        } else if is_dated {
            parse_date(text)
                .map(Self::Time)
                .ok_or_else(|| refusal("a time such as 2026-03-01 or 2026-03-01T14:30"))
        } else if let Some(age) = text.strip_suffix(" ago") {
            parse_age(age).map(Self::Time).ok_or_else(|| refusal("an age such as '2 hours ago'"))
        } else {
            Ok(Self::Tag(text.into()))
        }
    }
}

/// So that it parses to the same.
impl fmt::Display for Moment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Version(version) => version.fmt(f),
            Self::Tag(name) => f.write_str(name),
            Self::Time(time) => f.write_str(&spell_time(milliseconds_of(*time))),
        }
    }
}

impl From<u64> for Moment {
    fn from(version: u64) -> Self {
        Self::Version(version)
    }
}

impl From<SystemTime> for Moment {
    fn from(time: SystemTime) -> Self {
        Self::Time(time)
    }
}

pub(crate) fn check_tag_name(name: &str) -> Result<()> {
    let shown = quoted(name.as_bytes());
    if !matches!(name.parse(), Ok(Moment::Tag(_))) {
        Err(error!(
            Syntax,
            "{shown} cannot be a tag, since it would be taken for a version or a time"
        ))
    } else if name.len() > MOST_TAG_BYTES || name.contains(|it: char| it.is_control() || it == ',')
    {
        Err(error!(
            Syntax,
            "a tag has at most {MOST_TAG_BYTES} bytes, and no comma or control character, unlike {shown}"
        ))
    } else {
        Ok(())
    }
}
