//! The first serial port, polled.
//!
//! QEMU's needs no set-up, and holds input back until the previous byte has been read. Turning
//! its FIFO on would discard a byte that was piped in during boot.

use core::fmt;

use super::Port;

const DATA: Port = Port(0x3F8);
const LINE_STATUS: Port = Port(0x3FD);
const RECEIVED: u8 = 0x01;
const ROOM_TO_SEND: u8 = 0x20;

pub fn has_input() -> bool {
    LINE_STATUS.read() & RECEIVED != 0
}

pub fn read() -> u8 {
    while !has_input() {
        core::hint::spin_loop();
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
