//! A listing's position.

use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::CycleGuard;

/// How far a listing has come. It starts as the default; the driver gives the fields their meaning.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, FromBytes, IntoBytes, Immutable)]
#[non_exhaustive]
#[repr(C)]
pub struct Position {
    /// A count of entries, slots or sectors.
    pub index: u64,
    /// The sector to visit next.
    pub next: u64,
    /// The sector visited last.
    pub previous: u64,
    /// Tells one step of one listing from all others.
    pub stamp: u64,
    /// For a directory that is a linked list.
    pub guard: CycleGuard,
}

impl Position {
    /// Before the first entry.
    pub const START: Self =
        Self { index: 0, next: 0, previous: 0, stamp: 0, guard: CycleGuard::new() };

    /// The position of a driver that uses only the `index`.
    pub const fn at(index: u64) -> Self {
        Self { index, ..Self::START }
    }

    /// Takes a `step` from the position [`at`](Self::at) `index`, and keeps where that ends, also
    /// if the step fails.
    pub fn step_from<T>(index: &mut u64, step: impl FnOnce(&mut Self) -> T) -> T {
        let mut position = Self::at(*index);
        let outcome = step(&mut position);
        *index = position.index;
        outcome
    }

    /// Past the end of any directory.
    pub(crate) const END: Self = Self { index: u64::MAX, ..Self::START };

    #[inline(never)] // Would be copied into many callers.
    pub(crate) fn is_end(&self) -> bool {
        *self == Self::END
    }
}
