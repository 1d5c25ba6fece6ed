//! Each architecture's library, built once, and a compiler for it.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Mutex;

use hobbyfs::Format;
use tempfile::TempDir;
use xtask::binutils::Binutils;
use xtask::c_library::{self, ARCHIVE, Arch, Contents};
use xtask::packages::Consent;
use xtask::process::{build_dir, run};

/// Declares a test for each architecture, from a function that takes one.
macro_rules! on_each_arch {
    ($($test:ident),*) => {$(
        mod $test {
            use xtask::c_library::Arch;

            #[test]
            #[ignore = "needs cross compilers"]
            fn i686() { super::$test(Arch::I686) }

            #[test]
            #[ignore = "needs cross compilers"]
            fn x86_64() { super::$test(Arch::X86_64) }

            #[test]
            #[ignore = "needs cross compilers"]
            fn riscv64() { super::$test(Arch::Riscv64) }
        }
    )*};
}
pub(crate) use on_each_arch;

pub const STRICT: [&str; 5] = ["-Wall", "-Wextra", "-pedantic", "-Werror", "-ffreestanding"];

/// A library, and a directory to build programs in.
pub struct Bench {
    pub arch: Arch,
    pub binutils: Binutils,
    pub library_dir: PathBuf,
    work: TempDir,
}

impl Bench {
    pub fn new(arch: Arch) -> Self {
        Self::with(arch, Format::ALL)
    }

    pub fn with(arch: Arch, formats: &[Format]) -> Self {
        // Builds for one architecture share Cargo's output file, so they take turns.
        static BUILT: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());
        let library_dir = build_dir("c-library").join(format!("{arch:?}-{}", formats.len()));
        let mut built = BUILT.lock().unwrap();
        if !built.contains(&library_dir) {
            let contents = Contents { formats, encryption: true };
            c_library::build(arch, contents, &library_dir, Consent::Ask).unwrap();
            built.push(library_dir.clone());
        }
        let binutils = Binutils::find(arch).unwrap();
        Self { arch, binutils, library_dir, work: tempfile::tempdir().unwrap() }
    }

    pub fn archive(&self) -> PathBuf {
        self.library_dir.join(ARCHIVE)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.work.path().join(name)
    }

    /// gcc, set up for a kernel that can be linked at any address.
    pub fn gcc(&self) -> Command {
        let (program, flags): (_, &[_]) = match self.arch {
            Arch::I686 => ("gcc", &["-m32", "-fno-pie", "-mgeneral-regs-only"]),
            Arch::X86_64 => ("gcc", &["-fpie", "-mno-red-zone", "-mgeneral-regs-only"]),
            Arch::Riscv64 => ("riscv64-unknown-elf-gcc", &["-fno-pie", "-mcmodel=medany"]),
        };
        let mut gcc = Command::new(program);
        gcc.args(STRICT).args(["-O1", "-fno-stack-protector"]).args(flags);
        gcc.arg("-I").arg(&self.library_dir);
        gcc
    }

    /// Compiles `source`, and returns the object's path.
    pub fn compile(&self, source: &str, flags: &[&str]) -> PathBuf {
        let (file, object) = (self.path("program.c"), self.path("program.o"));
        fs::write(&file, source).unwrap();
        run(self.gcc().args(flags).arg("-c").arg(file).arg("-o").arg(&object)).unwrap();
        object
    }

    /// Links `inputs` at `base` with plain `ld`, and returns the program's path.
    pub fn link(&self, base: u64, inputs: &[&Path], flags: &[&str]) -> PathBuf {
        let mut ld = self.binutils.ld();
        ld.args(["-z", "noexecstack", &format!("--defsym=BASE={base:#x}")]);
        ld.arg("-T").arg(c_library::source_dir().join("tests/bare/probe.ld"));
        run(ld.args(flags).args(inputs).arg("-o").arg(self.path("program"))).unwrap();
        self.path("program")
    }
}
