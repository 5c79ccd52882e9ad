//! `get`, and regions as samtools reads them.

use std::{ffi::OsString, ops::Range};

use super::{Backend, Failure, Outcome, Output, backend::Word, held::Held};
use crate::{
    error::{error, quoted},
    server::Reply,
};

pub(super) fn get(
    backend: &mut Backend,
    output: &mut Output,
    key: &OsString,
    region: Option<OsString>,
) -> Outcome {
    let mut held = Held::take(backend, key)?;
    let stretch = match region {
        Some(region) => find_region(backend, &held, &region.to_bytes())?,
        None => 0..held.length,
    };
    let end = stretch.end;
    if output.is_json {
        return output.row(&[("text", Reply::Bytes(held.read(backend, stretch, end)?))]);
    }
    held.scan(backend, stretch, end, |bytes| output.raw(bytes))
}

/// `name`, `name:from` or `name:from-to`, counted from 1. A name may hold colons, and braces around
/// it settle which is meant.
fn find_region(backend: &mut Backend, held: &Held, region: &[u8]) -> Outcome<Range<u64>> {
    let (shown, colon) = (quoted(region), region.iter().rposition(|&byte| byte == b':'));
    let mut named = |name: &[u8]| match (held.named(backend, name)?, name) {
        (None, [b'{', inner @ .., b'}']) => held.named(backend, inner),
        (found, _) => Ok(found),
    };
    let before_colon = colon.map(|colon| named(&region[..colon])).transpose()?.flatten();
    let span = colon.and_then(|colon| parse_span(&region[colon + 1..]));
    match (named(region)?, before_colon, span) {
        (Some(_), Some(part), Some(_)) => Err(Failure::WrongCall(format!(
            "the region {shown} is both a name and a part of {}; put the name in braces",
            quoted(&part.label.name)
        ))),
        (Some(part), ..) => Ok(part.stretch),
        (None, Some(part), Some((from, to))) => {
            let (start, length) = (part.stretch.start, part.stretch.end - part.stretch.start);
            if from > length.max(1) {
                Err(error!(Range, "the region {shown} starts past the end of {length} bytes"))?;
            }
            Ok(start + from - 1..start + to.min(length))
        }
        (None, Some(_), None) => Err(Failure::WrongCall(format!(
            "the region {shown} is not NAME:FROM-TO with 1 <= FROM <= TO"
        ))),
        (None, None, _) => {
            let first = held.parts(backend, 0)?.first().map(|part| quoted(&part.label.name));
            let example = first.map(|name| format!(", such as {name}")).unwrap_or_default();
            Err(error!(
                NoKey,
                "the region {shown} starts with no name in {}{example}",
                quoted(&held.key)
            ))?
        }
    }
}

fn parse_span(span: &[u8]) -> Option<(u64, u64)> {
    let span = str::from_utf8(span).ok()?.replace(',', "");
    let (from, to) = span.split_once('-').unwrap_or((&span, ""));
    let number =
        |digits: &str, absent| if digits.is_empty() { Some(absent) } else { digits.parse().ok() };
    Some((number(from, 1)?, number(to, u64::MAX)?)).filter(|&(from, to)| 1 <= from && from <= to)
}
