//! Maximal matches for a file of queries, such as sequencing reads.

use std::{cmp::Reverse, path::Path};

use super::{
    Codec, Hit, Strand, Stream, Text,
    hits::{Found, Locator},
};
use crate::{
    error::{ErrorKind, Result, error},
    formats::{Alphabet, Pattern, PatternFile, PatternOptions, reverse_complement},
    operations::{Limit, MatchEach, MaximalMatches},
    search::MaximalMatch,
    symbols::Width,
};

const QUERIES_PER_BATCH: usize = 2048;

/// How [`Text::match_file`] matches.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MatchOptions {
    /// The length of the shortest match that is wanted; by default 19.
    pub min_length: u64,
    /// Whether to match each query's reverse complement too.
    pub both_strands: bool,
    /// How many places to list for each match; by default none.
    pub places: u64,
    /// How the file is read.
    pub file: PatternOptions,
}

impl Default for MatchOptions {
    fn default() -> Self {
        Self { min_length: 19, both_strands: false, places: 0, file: PatternOptions::default() }
    }
}

/// A piece of a query that occurs, and lies in no longer one that does.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct QueryMatch {
    /// The query's name, or else its line's number.
    pub query: Vec<u8>,
    /// Where it starts in the query as that was given.
    pub start: u64,
    /// Its length.
    pub length: u64,
    /// How often it occurs.
    pub count: u64,
    /// Whether the text has the piece or its reverse complement.
    pub strand: Strand,
    /// Some of its places, in order.
    pub places: Vec<Hit>,
}

struct SequenceRead {
    name: Vec<u8>,
    strands: Vec<Vec<u8>>,
}

impl Text {
    /// The [maximal matches](Text::maximal_matches) of each query in a [`PatternFile`]. For a text of
    /// wider symbols, each query is read by its [`Codec`].
    ///
    /// The stream fails with `Syntax` at a broken record, or at one that has no other strand.
    pub fn match_file(
        &self,
        path: impl AsRef<Path>,
        options: &MatchOptions,
    ) -> Result<Stream<QueryMatch>> {
        let file = PatternFile::open(path, &options.file)?;
        self.match_each(file, self.codec()?, options)
    }

    pub(crate) fn match_each(
        &self,
        mut file: PatternFile,
        codec: Codec,
        options: &MatchOptions,
    ) -> Result<Stream<QueryMatch>> {
        let (text, options) = (self.snapshot()?, options.clone());
        let alphabet = options.both_strands.then(|| text.alphabet()).transpose()?;
        Ok(Stream::of_pages(move || {
            let note = |sentence: &str| text.database.observer.note(sentence);
            let patterns = file.by_ref().take(QUERIES_PER_BATCH).collect::<Result<Vec<_>>>()?;
            if patterns.is_empty() {
                file.notes().iter().for_each(|it| note(it));
                return Ok(None);
            }
            let packed = codec.spell_patterns(&patterns, note)?;
            let queries = patterns.into_iter().zip(packed).filter(|it| !it.1.is_empty());
            let batch =
                queries.map(|(pattern, packed)| SequenceRead::new(pattern, packed, alphabet));
            text.match_batch(&batch.collect::<Result<Vec<_>>>()?, &options).map(Some)
        }))
    }

    fn match_batch(
        &self,
        batch: &[SequenceRead],
        options: &MatchOptions,
    ) -> Result<Vec<QueryMatch>> {
        let (strands, least) = (|| batch.iter().flat_map(|it| &it.strands), options.min_length);
        let queries = strands().map(|strand| MaximalMatches {
            query: strand.clone(),
            least,
            limit: Limit::default(),
        });
        let fits = strands().map(|it| it.len() as u64).sum::<u64>() <= self.chunk_bytes()?;
        let found = match fits
            .then(|| self.ask(&MatchEach { least, queries: strands().cloned().collect() }))
        {
            Some(Ok(found)) => found,
            // One by one they take less time and room, and a daemon of an earlier release knows no other way.
            Some(Err(cause))
                if ![ErrorKind::Limit, ErrorKind::Timeout, ErrorKind::Syntax]
                    .contains(&cause.kind()) =>
            {
                return Err(cause);
            }
            _ => self.ask_each(&Vec::from_iter(queries))?,
        };
        let (mut found, mut matches) = (found.into_iter(), Vec::new());
        let (mut locator, width) = (Locator::new(self), self.info()?.width);
        for query in batch {
            for StrandMatch { start, bytes, count, strand } in
                pieces(&query.strands, &mut found, width)
            {
                let length = width.count(bytes.len() as u64);
                let found = Found { strand, length, ..Found::default() };
                let places = locator.some_hits(bytes, found, options.places)?;
                let query = query.name.clone();
                matches.push(QueryMatch { query, start, length, count, strand, places });
            }
        }
        Ok(matches)
    }
}

impl SequenceRead {
    /// With an alphabet, it has both strands.
    fn new(pattern: Pattern, packed: Vec<u8>, alphabet: Option<Alphabet>) -> Result<Self> {
        let line = pattern.number;
        let not_dna =
            || error!(Syntax, "the query at line {line} is not DNA, so it has no other strand");
        let reverse =
            alphabet.map(|it| reverse_complement(&packed, it).ok_or_else(not_dna)).transpose()?;
        let name = pattern.name.unwrap_or_else(|| line.to_string().into());
        Ok(Self { name, strands: [packed].into_iter().chain(reverse).collect() })
    }
}

struct StrandMatch<'a> {
    /// In the query as it was given.
    start: u64,
    /// As the text has them.
    bytes: &'a [u8],
    count: u64,
    strand: Strand,
}

/// The matches of both strands in order, less those that lie within a longer one of the other.
fn pieces<'a>(
    strands: &'a [Vec<u8>],
    found: &mut impl Iterator<Item = Vec<MaximalMatch>>,
    width: Width,
) -> Vec<StrandMatch<'a>> {
    let mut pieces = Vec::new();
    for ((bytes, strand), own) in strands.iter().zip([Strand::Forward, Strand::Reverse]).zip(found)
    {
        pieces.extend(own.into_iter().map(|MaximalMatch { start, length, count }| StrandMatch {
            start: if strand == Strand::Reverse {
                bytes.len() as u64 - start - length
            } else {
                start
            },
            bytes: &bytes[width.span(start) as usize..][..width.span(length) as usize],
            count,
            strand,
        }));
    }
    pieces.sort_by_key(|piece| (piece.start, Reverse(piece.bytes.len())));
    let mut latest = (0, 0);
    pieces.retain(|piece| {
        let stretch = (piece.start, piece.start + width.count(piece.bytes.len() as u64));
        latest = if stretch.1 > latest.1 { stretch } else { latest };
        latest == stretch
    });
    pieces
}
