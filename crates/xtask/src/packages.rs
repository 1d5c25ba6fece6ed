//! Installs the system packages that a task needs, or says how to.

use std::fs::File;
use std::io::{BufRead, BufReader, stderr};
use std::path::Path;
use std::process::Command;

use anyhow::{Result, bail, ensure};

use crate::binutils::Binutils;
use crate::c_library::Arch;
use crate::platform::Platform;
use crate::process::{is_on_path, output, run};

/// Something that a task needs of the system.
#[derive(Debug)]
pub struct Need {
    name: &'static str,
    is_met: fn() -> bool,
    debian: &'static [&'static str],
    /// Commands for systems without apt, each with the package manager that it needs.
    elsewhere: &'static [(&'static str, &'static str)],
}

/// The emulator of a PC.
pub const QEMU: Need = Need {
    name: "QEMU",
    is_met: || is_on_path(Platform::Pc.program()),
    debian: &["qemu-system-x86"],
    elsewhere: &[
        ("dnf", "sudo dnf install qemu-system-x86-core"),
        ("pacman", "sudo pacman -S qemu-system-x86"),
        ("zypper", "sudo zypper install qemu-x86"),
        ("apk", "sudo apk add qemu-system-x86_64"),
        ("xbps-install", "sudo xbps-install qemu"),
        ("emerge", "sudo emerge app-emulation/qemu"),
        ("brew", "brew install qemu"),
        ("port", "sudo port install qemu"),
        ("nix-shell", "nix-shell -p qemu"),
        ("pkg", "sudo pkg install qemu"),
        ("winget", "winget install SoftwareFreedomConservancy.QEMU"),
    ],
};

/// The emulator of RISC-V.
pub const QEMU_RISCV: Need = Need {
    name: "QEMU for RISC-V",
    is_met: || is_on_path(Platform::RiscvVirt.program()),
    // Later releases have a package for RISC-V alone, which this one brings along.
    debian: &["qemu-system-misc"],
    elsewhere: &[
        ("dnf", "sudo dnf install qemu-system-riscv-core"),
        ("pacman", "sudo pacman -S qemu-system-riscv"),
        ("apk", "sudo apk add qemu-system-riscv64"),
        ("brew", "brew install qemu"),
    ],
};

/// A compiler with the sources of `core` and `std`, to build for targets that rustup has not
/// installed.
pub const DEBIAN_RUST: Need = Need {
    name: "Debian's Rust compiler with its library sources",
    is_met: || {
        ["/usr/bin/cargo", "/usr/bin/cargo-clippy", "/usr/lib/rustlib/src/rust/library/core"]
            .iter()
            .all(exists)
    },
    debian: &["rustc-web", "cargo-web", "rust-web-clippy", "rust-web-src"],
    elsewhere: &[(
        "rustup",
        "rustup target add x86_64-unknown-none thumbv7em-none-eabihf \
         riscv32imac-unknown-none-elf riscv64gc-unknown-none-elf riscv64imac-unknown-none-elf \
         i686-unknown-linux-gnu && rustup component add rust-src",
    )],
};

/// A linker for RISC-V, where there is no Rust toolchain that brings one.
pub const LLD: Need = Need {
    name: "LLVM's linker",
    is_met: || is_on_path("ld.lld"),
    debian: &["lld"],
    elsewhere: &[],
};

/// The C runtime that a 32-bit program links against.
pub const MULTILIB: Need = Need {
    name: "the 32-bit C runtime",
    is_met: || {
        let found = |file| output(Command::new("cc").args(["-m32", file])).unwrap_or_default();
        exists(&found("-print-file-name=Scrt1.o"))
            && found("-print-libgcc-file-name").contains("/32/")
    },
    debian: &["gcc-multilib"],
    elsewhere: &[
        ("dnf", "sudo dnf install glibc-devel.i686 libgcc.i686"),
        ("pacman", "sudo pacman -S lib32-gcc-libs"),
    ],
};

/// For the C library on x86.
pub const BINUTILS_X86: Need = Need {
    name: "GNU binutils for x86",
    is_met: || Binutils::find(Arch::X86_64).is_some(),
    debian: &["binutils", "binutils-x86-64-linux-gnu"],
    elsewhere: &[("brew", "brew install x86_64-elf-binutils")],
};

/// For the C library on RISC-V.
pub const BINUTILS_RISCV: Need = Need {
    name: "GNU binutils for RISC-V",
    is_met: || Binutils::find(Arch::Riscv64).is_some(),
    debian: &["binutils-riscv64-unknown-elf"],
    elsewhere: &[
        ("dnf", "sudo dnf install binutils-riscv64-linux-gnu"),
        ("pacman", "sudo pacman -S riscv64-linux-gnu-binutils"),
        ("brew", "brew install riscv64-elf-binutils"),
    ],
};

