//! UCSC chains: how the coordinates of sequences before some variants map to those after them.

use std::{io::Write, ops::Range, path::Path};

use super::{InputFile, region_in_name, user_text::Lines};
use crate::error::{Result, error, quoted};

/// A stretch of the old sequence, and the length of what has taken its place.
#[derive(Clone)]
pub(crate) struct Gap {
    pub old: Range<u64>,
    pub new_length: u64,
}

/// The chain of one sequence of `length` bases, as bcftools writes it. The gaps are ascending and apart.
pub(crate) fn write_chain(
    out: &mut Vec<u8>,
    number: usize,
    name: &[u8],
    length: u64,
    gaps: &[Gap],
) {
    let (name, start) = region_in_name(name).unwrap_or((name, 0));
    let removed: u64 = gaps.iter().map(|gap| gap.old.end - gap.old.start).sum();
    let (score, old_end) = (length - removed, start + length);
    let new_end = start + score + gaps.iter().map(|gap| gap.new_length).sum::<u64>();
    let side = |end| [name, format!(" {end} + {start} {end} ").as_bytes()].concat();
    out.extend(
        [
            format!("chain {score} ").into(),
            side(old_end),
            side(new_end),
            format!("{number}\n").into(),
        ]
        .concat(),
    );
    let mut aligned_from = 0;
    for Gap { old, new_length } in gaps {
        drop(writeln!(out, "{} {} {new_length}", old.start - aligned_from, old.end - old.start));
        aligned_from = old.end;
    }
    drop(writeln!(out, "{}\n", length - aligned_from));
}

const OLD: usize = 0;
const NEW: usize = 1;

/// A stretch that both sides have.
#[derive(Clone, Debug)]
struct SharedStretch {
    starts: [u64; 2],
    length: u64,
}

#[derive(Clone, Debug)]
struct Alignment {
    names: [Vec<u8>; 2],
    spans: [Range<u64>; 2],
    blocks: Vec<SharedStretch>,
}

/// The chains of a file, such as [`Text::apply_variants`](crate::Text::apply_variants) writes. They
/// take a place in the new sequences to the old ones, and back.
#[derive(Clone, Debug)]
pub struct Chain {
    alignments: Vec<Alignment>,
    /// For each side, the alignments in the order of their names.
    by_name: [Vec<usize>; 2],
}

/// A place on the other side of a [`Chain`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Lifted {
    /// The sequence.
    pub name: Vec<u8>,
    /// Within that, from 0.
    pub offset: u64,
    /// Whether that side lacks the base. The offset is then where the stretch that it lacks would be.
    pub is_in_gap: bool,
}

fn numbers<const N: usize>(lines: &Lines, fields: [&[u8]; N]) -> Result<[u64; N]> {
    let mut numbers = [0; N];
    for (number, field) in numbers.iter_mut().zip(fields) {
        let parsed = str::from_utf8(field)
            .ok()
            .and_then(|digits| digits.parse().ok())
            .filter(|&it| it < 1 << 48);
        *number = parsed
            .ok_or_else(|| lines.error(format!("{} is not a whole number", quoted(field))))?;
    }
    Ok(numbers)
}

impl Chain {
    /// Reads a file, which may be compressed. Fails with `Io` if it cannot, and with `Syntax` and
    /// the line if it is malformed, cut short, or has a chain on the minus strand.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let mut lines = InputFile::open(path.as_ref(), true, |file| file)?.lines(None)?;
        // The latter is where the next block starts, while a chain is unfinished.
        let (mut alignments, mut next) = (Vec::<Alignment>::new(), None);
        while lines.advance_past_blanks()? {
            let fields: Vec<&[u8]> =
                lines.line.split(u8::is_ascii_whitespace).filter(|it| !it.is_empty()).collect();
            match (&fields[..], alignments.last_mut().zip(next)) {
                ([comment, ..], _) if comment.starts_with(b"#") => {}
                (&[b"chain", _, old, _, b"+", a, b, new, _, b"+", c, d, ..], None) => {
                    let [a, b, c, d] = numbers(&lines, [a, b, c, d])?;
                    alignments.push(Alignment {
                        names: [old.into(), new.into()],
                        spans: [a..b, c..d],
                        blocks: Vec::new(),
                    });
                    next = Some([a, c]);
                }
                ([b"chain", ..], None) => {
                    return Err(lines.error("only a whole chain on the plus strands can be used"));
                }
                (&[length, old_gap, new_gap], Some((alignment, starts))) => {
                    let [length, old_gap, new_gap] = numbers(&lines, [length, old_gap, new_gap])?;
                    alignment.blocks.push(SharedStretch { starts, length });
                    next = Some(
                        [starts[OLD] + length + old_gap, starts[NEW] + length + new_gap]
                            .map(|it| it.min(1 << 60)),
                    );
                }
                (&[length], Some((alignment, starts))) => {
                    let [length] = numbers(&lines, [length])?;
                    if starts.map(|start| start + length)
                        != alignment.spans.clone().map(|span| span.end)
                    {
                        return Err(lines.error("the chain's blocks do not add up to its length"));
                    }
                    alignment.blocks.push(SharedStretch { starts, length });
                    next = None;
                }
                _ => return Err(lines.error("this is no line of a chain")),
            }
        }
        if next.is_some() {
            return Err(lines.error("the file ends within a chain"));
        }
        let by_name = [OLD, NEW].map(|side| {
            let mut order: Vec<usize> = (0..alignments.len()).collect();
            order.sort_by_key(|&it| &alignments[it].names[side]);
            order
        });
        Ok(Self { alignments, by_name })
    }

    /// Where a base of a new sequence was before. In a document that is named as a region, such as
    /// `chr1:11-20`, the offset counts from the region's start, and the result from that of `chr1`.
    ///
    /// Costs O(log blocks). Fails with `NoKey` if no chain covers the place.
    pub fn to_old(&self, name: impl AsRef<[u8]>, offset: u64) -> Result<Lifted> {
        self.lift(name.as_ref(), offset, NEW)
    }

    /// Where a base of an old sequence is now. Costs and fails as [`Chain::to_old`] does.
    pub fn to_new(&self, name: impl AsRef<[u8]>, offset: u64) -> Result<Lifted> {
        self.lift(name.as_ref(), offset, OLD)
    }

    fn lift(&self, name: &[u8], offset: u64, from: usize) -> Result<Lifted> {
        let covering = |name: &[u8], offset: u64, start: Option<u64>| {
            let order = &self.by_name[from];
            let first = order.partition_point(|&it| &self.alignments[it].names[from][..] < name);
            let own = order[first..]
                .iter()
                .map(|&it| &self.alignments[it])
                .take_while(|it| it.names[from] == name);
            let mut own = own.filter(|it| start.is_none_or(|start| it.spans[from].start == start));
            own.find(|it| it.spans[from].contains(&offset)).map(|it| (it, offset))
        };
        let in_region = || {
            region_in_name(name)
                .and_then(|(name, start)| covering(name, start.checked_add(offset)?, Some(start)))
        };
        let uncovered = || error!(NoKey, "no chain covers offset {offset} of {}", quoted(name));
        let (alignment, offset) =
            covering(name, offset, None).or_else(in_region).ok_or_else(uncovered)?;
        let block =
            &alignment.blocks[alignment.blocks.partition_point(|it| it.starts[from] <= offset) - 1];
        let within = offset - block.starts[from];
        Ok(Lifted {
            name: alignment.names[1 - from].clone(),
            offset: block.starts[1 - from] + within.min(block.length),
            is_in_gap: within >= block.length,
        })
    }
}
