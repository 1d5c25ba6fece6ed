//! Measures how much stack a call uses.

use super::arch::stack::{paint, words_changed};

unsafe extern "C" {
    /// Set by the linker script.
    static stack_bottom: u8;
}

pub(super) const PAINT: u64 = 0x5A5A_C3C3_A5A5_3C3C;
pub(super) const PAINTED_WORDS: usize = 64 * 1024 / 8;

/// Whether `address` is where a stack that had overflowed would reach.
pub fn is_just_below(address: usize) -> bool {
    let bottom = (&raw const stack_bottom).addr();
    (bottom - (1 << 20)..bottom).contains(&address)
}

/// Runs `work`, and returns with its result the bytes of stack that it used, up to 64 KiB.
///
/// The free stack is painted first; afterwards, the deepest word that has changed tells.
#[inline(never)]
pub fn measure<T>(work: impl FnOnce() -> T) -> (T, usize) {
    /// Keeps the frame of `work` out of ours, where it would go uncounted.
    #[inline(never)]
    fn call<T>(work: impl FnOnce() -> T) -> T {
        work()
    }

    paint();
    let result = call(work);
    (result, words_changed() * 8)
}
