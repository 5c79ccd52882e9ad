//! Making one upload of documents: text is tokenized if it is to be, and ids are packed.

use std::mem::take;

use super::{LoadMode, LoadOptions, Loaded, joined_columns};
use crate::{
    database::{
        Event, Text, TextInfo,
        codec::lack_in,
        upload::{Upload, check_document},
    },
    documents::{Label, Rules},
    error::{Result, error},
    fields::{Columns, Fields},
    formats::{Spelling, Tokenizer},
    operations::{Load, TextKind},
    symbols::{Symbols, Width},
    wording::{APPEND, FOLD, FORMAT_U16, REPLACE, TOKENIZER},
};

/// So much text is gathered for the cores to tokenize together.
const BATCH_BYTES: usize = 8 << 20;

/// What a document holds.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Content {
    /// Bytes. A load that has a tokenizer tokenizes them.
    Text(Vec<u8>),
    /// Token ids, and the width that they call for unless the load has one.
    Ids(Vec<u32>, Width),
}

/// Where the documents of files go.
pub(super) trait Sink {
    /// `separator` is the one that a collection of such bytes has.
    fn add_document(&mut self, label: Labelled, content: Content, separator: u8) -> Result<()>;

    /// The next part of a file that holds no documents.
    fn add_plain(&mut self, file: &str, content: Content) -> Result<()>;

    /// The width that ids must fit, if it is settled.
    fn width(&self) -> Option<Width>;
}

pub(super) struct Labelled {
    pub name: Vec<u8>,
    pub description: Vec<u8>,
    pub fields: Fields,
}

/// What kind of collection a load makes, but for what its width decides.
pub(super) struct Kind {
    pub separator: u8,
    pub is_upper_case: bool,
    pub format: String,
    pub columns: Option<Columns>,
}

pub(super) struct Intake {
    text: Text,
    options: LoadOptions,
    /// The text that is added to.
    stored: Option<TextInfo>,
    upload: Upload,
    width: Option<Width>,
    tokenizer: Option<Tokenizer>,
    /// Documents that wait to be tokenized.
    waiting: Vec<(Labelled, String)>,
    waiting_bytes: usize,
    /// A plain text that waits for the same.
    plain: Vec<u8>,
    documents: u64,
    not_utf_8: u64,
    /// How many texts have had something that the tokenizer lacks, and what the first had.
    unknown: Option<(u64, String)>,
    /// Empty documents that have come before any other, which will tell whether they are text or ids.
    undecided: Vec<(Labelled, u8)>,
}

impl From<Vec<u8>> for Labelled {
    fn from(name: Vec<u8>) -> Self {
        Self { name, description: Vec::new(), fields: Fields::default() }
    }
}

impl Intake {
    pub fn new(text: &Text, options: &LoadOptions) -> Result<Self> {
        let exists = text.database.contains(text.key())?;
        // This would fail later too, but only after the wait.
        if exists && options.mode == LoadMode::Create {
            let advice = format!("; add {REPLACE} to replace its text, or {APPEND} to add to it");
            return Err(text.key.taken(&advice));
        }
        let is_kept = exists && matches!(options.mode, LoadMode::Append | LoadMode::Update);
        let own = is_kept.then(|| text.codec()).transpose()?;
        let stored =
            (exists && options.mode == LoadMode::Append).then(|| text.info()).transpose()?;
        let tokenizer = options.tokenizer.clone().or_else(|| own?.tokenizer);
        let width = options.width.or(stored.as_ref().map(|it| it.width).filter(|it| it.is_wide()));
        let width = width.or(tokenizer.as_ref().map(Tokenizer::width));
        if tokenizer.is_some() && width == Some(Width::One) {
            return Err(error!(Usage, "a tokenizer needs a width of 2 or 4"));
        }
        if options.fold && width.is_some_and(Width::is_wide) {
            return Err(error!(
                Usage,
                "only text can be folded, so {FOLD} does not go with token ids"
            ));
        }
        Ok(Self {
            upload: Upload::new(&text.database)?,
            text: text.clone(),
            options: options.clone(),
            stored,
            width,
            tokenizer,
            waiting: Vec::new(),
            waiting_bytes: 0,
            plain: Vec::new(),
            documents: 0,
            not_utf_8: 0,
            unknown: None,
            undecided: Vec::new(),
        })
    }

