//! Builds for targets other than the host, without asking rustup to download anything.

use std::path::PathBuf;
use std::process::Command;

use anyhow::Result;

use crate::packages::{Consent, DEBIAN_RUST, LLD};
use crate::process::{build_dir, cargo, output, root};

/// The target that users build their kernels for.
pub const BARE_METAL: &str = "x86_64-unknown-none";
/// The same, on RISC-V.
pub const RISCV: &str = "riscv64gc-unknown-none-elf";
/// Rust has no such target, so the C library's package describes it in a file of this name.
pub const I686: &str = "i686-unknown-none";

/// A target, and a compiler that can build for it.
#[derive(Debug, Clone, Copy)]
pub struct Target {
    triple: &'static str,
    library: Library,
}

/// Where the standard library comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Library {
    /// The project's toolchain has it for this target.
    Installed,
    /// The project's toolchain has its sources.
    OwnSources,
    /// Debian's compiler builds it.
    Debian,
}

impl Target {
    /// `triple`, if the project's toolchain has its standard library.
    pub fn installed(triple: &'static str) -> Result<Option<Self>> {
        Ok(library_dir(&["--target", triple])?
            .is_dir()
            .then_some(Self { triple, library: Library::Installed }))
    }

    /// `triple`, by way of Debian's compiler if it is not installed.
    pub fn obtain(triple: &'static str, consent: Consent) -> Result<Self> {
        if triple == I686 {
            if library_dir(&[])?.join("../../src/rust/library/core").is_dir() {
                return Ok(Self { triple, library: Library::OwnSources });
            }
        } else if let Some(target) = Self::installed(triple)? {
            return Ok(target);
        }
        DEBIAN_RUST.ensure(consent)?;
        if triple == RISCV && rust_lld()?.is_none() {
            LLD.ensure(consent)?;
        }
        Ok(Self { triple, library: Library::Debian })
    }

    /// `cargo SUBCOMMAND` for this target. All such builds share one directory, so that the
    /// standard library is compiled as seldom as possible.
    pub fn cargo(&self, subcommand: &str) -> Result<Command> {
        let is_debian = self.library == Library::Debian;
        let mut command = match subcommand {
            // Cargo would find rustup's clippy first, which belongs to another compiler.
            "clippy" if is_debian => Command::new("/usr/bin/cargo-clippy"),
            _ if is_debian => Command::new("/usr/bin/cargo"),
            _ => cargo(),
        };
        command.current_dir(root()).args([subcommand, "--target"]);
        if self.triple == I686 {
            command.arg(root().join(format!("crates/c/{I686}.json")));
            command.args(["-Zjson-target-spec", "-Zbuild-std-features=compiler-builtins-mem"]);
        } else {
            command.arg(self.triple);
        }
        command.env("CARGO_TARGET_DIR", self.build_dir()).env("CARGO_PROFILE_DEV_DEBUG", "false");
        // Flags meant for the host would replace those in a kernel's `.cargo/config.toml`.
        command.env_remove("RUSTFLAGS").env_remove("CARGO_ENCODED_RUSTFLAGS");
        if self.library != Library::Installed {
            // With no `alloc` to be found, a crate that links it fails to build.
            let library = if self.triple.contains("-none") { "core" } else { "std" };
            command.arg(format!("-Zbuild-std={library}")).env("RUSTC_BOOTSTRAP", "1");
        }
        if is_debian {
            command.env("RUSTC", "/usr/bin/rustc").env("RUSTDOC", "/usr/bin/rustdoc");
            command.env("CARGO", "/usr/bin/cargo");
            // Debian's compiler comes without the linker that these targets ask for.
            let lld = rust_lld()?;
            let linker = |otherwise: &str| lld.clone().unwrap_or(otherwise.into());
            command.env("CARGO_TARGET_X86_64_UNKNOWN_NONE_LINKER", linker("ld"));
            command.env("CARGO_TARGET_RISCV64GC_UNKNOWN_NONE_ELF_LINKER", linker("ld.lld"));
        }
        Ok(command)
    }

    /// Where a build with this target puts the binary called `name`.
    pub fn binary(&self, profile: &str, name: &str) -> PathBuf {
        self.build_dir().join(self.triple).join(profile).join(name)
    }

    fn build_dir(&self) -> PathBuf {
        build_dir(if self.library == Library::Debian { "cross-debian" } else { "cross" })
    }
}

/// The linker of the project's toolchain, if it has one.
fn rust_lld() -> Result<Option<PathBuf>> {
    let lld = library_dir(&[])?.with_file_name("bin").join("rust-lld");
    Ok(lld.exists().then_some(lld))
}

fn library_dir(arguments: &[&str]) -> Result<PathBuf> {
    let mut rustc = Command::new("rustc");
    Ok(output(rustc.current_dir(root()).args(["--print", "target-libdir"]).args(arguments))?.into())
}
