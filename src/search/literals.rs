//! What an expression tells before any search: literals of which each match holds one, and the
//! bytes that a match can hold at all.

use regex_syntax::hir::{Class, Hir, HirKind, literal::Extractor};

use super::Searcher;
use crate::{error::Result, work::interrupt};

/// Each start within a concatenation costs a copy of what follows it.
const MOST_STARTS: usize = 64;
const PARTS_PER_START: usize = 32;
/// Reading around so few occurrences costs less than looking for a rarer literal.
const RARE_ENOUGH: u64 = if cfg!(test) { 1 } else { 256 };
/// The same goes for so many for each literal that has been counted. Ignoring case takes hundreds.
const OCCURRENCES_PER_COUNT: u64 = if cfg!(test) { 0 } else { 16 };

/// Ordered by how often they occur.
#[derive(Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Required {
    pub occurrences: u64,
    pub literals: Vec<Vec<u8>>,
}

impl Searcher<'_> {
    /// The rarest such set that it finds.
    pub(super) fn required(&self, expression: &Hir) -> Result<Option<Required>> {
        self.rarest(expression, &mut 0)
    }

    fn rarest(&self, expression: &Hir, counted: &mut u64) -> Result<Option<Required>> {
        interrupt::check_now()?;
        let mut choices = vec![self.prefixes(expression, counted)?];
        match expression.kind() {
            HirKind::Capture(group) => choices.push(self.rarest(&group.sub, counted)?),
            HirKind::Repetition(repeated) if repeated.min > 0 => {
                choices.push(self.rarest(&repeated.sub, counted)?)
            }
            HirKind::Concat(parts) => {
                for (start, part) in parts.iter().enumerate().take(MOST_STARTS) {
                    let enough = RARE_ENOUGH.max(OCCURRENCES_PER_COUNT * *counted);
                    if choices.iter().flatten().any(|choice| choice.occurrences <= enough) {
                        break;
                    }
                    let rest = parts[start..].iter().take(PARTS_PER_START).cloned().collect();
                    choices.extend([
                        self.rarest(part, counted)?,
                        self.prefixes(&Hir::concat(rest), counted)?,
                    ]);
                }
            }
            HirKind::Alternation(branches) => {
                let each: Vec<_> =
                    branches.iter().map(|it| self.rarest(it, counted)).collect::<Result<_>>()?;
                choices.push(each.into_iter().try_fold(Required::default(), |mut all, branch| {
                    let Required { occurrences, literals } = branch?;
                    all.occurrences += occurrences;
                    all.literals.extend(literals);
                    Some(all)
                }));
            }
            _ => {}
        }
        Ok(choices.into_iter().flatten().min())
    }

    fn prefixes(&self, expression: &Hir, counted: &mut u64) -> Result<Option<Required>> {
        let (prefixes, mut required) = (Extractor::new().extract(expression), Required::default());
        let Some(literals) = prefixes.literals().filter(|all| all.iter().all(|it| !it.is_empty()))
        else {
            return Ok(None);
        };
        for literal in literals {
            interrupt::check()?;
            let occurrences = self.count(literal.as_bytes())?;
            *counted += 1;
            required.occurrences += occurrences;
            required.literals.extend((occurrences > 0).then(|| literal.as_bytes().into()));
        }
        Ok(Some(required))
    }
}

/// Sets those that can be part of a match. It may set some that cannot.
pub(super) fn mark_bytes(expression: &Hir, can_match: &mut [bool; 256]) {
    match expression.kind() {
        HirKind::Literal(literal) => {
            literal.0.iter().for_each(|&byte| can_match[usize::from(byte)] = true)
        }
        HirKind::Class(Class::Bytes(class)) => {
            class
                .iter()
                .for_each(|range| can_match[range.start().into()..=range.end().into()].fill(true));
        }
        HirKind::Class(Class::Unicode(class)) => {
            for range in class.iter() {
                let last = if range.end().is_ascii() { range.end() as usize } else { 255 };
                can_match[(range.start() as usize).min(128)..=last].fill(true);
            }
        }
        other => other.subs().iter().for_each(|part| mark_bytes(part, can_match)),
    }
}
