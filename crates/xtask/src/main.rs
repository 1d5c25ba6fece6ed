//! `cargo xtask`: boots the example kernel, and runs the tests, benchmarks and CI checks.

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Result, ensure};
use clap::{Parser, Subcommand, ValueEnum};
use hobbyfs::Format;
use xtask::c_library::{self, Arch, Contents};
use xtask::kernel::Kernel;
use xtask::packages::{self, Consent};
use xtask::{kernel, new_user, portability, process, qemu_bench, shell, testing};

/// Boots the example kernel, and runs the project's tests and benchmarks.
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
struct Arguments {
    /// Install missing system packages without asking
    #[arg(long, global = true)]
    yes: bool,
    /// Build the x86 kernel for x86_64-unknown-none even if that takes Debian's compiler
    #[arg(long, global = true)]
    bare_metal: bool,
    /// The kernel to use [default: x86; every one for test, setup, clippy-kernel and new-user]
    #[arg(long, global = true)]
    kernel: Option<Kernel>,
    #[command(subcommand)]
    task: Task,
}

#[derive(Subcommand)]
enum Task {
    /// Boot the kernel into its shell; piped input is run as commands
    Run {
        /// Attach this raw image instead of the demo disks (up to four times)
        #[arg(long = "disk", value_name = "IMAGE")]
        disks: Vec<PathBuf>,
        /// Make the demo disks anew, discarding what was written to them
        #[arg(long, conflicts_with = "disks")]
        fresh: bool,
    },
    /// Build libhobbyfs.a and hobbyfs.h, for a kernel in C or C++
    CLibrary {
        /// The kernel's architecture
        #[arg(long)]
        arch: Arch,
        /// The directory to write them to
        #[arg(long, value_name = "DIR")]
        out: PathBuf,
        /// Only these of difffs, tfs, lowfs, ocfs and flatfs, with commas between them
        #[arg(long, value_delimiter = ',')]
        formats: Vec<Format>,
        /// Leave out the cipher of OCFS, which otherwise only a kernel that makes a key links
        #[arg(long)]
        no_encryption: bool,
    },
    /// Generate crates/c/include/hobbyfs.h anew
    CHeader,
    /// Run the host tests, then the tests under QEMU
    Test {
        /// Only the tests under QEMU, and those of the C library
        #[arg(long)]
        qemu: bool,
    },
    /// Compare the drivers with FAT drivers, in memory
    Bench {
        /// Measure speed and stack depth in the kernel instead
        #[arg(long, conflicts_with = "arguments")]
        qemu: bool,
        /// With --qemu, measure the stack depth of debug builds
        #[arg(long, requires = "qemu")]
        debug: bool,
        /// Arguments for the benchmark, such as --json
        #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
        arguments: Vec<OsString>,
    },
    /// Install the system packages that the tests need
    Setup,
    /// Run clippy on the kernel, with warnings denied
    ClippyKernel,
    /// Build for three bare-metal targets, and boot the kernel built for x86_64-unknown-none
    Portability,
    /// Run the libraries' tests as a 32-bit program
    #[command(name = "test-32-bit")]
    Test32Bit,
    /// Use the library and the tool from outside the checkout, by git URL, archives, and from C
    NewUser,
}

fn main() -> ExitCode {
    match perform(Arguments::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

fn perform(Arguments { yes, bare_metal, kernel, task }: Arguments) -> Result<()> {
    let consent = if yes { Consent::Given } else { Consent::Ask };
    let one_kernel = kernel.unwrap_or_default();
    let each_kernel = kernel.map_or(Kernel::value_variants().to_vec(), |kernel| vec![kernel]);
    let with_c = each_kernel.contains(&Kernel::C);
    let rust_kernels = each_kernel.into_iter().filter(|&kernel| kernel != Kernel::C);
    let bootable = |kernel: Kernel| kernel.bootable(bare_metal, consent);
    match task {
        Task::Run { disks, fresh } => {
            ensure!(disks.len() <= 4, "--disk can be given four times, once for each position");
            let disks = if disks.is_empty() { xtask::demo::kept_disks(fresh)? } else { disks };
            shell::Disks::claim(&disks)?.boot(&bootable(one_kernel)?)
        }
        Task::CLibrary { arch, out, formats, no_encryption } => {
            let formats = if formats.is_empty() { Format::ALL } else { &formats };
            c_library::build(arch, Contents { formats, encryption: !no_encryption }, &out, consent)
        }
        Task::CHeader => {
            Ok(std::fs::write(c_library::header(), c_library::generate_header(consent)?)?)
        }
        Task::Test { qemu } => {
            if with_c {
                testing::prepare_c(consent)?;
            }
            let kernels = rust_kernels.map(bootable).collect::<Result<Vec<_>>>()?;
            if !qemu {
                testing::on_host()?;
            }
            kernels.iter().try_for_each(|kernel| testing::in_qemu(kernel))?;
            if with_c { testing::of_c() } else { Ok(()) }
        }
        Task::Bench { debug: true, .. } => {
            qemu_bench::run_debug(one_kernel.prepare(bare_metal, consent)?)
        }
        Task::Bench { qemu: true, .. } => {
            qemu_bench::run(&kernel::build(one_kernel.prepare(bare_metal, consent)?)?)
        }
        Task::Bench { arguments, .. } => {
            let benchmark = ["run", "--release", "--package=hobbyfs-bench", "--"];
            process::run(process::cargo().args(benchmark).args(arguments))
        }
        Task::Setup => {
            for kernel in rust_kernels {
                kernel.prepare(bare_metal, consent)?;
            }
            if with_c {
                testing::prepare_c(consent)?;
            }
            [packages::FUSE, packages::DISK_TOOLS].iter().try_for_each(|need| need.ensure(consent))
        }
        Task::ClippyKernel => {
            ensure!(kernel != Some(Kernel::C), "clippy cannot read C");
            for kernel in rust_kernels {
                kernel::clippy(kernel.target(bare_metal, consent)?)?;
            }
            Ok(())
        }
        Task::Portability => portability::bare_metal(consent),
        Task::Test32Bit => portability::host_32_bit(consent),
        Task::NewUser => {
            if kernel != Some(Kernel::C) {
                new_user::in_rust(consent)?;
            }
            if with_c { new_user::in_c(consent) } else { Ok(()) }
        }
    }
}
