//! Painting the free stack, and searching it. Both are inlined, to start from the caller's frame.

use core::arch::asm;

use crate::machine::stack::{PAINT, PAINTED_WORDS};

#[inline(always)]
pub fn paint() {
    // SAFETY: a block without `nostack` may use the memory below the stack pointer, and the stack
    // is several times larger than the paint.
    unsafe {
        asm!("lea rdi, [rsp - 8 * {words}]", "rep stosq", words = const PAINTED_WORDS,
            in("rax") PAINT, inout("rcx") PAINTED_WORDS => _, out("rdi") _);
    }
}

/// How many words there are from the stack pointer to the deepest that has lost its paint.
#[inline(always)]
pub fn words_changed() -> usize {
    let words_above_deepest: usize;
    // SAFETY: this only reads the same memory.
    unsafe {
        asm!("lea rdi, [rsp - 8 * {words}]", "repe scasq", words = const PAINTED_WORDS,
            in("rax") PAINT, inout("rcx") PAINTED_WORDS => words_above_deepest, out("rdi") _);
    }
    words_above_deepest + 1
}
