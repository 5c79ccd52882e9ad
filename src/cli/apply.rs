//! `apply`: a VCF's variants, checked against one version and applied to it as one transaction.

use std::collections::HashMap;

use super::{
    Backend, Outcome, Output,
    arguments::Apply,
    backend::{request, unexpected},
    held::Held,
    output::notice,
};
use crate::{
    error::{Error, error, printable, quoted},
    formats::{Consensus, Input, Variant, read_variants},
    server::Reply::{self, Integer},
};

pub(super) fn apply(backend: &mut Backend, output: &mut Output, apply: &Apply) -> Outcome {
    let mut lines = Input::open(&apply.file, true, |file| file)?.lines(None)?;
    let variants = read_variants(&mut lines, &apply.alleles)?;
    backend.call(&[&"WATCH", &apply.key])?;
    let held = Held::take(backend, &apply.key)?;
    let mut placed = place(backend, &held, &lines.name, &variants)?;
    placed.sort_by_key(|&(sequence, variant)| (sequence, variant.start));

    let reads = placed.iter().map(|(sequence, Variant { start, reference, .. })| {
        let first = sequence + start;
        request(&[&"GETRANGE", &held.key, &first, &(first + reference.len() as u64 - 1)])
    });
    let mut stored = backend.pipeline(reads)?.into_iter();
    let (mut edits, mut skipped) = (Vec::new(), Vec::new());
    for group in placed.chunk_by(|a, b| a.0 == b.0) {
        let mut consensus = Consensus::default();
        for ((_, variant), reply) in group.iter().zip(&mut stored) {
            let Reply::Bytes(bases) = reply else { return Err(unexpected(&reply)) };
            if !bases.eq_ignore_ascii_case(&variant.reference) {
                let (given, found) = (quoted(&variant.reference), quoted(&bases));
                Err(refusal(
                    &lines.name,
                    variant,
                    &format!("REF is {given}, but the sequence has {found}"),
                ))?;
            }
            if !consensus.add(variant, bases[0].is_ascii_lowercase()) {
                skipped.push(variant);
            }
        }
        edits.extend(consensus.edits.into_iter().map(|(old, new)| (group[0].0, old, new)));
    }
    backend.call(&[&"SA.RELEASE", &held.key])?;

    // From the end, so that each position still means what it did.
    let applied = edits.len() as u64;
    let splices = edits.into_iter().rev().filter(|_| !apply.dry_run).map(|(sequence, old, new)| {
        request(&[&"SA.SPLICE", &held.key, &(sequence + old.start), &(old.end - old.start), &new])
    });
    let version = backend.transact(splices)?.unwrap_or(held.version);
    for variant in &skipped {
        notice(format_args!(
            "{}: skipped, since it overlaps an earlier variant",
            site(&lines.name, variant)
        ));
    }
    let done = if apply.dry_run { "would be applied; nothing was changed" } else { "applied" };
    notice(format_args!("{} variants skipped, {applied} {done}", skipped.len()));
    let skipped = Integer(skipped.len() as u64);
    output.row(&[
        ("applied", Integer(applied)),
        ("skipped", skipped),
        ("version", Integer(version)),
    ])
}

fn site(file: &str, variant: &Variant) -> String {
    format!("{file}, line {}, {}:{}", variant.line, printable(&variant.sequence), variant.start + 1)
}

fn refusal(file: &str, variant: &Variant, cause: &str) -> Error {
    error!(Conflict, "{}: {cause}; nothing was changed", site(file, variant))
}

/// Each variant with the offset at which its sequence starts.
fn place<'a>(
    backend: &mut Backend,
    held: &Held,
    file: &str,
    variants: &'a [Variant],
) -> Outcome<Vec<(u64, &'a Variant)>> {
    let (mut known, mut placed) = (HashMap::new(), Vec::with_capacity(variants.len()));
    for variant in variants {
        let name = &variant.sequence[..];
        if !known.contains_key(name) {
            let Some(part) = held.named(backend, name)? else {
                let parts = held.parts(backend, 0)?;
                let mut names: Vec<&[u8]> = parts.iter().map(|part| &*part.label.name).collect();
                // Most often the two differ by a prefix such as "chr".
                names.sort_by_key(|other| !other.ends_with(name) && !name.ends_with(other));
                let names: Vec<String> = names.into_iter().take(5).map(quoted).collect();
                let cause = format!(
                    "there is no sequence {}, but there is {}",
                    quoted(name),
                    names.join(", ")
                );
                return Err(refusal(file, variant, &cause).into());
            };
            known.insert(name, part.stretch);
        }
        let (start, length) = (known[name].start, known[name].end - known[name].start);
        if variant.start + variant.length > length {
            Err(refusal(
                file,
                variant,
                &format!("it reaches past the end of a sequence of {length} bases"),
            ))?;
        }
        placed.push((start, variant));
    }
    Ok(placed)
}
