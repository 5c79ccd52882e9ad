//! What all routes have in common: the text that they ask, their pages, and the shape of their replies.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use parking_lot::Mutex;
use schemars::{JsonSchema, generate::SchemaSettings};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::{Map, Value};

use crate::{
    database::{Codec, Database, Event, Text, TextInfo},
    error::{Result, error, quoted},
    formats::Spelling,
    history::Moment,
    wording::{Parameter, with_wording},
    work::interrupt,
};

/// A query is ended after this long.
pub(super) const PATIENCE: Duration = Duration::from_secs(15);
const USUAL_PAGE: u64 = 50;
const LARGEST_PAGE: u64 = 1000;
const MOST_NOTES: usize = 8;

pub(super) type JsonObject = Map<String, Value>;

/// A route's request. Its doc comments are its description, for people and for agents.
pub(super) trait Ask: DeserializeOwned + JsonSchema {
    const NAME: &'static str;
    const CHANGES: bool = false;
    type Of: Footing;
    type Answer: Serialize + JsonSchema;

    fn answer(self, of: &Self::Of) -> Result<Self::Answer>;
}

/// What a request is asked of, and the parameters that choose it.
pub(super) trait Footing: Sized {
    type Choice: DeserializeOwned + JsonSchema;

    fn choose(database: Database, choice: Self::Choice) -> Result<Self>;

    fn version(&self) -> Option<u64> {
        None
    }
}

/// Text; or, for what is not UTF-8, its bytes.
#[derive(Clone, Deserialize, Serialize, JsonSchema)]
#[serde(untagged)]
pub(super) enum Written {
    Text(String),
    Bytes(Vec<u8>),
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct NoChoice {}

#[derive(Deserialize, JsonSchema)]
pub(super) struct KeyChoice {
    /// The text's key.
    key: Written,
}

#[derive(Deserialize, JsonSchema)]
pub(super) struct TextChoice {
    /// The text's key.
    key: Written,
    /// Read the text as it was at this version, tag or time. Give a reply's version here to page through that one.
    at: Option<GivenMoment>,
    /// Take only the documents whose fields fit, as in "source = 'web' AND year >= 2020".
    #[serde(rename = "where")]
    filter: Option<String>,
    /// Take and give tokens as numbers, although the text has a tokenizer.
    #[serde(default)]
    ids: bool,
}

#[derive(Deserialize, JsonSchema)]
#[serde(untagged)]
pub(super) enum GivenMoment {
    Named(String),
    Version(u64),
}

/// One version of a text.
pub(super) struct AskedText {
    pub text: Text,
    pub info: TextInfo,
    pub codec: Codec,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
pub(super) struct Portion {
    /// How many items to pass over.
    #[serde(default)]
    pub skip: u64,
    /// The most items to give; by default 50.
    #[schemars(range(max = LARGEST_PAGE))]
    limit: Option<u64>,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Paged<T> {
    pub items: Vec<T>,
    /// The skip of the next page, or null after the last.
    pub next: Option<u64>,
}

#[derive(Serialize, JsonSchema)]
struct Envelope<A> {
    #[serde(flatten)]
    answer: A,
    /// The version that was read.
    #[serde(skip_serializing_if = "Option::is_none")]
    version: Option<u64>,
    /// How long the answer took.
    microseconds: u64,
    /// Sentences for people, such as that the answer may be stale.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    notes: Vec<String>,
}

pub(super) struct Route {
    pub name: &'static str,
    pub changes: bool,
    /// A JSON schema of an object.
    pub request: JsonObject,
    pub reply: fn() -> JsonObject,
    run: fn(&Database, &Value) -> Result<Vec<u8>>,
}

impl From<Vec<u8>> for Written {
    fn from(bytes: Vec<u8>) -> Self {
        String::from_utf8(bytes).map_or_else(|it| Self::Bytes(it.into_bytes()), Self::Text)
    }
}

impl AsRef<[u8]> for Written {
    fn as_ref(&self) -> &[u8] {
        match self {
            Self::Text(text) => text.as_bytes(),
            Self::Bytes(bytes) => bytes,
        }
    }
}

impl GivenMoment {
    pub fn parsed(&self) -> Result<Moment> {
        match self {
            Self::Named(text) => text.parse(),
            Self::Version(version) => Ok(Moment::Version(*version)),
        }
    }
}

pub(super) fn parsed_if_any(moment: &Option<GivenMoment>) -> Result<Option<Moment>> {
    moment.as_ref().map(GivenMoment::parsed).transpose()
}

/// The number that was given, or else the usual one.
pub(super) fn bounded(name: &str, given: Option<u64>, usual: u64, most: u64) -> Result<u64> {
    Some(given.unwrap_or(usual))
        .filter(|&it| it <= most)
        .ok_or_else(|| error!(Syntax, "{name} may be at most {most}"))
}

impl Footing for Database {
    type Choice = NoChoice;

