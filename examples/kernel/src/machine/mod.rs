//! The little of a machine that the example needs. Your kernel has its own version of all this.
//!
//! There is one processor, it stays in the kernel's privilege level, and interrupts only wake it.
//! `x86/` and `riscv/` offer the same names to the rest.

#[cfg_attr(target_arch = "x86_64", path = "x86/mod.rs")]
#[cfg_attr(target_arch = "riscv64", path = "riscv/mod.rs")]
mod arch;
pub mod clock;
pub mod serial;
pub mod stack;

use core::panic::PanicInfo;

pub use arch::{cause_page_fault, power_off};

use crate::println;

/// How the kernel ended. QEMU exits with twice the value plus one.
pub enum Exit {
    Success = 0x10,
    Failure = 0x11,
}

#[panic_handler]
fn panic(info: &PanicInfo) -> ! {
    println!("\nkernel {info}");
    power_off(Exit::Failure)
}
