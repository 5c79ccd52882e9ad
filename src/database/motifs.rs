//! Searches that know of DNA and RNA: both strands, IUPAC codes and circular records.

use std::cmp::Ordering;

use super::{
    Hit, Strand, Stream, Text,
    hits::{Found, Locator},
};
use crate::{
    error::{Result, error, quoted},
    formats::{Alphabet, reverse_complement},
    index::Distance,
    operations::{CountMotif, Draw, MotifPlaces, NearPlaces, shares_of_draw},
    search::{
        Letters, Motif, Spot, amino_acids_that_are_no_bases, bases_of, check_are_no_proteins,
    },
    wording::DEGENERATE,
};

fn plain_bases_in(pattern: &[u8]) -> usize {
    pattern.iter().filter(|&&it| bases_of(it).is_power_of_two()).count()
}

pub(super) fn looks_like_bases(pattern: &[u8]) -> bool {
    pattern.iter().all(|&letter| bases_of(letter) > 0)
        && 2 * plain_bases_in(pattern) >= pattern.len().max(1)
}

/// How [`Text::count_with`], [`Text::find`] and [`Text::approximate`] take a pattern.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct FindOptions {
    /// Whether to look for the reverse complement too, in DNA or in RNA. A palindrome counts once.
    pub both_strands: bool,
    /// Whether IUPAC codes stand for their bases. T and U are then one base.
    pub degenerate: bool,
    /// Whether an exact match may run over a document's end into its start.
    pub circular: bool,
    /// The most hits to give. They need not be the first in the text.
    pub limit: Option<u64>,
    /// In [`Text::find`], to give only so many hits, each as likely as any other.
    pub sample: Option<u64>,
    /// The same seed draws the same sample of one version. By default each call draws anew.
    pub seed: Option<u64>,
    /// With edits, a site matches from several neighbouring starts. This keeps only the nearest of them.
    pub one_per_site: bool,
}

impl FindOptions {
    pub(super) fn motif(&self) -> Motif {
        let letters = if self.degenerate { Letters::Codes } else { Letters::Themselves };
        Motif { letters, is_circular: self.circular }
    }

    fn is_plain(&self) -> bool {
        !self.degenerate && !self.circular
    }
}

/// Makes the strands of patterns as one text would hold them.
pub(super) struct Strands {
    /// None if only the pattern itself is wanted.
    alphabet: Option<Alphabet>,
    is_folded: bool,
}

impl Strands {
    pub fn new(text: &Text, options: &FindOptions) -> Result<Self> {
        let alphabet = options.both_strands.then(|| text.alphabet()).transpose()?;
        Ok(Self { alphabet, is_folded: options.both_strands && text.info()?.is_upper_case() })
    }

    pub fn of(&self, pattern: &[u8]) -> Result<Vec<(Vec<u8>, Strand)>> {
        let forward = if self.is_folded { pattern.to_ascii_uppercase() } else { pattern.into() };
        let not_dna =
            || error!(Usage, "{} is not DNA or RNA, so it has no other strand", quoted(pattern));
        let reverse = self
            .alphabet
            .map(|it| reverse_complement(&forward, it).ok_or_else(not_dna))
            .transpose()?;
        let reverse = reverse.filter(|reverse| *reverse != forward).map(|it| (it, Strand::Reverse));
        Ok([(forward, Strand::Forward)].into_iter().chain(reverse).collect())
    }
}

/// Of spots at consecutive offsets, the first of each valley of their distances.
fn nearest_of_neighbours(mut spots: Stream<Spot>) -> Stream<Spot> {
    let (mut last, mut lowest) = (None::<Spot>, None);
    Stream::of_iterator(std::iter::from_fn(move || {
        loop {
            let spot = match spots.next() {
                Some(Ok(spot)) => spot,
                end => return end.or(lowest.take().map(Ok)),
            };
            let ended = match last
                .replace(spot)
                .filter(|it| it.0 + 1 == spot.0)
                .map(|it| spot.1.cmp(&it.1))
            {
                None => lowest.replace(spot),
                Some(Ordering::Less) => lowest.replace(spot).and(None),
                Some(Ordering::Equal) => None,
                Some(Ordering::Greater) => lowest.take(),
            };
            if ended.is_some() {
                return ended.map(Ok);
            }
        }
    }))
}

