//! `export`: one version of a text or of one of its arrays, a chunk at a time.

use std::{ffi::OsString, io::IsTerminal};

use super::{Backend, Failure, Outcome, Output, arguments::Export, backend::request};

pub(super) fn export(
    backend: &mut Backend,
    output: &mut Output,
    key: &OsString,
    what: Export,
) -> Outcome {
    let is_numbers = matches!(what, Export::Sa | Export::Lcp);
    if output.is_json {
        return Err(Failure::WrongCall("export writes bytes, so it takes no --json".into()));
    }
    if is_numbers && std::io::stdout().is_terminal() {
        return Err(Failure::WrongCall("that is binary; send it to a file or a pipe".into()));
    }
    let (length, chunk_bytes) = (backend.hold(key)?, backend.chunk_bytes("max_reply")?);
    let count = if what == Export::Text { chunk_bytes } else { chunk_bytes / 8 };
    for start in (0..length).step_by(count as usize) {
        let bytes = match what {
            Export::Text => backend.bytes(&[&"GETRANGE", key, &start, &(start + count - 1)])?,
            Export::Bwt => backend.bytes(&[&"SA.BWT", key, &start, &"COUNT", &count])?,
            Export::Sa | Export::Lcp => {
                let command = if what == Export::Sa { "SA.SUFFIX" } else { "SA.LCP" };
                let numbers =
                    backend.integers(request(&[&command, key, &start, &"COUNT", &count]))?;
                numbers.into_iter().flat_map(u64::to_le_bytes).collect()
            }
        };
        output.raw(&bytes)?;
    }
    Ok(())
}
