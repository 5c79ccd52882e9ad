//! Whole texts: one that arrives in parts, many at once from a backup, and sorting one anew.

use std::{mem::take, ops::Range, slice, sync::Arc};

use super::{Change, Errand, Service, Session, Work};
use crate::{
    documents::{Input, Label, Labels, Roster, Rules, SymbolStream},
    engine::{Draft, Key, Keyspace, NewText, Restored, Ticket, numbered},
    error::{Result, error},
    fields::{Columns, Fields},
    index::{KChoice, Layout, Wishes, check_k, k_for_epsilon},
    pages::codec,
    settings::Settings,
    symbols::{Symbols, Width},
};

/// The choice of k, the length of the indexed words. A larger k makes edits slower, and lookups in
/// repetitive text faster.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum WordLength {
    /// Picked from the text, at least 32 bytes, and picked again whenever the index is rebuilt.
    Auto,
    /// This many symbols, from 1 to the setting `max_k`.
    Fixed(u64),
    /// The text's length to this power, which is from 0 to 1.
    Epsilon(f64),
}

impl WordLength {
    pub(crate) fn of_choice(choice: KChoice) -> Self {
        if let KChoice::Fixed(k) = choice { Self::Fixed(k) } else { Self::Auto }
    }

    /// For a text of `length` symbols.
    fn choice(self, settings: &Settings, length: u64) -> Result<KChoice> {
        let k = match self {
            Self::Auto => return Ok(KChoice::Auto),
            Self::Fixed(k) => k,
            Self::Epsilon(epsilon) => k_for_epsilon(epsilon, length)?,
        };
        if k > settings.max_k.get() {
            return Err(
                error!(Limit, "k would be {k}, and max_k is {}", settings.max_k).beyond("max_k")
            );
        }
        check_k(k).map(KChoice::Fixed)
    }
}

/// How a text is to be indexed, where it is not to keep its key's choice.
#[derive(Default)]
pub(crate) struct Indexing {
    pub k: Option<WordLength>,
    pub layout: Option<Layout>,
}

impl Indexing {
    fn wishes(&self, settings: &Settings, length: u64) -> Result<Wishes> {
        Ok(Wishes {
            k: self.k.map(|k| k.choice(settings, length)).transpose()?,
            layout: self.layout,
        })
    }
}

/// What kind of text some bytes make.
#[derive(Default)]
pub(crate) struct TextKind {
    pub indexing: Indexing,
    /// An upload that is appended has the stored width, unless it says otherwise.
    pub width: Option<Width>,
    pub tokenizer: Option<Arc<str>>,
    /// Packed. With one, it is a collection.
    pub separator: Option<Vec<u8>>,
    pub is_upper_case: bool,
    pub is_folded: bool,
    pub format: String,
    pub columns: String,
    pub replaces: bool,
    pub appends: bool,
}

struct UpperCased(Arc<dyn SymbolStream>);

impl SymbolStream for UpperCased {
    fn size(&self) -> u64 {
        self.0.size()
    }

    fn read_to(&self, stretch: Range<u64>, out: &mut Vec<u8>) -> Result<()> {
        let known = out.len();
        self.0.read_to(stretch, out).map(|()| out[known..].make_ascii_uppercase())
    }
}

impl TextKind {
    pub fn new(
        k: Option<WordLength>,
        layout: Option<Layout>,
        symbols: Symbols,
        rules: Option<Rules>,
    ) -> Self {
        Self {
            indexing: Indexing { k, layout },
            width: Some(symbols.width),
            tokenizer: symbols.tokenizer,
            separator: rules.as_ref().map(|it| symbols.width.packed(it.separator)),
            is_upper_case: rules.as_ref().is_some_and(|it| it.is_upper_case),
            is_folded: rules.as_ref().is_some_and(|it| it.is_folded),
            columns: rules.as_ref().map(|it| (*it.columns).into()).unwrap_or_default(),
            format: rules.map(|it| (*it.format).into()).unwrap_or_default(),
            ..Self::default()
        }
    }

