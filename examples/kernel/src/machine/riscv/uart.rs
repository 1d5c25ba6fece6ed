//! The registers and the interrupt of the UART.

use core::arch::asm;

use super::Register;

const BASE: usize = 0x1000_0000;
const LINE: usize = 10;
/// The platform's interrupt controller. The registers used are those of the first supervisor.
const PLIC: usize = 0x0C00_0000;

pub fn read(register: u8) -> u8 {
    Register(BASE + usize::from(register)).read()
}

pub fn write(register: u8, value: u8) {
    Register(BASE + usize::from(register)).write(value);
}

pub fn route_interrupt() {
    const PRIORITY: Register = Register(PLIC + 4 * LINE);
    const ENABLE: Register = Register(PLIC + 0x2080);
    const EXTERNAL_INTERRUPTS: usize = 1 << 9;
    PRIORITY.write(1_u32);
    ENABLE.write(1_u32 << LINE);
    // SAFETY: interrupts stay off in `sstatus`, so one only ends a `wfi`.
    unsafe { asm!("csrw sie, {}", in(reg) EXTERNAL_INTERRUPTS) };
}

/// Waits for the interrupt.
pub fn sleep() {
    const CLAIM: Register = Register(PLIC + 0x20_1004);
    // SAFETY: waiting touches nothing.
    unsafe { asm!("wfi") };
    // Handing the claim back lets the line interrupt again.
    CLAIM.write(CLAIM.read::<u32>());
}
