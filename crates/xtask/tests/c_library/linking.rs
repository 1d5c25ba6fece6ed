//! Linking the library into programs, and running them.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use hobbyfs::Format;
use xtask::c_library::{self, Arch, SOFT_FLOAT_ARCHIVE};
use xtask::platform::Platform;
use xtask::process::{output, root, run};

use crate::support::{Bench, on_each_arch};

on_each_arch!(
    it_needs_nothing_and_exports_only_its_header,
    it_links_in_the_higher_half_beside_memcpy_and_libgcc,
    it_runs_within_its_stack_and_reports_a_panic,
    what_is_not_called_is_dropped
);

/// What the guide tells a kernel to allow: for calls on files, and for formatting, mounting and repair.
const STACK_ALLOWANCES: [u32; 2] = [6 << 10, 8 << 10];

fn it_needs_nothing_and_exports_only_its_header(arch: Arch) {
    let bench = Bench::new(arch);
    let symbols = |option| bench.binutils.symbols(&bench.archive(), &[option]).unwrap();
    assert_eq!(symbols("--undefined-only"), [""; 0]);
    let (header, exports) = (fs::read_to_string(c_library::header()).unwrap(), symbols("-g"));
    assert!(exports.len() > 60);
    for name in exports {
        assert!(name.starts_with("hobbyfs_") && header.contains(&format!("{name}(")), "{name}");
    }
}

fn probe(bench: &Bench, flags: &[&str]) -> PathBuf {
    let source = fs::read_to_string(c_library::source_dir().join("tests/bare/probe.c")).unwrap();
    bench.compile(&source, flags)
}

fn libgcc(bench: &Bench) -> PathBuf {
    output(bench.gcc().arg("-print-libgcc-file-name")).unwrap().into()
}

fn it_links_in_the_higher_half_beside_memcpy_and_libgcc(arch: Arch) {
    let bench = Bench::new(arch);
    let bases: &[u64] = match arch {
        Arch::I686 => &[0xC010_0000],
        Arch::X86_64 => &[0xFFFF_8000_0010_0000, 0xFFFF_FFFF_8010_0000],
        Arch::Riscv64 => &[0xFFFF_FFC0_8020_0000],
    };
    // libgcc's own divisions are linked too, whether or not the program has a use for them.
    let divisions = ["-u__udivdi3", "-u__umoddi3", "-u__udivti3", "-u__clzdi2"];
    for &base in bases {
        bench.link(base, &[&probe(&bench, &[]), &libgcc(&bench), &bench.archive()], &divisions);
        bench.link(base, &[&probe(&bench, &[]), &bench.archive(), &libgcc(&bench)], &divisions);
    }
    if arch == Arch::Riscv64 {
        let soft_float = probe(&bench, &["-march=rv64imac", "-mabi=lp64"]);
        bench.link(bases[0], &[&soft_float, &bench.library_dir.join(SOFT_FLOAT_ARCHIVE)], &[]);
    }
}

fn it_runs_within_its_stack_and_reports_a_panic(arch: Arch) {
    let bench = Bench::new(arch);
    let base = match arch {
        Arch::I686 => 0xC010_0000,
        Arch::X86_64 => 0x4000_0010_0000,
        Arch::Riscv64 => 0x8000_0000,
    };
    let inputs: [&Path; 3] = [&probe(&bench, &[]), &bench.archive(), &libgcc(&bench)];
    let program = bench.link(base, &inputs, &["--gc-sections"]);
    let mut command = Command::new("timeout");
    command.arg("300");
    if arch == Arch::Riscv64 {
        command.args([Platform::RiscvVirt.program(), "-machine", "virt", "-bios", "none"]);
        command.args(["-nodefaults", "-display", "none", "-serial", "stdio", "-kernel"]);
    }
    let ran = command.arg(program).output().unwrap();
    let printed = String::from_utf8(ran.stdout).unwrap();
    assert!(ran.status.success() && printed.contains("panicked at"), "{}: {printed}", ran.status);
    let depths: Vec<u32> = printed.lines().take(2).map(|line| line.parse().unwrap()).collect();
    println!("{arch:?}: {} bytes of stack for files, and {} for volumes", depths[0], depths[1]);
    assert!(depths[0] > 1000 && depths[0] < STACK_ALLOWANCES[0] && depths[1] < STACK_ALLOWANCES[1]);
}

/// The guide's first program, linked with `flags`.
fn first_program(bench: &Bench, flags: &[&str]) -> PathBuf {
    let page = fs::read_to_string(root().join("docs/c-library.md")).unwrap();
    let source = page.split("```c\n").nth(1).unwrap().split("```").next().unwrap();
    let rest = "int my_read(void *c, uint64_t s, uint32_t n, void *b) { return !c && !s && !n && !b; }\n\
        int my_write(void *c, uint64_t s, uint32_t n, const void *b) { return !c && !s && !n && !b; }\n\
        int my_flush(void *c) { return !c; }\n\
        void my_print(const char *text) { (void)text; }\n\
        void _start(void) { print_motd(0, 0); }\n";
    let object = bench.compile(&format!("{source}{rest}"), &["-std=c99"]);
    bench.link(1 << 20, &[&object, &bench.archive()], flags)
}

/// The bytes of code and constants in `program`.
fn size(bench: &Bench, program: &Path) -> u32 {
    let table = output(bench.binutils.tool("size").arg(program)).unwrap();
    let mut columns = table.lines().last().unwrap().split_whitespace();
    columns.by_ref().take(2).map(|column| column.parse::<u32>().unwrap()).sum()
}

fn what_is_not_called_is_dropped(arch: Arch) {
    let bench = Bench::new(arch);
    let measure = |flags| {
        let program = first_program(&bench, flags);
        let symbols = bench.binutils.symbols(&program, &[]).unwrap();
        let has = |part: &str| symbols.iter().any(|name| name.contains(part));
        (size(&bench, &program), ["hobbyfs_format", "salvage", "fixslice"].map(has))
    };
    let (whole, collected) = (measure(&[]), measure(&["--gc-sections"]));
    println!("{arch:?}: {} bytes to read a file, {} in all", collected.0, whole.0);
    assert_eq!((whole.1, collected.1), ([true; 3], [false; 3]));
}

#[test]
#[ignore = "needs cross compilers"]
fn formats_can_be_left_out_on_i686() {
    let [one, all] = [&[Format::Tfs], Format::ALL].map(|formats| {
        let bench = Bench::with(Arch::I686, formats);
        [&["--gc-sections"][..], &[]].map(|flags| size(&bench, &first_program(&bench, flags)))
    });
    println!("I686, TFS alone: {} bytes to read a file, {} in all", one[0], one[1]);
    assert!(one[0] < all[0] * 2 / 3, "{one:?} against {all:?}");
}

fn run_host_program(arch: Arch, width: &str) {
    let bench = Bench::new(arch);
    let mut build = Command::new("sh");
    build.arg(c_library::source_dir().join("tests/host/build.sh")).args([width, "-no-pie"]);
    run(build.arg("-o").arg(bench.path("host")).arg(bench.archive())).unwrap();
    run(&mut Command::new(bench.path("host"))).unwrap();
}

#[test]
#[ignore = "needs cross compilers"]
fn every_call_works_on_i686() {
    run_host_program(Arch::I686, "-m32");
}

#[test]
#[ignore = "needs cross compilers"]
fn every_call_works_on_x86_64() {
    run_host_program(Arch::X86_64, "-m64");
}
