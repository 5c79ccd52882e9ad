//! Whole texts: an empty one, one that arrives in parts, and many at once from a backup.

use std::{mem::take, ops::Range, sync::Arc};

use super::Work;
use crate::{
    documents::{Input, Label, Labels, Roster, Rules, Stream},
    engine::{Draft, Engine, Key, Keyspace, NewText, numbered},
    error::{Result, error},
    index::{KChoice, Layout, Wishes, check_k, k_for_epsilon},
    server::{
        Reply, Server, Session,
        arguments::{Arguments, one_symbol},
        settings::Settings,
    },
    symbols::{Symbols, Width},
};

#[derive(Default)]
struct Options {
    wishes: Wishes,
    symbols: Symbols,
    rules: Option<Rules>,
    replaces: bool,
    appends: bool,
}

fn fixed_k(settings: &Settings, k: u64) -> Result<KChoice> {
    if k > settings.max_k.get() {
        return Err(error!(Limit, "k would be {k}, and max_k is {}", settings.max_k));
    }
    check_k(k).map(KChoice::Fixed)
}

/// The option `K`, `EPSILON` or `AUTO`.
enum AskedK {
    Fixed(u64),
    Epsilon(f64),
    Auto,
}

impl AskedK {
    fn parse(option: &str, rest: &mut Arguments) -> Result<Self> {
        match option {
            "K" => rest.number("k").map(Self::Fixed),
            "EPSILON" => rest.fraction("epsilon").map(Self::Epsilon),
            "AUTO" => Ok(Self::Auto),
            _ => Err(rest.unknown(option)),
        }
    }

    /// For a text of `length` symbols.
    fn choice(self, settings: &Settings, length: u64) -> Result<KChoice> {
        match self {
            Self::Fixed(k) => fixed_k(settings, k),
            Self::Epsilon(epsilon) => fixed_k(settings, k_for_epsilon(epsilon, length)?),
            Self::Auto => Ok(KChoice::Auto),
        }
    }
}

fn layout(rest: &mut Arguments) -> Result<Layout> {
    String::from_utf8_lossy(&rest.value("layout")?).parse()
}

struct UpperCased(Arc<dyn Stream>);

impl Stream for UpperCased {
    fn size(&self) -> u64 {
        self.0.size()
    }

    fn read_to(&self, stretch: Range<u64>, out: &mut Vec<u8>) -> Result<()> {
        let known = out.len();
        self.0.read_to(stretch, out).map(|()| out[known..].make_ascii_uppercase())
    }
}

fn json(bytes: Vec<u8>) -> Result<Arc<str>> {
    let is_json = |text: &String| serde_json::from_str::<serde::de::IgnoredAny>(text).is_ok();
    let json = String::from_utf8(bytes).ok().filter(is_json);
    json.map(Arc::from)
        .ok_or_else(|| error!(Syntax, "the tokenizer must be the content of a tokenizer.json"))
}

impl Options {
    /// An upload that is appended has the `stored` width, unless it says otherwise.
    fn parse(
        rest: &mut Arguments,
        settings: &Settings,
        bytes: u64,
        stored: impl FnOnce() -> Result<Width>,
    ) -> Result<Self> {
        let (mut options, mut separator, mut is_upper_case, mut format) =
            (Self::default(), None, false, Vec::new());
        let (mut width, mut k) = (None, None);
        while let Some(option) = rest.keyword() {
            match option.as_str() {
                "SEPARATOR" => separator = Some(rest.value("separator")?),
                "WIDTH" => width = Some(Width::of_bytes(rest.number("width")?)?),
                "TOKENIZER" => options.symbols.tokenizer = Some(json(rest.value("tokenizer")?)?),
                "LAYOUT" => options.wishes.layout = Some(layout(rest)?),
                "UPPERCASE" => is_upper_case = true,
                "FORMAT" => format = rest.bytes()?,
                "REPLACE" => options.replaces = true,
                "APPEND" => options.appends = true,
                other => {
                    if k.replace(AskedK::parse(other, rest)?).is_some() {
                        return Err(error!(Syntax, "give K or EPSILON, once"));
                    }
                }
            }
        }
        if options.replaces && options.appends {
            return Err(error!(Syntax, "give REPLACE or APPEND, not both"));
        }
        let width = match width {
            None if options.appends => stored()?,
            given => given.unwrap_or_default(),
        };
        options.symbols.width = width;
        let length = width.count_whole(bytes)?;
        options.wishes.k = k.map(|k| k.choice(settings, length)).transpose()?;
        let separator = separator.map(|it| one_symbol("separator", &it, width)).transpose()?;
        if is_upper_case {
            width.check_is_bytes("upper and lower case")?;
        }
        if options.symbols.tokenizer.is_some() && !width.is_wide() {
            return Err(error!(Syntax, "a TOKENIZER needs a WIDTH of 2 or 4"));
        }
        if separator.is_none() && (is_upper_case || !format.is_empty()) {
            return Err(error!(Syntax, "UPPERCASE and FORMAT need a SEPARATOR"));
        }
        if is_upper_case && separator.is_some_and(|byte| (byte as u8).is_ascii_alphabetic()) {
            return Err(error!(Syntax, "with UPPERCASE the separator cannot be a letter"));
        }
        let format = String::from_utf8_lossy(&format).into();
        options.rules = separator.map(|separator| Rules { separator, is_upper_case, format });
        Ok(options)
    }
}

