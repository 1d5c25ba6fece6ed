//! QEMU's PC, in long mode.

pub mod clock;
#[cfg(not(target_os = "none"))]
mod runtime;
pub mod stack;
pub mod uart;

use core::arch::{asm, global_asm};

use super::Exit;
use crate::println;

global_asm!(include_str!("boot.s"), main = sym crate::main, fault = sym fault, options(att_syntax));

pub fn power_off(exit: Exit) -> ! {
    const DEBUG_EXIT: Port = Port(0xF4);
    DEBUG_EXIT.write(exit as u8);
    loop {
        // SAFETY: halting touches nothing.
        unsafe { asm!("hlt") };
    }
}

/// Writes to an unmapped address.
pub fn cause_page_fault() {
    // SAFETY: the first page is not mapped, so this traps and never returns.
    unsafe { asm!("mov byte ptr [8], 0") };
}

extern "C" fn fault(vector: u32, instruction: usize, address: usize) -> ! {
    let name = match vector {
        0 => "division error",
        6 => "invalid opcode",
        8 => "double fault",
        13 => "general protection fault",
        14 if super::stack::is_just_below(address) => "stack overflow",
        14 => "page fault",
        _ => "exception",
    };
    println!("\nCPU fault: {name} (vector {vector}) at {instruction:#x}, CR2 {address:#x}");
    power_off(Exit::Failure)
}

/// An I/O port of the UART, the interrupt controller, a clock or the exit device, none of
/// which can reach memory.
struct Port(u16);

impl Port {
    fn read(&self) -> u8 {
        let value;
        // SAFETY: this is ring 0, and the device cannot reach memory.
        unsafe { asm!("in al, dx", in("dx") self.0, out("al") value) };
        value
    }

    fn read_u32(&self) -> u32 {
        let value;
        // SAFETY: as for `read`.
        unsafe { asm!("in eax, dx", in("dx") self.0, out("eax") value) };
        value
    }

    fn write(&self, value: u8) {
        // SAFETY: as for `read`.
        unsafe { asm!("out dx, al", in("dx") self.0, in("al") value) };
    }
}
