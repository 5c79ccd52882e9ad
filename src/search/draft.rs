//! Going on from a context with the most frequent next symbol, again and again.
//!
//! While the context is frequent and shorter than a word, each step costs a few descents. From then
//! on it follows the occurrences that are left, a cluster at a time.

use super::{
    Matches, Searcher,
    next::{Continued, by_frequency, tally},
};
use crate::{
    error::Result,
    lexicon::{Counted, FEW},
    suffix::Cluster,
    work::interrupt,
};

impl Searcher<'_> {
    /// Up to `most` symbols. It stops before a separator, or where nothing follows.
    pub fn draft(&self, context: &[u8], most: u64) -> Result<Vec<Counted>> {
        let (suffixes, width) = (self.suffixes, self.suffixes.text.width());
        let (mut context, mut drafted) = (context.to_vec(), Vec::new());
        let mut ends = loop {
            if drafted.len() as u64 == most {
                return Ok(drafted);
            }
            interrupt::check()?;
            match self.continued(&context)? {
                Continued::Ends(ends) => break ends,
                Continued::Entries(entries) if entries.len() <= FEW => {
                    let starts = Matches::Entries(suffixes, entries).ascending()?.into_iter();
                    break starts.map(|it| Cluster::lone(it + context.len() as u64)).collect();
                }
                Continued::Entries(entries) => {
                    let runs = self.longest_runs(entries, &context, 1)?;
                    let Some(best) = self.likeliest(runs) else { return Ok(drafted) };
                    drafted.push(best);
                    width.push_stored(best.0, &mut context);
                }
            }
        };
        while (drafted.len() as u64) < most {
            let parts = self.followed(&ends)?;
            let Some(best) = self.likeliest(tally(&parts)) else { break };
            drafted.push(best);
            let kept = parts.into_iter().filter(|part| part.0 == best.0);
            ends.clear();
            ends.extend(kept.map(|(_, it)| Cluster { first: it.first + width.bytes(), ..it }));
        }
        Ok(drafted)
    }

    /// None if that is the separator.
    fn likeliest(&self, counts: Vec<Counted>) -> Option<Counted> {
        let separator = self.documents.map(|documents| documents.rules().separator);
        counts.into_iter().min_by_key(by_frequency).filter(|best| Some(best.0) != separator)
    }
}

impl Searcher<'_> {
    /// Backs off within k symbols. Returns how many are used, and up to `length` symbols after each of up to `most`
    /// of their occurrences. Those have about the shares that all have, since they are spread over the words' order.
    pub fn sequels(&self, context: &[u8], length: u64, most: u64) -> Result<(u64, Vec<Vec<u8>>)> {
        let (text, width) = (self.suffixes.text, self.suffixes.text.width());
        let context = &context[context.len().saturating_sub(text.heap().k() as usize)..];
        let used = self.backoff(context)?;
        let (context, mut all) =
            (&context[context.len() - width.span(used) as usize..], Vec::new());
        let entries = (used > 0).then(|| self.suffixes.words.find(context)).transpose()?;
        for offset in text.offsets_of(
            entries.map_or(Ok(Vec::new()), |it| self.suffixes.words.spread(&it, most))?,
        )? {
            let (start, mut symbols) = (offset + context.len() as u64, Vec::new());
            text.read(start, width.span(length).min(text.end() - start), &mut symbols)?;
            symbols.truncate(self.first_separator(&symbols).unwrap_or(symbols.len()));
            all.push(symbols);
        }
        Ok((used, all))
    }
}
