//! Measures how much stack a call uses.

use core::arch::asm;

unsafe extern "C" {
    /// Set by the linker script.
    static stack_bottom: u8;
}

const PAINT: u64 = 0x5A5A_C3C3_A5A5_3C3C;
const PAINTED_WORDS: usize = 64 * 1024 / 8;

/// Whether `address` is where a stack that had overflowed would reach.
pub fn is_just_below(address: usize) -> bool {
    let bottom = (&raw const stack_bottom).addr();
    (bottom / 2..bottom).contains(&address)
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

    // SAFETY: a block without `nostack` may use the memory below the stack pointer, and the stack
    // is several times larger than the paint.
    unsafe {
        asm!("lea rdi, [rsp - 8 * {words}]", "rep stosq", words = const PAINTED_WORDS,
            in("rax") PAINT, inout("rcx") PAINTED_WORDS => _, out("rdi") _);
    }
    let result = call(work);
    let words_above_deepest: usize;
    // SAFETY: this only reads the same memory.
    unsafe {
        asm!("lea rdi, [rsp - 8 * {words}]", "repe scasq", words = const PAINTED_WORDS,
            in("rax") PAINT, inout("rcx") PAINTED_WORDS => words_above_deepest, out("rdi") _);
    }
    (result, (words_above_deepest + 1) * 8)
}
