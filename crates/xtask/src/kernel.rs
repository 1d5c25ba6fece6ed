//! Builds the example kernel.

use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result};

use crate::process::{root, run};
use crate::target::{BARE_METAL, Target};

/// Where the example kernel's package is.
pub fn source_dir() -> PathBuf {
    root().join("examples/kernel")
}

/// The bare-metal target if it is installed. Otherwise the kernel is built as a freestanding
/// program for Linux, which needs no download.
pub fn default_target() -> Result<Target> {
    let target = Target::installed(BARE_METAL)?.or(Target::installed("x86_64-unknown-linux-gnu")?);
    target.with_context(|| format!("the kernel needs a target: rustup target add {BARE_METAL}"))
}

/// Builds the release kernel, and returns the path of its ELF file.
pub fn build(target: Target) -> Result<PathBuf> {
    run(&mut cargo(target, "build")?)?;
    Ok(target.binary("release", "kernel"))
}

/// Runs clippy on the kernel, with warnings denied.
pub fn clippy() -> Result<()> {
    run(cargo(default_target()?, "clippy")?.args(["--", "--deny", "warnings"]))
}

fn cargo(target: Target, subcommand: &str) -> Result<Command> {
    let mut cargo = target.cargo(subcommand)?;
    cargo.current_dir(source_dir()).arg("--release");
    Ok(cargo)
}
