//! The header, by itself.

use std::fs;
use std::process::Command;

use xtask::c_library::{generate_header, header};
use xtask::packages::Consent;
use xtask::process::run;

use crate::support::STRICT;

#[test]
#[ignore = "needs cbindgen"]
fn it_is_not_stale() {
    let is_fresh = fs::read_to_string(header()).unwrap() == generate_header(Consent::Ask).unwrap();
    assert!(is_fresh, "the header is stale: run `cargo xtask c-header`");
}

#[test]
#[ignore = "needs cross compilers"]
fn it_is_clean_as_c_and_as_c_plus_plus() {
    for (compiler, flags) in [
        ("gcc", ["-xc", "-std=c99", "-m32"]),
        ("gcc", ["-xc", "-std=c2x", "-m64"]),
        ("riscv64-unknown-elf-gcc", ["-xc", "-std=c99", "-Wstrict-prototypes"]),
        ("g++", ["-xc++", "-std=c++98", "-m32"]),
        ("g++", ["-xc++", "-std=c++20", "-m64"]),
    ] {
        let mut compile = Command::new(compiler);
        run(compile.args(STRICT).args(flags).arg("-fsyntax-only").arg(header())).unwrap();
    }
}

#[test]
fn every_macro_and_type_has_our_prefix() {
    let header = fs::read_to_string(header()).unwrap();
    let starts = ["#define ", "typedef struct ", "typedef void (*", "typedef "];
    let names = header.lines().filter_map(|line| starts.iter().find_map(|s| line.strip_prefix(s)));
    let names: Vec<_> = names.map(str::to_lowercase).collect();
    assert!(names.len() > 50);
    assert_eq!(names.iter().find(|name| !name.starts_with("hobbyfs_")), None);
}
