//! How well the text predicts each symbol of a query from all that comes before it.
//!
//! The context grows by a symbol for one count, and is cut back where that fails. Once it has k
//! symbols, each of its clusters is compared with the query once, which gives the counts of all the
//! positions up to the match's end.

use super::{Matches, Searcher, echoes::Echoes};
use crate::{
    error::Result,
    position::Offset,
    text::common_prefix,
    work::{interrupt, ordering::gallop},
};

/// What a text knows of one position of a query. `count / total` is the symbol's probability.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Score {
    /// The length of the longest suffix of what comes before it that some symbol follows.
    pub used: u64,
    /// How often a symbol follows that.
    pub total: u64,
    /// How often this one does.
    pub count: u64,
}

/// The occurrences that agree with a query for just so many symbols past its context.
#[derive(Clone, Copy, Default)]
struct Parting {
    all: u64,
    /// One, if the text ends there.
    unfollowed: u64,
}

impl Searcher<'_> {
    pub fn score(&self, query: &[u8]) -> Result<Vec<Score>> {
        let (heap, width) = (self.suffixes.text.heap(), self.suffixes.text.width());
        let mut scores = Vec::with_capacity(query.len() / width.size());
        let mut rest = query;
        while !rest.is_empty() {
            // No context reaches back over a separator, but one can be the symbol that follows.
            let length = self.first_separator(rest).map_or(rest.len(), |it| it + width.size());
            let part;
            (part, rest) = rest.split_at(length);
            let (mut start, mut end, mut total) = (0, 0, self.count_followed(&[])?);
            let mut echoes = Echoes::new(part);
            while end < part.len() {
                interrupt::check()?;
                let is_long = (end - start) as u64 >= heap.k();
                let echo = is_long.then(|| echoes.of(start..end, scores.len())).flatten();
                if let Some(echo) = echo.filter(|echo| width.floor(echo.end as u64) > end as u64) {
                    let count = width.count((echo.end - end) as u64) as usize;
                    (echo.step..echo.step + count).for_each(|step| scores.push(scores[step]));
                    let next: Score = scores[echo.step + count];
                    end += count * width.size();
                    (start, total) = (end - width.span(next.used) as usize, next.total);
                    continue;
                }
                let partings =
                    if is_long { self.partings(&part[start..], end - start)? } else { Vec::new() };
                let mut partings = partings.into_iter();
                let mut left: u64 = partings.clone().map(|it| it.all).sum();
                left -= partings.next().map_or(0, |it| it.all);
                loop {
                    let used = width.count((end - start) as u64);
                    end += width.size();
                    let longer = &part[start..end];
                    let (count, unfollowed) = if is_long {
                        let (count, parting) = (left, partings.next().unwrap_or_default());
                        left -= parting.all;
                        (count, parting.unfollowed)
                    } else {
                        let count = self.suffixes.words.count(longer)?;
                        (count, u64::from(count > 0 && self.ends_text(longer)?))
                    };
                    scores.push(Score { used, total, count });
                    total = count - unfollowed;
                    if !is_long || total == 0 || end == part.len() {
                        break;
                    }
                }
                if total == 0 && end < part.len() {
                    let kept;
                    (kept, total) = self.cut_back(&part[start + width.size()..end])?;
                    start = end - kept;
                }
            }
        }
        Ok(scores)
    }

    /// The bytes of the context's longest suffix that some symbol follows, and how often one does.
    fn cut_back(&self, context: &[u8]) -> Result<(usize, u64)> {
        let width = self.suffixes.text.width();
        let total = self.count_followed(context)?;
        if total > 0 || context.is_empty() {
            return Ok((context.len(), total));
        }
        let mut longest = (0, self.count_followed(&[])?);
        gallop(width.count(context.len() as u64) - 1, |symbols| {
            let length = width.span(symbols) as usize;
            let total = self.count_followed(&context[context.len() - length..])?;
            longest = if total > 0 { longest.max((length, total)) } else { longest };
            Ok(total > 0)
        })?;
        Ok(longest)
    }

    /// By the symbols that they match past the query's first `known` bytes, which are k or more.
    fn partings(&self, query: &[u8], known: usize) -> Result<Vec<Parting>> {
        let (text, width) = (self.suffixes.text, self.suffixes.text.width());
        let mut partings = Vec::new();
        let mut note = |end: Offset, matched: u64, count: u64| {
            let symbols = width.count(matched) as usize;
            partings.resize(partings.len().max(symbols + 1), Parting::default());
            partings[symbols].all += count;
            partings[symbols].unfollowed += u64::from(end + matched == text.end());
        };
        let mut periodic = None;
        for cluster in Matches::find(self.suffixes, &query[..known])?.ends(known as u64)? {
            interrupt::check_pass(query.len())?;
            if cluster.count == 1 {
                note(cluster.first, text.matching(cluster.first, &query[known..])?, 1);
                continue;
            }
            // A member parts from the query where the first of the two leaves the period.
            let periodic = *periodic.get_or_insert_with(|| {
                common_prefix(&query[known..], &query[known - cluster.period as usize..]) as u64
            });
            for earlier in (0..cluster.count).rev() {
                let end = cluster.first + earlier * cluster.period;
                match cluster.run.end - end {
                    run if run < periodic => note(end, run, 1),
                    run if run == periodic => note(end, text.matching(end, &query[known..])?, 1),
                    _ => {
                        note(end, periodic, earlier + 1);
                        break;
                    }
                }
            }
        }
        Ok(partings)
    }
}
