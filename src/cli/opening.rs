//! Opening the data directory for a verb. Only one that can store a text makes the directory.
//!
//! Without a daemon, two verbs take the directory in turns. In `export a | load b -` each would
//! wait for the other, so the reading verb lets the writing one go first, and hears it out.

use std::{
    io::{self, Seek},
    os::unix::ffi::OsStrExt,
    path::Path,
    time::Duration,
};

use rustix::{
    event::{PollFd, PollFlags, poll},
    fs::{FileType, fstat},
    io::retry_on_intr,
    stdio::{dup2_stdin, stdin},
};

use tempfile::TempDir;

use super::{
    arguments::ClientVerb, documents::DocumentVerb, ngrams::NgramVerb, output::notice,
    search_arguments::SearchVerb,
};
use crate::{
    database::{Database, OpenOptions},
    error::{ErrorKind, IoContext, Result, error},
    protocol::connect,
    server::traits_of,
    settings::Settings,
    store::DataDirectory,
};

/// For a directory that does not exist, an empty one stands in until the second value is dropped.
pub(super) fn open(
    verb: &ClientVerb,
    options: &OpenOptions,
    settings: Settings,
) -> Result<(Database, Option<TempDir>)> {
    let may_store = match verb {
        ClientVerb::Load(_) | ClientVerb::Restore { .. } => true,
        ClientVerb::Call { command, .. } => traits_of(command.as_bytes()).changes,
        _ => false,
    };
    if reads_standard_input(verb) && is_standard_input_a_pipe() {
        // A failure here shows again when the input is read.
        let _ = retry_on_intr(|| poll(&mut [PollFd::new(&stdin(), PollFlags::IN)], None));
    }
    if may_store || DataDirectory::exists(&settings.data) || connect(&settings.socket).is_ok() {
        return Ok((open_in_turn(verb, options, settings)?, None));
    }
    let missing = format!("there is no data directory at {}", settings.data.display());
    // Their success would be a false comfort, and an empty backup would replace a good one.
    if matches!(verb, ClientVerb::Verify | ClientVerb::Salvage | ClientVerb::Backup { .. }) {
        return Err(error!(Io, "{missing}"));
    }
    notice(missing);
    let stand_in = tempfile::tempdir().cannot("create a folder in", &std::env::temp_dir())?;
    Ok((options.open_with(Settings { data: stand_in.path().into(), ..settings })?, Some(stand_in)))
}

fn open_in_turn(verb: &ClientVerb, options: &OpenOptions, settings: Settings) -> Result<Database> {
    if matches!(verb, ClientVerb::Salvage) {
        return options.clone().salvage().open_with(settings);
    } else if reads_standard_input(verb) && is_standard_input_a_pipe() {
        let mut at_once = settings.clone();
        at_once.max_wait_seconds.0 = Duration::ZERO;
        match options.open_with(at_once) {
            Err(taken) if taken.kind() == ErrorKind::Timeout => {
                spool_standard_input(&settings.data)
                    .cannot("keep standard input in", &settings.data)?;
            }
            outcome => return outcome,
        }
    }
    options.open_with(settings)
}

fn reads_standard_input(verb: &ClientVerb) -> bool {
    let inputs = match verb {
        ClientVerb::Load(load) => &load.paths[..],
        ClientVerb::Count(count) => count.patterns.as_slice(),
        ClientVerb::Document(DocumentVerb::Add { file, .. }) => file.as_slice(),
        ClientVerb::Search(SearchVerb::Decontaminate(it)) => std::slice::from_ref(&it.file),
        ClientVerb::Locate(locate) => locate.patterns.as_slice(),
        ClientVerb::Ngram(NgramVerb::Which(which)) => which.patterns.as_slice(),
        ClientVerb::Search(SearchVerb::Screen(it)) => std::slice::from_ref(&it.patterns),
        ClientVerb::Apply(apply) => std::slice::from_ref(&apply.file),
        ClientVerb::Search(SearchVerb::Match(it)) => std::slice::from_ref(&it.queries),
        ClientVerb::Ngram(NgramVerb::Score(passage) | NgramVerb::Trace { passage, .. }) => {
            passage.file.as_slice()
        }
        _ => &[],
    };
    inputs.iter().any(|path| path.as_os_str() == "-" || path == Path::new("/dev/stdin"))
}

/// Some shells make their pipes of sockets.
fn is_standard_input_a_pipe() -> bool {
    let kind = fstat(stdin()).map(|status| FileType::from_raw_mode(status.st_mode));
    matches!(kind, Ok(FileType::Fifo | FileType::Socket))
}

/// Reads standard input to its end, and puts a nameless file of it in its place.
fn spool_standard_input(folder: &Path) -> io::Result<()> {
    let mut file = tempfile::tempfile_in(folder)?;
    io::copy(&mut io::stdin(), &mut file)?;
    file.rewind()?;
    Ok(dup2_stdin(file)?)
}
