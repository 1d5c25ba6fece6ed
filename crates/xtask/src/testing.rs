//! Runs the test suites.

use std::path::Path;

use anyhow::Result;
use clap::ValueEnum;

use crate::binutils::Binutils;
use crate::c_library::Arch;
use crate::packages::{self, Consent};
use crate::platform::Platform;
use crate::process::{cargo, run};

/// The variable that tells the QEMU tests which kernel to boot.
pub const KERNEL_VARIABLE: &str = "HOBBYFS_KERNEL";

/// Every test that needs no QEMU.
pub fn on_host() -> Result<()> {
    run(cargo().args(["test", "--workspace"]))
}

/// The tests in `tests/qemu`, on the Rust kernel `kernel`.
pub fn in_qemu(kernel: &Path) -> Result<()> {
    // Selecting the whole workspace again keeps the features, and so the builds, of `on_host`.
    let arguments = ["test", "--workspace", "--test", "qemu", "--", "--ignored"];
    let other_controller = match Platform::of(kernel) {
        Platform::Pc => "--skip=virtio::",
        Platform::RiscvVirt => "--skip=ata::",
    };
    run(cargo()
        .args(arguments)
        .args([other_controller, "--skip=c_kernel::"])
        .env(KERNEL_VARIABLE, kernel))
}

/// Installs all that [`of_c`] needs.
pub fn prepare_c(consent: Consent) -> Result<()> {
    use packages::{
        C_TEST_COMPILERS, C_TOOLS, CBINDGEN, DISK_TOOLS, GRUB, MULTILIB, QEMU, QEMU_RISCV,
    };
    let needs = [C_TOOLS, C_TEST_COMPILERS, MULTILIB, CBINDGEN, DISK_TOOLS, GRUB, QEMU, QEMU_RISCV];
    needs.iter().try_for_each(|need| need.ensure(consent))?;
    for &arch in Arch::value_variants() {
        arch.target(consent)?;
        Binutils::obtain(arch, consent)?;
    }
    Ok(())
}

/// The tests of the C library as kernels get it, and of the C kernel. They build both themselves.
pub fn of_c() -> Result<()> {
    run(cargo().args(["test", "--workspace", "--test", "c_library", "--", "--ignored"]))?;
    run(cargo().args(["test", "--workspace", "--test", "qemu", "--", "--ignored", "c_kernel::"]))
}
