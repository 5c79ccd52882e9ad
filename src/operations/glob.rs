//! Redis's patterns for keys: `*`, `?`, `[a-z]`, `[^a]` and `\`. At worst O(pattern × text).

use crate::{error::Result, work::interrupt};

fn matches(mut pattern: &[u8], mut text: &[u8]) -> Result<bool> {
    // Only the latest star ever needs to take more.
    let mut after_star: Option<(&[u8], &[u8])> = None;
    loop {
        // A class may be as long as the rest of the pattern.
        interrupt::check_pass(if pattern.starts_with(b"[") { pattern.len() } else { 1 })?;
        if let [b'*', rest @ ..] = pattern {
            pattern = rest;
            after_star = Some((pattern, text));
            continue;
        }
        let Some((&byte, rest)) = text.split_first() else { return Ok(pattern.is_empty()) };
        if let Some(after) = match_one(pattern, byte) {
            (pattern, text) = (after, rest);
        } else if let Some((after, [_, shorter @ ..])) = after_star {
            (pattern, text) = (after, shorter);
            after_star = Some((pattern, text));
        } else {
            return Ok(false);
        }
    }
}

/// The items whose names match.
pub(crate) fn select<T>(
    pattern: &[u8],
    items: impl Iterator<Item = T>,
    name: impl Fn(&T) -> &[u8],
) -> Result<Vec<T>> {
    let kept = items.map(|item| Ok(matches(pattern, name(&item))?.then_some(item)));
    kept.filter_map(Result::transpose).collect()
}

/// The rest of the pattern, if its first element matches `byte`.
fn match_one(pattern: &[u8], byte: u8) -> Option<&[u8]> {
    let (is_match, rest) = match pattern {
        [] => return None,
        [b'?', rest @ ..] => (true, rest),
        [b'[', b'^', class @ ..] => {
            let (is_member, rest) = match_class(class, byte);
            (!is_member, rest)
        }
        [b'[', class @ ..] => match_class(class, byte),
        [b'\\', literal, rest @ ..] | [literal, rest @ ..] => (*literal == byte, rest),
    };
    is_match.then_some(rest)
}

fn match_class(mut class: &[u8], byte: u8) -> (bool, &[u8]) {
    let mut is_member = false;
    loop {
        let (from, to);
        (from, to, class) = match class {
            [] => return (is_member, class),
            [b']', rest @ ..] => return (is_member, rest),
            [b'\\', literal, rest @ ..] => (*literal, *literal, rest),
            [from, b'-', to, rest @ ..] => (*from.min(to), *from.max(to), rest),
            [literal, rest @ ..] => (*literal, *literal, rest),
        };
        is_member |= (from..=to).contains(&byte);
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn patterns_match_as_in_redis() {
        for (pattern, yes, no) in [
            ("h?llo", "hello", "hllo"),
            ("h*llo", "hllo", "hllox"),
            ("*a*b", "aabab", "aaba"),
            ("h[ae]llo", "hallo", "hillo"),
            ("h[^e]llo", "hallo", "hello"),
            ("[c-a]", "b", "d"),
            ("[\\]]", "]", "\\"),
            ("a\\*", "a*", "ab"),
            ("a[b", "ab", "a[b"),
            ("", "", "a"),
        ] {
            assert!(super::matches(pattern.as_bytes(), yes.as_bytes()).unwrap(), "{pattern} {yes}");
            assert!(!super::matches(pattern.as_bytes(), no.as_bytes()).unwrap(), "{pattern} {no}");
        }
    }
}
