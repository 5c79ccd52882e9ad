//! Which lines match, as ripgrep means that?
//!
//! The index gives the places of the literals that a match must hold, and only their lines are read.
//! Without a rare literal every line is. A search goes a page at a time, on every core.

mod matching;
mod options;
mod page;
mod reading;

use std::{collections::VecDeque, ops::Range};

use matching::{Matched, Matcher, Part, Task};
pub use options::{Case, LineOptions};
pub(crate) use page::DocumentLines;
use page::{Page, Position};
use parking_lot::Mutex;

use super::{Searcher, finder::Finder, literals::mark_bytes};
use crate::{
    error::{Error, Result},
    position::Offset,
    work::{interrupt, ordering::sort_by_key, parallel::each_on_threads},
};

/// Reading one candidate's line costs about as much as scanning this many bytes.
const BYTES_PER_CANDIDATE: u64 = if cfg!(test) { 3 } else { 512 };
const CANDIDATES_PER_TASK: usize = if cfg!(test) { 2 } else { 256 };
const BYTES_PER_TASK: Range<u64> = if cfg!(test) { 3..9 } else { 1 << 14..1 << 18 };
/// The work of one round on the cores, in bytes scanned.
const BYTES_PER_ROUND: u64 = if cfg!(test) { 40 } else { 32 << 20 };

/// Tells by its name whether a document is to be searched.
pub(crate) type NameFilter = Box<dyn Fn(&[u8]) -> bool + Send + Sync>;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Wanted {
    Lines,
    /// Only how many lines and matches each document has.
    Counts,
}

/// It holds offsets and no part of the index, so each page must be asked of the same version.
pub(crate) struct LineSearch {
    options: LineOptions,
    wanted: Wanted,
    takes_name: NameFilter,
    finder: Finder,
    /// Those that other threads have warmed.
    spare_finders: Mutex<Vec<Finder>>,
    crosses_lines: bool,
    /// Ascending. None if every line is one.
    candidates: Option<Vec<Offset>>,
    /// Where the tasks that have been made end: in the text, and among the candidates.
    next: Offset,
    next_candidate: usize,
    /// Each with how many of its rows have been listed.
    unlisted: VecDeque<(Task, Matched, usize)>,
    position: Position,
    is_done: bool,
    failure: Option<Error>,
}

impl Searcher<'_> {
    pub fn search_lines(
        &self,
        patterns: &[&str],
        options: &LineOptions,
        takes_name: NameFilter,
        wanted: Wanted,
    ) -> Result<LineSearch> {
        let is_folded = self.documents.is_some_and(|documents| documents.rules().is_upper_case);
        let finder = options.finder(patterns, is_folded)?;
        let (expression, mut can_match) = (finder.expression(), [false; 256]);
        mark_bytes(expression, &mut can_match);
        let has_outer_anchors = expression.properties().look_set().contains_anchor_haystack();
        let most = self.suffixes.text.len() / BYTES_PER_CANDIDATE;
        let required = self.required(expression)?.filter(|it| it.occurrences <= most);
        let candidates = required.map(|required| {
            let mut offsets = Vec::new();
            for literal in &required.literals {
                offsets.extend(self.find(literal)?.ascending()?);
            }
            sort_by_key(&mut offsets, |&offset| offset).map(|()| offsets)
        });
        Ok(LineSearch {
            options: options.clone(),
            wanted,
            takes_name,
            crosses_lines: can_match[usize::from(b'\n')] || has_outer_anchors,
            candidates: candidates.transpose()?,
            finder,
            spare_finders: Mutex::default(),
            next: Offset(0),
            next_candidate: 0,
            unlisted: VecDeque::new(),
            position: Position::new(Offset(0)..Offset(0)),
            is_done: false,
            failure: None,
        })
    }
}

impl LineSearch {
    pub fn is_done(&self) -> bool {
        self.is_done
    }

    /// Lines until they take about `most_bytes`, or a round of work is done. It may find none.
    /// After an error it only gives that again.
    pub fn next_page(&mut self, searcher: Searcher, most_bytes: u64) -> Result<Vec<DocumentLines>> {
        self.failure.clone().map_or(Ok(()), Err)?;
        let mut page = Page::default();
        self.fill(searcher, &mut page, most_bytes)
            .inspect_err(|it| self.failure = Some(it.clone()))?;
        Ok(page.documents)
    }

