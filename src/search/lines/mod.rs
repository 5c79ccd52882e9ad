//! Which lines match, as ripgrep means that?
//!
//! The index gives the places of the literals that a match must hold, and only their lines are read.
//! Without a rare literal every line is. A search goes a page at a time, on every core.

mod matching;
mod options;
mod page;
mod reading;

use std::{
    collections::VecDeque,
    ops::Range,
    sync::atomic::{AtomicU64, Ordering::Relaxed},
};

use matching::{LineMatcher, LineWork, Matched, Task};
pub use options::{Case, LineOptions};
pub(crate) use page::DocumentLines;
use page::{FillingPage, Position};
use parking_lot::Mutex;

use super::{Searcher, finder::Finder, literals::mark_bytes, spots::Spots};
use crate::{
    error::{Error, Result, error},
    position::Offset,
    work::{interrupt, parallel::each_on_threads},
};

/// Reading one candidate's line costs about as much as scanning this many bytes.
const BYTES_PER_CANDIDATE: u64 = if cfg!(test) { 3 } else { 512 };
const CANDIDATES_PER_TASK: usize = if cfg!(test) { 2 } else { 256 };
const BYTES_PER_TASK: Range<u64> = if cfg!(test) { 3..9 } else { 1 << 14..1 << 18 };
/// The work of one round on the cores, in bytes scanned. The first fills a screen, and so seldom needs every candidate listed.
const BYTES_PER_ROUND: Range<u64> = if cfg!(test) { 2..40 } else { 1 << 15..32 << 20 };

/// A round ends early once it has found about a page.
const MOST_FOUND_BYTES: u64 = if cfg!(test) { 300 } else { 1 << 20 };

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
    /// None if every line is one.
    candidates: Option<Spots>,
    /// Where the tasks that have been made end.
    next: Offset,
    /// The start of the first line that is not searched.
    end: Offset,
    /// How much work the next round is to do.
    round_work: u64,
    /// The tasks that have yet to run, and their work.
    waiting: VecDeque<Task>,
    waiting_work: u64,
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
        let ignores_case = self.documents.is_some_and(|documents| documents.rules().ignores_case());
        let finder = options.finder(patterns, ignores_case)?;
        let (expression, mut can_match) = (finder.expression(), [false; 256]);
        mark_bytes(expression, &mut can_match);
        let has_outer_anchors = expression.properties().look_set().contains_anchor_haystack();
        let most = self.suffixes.text.len() / BYTES_PER_CANDIDATE;
        let required = self.required(expression)?.filter(|it| it.occurrences <= most);
        let crosses_lines = can_match[usize::from(b'\n')] || has_outer_anchors;
        let (start, end) = match options.within {
            Some(_) if options.multiline => {
                return Err(error!(Syntax, "a search that may cross lines takes whole documents"));
            }
            Some((offset, length)) => (
                self.line_start_from(offset)?,
                self.line_start_from(Offset(offset.0.saturating_add(length)))?,
            ),
            None => (Offset(0), self.suffixes.text.end()),
        };
        let candidates = required.map(|required| self.candidates_from(start, required.literals));
        Ok(LineSearch {
            options: options.clone(),
            wanted,
            takes_name,
            crosses_lines,
            candidates: candidates.transpose()?,
            finder,
            spare_finders: Mutex::default(),
            next: start,
            end,
            round_work: BYTES_PER_ROUND.start,
            waiting: VecDeque::new(),
            waiting_work: 0,
            unlisted: VecDeque::new(),
            position: Position::new(Offset(0)..Offset(0)),
            is_done: false,
            failure: None,
        })
    }
}

/// In bytes scanned. Even an empty document costs a few lookups.
fn work_of(task: &Task) -> u64 {
    match &task.part {
        LineWork::Around(own) => own.len() as u64 * BYTES_PER_CANDIDATE,
        LineWork::Scan(stretch) => (stretch.end - stretch.start).max(BYTES_PER_CANDIDATE),
        LineWork::Whole => (task.document.end - task.document.start).max(BYTES_PER_CANDIDATE),
    }
}

impl LineSearch {
    pub fn is_done(&self) -> bool {
        self.is_done
    }

    pub fn memory(&self) -> u64 {
        let tasks = self.waiting.iter().map(Task::memory).sum::<u64>();
        let found = self
            .unlisted
            .iter()
            .map(|(task, found, _)| task.memory() + found.memory())
            .sum::<u64>();
        tasks + found + self.finder.memory() + self.candidates.as_ref().map_or(0, Spots::memory)
    }

