//! Where the time comes from.

use core::fmt;

/// A source of time with state of its own, such as a driver for a real-time clock. Closures are one.
pub trait Clock: Sync {
    /// The time in Unix seconds.
    fn now(&self) -> u64;
}

impl<F: Fn() -> u64 + Sync> Clock for F {
    fn now(&self) -> u64 {
        self()
    }
}

/// The caller's clock, in either form.
#[derive(Clone, Copy)]
pub(crate) enum TimeSource<'m> {
    Function(fn() -> u64),
    Borrowed(&'m dyn Clock),
}

impl TimeSource<'_> {
    pub const NONE: Self = Self::Function(|| 0);

    #[inline]
    pub fn now(self) -> u64 {
        match self {
            Self::Function(now) => now(),
            Self::Borrowed(clock) => clock.now(),
        }
    }
}

impl Default for TimeSource<'_> {
    fn default() -> Self {
        Self::NONE
    }
}

impl fmt::Debug for TimeSource<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Clock")
    }
}