impl Text {
    /// As [`Text::count_each`], with options.
    ///
    /// A degenerate pattern costs a count for each way to spell it. If those are over 256, it costs
    /// a comparison for each occurrence of its most telling part. Circular records add a count for
    /// each base of the pattern. Fails with `Usage` if a pattern has no other strand, and with
    /// `Syntax` if a degenerate one has a letter that is no code.
    pub fn count_with(
        &self,
        patterns: &[impl AsRef<[u8]>],
        options: &FindOptions,
    ) -> Result<Vec<u64>> {
        let text = self.snapshot()?;
        let strands = Strands::new(&text, options)?;
        let strands =
            patterns.iter().map(|it| strands.of(it.as_ref())).collect::<Result<Vec<_>>>()?;
        let all: Vec<&[u8]> = strands.iter().flatten().map(|(bytes, _)| &bytes[..]).collect();
        let count_motif = |pattern: &&[u8]| {
            text.ask(&CountMotif { pattern: pattern.to_vec(), motif: options.motif() })
        };
        let counts = if options.is_plain() {
            text.count_each(&all)
        } else {
            all.iter().map(count_motif).collect()
        };
        let mut counts = counts?.into_iter();
        let counts: Vec<u64> =
            strands.iter().map(|own| counts.by_ref().take(own.len()).sum()).collect();
        let absent = patterns.iter().zip(&counts).filter(|it| *it.1 == 0).map(|it| it.0.as_ref());
        text.explain_absence_of(absent.filter(|_| !options.degenerate), DEGENERATE).map(|()| counts)
    }

    /// The occurrences of `pattern` in order, each with its document.
    ///
    /// Costs and fails as [`Text::locate`] and [`Text::count_with`] do.
    ///
    /// ```
    /// use suffixd::{FindOptions, Strand};
    ///
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let database = suffixd::Database::open(folder.path())?;
    /// let mut options = FindOptions::default();
    /// options.both_strands = true;
    /// let hit = database.set("dna", "TTAACC")?.find("GGT", &options)?.next().unwrap()?;
    /// assert_eq!((hit.offset_in_document(), hit.strand), (3, Strand::Reverse));
    /// # Ok::<(), suffixd::Error>(())
    /// ```
    pub fn find(&self, pattern: impl AsRef<[u8]>, options: &FindOptions) -> Result<Stream<Hit>> {
        let text = self.snapshot()?;
        let mut drawn =
            options.sample.map(|count| text.draw(pattern.as_ref(), count, options)).transpose()?;
        let (hits, is_absent) = text.on_each_strand(pattern.as_ref(), options, |bytes| {
            let spots = match (&mut drawn, options.limit) {
                (Some(of_strands), _) => Stream::of_all(of_strands.remove(0)),
                _ if !options.is_plain() => {
                    text.spots(MotifPlaces { pattern: bytes.into(), motif: options.motif() })?
                }
                (_, Some(most)) => Stream::of_all(text.some_places(bytes, most)?),
                (_, None) => text.places(bytes)?,
            };
            Ok(spots.try_map(|(offset, length)| Ok(Found { offset, length, ..Found::default() })))
        })?;
        let absent = (is_absent && !options.degenerate).then_some(pattern.as_ref());
        text.explain_absence_of(absent.into_iter(), DEGENERATE).map(|()| hits)
    }

    /// The places within some distance of `pattern`, in order, each with its own distance.
    ///
    /// It cuts the pattern into parts, and costs a comparison for each occurrence of a part, or one reading of the
    /// text if that is less. Fails with `Range` unless the distance is below the pattern's length,
    /// with `Usage` for circular records, and as [`Text::count_with`] does.
    pub fn approximate(
        &self,
        pattern: impl AsRef<[u8]>,
        within: Distance,
        options: &FindOptions,
    ) -> Result<Stream<Hit>> {
        if options.sample.is_some() {
            return Err(error!(Usage, "only exact matches can be sampled"));
        } else if options.circular {
            return Err(error!(Usage, "only an exact match can run over a circular record's end"));
        }
        let text = self.snapshot()?;
        let length = text.info()?.width.count(pattern.as_ref().len() as u64);
        let closeness = within.closeness(options.motif().letters);
        // Such a letter uses up the distance, so even a search that finds some places misses others.
        text.explain_absence_of(
            (!options.degenerate).then_some(pattern.as_ref()).into_iter(),
            DEGENERATE,
        )?;
        let (hits, _) = text.on_each_strand(pattern.as_ref(), options, |bytes| {
            let spots = text.spots(NearPlaces { pattern: bytes.into(), closeness })?;
            let spots = if options.one_per_site && closeness.allows_edits {
                nearest_of_neighbours(spots)
            } else {
                spots
            };
            Ok(spots.try_map(move |(offset, distance)| {
                Ok(Found { offset, length, distance, ..Found::default() })
            }))
        })?;
        Ok(hits)
    }

