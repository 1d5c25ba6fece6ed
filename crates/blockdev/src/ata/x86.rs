//! A channel in the x86 I/O space.
#![allow(unsafe_code)]

use core::arch::asm;

use super::{Ports, Register};

/// A channel's registers in the I/O space of an x86 or x86-64 processor.
#[derive(Debug)]
pub struct X86Ports {
    base: u16,
    control: u16,
    wide: bool,
}

impl X86Ports {
    /// The channel whose command block starts at `base`, and whose device control register is at
    /// `control`. On a PCI controller in native mode these are BAR0 and BAR1 + 2, or BAR2 and
    /// BAR3 + 2.
    ///
    /// # Safety
    /// Whenever the value is used, the processor must allow port I/O, and these ports must belong
    /// to an ATA channel (or to nothing) that no other code drives.
    pub const unsafe fn new(base: u16, control: u16) -> Self {
        Self { base, control, wide: false }
    }

    /// A PC's first channel, at 0x1F0.
    ///
    /// # Safety
    /// As for [`new`](Self::new).
    pub const unsafe fn primary() -> Self {
        // SAFETY: the caller makes the same promise.
        unsafe { Self::new(0x1F0, 0x3F6) }
    }

    /// A PC's second channel, at 0x170.
    ///
    /// # Safety
    /// As for [`new`](Self::new).
    pub const unsafe fn secondary() -> Self {
        // SAFETY: the caller makes the same promise.
        unsafe { Self::new(0x170, 0x376) }
    }

    /// Moves data 32 bits at a time, which halves the port accesses. PCI controllers and
    /// emulators allow it; ISA controllers do not, and no register tells which is there.
    #[must_use]
    pub const fn with_32_bit_transfers(self) -> Self {
        Self { wide: true, ..self }
    }

    fn port(&self, register: Register) -> u16 {
        match register {
            Register::Control => self.control,
            _ => self.base.wrapping_add(register as u16),
        }
    }
}

impl Ports for X86Ports {
    fn read(&mut self, register: Register) -> u8 {
        let value;
        // SAFETY: the port is ours by the constructor's contract, and no memory is touched.
        unsafe {
            asm!("in al, dx", in("dx") self.port(register), out("al") value,
                options(nostack, preserves_flags));
        }
        value
    }

    fn write(&mut self, register: Register, value: u8) {
        // SAFETY: as for `read`. No command can start DMA without the bus master's registers.
        unsafe {
            asm!("out dx, al", in("dx") self.port(register), in("al") value,
                options(nostack, preserves_flags));
        }
    }

    fn read_data(&mut self, buffer: &mut [u8]) {
        let (start, len) = (buffer.as_mut_ptr(), buffer.len());
        // SAFETY: the port is ours. The direction flag is clear on entry to `asm!`, so at most
        // `len` bytes are stored, upwards from `start`; x86 asks for no alignment.
        unsafe {
            if self.wide {
                asm!("rep insd", in("dx") self.base, inout("di") start => _,
                    inout("cx") len / 4 => _, options(nostack, preserves_flags));
            } else {
                asm!("rep insw", in("dx") self.base, inout("di") start => _,
                    inout("cx") len / 2 => _, options(nostack, preserves_flags));
            }
        }
    }

    fn write_data(&mut self, data: &[u8]) {
        // On 32-bit x86 the compiler reserves the source index register, so it cannot be an
        // operand: the pointer is swapped into it and out again.
        #[cfg(target_arch = "x86")]
        macro_rules! send {
            ($instruction:literal, $count:expr) => {
                asm!("xchg esi, edi", $instruction, "xchg esi, edi", in("dx") self.base,
                    inout("edi") data.as_ptr() => _, inout("ecx") $count => _,
                    options(nostack, preserves_flags, readonly))
            };
        }
        #[cfg(target_arch = "x86_64")]
        macro_rules! send {
            ($instruction:literal, $count:expr) => {
                asm!($instruction, in("dx") self.base, inout("rsi") data.as_ptr() => _,
                    inout("rcx") $count => _, options(nostack, preserves_flags, readonly))
            };
        }
        // SAFETY: as for `read_data`, except that the bytes are only loaded.
        unsafe {
            if self.wide {
                send!("rep outsd", data.len() / 4);
            } else {
                send!("rep outsw", data.len() / 2);
            }
        }
    }
}
