//! The registers and the interrupt of COM1.

use core::arch::asm;

use super::Port;

const BASE: u16 = 0x3F8;

pub fn read(register: u8) -> u8 {
    Port(BASE + u16::from(register)).read()
}

pub fn write(register: u8, value: u8) {
    Port(BASE + u16::from(register)).write(value);
}

pub fn route_interrupt() {
    const PIC_COMMAND: Port = Port(0x20);
    const PIC_DATA: Port = Port(0x21);
    PIC_COMMAND.write(0x11);
    // Vectors from 32, a second controller on line 2, no acknowledgements, and only line 4.
    for setting in [32, 1 << 2, 0x03, !(1 << 4)] {
        PIC_DATA.write(setting);
    }
}

/// Waits for the interrupt.
pub fn sleep() {
    // SAFETY: the handler only returns, and runs on its own stack. `sti` takes effect after
    // the next instruction, so a byte that has just arrived still ends the `hlt`.
    unsafe { asm!("sti", "hlt", "cli") };
}