    pub fn stored(&self) -> Option<&TextInfo> {
        self.stored.as_ref()
    }

    pub fn tokenizes(&self) -> bool {
        self.tokenizer.is_some()
    }

    fn separator(&self, of_bytes: u8) -> u32 {
        let width = self.width.unwrap_or_default();
        let own = self.stored.as_ref().and_then(|it| Some(it.collection.as_ref()?.separator));
        let usual = if width.is_wide() { width.greatest() } else { of_bytes.into() };
        own.filter(|_| width.is_wide()).or(self.options.separator).unwrap_or(usual)
    }

    /// Settles the width as that of bytes.
    fn take_bytes(&mut self) -> Result<()> {
        if self.width.get_or_insert_default().is_wide() {
            let advice =
                format!("give {TOKENIZER} for text, or {FORMAT_U16} or u32 for packed ids");
            return Err(error!(
                Usage,
                "{} is to hold ids, and this is text; {advice}", self.text.key
            ));
        }
        Ok(())
    }

    fn utf_8_of(&mut self, bytes: Vec<u8>) -> String {
        String::from_utf8(bytes).unwrap_or_else(|refused| {
            self.not_utf_8 += 1;
            String::from_utf8_lossy(refused.as_bytes()).into()
        })
    }

    fn send(&mut self, label: Labelled, packed: &[u8], separator: u32) -> Result<()> {
        let width = self.width.unwrap_or_default();
        check_document(&label.name, packed, separator, width)?;
        self.upload.add_label(Label {
            record: label.fields.0,
            ..Label::new(&label.name, &label.description)
        })?;
        self.upload.add_bytes(packed)?;
        self.upload.add_bytes(&width.pack([separator])?)
    }

    fn send_ids(&mut self, label: Labelled, ids: Vec<u32>, of_bytes: u8) -> Result<()> {
        let packed = self.width.unwrap_or_default().pack(ids);
        let packed = packed.map_err(|it| it.in_document(&label.name))?;
        self.send(label, &packed, self.separator(of_bytes))
    }

    fn count_unknown(&mut self, tokenizer: &Tokenizer, text: &str, ids: &[u32]) -> Result<()> {
        match &mut self.unknown {
            _ if !tokenizer.lacks_tokens_for(text, ids) => {}
            Some((count, _)) => *count += 1,
            None => self.unknown = Some((1, lack_in(tokenizer, text)?)),
        }
        Ok(())
    }

    fn send_undecided(&mut self) -> Result<()> {
        take(&mut self.undecided)
            .into_iter()
            .try_for_each(|(label, of_bytes)| self.send_ids(label, Vec::new(), of_bytes))
    }

    fn tokenize_waiting(&mut self) -> Result<()> {
        let Some(tokenizer) = self.tokenizer.clone() else { return Ok(()) };
        let (labels, texts): (Vec<_>, Vec<_>) = take(&mut self.waiting).into_iter().unzip();
        self.waiting_bytes = 0;
        for ((label, ids), text) in
            labels.into_iter().zip(tokenizer.encode_each(&texts)?).zip(&texts)
        {
            self.count_unknown(&tokenizer, text, &ids)?;
            self.send_ids(label, ids, 0)?;
        }
        let plain = take(&mut self.plain);
        if !plain.is_empty() {
            let goes_on = self.stored.as_ref().is_some_and(|stored| stored.length > 0);
            let (text, spelling) = (
                self.utf_8_of(plain),
                if goes_on { Spelling::Continuation } else { Spelling::Start },
            );
            let ids = tokenizer.spell_each(&[(&text, spelling)])?.remove(0);
            self.count_unknown(&tokenizer, &text, &ids)?;
            self.upload.add_bytes(&self.width.unwrap_or_default().pack(ids)?)?;
        }
        Ok(())
    }

