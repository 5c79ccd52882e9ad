//! A text as its patterns are looked for in it: in its folded twin if it has one, and in the documents that are chosen.

use std::{borrow::Cow, collections::HashSet};

use super::{
    Index,
    folded::{FoldedQuery, Unfolder, folded_pattern, folded_words},
    searches::{check_distance, check_least},
};
use crate::{
    documents::{StoredDocument, Subset, Values},
    error::{Result, error},
    position::Offset,
    search::{
        Closeness, Deletion, DocumentLines, Flanks, KmerChoice, KmerRuns, Letters, LineOptions,
        LineSearch, MaximalMatch, Motif, NameFilter, Searcher, SharedWords, Spot, Spots, Unit,
        Wanted, Wanting, Workspace,
    },
    work::interrupt,
};

const HITS_AT_ONCE: usize = 1 << 16;
/// Drawing a hit by its rank costs about as much as listing so many.
const HITS_PER_DRAW: u64 = if cfg!(test) { 2 } else { 1 << 10 };

#[derive(Clone, Copy)]
pub(crate) struct Lens<'a> {
    pub index: &'a Index,
    pub subset: Option<&'a Subset>,
}

/// A search's hits. Each page must be asked of the same version, through the same filter.
pub(crate) struct Hits {
    spots: Spots,
    home: Home,
}

/// Where spots lie.
#[derive(Clone, Copy, PartialEq)]
enum Home {
    Text,
    TwinWithLengths,
    TwinWithDistances,
}

impl From<Spots> for Hits {
    fn from(spots: Spots) -> Self {
        Self { spots, home: Home::Text }
    }
}

impl Hits {
    pub fn is_done(&self) -> bool {
        self.spots.is_done()
    }

    pub fn memory(&self) -> u64 {
        self.spots.memory()
    }
}

impl Index {
    #[inline]
    pub(crate) fn lens<'a>(&'a self, subset: Option<&'a Subset>) -> Lens<'a> {
        Lens { index: self, subset }
    }

    #[inline]
    pub(crate) fn is_folded(&self) -> bool {
        self.twin.is_some()
    }
}

impl<'a> Lens<'a> {
    /// Whether it shows the text as it is.
    #[inline]
    pub fn is_clear(&self) -> bool {
        self.subset.is_none() && !self.index.is_folded()
    }

