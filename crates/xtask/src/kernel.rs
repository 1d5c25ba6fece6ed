//! Builds the example kernels.

use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result, bail};
use clap::ValueEnum;

use crate::c_kernel;
use crate::packages::{Consent, QEMU, QEMU_RISCV};
use crate::platform::Platform;
use crate::process::{root, run};
use crate::target::{BARE_METAL, RISCV, Target};

/// What `--kernel` chooses.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, ValueEnum)]
pub enum Kernel {
    /// The Rust kernel on a PC, with IDE disks
    #[default]
    X86,
    /// The Rust kernel on RISC-V, with virtio disks
    Riscv,
    /// The 32-bit C kernel on a PC, with IDE disks
    C,
}

impl Kernel {
    /// The machine that it runs on.
    pub fn platform(self) -> Platform {
        match self {
            Self::X86 | Self::C => Platform::Pc,
            Self::Riscv => Platform::RiscvVirt,
        }
    }

    /// Installs what it takes to boot this kernel, builds it, and returns the path of its ELF file.
    pub fn bootable(self, bare_metal: bool, consent: Consent) -> Result<PathBuf> {
        match self {
            Self::X86 | Self::Riscv => build(self.prepare(bare_metal, consent)?),
            Self::C => QEMU.ensure(consent).and_then(|()| c_kernel::build(consent)),
        }
    }

    /// Installs what it takes to build and boot a Rust kernel, and returns its target. With
    /// `bare_metal`, that is never Linux.
    pub fn prepare(self, bare_metal: bool, consent: Consent) -> Result<Target> {
        match self.platform() {
            Platform::Pc => QEMU.ensure(consent)?,
            Platform::RiscvVirt => QEMU_RISCV.ensure(consent)?,
        }
        self.target(bare_metal, consent)
    }

    /// As [`prepare`](Self::prepare), without the emulator.
    pub fn target(self, bare_metal: bool, consent: Consent) -> Result<Target> {
        match self {
            Self::X86 if bare_metal => Target::obtain(BARE_METAL, consent),
            Self::X86 => default_target(),
            Self::Riscv => Target::obtain(RISCV, consent),
            Self::C => bail!("this needs one of the Rust kernels"),
        }
    }
}

/// Where the Rust kernel's package is.
pub fn source_dir() -> PathBuf {
    root().join("examples/kernel")
}

/// The x86-64 bare-metal target if it is installed. Otherwise the kernel is built as a freestanding
/// program for Linux, which needs no download.
pub fn default_target() -> Result<Target> {
    let target = Target::installed(BARE_METAL)?.or(Target::installed("x86_64-unknown-linux-gnu")?);
    target.with_context(|| format!("the kernel needs a target: rustup target add {BARE_METAL}"))
}

/// Builds the release kernel, and returns the path of its ELF file.
pub fn build(target: Target) -> Result<PathBuf> {
    run(cargo(target, "build")?.arg("--release"))?;
    Ok(target.binary("release", "kernel"))
}

/// Builds the kernel in Cargo's `dev` profile with `settings`, each as for `--config`.
pub fn build_debug(target: Target, settings: &[&str]) -> Result<PathBuf> {
    let settings = settings.iter().map(|setting| format!("--config={setting}"));
    run(cargo(target, "build")?.args(settings))?;
    Ok(target.binary("debug", "kernel"))
}

/// Runs clippy on the kernel, with warnings denied.
pub fn clippy(target: Target) -> Result<()> {
    run(cargo(target, "clippy")?.args(["--release", "--", "--deny", "warnings"]))
}

fn cargo(target: Target, subcommand: &str) -> Result<Command> {
    let mut cargo = target.cargo(subcommand)?;
    cargo.current_dir(source_dir());
    Ok(cargo)
}
