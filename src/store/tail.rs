//! The log's tail at a start: is its end whole, torn or damaged, and which versions may be used up?
//!
//! Reading it changes nothing. Resuming it keeps aside whatever may have been acknowledged.

use super::{
    Folders, Log, LogPosition, LogWriter, LoggedChange,
    log::{Ending, FIRST_SEGMENT},
    witness::{Reach, Testimony, Witness},
};
use crate::error::{Error, Result, error};

/// Without a witness nothing bounds the versions of lost changes, but no tail has this many.
const VERSIONS_SKIPPED_BLINDLY: u64 = 1 << 32;

/// Where the reading of the tail starts.
#[derive(Clone, Copy)]
pub(crate) enum TailStart {
    /// The texts have been read from sled, and need nothing of the log before this place.
    Checkpoint(LogPosition),
    Base(LogPosition),
}

pub(crate) struct Tail {
    log: Log,
    witness: Witness,
    /// Where the changes that count end.
    pub end: LogPosition,
    /// Whether the log does not hold its history, so that it must be written anew from sled.
    pub lacks_history: bool,
    /// Whether what follows the end, and an image that no text has, may have been acknowledged.
    pub may_hide_changes: bool,
    /// What is wrong, if that is more than a torn write.
    pub damage: Option<String>,
}

impl Tail {
    /// Shows `visit` each change. Fails if acknowledged ones are missing, unless those are only the
    /// last frame's, or the folders are being salvaged.
    pub fn read(
        folders: &Folders,
        start: TailStart,
        visit: impl FnMut(LoggedChange) -> Result<()>,
    ) -> Result<Self> {
        let (log, witness) = (Log::new(folders.log.clone()), Witness::open(folders.top.clone())?);
        let (TailStart::Checkpoint(from) | TailStart::Base(from)) = start;
        let (end, ending) = log.scan_changes(from, None, visit)?;
        let testimony = witness.testimony();
        // A later segment that has no change yet says nothing of the witnessed one's length.
        let passed =
            testimony.map(|it| it.reach.end).filter(|it| from <= *it && it.segment < end.segment);
        let is_cut = passed.map(|it| log.has(it)).transpose()? == Some(false);
        let lacking = testimony.map(|it| it.reach).filter(|reach| is_cut || reach.end > end);
        let is_known_whole = lacking.is_none() && testimony.is_some_and(|it| it.is_exact);
        let mut tail = Self {
            lacks_history: matches!(ending, Ending::Unreachable(_)),
            may_hide_changes: !is_known_whole && !matches!(ending, Ending::Whole),
            damage: None,
            log,
            witness,
            end,
        };
        let loss = match (ending, lacking) {
            (Ending::Whole | Ending::Torn, None) => return Ok(tail),
            (Ending::Torn, Some(reach))
                if reach.last_frame == end && tail.log.has(reach.end)? =>
            {
                let how = "the last frame fails its checksum. It is cut off as a torn tail is, but it \
                           had been acknowledged, so its changes are lost";
                tail.damage = Some(tail.log.damaged(end, how).message().into());
                return Ok(tail);
            }
            (Ending::Whole | Ending::Torn, Some(reach)) => {
                let version = reach.last_version;
                let how = format!("the changes from there up to version {version} are missing");
                tail.log.damaged(end, &how)
            }
            (Ending::Unreachable(cause), None) if is_known_whole => {
                tail.damage = Some(format!("{}, but no change is lost", cause.message()));
                return Ok(tail);
            }
            (Ending::Unreachable(cause), None)
                if testimony.is_none() && matches!(start, TailStart::Checkpoint(_)) =>
            {
                let doubt = "if there were changes after the checkpoint, they are lost";
                tail.damage = Some(format!("{}; {doubt}", cause.message()));
                return Ok(tail);
            }
            (Ending::Unreachable(cause) | Ending::Broken(cause), _) => cause,
        };
        tail.give_up(folders, loss).map(|()| tail)
    }

    fn give_up(&mut self, folders: &Folders, loss: Error) -> Result<()> {
        if !folders.is_salvaged {
            return Err(loss);
        }
        self.may_hide_changes = true;
        self.damage = Some(format!("{}; all later changes were given up", loss.message()));
        Ok(())
    }

    /// Gives a log that has no files its first segment, unless something shows that it once had some.
    pub fn begin_if_new(folders: &Folders, has_indexes: bool) -> Result<()> {
        let log = Log::new(folders.log.clone());
        if !log.is_new()? {
            return Ok(());
        }
        let was_used = has_indexes || Witness::open(folders.top.clone())?.testimony().is_some();
        if was_used && !folders.is_salvaged {
            let log = folders.log.folder().display();
            return Err(error!(
                Corrupt,
                "{log} has lost its files, and sled has no usable checkpoint"
            ));
        }
        log.create_segment(FIRST_SEGMENT).map(drop)
    }

    /// Makes the log end where its changes do. `last_version` is the highest that has been read.
    pub fn resume(self, last_version: u64) -> Result<LogWriter> {
        let Self { log, mut witness, end, may_hide_changes, .. } = self;
        let testimony = witness.testimony();
        let seen = last_version.max(testimony.map_or(0, |it| it.reach.last_version));
        let last_version = match testimony {
            Some(Testimony { highest_version: Some(highest), .. }) => seen.max(highest),
            None if !may_hide_changes => seen,
            _ => seen + VERSIONS_SKIPPED_BLINDLY,
        };
        if may_hide_changes {
            log.keep_aside_from(end)?;
        }
        // A killed process may have left its last frame unsynced, and readers are about to see it.
        let mut file = log.open_durably_up_to(end)?;
        let known = testimony.map(|it| it.reach).filter(|reach| reach.end == end);
        let reach = Reach { last_frame: known.map_or(end, |it| it.last_frame), end, last_version };
        // Before the cut, which takes away the sign that versions must be skipped.
        if may_hide_changes || testimony.is_some() && !witness.is_closed() {
            witness.close(reach)?;
        }
        if !file.is_room_from(end.offset)? {
            tracing::warn!(
                "cutting a torn tail from {} at byte {}",
                file.path.display(),
                end.offset
            );
        }
        file.cut()?;
        Ok(LogWriter::new(log, file, witness, reach))
    }
}
