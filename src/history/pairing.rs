//! Working out a difference: documents are paired by their names, and their bytes are aligned.

use std::ops::Range;

use super::{
    Difference, Divergence,
    alignment::{Aligner, Spans},
};
use crate::{
    documents::{Documents, Label, Role, Rules, StoredDocument, SymbolStream},
    error::{ErrorKind, Result, error},
    index::Manuscript,
    position::Offset,
    work::interrupt,
};

/// About what a divergence takes as an edit, besides its bytes.
const BYTES_PER_DIVERGENCE: u64 = if cfg!(test) { 2 } else { 32 };

/// Gathers divergences, from the start of both texts to their end.
pub(super) struct Differ<'a> {
    base: &'a Manuscript,
    aligner: Aligner<'a>,
    findings: Findings,
}

struct Findings {
    all: Vec<Divergence>,
    /// What they may yet take as edits.
    budget: u64,
}

impl Findings {
    fn add(&mut self, [base, target]: Spans, role: Role) -> Result<()> {
        let mut size = target.end - target.start + role.memory() as u64;
        match self.all.last_mut().filter(|last| last.role == Role::Edits && role == Role::Edits) {
            Some(last) if last.base.end == base.start => {
                (last.base.end, last.target.end) = (base.end, target.end)
            }
            _ => {
                size += BYTES_PER_DIVERGENCE;
                self.all.push(Divergence { base, target, role });
            }
        }
        self.budget = self
            .budget
            .checked_sub(size)
            .ok_or_else(|| error!(Limit, "the texts differ too much"))?;
        Ok(())
    }
}

/// Leaves only a longest row of partners whose order is the same in both texts.
fn keep_those_in_order(partners: &mut [Option<StoredDocument>]) {
    // For each length, the row of that length which ends earliest: its last slot, and that one's place.
    let (mut ends, mut earlier) = (Vec::<(usize, usize)>::new(), vec![None; partners.len()]);
    for (place, partner) in partners.iter().enumerate() {
        let Some(StoredDocument { slot, .. }) = *partner else { continue };
        let length = ends.partition_point(|it| it.0 < slot);
        earlier[place] = length.checked_sub(1).map(|it| ends[it].1);
        match ends.get_mut(length) {
            Some(end) => *end = (slot, place),
            None => ends.push((slot, place)),
        }
    }
    let mut kept = ends.last().map(|it| it.1);
    for (place, partner) in partners.iter_mut().enumerate().rev() {
        if kept == Some(place) { kept = earlier[place] } else { *partner = None }
    }
}

impl<'a> Differ<'a> {
    pub fn new(base: &'a Manuscript, target: &'a dyn SymbolStream, budget: u64) -> Self {
        let aligner = Aligner { sides: [&*base.bytes, target], width: base.width() };
        Self { base, aligner, findings: Findings { all: Vec::new(), budget } }
    }

    pub fn finish(self) -> Vec<Divergence> {
        self.findings.all
    }

    /// For stretches that lie within one document.
    pub fn compare(&mut self, spans: Spans) -> Result<()> {
        self.aligner.align(spans, &mut |spans| self.findings.add(spans, Role::Edits))
    }

    /// The document whose separators these are has that label in the target.
    pub fn label(&mut self, separators: [u64; 2], label: Label) -> Result<()> {
        let Some(documents) = &self.base.documents else { return Ok(()) };
        let own = documents.at(Offset(self.base.width().count(separators[0])))?;
        if own.map(|it| documents.label(&it)).transpose()?.as_ref() == Some(&label) {
            return Ok(());
        }
        self.findings.add(separators.map(|it| it..it), Role::Relabels(label))
    }

    /// For stretches that start with whole documents. The target's end at `ends`, each after its
    /// separator. Returns what is left of both.
    pub fn pair(
        &mut self,
        mut spans: Spans,
        ends: &[u64],
        label_of: impl Fn(usize) -> Result<Label>,
    ) -> Result<Spans> {
        let (Some(documents), width) = (&self.base.documents, self.base.width()) else {
            return Ok(spans);
        };
        let partner = |place| -> Result<_> {
            let named =
                interrupt::check().and_then(|()| documents.named(&label_of(place)?.name))?;
            Ok(named.filter(|it| spans[0].contains(&width.span(it.end().0))))
        };
        let mut partners = (0..ends.len()).map(partner).collect::<Result<Vec<_>>>()?;
        keep_those_in_order(&mut partners);
        for (place, (partner, &end)) in partners.into_iter().zip(ends).enumerate() {
            let own = spans[1].start..end;
            match partner.map(|it| [it.offset, it.end()].map(|it| width.span(it.0))) {
                None => self
                    .findings
                    .add([spans[0].start..spans[0].start, own], Role::Adds(label_of(place)?))?,
                Some([start, separator]) => {
                    self.remove(documents, spans[0].start..start, own.start)?;
                    self.compare([start..separator, own.start..end - width.bytes()])?;
                    self.label([separator, end - width.bytes()], label_of(place)?)?;
                    spans[0].start = separator + width.bytes();
                }
            }
            spans[1].start = end;
        }
        spans[0].start = self.remove(documents, spans[0].clone(), spans[1].start)?;
        Ok(spans)
    }

    /// Removes the documents whose separators lie in a stretch, and returns where they end.
    fn remove(
        &mut self,
        documents: &Documents,
        Range { mut start, end }: Range<u64>,
        at: u64,
    ) -> Result<u64> {
        let width = self.base.width();
        while start < end
            && let Some(document) = documents.at(Offset(width.count(start)))?
            && let after = width.span(document.end().0 + 1)
            && after <= end
        {
            self.findings.add([start..after, at..at], Role::Removes)?;
            start = after;
        }
        Ok(start)
    }
}

/// The difference of two texts, from their contents alone. It reads both. None if no edits make the one of the
/// other, or if they would take more than `budget` bytes.
pub(crate) fn compared(
    base: &Manuscript,
    target: &Manuscript,
    budget: u64,
) -> Result<Option<Difference>> {
    let [own, other] = [base, target].map(|it| it.documents.as_ref().map(Documents::rules));
    let kind = |rules: &Rules| Rules { columns: "".into(), ..rules.clone() };
    if base.symbols != target.symbols || own.map(kind) != other.map(kind) {
        return Ok(None);
    }
    let (mut differ, spans) =
        (Differ::new(base, &*target.bytes, budget), [base, target].map(|it| 0..it.bytes.size()));
    let outcome = match &target.documents {
        None => differ.compare(spans),
        Some(documents) => {
            let all = documents.after(0).collect::<Result<Vec<_>>>()?;
            let ends = Vec::from_iter(all.iter().map(|it| base.width().span(it.end().0 + 1)));
            differ.pair(spans, &ends, |place| documents.label(&all[place])).map(drop)
        }
    };
    if outcome.as_ref().is_err_and(|cause| cause.kind() == ErrorKind::Limit) {
        return Ok(None);
    }
    let columns = other.filter(|_| own != other).map(|rules| rules.columns.clone());
    outcome.map(|()| {
        Some(Difference { divergences: differ.finish(), target: target.bytes.clone(), columns })
    })
}
