//! Two versions of a text side by side: the hunks between them, and where a place of the one lies in the other.

use std::ops::Range;

use super::{Difference, Divergence};
use crate::{
    documents::{Role, StoredDocument},
    error::{Reason, Result, error, quoted},
    index::{Manuscript, check_stretch},
    position::Offset,
};

/// What has happened at one place between two versions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum HunkKind {
    /// Symbols were inserted, deleted or replaced within one document, or in a plain text.
    Edit,
    /// A document was added.
    Add,
    /// A document was removed.
    Remove,
    /// A document got another name, description or fields.
    Relabel,
}

/// Where a hunk lies in one of the two versions.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct HunkSide {
    /// The document's name, or a plain text's key. It is empty if this version lacks the document.
    pub document: Vec<u8>,
    /// Within that.
    pub offset: u64,
    /// Within the whole text.
    pub text_offset: Offset,
    /// In symbols, and without a separator.
    pub length: u64,
    /// Those symbols, for an edit.
    pub bytes: Vec<u8>,
}

/// One place at which two versions of a text differ.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Hunk {
    /// What has happened.
    pub kind: HunkKind,
    /// In the version that is compared from.
    pub old: HunkSide,
    /// In the version that is compared to.
    pub new: HunkSide,
    /// The old symbols just before and after an edit, where its document has any.
    pub(crate) flanks: (Vec<u8>, Vec<u8>),
}

pub(crate) struct Comparison {
    /// The old one and the new one, here and below.
    sides: [Manuscript; 2],
    pub versions: [u64; 2],
    /// In symbols, with separators.
    spans: Vec<(HunkKind, [Range<u64>; 2])>,
    /// Whether it follows the edits that were made, and is not worked out from the contents.
    pub is_exact: bool,
}

impl HunkKind {
    pub(crate) const ALL: [Self; 4] = [Self::Edit, Self::Add, Self::Remove, Self::Relabel];

    /// `edit`, `add`, `remove` or `relabel`.
    pub fn name(self) -> &'static str {
        ["edit", "add", "remove", "relabel"][self as usize]
    }
}

impl Comparison {
    /// The difference's base is the later version, which is the new side if it `is_forward`.
    pub fn new(
        sides: [Manuscript; 2],
        versions: [u64; 2],
        difference: Difference,
        is_forward: bool,
        is_exact: bool,
    ) -> Self {
        let width = sides[0].width();
        let spans = difference.divergences.into_iter().map(|Divergence { base, target, role }| {
            let kind = match (role, is_forward) {
                (Role::Adds(_), false) | (Role::Removes, true) => HunkKind::Add,
                (Role::Adds(_), true) | (Role::Removes, false) => HunkKind::Remove,
                (Role::Relabels(_), _) => HunkKind::Relabel,
                _ => HunkKind::Edit,
            };
            let spans = if is_forward { [target, base] } else { [base, target] };
            (kind, spans.map(|it| width.count(it.start)..width.count(it.end)))
        });
        Self { spans: spans.collect(), sides, versions, is_exact }
    }

    pub fn count(&self) -> u64 {
        self.spans.len() as u64
    }

    fn length(&self, side: usize) -> u64 {
        self.sides[side].width().count(self.sides[side].bytes.size())
    }

    fn read(&self, side: usize, Range { start, end }: Range<u64>) -> Result<Vec<u8>> {
        let text = &self.sides[side];
        text.bytes.to_vec(text.width().span(start)..text.width().span(end))
    }

    /// A plain text is one document.
    fn document_at(&self, side: usize, offset: u64) -> Result<StoredDocument> {
        let found =
            self.sides[side].documents.as_ref().map(|all| all.at(Offset(offset))).transpose()?;
        Ok(found.flatten().unwrap_or(StoredDocument {
            offset: Offset(0),
            length: self.length(side),
            slot: 0,
        }))
    }

    /// The bytes that a hunk of that number would hold.
    pub fn bytes_of(&self, number: u64) -> u64 {
        let (kind, [old, new]) = &self.spans[number as usize];
        if *kind == HunkKind::Edit {
            self.sides[0].width().span(old.end - old.start + new.end - new.start)
        } else {
            0
        }
    }

    pub fn hunk(&self, number: u64, key: &[u8], with_bytes: bool) -> Result<Hunk> {
        let (kind, ref spans) = self.spans[number as usize];
        let (mut flanks, with_bytes) = (Default::default(), with_bytes && kind == HunkKind::Edit);
        let mut side = |side: usize, is_lacking: bool| -> Result<HunkSide> {
            let Range { start, end } = spans[side];
            if is_lacking {
                return Ok(HunkSide { text_offset: Offset(start), ..HunkSide::default() });
            }
            let document = self.document_at(side, start)?;
            let label =
                self.sides[side].documents.as_ref().map(|all| all.label(&document)).transpose()?;
            let Range { start, end } = if kind == HunkKind::Edit {
                start..end
            } else {
                document.offset.0..document.end().0
            };
            if with_bytes && side == 0 {
                let before =
                    self.read(side, start.saturating_sub(1).max(document.offset.0)..start)?;
                flanks = (before, self.read(side, end..document.end().0.min(end + 1))?);
            }
            Ok(HunkSide {
                document: label.map_or(key.into(), |it| it.name.to_vec()),
                offset: start - document.offset.0,
                text_offset: Offset(start),
                length: end - start,
                bytes: if with_bytes { self.read(side, start..end)? } else { Vec::new() },
            })
        };
        let (old, new) = (side(0, kind == HunkKind::Add)?, side(1, kind == HunkKind::Remove)?);
        Ok(Hunk { kind, old, new, flanks })
    }

    /// Where the symbol at an old offset is in the new text, unless it is gone. One that was overwritten stays
    /// where it was. With a document's old name, both offsets count within that document.
    pub fn lift(&self, document: Option<&[u8]>, offset: Offset) -> Result<Option<Offset>> {
        let (width, mut within) = (self.sides[0].width(), (Offset(0), self.length(0)));
        if let Some(name) = document {
            let lacking = || {
                let cause =
                    format!("version {} has no document named {}", self.versions[0], quoted(name));
                error!(NoKey, "{cause}").because(Reason::MissingDocument(name.into()))
            };
            let named = self.sides[0]
                .documents
                .as_ref()
                .ok_or_else(lacking)?
                .named(name)?
                .ok_or_else(lacking)?;
            within = (named.offset, named.length);
        }
        check_stretch(offset, 1, within.1, width)?;
        let old = within.0.0 + offset.0;
        let new = match self.spans[..self.spans.partition_point(|it| it.1[0].start <= old)].last() {
            None => old,
            Some((_, [before, after])) if before.end <= old => after.end + (old - before.end),
            Some((HunkKind::Edit, [before, after]))
                if before.end - before.start == after.end - after.start =>
            {
                after.start + (old - before.start)
            }
            Some(_) => return Ok(None),
        };
        Ok(Some(Offset(
            new - if document.is_some() { self.document_at(1, new)?.offset.0 } else { 0 },
        )))
    }
}