    /// Lines until they take about `most_bytes`, or a round of work is done. It may find none.
    /// After an error it only gives that again.
    pub fn next_page(&mut self, searcher: Searcher, most_bytes: u64) -> Result<Vec<DocumentLines>> {
        self.failure.clone().map_or(Ok(()), Err)?;
        let mut page = FillingPage::default();
        self.fill(searcher, &mut page, most_bytes)
            .inspect_err(|it| self.failure = Some(it.clone()))?;
        Ok(page.documents)
    }

    fn fill(&mut self, searcher: Searcher, page: &mut FillingPage, most_bytes: u64) -> Result<()> {
        if self.unlisted.is_empty() {
            self.run_round(searcher)?;
        }
        let Self { options, wanted, finder, unlisted, position, .. } = self;
        let mut matcher =
            LineMatcher { text: searcher.suffixes.text, finder, options, wanted: *wanted };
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
        self.is_done = self.next >= self.end && self.waiting.is_empty();
        if self.is_done {
            position.give_context_after(u64::MAX, &mut matcher, page)?;
        }
        Ok(())
    }

    fn run_round(&mut self, searcher: Searcher) -> Result<()> {
        // Rounds grow, so that a reader who stops early has not paid for much more.
        let wanted_work = self.round_work;
        self.round_work = (4 * wanted_work).min(BYTES_PER_ROUND.end);
        while self.waiting_work < wanted_work && self.next < self.end {
            interrupt::check()?;
            let Some(task) = self.next_task(searcher)? else { continue };
            self.waiting_work += work_of(&task);
            self.waiting.push_back(task);
        }
        let Self { options, wanted, spare_finders, finder: first_finder, waiting, .. } = self;
        let (text, found_bytes) = (searcher.suffixes.text, AtomicU64::new(0));
        let found =
            each_on_threads(waiting.make_contiguous(), self.waiting_work as usize, |task| {
                if found_bytes.load(Relaxed) > MOST_FOUND_BYTES {
                    return Ok(None);
                }
                let mut finder = spare_finders.lock().pop().unwrap_or_else(|| first_finder.clone());
                let found = LineMatcher { text, finder: &mut finder, options, wanted: *wanted }
                    .run(task)?;
                spare_finders.lock().push(finder);
                found_bytes.fetch_add(found.memory(), Relaxed);
                Ok(Some(found))
            })?;
        for (found, task) in
            found.into_iter().map_while(|it| it).zip(std::iter::from_fn(|| waiting.pop_front()))
        {
            self.waiting_work -= work_of(&task);
            self.unlisted.extend((!found.rows.is_empty()).then_some((task, found, 0)));
        }
        Ok(())
    }

    /// Moves on by one task, or past something that needs none.
    fn next_task(&mut self, searcher: Searcher) -> Result<Option<Task>> {
        let text_end = searcher.suffixes.text.end();
        let first = self.candidates.as_mut().map(|all| all.peek(searcher)).transpose()?;
        let start = match first {
            Some(candidate) => candidate.unwrap_or(text_end),
            None => searcher.next_chosen(self.next)?.start,
        };
        if start >= self.end {
            self.next = self.end;
            return Ok(None);
        }
        let stored = searcher.documents.map_or(Ok(None), |documents| documents.at(start))?;
        let label = searcher.documents.zip(stored).map(|(all, it)| all.label(&it)).transpose()?;
        let document = stored.map_or(Offset(0)..text_end, |it| it.offset..it.end());
        let is_full = self.position.document == document
            && self.options.max_count.is_some_and(|most| self.position.matching_lines >= most);
        let is_wanted = !is_full && label.is_none_or(|it| (self.takes_name)(&it.name));
        let (is_first, mut own) = (self.next <= document.start, Vec::new());
        let is_read_around = is_wanted && !self.crosses_lines;
        while own.len() < CANDIDATES_PER_TASK
            && let Some(candidates) = &mut self.candidates
            && let Some(offset) = candidates.next_up_to(searcher, document.end.min(self.end - 1))?
        {
            own.extend(is_read_around.then_some(offset));
        }
        let task_bytes =
            (self.finder.quick_bytes() as u64 / 2).clamp(BYTES_PER_TASK.start, BYTES_PER_TASK.end);
        // Past the separator.
        self.next = document.end + 1;
        let end = document.end.min(self.end);

        let part = match first {
            _ if !is_wanted => return Ok(None),
            _ if self.crosses_lines => LineWork::Whole,
            Some(_) => {
                self.next = if own.len() == CANDIDATES_PER_TASK { start + 1 } else { self.next };
                LineWork::Around(own)
            }
            None if end - start > task_bytes => {
                self.next = start + task_bytes;
                LineWork::Scan(start..self.next)
            }
            None => LineWork::Scan(start..end),
        };
        Ok(Some(Task { document, part, is_first }))
    }
}