    fn choose(database: Database, _: NoChoice) -> Result<Self> {
        Ok(database)
    }
}

/// The key need have no text.
impl Footing for Text {
    type Choice = KeyChoice;

    fn choose(database: Database, choice: KeyChoice) -> Result<Self> {
        Ok(database.text(choice.key))
    }
}

impl Footing for AskedText {
    type Choice = TextChoice;

    fn choose(database: Database, TextChoice { key, at, filter, ids }: TextChoice) -> Result<Self> {
        let mut asked = Self::of(&database.text(key), parsed_if_any(&at)?.as_ref())?;
        asked.codec.tokenizer.take_if(|_| ids);
        if let Some(filter) = filter.filter(|it| !it.trim().is_empty()) {
            asked.text = asked.text.filtered(&filter);
        }
        Ok(asked)
    }

    fn version(&self) -> Option<u64> {
        Some(self.info.version)
    }
}

impl AskedText {
    pub fn of(live: &Text, moment: Option<&Moment>) -> Result<Self> {
        let text = moment.map_or_else(|| live.snapshot(), |it| live.at(it))?;
        Ok(Self { info: text.info()?, codec: text.codec()?, text })
    }

    /// The packed symbols of what is to stand in that way.
    pub fn spell(&self, written: impl AsRef<[u8]>, spelling: Spelling) -> Result<Vec<u8>> {
        Ok(self
            .codec
            .spell(&[(written.as_ref(), spelling)], |note| self.text.note(note))?
            .remove(0))
    }

    pub fn pattern(&self, written: impl AsRef<[u8]>) -> Result<Vec<u8>> {
        self.spell(written, Spelling::Pattern)
    }

    pub fn patterns(&self, written: &[Written]) -> Result<Vec<Vec<u8>>> {
        written.iter().map(|it| self.pattern(it)).collect()
    }

    /// For reading. What is not UTF-8 becomes the replacement character.
    pub fn shown(&self, packed: &[u8]) -> Result<String> {
        self.codec.decode(packed).map(|bytes| String::from_utf8_lossy(&bytes).into())
    }
}

impl Portion {
    pub fn limit(self) -> Result<u64> {
        bounded("limit", self.limit, USUAL_PAGE, LARGEST_PAGE)
    }

    /// Its page of all items, with only those of the page converted.
    pub fn of<T, U>(
        self,
        mut all: impl Iterator<Item = Result<T>>,
        convert: impl FnMut(T) -> Result<U>,
    ) -> Result<Paged<U>> {
        let limit = self.limit()?;
        all.by_ref()
            .take(self.skip as usize)
            .try_for_each(|it| interrupt::check().and(it).map(drop))?;
        let items = all.by_ref().take(limit as usize).collect::<Result<Vec<T>>>()?;
        let next = all.next().transpose()?.map(|_| self.skip + limit);
        Ok(Paged { items: items.into_iter().map(convert).collect::<Result<_>>()?, next })
    }

