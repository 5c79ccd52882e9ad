//! Dates and times, written as in RFC 3339. An instant is nanoseconds since 1970, and one without a zone is in UTC.

use chrono::{DateTime, Datelike, NaiveDate, NaiveTime};

const NANOSECONDS: i128 = 1_000_000_000;

fn take_number(bytes: &mut &[u8], digits: usize) -> Option<u32> {
    bytes
        .split_off(..digits)?
        .iter()
        .try_fold(0, |all, &byte| Some(10 * all + char::from(byte).to_digit(10)?))
}

fn take_mark(bytes: &mut &[u8], marks: &[u8]) -> Option<u8> {
    bytes.first().filter(|mark| marks.contains(mark))?;
    bytes.split_off_first().copied()
}

fn take_time_of_day(bytes: &mut &[u8]) -> Option<i128> {
    let (hour, _, minute) =
        (take_number(bytes, 2)?, take_mark(bytes, b":")?, take_number(bytes, 2)?);
    let second = take_mark(bytes, b":").map_or(Some(0), |_| take_number(bytes, 2))?;
    let digits = take_mark(bytes, b".")
        .map_or(0, |_| bytes.iter().take(9).take_while(|it| it.is_ascii_digit()).count());
    let fraction = take_number(bytes, digits)? * 10u32.pow(9 - digits as u32);
    (hour < 24 && minute < 60 && second < 60).then(|| {
        i128::from((hour * 60 + minute) * 60 + second) * NANOSECONDS + i128::from(fraction)
    })
}

pub(crate) fn parse_time_of_day(mut bytes: &[u8]) -> Option<i128> {
    take_time_of_day(&mut bytes).filter(|_| bytes.is_empty())
}

/// A date, perhaps with a time after a `T` or a space, and perhaps with a zone.
pub(crate) fn parse_instant(mut bytes: &[u8]) -> Option<i128> {
    let bytes = &mut bytes;
    let (year, _, month) =
        (take_number(bytes, 4)?, take_mark(bytes, b"-")?, take_number(bytes, 2)?);
    let (_, day) = (take_mark(bytes, b"-")?, take_number(bytes, 2)?);
    let midnight = NaiveDate::from_ymd_opt(year as i32, month, day)?
        .and_time(NaiveTime::MIN)
        .and_utc()
        .timestamp();
    let time = take_mark(bytes, b"T ").map_or(Some(0), |_| take_time_of_day(bytes))?;
    let ahead = match take_mark(bytes, b"Z+-") {
        None | Some(b'Z') => 0,
        Some(sign) => {
            let (hours, _) = (take_number(bytes, 2)?, take_mark(bytes, b":"));
            let minutes = if bytes.is_empty() { 0 } else { take_number(bytes, 2)? };
            i64::from((hours * 60 + minutes) * 60) * if sign == b'-' { -1 } else { 1 }
        }
    };
    bytes.is_empty().then(|| i128::from(midnight - ahead) * NANOSECONDS + time)
}

/// The same, or with its date in another spelling that can mean only one day.
pub(super) fn parse_any_instant(bytes: &[u8]) -> Option<i128> {
    parse_instant(bytes).or_else(|| {
        let is_likely = (8..=40).contains(&bytes.len()) && bytes[0].is_ascii_digit();
        let text = str::from_utf8(is_likely.then_some(bytes)?).ok()?;
        let spellings = ["%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d %b %Y", "%d-%b-%Y"].into_iter();
        let mut dates = spellings.filter_map(|it| NaiveDate::parse_and_remainder(text, it).ok());
        let (date, rest) = dates.find(|it| it.0.year() >= 1000)?;
        parse_instant(format!("{date}{}", rest.trim_end_matches(" UTC")).as_bytes())
    })
}

/// Such as `1/2/2024`, which is in January or in February.
pub(super) fn is_unclear_date(bytes: &[u8]) -> bool {
    let date = bytes.split(|&it| it == b' ').next().filter(|it| it.len() <= 10).unwrap_or_default();
    let digits = date
        .split(|it| b"/-".contains(it))
        .map(|it| it.iter().all(u8::is_ascii_digit).then_some(it.len()));
    matches!(
        digits.collect::<Option<smallvec::SmallVec<[_; 3]>>>().as_deref(),
        Some([1 | 2, 1 | 2, 2 | 4])
    )
}

fn in_calendar(instant: i128) -> Option<chrono::NaiveDateTime> {
    let time = DateTime::from_timestamp(
        instant.div_euclid(NANOSECONDS).try_into().ok()?,
        instant.rem_euclid(NANOSECONDS) as u32,
    )?;
    (0..10_000).contains(&time.year()).then(|| time.naive_utc())
}

/// None beyond the years of four digits.
pub(crate) fn spell_instant(instant: i128, has_zone: bool) -> Option<String> {
    in_calendar(instant).map(|time| format!("{time:?}{}", if has_zone { "Z" } else { "" }))
}

/// None unless it is a midnight.
pub(crate) fn spell_date(instant: i128) -> Option<String> {
    in_calendar(instant).filter(|it| it.time() == NaiveTime::MIN).map(|it| it.date().to_string())
}

pub(crate) fn spell_time_of_day(instant: i128) -> Option<String> {
    in_calendar(instant)
        .filter(|_| (0..86_400 * NANOSECONDS).contains(&instant))
        .map(|it| it.time().to_string())
}
