//! The queries of DNA and RNA.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    asking::{Ask, AskedText, Paged, Portion, Written, bounded},
    searches::StrandChoice,
    showing::sign_of,
};
use crate::{
    database::{Database, FindOptions, KmerOptions, ScreenOptions, Strand},
    error::Result,
    index::Distance,
};

const MOST_TRACKED: u64 = 2000;

/// Tells where in the whole text a pattern's hits lie, as a histogram. Of over 2,000 hits it takes a sample.
#[derive(Deserialize, JsonSchema)]
pub(super) struct AskTrack {
    pattern: Written,
    /// Allow so many symbols to differ. It then takes the first 2,000 hits.
    #[serde(default)]
    mismatches: u64,
    /// By default 200.
    bins: Option<u64>,
    #[serde(flatten)]
    strands: StrandChoice,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct ShownTrack {
    /// The text's, which the bins share equally.
    length: u64,
    /// Whether it has every hit.
    is_whole: bool,
    /// Those that have any.
    bins: Vec<TrackBin>,
}

#[derive(Serialize, JsonSchema)]
struct TrackBin {
    /// From 0.
    bin: u64,
    forward: u64,
    reverse: u64,
    /// Its first hit's document, and its offset and length in the whole text.
    document: Written,
    offset: u64,
    length: u64,
}

impl Ask for AskTrack {
    const NAME: &'static str = "track";
    type Of = AskedText;
    type Answer = ShownTrack;

    fn answer(self, asked: &AskedText) -> Result<ShownTrack> {
        let (pattern, count, length) = (
            asked.pattern(self.pattern)?,
            bounded("bins", self.bins, 200, 2000)?,
            asked.info.length,
        );
        let hits = match (self.mismatches, self.strands.options()) {
            (0, options) => asked.text.find(
                pattern,
                &FindOptions { sample: Some(MOST_TRACKED), seed: Some(0), ..options },
            )?,
            (most, options) => {
                asked.text.approximate(pattern, Distance::Mismatches(most), &options)?
            }
        };
        let (mut hits, mut bins) =
            (hits.take(MOST_TRACKED as usize).collect::<Result<Vec<_>>>()?, Vec::<TrackBin>::new());
        hits.sort_by_key(|it| it.offset);
        for hit in &hits {
            let (bin, offset) = (hit.offset.0 * count / length, hit.offset.0);
            if bins.last().is_none_or(|it| it.bin != bin) {
                bins.push(TrackBin {
                    bin,
                    forward: 0,
                    reverse: 0,
                    document: hit.document.name.clone().into(),
                    offset,
                    length: hit.length,
                });
            }
            bins.last_mut().into_iter().for_each(|it| {
                *(if hit.strand == Strand::Reverse { &mut it.reverse } else { &mut it.forward }) +=
                    1
            });
        }
        Ok(ShownTrack { length, is_whole: (hits.len() as u64) < MOST_TRACKED, bins })
    }
}

/// Lists the sites of primers or CRISPR guides, in the texts whose keys match.
#[derive(Deserialize, JsonSchema)]
pub(super) struct AskScreen {
    /// A key, or a glob such as sample*.
    keys: String,
    pattern: Vec<String>,
    #[serde(default)]
    mismatches: u64,
    /// IUPAC codes, such as NGG, that follow each pattern and take no mismatch.
    pam: Option<String>,
    /// The PAM comes before the pattern.
    #[serde(default)]
    pam_first: bool,
    #[serde(default)]
    both_strands: bool,
    #[serde(default)]
    degenerate: bool,
    #[serde(flatten)]
    portion: Portion,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct ShownSite {
    pattern: Written,
    key: Written,
    document: Written,
    start: u64,
    end: u64,
    strand: &'static str,
    mismatches: u64,
    bases: Written,
}

impl Ask for AskScreen {
    const NAME: &'static str = "screen";
    type Of = Database;
    type Answer = Paged<ShownSite>;

    fn answer(self, database: &Database) -> Result<Self::Answer> {
        let Self { keys, pattern, mismatches, pam, pam_first, both_strands, degenerate, portion } =
            self;
        let options = ScreenOptions {
            mismatches,
            pam,
            pam_first,
            both_strands,
            degenerate,
            with_bases: true,
            ..ScreenOptions::default()
        };
        let sites = database
            .screen(keys, pattern.iter().map(|it| (it.clone(), it)), &options)?
            .flat_map(|found| match found {
                Err(cause) => vec![Err(cause)],
                Ok(found) => Vec::from_iter(found.sites.into_iter().map(|site| {
                    let [pattern, key, document] =
                        [&found.pattern, &found.key, &found.document.name]
                            .map(|it| it.clone().into());
                    let (strand, bases) = (sign_of(site.strand), site.bases.into());
                    Ok(ShownSite {
                        pattern,
                        key,
                        document,
                        start: site.start,
                        end: site.end,
                        strand,
                        mismatches: site.mismatches,
                        bases,
                    })
                })),
            });
        portion.of(sites, Ok)
    }
}

#[derive(Deserialize, JsonSchema)]
struct KmerRequest {
    /// The bases of each k-mer, up to 64.
    k: u64,
    /// Count a k-mer and its reverse complement as one.
    #[serde(default)]
    canonical: bool,
    min_count: Option<u64>,
    max_count: Option<u64>,
    #[serde(flatten)]
    portion: Portion,
}

impl KmerRequest {
    fn options(&self) -> KmerOptions {
        KmerOptions {
            canonical: self.canonical,
            min_count: self.min_count.unwrap_or(1),
            max_count: self.max_count,
        }
    }
}

/// Lists k-mers, each with its count.
#[derive(Deserialize, JsonSchema)]
pub(super) struct AskKmers(KmerRequest);

impl Ask for AskKmers {
    const NAME: &'static str = "kmers";
    type Of = AskedText;
    type Answer = Paged<(Written, u64)>;

    fn answer(self, asked: &AskedText) -> Result<Self::Answer> {
        self.0.portion.of(asked.text.kmers(self.0.k, &self.0.options())?, |(kmer, count)| {
            Ok((kmer.into(), count))
        })
    }
}

/// Lists each count, and how many k-mers have it.
#[derive(Deserialize, JsonSchema)]
pub(super) struct AskSpectrum(KmerRequest);

impl Ask for AskSpectrum {
    const NAME: &'static str = "spectrum";
    type Of = AskedText;
    type Answer = Paged<(u64, u64)>;

    fn answer(self, asked: &AskedText) -> Result<Self::Answer> {
        self.0.portion.of(asked.text.spectrum(self.0.k, &self.0.options())?.into_iter().map(Ok), Ok)
    }
}
