//! Choosing documents by their fields, and counting by those.

use std::sync::Arc;

use super::Text;
use crate::{
    error::Result,
    fields::{Columns, Filter},
    operations::{CountBy, Fold, ListFields, ReadColumns, ValueCount},
};

impl Text {
    /// A handle whose searches, lists of documents, exports, replacements and dedups take only the documents that
    /// `expression` chooses. It is SQL's, with comparisons, `IN`, `BETWEEN`, `LIKE`, `IS NULL`, `AND`, `OR` and
    /// `NOT`. `meta.set` is a path, and `id` a document's name. On a handle that has a filter, both must hold.
    ///
    /// This does no work. The first query reads every document's fields, and later ones only those that have changed.
    /// A count then costs a lookup for each occurrence. A query fails with `Syntax` for a malformed expression, a
    /// field that no document has, or a value of the wrong type; and with `Usage` if it is about the whole text,
    /// as those of the suffix array and of n-grams are.
    ///
    /// ```
    /// use suffixd::{Edit, Fields};
    ///
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let database = suffixd::Database::open(folder.path())?;
    /// let corpus = database.create_collection("corpus", [("a", "the cat")], &Default::default())?;
    /// corpus.edit(Edit::set_document("b", "the hat").with_fields(Fields::from_json(r#"{"year":2024}"#)?))?;
    /// assert_eq!(corpus.filtered("year >= 2020").count("the")?, 1);
    /// # Ok::<(), suffixd::Error>(())
    /// ```
    #[must_use]
    pub fn filtered(&self, expression: &str) -> Self {
        let own = self.own_filter();
        let both = own.expression.map_or(expression.into(), |own| Filter::both(&own, expression));
        Self { filter: Some(Arc::new(Filter { expression: Some(both), ..own })), ..self.clone() }
    }

    pub(crate) fn own_filter(&self) -> Filter {
        self.filter.as_deref().cloned().unwrap_or_default()
    }

    pub(crate) fn is_filtered(&self) -> bool {
        self.filter.as_ref().is_some_and(|filter| filter.expression.is_some())
    }

    pub(super) fn unfiltered(&self) -> Self {
        Self { filter: None, ..self.clone() }
    }

    /// How often `pattern` occurs in the documents of each value of a field, the most frequent first.
    ///
    /// Costs a lookup for each occurrence, and the first time a reading of every document's fields. Fails with
    /// `Syntax` on a plain text, or if no document has the field.
    pub fn count_by(&self, pattern: impl AsRef<[u8]>, field: &str) -> Result<Vec<ValueCount>> {
        self.ask(&CountBy { field: field.into(), pattern: pattern.as_ref().into() })
    }

    /// The names at the top of its documents' fields, as they first come. It reads every document's, once.
    pub fn field_names(&self) -> Result<Vec<String>> {
        self.ask(&ListFields::default())
    }

    /// Fails with `Syntax` unless each path leads somewhere in some document's fields.
    pub fn check_fields(&self, paths: &[impl AsRef<str>]) -> Result<()> {
        let paths = Vec::from_iter(paths.iter().map(|it| it.as_ref().into()));
        if paths.is_empty() { Ok(()) } else { self.ask(&ListFields { paths }).map(drop) }
    }

    /// Makes a collection's searches ignore case, accents, punctuation and the kind and amount of space, as
    /// a load can. Returns its version. It costs two sorts, during which edits of this text wait.
    pub fn fold(&self) -> Result<u64> {
        self.database.make(Fold { key: self.key.clone() })
    }

    pub(crate) fn columns_json(&self) -> Result<String> {
        if self.info()?.has_fields() { self.ask(&ReadColumns) } else { Ok(String::new()) }
    }

    pub(crate) fn columns(&self) -> Result<Columns> {
        Columns::parse(&self.columns_json()?)
    }
}