/// The text that the bytes make, as the remaining arguments describe it.
fn input(
    server: &Server,
    key: &Key,
    mut bytes: Arc<dyn Stream>,
    labels: Arc<dyn Labels>,
    rest: &mut Arguments,
) -> Result<(Input, Options)> {
    let stored = || Ok(server.engine.entry(key)?.map(|it| it.index.width()).unwrap_or_default());
    let options = Options::parse(rest, &server.settings, bytes.size(), stored)?;
    match &options.rules {
        Some(rules) if rules.is_upper_case => bytes = Arc::new(UpperCased(bytes)),
        None if labels.count() > 0 => return Err(error!(Syntax, "documents need a SEPARATOR")),
        _ => {}
    }
    let roster = options.rules.clone().map(|rules| Roster { rules, labels });
    Ok((Input { bytes, symbols: options.symbols.clone(), roster }, options))
}

fn check_absent(keyspace: &Keyspace, key: &Key) -> Result<()> {
    (!keyspace.contains(key))
        .then_some(())
        .ok_or_else(|| error!(Conflict, "the key {key} exists already"))
}

fn store(
    session: &Session,
    bytes: Arc<dyn Stream>,
    labels: Arc<dyn Labels>,
    arguments: &mut Arguments,
) -> Result<Work> {
    let (key, engine) = (arguments.key()?, &session.server.engine);
    let (input, options) = input(&session.server, &key, bytes, labels, arguments)?;
    if options.appends {
        return append(engine, key, input, options.wishes);
    }
    let text = match options.replaces || check_absent(&engine.keyspace(), &key).is_ok() {
        true => engine.prepare(&key, input, options.wishes)?.into(),
        false => NewText::Unsorted(input),
    };
    Ok(Box::new(move |draft| {
        if !options.replaces {
            check_absent(draft.keyspace(), &key)?;
        }
        draft.put(&key, text, options.wishes).map(Reply::Integer)
    }))
}

fn append(engine: &Engine, key: Key, input: Input, wishes: Wishes) -> Result<Work> {
    if engine.keyspace().contains(&key) {
        return Ok(Box::new(move |draft| {
            append_or_create(draft, &key, input, wishes).map(Reply::Integer)
        }));
    }
    // The sort is done here, and should the key appear meanwhile, it was done in vain.
    let text =
        engine.prepare(&key, numbered(input.clone(), None, engine.label_spool())?, wishes)?;
    Ok(Box::new(move |draft| {
        match draft.keyspace().contains(&key) {
            true => draft.append(&key, input),
            false => draft.put(&key, text, wishes),
        }
        .map(Reply::Integer)
    }))
}

fn append_or_create(draft: &mut Draft, key: &Key, input: Input, wishes: Wishes) -> Result<u64> {
    if draft.keyspace().contains(key) {
        return draft.append(key, input);
    }
    draft.put(key, NewText::Unsorted(numbered(input, None, draft.label_spool())?), wishes)
}

pub(super) fn create(session: &mut Session, arguments: &mut Arguments) -> Result<Work> {
    store(session, Arc::new(Vec::new()), Arc::new(Vec::new()), arguments)
}

pub(super) fn upload(session: &mut Session, arguments: &mut Arguments) -> Result<Reply> {
    session.upload.add_bytes(&session.server.engine, &arguments.bytes()?).map(Reply::Integer)
}

pub(super) fn upload_names(session: &mut Session, arguments: &mut Arguments) -> Result<Reply> {
    let mut labels = Vec::new();
    while let Some(name) = arguments.next() {
        labels.push(Label::new(&name, &arguments.bytes()?));
    }
    session.upload.add_labels(&session.server.engine, labels).map(Reply::Integer)
}

pub(super) fn load(session: &mut Session, arguments: &mut Arguments) -> Result<Work> {
    let mut upload = session.upload.take()?;
    store(session, upload.take_bytes(), upload.take_labels(), arguments)
}

pub(super) fn stage(session: &mut Session, arguments: &mut Arguments) -> Result<Reply> {
    let mut upload = session.upload.take()?;
    let (key, version, server) = (arguments.key()?, arguments.number("version")?, &session.server);
    let (input, options) =
        input(server, &key, upload.take_bytes(), upload.take_labels(), arguments)?;
    let text = server.engine.prepare(&key, input, options.wishes)?;
    session.staged.push((key, text, version));
    Ok(Reply::Integer(session.staged.len() as u64))
}

pub(super) fn restore(session: &mut Session, arguments: &mut Arguments) -> Result<Work> {
    let (texts, last_version) = (take(&mut session.staged), arguments.number("version")?);
    Ok(Box::new(move |draft| {
        let count = texts.len() as u64;
        draft.restore(texts, last_version).map(|()| Reply::Integer(count))
    }))
}

pub(super) fn reindex(session: &mut Session, arguments: &mut Arguments) -> Result<Reply> {
    let (key, server) = (arguments.key()?, &session.server);
    let length = server.engine.entry(&key)?.ok_or_else(|| key.missing())?.index.len();
    let mut wishes = Wishes::default();
    while let Some(option) = arguments.keyword() {
        match option.as_str() {
            "LAYOUT" if wishes.layout.is_none() => wishes.layout = Some(layout(arguments)?),
            other if wishes.k.is_some() => return Err(arguments.unknown(other)),
            other => {
                wishes.k = Some(AskedK::parse(other, arguments)?.choice(&server.settings, length)?)
            }
        }
    }
    server.engine.reindex(&key, wishes).map(|()| Reply::ok())
}
