//! The means to spell an operation once, for reading and for writing.

use std::{borrow::Cow, ops::Range, sync::Arc};

use super::{Arguments, Request};
use crate::{
    documents::Label,
    engine::Key,
    error::{Result, error},
    history::Moment,
    index::Layout,
    operations::{Expression, Limit, Stretch},
    position::{Offset, Rank},
    search::{Flanks, Unit},
    symbols::Width,
};

/// A value that takes one argument or more.
pub(crate) trait Word: Sized {
    /// Messages call a number `what`.
    fn read(arguments: &mut Arguments, what: &str) -> Result<Self>;
    fn write(&self, request: &mut Request);
}

/// The part of an operation that keywords give, in any order.
pub(crate) trait Options {
    /// Reads what follows one of its keywords. Fails for any other.
    fn read_option(&mut self, keyword: &str, arguments: &mut Arguments) -> Result<()>;
    fn write_options(&self, request: &mut Request);
}

/// An operation as a command. A query's key comes before its own words.
pub(crate) trait Command: Options + Default {
    const NAME: &'static str;

    fn read_words(&mut self, arguments: &mut Arguments) -> Result<()>;
    fn write_words(&self, request: &mut Request);

    fn read(arguments: &mut Arguments) -> Result<Self> {
        let mut command = Self::default();
        command.read_words(arguments)?;
        while let Some(keyword) = arguments.keyword() {
            command.read_option(&keyword, arguments)?;
        }
        Ok(command)
    }
}

pub(crate) fn request_of<C: Command>(key: Option<&Key>, command: &C) -> Request {
    let mut request = vec![C::NAME.into()];
    key.inspect(|key| key.write(&mut request));
    command.write_words(&mut request);
    command.write_options(&mut request);
    request
}

/// One option, in one of four forms. `"TOP" => maybe top` has a value that may be left out, and
/// `"ALL" => each all` one that may be repeated. `"SKIP" => set skip` has one that has a default.
/// `"BACK" => flag back = true` has none. `as "…"` is what messages call a number.
macro_rules! option {
    (read flag $field:expr, $arguments:ident, $what:expr, $value:expr) => { $field = $value };
    (read set $field:expr, $arguments:ident, $what:expr) => { $field = Word::read($arguments, $what)? };
    (read maybe $field:expr, $arguments:ident, $what:expr) => { $field = Some(Word::read($arguments, $what)?) };
    (read each $field:expr, $arguments:ident, $what:expr) => { $field.push(Word::read($arguments, $what)?) };
    (write flag $field:expr, $request:ident, $keyword:literal, $value:expr) => {
        $request.extend(($field == $value).then(|| $keyword.into()))
    };
    (write set $field:expr, $request:ident, $keyword:literal) => {
        option!(write each [&$field].into_iter().filter(|it| $crate::protocol::spelling::is_set(*it)), $request, $keyword, all)
    };
    (write $kind:ident $field:expr, $request:ident, $keyword:literal) => { option!(write each $field.iter(), $request, $keyword, all) };
    (write each $values:expr, $request:ident, $keyword:literal, all) => {
        for value in $values {
            $request.push($keyword.into());
            value.write($request);
        }
    };
}

pub(super) fn is_set<T: Default + PartialEq>(value: &T) -> bool {
    *value != T::default()
}

/// Implements [`Options`]. With `..field`, all other keywords are that field's.
macro_rules! options {
    ($([$($generics:tt)*])? $type:path {
        $($keyword:literal => $kind:ident $($field:ident).+ $(as $what:literal)? $(= $value:expr)?,)*
        $(..$rest:tt)?
    }) => {
        impl $(<$($generics)*>)? Options for $type {
            #[allow(unreachable_patterns, unreachable_code)]
            fn read_option(&mut self, keyword: &str, arguments: &mut Arguments) -> Result<()> {
                match keyword {
                    $($keyword => option!(read $kind self.$($field).+, arguments, concat!($($what)?) $(, $value)?),)*
                    $(_ => self.$rest.read_option(keyword, arguments)?,)?
                    _ => return Err(arguments.unknown(keyword)),
                }
                Ok(())
            }

            fn write_options(&self, _request: &mut Request) {
                $(option!(write $kind self.$($field).+, _request, $keyword $(, $value)?);)*
                $(self.$rest.write_options(_request);)?
            }
        }
    };
}

/// Implements [`Command`]: its name, any words that only a client writes after that, its fields in their
/// order, and its [`options!`].
macro_rules! commands {
    ($($name:literal $($fixed:literal)* => $type:path, ($($($field:ident).+ $(as $what:literal)?),*) $({ $($options:tt)* })?;)*) => {$(
        options!($type { $($($options)*)? });

        impl Command for $type {
            const NAME: &'static str = $name;

            fn read_words(&mut self, _arguments: &mut Arguments) -> Result<()> {
                $(self.$($field).+ = Word::read(_arguments, concat!($($what)?))?;)*
                Ok(())
            }

            fn write_words(&self, _request: &mut Request) {
                $(_request.push($fixed.into());)*
                $(self.$($field).+.write(_request);)*
            }
        }
    )*};
}
pub(super) use {commands, option, options};

