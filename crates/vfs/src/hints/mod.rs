//! What is remembered to turn walks into look-ups. All of it can be forgotten at any time.

mod chains;
mod names;

pub(crate) use chains::{Chains, Mark, Track};
pub use chains::{Link, Step};
pub use names::NameHash;
pub(crate) use names::{Coverage, NameSlot, NameState, Names};
