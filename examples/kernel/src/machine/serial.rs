//! The first serial port, which is a 16550 on both machines.
//!
//! QEMU's needs no baud rate, and holds input back until the previous byte has been read. Turning
//! its FIFO on would discard a byte that was piped in during boot.

use core::fmt;

use super::arch::uart;

const DATA: u8 = 0;
const INTERRUPT_ENABLE: u8 = 1;
const LINE_STATUS: u8 = 5;
const RECEIVED: u8 = 0x01;
const ROOM_TO_SEND: u8 = 0x20;

/// Lets a received byte wake the processor, so that an idle shell costs the host nothing.
pub fn init() {
    uart::route_interrupt();
    uart::write(INTERRUPT_ENABLE, RECEIVED);
}

pub fn has_input() -> bool {
    uart::read(LINE_STATUS) & RECEIVED != 0
}

pub fn read() -> u8 {
    while !has_input() {
        uart::sleep();
    }
    uart::read(DATA)
}

pub fn write(bytes: &[u8]) {
    for &byte in bytes {
        while uart::read(LINE_STATUS) & ROOM_TO_SEND == 0 {
            core::hint::spin_loop();
        }
        uart::write(DATA, byte);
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
