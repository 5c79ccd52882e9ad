//! Whole texts under their keys: making, listing, moving and removing them.

use super::{
    Database, Text, WordLength,
    upload::{Upload, check_document},
};
use crate::{
    documents::{Label, Rules},
    engine::Key,
    error::Result,
    formats::Tokenizer,
    history::Moment,
    index::Layout,
    operations::{CopyOptions, CountExisting, Duplicate, ListKeys, Load, Remove, Rename, TextKind},
    symbols::{Symbols, Width},
    wording::REPLACING,
};

/// What to do about a text that has the key already.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum IfExists {
    /// Fail with `Conflict`, and change nothing.
    #[default]
    Fail,
    /// Replace it.
    Replace,
}

/// How [`Database::create`] and [`Database::create_collection`] make a text.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CreateOptions {
    /// By default it fails.
    pub if_exists: IfExists,
    /// By default a text keeps the choice of the one that it replaces, and a new one gets `Auto`.
    pub k: Option<WordLength>,
    /// By default a text keeps the choice of the one that it replaces, and a new one follows the setting
    /// `layout`.
    pub layout: Option<Layout>,
    /// The width of the symbols that are given, packed. By default they are bytes.
    pub width: Width,
    /// The tokenizer that wider symbols come from. It is only stored with them.
    pub tokenizer: Option<Tokenizer>,
    /// In a collection, the symbol that follows each document and that none may hold. By default it
    /// is the greatest. For bytes that is 0xFF, which no UTF-8 has.
    pub separator: Option<u32>,
    /// In a collection, whether documents and patterns are put in upper case.
    pub is_upper_case: bool,
    /// In a collection, whether searches ignore case, accents, punctuation and the kind and amount of space.
    pub is_folded: bool,
}

impl Database {
    /// A handle on the text of `key`, which need not exist yet. This does no work.
    pub fn text(&self, key: impl AsRef<[u8]>) -> Text {
        let key = Key::new(key.as_ref());
        let pin = self.pins.as_ref().and_then(|pins| pins.get(&key)?.clone());
        Text { database: self.clone(), key, pin, filter: None }
    }

    /// Whether a text has that key. Costs O(log texts).
    pub fn contains(&self, key: impl AsRef<[u8]>) -> Result<bool> {
        Ok(self.survey(&CountExisting { keys: vec![Key::new(key.as_ref())] })? > 0)
    }

    /// Every key, in order. Costs a sort of them.
    pub fn keys(&self) -> Result<Vec<Vec<u8>>> {
        self.keys_matching("*")
    }

    /// The keys that match a glob with `*`, `?` and `[…]`, in order. It looks at every key.
    pub fn keys_matching(&self, glob: impl AsRef<[u8]>) -> Result<Vec<Vec<u8>>> {
        let keys = self.survey(&ListKeys { glob: glob.as_ref().into() })?;
        let mut keys = Vec::from_iter(keys.iter().map(|key| key.bytes().to_vec()));
        keys.sort_unstable();
        Ok(keys)
    }

    /// Stores a plain text of bytes under `key`, in the place of any other. Costs a sort of it.
    pub fn set(&self, key: impl AsRef<[u8]>, bytes: impl AsRef<[u8]>) -> Result<Text> {
        let options = CreateOptions { if_exists: IfExists::Replace, ..CreateOptions::default() };
        self.create(key, bytes, &options)
    }

    /// The same with options. By default it fails with `Conflict` if the key exists.
    pub fn create(
        &self,
        key: impl AsRef<[u8]>,
        bytes: impl AsRef<[u8]>,
        options: &CreateOptions,
    ) -> Result<Text> {
        let mut upload = Upload::new(self)?;
        upload.add_bytes(bytes.as_ref())?;
        self.store(key.as_ref(), upload, None, options)
    }

