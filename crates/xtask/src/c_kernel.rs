//! Builds the example kernel in C, as its reader would: outside the checkout, with `make`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use crate::c_library::{self, Arch, Contents};
use crate::packages::{C_TOOLS, Consent};
use crate::process::{build_dir, root, run};

/// Builds the kernel, and returns the path of its ELF file.
pub fn build(consent: Consent) -> Result<PathBuf> {
    let directory = build_dir("c-kernel");
    fs::create_dir_all(&directory)?;
    // It appears by renaming, since another run may be about to boot it.
    let work = tempfile::tempdir_in(&directory)?;
    let kernel = directory.join("kernel.elf");
    fs::rename(build_in(work.path(), "", consent)?, &kernel)?;
    Ok(kernel)
}

/// Builds it in the directory `project`, from a copy of its sources and the library's two files.
pub fn build_in(project: &Path, cflags: &str, consent: Consent) -> Result<PathBuf> {
    C_TOOLS.ensure(consent)?;
    c_library::build(Arch::I686, Contents::ALL, &project.join("hobbyfs"), consent)?;
    for entry in fs::read_dir(root().join("examples/c-kernel"))? {
        let entry = entry?;
        let is_built = entry.path().extension().is_some_and(|kind| kind == "o" || kind == "elf");
        if entry.path().is_file() && !is_built {
            fs::copy(entry.path(), project.join(entry.file_name()))?;
        }
    }
    let mut make = Command::new("make");
    make.current_dir(project).arg("--silent").env("CFLAGS", cflags).stdout(std::io::stderr());
    run(&mut make)?;
    Ok(project.join("kernel.elf"))
}
