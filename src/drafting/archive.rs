//! A stored collection as a drafter's memory of finished requests, which processes share and restarts keep.

use std::time::SystemTime;

use super::recall::LONGEST_MATCH;
use crate::{
    database::{CreateOptions, Edit, IfExists, Text, WordLength},
    error::{ErrorKind, Result, error},
    operations::SampleSequels,
    symbols::Width,
};

/// Only documents that are named so are ever forgotten.
const PREFIX: &str = "request/";
/// Forgetting frees this share of the room at once, so that it is seldom due.
const FREED_SHARE: u64 = 16;

pub(super) struct Archive {
    text: Text,
    width: Width,
    separator: u32,
}

impl Archive {
    /// A text that is missing or empty becomes a collection whose k is fixed, so that repeats do not make it grow.
    pub fn open(text: &Text) -> Result<Self> {
        let (text, k) = (text.database.text(text.key()), WordLength::Fixed(LONGEST_MATCH as u64));
        let known = match text.info() {
            Err(missing) if missing.kind() == ErrorKind::NoKey => None,
            info => Some(info?),
        };
        if known.as_ref().is_none_or(|it| {
            it.length == 0 && (it.collection.is_none() || !it.width.is_wide() || !it.k_is_fixed)
        }) {
            let codec = known.as_ref().map(|_| text.codec()).transpose()?.unwrap_or_default();
            let (width, if_exists) = (
                if codec.width.is_wide() { codec.width } else { Width::Four },
                if known.is_some() { IfExists::Replace } else { IfExists::Fail },
            );
            let options = CreateOptions {
                if_exists,
                k: Some(k),
                width,
                tokenizer: codec.tokenizer,
                ..CreateOptions::default()
            };
            match text.database.create_collection(text.key(), [("", ""); 0], &options) {
                Err(made_meanwhile) if made_meanwhile.kind() == ErrorKind::Conflict => {}
                outcome => drop(outcome?),
            }
        }
        let info = text.info()?;
        let collection = info.collection.filter(|_| info.width.is_wide());
        let collection = collection.ok_or_else(|| {
            error!(
                Conflict,
                "{} is no collection of token ids, so it cannot keep requests; give an empty text",
                text.key
            )
        })?;
        if !info.k_is_fixed {
            text.database.observer.note(format_args!("{} picks its own k, which repeated requests make large; reindex it with a k of {LONGEST_MATCH}", text.key));
        }
        Ok(Self { text, width: info.width, separator: collection.separator })
    }

    pub fn check(&self, tokens: &[u32]) -> Result<()> {
        match tokens.iter().find(|&&it| it > self.width.greatest() || it == self.separator) {
            Some(&id) if id == self.separator => {
                Err(error!(Range, "the id {id} is the separator of {}", self.text.key))
            }
            Some(&id) => self.width.pack([id]).map(drop),
            None => Ok(()),
        }
    }

    /// For each context, how much of it was found again, and some of its sequels.
    pub fn sequels(
        &self,
        contexts: &[&[u32]],
        length: usize,
    ) -> Result<Vec<(usize, Vec<Vec<u32>>)>> {
        let contexts =
            contexts.iter().map(|it| self.width.pack(it.iter().copied())).collect::<Result<_>>()?;
        let found = self.text.ask(&SampleSequels { length: length as u64, contexts })?.into_iter();
        found
            .map(|(used, all)| {
                Ok((
                    used as usize,
                    all.iter().map(|it| self.width.unpack(it)).collect::<Result<_>>()?,
                ))
            })
            .collect()
    }

    /// Adds a request durably, and removes the oldest if they have over `most` tokens.
    pub fn keep(&self, tokens: &[u32], most: u64) -> Result<()> {
        let time = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros();
        self.text.set_document(
            format!("{PREFIX}{time}-{:08x}", fastrand::u32(..)),
            self.width.pack(tokens.iter().copied())?,
        )?;
        let length = self.text.info()?.length;
        if length <= most {
            return Ok(());
        }
        let requests = self.text.filtered(&format!("id LIKE '{PREFIX}%'")).documents()?;
        let (mut removals, mut kept) = (Vec::new(), most);
        for request in requests {
            let request = request?;
            if length.saturating_sub(request.offset.0) <= kept {
                break;
            }
            removals.push(Edit::remove_document(request.name));
            kept = most - most / FREED_SHARE;
        }
        match (!removals.is_empty()).then(|| self.text.edit_together(removals)) {
            // Another process has been quicker.
            Some(Err(cause))
                if ![ErrorKind::NoKey, ErrorKind::ExecAbort].contains(&cause.kind()) =>
            {
                Err(cause)
            }
            _ => Ok(()),
        }
    }
}