    /// Stores a collection of documents, each given as a name and bytes. There may be none.
    ///
    /// Costs a sort of them. Fails with `Conflict` if the key exists or two have one name, and with
    /// `Syntax` if one holds the separator.
    ///
    /// ```
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let database = suffixd::Database::open(folder.path())?;
    /// let documents = [("a", "the cat"), ("b", "the hat")];
    /// let notes = database.create_collection("notes", documents, &Default::default())?;
    /// notes.remove_document("a")?;
    /// assert_eq!(notes.count("the")?, 1);
    /// # Ok::<(), suffixd::Error>(())
    /// ```
    pub fn create_collection(
        &self,
        key: impl AsRef<[u8]>,
        documents: impl IntoIterator<Item = (impl Into<Vec<u8>>, impl AsRef<[u8]>)>,
        options: &CreateOptions,
    ) -> Result<Text> {
        let CreateOptions { width, is_upper_case, is_folded, .. } = *options;
        let separator = options.separator.unwrap_or(width.greatest());
        let packed_separator = width.pack([separator])?;
        let mut upload = Upload::new(self)?;
        for (name, bytes) in documents {
            let name = name.into();
            check_document(&name, bytes.as_ref(), separator, width)?;
            upload.add_label(Label::new(&name, b""))?;
            upload.add_bytes(bytes.as_ref())?;
            upload.add_bytes(&packed_separator)?;
        }
        let rules = Rules { separator, is_upper_case, is_folded, ..Rules::default() };
        self.store(key.as_ref(), upload, Some(rules), options)
    }

    fn store(
        &self,
        key: &[u8],
        upload: Upload,
        rules: Option<Rules>,
        options: &CreateOptions,
    ) -> Result<Text> {
        let tokenizer = options.tokenizer.as_ref().map(|it| it.json().into());
        let symbols = Symbols { width: options.width, tokenizer };
        let kind = TextKind {
            replaces: options.if_exists == IfExists::Replace,
            ..TextKind::new(options.k, options.layout, symbols, rules)
        };
        if kind.replaces {
            self.text(key).note_if_final(None);
        }
        upload.finish(Load { key: Key::new(key), kind }).map(|_| self.text(key))
    }

    /// Removes a text, and returns whether there was one. Its index's disk space comes back soon after,
    /// and history keeps its compressed text for [`Text::undo`].
    pub fn remove(&self, key: impl AsRef<[u8]>) -> Result<bool> {
        self.text(&key).note_if_final(None);
        let was_there =
            self.make(Remove { keys: vec![Key::new(key.as_ref())] }).map(|count| count > 0);
        was_there.inspect(|_| self.text(key).note_files_are_unchanged())
    }

    /// Moves a text to the place of any other. Costs O(log texts). Fails with `NoKey` if `from` has
    /// no text.
    pub fn rename(&self, from: impl AsRef<[u8]>, to: impl AsRef<[u8]>) -> Result<Text> {
        self.text(&to).note_if_final(None);
        let renamed =
            self.make(Rename { from: Key::new(from.as_ref()), to: Key::new(to.as_ref()) });
        if renamed.is_err() && !self.contains(&from)? {
            return Err(Key::new(from.as_ref()).missing());
        }
        renamed.map(|()| self.text(to))
    }

    /// Makes a copy that shares its source's pages, and is edited apart from it. Costs O(log texts).
    ///
    /// Fails with `NoKey` if `from` has no text, and with `Syntax` if the two keys are the same.
    pub fn copy(
        &self,
        from: impl AsRef<[u8]>,
        to: impl AsRef<[u8]>,
        if_exists: IfExists,
    ) -> Result<Text> {
        self.copy_of(&Key::new(from.as_ref()), None, to.as_ref(), if_exists)
    }

    pub(super) fn copy_of(
        &self,
        from: &Key,
        at: Option<&Moment>,
        to: &[u8],
        if_exists: IfExists,
    ) -> Result<Text> {
        let (options, copy) = (
            CopyOptions { replaces: if_exists == IfExists::Replace, at: at.cloned() },
            self.text(to),
        );
        if options.replaces {
            copy.note_if_final(None);
        }
        if self.make(Duplicate { from: from.clone(), to: copy.key.clone(), options })? {
            Ok(copy)
        } else if at.is_some() || self.contains(from.bytes())? {
            Err(copy.key.taken(&format!("; add {REPLACING} to replace its text")))
        } else {
            Err(from.missing())
        }
    }
}
