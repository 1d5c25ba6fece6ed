//! What is remembered to turn walks into look-ups. All of it can be forgotten at any time.

mod chains;
mod cycle;
mod filters;
mod listings;
mod names;
mod position;
mod summary;
mod trail;
mod turnover;

pub(crate) use chains::{ChainIndex, Mark, Track};
pub use chains::{Link, Step};
pub use cycle::CycleGuard;
pub(crate) use filters::{FilterState, NameFilters, Stretch};
pub(crate) use listings::{Listing, Listings};
pub use names::NameHash;
pub(crate) use names::{
    Coverage, Insertion, NameIndex, NameLayout, NameSlot, NameState, Unfinished,
};
pub use position::Position;
pub(crate) use summary::NameKey;
pub(crate) use trail::Trail;