    /// For what is never folded.
    fn exact(&self) -> Searcher<'a> {
        Searcher { subset: self.subset, ..self.index.searcher() }
    }

    #[inline]
    fn searcher(&self) -> Searcher<'a> {
        Searcher {
            subset: self.subset,
            ..self.index.twin.as_deref().unwrap_or(self.index).searcher()
        }
    }

    #[inline]
    fn pattern<'p>(&self, pattern: &'p [u8]) -> Result<Cow<'p, [u8]>> {
        let stored = self.index.as_stored(pattern)?;
        if self.index.is_folded() { folded_pattern(pattern).map(Cow::Owned) } else { Ok(stored) }
    }

    fn hits(&self, spots: Spots, if_folded: Home) -> Hits {
        Hits { spots, home: if self.index.is_folded() { if_folded } else { Home::Text } }
    }

    #[inline]
    pub fn count(&self, pattern: &[u8]) -> Result<u64> {
        if self.is_clear() {
            self.index.count(pattern)
        } else {
            self.searcher().count_chosen(&self.pattern(pattern)?)
        }
    }

    pub fn count_each(&self, patterns: &[impl AsRef<[u8]>]) -> Result<Vec<u64>> {
        match &self.index.twin {
            _ if self.subset.is_some() => patterns
                .iter()
                .map(|it| interrupt::check().and_then(|()| self.count(it.as_ref())))
                .collect(),
            Some(twin) => twin.count_each(
                &patterns.iter().map(|it| self.pattern(it.as_ref())).collect::<Result<Vec<_>>>()?,
            ),
            None => self.index.count_each(patterns),
        }
    }

    /// Each value's place among them, with its count.
    pub fn count_by(&self, pattern: &[u8], values: &Values) -> Result<Vec<(u32, u64)>> {
        self.searcher().count_by(&self.pattern(pattern)?, values)
    }

    pub fn places(&self, pattern: &[u8]) -> Result<Hits> {
        let pattern = self.pattern(pattern)?;
        let length = self.index.width().count(pattern.len() as u64);
        Ok(self.hits(self.searcher().places(vec![pattern.into()], length)?, Home::TwinWithLengths))
    }

    pub fn near(&self, pattern: &[u8], closeness: Closeness) -> Result<Hits> {
        let Closeness { distance, allows_edits, letters, flanks } = closeness;
        if flanks != Flanks::default()
            && (allows_edits || self.index.is_folded() && letters == Letters::Themselves)
        {
            return Err(error!(Syntax, "exact ends go neither with edits nor with folded words"));
        }
        let (is_folded, width) =
            (self.index.is_folded() && letters == Letters::Themselves, self.index.width());
        let pattern =
            if is_folded { self.pattern(pattern)? } else { self.index.as_stored(pattern)? };
        check_distance(
            width
                .count(pattern.len() as u64)
                .saturating_sub(flanks.head.saturating_add(flanks.tail)),
            distance,
        )?;
        if matches!(letters, Letters::Codes) {
            width.check_is_bytes("IUPAC codes")?;
        }
        self.index.check_letters(letters, &pattern)?;
        let (searcher, home) = if is_folded {
            (self.searcher(), Home::TwinWithDistances)
        } else {
            (self.exact(), Home::Text)
        };
        Ok(self.hits(searcher.near(&pattern, closeness)?, home))
    }

    fn motif_pattern<'p>(&self, pattern: &'p [u8], motif: Motif) -> Result<Cow<'p, [u8]>> {
        self.index.width().check_is_bytes("motifs")?;
        self.index.check_letters(motif.letters, pattern)?;
        self.index.as_stored(pattern)
    }

    pub fn count_motif(&self, pattern: &[u8], motif: Motif) -> Result<u64> {
        self.exact().count_motif(&self.motif_pattern(pattern, motif)?, motif)
    }

    pub fn motif(&self, pattern: &[u8], motif: Motif) -> Result<Hits> {
        self.exact().motif(&self.motif_pattern(pattern, motif)?, motif).map(Hits::from)
    }

    /// See [`Searcher::kmers`].
    pub fn kmers<T: Send>(
        &self,
        choice: &KmerChoice,
        budget: u64,
        tally: impl Fn(KmerRuns) -> T + Sync,
    ) -> Result<(Vec<T>, Option<Vec<u8>>)> {
        self.index.width().check_is_bytes("k-mers")?;
        self.exact().kmers(choice, budget, tally)
    }

    pub fn regex(&self, expression: &str) -> Result<Hits> {
        self.index.width().check_is_bytes("regular expressions")?;
        self.index.as_stored(expression.as_bytes())?;
        self.exact().regex(expression).map(Hits::from)
    }

    pub fn repeats(&self, least: u64, keeps_first: bool, workspace: &Workspace) -> Result<Hits> {
        self.exact().repeats(check_least(least)?, keeps_first, workspace).map(Hits::from)
    }

    /// Shows `visit` what to delete so that each repeated window keeps only its first occurrence, and what
    /// overlaps the first of another. The stretches ascend. In a document that is UTF-8, each is shrunk to
    /// whole characters at least.
    pub fn each_duplicate(
        &self,
        least: u64,
        unit: Unit,
        workspace: &Workspace,
        visit: &mut dyn FnMut(Deletion) -> Result<()>,
    ) -> Result<()> {
        if matches!(unit, Unit::Word | Unit::Line) {
            self.index.width().check_is_bytes("words and lines")?;
        }
        self.exact().each_duplicate(check_least(least)?, unit, workspace, visit)
    }

    pub fn lines(
        &self,
        patterns: &[&str],
        options: &LineOptions,
        takes_name: NameFilter,
        wanted: Wanted,
    ) -> Result<LineSearch> {
        self.index.width().check_is_bytes("lines")?;
        self.exact().search_lines(patterns, options, takes_name, wanted)
    }

    pub fn next_lines(
        &self,
        search: &mut LineSearch,
        most_bytes: u64,
    ) -> Result<Vec<DocumentLines>> {
        search.next_page(self.exact(), most_bytes)
    }

    fn next_spots(&self, hits: &mut Hits, most: usize) -> Result<Vec<Spot>> {
        hits.spots
            .next_page(if hits.home == Home::Text { self.exact() } else { self.searcher() }, most)
    }

    fn in_text(&self, spots: Vec<Spot>, home: Home) -> Result<Vec<Spot>> {
        let mut unfolder = Unfolder::new(self.index);
        let each = spots.into_iter().map(|(offset, number)| match home {
            Home::Text => Ok((self.index.in_symbols(offset), number)),
            Home::TwinWithLengths => {
                interrupt::check().and_then(|()| unfolder.stretch(offset, number))
            }
            Home::TwinWithDistances => {
                interrupt::check().and_then(|()| Ok((unfolder.start(offset)?, number)))
            }
        });
        each.collect()
    }

    /// Up to `most`, and at least one unless they are done.
    pub fn next_hits(&self, hits: &mut Hits, most: usize) -> Result<Vec<Spot>> {
        self.in_text(self.next_spots(hits, most)?, hits.home)
    }

    /// Returns how many there were to pass over.
    pub fn skip_hits(&self, hits: &mut Hits, most: u64) -> Result<u64> {
        let mut skipped = 0;
        while skipped < most && !hits.is_done() {
            skipped +=
                self.next_spots(hits, HITS_AT_ONCE.min((most - skipped) as usize))?.len() as u64;
        }
        Ok(skipped)
    }

    pub fn first_hits(&self, mut hits: Hits, most: usize) -> Result<Vec<Spot>> {
        let mut all = Vec::new();
        while all.len() < most && !hits.is_done() {
            all.extend(self.next_hits(&mut hits, most - all.len())?);
        }
        Ok(all)
    }

    /// How many hits there are, and up to `most` of them in a random order, each as likely as any other.
    pub fn draw(
        &self,
        pattern: &[u8],
        motif: Motif,
        most: u64,
        random: &mut fastrand::Rng,
    ) -> Result<(u64, Vec<Spot>)> {
        let is_plain = motif == Motif::default();
        let mut hits = if is_plain { self.places(pattern)? } else { self.motif(pattern, motif)? };
        let mut total = if is_plain && self.subset.is_none() { self.count(pattern)? } else { 0 };
        let mut drawn = Vec::new();
        if most < total / HITS_PER_DRAW {
            let (pattern, mut ranks) = (self.pattern(pattern)?, HashSet::new());
            while (drawn.len() as u64) < most {
                let rank = interrupt::check_now().map(|()| random.u64(..total))?;
                if ranks.insert(rank) {
                    let offsets = self.searcher().find(&pattern)?.page(rank, 1)?;
                    drawn.push((offsets[0], self.index.width().count(pattern.len() as u64)));
                }
            }
        } else {
            total = 0;
            while !hits.is_done() {
                for spot in self.next_spots(&mut hits, HITS_AT_ONCE)? {
                    total += 1;
                    if total <= most {
                        drawn.push(spot);
                    } else if let Some(displaced) = drawn.get_mut(random.u64(..total) as usize) {
                        *displaced = spot;
                    }
                }
            }
        }
        drawn.sort_unstable();
        let mut drawn = self.in_text(drawn, hits.home)?;
        random.shuffle(&mut drawn);
        Ok((total, drawn))
    }

    /// In a folded collection `least` counts folded bytes, and the matches are cut to the query's whole characters.
    pub fn maximal_matches(&self, query: &[u8], least: u64) -> Result<Vec<MaximalMatch>> {
        let (stored, least, searcher) =
            (self.index.as_stored(query)?, check_least(least)?, self.searcher());
        if !self.index.is_folded() {
            return searcher.maximal_matches(&stored, least);
        }
        let (query, mut all) = (FoldedQuery::new(query), Vec::<MaximalMatch>::new());
        for found in searcher.maximal_matches(&query.words, least)? {
            let piece = query.unfolded(found.start as usize..(found.start + found.length) as usize);
            let Some((words, piece)) = piece.filter(|it| it.0.len() as u64 >= least) else {
                continue;
            };
            let (start, length) = (piece.start as u64, piece.len() as u64);
            all.pop_if(|last| last.start == start);
            if all.last().is_none_or(|last| last.start + last.length < start + length) {
                all.push(MaximalMatch { start, length, count: searcher.count_chosen(words)? });
            }
        }
        Ok(all)
    }

    /// The text must be folded.
    pub fn shared_words(&self, passage: &[u8], run: u64) -> Result<SharedWords> {
        self.searcher().shared_words(&folded_words(passage), check_least(run)? as usize)
    }

    /// The slots of the documents, in order.
    pub fn which(&self, wanting: &Wanting) -> Result<Vec<usize>> {
        let Wanting { all, any, none, within, motif } = wanting;
        let is_plain = *motif == Motif::default();
        let stored = |patterns: &Vec<Vec<u8>>| -> Result<Vec<Vec<u8>>> {
            let one = |pattern| {
                if is_plain { self.pattern(pattern) } else { self.motif_pattern(pattern, *motif) }
            };
            patterns.iter().map(|pattern| Ok(one(pattern)?.into_owned())).collect()
        };
        let searcher = if is_plain { self.searcher() } else { self.exact() };
        let wanting = Wanting {
            all: stored(all)?,
            any: any.iter().map(stored).collect::<Result<_>>()?,
            none: stored(none)?,
            within: *within,
            motif: *motif,
        };
        let found: Vec<StoredDocument> =
            searcher.documents.map_or(Ok(Vec::new()), |all| searcher.which(all, &wanting))?;
        Ok(found.into_iter().map(|document| document.slot).collect())
    }

    /// The offsets of some of a pattern's hits, in the text's order.
    pub fn locate(&self, pattern: &[u8], skip: u64, count: u64) -> Result<Vec<Offset>> {
        let mut hits = self.places(pattern)?;
        self.skip_hits(&mut hits, skip)?;
        Ok(self.first_hits(hits, count as usize)?.into_iter().map(|spot| spot.0).collect())
    }
}
