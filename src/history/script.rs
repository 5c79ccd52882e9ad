//! A difference as edits, in an order in which no two documents ever have one name.

use std::{ops::Range, sync::Arc};

use super::{Difference, Divergence};
use crate::{
    documents::{Documents, Label, Role, SymbolStream},
    error::Result,
    index::{Manuscript, Splice, Splicer},
    position::Offset,
    symbols::Width,
};

pub(crate) struct Script {
    /// Each without its bytes, and where those lie.
    edits: Vec<(Splice, Range<u64>)>,
    bytes: Arc<dyn SymbolStream>,
}

/// What makes way for the new names and documents: those that will be renamed get passing names, and
/// those that go are removed.
fn clearing(
    divergences: &[Divergence],
    documents: &Documents,
    width: Width,
) -> Result<Vec<Splice>> {
    let (mut renamings, mut removals, mut wanted) =
        (Vec::new(), Vec::new(), Vec::<(u64, u64)>::new());
    for Divergence { base, role, .. } in divergences {
        let offset = Offset(width.count(base.start));
        match role {
            Role::Relabels(new)
                if documents.named(&new.name)?.is_none_or(|it| it.end() != offset) =>
            {
                let name = format!("\0being renamed at {}", offset.0);
                renamings.push(Splice::of_role(
                    base.start,
                    Role::Relabels(Label::new(name.as_bytes(), b"")),
                ));
            }
            Role::Removes => removals.push(Splice {
                length: base.end - base.start,
                ..Splice::of_role(base.start, Role::Removes)
            }),
            Role::Adds(_) => {
                let rank = documents.count_before(offset)? - removals.len() as u64;
                match wanted.last_mut() {
                    Some(last) if last.0 == rank => last.1 += 1,
                    _ => wanted.push((rank, 1)),
                }
            }
            _ => {}
        }
    }
    wanted.retain(|it| it.0 < documents.count() - removals.len() as u64);
    let room = (!wanted.is_empty()).then(|| Splice::of_role(0, Role::Spreads(wanted.into())));
    Ok(renamings.into_iter().chain(removals.into_iter().rev()).chain(room).collect())
}

impl Script {
    pub fn new(
        Difference { divergences, target, columns }: Difference,
        base: &Manuscript,
    ) -> Result<Self> {
        let first = base
            .documents
            .as_ref()
            .map(|all| clearing(&divergences, all, base.width()))
            .transpose()?;
        let rest = divergences.into_iter().filter(|it| it.role != Role::Removes).map(
            |Divergence { base, target, role }| {
                // All before it is the target's by now.
                (
                    Splice { length: base.end - base.start, ..Splice::of_role(target.start, role) },
                    target,
                )
            },
        );
        let last = columns.map(|it| (Splice::of_role(0, Role::Describes(it)), 0..0));
        Ok(Self {
            edits: first
                .into_iter()
                .flatten()
                .map(|it| (it, 0..0))
                .chain(rest)
                .chain(last)
                .collect(),
            bytes: target,
        })
    }

    pub fn count(&self) -> u64 {
        self.edits.len() as u64
    }

    /// The bytes that it deletes, and those that it inserts.
    pub fn sizes(&self) -> (u64, u64) {
        self.edits
            .iter()
            .fold((0, 0), |all, (splice, new)| (all.0 + splice.length, all.1 + new.end - new.start))
    }

    pub fn splices(&self) -> impl Iterator<Item = Result<Splice>> {
        self.edits.iter().map(|(splice, new)| {
            Ok(Splice { bytes: self.bytes.to_vec(new.clone())?, ..splice.clone() })
        })
    }

    /// The target, with its documents. It reads none of the bytes.
    pub fn applied_to(&self, base: Manuscript) -> Result<Manuscript> {
        let mut splicer = Splicer::new(base);
        self.edits.iter().try_for_each(|(splice, new)| splicer.add(splice, new.clone()))?;
        Ok(splicer.finish(self.bytes.clone()))
    }
}
