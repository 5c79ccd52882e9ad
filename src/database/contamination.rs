//! Which items of an evaluation a corpus holds, and taking out the documents that hold them.

use std::{collections::BTreeSet, path::Path};

use super::{Edit, Text};
use crate::{
    error::{ErrorKind, Result, error},
    formats::{PatternFile, PatternOptions},
    operations::{Overlap, Overlaps},
};

/// Each request is well within a query's time.
const ITEMS_PER_REQUEST: usize = 4096;

/// How [`Text::decontaminate`] goes about it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DecontaminateOptions {
    /// How many words in a row an item must share with a document; by default 13. One that has fewer must share all.
    pub words: u64,
    /// Whether to remove the documents that hold any item, as one change.
    pub remove: bool,
    /// How a file of items is read.
    pub file: PatternOptions,
}

impl Default for DecontaminateOptions {
    fn default() -> Self {
        Self { words: 13, remove: false, file: PatternOptions::default() }
    }
}

/// An item of which the corpus holds a part.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Contaminated {
    /// Its own, or in a file its line's number if it has none.
    pub name: Vec<u8>,
    /// How many words it has, once folded.
    pub words: u64,
    /// How many of those lie in a run that a document has too.
    pub covered: u64,
    /// The names of those documents, in the collection's order.
    pub documents: Vec<Vec<u8>>,
}

/// What [`Text::decontaminate`] has found.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Contamination {
    /// How many items were looked for.
    pub items: u64,
    /// Those that were found, in their order.
    pub found: Vec<Contaminated>,
    /// How many different documents hold them.
    pub documents: u64,
    /// The text's version afterwards.
    pub version: u64,
}

impl Contaminated {
    /// The share of its words that are covered, above 0 and up to 1.
    pub fn share(&self) -> f64 {
        self.covered as f64 / self.words as f64
    }
}

impl Contamination {
    pub(crate) fn of(names: Vec<Vec<u8>>, overlaps: Vec<Overlap>, version: u64) -> Self {
        let items = names.len() as u64;
        let found = names.into_iter().zip(overlaps).filter(|it| !it.1.documents.is_empty()).map(
            |(name, it)| Contaminated {
                name,
                words: it.words,
                covered: it.covered.iter().map(|(first, end)| end - first).sum(),
                documents: it.documents,
            },
        );
        let mut all = Self { items, found: found.collect(), documents: 0, version };
        all.documents = all.names().len() as u64;
        all
    }

    fn names(&self) -> BTreeSet<&Vec<u8>> {
        self.found.iter().flat_map(|item| &item.documents).collect()
    }
}

impl Text {
    /// Looks for each item, which is a name and a text, in a folded collection.
    ///
    /// Costs a count for every few words, and a lookup for each occurrence that is found. Fails with `Conflict` if
    /// the collection is not [folded](Text::fold), or if documents are to be removed and it changes meanwhile.
    ///
    /// ```
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let database = suffixd::Database::open(folder.path())?;
    /// let documents = [("quiz", "Q: What is the Capital of France?"), ("news", "Rain in France")];
    /// let corpus = database.create_collection("corpus", documents, &Default::default())?;
    /// corpus.fold()?;
    /// let report = corpus.decontaminate([("q1", "what is the capital of france")], &Default::default())?;
    /// assert_eq!((report.found[0].share(), &report.found[0].documents[..]), (1.0, &[b"quiz".to_vec()][..]));
    /// # Ok::<(), suffixd::Error>(())
    /// ```
    pub fn decontaminate(
        &self,
        items: impl IntoIterator<Item = (impl Into<Vec<u8>>, impl Into<Vec<u8>>)>,
        options: &DecontaminateOptions,
    ) -> Result<Contamination> {
        let (names, items): (Vec<Vec<u8>>, Vec<Vec<u8>>) =
            items.into_iter().map(|it| (it.0.into(), it.1.into())).unzip();
        let text = self.snapshot()?;
        let mut found =
            Contamination::of(names, text.overlaps(&items, options.words)?, text.info()?.version);
        if options.remove && found.documents > 0 {
            let removals = found.names().into_iter().map(|name| Edit::remove_document(&name[..]));
            found.version = text.edit_together(removals)?.pop().unwrap_or(found.version);
        }
        Ok(found)
    }

    /// The same for the items of a [`PatternFile`].
    pub fn decontaminate_file(
        &self,
        path: impl AsRef<Path>,
        options: &DecontaminateOptions,
    ) -> Result<Contamination> {
        let mut file = PatternFile::open(path, &options.file)?;
        let items = file.by_ref().map(|item| match item? {
            item if item.ids.is_some() => {
                Err(error!(Syntax, "record {} has token ids, and no words", item.number))
            }
            item => Ok((item.name.unwrap_or_else(|| item.number.to_string().into()), item.bytes)),
        });
        let items = items.collect::<Result<Vec<_>>>()?;
        file.notes().iter().for_each(|note| self.database.observer.note(note));
        self.decontaminate(items, options)
    }

    /// Of a snapshot. It is asked even of no items, so that a collection which is not folded is refused.
    pub(crate) fn overlaps(&self, items: &[Vec<u8>], run: u64) -> Result<Vec<Overlap>> {
        let is_one_request = items.len() <= 1
            || items.len() <= ITEMS_PER_REQUEST
                && items.iter().map(|it| it.len() as u64).sum::<u64>() <= self.chunk_bytes()?;
        match is_one_request.then(|| self.ask(&Overlaps { run, items: items.into() })) {
            Some(Err(cause)) if cause.kind() == ErrorKind::Limit && items.len() > 1 => {}
            Some(outcome) => return outcome,
            None => {}
        }
        let (first, second) = items.split_at(items.len() / 2);
        Ok([self.overlaps(first, run)?, self.overlaps(second, run)?].concat())
    }
}
