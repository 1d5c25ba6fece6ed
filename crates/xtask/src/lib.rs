//! The tasks behind `cargo xtask`. They are a library so that the QEMU tests can share them.
#![allow(clippy::missing_errors_doc, reason = "every error is a message for the user")]

pub mod binutils;
pub mod c_kernel;
pub mod c_library;
pub mod demo;
pub mod kernel;
pub mod new_user;
pub mod packages;
pub mod partitioned;
pub mod platform;
pub mod portability;
pub mod process;
pub mod qemu;
pub mod qemu_bench;
pub mod shell;
pub mod target;
pub mod testing;
