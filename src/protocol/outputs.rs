//! Each output as a reply, and back.

use std::{
    collections::BTreeMap,
    ffi::OsString,
    os::unix::ffi::OsStringExt,
    path::PathBuf,
    sync::Arc,
    time::{Duration, SystemTime},
};

use super::Reply;
use crate::{
    engine::{Key, Watched},
    error::{Error, Result, error},
    history::{Hunk, HunkKind, HunkSide, milliseconds_of, time_of},
    operations::*,
    position::{Offset, Rank},
    search::{MaximalMatch, Score},
    suffix::Node,
};

pub(crate) trait Output: Sized {
    fn into_reply(self) -> Reply;
    fn from_reply(reply: Reply) -> Result<Self>;

    fn all_into_reply(all: Vec<Self>) -> Reply {
        Reply::Array(all.into_iter().map(Self::into_reply).collect())
    }
}

pub(super) fn unexpected(reply: &Reply) -> Error {
    error!(Io, "the daemon gave a reply of an unexpected kind: {:.60}", format!("{reply:?}"))
}

/// Outputs that travel as another.
macro_rules! travel_as {
    ($($type:ty: $other:ty, |$it:pat_param| $there:expr, |$sent:pat_param| $back:expr;)*) => {$(
        impl Output for $type {
            fn into_reply(self) -> Reply {
                let $it = self;
                <$other>::into_reply($there)
            }

            fn from_reply(reply: Reply) -> Result<Self> {
                let $sent = <$other>::from_reply(reply)?;
                Ok($back)
            }

            fn all_into_reply(all: Vec<Self>) -> Reply {
                <$other>::all_into_reply(all.into_iter().map(|$it| $there).collect())
            }
        }
    )*};
}

/// Structs that travel as an array of their fields.
macro_rules! rows {
    ($($type:ident { $($field:ident),* })*) => {$(
        impl Output for $type {
            fn into_reply(self) -> Reply {
                ($(self.$field,)*).into_reply()
            }

            fn from_reply(reply: Reply) -> Result<Self> {
                let ($($field,)*) = Output::from_reply(reply)?;
                Ok(Self { $($field),* })
            }
        }
    )*};
}

rows! {
    Score { used, total, count }
    MaximalMatch { start, length, count }
    NextSymbols { used, counts }
    Which { total, names }
    ValueCount { value, count }
    Overlap { words, covered, documents }
    Watched { key, folder, has_watcher }
    LinePage { cursor, documents }
    Tag { key, name, version }
    LogEntry { version, time, what, removed, added, can_be_undone }
    DiffPage { from, to, is_exact, total, hunks }
    Hunk { kind, old, new, flanks }
    HunkSide { document, offset, text_offset, length, bytes }
}

travel_as! {
    Offset: u64, |it| it.0, |number| Offset(number);
    Rank: u64, |it| it.0, |number| Rank(number);
    bool: u64, |it| it.into(), |number| number > 0;
    u32: u64, |it| it.into(), |number| number.try_into().map_err(|_| unexpected(&Reply::Integer(number)))?;
    Key: Vec<u8>, |it| it.bytes().into(), |bytes| Key::new(&bytes);
    String: Vec<u8>, |it| it.into(), |bytes| String::from_utf8_lossy(&bytes).into();
    PathBuf: Vec<u8>, |it| it.into_os_string().into_vec(), |bytes| OsString::from_vec(bytes).into();
    SystemTime: u64, |it| milliseconds_of(it), |number| time_of(number);
    HunkKind: String, |it| it.name().into(), |name| HunkKind::ALL.into_iter().find(|it| it.name() == name).ok_or_else(|| unexpected(&Reply::text(name)))?;
    SlowCommand: (u64, u64, u64, Vec<Vec<u8>>, String, String),
        |it| (it.id, milliseconds_of(it.time) / 1000, it.duration.as_micros() as u64, it.arguments, it.address, it.client),
        |(id, seconds, micros, arguments, address, client)| Self { id, time: time_of(seconds * 1000), duration: Duration::from_micros(micros), arguments, address, client };
    Node: (Rank, Rank, u64), |it| (it.ranks.start, it.ranks.end, it.depth), |(start, end, depth)| Node { ranks: start..end, depth };
    LinesOfDocument: (Document, u64, u64, Vec<u8>, Vec<u64>),
        |LinesOfDocument { count, text, numbers }| (Arc::unwrap_or_clone(count.document), count.lines, count.matches, text, numbers),
        |(document, lines, matches, text, numbers)| Self { count: LineCount { document: document.into(), lines, matches }, text, numbers };
}