macro_rules! words {
    ($($type:ty: |$arguments:ident, $what:pat_param| $read:expr, |$it:pat_param| $write:expr;)*) => {$(
        impl Word for $type {
            fn read($arguments: &mut Arguments, $what: &str) -> Result<Self> {
                $read
            }

            fn write(&self, request: &mut Request) {
                let $it = self;
                request.push($write.into());
            }
        }
    )*};
}

fn lossy(bytes: Vec<u8>) -> String {
    String::from_utf8_lossy(&bytes).into()
}

/// The protocol's numbers are signed. Its greatest is beyond every text too, and counts as "all".
fn digits(number: u64) -> String {
    number.min(i64::MAX as u64).to_string()
}

fn json(bytes: Vec<u8>) -> Result<Arc<str>> {
    let is_json = |text: &String| serde_json::from_str::<serde::de::IgnoredAny>(text).is_ok();
    let json = String::from_utf8(bytes).ok().filter(is_json);
    json.map(Arc::from)
        .ok_or_else(|| error!(Syntax, "the tokenizer must be the content of a tokenizer.json"))
}

words! {
    Vec<u8>: |rest, what| if what.is_empty() { rest.bytes() } else { rest.value(what) }, |it| it.clone();
    Cow<'_, [u8]>: |rest, _| rest.bytes().map(Cow::Owned), |it| it.to_vec();
    String: |rest, _| rest.bytes().map(lossy), |it| it.clone();
    Expression: |rest, _| Ok(Expression(Expression::checked(&rest.bytes()?)?.into())), |it| it.0.clone();
    Key: |rest, _| rest.key(), |it| it.bytes();
    u64: |rest, what| rest.number(what), |it| digits(*it);
    f64: |rest, what| rest.fraction(what), |it| it.to_string();
    Offset: |rest, _| rest.number("offset").map(Offset), |it| digits(it.0);
    Rank: |rest, _| rest.number("rank").map(Rank), |it| digits(it.0);
    Width: |rest, _| Width::of_bytes(rest.number("width")?), |it| digits(it.bytes());
    Layout: |rest, _| lossy(rest.value("layout")?).parse(), |it| it.to_string();
    Moment: |rest, _| lossy(rest.value("moment")?).parse(), |it| it.to_string();
    Unit: |rest, _| lossy(rest.value("unit")?).parse(), |it| it.to_string();
    Arc<str>: |rest, _| json(rest.value("tokenizer")?), |it| it.as_bytes();
}

macro_rules! pairs {
    ($($type:ty: $names:expr, |$a:ident, $b:ident| $make:expr, |$it:ident| $parts:expr;)*) => {$(
        impl Word for $type {
            fn read(arguments: &mut Arguments, _: &str) -> Result<Self> {
                let ($a, $b) = (Word::read(arguments, $names[0])?, Word::read(arguments, $names[1])?);
                Ok($make)
            }

            fn write(&self, request: &mut Request) {
                let $it = self;
                let ($a, $b) = $parts;
                $a.write(request);
                $b.write(request);
            }
        }
    )*};
}

fn label(name: Vec<u8>, description: Vec<u8>) -> Label {
    Label::new(&name, &description)
}

pairs! {
    Stretch: ["", "length"], |offset, length| (offset, length), |it| it;
    (Key, Key): ["", ""], |key, new| (key, new), |it| it;
    Limit: ["skip", "count"], |skip, count| Limit { skip, count }, |it| (it.skip, it.count);
    Flanks: ["length", "length"], |head, tail| Flanks { head, tail }, |it| (it.head, it.tail);
    Range<Rank>: ["", ""], |start, end| start..end, |it| (it.start, it.end);
    (Label, Vec<u8>): ["", ""], |label, record| (label, record), |it| it;
    Label: ["", ""], |name, rest| label(name, rest), |it| (it.name.to_vec(), it.description().to_vec());
}

/// All the arguments that are left.
impl<T: Word> Word for Vec<T> {
    fn read(arguments: &mut Arguments, what: &str) -> Result<Self> {
        let mut all = Vec::with_capacity(arguments.rest().len());
        while !arguments.is_used_up() {
            all.push(T::read(arguments, what)?);
        }
        Ok(all)
    }

    fn write(&self, request: &mut Request) {
        self.iter().for_each(|word| word.write(request));
    }
}

/// The last, if it is given.
impl<T: Word> Word for Option<T> {
    fn read(arguments: &mut Arguments, what: &str) -> Result<Self> {
        let word = (!arguments.is_used_up()).then(|| T::read(arguments, what)).transpose()?;
        arguments.finish().map(|()| word)
    }

    fn write(&self, request: &mut Request) {
        self.iter().for_each(|word| word.write(request));
    }
}
