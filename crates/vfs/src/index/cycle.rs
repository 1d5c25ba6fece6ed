//! Ends walks that go round in circles.

use zerocopy::{FromBytes, Immutable, IntoBytes};

use crate::Problem;
use crate::result::{Result, ensure};

/// Notices a cycle within about three laps, in constant memory (Brent's method).
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, FromBytes, IntoBytes, Immutable)]
#[repr(C)]
pub struct CycleGuard {
    /// One more than the sector visited at the last step whose number was a power of two.
    landmark: u64,
}

impl CycleGuard {
    /// A guard for a new walk.
    pub const fn new() -> Self {
        Self { landmark: 0 }
    }

    /// Notes that step number `step` of a walk, which can have at most `limit`, reached `sector`.
    ///
    /// # Errors
    /// [`Problem::Cycle`].
    pub fn visit(&mut self, step: u64, sector: u64, limit: u64) -> Result<()> {
        let landmark = sector.saturating_add(1);
        ensure(landmark != self.landmark && step <= limit, Problem::Cycle, sector)?;
        if step.is_power_of_two() {
            self.landmark = landmark;
        }
        Ok(())
    }
}
