//! Finding a regular expression's next match, in a way that a time limit can end.
//!
//! The `regex` crate's matcher cannot be stopped, and costs up to the expression's size for each
//! byte. So it gets only stretches that are short for that size. Longer ones go through its lazy
//! DFA byte by byte, and through `pike` where that gives up.

use std::ops::Range;

use regex_automata::{
    Anchored, Input, MatchKind,
    hybrid::{
        LazyStateID,
        dfa::{Cache, DFA},
    },
    meta::Regex,
    nfa::thompson::{self, WhichCaptures},
};
use regex_syntax::hir::{Hir, HirKind};

use super::pike;
use crate::{
    error::{Error, Result, error, printable, quoted},
    work::{interrupt, pool},
};

/// Bytes times the expression's size, for one search that cannot be stopped: a tenth of a second.
const MOST_UNCHECKED_WORK: usize = if cfg!(test) { 40 } else { 1 << 23 };
/// A search of this small a share of that is not worth a look at the clock.
const SMALL_SHARE: usize = 1024;
/// A longer expression may take long to compile, which cannot be stopped either.
const QUICKLY_COMPILED_BYTES: usize = 256;

pub(super) struct Finder {
    expression: Hir,
    regex: Regex,
    quick_bytes: usize,
    /// Forwards and backwards. Made when a long stretch first comes.
    automata: Option<Box<[Automaton; 2]>>,
}

struct Automaton {
    dfa: DFA,
    cache: Cache,
    is_reverse: bool,
}

enum Scan {
    /// Where the match ends; backwards, where it starts.
    Done(Option<usize>),
    /// A DFA cannot tell a Unicode word boundary beside a byte that is not ASCII.
    GaveUp,
}

/// About how many states of its automaton can be active at once.
fn size(expression: &Hir) -> usize {
    match expression.kind() {
        HirKind::Literal(literal) => literal.0.len(),
        HirKind::Repetition(repeated) => {
            let copies = repeated.max.unwrap_or(repeated.min).max(1) as usize;
            size(&repeated.sub).saturating_mul(copies)
        }
        other => other.subs().iter().map(size).fold(1, usize::saturating_add),
    }
}

/// The parser's message draws the expression first, and ends with the cause.
pub(super) fn refusal(pattern: &str, cause: &dyn std::fmt::Display) -> Error {
    let (cause, pattern) = (cause.to_string(), quoted(pattern.as_bytes()));
    let cause = cause.rsplit("error: ").next().unwrap_or_default();
    error!(Syntax, "the expression {pattern} is refused: {}", printable(cause.as_bytes()))
}

/// A clone shares what is compiled, and has caches of its own.
impl Clone for Finder {
    fn clone(&self) -> Self {
        let Self { expression, regex, quick_bytes, .. } = self;
        Self {
            expression: expression.clone(),
            regex: regex.clone(),
            quick_bytes: *quick_bytes,
            automata: None,
        }
    }
}

impl Finder {
    pub fn new(pattern: &str, ignores_case: bool) -> Result<Self> {
        Self::of(pattern, move |pattern| {
            let mut parser = regex_syntax::ParserBuilder::new();
            let parsed = parser.utf8(false).case_insensitive(ignores_case).build().parse(pattern);
            parsed.map_err(|cause| refusal(pattern, &cause))
        })
    }

    /// For the expression that `parse` makes of `pattern`.
    pub fn of(
        pattern: &str,
        parse: impl FnOnce(&str) -> Result<Hir> + Send + 'static,
    ) -> Result<Self> {
        if pattern.len() <= QUICKLY_COMPILED_BYTES {
            return Self::compile(pattern, parse(pattern)?);
        }
        let pattern = pattern.to_owned();
        pool::interruptibly(move || parse(&pattern).and_then(|it| Self::compile(&pattern, it)))?
    }

    fn compile(pattern: &str, expression: Hir) -> Result<Self> {
        let regex = Regex::builder()
            .configure(Regex::config().utf8_empty(false))
            .build_from_hir(&expression)
            .map_err(|_| {
                refusal(pattern, &"it is too large; repeat less, or start it with (?-u)")
            })?;
        let quick_bytes = (MOST_UNCHECKED_WORK / size(&expression).max(1)).max(1);
        Ok(Self { expression, regex, quick_bytes, automata: None })
    }

    pub fn expression(&self) -> &Hir {
        &self.expression
    }

    /// About what it holds. The matcher's cache may be as large as the matcher.
    pub fn memory(&self) -> u64 {
        let automata = self.automata.iter().flat_map(|both| both.iter());
        (2 * self.regex.memory_usage() + automata.map(|it| it.cache.memory_usage()).sum::<usize>())
            as u64
    }

    /// The longest stretch that the fastest matcher is given.
    pub fn quick_bytes(&self) -> usize {
        self.quick_bytes
    }