/// For the example kernel in C.
pub const C_TOOLS: Need = Need {
    name: "gcc or make",
    is_met: || is_on_path("gcc") && is_on_path("make"),
    debian: &["gcc", "make"],
    elsewhere: &[],
};

/// The other compilers that the C library is tested with.
pub const C_TEST_COMPILERS: Need = Need {
    name: "g++, or gcc for RISC-V",
    is_met: || is_on_path("g++") && is_on_path("riscv64-unknown-elf-gcc"),
    debian: &["g++", "gcc-riscv64-unknown-elf"],
    elsewhere: &[],
};

/// Generates the C header. Versions before 0.28 cannot read our edition.
pub const CBINDGEN: Need = Need {
    name: "cbindgen",
    is_met: || {
        let version = output(Command::new("cbindgen").arg("--version")).unwrap_or_default();
        version.strip_prefix("cbindgen ").is_some_and(|number| number >= "0.28")
    },
    debian: &["cbindgen-web"],
    elsewhere: &[("cargo", "cargo install --locked cbindgen")],
};

/// For the test of the recipes for a disk that boots.
pub const GRUB: Need = Need {
    name: "GRUB or UEFI firmware",
    is_met: || {
        let files =
            ["/usr/lib/grub/i386-pc", "/usr/lib/grub/x86_64-efi", "/usr/share/ovmf/OVMF.fd"];
        is_on_path("grub-mkimage") && files.iter().all(exists)
    },
    debian: &["grub-common", "grub-pc-bin", "grub-efi-amd64-bin", "ovmf"],
    elsewhere: &[],
};

/// For the tests of `hobbyfs mount`, which skip themselves without these.
pub const FUSE: Need = Need {
    name: "FUSE, make or rsync",
    is_met: || ["fusermount3", "make", "rsync"].into_iter().all(is_on_path),
    debian: &["fuse3", "make", "rsync"],
    elsewhere: &[],
};

/// The tools that the tests make other people's disks with, and judge ours by.
pub const DISK_TOOLS: Need = Need {
    name: "a partitioning or filesystem tool",
    is_met: || {
        let tools = ["sfdisk", "sgdisk", "mke2fs", "mkfs.fat", "mcopy", "blkid", "partx"];
        // Debian leaves this directory off the `PATH` of users other than root.
        tools.iter().all(|tool| is_on_path(tool) || exists(&Path::new("/usr/sbin").join(tool)))
    },
    debian: &["fdisk", "gdisk", "e2fsprogs", "dosfstools", "mtools", "util-linux"],
    elsewhere: &[],
};

/// For the check that depends on the project by a git URL.
pub const GIT: Need =
    Need { name: "git", is_met: || is_on_path("git"), debian: &["git"], elsewhere: &[] };

fn exists(path: &impl AsRef<Path>) -> bool {
    path.as_ref().exists()
}

/// Whether a user who is not root is asked before `sudo apt-get` runs.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Consent {
    /// Ask on the terminal.
    Ask,
    /// The command line has said yes.
    Given,
}

impl Need {
    /// Installs this if it is missing. Everything printed goes to standard error.
    pub fn ensure(&self, consent: Consent) -> Result<()> {
        if (self.is_met)() {
            return Ok(());
        }
        let name = self.name;
        if !is_on_path("apt-get") {
            match self.elsewhere.iter().find(|(manager, _)| is_on_path(manager)) {
                Some((_, command)) => bail!("{name} is missing. Install it with: {command}"),
                None => bail!("{name} is missing. Debian calls it: {}", self.debian.join(" ")),
            }
        }
        let is_root = output(Command::new("id").arg("-u"))? == "0";
        let command = format!("sudo apt-get install {}", self.debian.join(" "));
        let allowed = is_root
            || consent == Consent::Given
            || confirm(&format!("{name} is missing. Run `{command}`?"));
        ensure!(allowed, "{name} is missing. Install it with: {command}");

        eprintln!("Installing {name}");
        let apt_get = || {
            let mut apt_get = Command::new(if is_root { "env" } else { "sudo" });
            apt_get.args(["DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]).stdout(stderr());
            apt_get
        };
        // One unreachable source fails the update, though the packages may well be in another.
        if let Err(error) = run(apt_get().arg("update")) {
            eprintln!("warning: {error}");
        }
        run(apt_get().args(["install", "--yes", "--no-install-recommends"]).args(self.debian))?;
        ensure!((self.is_met)(), "{name} is still missing after `{command}`");
        Ok(())
    }
}

/// Asks on the terminal itself, since standard input may hold commands for the kernel.
fn confirm(question: &str) -> bool {
    let Ok(terminal) = File::open("/dev/tty") else { return false };
    eprint!("{question} [y/N] ");
    let answer = BufReader::new(terminal).lines().next().and_then(Result::ok).unwrap_or_default();
    matches!(answer.trim().to_lowercase().as_str(), "y" | "yes")
}
