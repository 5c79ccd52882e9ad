//! Folding: a text as its words, each after one space, without case or accents.
//!
//! All but letters, digits and their marks parts words. Apostrophes and invisible characters vanish. A Chinese
//! or Japanese character is a word by itself. Bytes that are not UTF-8 count as letters.

use std::{ops::Range, sync::LazyLock};

use caseless::Caseless;
use smallvec::SmallVec;
use unicode_normalization::char::{
    canonical_combining_class, compose, decompose_compatible, is_combining_mark,
};

/// What a stored twin must have been folded by. The first number is that of the rules here.
pub(in crate::index) fn edition() -> String {
    format!(
        "1 {:?}",
        (char::UNICODE_VERSION, unicode_normalization::UNICODE_VERSION, caseless::UNICODE_VERSION)
    )
}

/// A cut depends on at most so many bytes from it on.
pub(super) const CUT_BYTES: u64 = 3;

#[derive(Clone, Copy, PartialEq)]
enum Sign {
    Gap,
    Letter(char),
    /// It belongs to the character before it.
    Mark(char),
    /// It is a word by itself.
    Alone(char),
}

#[derive(Clone, Copy, PartialEq)]
enum WordState {
    None,
    Open,
    /// Only marks may follow.
    Full,
}

const APOSTROPHES: [char; 10] = ['\'', '`', '´', 'ʹ', 'ʻ', 'ʼ', '‘', '’', '‛', '′'];

fn is_invisible(character: char) -> bool {
    matches!(u32::from(character), 0xad | 0x34f | 0x61c | 0x640 | 0x180b..=0x180f | 0x200b..=0x200f | 0x202a..=0x202e | 0x2060..=0x206f | 0x20dd..=0x20e4 | 0xfe00..=0xfe0f | 0xfeff | 0xe0000..=0xe01ef)
}

/// The classes that are left are those of kana's voicing, of viramas, and of the vowels and tones of South
/// and Southeast Asia. They tell words apart as letters do.
fn is_accent(character: char) -> bool {
    !matches!(canonical_combining_class(character), 0 | 8 | 9 | 84..=132)
}

fn is_alone(character: char) -> bool {
    matches!(u32::from(character), 0x3005..=0x3007 | 0x3041..=0x30ff | 0x3400..=0x9fff | 0xf900..=0xfaff | 0x20000..=0x3ffff)
}

fn signs_of(character: char) -> SmallVec<[Sign; 2]> {
    let mut signs = SmallVec::new();
    let vanishes = |it: char| APOSTROPHES.contains(&it) || is_invisible(it) || is_accent(it);
    let mut add = |it: char| match it {
        _ if vanishes(it) => {}
        // Unicode does not take these apart.
        'æ' => signs.extend(['a', 'e'].map(Sign::Letter)),
        'œ' => signs.extend(['o', 'e'].map(Sign::Letter)),
        'đ' => signs.push(Sign::Letter('d')),
        'ħ' => signs.push(Sign::Letter('h')),
        'ı' => signs.push(Sign::Letter('i')),
        'ł' => signs.push(Sign::Letter('l')),
        'ø' => signs.push(Sign::Letter('o')),
        _ if is_combining_mark(it) => signs.push(Sign::Mark(it)),
        _ if !it.is_alphanumeric() => signs.push(Sign::Gap),
        _ => signs.push(if is_alone(it) { Sign::Alone(it) } else { Sign::Letter(it) }),
    };
    if !vanishes(character) {
        decompose_compatible(character, |part| {
            let folded = (!vanishes(part)).then_some(part).into_iter().default_case_fold();
            folded.for_each(|it| decompose_compatible(it, &mut add));
        });
    }
    signs
}

/// Those of the alphabets, since working them out takes a hundred nanoseconds.
static KNOWN_SIGNS: LazyLock<Vec<SmallVec<[Sign; 2]>>> =
    LazyLock::new(|| ('\0'..'\u{1100}').map(signs_of).collect());

/// `note` is told of each stretch of `out` that is written, and of its source. An accent writes an empty one.
#[inline]
fn fold_with(bytes: &[u8], out: &mut Vec<u8>, mut note: impl FnMut(Range<usize>, Range<usize>)) {
    let (mut word, mut last, mut place) = (WordState::None, None::<(char, usize)>, 0);
    out.reserve(bytes.len() + 1);
    while let Some(&byte) = bytes.get(place) {
        let (start, known) = (place, out.len());
        let character = match byte {
            0..0x80 if byte.is_ascii_alphanumeric() => None,
            0..0x80 => {
                place += 1;
                if byte != b'\'' && byte != b'`' {
                    (word, last) = (WordState::None, None);
                }
                continue;
            }
            _ => bytes[place..bytes.len().min(place + 4)]
                .utf8_chunks()
                .next()
                .and_then(|it| it.valid().chars().next()),
        };
        let Some(character) = character else {
            if word != WordState::Open {
                out.push(b' ');
            }
            out.push(byte.to_ascii_lowercase());
            (word, last, place) = (WordState::Open, None, place + 1);
            note(known..out.len(), start..place);
            continue;
        };
        place += character.len_utf8();
        let worked_out;
        let signs = match KNOWN_SIGNS.get(character as usize) {
            Some(signs) => &signs[..],
            None if matches!(character, '\u{4e00}'..='\u{9fff}') => &[Sign::Alone(character)],
            None => {
                worked_out = signs_of(character);
                &worked_out[..]
            }
        };
        if signs.is_empty() && word != WordState::None && is_accent(character) {
            note(known..known, start..place);
        }
        for &sign in signs {
            let (mut own, next) = match sign {
                Sign::Gap => {
                    (word, last) = (WordState::None, None);
                    continue;
                }
                Sign::Letter(it) => (it, WordState::Open),
                Sign::Mark(it) => {
                    (it, if word == WordState::Full { word } else { WordState::Open })
                }
                Sign::Alone(it) => (it, WordState::Full),
            };
            let (mut source, goes_on) = (
                start,
                matches!(
                    (word, sign),
                    (WordState::Open, Sign::Letter(_))
                        | (WordState::Open | WordState::Full, Sign::Mark(_))
                ),
            );
            // Hangul's syllables and voiced kana are put together again, so that half of one matches nothing.
            if let Some((before, from)) = last.filter(|_| goes_on && own >= '\u{900}')
                && let Some(both) = compose(before, own)
            {
                out.truncate(out.len() - before.len_utf8());
                (own, source) = (both, from);
            }
            let known = out.len();
            out.extend((!goes_on).then_some(b' '));
            out.extend_from_slice(own.encode_utf8(&mut [0; 4]).as_bytes());
            (word, last) = (next, Some((own, source)));
            note(known..out.len(), source..place);
        }
    }
}

