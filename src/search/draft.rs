//! Going on from a context with the most frequent next symbol, again and again.
//!
//! While the context is frequent and shorter than a word, each step costs a few descents. From then
//! on it follows the occurrences that are left, a cluster at a time.

use super::{
    Matches, Searcher,
    next::{Counted, FEW, Occurrences, Runs, by_frequency},
};
use crate::{error::Result, suffix::Cluster, work::interrupt};

impl Searcher<'_> {
    /// Up to `most` symbols. It stops before a separator, or where nothing follows.
    pub fn draft(&self, context: &[u8], most: u64) -> Result<Vec<Counted>> {
        let (suffixes, width) = (self.suffixes, self.suffixes.text.width());
        let separator = self.documents.map(|documents| documents.rules().separator);
        let (mut context, mut drafted) = (context.to_vec(), Vec::new());
        let mut occurrences = self.occurrences(&context)?;
        while (drafted.len() as u64) < most {
            interrupt::check()?;
            if let Occurrences::Entries(ranks) = &occurrences
                && ranks.end - ranks.start <= FEW
            {
                let starts = Matches::Ranks(suffixes, ranks.clone()).ascending()?.into_iter();
                let ends = starts.map(|start| Cluster::lone(start + context.len() as u64));
                occurrences = Occurrences::Ends(ends.collect());
            }
            let counts = match &occurrences {
                Occurrences::Entries(ranks) => {
                    Runs::new(suffixes, &context).longest(ranks.clone(), 1)?
                }
                Occurrences::Ends(ends) => self.next_after(ends)?,
            };
            let best = counts.into_iter().min_by_key(by_frequency);
            let Some((symbol, count)) = best.filter(|best| Some(best.0) != separator) else {
                break;
            };
            drafted.push((symbol, count));
            width.push_stored(symbol, &mut context);
            match &mut occurrences {
                Occurrences::Entries(_) => occurrences = self.occurrences(&context)?,
                Occurrences::Ends(ends) => *ends = self.going_on_with(symbol, ends)?,
            }
        }
        Ok(drafted)
    }

    /// The ends that `symbol` follows, moved past it.
    fn going_on_with(&self, symbol: u32, ends: &[Cluster]) -> Result<Vec<Cluster>> {
        let (text, mut kept) = (self.suffixes.text, Vec::with_capacity(ends.len()));
        for &cluster in ends {
            interrupt::check()?;
            let keeps_last = text.symbol(cluster.last())? == Some(symbol);
            let keeps_others = cluster.count > 1 && text.symbol(cluster.first)? == Some(symbol);
            let first = if keeps_others { cluster.first } else { cluster.last() };
            let count = u64::from(keeps_others) * (cluster.count - 1) + u64::from(keeps_last);
            if count > 0 {
                kept.push(Cluster { first: first + text.width().bytes(), count, ..cluster });
            }
        }
        Ok(kept)
    }
}