    fn input(
        &self,
        service: &Service,
        key: &Key,
        mut bytes: Arc<dyn SymbolStream>,
        labels: Arc<dyn Labels>,
    ) -> Result<(Input, Wishes)> {
        if self.replaces && self.appends {
            return Err(error!(Syntax, "give REPLACE or APPEND, not both"));
        }
        let width = match self.width {
            None if self.appends => service.engine.entry(key)?.map(|it| it.index.width()),
            given => given,
        };
        let width = width.unwrap_or_default();
        let wishes = self.indexing.wishes(&service.settings, width.count_whole(bytes.size())?)?;
        let rules = self.rules(width)?;
        if self.tokenizer.is_some() && !width.is_wide() {
            return Err(error!(Syntax, "a TOKENIZER needs a WIDTH of 2 or 4"));
        } else if rules.is_none() && labels.count() > 0 {
            return Err(error!(Syntax, "documents need a SEPARATOR"));
        } else if self.is_upper_case {
            bytes = Arc::new(UpperCased(bytes));
        }
        let symbols = Symbols { width, tokenizer: self.tokenizer.clone() };
        Ok((Input { bytes, symbols, roster: rules.map(|rules| Roster { rules, labels }) }, wishes))
    }

    fn rules(&self, width: Width) -> Result<Option<Rules>> {
        let separator =
            self.separator.as_ref().map(|it| width.one_symbol("separator", it)).transpose()?;
        let is_upper_case = self.is_upper_case;
        if is_upper_case {
            width.check_is_bytes("upper and lower case")?;
        }
        if self.is_folded {
            width.check_is_bytes("folded collections")?;
        }
        Columns::parse(&self.columns)?;
        if separator.is_none() && (self.is_folded || !self.columns.is_empty()) {
            return Err(error!(Syntax, "FOLD and COLUMNS need a SEPARATOR"));
        } else if separator.is_none() && (is_upper_case || !self.format.is_empty()) {
            return Err(error!(Syntax, "UPPERCASE and FORMAT need a SEPARATOR"));
        } else if is_upper_case && separator.is_some_and(|byte| (byte as u8).is_ascii_alphabetic())
        {
            return Err(error!(Syntax, "with UPPERCASE the separator cannot be a letter"));
        }
        Ok(separator.map(|separator| Rules {
            separator,
            is_upper_case,
            format: self.format.as_str().into(),
            is_folded: self.is_folded,
            columns: self.columns.as_str().into(),
        }))
    }
}

/// Its output is the upload's length.
#[derive(Default)]
pub(crate) struct UploadBytes {
    pub bytes: Vec<u8>,
}

impl Errand for UploadBytes {
    type Output = u64;

    fn run(self, session: &mut Session) -> Result<Self::Output> {
        session.upload.add_bytes(&session.service.engine, &self.bytes)
    }
}

/// Its output is the number of the upload's documents.
#[derive(Default)]
pub(crate) struct UploadLabels {
    pub labels: Vec<Label>,
}

impl Errand for UploadLabels {
    type Output = u64;

    fn run(self, session: &mut Session) -> Result<Self::Output> {
        session.upload.add_labels(&session.service.engine, self.labels)
    }
}

/// The same for labels with records, which have yet to be checked.
#[derive(Default)]
pub(crate) struct UploadRecords {
    pub labels: Vec<(Label, Vec<u8>)>,
}

impl Errand for UploadRecords {
    type Output = u64;

    fn run(self, session: &mut Session) -> Result<Self::Output> {
        let labels = self.labels.into_iter().map(|(label, record)| {
            let fields =
                Fields::from_record(&record).map_err(|cause| cause.in_document(&label.name))?;
            Ok(Label { record: fields.0, ..label })
        });
        let labels = labels.collect::<Result<_>>().map_err(|cause| session.upload.refuse(cause))?;
        UploadLabels { labels }.run(session)
    }
}

/// Stores the session's upload, and uses that up. Its output is the text's version.
#[derive(Default)]
pub(crate) struct Load {
    pub key: Key,
    pub kind: TextKind,
}

/// The same for an empty text. It leaves the upload alone.
#[derive(Default)]
pub(crate) struct Create {
    pub load: Load,
}

/// A load that has been checked.
struct CheckedLoad {
    key: Key,
    input: Input,
    wishes: Wishes,
    replaces: bool,
    appends: bool,
}

impl Load {
    fn with(
        self,
        session: &Session,
        bytes: Arc<dyn SymbolStream>,
        labels: Arc<dyn Labels>,
    ) -> Result<CheckedLoad> {
        let (input, wishes) = self.kind.input(&session.service, &self.key, bytes, labels)?;
        Ok(CheckedLoad {
            key: self.key,
            input,
            wishes,
            replaces: self.kind.replaces,
            appends: self.kind.appends,
        })
    }

    fn with_upload(self, session: &mut Session) -> Result<CheckedLoad> {
        let mut upload = session.upload.take()?;
        let mut load = self.with(session, upload.take_bytes(), upload.take_labels())?;
        load.input
            .roster
            .iter_mut()
            .filter(|_| upload.has_records)
            .for_each(|roster| roster.rules.note_records());
        Ok(load)
    }
}

