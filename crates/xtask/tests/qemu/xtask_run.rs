//! `cargo xtask run`, as a user starts it.

use std::fs;
use std::io::Write;
use std::process::{Command, Stdio};

use xtask::kernel::Kernel;
use xtask::process::build_dir;

use crate::support::{HostView, Scratch, kernel_under_test};

/// Returns whether it succeeded, and its standard output and error.
pub fn run(scratch: &Scratch, arguments: &[&str], input: &str) -> (bool, String, String) {
    let mut xtask = Command::new(env!("CARGO_BIN_EXE_xtask"));
    xtask.arg("run").args(arguments).current_dir(scratch.path(""));
    if kernel_under_test() == Kernel::Riscv {
        xtask.arg("--kernel=riscv");
    }
    // The same builds, but not the user's own demo disks.
    xtask.env("CARGO_TARGET_DIR", build_dir("")).env("HOBBYFS_DEMO_DIR", scratch.path("demo"));
    xtask.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = xtask.spawn().unwrap();
    child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (output.status.success(), text(output.stdout), text(output.stderr))
}

#[test]
#[ignore = "needs QEMU"]
fn the_demo_disks_are_kept_until_fresh() {
    let scratch = Scratch::new();
    assert!(run(&scratch, &[], "write /ocfs2/mine kept\nexit\nrm /ocfs2/mine\n").0);
    assert!(run(&scratch, &[], "cat /ocfs2/mine").1.contains("\nkept\n"));
    assert!(run(&scratch, &["--fresh"], "cat /ocfs2/mine").1.contains("no such file"));
}

#[test]
#[ignore = "needs QEMU"]
fn piped_commands_all_run_on_the_users_disk() {
    let (scratch, name) = (Scratch::new(), "odd: name, really.img");
    fs::rename(scratch.reference("tfs"), scratch.path(name)).unwrap();
    let script: String = (0..1000).map(|line| format!("append /tfs/log {line}\n")).collect();
    let (succeeded, output, errors) = run(&scratch, &["--disk", name], script.trim_end());
    assert!(succeeded, "{errors}");
    assert_eq!(output.matches("mounted at").count(), 1);
    let expected: String = (0..1000).map(|line| format!("{line}\n")).collect();
    assert_eq!(HostView::all(&[scratch.path(name)])[0].read("/log"), expected.as_bytes());

    let (succeeded, output, _) = run(&scratch, &["--disk", name], "crash fault\n");
    assert!(!succeeded && output.contains("CPU fault"));
}

#[test]
#[ignore = "needs QEMU"]
fn bad_disk_arguments_are_named() {
    let scratch = Scratch::new();
    scratch.reference("tfs");
    fs::write(scratch.path("empty"), "").unwrap();
    for (arguments, message) in [
        (&["--disk=missing"][..], "error: missing: No such file"),
        (&["--disk=empty"], "error: empty: the image is empty"),
        (&["--disk=tfs"; 2], "error: tfs: the image is in use"),
        (&["--disk=tfs"; 5], "four times"),
    ] {
        let (succeeded, _, errors) = run(&scratch, arguments, "");
        assert!(!succeeded && errors.contains(message), "{errors}");
    }
}