    /// For items that have been fetched from `skip` on, out of so many.
    pub fn fetched<T>(self, items: Vec<T>, total: u64) -> Paged<T> {
        Paged {
            next: Some(self.skip.saturating_add(items.len() as u64)).filter(|&it| it < total),
            items,
        }
    }
}

pub(super) fn schema_of<T: JsonSchema>() -> JsonObject {
    let settings = SchemaSettings::draft2020_12()
        .with(|it| (it.inline_subschemas, it.meta_schema) = (true, None));
    let mut schema = settings.into_generator().into_root_schema_for::<T>().ensure_object().clone();
    schema.remove("title");
    schema
}

pub(super) fn read_json<T: DeserializeOwned>(given: &Value) -> Result<T> {
    serde_path_to_error::deserialize(given).map_err(|cause| error!(Syntax, "{cause}"))
}

fn run<A: Ask>(database: &Database, given: &Value) -> Result<Vec<u8>> {
    let (start, notes) = (Instant::now(), Arc::new(Mutex::new(Vec::<String>::new())));
    let (request, kept) = (read_json::<A>(given)?, notes.clone());
    let database = database.on_event(move |event| {
        if let (Event::Note(note), mut kept) = (event, kept.lock())
            && kept.len() < MOST_NOTES
            && !kept.iter().any(|it| it == note)
        {
            kept.push(note.into());
        }
    });
    let of = A::Of::choose(database, read_json(given)?)?;
    let (answer, notes) = (request.answer(&of)?, std::mem::take(&mut *notes.lock()));
    let envelope = Envelope {
        answer,
        version: of.version(),
        microseconds: start.elapsed().as_micros() as u64,
        notes,
    };
    serde_json::to_vec(&envelope)
        .map_err(|cause| error!(Internal, "the answer cannot be written: {cause}"))
}

impl Route {
    pub fn of<A: Ask>() -> Self {
        let mut request = schema_of::<A>();
        for (part, more) in schema_of::<<A::Of as Footing>::Choice>() {
            match (request.entry(part).or_insert(Value::Null), more) {
                (Value::Object(own), Value::Object(more)) => own.extend(more),
                (Value::Array(own), Value::Array(more)) => own.extend(more),
                (own, more) => *own = more,
            }
        }
        request.entry("properties").or_insert_with(|| JsonObject::new().into());
        request.insert("additionalProperties".into(), false.into());
        Self {
            name: A::NAME,
            changes: A::CHANGES,
            request,
            reply: schema_of::<Envelope<A::Answer>>,
            run: run::<A>,
        }
    }

    pub fn description(&self) -> &str {
        self.request.get("description").and_then(Value::as_str).unwrap_or_default()
    }

    pub fn parameters(&self) -> impl Iterator<Item = (&String, &Value)> {
        self.request.get("properties").and_then(Value::as_object).into_iter().flatten()
    }

    fn schema_of_parameter(&self, name: &str) -> Result<&Value> {
        self.parameters().find(|it| it.0 == name).map(|it| it.1).ok_or_else(|| {
            let known = Vec::from_iter(self.parameters().map(|it| it.0.as_str())).join(", ");
            error!(
                Syntax,
                "{} has no parameter {}; it takes {known}",
                self.name,
                quoted(name.as_bytes())
            )
        })
    }

    /// The request that a URL's query stands for. A list is a name that comes several times.
    pub fn read_query(&self, pairs: impl Iterator<Item = (String, Vec<u8>)>) -> Result<JsonObject> {
        let mut given = JsonObject::new();
        for (name, bytes) in pairs {
            let schema = self.schema_of_parameter(&name)?;
            let is =
                |schema: &Value, kind: &str| schema["type"] == kind || schema["type"][0] == kind;
            let item = if is(schema, "array") { &schema["items"] } else { schema };
            let value = match String::from_utf8(bytes) {
                Ok(text) if is(item, "integer") || is(item, "boolean") || is(item, "array") => {
                    text.parse().unwrap_or(text.into())
                }
                Ok(text) => text.into(),
                Err(other) => other.into_bytes().into(),
            };
            match given.get_mut(&name) {
                Some(Value::Array(all)) if is(schema, "array") => all.push(value),
                Some(_) => return Err(error!(Syntax, "{name} is given twice")),
                None => drop(
                    given
                        .insert(name, if is(schema, "array") { vec![value].into() } else { value }),
                ),
            }
        }
        Ok(given)
    }

    /// The reply is JSON, of at most so many bytes.
    pub fn call(
        &self,
        database: &Database,
        given: JsonObject,
        most_bytes: usize,
    ) -> Result<Vec<u8>> {
        given.keys().try_for_each(|name| self.schema_of_parameter(name).map(drop))?;
        let reply = with_wording(as_parameter, || (self.run)(database, &given.into()))?;
        if reply.len() > most_bytes {
            return Err(error!(
                Limit,
                "the reply would take {} bytes, and may have {most_bytes}; ask for less at a time",
                reply.len()
            ));
        }
        Ok(reply)
    }
}

pub(super) fn as_parameter(parameter: Parameter) -> String {
    parameter.value.map_or(parameter.name.into(), |value| format!("{}={value}", parameter.name))
}