    fn fill(&mut self, searcher: Searcher, page: &mut Page, most_bytes: u64) -> Result<()> {
        if self.unlisted.is_empty() {
            self.run_round(searcher)?;
        }
        let Self { options, wanted, finder, unlisted, position, .. } = self;
        let mut matcher =
            Matcher { text: searcher.suffixes.text, finder, options, wanted: *wanted };
        while let Some((task, found, listed)) = unlisted.front_mut() {
            if position.document != task.document {
                position.give_context_after(u64::MAX, &mut matcher, page)?;
                *position = Position::new(task.document.clone());
            }
            if !std::mem::replace(&mut task.is_first, true) && *wanted == Wanted::Lines {
                let first = position.number_of(found.rows[0].offset, &matcher)?;
                found.rows.iter_mut().for_each(|row| row.number += first);
            }
            while let Some(row) = found.rows.get(*listed) {
                if page.bytes >= most_bytes {
                    return Ok(());
                }
                interrupt::check()?;
                position.add(row, found, &mut matcher, page)?;
                *listed += 1;
            }
            unlisted.pop_front();
        }
        self.is_done = self.next >= searcher.suffixes.text.end();
        if self.is_done {
            position.give_context_after(u64::MAX, &mut matcher, page)?;
        }
        Ok(())
    }

    fn run_round(&mut self, searcher: Searcher) -> Result<()> {
        let (mut tasks, mut work) = (Vec::new(), 0);
        while work < BYTES_PER_ROUND && self.next < searcher.suffixes.text.end() {
            interrupt::check()?;
            let Some(task) = self.next_task(searcher)? else { continue };
            work += match &task.part {
                Part::Around(own) => own.len() as u64 * BYTES_PER_CANDIDATE,
                Part::Scan(stretch) => stretch.end - stretch.start,
                Part::Whole => task.document.end - task.document.start,
            };
            tasks.push(task);
        }
        let Self { options, wanted, spare_finders, candidates, .. } = &*self;
        let (text, first_finder) = (searcher.suffixes.text, &self.finder);
        let found = each_on_threads(&tasks, work as usize, |task| {
            let mut finder = spare_finders.lock().pop().unwrap_or_else(|| first_finder.clone());
            let mut matcher = Matcher { text, finder: &mut finder, options, wanted: *wanted };
            let found = matcher.run(task, candidates.as_deref().unwrap_or_default());
            spare_finders.lock().push(finder);
            found
        })?;
        let done = tasks.into_iter().zip(found).filter(|(_, found)| !found.rows.is_empty());
        self.unlisted.extend(done.map(|(task, found)| (task, found, 0)));
        Ok(())
    }

    /// Moves on by one task, or past something that needs none.
    fn next_task(&mut self, searcher: Searcher) -> Result<Option<Task>> {
        let text_end = searcher.suffixes.text.end();
        let left = self.candidates.as_ref().map(|all| &all[self.next_candidate..]);
        let start = left.map_or(self.next, |left| left.first().copied().unwrap_or(text_end));
        if start >= text_end {
            self.next = text_end;
            return Ok(None);
        }
        let stored = searcher.documents.map_or(Ok(None), |documents| documents.at(start))?;
        let label = searcher.documents.zip(stored).map(|(all, it)| all.label(&it)).transpose()?;
        let document = stored.map_or(Offset(0)..text_end, |it| it.offset..it.end());
        let is_full = self.position.document == document
            && self.options.max_count.is_some_and(|most| self.position.matching_lines >= most);
        let is_wanted = !is_full && label.is_none_or(|it| (self.takes_name)(&it.name));
        let (is_first, first) = (self.next <= document.start, self.next_candidate);
        let own = left.map(|left| left.partition_point(|&offset| offset <= document.end));
        let task_bytes =
            (self.finder.quick_bytes() as u64 / 2).clamp(BYTES_PER_TASK.start, BYTES_PER_TASK.end);
        // Past the separator.
        self.next = document.end + 1;
        self.next_candidate += own.unwrap_or(0);
        let part = match own {
            _ if !is_wanted => return Ok(None),
            _ if self.crosses_lines => Part::Whole,
            Some(own) if own > CANDIDATES_PER_TASK => {
                (self.next, self.next_candidate) = (start + 1, first + CANDIDATES_PER_TASK);
                Part::Around(first..self.next_candidate)
            }
            Some(own) => Part::Around(first..first + own),
            None if document.end - start > task_bytes => {
                self.next = start + task_bytes;
                Part::Scan(start..self.next)
            }
            None => Part::Scan(start..document.end),
        };
        Ok(Some(Task { document, part, is_first }))
    }
}
