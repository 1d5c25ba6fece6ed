//! `cargo xtask bench --qemu`: the kernel's `bench` command, on demo disks of its own.

use std::path::Path;

use anyhow::{Context, Result, ensure};

use crate::demo;
use crate::qemu::Machine;

const TARGETS: &str = "\
targets: one-sector commands 6 x slower than raw reads; file reads at 85% of raw; 4096 bytes of stack
/ocfs2 is encrypted. The stack columns are file operations, mounting, and upkeep.";

/// Boots `kernel`, and prints its measurements beside the project's targets.
pub fn run(kernel: &Path) -> Result<()> {
    let directory = tempfile::tempdir()?;
    let disks = demo::build(directory.path())?;
    let transcript = Machine::new(kernel).disks(&disks).transcript("bench\n")?;
    let report = transcript.split_once("/> bench\n").and_then(|(_, rest)| rest.split_once("/> "));
    let (report, _) = report.with_context(|| format!("no report in:\n{transcript}"))?;
    ensure!(!report.contains("bench: "), "the benchmark failed:\n{report}");
    println!("{report}\n{TARGETS}");
    Ok(())
}
