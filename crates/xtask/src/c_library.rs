//! Builds the C library, and generates its header.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use clap::ValueEnum;
use hobbyfs::Format;

use crate::binutils::Binutils;
use crate::packages::{CBINDGEN, Consent};
use crate::process::{output, root, run};
use crate::target::{BARE_METAL, I686, Target};

/// The library's file.
pub const ARCHIVE: &str = "libhobbyfs.a";
/// On RISC-V, the same for a kernel built with `-mabi=lp64`.
pub const SOFT_FLOAT_ARCHIVE: &str = "libhobbyfs-lp64.a";

const PROFILE: &str = "c";
const SETTINGS: [&str; 5] = [
    "profile.c.inherits='release'",
    "profile.c.opt-level='s'",
    "profile.c.lto=true",
    "profile.c.codegen-units=1",
    // The other backends use vector registers.
    r#"build.rustflags=['--cfg=aes_backend="soft"']"#,
];

/// What `--arch` chooses.
#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Arch {
    /// 32-bit x86
    I686,
    /// 64-bit x86
    #[value(name = "x86_64")]
    X86_64,
    /// 64-bit RISC-V
    Riscv64,
}

impl Arch {
    /// Installs what it takes to compile for it. None of these targets has floating-point registers
    /// or a red zone.
    pub fn target(self, consent: Consent) -> Result<Target> {
        let triple = match self {
            Self::I686 => I686,
            Self::X86_64 => BARE_METAL,
            Self::Riscv64 => "riscv64imac-unknown-none-elf",
        };
        Target::obtain(triple, consent)
    }
}

/// What goes into the library.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Contents<'a> {
    /// The formats that it can make and mount.
    pub formats: &'a [Format],
    /// Whether OCFS, if that is one of them, takes keys.
    pub encryption: bool,
}

impl Contents<'_> {
    /// Everything.
    pub const ALL: Self = Self { formats: Format::ALL, encryption: true };

    fn features(self) -> String {
        let mut features: Vec<_> = self.formats.iter().map(|format| format.name()).collect();
        if self.encryption && self.formats.contains(&Format::Ocfs) {
            features.push("encryption");
        }
        features.join(",")
    }
}

/// Where the library's package is.
pub fn source_dir() -> PathBuf {
    root().join("crates/c")
}

/// The header as it is committed, so that building the library needs no cbindgen.
pub fn header() -> PathBuf {
    source_dir().join("include/hobbyfs.h")
}

/// What the header should hold.
pub fn generate_header(consent: Consent) -> Result<String> {
    CBINDGEN.ensure(consent)?;
    let mut cbindgen = Command::new("cbindgen");
    cbindgen.current_dir(source_dir()).args(["--quiet", "--config=cbindgen.toml", "src/lib.rs"]);
    Ok(output(&mut cbindgen)? + "\n")
}

/// Writes the library and its header to the directory `out`.
pub fn build(arch: Arch, contents: Contents, out: &Path, consent: Consent) -> Result<()> {
    fs::create_dir_all(out).with_context(|| format!("cannot make {}", out.display()))?;
    let (binutils, target) = (Binutils::obtain(arch, consent)?, arch.target(consent)?);
    let mut cargo = target.cargo("rustc")?;
    cargo.args(["--package=hobbyfs-c", "--crate-type=staticlib", "--profile", PROFILE]);
    if contents != Contents::ALL {
        cargo.args(["--no-default-features", "--features", &contents.features()]);
    }
    run(cargo.args(SETTINGS.map(|setting| format!("--config={setting}"))))?;

    let work = tempfile::tempdir()?;
    let object = work.path().join("hobbyfs.o");
    binutils.isolate(&target.binary(PROFILE, "libhobbyfs_c.a"), "hobbyfs_", &object)?;
    if arch == Arch::Riscv64 {
        binutils.archive(&object, &out.join(SOFT_FLOAT_ARCHIVE))?;
        mark_double_float(&object)?;
    }
    binutils.archive(&object, &out.join(ARCHIVE))?;
    fs::copy(header(), out.join("hobbyfs.h"))?;
    Ok(())
}

/// Linkers refuse to mix RISC-V's ABIs, and compilers default to `lp64d`. That differs from `lp64`
/// only in floating-point registers, so code that has none obeys both.
fn mark_double_float(object: &Path) -> Result<()> {
    const E_FLAGS: usize = 48;
    const EF_RISCV_FLOAT_ABI_DOUBLE: u8 = 4;
    let mut elf = fs::read(object)?;
    elf[E_FLAGS] |= EF_RISCV_FLOAT_ABI_DOUBLE;
    Ok(fs::write(object, elf)?)
}