    /// Stores it all as one change: a collection of that kind, or else a plain text.
    pub fn finish(mut self, kind: Option<Kind>) -> Result<Loaded> {
        self.tokenize_waiting()?;
        let width = self.width.or(self.stored.as_ref().map(|it| it.width)).unwrap_or_default();
        self.width = Some(width);
        self.send_undecided()?;
        let columns = match (kind.as_ref().and_then(|it| it.columns.clone()), &self.stored) {
            (Some(new), Some(stored))
                if stored.collection.as_ref().is_some_and(|it| it.documents > 0) =>
            {
                Some(joined_columns(self.text.columns()?, &new))
            }
            (columns, _) => columns,
        };
        let rules = kind.map(|Kind { separator, is_upper_case, format, .. }| Rules {
            separator: self.separator(separator),
            is_upper_case: is_upper_case && !width.is_wide(),
            is_folded: self.options.fold,
            format: format.into(),
            columns: columns.map(|it| it.to_json().into()).unwrap_or_default(),
        });
        rules.as_ref().map(|rules| width.check_fits(rules.separator.into())).transpose()?;
        let Self {
            text, options, stored, upload, tokenizer, documents, not_utf_8, unknown, ..
        } = self;
        let observer = &text.database.observer;
        if not_utf_8 > 0 {
            observer.note(format_args!(
                "{not_utf_8} texts are not UTF-8, and were tokenized with U+FFFD for what is not"
            ));
        }
        if let Some((count, lack)) = unknown {
            observer.note(format_args!(
                "{lack}, and {count} texts have such parts, which cannot be told apart or read back"
            ));
        }
        observer.tell(Event::Indexing { bytes: upload.length });
        let mut length = width.count(upload.length);
        // The stored tokenizer need not travel back.
        let tokenizer = if stored.is_some() { options.tokenizer } else { tokenizer };
        let symbols = Symbols { width, tokenizer: tokenizer.map(|it| it.json().into()) };
        let (replaces, appends) = (
            matches!(options.mode, LoadMode::Replace | LoadMode::Update),
            options.mode == LoadMode::Append,
        );
        let kind = TextKind {
            replaces,
            appends,
            ..TextKind::new(options.k, options.layout, symbols, rules)
        };
        let version = upload.finish(Load { key: text.key.clone(), kind })?;
        if let Some(before) = stored {
            let after = text.info()?;
            length = after.length;
            let counts = before.collection.zip(after.collection);
            if let Some((before, after)) = counts.filter(|_| after.version == version) {
                let added = after.documents.saturating_sub(before.documents).min(documents);
                let replaced = documents - added;
                observer.note(format_args!("{added} documents added, {replaced} replaced"));
            }
        }
        Ok(Loaded { text, length, version })
    }
}

impl Sink for Intake {
    fn add_document(&mut self, label: Labelled, content: Content, separator: u8) -> Result<()> {
        self.documents += 1;
        match content {
            Content::Text(bytes) if self.tokenizes() => {
                self.waiting_bytes += bytes.len() + size_of::<(Labelled, String)>();
                let text = self.utf_8_of(bytes);
                self.waiting.push((label, text));
                if self.waiting_bytes >= BATCH_BYTES { self.tokenize_waiting() } else { Ok(()) }
            }
            Content::Text(bytes) if bytes.is_empty() => {
                self.undecided.push((label, separator));
                if self.width.is_some() { self.send_undecided() } else { Ok(()) }
            }
            Content::Text(bytes) => {
                self.take_bytes()?;
                self.send_undecided()?;
                self.send(label, &bytes, self.separator(separator))
            }
            Content::Ids(ids, width) => {
                self.tokenize_waiting()?;
                self.width.get_or_insert(width);
                self.send_undecided()?;
                self.send_ids(label, ids, separator)
            }
        }
    }

    fn add_plain(&mut self, _: &str, content: Content) -> Result<()> {
        match content {
            Content::Text(mut bytes) if self.tokenizes() => {
                self.plain.append(&mut bytes);
                Ok(())
            }
            Content::Text(bytes) => self.take_bytes().and_then(|()| self.upload.add_bytes(&bytes)),
            Content::Ids(ids, width) => {
                self.upload.add_bytes(&self.width.get_or_insert(width).pack(ids)?)
            }
        }
    }

    fn width(&self) -> Option<Width> {
        self.width
    }
}
