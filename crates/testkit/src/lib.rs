//! Tests for hobbyfs drivers.
#![forbid(unsafe_code)]

pub mod device;
