//! What was this text before, and how do two texts differ?
//!
//! The past is the present and the inverse of the edits since. Each change leaves a [`Happening`] with the
//! steps that take it back. A [`Rewinder`] folds any number of those into one [`Difference`], which is
//! what opening the past, `undo`, `diff` and `lift` all work from. Nothing here knows of files.

mod alignment;
mod chapter;
mod comparison;
mod difference;
mod inverse;
mod moment;
mod pairing;
mod rewinder;
mod script;
#[cfg(test)]
mod tests;

pub(crate) use chapter::{Chapter, Deed, Happening, UndoStep, WayBack};
pub(crate) use comparison::Comparison;
pub use comparison::{Hunk, HunkKind, HunkSide};
pub(crate) use difference::{Difference, Divergence};
pub(crate) use inverse::{Inverter, steps_of_labels};
pub use moment::Moment;
pub(crate) use moment::{check_tag_name, milliseconds_of, spell_time, time_of};
pub(crate) use pairing::compared;
pub(crate) use rewinder::Rewinder;
pub(crate) use script::Script;
