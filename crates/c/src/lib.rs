//! hobbyfs for kernels in C and C++: a skin over the Rust API in posix mode.
//!
//! `include/hobbyfs.h` is generated from this crate, so its public items have C's names, their
//! comments are written for C, and the modules are declared in the header's order.
//!
//! # Safety
//! Every `unsafe fn` here has one contract, which the header opens with: a pointer that is neither
//! null nor misaligned leads to as much memory as its type or size says, which nothing else uses
//! meanwhile. Only `pointers` and `sealed` turn arguments into references.
#![no_std]
#![deny(clippy::unwrap_used, clippy::expect_used, clippy::panic)]
#![allow(unsafe_code, non_camel_case_types, reason = "this is the C boundary")]
#![allow(unsafe_op_in_unsafe_fn, clippy::missing_safety_doc, reason = "one contract, above")]

// A hosted build, which the tests link, takes its panic handler from here.
#[cfg(not(target_os = "none"))]
extern crate std;

mod descriptors;
mod pointers;
mod sealed;
mod text;

pub mod version;

pub mod device;

pub mod ram_disk;

#[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
pub mod ata;

pub mod key;

pub mod config;

pub mod volume;

pub mod mounting;

pub mod files;

pub mod names;

pub mod listing;

pub mod attributes;

pub mod check;

pub mod nodes;

pub mod error;

pub mod panic;
