//! One version of a text, held for the length of a verb: its description, bytes and documents.

use std::ops::Range;

use super::{
    Backend, Outcome,
    backend::{Word, unexpected},
};
use crate::{
    documents::{Label, Rules},
    index::KChoice,
    server::Reply,
};

const DOCUMENTS_PER_REQUEST: u64 = 4096;

pub(super) struct Held {
    pub key: Vec<u8>,
    pub length: u64,
    pub version: u64,
    pub documents: u64,
    pub k: KChoice,
    /// None for a plain text.
    pub rules: Option<Rules>,
    pub chunk_bytes: u64,
    /// The latest chunk that `scan` has read, and where it starts.
    chunk: (u64, Vec<u8>),
}

/// A document, or a plain text under the name of its key.
#[derive(Clone)]
pub(super) struct Part {
    pub label: Label,
    pub stretch: Range<u64>,
}

fn part(reply: &Reply) -> Outcome<Part> {
    let Reply::Array(fields) = reply else { return Err(unexpected(reply)) };
    let [Reply::Bytes(name), Reply::Integer(offset), Reply::Integer(length), Reply::Bytes(about)] =
        &fields[..]
    else {
        return Err(unexpected(reply));
    };
    Ok(Part { label: Label::new(name, about), stretch: *offset..offset + length })
}

impl Held {
    /// From here on this client reads one version of the text.
    pub fn take(backend: &mut Backend, key: &dyn Word) -> Outcome<Self> {
        backend.call(&[&"SA.SNAPSHOT", key])?;
        Self::describe(backend, key)
    }

    /// For a text whose snapshot has been taken already.
    pub fn describe(backend: &mut Backend, key: &dyn Word) -> Outcome<Self> {
        let info = backend.call(&[&"SA.INFO", key])?;
        let number = |name| match info.field(name) {
            Some(Reply::Integer(number)) => Ok(*number),
            _ => Err(unexpected(&info)),
        };
        let rules = match info.field("format") {
            Some(Reply::Bytes(format)) => Some(Rules {
                separator: number("separator")? as u8,
                is_upper_case: number("upper_case")? == 1,
                format: String::from_utf8_lossy(format).into(),
            }),
            _ => None,
        };
        Ok(Self {
            key: key.to_bytes(),
            length: number("length")?,
            version: number("version")?,
            documents: number("documents")?,
            k: if number("k_is_fixed")? == 1 {
                KChoice::Fixed(number("k")?)
            } else {
                KChoice::Auto
            },
            rules,
            chunk_bytes: backend.chunk_bytes("max_reply")?,
            chunk: Default::default(),
        })
    }

    fn whole(&self) -> Part {
        Part { label: Label::new(&self.key, b""), stretch: 0..self.length }
    }

    pub fn named(&self, backend: &mut Backend, name: &[u8]) -> Outcome<Option<Part>> {
        if self.rules.is_none() {
            return Ok((name == self.key).then(|| self.whole()));
        }
        match backend.call(&[&"SA.DOCINFO", &self.key, &name.to_vec()])? {
            Reply::Nil => Ok(None),
            reply => part(&reply).map(Some),
        }
    }

    pub fn part_at(&self, backend: &mut Backend, offset: u64) -> Outcome<Part> {
        match self.rules {
            Some(_) => part(&backend.call(&[&"SA.DOCAT", &self.key, &offset])?),
            None => Ok(self.whole()),
        }
    }

    /// Some parts after the first `skip`; none at the end.
    pub fn parts(&self, backend: &mut Backend, skip: usize) -> Outcome<Vec<Part>> {
        if self.rules.is_none() {
            return Ok(Vec::from_iter((skip == 0).then(|| self.whole())));
        }
        let count = (self.chunk_bytes / 1024).clamp(1, DOCUMENTS_PER_REQUEST);
        let page = backend.call(&[
            &"SA.DOCS",
            &self.key,
            &"LIMIT",
            &(skip as u64),
            &count,
            &"WITHDESCRIPTIONS",
        ])?;
        page.into_items().iter().map(part).collect()
    }

    pub fn for_each_part(
        &mut self,
        backend: &mut Backend,
        mut visit: impl FnMut(&mut Self, &mut Backend, Part) -> Outcome,
    ) -> Outcome {
        let mut seen = 0;
        loop {
            let page = self.parts(backend, seen)?;
            if page.is_empty() {
                return Ok(());
            }
            seen += page.len();
            page.into_iter().try_for_each(|part| visit(self, backend, part))?;
        }
    }

    /// Shows `visit` a stretch in chunks. It reads ahead up to `limit`, for the stretches to come.
    pub fn scan(
        &mut self,
        backend: &mut Backend,
        mut stretch: Range<u64>,
        limit: u64,
        mut visit: impl FnMut(&[u8]) -> Outcome,
    ) -> Outcome {
        while !stretch.is_empty() {
            let (start, bytes) = &mut self.chunk;
            if !(*start..*start + bytes.len() as u64).contains(&stretch.start) {
                let last = limit.min(stretch.start + self.chunk_bytes) - 1;
                *bytes = backend.bytes(&[&"GETRANGE", &self.key, &stretch.start, &last])?;
                *start = stretch.start;
            }
            let rest = &bytes[(stretch.start - *start) as usize..];
            let taken = &rest[..rest.len().min((stretch.end - stretch.start) as usize)];
            stretch.start += taken.len() as u64;
            visit(taken)?;
        }
        Ok(())
    }

    pub fn read(
        &mut self,
        backend: &mut Backend,
        stretch: Range<u64>,
        limit: u64,
    ) -> Outcome<Vec<u8>> {
        let mut bytes = Vec::with_capacity((stretch.end - stretch.start) as usize);
        self.scan(backend, stretch, limit, |chunk| {
            bytes.extend_from_slice(chunk);
            Ok(())
        })?;
        Ok(bytes)
    }
}
