//! Pike's matcher: it follows every path through an automaton at once, in order of preference.
//! It is slow, but it handles any expression, and looks at the clock as it goes.

use std::ops::Range;

use regex_automata::{
    nfa::thompson::{NFA, State},
    util::primitives::StateID,
};

use crate::{error::Result, work::interrupt};

/// The states that are active at one place, the preferred first, each with the start of its match.
struct Paths<'a> {
    nfa: &'a NFA,
    bytes: &'a [u8],
    active: Vec<(StateID, usize)>,
    /// For each state, the last place at which it was entered.
    entered: Vec<usize>,
    stack: Vec<StateID>,
}

impl Paths<'_> {
    /// Adds a state, and all that it leads to without reading a byte.
    fn enter(&mut self, first: StateID, start: usize, place: usize) {
        self.stack.push(first);
        while let Some(id) = self.stack.pop() {
            if std::mem::replace(&mut self.entered[id], place) == place {
                continue;
            }
            match self.nfa.state(id) {
                State::Union { alternates } => self.stack.extend(alternates.iter().rev()),
                State::BinaryUnion { alt1, alt2 } => self.stack.extend([alt2, alt1]),
                State::Capture { next, .. } => self.stack.push(*next),
                State::Look { look, next } => {
                    let holds = self.nfa.look_matcher().matches(*look, self.bytes, place);
                    self.stack.extend(holds.then_some(next));
                }
                _ => self.active.push((id, start)),
            }
        }
    }
}

/// The leftmost match within `span`. The bytes around that are its context.
pub(super) fn find(nfa: &NFA, bytes: &[u8], span: Range<usize>) -> Result<Option<Range<usize>>> {
    let entered = vec![usize::MAX; nfa.states().len()];
    let mut paths = Paths { nfa, bytes, active: Vec::new(), entered, stack: Vec::new() };
    let mut current = Vec::new();
    let mut found = None;
    for place in span.start..=span.end {
        if found.is_none() {
            paths.enter(nfa.start_anchored(), place, place);
        } else if paths.active.is_empty() {
            break;
        }
        interrupt::check_pass(paths.active.len())?;
        std::mem::swap(&mut current, &mut paths.active);
        let byte = bytes[..span.end].get(place).copied();
        for (id, start) in current.drain(..) {
            let next = match (nfa.state(id), byte) {
                (State::Match { .. }, _) => {
                    found = Some(start..place);
                    break;
                }
                (State::ByteRange { trans }, Some(byte)) => {
                    trans.matches_byte(byte).then_some(trans.next)
                }
                (State::Sparse(transitions), Some(byte)) => transitions.matches_byte(byte),
                (State::Dense(transitions), Some(byte)) => transitions.matches_byte(byte),
                _ => None,
            };
            if let Some(next) = next {
                paths.enter(next, start, place + 1);
            }
        }
    }
    Ok(found)
}