/// Appends the folded form.
pub(super) fn fold(bytes: &[u8], out: &mut Vec<u8>) {
    fold_with(bytes, out, |_, _| ());
}

pub(super) fn folded(bytes: &[u8]) -> Vec<u8> {
    let mut out = Vec::new();
    fold(bytes, &mut out);
    out
}

/// The folded form, and for each of its bytes the character that it comes from, with that one's accents.
pub(super) fn fold_with_sources(bytes: &[u8]) -> (Vec<u8>, Vec<Range<usize>>) {
    let (mut out, mut sources) = (Vec::new(), Vec::<Range<usize>>::with_capacity(bytes.len() + 1));
    fold_with(bytes, &mut out, |made, source| {
        sources.truncate(made.start);
        if made.is_empty() {
            let accented = sources.last().cloned();
            sources
                .iter_mut()
                .rev()
                .take_while(|it| Some(&**it) == accented.as_ref())
                .for_each(|it| it.end = source.end);
        }
        made.for_each(|_| sources.push(source.clone()));
    });
    (out, sources)
}

/// The first place at which the bytes can be cut, so that folding each part gives the same as folding all.
pub(super) fn first_cut(bytes: &[u8]) -> Option<usize> {
    (0..bytes.len()).find(|&place| match bytes[place..] {
        [byte @ 0..0x80, ..] => !byte.is_ascii_alphanumeric() && byte != b'\'' && byte != b'`',
        // Chinese characters, and the space, the comma and the full stop that go with them.
        [0xe5..=0xe9, 0x80..0xc0, 0x80..0xc0, ..] | [0xe3, 0x80, 0x80..=0x82, ..] => true,
        _ => false,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_that_people_take_for_the_same_fold_alike() {
        for (spellings, words) in [
            (
                &[
                    "What is the Capital of France? It’s Paris.",
                    " what\tis  the capital-of france its PARIS",
                ][..],
                "what is the capital of france its paris",
            ),
            (
                &["Crème brûlée", "CRE\u{300}ME\u{a0}BRULEE", "ｃｒｅｍｅ bru\u{ad}lee"],
                "creme brulee",
            ),
            (&["Straße, ﬁn", "STRASSE FIN"], "strasse fin"),
            (&["ΟΔΌΣ", "οδός"], "οδοσ"),
            (&["İstanbul ılık Łódź", "istanbul ILIK lodz"], "istanbul ilik lodz"),
            (&["«Ёлка»", "елка"], "елка"),
            (&["שָׁלוֹם", "שלום"], "שלום"),
            (&["كَتَبَ؟", "كتـب"], "كتب"),
            (&["你好，世界。", "你好 世界", "你好世界"], "你 好 世 界"),
            (&["ガス", "ｶﾞｽ", "カ\u{3099}ス"], "ガ ス"),
            (&["한국어", "\u{1112}\u{1161}\u{11ab}국어!"], "한국어"),
            (&["हिन्दी।"], "हिन्दी"),
            (&["น้ำดี"], "น้\u{e4d}าดี"),
        ] {
            for spelling in spellings {
                assert_eq!(
                    String::from_utf8(folded(spelling.as_bytes())).unwrap(),
                    format!(" {words}")
                );
            }
        }
    }

    #[test]
    fn a_cut_changes_nothing_and_every_byte_has_a_source() {
        let parts = [
            "a", "É", " ", "'", "\u{301}", "好", "か", "\u{3099}", "\u{1112}", "\u{1161}", "。",
            "½", "ß",
        ];
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..5000 {
            let mut bytes: Vec<u8> =
                (0..8).flat_map(|_| random.choice(parts).unwrap().bytes()).collect();
            bytes.remove(random.usize(..bytes.len()));
            let (whole, sources) = fold_with_sources(&bytes);
            assert!(whole == folded(&bytes) && sources.len() == whole.len());
            assert!(sources.is_sorted_by_key(|it| it.start));
            let from = random.usize(..bytes.len());
            let (before, after) =
                bytes.split_at(first_cut(&bytes[from..]).map_or(0, |it| from + it));
            assert_eq!([folded(before), folded(after)].concat(), whole, "{bytes:?}");
        }
    }
}