macro_rules! tuples {
    ($(($($part:ident $name:ident),*))*) => {$(
        impl<$($part: Output),*> Output for ($($part,)*) {
            fn into_reply(self) -> Reply {
                let ($($name,)*) = self;
                Reply::Array(vec![$($name.into_reply()),*])
            }

            fn from_reply(reply: Reply) -> Result<Self> {
                let parts = Vec::<Reply>::from_reply(reply)?.try_into();
                let [$($name),*] = parts.map_err(|parts| unexpected(&Reply::Array(parts)))?;
                Ok(($($part::from_reply($name)?,)*))
            }
        }
    )*};
}

tuples! { (A a, B b) (A a, B b, C c) (A a, B b, C c, D d) (A a, B b, C c, D d, E e) (A a, B b, C c, D d, E e, F f) }

macro_rules! outputs {
    ($($([$generic:ident])? $type:path: |$it:pat_param| $there:expr, { $($sent:pat => $back:expr),* $(,)? })*) => {$(
        impl$(<$generic: Output>)? Output for $type {
            fn into_reply(self) -> Reply {
                let $it = self;
                $there
            }

            #[allow(unreachable_patterns)]
            fn from_reply(reply: Reply) -> Result<Self> {
                match reply {
                    $($sent => Ok($back),)*
                    other => Err(unexpected(&other)),
                }
            }
        }
    )*};
}

type Nothing = ();

outputs! {
    Reply: |it| it, { reply => reply }
    Nothing: |()| Reply::ok(), { _ => () }
    Vec<u8>: |it| Reply::Bytes(it), { Reply::Bytes(bytes) => bytes, Reply::Verbatim(text) => text.into() }
    [T] Option<T>: |it| it.map_or(Reply::Nil, T::into_reply), {
        Reply::Nil | Reply::NilArray => None,
        other => Some(T::from_reply(other)?),
    }
    [T] Vec<T>: |all| T::all_into_reply(all), {
        Reply::Array(items) => items.into_iter().map(T::from_reply).collect::<Result<_>>()?,
        Reply::Integers(all) => all.into_iter().map(Reply::Integer).map(T::from_reply).collect::<Result<_>>()?,
    }
    BTreeMap<String, String>: |all| Reply::Map(all.into_iter().map(|it| (Reply::text(it.0), Reply::text(it.1))).collect()), {
        Reply::Map(pairs) => {
            let texts = pairs.into_iter().map(|it| Ok((String::from_reply(it.0)?, String::from_reply(it.1)?)));
            texts.collect::<Result<_>>()?
        }
    }
    SetOutput: |it| match it {
        SetOutput::IsStored(is_stored) => is_stored.then_some(()).into_reply(),
        SetOutput::Old(old) => old.into_reply(),
    }, { Reply::Bytes(old) => Self::Old(Some(old)), other => Self::IsStored(other != Reply::Nil) }
}

impl Output for u64 {
    fn into_reply(self) -> Reply {
        Reply::Integer(self)
    }

    fn from_reply(reply: Reply) -> Result<Self> {
        if let Reply::Integer(number) = reply { Ok(number) } else { Err(unexpected(&reply)) }
    }

    fn all_into_reply(all: Vec<Self>) -> Reply {
        Reply::Integers(all)
    }
}
