//! What a driver implements, and the parts it is built from.
//!
//! A driver implements [`Driver`] and gets paths, open files, name checks, zero-filling, the rules
//! of rename and name indexing from [`Volume`](crate::Volume). [`Layout`] adds detection and
//! formatting, and [`Maintain`] adds checking and growing.

mod aliases;
mod allocator;
mod bitmap;
pub(crate) mod bits;
mod contract;
mod disk;
mod entry;
mod intent;
mod nameless;
mod pointers;
mod position;
mod state;
mod walk;

pub use allocator::Allocator;
pub use bitmap::Bitmap;
pub use bits::BitOrder;
pub use contract::{Driver, Layout, Mountable};
pub use disk::Disk;
pub(crate) use disk::{DiskState, Transfer, Via};
pub use entry::{Blueprint, Entry, LinkTarget, Rename};
pub use intent::Intent;
pub(crate) use nameless::{Nameless, Tag, TagFlags};
pub use nameless::{NamelessWalk, TAG_LEN, is_tag};
pub use pointers::{Block, PointerChain, PointerLayout, PointerTable, Run};
pub use walk::for_each_directory;
pub(crate) use walk::{Directories, Walk};

pub use crate::check::{
    Checker, Maintain, Maintainable, Salvage, Sighting, find_sector, name_rebuilt_directory,
};
pub use crate::commit::{Journal, Stage};
pub use crate::data::Data;
pub use crate::extent::Extent;
pub use crate::index::{CycleGuard, Link, NameHash, Position, Step};
pub use crate::record::SpareArea;
pub use crate::result::{Result, ensure, unless_damaged};
pub use crate::room::AppendRoom;
pub use crate::sector::{SECTOR, Sector, chunks, chunks_mut, store_padded, until_nul};
pub use crate::volume::with_disk;
