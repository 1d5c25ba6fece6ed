//! Runs the same workloads on the five drivers and on two FAT crates, on one counting RAM disk.

mod ram;
mod subjects;
mod workloads;

pub use hobbyfs_testkit::device::Counts;
use ram::Ram;
pub use subjects::Subject;
pub use workloads::{Measurement, Setting, Workload, measure};

/// Any failure ends the benchmark, so its cause is only ever printed.
pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;
