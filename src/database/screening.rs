//! Which documents of which keys have these primers or guides?

use std::{path::Path, sync::Arc};

use super::{
    Database, Document, Strand, Stream, Text,
    hits::{Found, Locator},
};
use crate::{
    error::{ErrorKind, Result, error, quoted},
    formats::{Alphabet, PatternFile, PatternOptions, reverse_complement},
    operations::{NearEach, NearPlaces, Read},
    search::{Closeness, Flanks, Letters, Spot, bases_of},
    wording::DEGENERATE,
};

const GUIDES_PER_REQUEST: usize = 64;

/// How [`Database::screen`] searches. Each field is the flag of `suffixd screen` that has its name.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ScreenOptions {
    /// How many bases of a pattern may differ.
    pub mismatches: u64,
    /// IUPAC codes, such as `NGG`, that follow each pattern and take no mismatch.
    pub pam: Option<String>,
    /// Whether they come before it instead, as Cas12a's `TTTV` does.
    pub pam_first: bool,
    /// Whether to look on the other strand too.
    pub both_strands: bool,
    /// Whether patterns may have IUPAC codes.
    pub degenerate: bool,
    /// Whether to read each site's bases.
    pub with_bases: bool,
    /// A [filter](Text::filtered) of each key's documents.
    pub filter: Option<String>,
    /// How a file of patterns is read.
    pub file: PatternOptions,
}

/// The sites of one pattern in one document.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Screened {
    /// The pattern's name.
    pub pattern: Vec<u8>,
    /// The key that has the document.
    pub key: Vec<u8>,
    /// A plain text counts as one, whose name is its key.
    pub document: Arc<Document>,
    /// In order. There is at least one.
    pub sites: Vec<BindingSite>,
}

/// A place at which a pattern matches, with its PAM.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BindingSite {
    /// Where it starts in its document.
    pub start: u64,
    /// Where it ends there.
    pub end: u64,
    /// The strand that has the pattern.
    pub strand: Strand,
    /// How many bases differ.
    pub mismatches: u64,
    /// As that strand reads them. They are empty unless they were asked for.
    pub bases: Vec<u8>,
}

/// A pattern with its PAM.
struct Guide {
    name: Vec<u8>,
    /// The other strand is left out where it would find the same sites.
    strands: Vec<Vec<u8>>,
}

impl ScreenOptions {
    fn closeness(&self, strand: Strand) -> Closeness {
        let length = self.pam.as_ref().map_or(0, |it| it.len() as u64);
        let flanks = if self.pam_first == (strand == Strand::Forward) {
            Flanks { head: length, tail: 0 }
        } else {
            Flanks { head: 0, tail: length }
        };
        Closeness {
            distance: self.mismatches,
            allows_edits: false,
            letters: Letters::Codes,
            flanks,
        }
    }

    fn guide(&self, name: Vec<u8>, bases: &[u8]) -> Result<Guide> {
        let (shown, pam) = (quoted(&name), self.pam.as_deref().unwrap_or_default().as_bytes());
        if let Some(&letter) = bases.iter().find(|&&it| bases_of(it) == 0) {
            return Err(error!(
                Syntax,
                "the pattern {shown} is not DNA or RNA: it has {}",
                quoted(&[letter])
            ));
        } else if !self.degenerate && bases.iter().any(|&it| !bases_of(it).is_power_of_two()) {
            return Err(error!(
                Syntax,
                "the pattern {shown} has IUPAC codes; {DEGENERATE} makes them stand for their bases, and a PAM is given apart"
            ));
        } else if bases.len() as u64 <= self.mismatches {
            return Err(error!(
                Range,
                "the pattern {shown} has {} bases, so it must have fewer mismatches than that",
                bases.len()
            ));
        }
        let whole =
            if self.pam_first { [pam, bases] } else { [bases, pam] }.concat().to_ascii_uppercase();
        let forward =
            Vec::from_iter(whole.into_iter().map(|it| if it == b'U' { b'T' } else { it }));
        let is_new = |reverse: &Vec<u8>| {
            self.both_strands && (*reverse != forward || !pam.is_empty() && self.mismatches > 0)
        };
        let reverse = reverse_complement(&forward, Alphabet::Dna).filter(is_new);
        Ok(Guide { name, strands: [forward].into_iter().chain(reverse).collect() })
    }
}

