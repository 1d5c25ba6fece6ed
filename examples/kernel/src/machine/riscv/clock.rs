//! The Goldfish real-time clock and the processor's timer.

use core::arch::asm;
use core::time::Duration;

use super::Register;

/// Seconds since 1970.
pub fn now() -> u64 {
    const NANOS_LOW: Register = Register(0x10_1000);
    const NANOS_HIGH: Register = Register(0x10_1004);
    // Reading the low half freezes the high one.
    let low = u64::from(NANOS_LOW.read::<u32>());
    let high = u64::from(NANOS_HIGH.read::<u32>());
    (high << 32 | low) / 1_000_000_000
}

/// Times `work`.
pub fn time<T>(work: impl FnOnce() -> T) -> (T, Duration) {
    const NANOS_PER_TICK: u64 = 100;
    let start = ticks();
    let result = work();
    (result, Duration::from_nanos((ticks() - start) * NANOS_PER_TICK))
}

fn ticks() -> u64 {
    let ticks;
    // SAFETY: this only reads a counter.
    unsafe { asm!("rdtime {}", out(reg) ticks) };
    ticks
}
