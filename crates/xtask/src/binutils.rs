//! GNU binutils, which turn Cargo's static library into one that any kernel can link.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};

use crate::c_library::Arch;
use crate::packages::{BINUTILS_RISCV, BINUTILS_X86, Consent};
use crate::process::{is_on_path, output, run};

/// The tools for one architecture.
#[derive(Debug, Clone, Copy)]
pub struct Binutils {
    prefix: &'static str,
    emulation: &'static str,
}

impl Binutils {
    /// The first that is installed: the system's, or a kernel author's own cross tools.
    pub fn find(arch: Arch) -> Option<Self> {
        let is_x86_linux = cfg!(all(target_os = "linux", target_arch = "x86_64"));
        let native = if is_x86_linux { "" } else { "x86_64-linux-gnu-" };
        let (emulation, prefixes) = match arch {
            Arch::I686 => ("elf_i386", [native, "i686-elf-", "x86_64-elf-"]),
            Arch::X86_64 => ("elf_x86_64", [native, "x86_64-elf-", "x86_64-unknown-elf-"]),
            Arch::Riscv64 => {
                ("elf64lriscv", ["riscv64-unknown-elf-", "riscv64-linux-gnu-", "riscv64-elf-"])
            }
        };
        let prefix = prefixes.into_iter().find(|prefix| is_on_path(&format!("{prefix}objcopy")))?;
        Some(Self { prefix, emulation })
    }

    /// The same, after installing them if need be.
    pub fn obtain(arch: Arch, consent: Consent) -> Result<Self> {
        if Self::find(arch).is_none() {
            if arch == Arch::Riscv64 { BINUTILS_RISCV } else { BINUTILS_X86 }.ensure(consent)?;
        }
        Self::find(arch).context("GNU binutils are missing")
    }

    /// The tool called `name`, such as `nm`.
    pub fn tool(self, name: &str) -> Command {
        Command::new(format!("{}{name}", self.prefix))
    }

    /// The linker, set to the architecture.
    pub fn ld(self) -> Command {
        let mut ld = self.tool("ld");
        ld.args(["-m", self.emulation]);
        ld
    }

    /// The names of the symbols in `file` that `nm` lists with `options`.
    pub fn symbols(self, file: &Path, options: &[&str]) -> Result<Vec<String>> {
        let table = output(self.tool("nm").arg("--portability").args(options).arg(file))?;
        let rows = table.lines().filter(|line| !line.ends_with(':'));
        Ok(rows.filter_map(|row| Some(row.split_once(' ')?.0.to_owned())).collect())
    }

    /// Makes one `object` of the functions in `archive` that start with `prefix`, and all that they
    /// need. Everything else becomes local, so our `memcpy` and division routines meet nobody's.
    pub fn isolate(self, archive: &Path, prefix: &str, object: &Path) -> Result<()> {
        // Older linkers reject the attributes of newer compilers, and nothing unwinds.
        let unwanted = [".riscv.attributes", ".eh_frame", ".llvm*", ".comment"];
        let plain = object.with_extension("a");
        let mut objcopy = self.tool("objcopy");
        objcopy.args(unwanted.map(|section| format!("--remove-section={section}")));
        run(objcopy.arg("--strip-debug").arg(archive).arg(&plain))?;

        let mut exports = self.symbols(&plain, &["--extern-only", "--defined-only", "--quiet"])?;
        exports.retain(|name| name.starts_with(prefix));
        let mut ld = self.ld();
        ld.args(["--relocatable", "--gc-sections", "--force-group-allocation"]);
        ld.args(exports.iter().map(|name| format!("--undefined={name}")));
        run(ld.arg(&plain).arg("-o").arg(object))?;

        let mut objcopy = self.tool("objcopy");
        objcopy.args(exports.iter().map(|name| format!("--keep-global-symbol={name}")));
        run(objcopy.arg(object))
    }

    /// Makes `archive` anew, of one `object`.
    pub fn archive(self, object: &Path, archive: &Path) -> Result<()> {
        if archive.exists() {
            fs::remove_file(archive)?;
        }
        run(self.tool("ar").arg("rcsD").arg(archive).arg(object))
    }
}