impl Database {
    /// Looks for each pattern, which is a name and its bases, in every key that `keys` is or matches as a glob. The
    /// results come by key, then by pattern, then by document. Each key answers from one version.
    ///
    /// Each strand costs as [`Text::approximate`] does. Fails with `Syntax` if a pattern or the PAM is not DNA or
    /// RNA, and with `NoKey` if no key matches.
    pub fn screen(
        &self,
        keys: impl AsRef<[u8]>,
        patterns: impl IntoIterator<Item = (impl Into<Vec<u8>>, impl AsRef<[u8]>)>,
        options: &ScreenOptions,
    ) -> Result<Stream<Screened>> {
        Letters::Codes.check(options.pam.as_deref().unwrap_or_default().as_bytes())?;
        let guides = patterns
            .into_iter()
            .map(|(name, bases)| options.guide(name.into(), bases.as_ref()))
            .collect::<Result<Vec<_>>>()?;
        let (glob, is_key) = (keys.as_ref(), self.contains(&keys)?);
        let mut keys =
            if is_key { vec![glob.into()] } else { self.keys_matching(glob)? }.into_iter();
        if keys.len() == 0 {
            return Err(error!(NoKey, "no key is or matches {}", quoted(glob)));
        }
        let (database, options, mut current) =
            (self.clone(), options.clone(), None::<(Text, Alphabet, usize)>);
        Stream::starting_now(move || {
            if let Some((text, alphabet, done)) = current.as_mut().filter(|it| it.2 < guides.len())
            {
                let some = &guides[*done..guides.len().min(*done + GUIDES_PER_REQUEST)];
                *done += some.len();
                return text.screen(some, *alphabet, &options).map(Some);
            }
            let Some(key) = keys.next() else { return Ok(None) };
            let text = database.text(key).snapshot()?;
            current = match text.alphabet() {
                Err(cause) if !is_key && cause.kind() == ErrorKind::Syntax => {
                    database
                        .observer
                        .note(format_args!("{} is left out, since it is not DNA or RNA", text.key));
                    None
                }
                alphabet => {
                    let alphabet = alphabet?;
                    if text.count_each(&["a", "c", "g"])?.iter().any(|&count| count > 0) {
                        database.observer.note(format_args!(
                            "{} has letters in lower case, which count as mismatches",
                            text.key
                        ));
                    }
                    Some((
                        options.filter.as_ref().map_or(text.clone(), |it| text.filtered(it)),
                        alphabet,
                        0,
                    ))
                }
            };
            Ok(Some(Vec::new()))
        })
    }

    /// The same for the patterns of a [`PatternFile`]. One without a name is named by its bases.
    pub fn screen_file(
        &self,
        keys: impl AsRef<[u8]>,
        path: impl AsRef<Path>,
        options: &ScreenOptions,
    ) -> Result<Stream<Screened>> {
        let mut file = PatternFile::open(path, &options.file)?;
        let patterns = file.by_ref().collect::<Result<Vec<_>>>()?;
        file.notes().iter().for_each(|note| self.observer.note(note));
        self.screen(
            keys,
            patterns.into_iter().map(|it| (it.name.unwrap_or_else(|| it.bytes.clone()), it.bytes)),
            options,
        )
    }
}

impl Text {
    fn near_each(&self, patterns: Vec<Vec<u8>>, closeness: Closeness) -> Result<Vec<Vec<Spot>>> {
        match self.ask(&NearEach { closeness, patterns: patterns.clone() }) {
            Err(cause) if [ErrorKind::Limit, ErrorKind::Timeout].contains(&cause.kind()) => {
                patterns
                    .into_iter()
                    .map(|pattern| self.spots(NearPlaces { pattern, closeness })?.collect())
                    .collect()
            }
            outcome => outcome,
        }
    }

    /// Of a snapshot.
    fn screen(
        &self,
        guides: &[Guide],
        alphabet: Alphabet,
        options: &ScreenOptions,
    ) -> Result<Vec<Screened>> {
        let mut found = vec![Vec::new(); guides.len()];
        for (side, strand) in [Strand::Forward, Strand::Reverse].into_iter().enumerate() {
            let (places, patterns): (Vec<usize>, Vec<_>) = (0..)
                .zip(guides)
                .filter_map(|(place, it)| Some((place, it.strands.get(side)?.clone())))
                .unzip();
            for (place, spots) in
                places.into_iter().zip(self.near_each(patterns, options.closeness(strand))?)
            {
                let length = guides[place].strands[0].len() as u64;
                found[place].extend(spots.into_iter().map(|(offset, distance)| Found {
                    offset,
                    strand,
                    length,
                    distance,
                }));
            }
        }
        found.iter_mut().for_each(|own| own.sort());
        let wanted = found
            .iter()
            .flatten()
            .filter(|_| options.with_bases)
            .map(|it| Read { stretch: (it.offset, it.length) });
        let mut bases = self.ask_each(&Vec::from_iter(wanted))?.into_iter();
        let (mut locator, mut all) = (Locator::new(self), Vec::new());
        for (guide, found) in guides.iter().zip(found) {
            let mut own = Vec::<Screened>::new();
            for found in found {
                let (hit, bases) = (locator.hit(found)?, bases.next().unwrap_or_default());
                let other = (hit.strand == Strand::Reverse)
                    .then(|| reverse_complement(&bases, alphabet))
                    .flatten();
                let start = hit.offset_in_document();
                let site = BindingSite {
                    start,
                    end: start + hit.length,
                    strand: hit.strand,
                    mismatches: hit.distance,
                    bases: other.unwrap_or(bases),
                };
                match own.last_mut().filter(|it| it.document.offset == hit.document.offset) {
                    Some(latest) => latest.sites.push(site),
                    None => own.push(Screened {
                        pattern: guide.name.clone(),
                        key: self.key.bytes().into(),
                        document: hit.document,
                        sites: vec![site],
                    }),
                }
            }
            all.extend(own);
        }
        Ok(all)
    }
}
