//! The k-mers of DNA or RNA, and their spectrum.

use std::collections::BTreeMap;

use super::{Stream, Text};
use crate::{
    error::Result,
    operations::{CountedKmers, Kmers, Spectrum},
    search::KmerChoice,
};

const KMERS_PER_PAGE: usize = 1024;

/// Which k-mers [`Text::kmers`] and [`Text::spectrum`] take.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct KmerOptions {
    /// Whether a k-mer and its reverse complement count as one, which is written as the lesser.
    pub canonical: bool,
    /// Only those that occur at least so often.
    pub min_count: u64,
    /// Only those that occur at most so often.
    pub max_count: Option<u64>,
}

impl KmerOptions {
    fn page(&self, length: u64, from: Vec<u8>) -> CountedKmers {
        CountedKmers {
            choice: KmerChoice { length, is_canonical: self.canonical, from },
            least: self.min_count,
            most: self.max_count,
        }
    }
}

impl Text {
    /// Each k-mer of `length` bases with its count, in ascending order and in upper case. None has another
    /// letter, such as N, or spans two documents.
    ///
    /// Costs a lookup for each base, or two if they are canonical. Fails with `Range` unless the length is 1 to
    /// 64, and with `Syntax` if the text is not DNA or RNA.
    ///
    /// ```
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let database = suffixd::Database::open(folder.path())?;
    /// let text = database.set("dna", "ACACNG")?;
    /// let kmers: Vec<_> = text.kmers(2, &Default::default())?.collect::<Result<_, _>>()?;
    /// assert_eq!(kmers, [(b"AC".to_vec(), 2), (b"CA".to_vec(), 1)]);
    /// # Ok::<(), suffixd::Error>(())
    /// ```
    pub fn kmers(&self, length: u64, options: &KmerOptions) -> Result<Stream<(Vec<u8>, u64)>> {
        let (text, options) = (self.snapshot()?, options.clone());
        let ((mut next, mut kmers, mut counts), mut given) =
            ((Some(Vec::new()), Vec::new(), Vec::new()), 0);
        Stream::starting_now(move || {
            if given == counts.len() {
                let Some(from) = next.take() else { return Ok(None) };
                ((next, kmers, counts), given) =
                    (text.ask(&Kmers { counted: options.page(length, from) })?, 0);
            }
            let rows = kmers[given * length as usize..]
                .chunks(length as usize)
                .map(Vec::from)
                .zip(counts[given..].iter().copied());
            let page = Vec::from_iter(rows.take(KMERS_PER_PAGE));
            given += page.len();
            Ok(Some(page))
        })
    }

    /// Each count, with how many of those k-mers have it. It costs and fails as [`Text::kmers`] does.
    pub fn spectrum(&self, length: u64, options: &KmerOptions) -> Result<BTreeMap<u64, u64>> {
        let (text, mut next, mut all) = (self.snapshot()?, Some(Vec::new()), BTreeMap::new());
        while let Some(from) = next {
            let page;
            (next, page) = text.ask(&Spectrum { counted: options.page(length, from) })?;
            page.into_iter().for_each(|(count, number)| *all.entry(count).or_default() += number);
        }
        Ok(all)
    }
}
