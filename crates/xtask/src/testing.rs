//! Runs the test suites.

use std::path::Path;

use anyhow::Result;

use crate::platform::Platform;
use crate::process::{cargo, run};

/// The variable that tells the QEMU tests which kernel to boot.
pub const KERNEL_VARIABLE: &str = "HOBBYFS_KERNEL";

/// Every test that needs no QEMU.
pub fn on_host() -> Result<()> {
    run(cargo().args(["test", "--workspace"]))
}

/// The tests in `tests/qemu`, on `kernel`.
pub fn in_qemu(kernel: &Path) -> Result<()> {
    // Selecting the whole workspace again keeps the features, and so the builds, of `on_host`.
    let arguments = ["test", "--workspace", "--test", "qemu", "--", "--ignored"];
    let other_controller = match Platform::of(kernel) {
        Platform::Pc => "--skip=virtio::",
        Platform::RiscvVirt => "--skip=ata::",
    };
    run(cargo().args(arguments).arg(other_controller).env(KERNEL_VARIABLE, kernel))
}
