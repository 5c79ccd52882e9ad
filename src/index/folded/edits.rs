//! The edits that keep a twin in step with its text.

use std::ops::Range;

use super::{
    ENDING, Pair,
    blocks::{BlockReader, Both, block_bytes, description_of},
    letters::{CUT_BYTES, folded},
};
use crate::{
    documents::{Label, Role},
    error::{Result, error},
    index::{Index, Splice},
    position::Offset,
    symbols::Width,
    text::PiecedText,
};

/// The folded form of some blocks that start at `first`, and where each of them ends.
fn refolded(bytes: &[u8], first: Both, document_bytes: u64) -> Result<(Vec<u8>, Vec<Both>)> {
    let (mut all, mut ends) = (Vec::new(), Vec::new());
    BlockReader::new(&bytes).each_block(
        0..bytes.len() as u64,
        block_bytes(document_bytes),
        |end, folded| {
            all.extend_from_slice(folded);
            ends.push([first[0] + end, first[1] + all.len() as u64]);
        },
    )?;
    Ok((all, ends))
}

fn addition(label: &Label, body: &[u8], offset: u64) -> Result<Splice> {
    let (mut bytes, mut bounds) = refolded(body, [0; 2], body.len() as u64)?;
    bytes.extend_from_slice(ENDING);
    bounds.insert(0, [0; 2]);
    let role = Role::Adds(Label::new(&label.name, &description_of(&bounds)));
    Ok(Splice { offset, length: 0, bytes, role })
}

fn change(
    splice: &Splice,
    Pair { own, twin, twin_label, mut bounds }: Pair,
    text: &PiecedText,
) -> Result<Splice> {
    let Range { start, end } =
        splice.offset - own.offset.0..splice.offset + splice.length - own.offset.0;
    // The cuts on both sides must be ones that the edit leaves alone.
    let first = bounds[1..bounds.len() - 1].partition_point(|it| it[0] + CUT_BYTES <= start);
    let last = first + 1 + bounds[first + 1..].partition_point(|it| it[0] < end);
    let (from, to, mut bytes) = (bounds[first], bounds[last], Vec::new());
    text.read(own.offset + from[0], to[0] - from[0], &mut bytes)?;
    let old = folded(&bytes);
    bytes
        .splice((start - from[0]) as usize..(end - from[0]) as usize, splice.bytes.iter().copied());
    let (new, ends) =
        refolded(&bytes, from, own.length - splice.length + splice.bytes.len() as u64)?;
    let reached = ends.last().copied().unwrap_or(from);
    for later in &mut bounds[last + 1..] {
        *later = [0, 1].map(|side| later[side] - to[side] + reached[side]);
    }
    bounds.splice(first + 1..=last, ends);
    let name = if let Role::Relabels(own) = &splice.role { &own.name } else { &twin_label.name };
    let label = Label::new(name, &description_of(&bounds));
    let role = if label == twin_label { Role::Edits } else { Role::Relabels(label) };
    Ok(Splice { role, ..Splice::between(twin.offset + from[1], &old, &new, Width::One) })
}

impl Index {
    /// What these edits, none of which has been made yet, do to its twin.
    pub(in crate::index) fn splices_of_twin(&self, splices: &[&Splice]) -> Result<Vec<Splice>> {
        let Some((own, _, twins)) = self.with_twin() else { return Ok(Vec::new()) };
        let (mut text, mut own, mut twins, mut all) =
            (self.text.clone(), own.clone(), twins.clone(), Vec::new());
        let reads_text = |splice: &Splice| {
            matches!(splice.role, Role::Edits | Role::Relabels(_)) && splice.size() > 0
        };
        let last_reader = splices.iter().rposition(|splice| reads_text(splice)).unwrap_or(0);
        for (place, &splice) in splices.iter().enumerate() {
            let pair = || {
                let document = own.at(Offset(splice.offset))?.filter(|it| {
                    splice.offset + splice.length
                        <= it.end().0 + u64::from(splice.role == Role::Removes)
                });
                Pair::in_slot(
                    document
                        .ok_or_else(|| error!(Corrupt, "an edit does not fit the documents"))?
                        .slot,
                    &own,
                    &twins,
                )
            };
            let followed = match &splice.role {
                Role::Adds(label) => {
                    let is_last = splice.offset == own.text_length();
                    let offset = if is_last { twins.text_length() } else { pair()?.twin.offset.0 };
                    Some(addition(label, splice.bytes.split_last().map_or(&[], |it| it.1), offset)?)
                }
                Role::Spreads(_) => Some(splice.clone()),
                Role::Removes => {
                    let twin = pair()?.twin;
                    Some(Splice::of_symbols(
                        twin.offset,
                        twin.length + 1,
                        Vec::new(),
                        Role::Removes,
                        Width::One,
                    ))
                }
                Role::Relabels(Label { name, .. }) if splice.size() == 0 => {
                    let Pair { twin, twin_label, .. } = pair()?;
                    let is_renamed = twin_label.name != *name;
                    let role = Role::Relabels(Label { name: name.clone(), ..twin_label });
                    is_renamed
                        .then(|| Splice::of_symbols(twin.offset, 0, Vec::new(), role, Width::One))
                }
                _ => reads_text(splice).then(|| change(splice, pair()?, &text)).transpose()?,
            };
            if place + 1 < splices.len() {
                splice.begin(own.text_length(), Width::One, Some(&mut own))?;
                followed.iter().try_for_each(|it| {
                    it.begin(twins.text_length(), Width::One, Some(&mut twins))
                })?;
            }
            if place < last_reader && splice.size() > 0 {
                text.splice(Offset(splice.offset), splice.length, &splice.bytes)?;
            }
            all.extend(followed);
        }
        Ok(all)
    }
}
