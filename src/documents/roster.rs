//! A collection's rules and its documents' labels, which are read in order and may be more than
//! memory holds.

use std::{ops::Range, sync::Arc};

use super::{Label, Listing, Rules, SymbolStream};
use crate::{
    error::{Result, error},
    symbols::Width,
};

pub(crate) type LabelIter<'a> = Box<dyn Iterator<Item = Result<Label>> + 'a>;

pub(crate) trait Labels: Send + Sync {
    fn count(&self) -> u64;

    fn labels(&self) -> LabelIter<'_>;
}

#[derive(Clone)]
pub(crate) struct Roster {
    pub rules: Rules,
    pub labels: Arc<dyn Labels>,
}

impl Labels for Vec<Label> {
    fn count(&self) -> u64 {
        self.len() as u64
    }

    fn labels(&self) -> LabelIter<'_> {
        Box::new(self.iter().cloned().map(Ok))
    }
}

/// One after the other.
impl Labels for [Arc<dyn Labels>; 2] {
    fn count(&self) -> u64 {
        self.iter().map(|part| part.count()).sum()
    }

    fn labels(&self) -> LabelIter<'_> {
        Box::new(self.iter().flat_map(|part| part.labels()))
    }
}

impl From<Listing> for Roster {
    fn from(Listing { rules, labels }: Listing) -> Self {
        Self { rules, labels: Arc::new(labels) }
    }
}

impl Roster {
    pub fn listing(&self) -> Result<Listing> {
        Ok(Listing {
            rules: self.rules.clone(),
            labels: self.labels.labels().collect::<Result<_>>()?,
        })
    }

    /// Shows `visit` each document's label and its bytes in `packed`, without the separator. Fails
    /// unless that is one document and a separator for each label.
    pub fn each_document(
        &self,
        packed: &dyn SymbolStream,
        width: Width,
        mut visit: impl FnMut(Label, Range<u64>) -> Result<()>,
    ) -> Result<()> {
        let (mut labels, mut start, mut separators) = (self.labels.labels(), 0, 0);
        packed.each_chunk(0..packed.size(), |offset, chunk| {
            for place in width.places_of(self.rules.separator, chunk) {
                let end = offset + width.span(place as u64);
                labels.next().map(|label| visit(label?, start..end)).transpose()?;
                (start, separators) = (end + width.bytes(), separators + 1);
            }
            Ok(())
        })?;
        let names = self.labels.count();
        if (separators, start) == (names, packed.size()) {
            return Ok(());
        }
        Err(error!(
            Syntax,
            "{names} names need as many documents, each followed by the separator; it occurs {separators} times"
        ))
    }

    pub fn is_like(&self, other: &Self) -> Result<bool> {
        for (ours, theirs) in self.labels.labels().zip(other.labels.labels()) {
            if ours? != theirs? {
                return Ok(false);
            }
        }
        Ok(self.rules == other.rules && self.labels.count() == other.labels.count())
    }
}
