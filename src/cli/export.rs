//! `export`: one version of a text or of one of its arrays, a chunk at a time.

use std::{ffi::OsString, io::IsTerminal};

use super::{Backend, Failure, Outcome, Output, arguments::Export, backend::request, held::Held};
use crate::{
    error::{error, quoted},
    index::{Array, WholeArray},
};

const ENTRIES_PER_WRITE: usize = 1 << 20;
const FASTA_COLUMNS: usize = 60;

pub(super) fn export(
    backend: &mut Backend,
    output: &mut Output,
    key: &OsString,
    what: Export,
    sort_bytes: u64,
) -> Outcome {
    if output.is_json {
        return Err(Failure::WrongCall("export writes bytes, so it takes no --json".into()));
    }
    if matches!(what, Export::Sa | Export::Lcp) && std::io::stdout().is_terminal() {
        return Err(Failure::WrongCall("that is binary; send it to a file or a pipe".into()));
    }
    let mut held = Held::take(backend, key)?;
    let (length, count) = (held.length, held.chunk_bytes / 8);
    let (command, array) = match what {
        Export::Text => return held.scan(backend, 0..length, length, |bytes| output.raw(bytes)),
        Export::Fasta => return fasta(backend, output, held),
        Export::Sa => ("SA.SUFFIX", Array::Suffixes),
        Export::Lcp => ("SA.LCP", Array::Lcps),
        Export::Bwt => ("SA.BWT", Array::Bwt),
    };
    if length > 0 && array.sort_bytes(length) <= sort_bytes {
        let text = held.read(backend, 0..length, length)?;
        let whole = WholeArray::new(array, &text)?;
        for start in (0..text.len()).step_by(ENTRIES_PER_WRITE) {
            let parts = whole.entries(start..text.len().min(start + ENTRIES_PER_WRITE));
            parts.iter().try_for_each(|bytes| output.raw(bytes))?;
        }
        return Ok(());
    }
    for start in (0..length).step_by(count as usize) {
        let bytes = if what == Export::Bwt {
            backend.bytes(&[&command, key, &start, &"COUNT", &count])?
        } else {
            let numbers = backend.integers(request(&[&command, key, &start, &"COUNT", &count]))?;
            numbers.into_iter().flat_map(u64::to_le_bytes).collect()
        };
        output.raw(&bytes)?;
    }
    Ok(())
}

fn fasta(backend: &mut Backend, output: &mut Output, mut held: Held) -> Outcome {
    held.for_each_part(backend, |held, backend, part| {
        let (name, description) = (&part.label.name[..], part.label.description());
        let check =
            |bytes: &[u8], is_unfit: fn(&u8) -> bool| match bytes.iter().find(|it| is_unfit(it)) {
                Some(&byte) => Err(error!(
                    Conflict,
                    "{} has a {} where FASTA cannot",
                    quoted(name),
                    quoted(&[byte])
                )),
                None => Ok(()),
            };
        check(name, u8::is_ascii_whitespace)?;
        check(description, |byte| b"\r\n".contains(byte))?;
        output.raw(&[b">", [name, description].join(&b' ').trim_ascii_end(), b"\n"].concat())?;
        let mut column = 0;
        held.scan(backend, part.stretch, held.length, |mut bases| {
            check(bases, |byte| b"\r\n>".contains(byte))?;
            while let Some((line, rest)) = bases.split_at_checked(FASTA_COLUMNS - column) {
                output.raw(line).and_then(|()| output.raw(b"\n"))?;
                (bases, column) = (rest, 0);
            }
            column += bases.len();
            output.raw(bases)
        })?;
        output.raw(if column > 0 { b"\n" } else { b"" })
    })
}
