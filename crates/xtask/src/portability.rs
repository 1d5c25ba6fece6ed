//! Checks that the libraries work beyond a 64-bit Linux program.

use anyhow::Result;

use crate::packages::{Consent, MULTILIB, QEMU};
use crate::process::run;
use crate::target::{BARE_METAL, Target};
use crate::{kernel, testing};

const BARE_TARGETS: [&str; 3] =
    [BARE_METAL, "thumbv7em-none-eabihf", "riscv32imac-unknown-none-elf"];
const FEATURES: [&str; 6] = ["difffs", "tfs", "lowfs", "ocfs", "flatfs", "encryption"];
/// A user's debug build of a kernel, with the one setting that `encryption` asks for.
const SETTINGS: [&str; 6] = [
    "build.rustflags=['-Crelocation-model=static']",
    "profile.dev.opt-level=0",
    "profile.dev.package.hobbyfs-difffs.opt-level=0",
    "profile.dev.package.hobbyfs-ocfs.opt-level=0",
    "profile.dev.package.hobbyfs-vfs.opt-level=0",
    "profile.dev.package.aes.opt-level=3",
];

/// Builds for each bare-metal target with each format alone and with all, then runs the QEMU tests
/// on a kernel built as users build theirs. That kernel has every feature and no allocator, so it
/// links only if nothing needs `alloc`.
pub fn bare_metal(consent: Consent) -> Result<()> {
    for triple in BARE_TARGETS {
        let target = Target::obtain(triple, consent)?;
        let alone = FEATURES.map(|features| format!("--features={features}"));
        for features in alone.iter().map(String::as_str).chain(["--all-features"]) {
            eprintln!("Building for {triple} with {features}");
            let arguments = ["--quiet", "--package=hobbyfs", "--no-default-features", features];
            let settings = SETTINGS.map(|setting| format!("--config={setting}"));
            run(target.cargo("build")?.args(arguments).args(settings))?;
        }
    }
    QEMU.ensure(consent)?;
    testing::in_qemu(&kernel::build(Target::obtain(BARE_METAL, consent)?)?)
}

/// Runs the libraries' tests as a 32-bit program, where a `usize` cannot hold a disk offset.
pub fn host_32_bit(consent: Consent) -> Result<()> {
    MULTILIB.ensure(consent)?;
    let mut cargo = Target::obtain("i686-unknown-linux-gnu", consent)?.cargo("test")?;
    // The C library is tested as it is built for i686 kernels.
    let tools = ["xtask", "hobbyfs-cli", "hobbyfs-bench", "hobbyfs-c"]
        .map(|name| format!("--exclude={name}"));
    // These replay the other tests' operations thousands of times over, and take most of the time.
    let replays = [
        "power_cuts",
        "device_errors",
        "a_flush_that_does_nothing",
        "cuts_and_failures",
        "with_cuts",
    ];
    let skips = replays.map(|name| format!("--skip={name}"));
    run(cargo.args(["--workspace", "--tests"]).args(tools).arg("--").args(skips))
}
