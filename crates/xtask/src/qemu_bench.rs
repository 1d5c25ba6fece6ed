//! `cargo xtask bench --qemu`: the kernel's `bench` command, on demo disks of its own.

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use crate::qemu::Machine;
use crate::target::Target;
use crate::{demo, kernel};

const TARGETS: &str = "\
targets: file reads at 85% of raw; one-sector ATA commands 6 x slower; 4096 bytes of stack
/ocfs2 is encrypted.";

/// The `dev` profile as it comes, and with each override that a kernel's author might try.
const DEBUG_BUILDS: [&[&str]; 3] =
    [&[], &["profile.dev.package.'*'.opt-level='s'"], &["profile.dev.opt-level=1"]];
/// Without it, the encrypted volume takes many minutes.
const FAST_CIPHER: &str = "profile.dev.package.aes.opt-level=3";
/// An unoptimised kernel takes over ten minutes on a busy machine.
const TIMEOUT: Duration = Duration::from_secs(3600);

/// Boots `kernel`, and prints its measurements beside the project's targets.
pub fn run(kernel: &Path) -> Result<()> {
    println!("{}\n{TARGETS}", report(kernel, "bench")?);
    Ok(())
}

/// Prints the stack depths of debug builds.
pub fn run_debug(target: Target) -> Result<()> {
    for settings in DEBUG_BUILDS {
        let kernel = kernel::build_debug(target, &[settings, &[FAST_CIPHER]].concat())?;
        let report = report(&kernel, "bench stack")?;
        println!("{}\n{report}", settings.first().unwrap_or(&"unoptimised"));
    }
    Ok(())
}

fn report(kernel: &Path, command: &str) -> Result<String> {
    let directory = tempfile::tempdir()?;
    let disks = demo::build(directory.path())?;
    let machine = Machine::new(kernel).disks(&disks).timeout(TIMEOUT);
    let transcript = machine.transcript(&format!("{command}\n"))?;
    let after_prompt = transcript.split_once(&format!("/> {command}\n"));
    let report = after_prompt.and_then(|(_, rest)| rest.split_once("/> "));
    let (report, _) = report.with_context(|| format!("no report in:\n{transcript}"))?;
    ensure!(!report.contains("bench: "), "the benchmark failed:\n{report}");
    Ok(report.into())
}
