//! Runs the C program in `host/` under the address and undefined-behaviour sanitizers, linked with
//! this build of the library, whose own assertions are on.
//!
//! `cargo xtask test` also runs it on the libraries that kernels get, the 32-bit one among them.
#![cfg(all(target_os = "linux", target_pointer_width = "64"))]
#![cfg(all(feature = "difffs", feature = "tfs", feature = "lowfs"))]
#![cfg(all(feature = "flatfs", feature = "encryption"))]

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

/// Cargo puts it beside this test under a name with a hash, and has just brought it up to date.
fn library() -> PathBuf {
    let beside = fs::read_dir(env::current_exe().unwrap().parent().unwrap()).unwrap();
    let archives = beside.map(Result::unwrap).filter(|entry| {
        let name = entry.file_name().into_string().unwrap_or_default();
        name.starts_with("libhobbyfs_c") && name.ends_with(".a")
    });
    archives.max_by_key(|entry| entry.metadata().unwrap().modified().unwrap()).unwrap().path()
}

fn sources() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/host")
}

#[test]
fn every_call_works_on_every_format() {
    let program = Path::new(env!("CARGO_TARGET_TMPDIR")).join("c-host");
    let mut build = Command::new("sh");
    build.arg(sources().join("build.sh")).arg("-o").arg(&program).arg(library());
    assert!(build.args(["-lpthread", "-ldl"]).status().unwrap().success());
    assert!(Command::new(program).status().unwrap().success());
}

#[test]
fn the_program_leaves_no_call_out() {
    let files = fs::read_dir(sources()).unwrap();
    let program: String =
        files.map(|file| fs::read_to_string(file.unwrap().path()).unwrap()).collect();
    let words = include_str!("../include/hobbyfs.h").split([' ', '*', '\n']);
    let calls = words.filter_map(|word| word.split_once('(')).map(|(name, _)| name);
    let calls: Vec<_> =
        calls.filter(|name| name.starts_with("hobbyfs_") && !name.ends_with(')')).collect();
    assert!(calls.len() > 60);
    for call in calls {
        assert!(program.contains(&format!("{call}(")), "{call} is never called");
    }
}
