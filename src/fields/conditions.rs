//! A filter once it has been parsed, and its answer for one document, in SQL's three values.

use std::{cmp::Ordering, collections::HashSet};

use regex_automata::meta::Regex;

use super::{Datum, values::Identity};

/// A field is its place among the filter's.
pub(super) enum Operand {
    Field(usize),
    Constant(Datum<'static>),
}

pub(super) enum Test {
    All(Vec<Test>),
    Any(Vec<Test>),
    Not(Box<Test>),
    Compare(Operand, fn(Ordering) -> bool, Operand),
    In { field: usize, values: HashSet<Identity>, has_null: bool },
    Like(usize, Regex),
    IsNull(usize),
}

impl Operand {
    fn value<'a>(&'a self, fields: &'a [Datum]) -> &'a Datum<'a> {
        match self {
            Self::Field(place) => &fields[*place],
            Self::Constant(constant) => constant,
        }
    }
}

impl Test {
    /// None is unknown.
    pub fn holds(&self, fields: &[Datum]) -> Option<bool> {
        let joined = |tests: &[Self], decisive: bool| {
            let mut answer = Some(!decisive);
            for test in tests {
                match test.holds(fields) {
                    Some(truth) if truth == decisive => return Some(truth),
                    own => answer = answer.and(own),
                }
            }
            answer
        };
        match self {
            Self::All(tests) => joined(tests, false),
            Self::Any(tests) => joined(tests, true),
            Self::Not(test) => test.holds(fields).map(|truth| !truth),
            Self::Compare(left, accepts, right) => {
                left.value(fields).compare(right.value(fields)).map(accepts)
            }
            Self::In { field, values, has_null } => {
                let as_written = || matches!(&fields[*field], Datum::Number(it) if values.contains(&Identity::Text(it.to_vec())));
                let is_among = values.contains(&fields[*field].identity()?) || as_written();
                (is_among || !has_null).then_some(is_among)
            }
            Self::Like(field, pattern) => match &fields[*field] {
                Datum::Text(text) | Datum::Number(text) => Some(pattern.is_match(&**text)),
                _ => None,
            },
            Self::IsNull(field) => Some(matches!(fields[*field], Datum::Missing | Datum::Null)),
        }
    }
}
