//! QEMU's RISC-V `virt` machine, in supervisor mode.

pub mod clock;
mod runtime;
pub mod stack;
pub mod uart;

use core::arch::{asm, global_asm};
use core::ptr;

use super::Exit;
use crate::println;

global_asm!(include_str!("boot.s"), main = sym crate::main, fault = sym fault);

pub fn power_off(exit: Exit) -> ! {
    const TEST_DEVICE: Register = Register(0x10_0000);
    const EXIT_WITH_STATUS: u32 = 0x3333;
    TEST_DEVICE.write((exit as u32 * 2 + 1) << 16 | EXIT_WITH_STATUS);
    loop {
        // SAFETY: waiting touches nothing.
        unsafe { asm!("wfi") };
    }
}

/// Writes to an unmapped address.
pub fn cause_page_fault() {
    // SAFETY: the last page is not mapped, so this traps and never returns.
    unsafe { asm!("sb zero, -8(zero)") };
}

extern "C" fn fault(cause: usize, instruction: usize, address: usize) -> ! {
    let name = match cause {
        1 | 5 | 7 => "access fault",
        2 => "illegal instruction",
        13 | 15 if super::stack::is_just_below(address) => "stack overflow",
        12 | 13 | 15 => "page fault",
        _ => "exception",
    };
    println!("\nCPU fault: {name} (cause {cause}) at {instruction:#x}, stval {address:#x}");
    power_off(Exit::Failure)
}

/// The address of a register of the UART, the interrupt controller, the clock or the exit device,
/// none of which can reach memory.
struct Register(usize);

impl Register {
    fn read<T>(&self) -> T {
        // SAFETY: the register is mapped, and `T` is the integer of its width.
        unsafe { ptr::with_exposed_provenance::<T>(self.0).read_volatile() }
    }

    fn write<T>(&self, value: T) {
        // SAFETY: as for `read`.
        unsafe { ptr::with_exposed_provenance_mut::<T>(self.0).write_volatile(value) }
    }
}
