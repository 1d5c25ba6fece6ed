//! Runs the same workloads on the five drivers, on FatFs and on two FAT crates, on a counting RAM
//! disk.

mod measure;
mod ram;
mod script;
mod subjects;
mod targets;
mod workloads;

pub use hobbyfs_testkit::device::Counts;
pub use measure::{Measurement, Setting, cost, measure};
use ram::Ram;
pub use subjects::Subject;
pub use targets::{Target, first_release_cost, target};
pub use workloads::{Scenario, Workload};

/// Any failure ends the benchmark, so its cause is only ever printed.
pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;
