//! The edits that bring a collection in line with some files.

use std::collections::{HashMap, HashSet};

use imara_diff::{Algorithm, Diff, InternedInput};

use crate::{
    database::{Document, Edit, Text},
    error::Result,
    fields::Fields,
    index::Splice,
    position::Offset,
    symbols::Width,
};

/// An edit moves the words around it too, so it costs as much as about this many more bytes.
const BYTES_PER_EDIT: u64 = 128;
/// A smaller change is not worth looking into, and a larger one would take too long to.
const COMPARED_BYTES: std::ops::Range<u64> = 1 << 10..64 << 20;

/// What has been done to bring a collection in line with its folder.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Updated {
    /// How many documents were added.
    pub added: u64,
    /// How many were changed.
    pub changed: u64,
    /// How many were removed.
    pub removed: u64,
    /// How many have followed their files to other names.
    pub renamed: u64,
    /// The collection's version afterwards.
    pub version: u64,
}

#[derive(Default)]
pub(crate) struct Differences {
    edits: Vec<Edit>,
    counts: Updated,
    /// What each name that they have given or taken stands for now.
    renamed: HashMap<Vec<u8>, Option<Document>>,
    /// The bytes that they delete and insert.
    pub size: u64,
}

impl Differences {
    pub fn is_empty(&self) -> bool {
        self.edits.is_empty()
    }

    pub fn add(&mut self, name: &[u8], bytes: Vec<u8>, fields: Fields) {
        self.counts.added += 1;
        self.size += bytes.len() as u64;
        let edit = Edit::set_document(name, bytes);
        self.edits.push(if fields.is_empty() { edit } else { edit.with_fields(fields) });
    }

    /// A file that has only been touched does not count as changed.
    pub fn describe(&mut self, old: &Document, fields: Fields) {
        self.edits.extend(
            (!fields.is_empty() && fields != old.fields)
                .then(|| Edit::set_fields(&old.name[..], fields)),
        );
    }

    pub fn remove(&mut self, document: &Document) {
        self.counts.removed += 1;
        self.size += document.length;
        self.edits.push(Edit::remove_document(&document.name[..]));
    }

    /// Gives documents new names, in the place of any others that have those. It must come before all else. A wrong
    /// guess costs only time, since each file is then compared with the document of its name.
    pub fn rename(&mut self, stored: &Text, moves: Vec<(Document, Vec<u8>)>) -> Result<()> {
        let [sources, targets]: [HashSet<&Vec<u8>>; 2] =
            [moves.iter().map(|it| &it.0.name).collect(), moves.iter().map(|it| &it.1).collect()];
        for (_, target) in moves.iter().filter(|it| !sources.contains(&it.1)) {
            stored.document(target)?.inspect(|replaced| self.remove(replaced));
        }
        // One that is in another's way steps aside first, to a name that no file can have.
        let aside = |name: &Vec<u8>| {
            [&name[..], if targets.contains(name) { &b"\0"[..] } else { b"" }].concat()
        };
        for name in moves.iter().map(|it| &it.0.name) {
            self.edits.extend(
                targets.contains(name).then(|| Edit::rename_document(&name[..], aside(name))),
            );
            self.renamed.insert(name.clone(), None);
        }
        for (document, target) in &moves {
            self.edits.push(Edit::rename_document(aside(&document.name), &target[..]));
            self.renamed.insert(
                target.clone(),
                Some(Document { name: target.clone(), ..document.clone() }),
            );
        }
        self.counts.renamed += moves.len() as u64;
        Ok(())
    }

    /// The document that has the name after those renamings, at its place in `stored`.
    pub fn document(&self, stored: &Text, name: &[u8]) -> Result<Option<Document>> {
        self.renamed.get(name).map_or_else(|| stored.document(name), |it| Ok(it.clone()))
    }

    /// `old` is the document's bytes from `start` to its end.
    pub fn change(&mut self, name: &[u8], start: u64, old: &[u8], new: &[u8]) {
        self.counts.changed += u64::from(old != new);
        for splice in splices_between(Offset(start), old, new) {
            self.size += splice.size();
            self.edits.push(
                Edit::splice(Offset(splice.offset), splice.length, splice.bytes).in_document(name),
            );
        }
    }

    /// Makes them as one change, if the text is still at the version that they were found in.
    pub fn commit(self, text: &Text, version: u64) -> Result<Updated> {
        let mut transaction = text.database.transaction();
        transaction.require_version(text.key(), version);
        for edit in self.edits {
            transaction.edit(text.key(), edit);
        }
        Ok(Updated { version: transaction.commit()?.pop().unwrap_or(version), ..self.counts })
    }
}

/// The last comes first, so that each offset still means what it did. Two small changes at a file's
/// ends would otherwise have all that lies between them indexed again.
fn splices_between(start: Offset, old: &[u8], new: &[u8]) -> Vec<Splice> {
    let whole = Splice::between(Offset(0), old, new, Width::One);
    if !COMPARED_BYTES.contains(&whole.size()) || whole.length == 0 || whole.bytes.is_empty() {
        let offset = start.0 + whole.offset;
        return Vec::from_iter((whole.size() > 0).then_some(Splice { offset, ..whole }));
    }
    let (start, new) = (start + whole.offset, &whole.bytes[..]);
    let old = &old[whole.offset as usize..][..whole.length as usize];
    let lines = InternedInput::new(old, new);
    let [old_starts, new_starts] = [&lines.before, &lines.after].map(|side| {
        let mut starts = vec![0];
        side.iter()
            .for_each(|&line| starts.push(starts[starts.len() - 1] + lines.interner[line].len()));
        starts
    });
    let mut splices: Vec<Splice> = (Diff::compute(Algorithm::Myers, &lines).hunks())
        .map(|hunk| {
            let from = old_starts[hunk.before.start as usize];
            let removed = &old[from..old_starts[hunk.before.end as usize]];
            let added =
                &new[new_starts[hunk.after.start as usize]..new_starts[hunk.after.end as usize]];
            Splice::between(start + from as u64, removed, added, Width::One)
        })
        .collect();
    if splices.iter().map(|splice| splice.size() + BYTES_PER_EDIT).sum::<u64>() > whole.size() {
        return vec![Splice { offset: start.0, ..whole }];
    }
    splices.reverse();
    splices
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::model::{self, Model};

    #[test]
    fn scattered_changes_give_small_splices_that_make_the_new_text() {
        for seed in model::seeds(200) {
            let random = &mut Rng::with_seed(seed);
            let old = model::random_text(seed, 20_000, b"abcdefghijklmnopqrs\r\n");
            let (mut new, changes) = (old.clone(), random.usize(..6));
            for _ in 0..changes {
                let place = random.usize(..new.len() - 9);
                new.splice(
                    place..place + random.usize(..9),
                    model::random_text(random.u64(..), random.usize(..9), b"a\n"),
                );
            }
            let (splices, mut text) =
                (splices_between(Offset(3), &old, &new), Model([b"abc", &old[..]].concat()));
            assert!(
                splices.iter().map(Splice::size).sum::<u64>() < COMPARED_BYTES.start,
                "seed {seed}"
            );
            for Splice { offset, length, bytes, .. } in splices {
                text.apply(&model::Edit {
                    offset: offset as usize,
                    length: length as usize,
                    bytes,
                });
            }
            assert_eq!(text.0[3..], new, "seed {seed}");
        }
    }
}