impl CheckedLoad {
    fn append(&self, draft: &mut Draft) -> Result<u64> {
        if draft.keyspace().contains(&self.key) {
            return draft.append(&self.key, self.input.clone());
        }
        let input = numbered(self.input.clone(), None, draft.storage.label_spool())?;
        draft.name_deed(&self.key, "load");
        draft.put(&self.key, NewText::Unsorted(input), self.wishes)
    }

    fn check_place(&self, keyspace: &Keyspace) -> Result<()> {
        if self.replaces || !keyspace.contains(&self.key) {
            Ok(())
        } else {
            Err(self.key.taken(""))
        }
    }

    fn work(self, session: &Session) -> Result<Work<u64>> {
        let engine = &session.service.engine;
        if self.appends {
            return Ok(Box::new(move |draft| self.append(draft)));
        }
        let text = match self.check_place(&engine.keyspace()) {
            Ok(()) => engine.prepare(&self.key, self.input.clone(), self.wishes)?.into(),
            Err(_) => NewText::Unsorted(self.input.clone()),
        };
        Ok(Box::new(move |draft| {
            draft.name_deed(&self.key, "load");
            self.check_place(draft.keyspace())
                .and_then(|()| draft.put(&self.key, text, self.wishes))
        }))
    }
}

impl Change for Load {
    type Output = u64;

    fn prepare(self, session: &mut Session) -> Result<Work<u64>> {
        self.with_upload(session)?.work(session)
    }

    fn make(self, session: &mut Session) -> Result<Ticket<u64>> {
        let (arrival, engine) = (self.with_upload(session)?, &session.service.engine);
        if !arrival.appends {
            return Ok(engine.transact(arrival.work(session)?));
        }
        let key = arrival.key.clone();
        let (version, renumbering) =
            engine.revise(slice::from_ref(&key), None, move |draft| arrival.append(draft))?;
        Ok(Ticket::ready(Ok(renumbering.of(version))))
    }
}

impl Change for Create {
    type Output = u64;

    fn prepare(self, session: &mut Session) -> Result<Work<u64>> {
        self.load.with(session, Arc::new(Vec::new()), Arc::new(Vec::new()))?.work(session)
    }
}

/// Indexes the upload for a restore. Its output is how many texts wait for that.
#[derive(Default)]
pub(crate) struct Stage {
    pub load: Load,
    pub version: u64,
    /// A staged text. The upload is then the record of the edits that make this one of it.
    pub relative: Option<Key>,
}

impl Errand for Stage {
    type Output = u64;

    fn run(self, session: &mut Session) -> Result<Self::Output> {
        let CheckedLoad { key, input, wishes, .. } = self.load.with_upload(session)?;
        let (engine, version) = (&session.service.engine, self.version);
        let restored = match self.relative {
            Some(relative) => {
                let splices = codec::decode(&input.bytes.whole()?)?;
                Restored::derived(
                    engine.storage(),
                    &session.staged,
                    key,
                    version,
                    relative,
                    splices,
                )?
            }
            None => Restored::whole(key.clone(), version, engine.prepare(&key, input, wishes)?),
        };
        session.staged.push(restored);
        Ok(session.staged.len() as u64)
    }
}

#[derive(Debug, Default)]
pub(crate) struct Restore {
    pub last_version: u64,
    /// The one text to take, beside any others, and its new key.
    pub only: Option<(Key, Key)>,
}

impl Change for Restore {
    type Output = u64;

    fn prepare(self, session: &mut Session) -> Result<Work<Self::Output>> {
        let mut texts = take(&mut session.staged);
        if let Some((key, new)) = &self.only {
            texts = Restored::only(session.service.engine.storage(), texts, key, new)?;
        }
        let count = texts.iter().filter(|it| !it.is_tag()).count() as u64;
        Ok(Box::new(move |draft| {
            if self.only.is_some() {
                draft.restore_beside(texts)
            } else {
                draft.restore(texts, self.last_version)
            }
            .map(|()| count)
        }))
    }
}

#[derive(Default)]
pub(crate) struct Reindex {
    pub key: Key,
    pub indexing: Indexing,
}

impl Errand for Reindex {
    type Output = ();

    fn run(self, session: &mut Session) -> Result<Self::Output> {
        let Service { engine, settings, .. } = &*session.service;
        let length = engine.entry(&self.key)?.ok_or_else(|| self.key.missing())?.index.len();
        engine.reindex(&self.key, self.indexing.wishes(settings, length)?)
    }
}