    /// Each strand's share of a sample of this snapshot, in order.
    fn draw(&self, pattern: &[u8], count: u64, options: &FindOptions) -> Result<Vec<Vec<Spot>>> {
        let mut random = options.seed.map_or_else(fastrand::Rng::new, fastrand::Rng::with_seed);
        let draws = Strands::new(self, options)?.of(pattern)?.into_iter().map(|(pattern, _)| {
            self.ask(&Draw {
                pattern,
                count,
                motif: options.motif(),
                seed: Some(random.u64(..1 << 63)),
            })
        });
        let (totals, mut drawn): (Vec<u64>, Vec<Vec<Spot>>) = draws.collect::<Result<_>>()?;

        for (spots, share) in drawn.iter_mut().zip(shares_of_draw(totals, count, &mut random)) {
            spots.truncate(share as usize);
            spots.sort_unstable();
        }
        Ok(drawn)
    }

    /// What `search` finds in this snapshot for each strand, merged in order, and whether that is nothing.
    fn on_each_strand(
        &self,
        pattern: &[u8],
        options: &FindOptions,
        mut search: impl FnMut(&[u8]) -> Result<Stream<Found>>,
    ) -> Result<(Stream<Hit>, bool)> {
        let (mut each, mut left) = (Vec::new(), options.limit);
        for (bytes, strand) in Strands::new(self, options)?.of(pattern)? {
            let mut found = search(&bytes)?.try_map(move |found| Ok(Found { strand, ..found }));
            // A page of places is in the order of their suffixes.
            if let Some(left) = &mut left {
                let mut some = found.take(*left as usize).collect::<Result<Vec<_>>>()?;
                some.sort();
                *left -= some.len() as u64;
                found = Stream::of_all(some);
            }
            each.push(found.peekable());
        }
        let is_absent = each.iter_mut().all(|found| found.peek().is_none());
        let merged = std::iter::from_fn(move || {
            // An error has no place, and so comes first.
            let next =
                each.iter_mut().filter_map(|it| Some((it.peek()?.as_ref().ok().copied(), it)));
            next.min_by_key(|(place, _)| *place)?.1.next()
        });
        let mut locator = Locator::new(self);
        locator.may_wrap = options.circular;
        Ok((locator.hits(Stream::of_iterator(merged)), is_absent))
    }

    pub(super) fn alphabet(&self) -> Result<Alphabet> {
        if self.filter.is_some() {
            return self.unfiltered().alphabet();
        }
        self.width()?.check_is_bytes("strands")?;
        let others: u64 = self.count_each(&amino_acids_that_are_no_bases(false))?.into_iter().sum();
        check_are_no_proteins(others, self.info()?.length)?;
        let counts = self.count_each(&["T", "t", "U", "u"])?;
        Ok(if counts[2] + counts[3] > counts[0] + counts[1] {
            Alphabet::Rna
        } else {
            Alphabet::Dna
        })
    }

    /// Leaves a note if the text looks like bases, and one of these patterns does not occur because it
    /// has IUPAC codes, or a U where the text has T or the reverse. `remedy` is what takes them so.
    pub(super) fn explain_absence_of<'a>(
        &self,
        patterns: impl Iterator<Item = &'a [u8]>,
        remedy: &str,
    ) -> Result<()> {
        let mut patterns = patterns.filter(|it| looks_like_bases(it)).peekable();
        if patterns.peek().is_none() {
            return Ok(());
        }
        let whole = self.unfiltered();
        let info = self.info()?;
        if info.width.is_wide() || info.is_folded() {
            return Ok(());
        }
        let letters = if info.is_upper_case() { &b"TUACGN"[..] } else { b"TUACGNtuacgn" };
        let counts = whole.count_each(&letters.chunks(1).collect::<Vec<_>>())?;
        if 4 * counts.iter().sum::<u64>()
            < 3 * (info.length - info.collection.map_or(0, |it| it.documents))
        {
            return Ok(());
        }
        let count_of = |place: usize| counts.iter().skip(place).step_by(6).sum::<u64>();
        let (own, foreign) = if count_of(1) > count_of(0) { ('U', b'T') } else { ('T', b'U') };
        for pattern in patterns {
            let cause = match pattern.iter().any(|it| it.eq_ignore_ascii_case(&foreign)) {
                _ if plain_bases_in(pattern) < pattern.len() => {
                    format!(
                        "has IUPAC codes, which were taken as they are; {remedy} makes them stand for their bases"
                    )
                }
                true => format!(
                    "has {} where the text has {own}; {remedy} makes them one base",
                    char::from(foreign)
                ),
                false => continue,
            };
            if whole.count(pattern)? == 0 {
                self.database.observer.note(format_args!("{} {cause}", quoted(pattern)));
                break;
            }
        }
        Ok(())
    }
}
