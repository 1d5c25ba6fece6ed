//! The first serial port.
//!
//! QEMU's needs no baud rate, and holds input back until the previous byte has been read. Turning
//! its FIFO on would discard a byte that was piped in during boot.

use core::arch::asm;
use core::fmt;

use super::Port;

const DATA: Port = Port(0x3F8);
const LINE_STATUS: Port = Port(0x3FD);
const RECEIVED: u8 = 0x01;
const ROOM_TO_SEND: u8 = 0x20;

/// Lets a received byte wake the processor, so that an idle shell costs the host nothing.
pub fn init() {
    const PIC_COMMAND: Port = Port(0x20);
    const PIC_DATA: Port = Port(0x21);
    const INTERRUPT_ENABLE: Port = Port(0x3F9);
    PIC_COMMAND.write(0x11);
    // Vectors from 32, a second controller on line 2, no acknowledgements, and only line 4.
    for setting in [32, 1 << 2, 0x03, !(1 << 4)] {
        PIC_DATA.write(setting);
    }
    INTERRUPT_ENABLE.write(RECEIVED);
}

pub fn has_input() -> bool {
    LINE_STATUS.read() & RECEIVED != 0
}

pub fn read() -> u8 {
    while !has_input() {
        // SAFETY: the handler only returns, and runs on its own stack. `sti` takes effect after
        // the next instruction, so a byte that has just arrived still ends the `hlt`.
        unsafe { asm!("sti", "hlt", "cli") };
    }
    DATA.read()
}

pub fn write(bytes: &[u8]) {
    for &byte in bytes {
        while LINE_STATUS.read() & ROOM_TO_SEND == 0 {
            core::hint::spin_loop();
        }
        DATA.write(byte);
    }
}

pub fn print(text: fmt::Arguments) {
    struct Serial;

    impl fmt::Write for Serial {
        fn write_str(&mut self, text: &str) -> fmt::Result {
            write(text.as_bytes());
            Ok(())
        }
    }

    // There is nowhere else to report a failure to print.
    let _ = fmt::write(&mut Serial, text);
}

#[macro_export]
macro_rules! print {
    ($($argument:tt)*) => { $crate::machine::serial::print(format_args!($($argument)*)) };
}

#[macro_export]
macro_rules! println {
    () => { $crate::print!("\n") };
    ($($argument:tt)*) => { $crate::print!("{}\n", format_args!($($argument)*)) };
}