    /// The leftmost match within `span`. The bytes around that are its context.
    pub fn find(&mut self, bytes: &[u8], span: Range<usize>) -> Result<Option<Range<usize>>> {
        if span.len() < self.quick_bytes / SMALL_SHARE {
            interrupt::check()
        } else {
            interrupt::check_now()
        }?;
        let input = Input::new(bytes).span(span.clone());
        if span.len() <= self.quick_bytes {
            return Ok(self.regex.find(input).map(|found| found.range()));
        }
        let [forwards, backwards] = &mut **match &mut self.automata {
            Some(automata) => automata,
            none => none.insert(Box::new([
                Automaton::new(&self.expression, false)?,
                Automaton::new(&self.expression, true)?,
            ])),
        };
        if let Scan::Done(end) = forwards.scan(&input, self.quick_bytes)? {
            let Some(end) = end else { return Ok(None) };
            let input = input.span(span.start..end).anchored(Anchored::Yes);
            if let Scan::Done(Some(start)) = backwards.scan(&input, self.quick_bytes)? {
                return Ok(Some(start..end));
            }
        }
        pike::find(forwards.dfa.get_nfa(), bytes, span)
    }
}

fn too_large(cause: impl std::fmt::Display) -> Error {
    error!(Limit, "the expression is too large: {cause}")
}

impl Automaton {
    fn new(expression: &Hir, is_reverse: bool) -> Result<Self> {
        let config = thompson::Config::new().utf8(false).which_captures(WhichCaptures::None);
        let nfa = thompson::Compiler::new()
            .configure(config.reverse(is_reverse))
            .build_from_hir(expression)
            .map_err(too_large)?;
        let config = DFA::config()
            .match_kind(if is_reverse { MatchKind::All } else { MatchKind::LeftmostFirst })
            .unicode_word_boundary(true)
            .skip_cache_capacity_check(true);
        let dfa = DFA::builder().configure(config).build_from_nfa(nfa).map_err(too_large)?;
        Ok(Self { cache: dfa.create_cache(), dfa, is_reverse })
    }

    /// Looks at the clock after every `stride` bytes.
    fn scan(&mut self, input: &Input, stride: usize) -> Result<Scan> {
        let (bytes, Range { start, end }) = (input.haystack(), input.get_range());
        let context = |place: usize| bytes.get(place).copied();
        if self.is_reverse {
            let Ok(state) = self.dfa.start_state_reverse(&mut self.cache, input) else {
                return Ok(Scan::GaveUp);
            };
            let steps = (start..=end).rev().map(|place| (place, context(place.wrapping_sub(1))));
            return self.follow(state, steps, stride);
        }
        let Ok(state) = self.dfa.start_state_forward(&mut self.cache, input) else {
            return Ok(Scan::GaveUp);
        };
        self.follow(state, (start..end + 1).map(|place| (place, context(place))), stride)
    }

    /// Each step is a place and the byte beyond it: a DFA reports a match one byte late.
    fn follow(
        &mut self,
        mut state: LazyStateID,
        steps: impl Iterator<Item = (usize, Option<u8>)>,
        stride: usize,
    ) -> Result<Scan> {
        let (mut found, mut until_check) = (None, stride);
        for (place, byte) in steps {
            until_check -= 1;
            if until_check == 0 {
                until_check = stride;
                interrupt::check_now()?;
            }
            let next = match byte {
                Some(byte) => self.dfa.next_state(&mut self.cache, state, byte),
                None => self.dfa.next_eoi_state(&mut self.cache, state),
            };
            state = match next {
                Ok(state) if !state.is_tagged() => state,
                Ok(state) if state.is_dead() => break,
                Ok(state) if state.is_match() => {
                    found = Some(place);
                    state
                }
                Ok(state) if !state.is_quit() => state,
                _ => return Ok(Scan::GaveUp),
            };
        }
        Ok(Scan::Done(found))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model;

    #[test]
    fn every_matcher_finds_what_the_regex_crate_finds() {
        let patterns = [
            r"\bé\w*\b",
            "a*",
            "(a|ab)(c|bc)?",
            r"(?m)^a.*?b$",
            r"\Bb+",
            "(?s).{3}c",
            "$",
            "(|a)+b",
        ];
        for (seed, pattern) in (0..).zip(patterns.iter().cycle().take(400)) {
            let mut random = fastrand::Rng::with_seed(seed);
            let letters = model::random_text(seed, 40, b"aabc \nE");
            let text = String::from_utf8(letters).unwrap().replace('E', "é").into_bytes();
            let start = random.usize(..text.len());
            let span = start..random.usize(start + 1..=text.len());
            let mut finder =
                Finder { quick_bytes: usize::MAX, ..Finder::new(pattern, false).unwrap() };
            let expected = finder.find(&text, span.clone()).unwrap();
            finder.quick_bytes = 1;
            assert_eq!(finder.find(&text, span.clone()).unwrap(), expected, "{pattern}, {seed}");
            let forwards = Automaton::new(finder.expression(), false).unwrap();
            assert_eq!(pike::find(forwards.dfa.get_nfa(), &text, span).unwrap(), expected);
        }
    }
}
