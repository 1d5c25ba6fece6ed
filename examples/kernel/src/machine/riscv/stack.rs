//! Painting the free stack, and searching it. Both are inlined, to start from the caller's frame.

use core::arch::asm;

use crate::machine::stack::{PAINT, PAINTED_WORDS};

#[inline(always)]
pub fn paint() {
    // SAFETY: a block without `nostack` may use the memory below the stack pointer, and the stack
    // is several times larger than the paint.
    unsafe {
        asm!(
            "   sub {at}, sp, {at}",
            "2: sd {paint}, ({at})",
            "   addi {at}, {at}, 8",
            "   bne {at}, sp, 2b",
            at = inout(reg) PAINTED_WORDS * 8 => _, paint = in(reg) PAINT,
        );
    }
}

/// How many words there are from the stack pointer to the deepest that has lost its paint.
#[inline(always)]
pub fn words_changed() -> usize {
    let bytes: usize;
    // SAFETY: this only reads the same memory.
    unsafe {
        asm!(
            "   sub {at}, sp, {at}",
            "2: ld {word}, ({at})",
            "   bne {word}, {paint}, 3f",
            "   addi {at}, {at}, 8",
            "   bne {at}, sp, 2b",
            "3: sub {at}, sp, {at}",
            at = inout(reg) PAINTED_WORDS * 8 => bytes, paint = in(reg) PAINT, word = out(reg) _,
        );
    }
    bytes / 8
}
