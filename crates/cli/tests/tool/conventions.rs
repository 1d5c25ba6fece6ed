//! What users expect of any command-line tool.

use std::fs::File;
use std::time::Duration;

use crate::work::{Work, assert_lines};

#[test]
fn help_version_and_completions() {
    let work = Work::new();
    assert_eq!(work.ok("hobbyfs --version"), format!("hobbyfs {}\n", env!("CARGO_PKG_VERSION")));
    let commands =
        work.ok("hobbyfs --help | sed -n '/^Commands/,/^  help/s/^  \\([a-z]*\\).*/\\1/p'");
    assert!(commands.lines().count() > 15);
    for command in commands.lines().filter(|&command| command != "help") {
        assert!(work.ok(&format!("hobbyfs {command} --help")).contains("Examples:\n"), "{command}");
    }
    for shell in ["bash", "zsh", "fish"] {
        let script = work.ok(&format!("hobbyfs completions {shell}"));
        assert!(script.contains("convert") && script.contains("flatfs"), "{shell}");
    }
}

#[test]
fn a_mistake_is_one_line() {
    let work = Work::with_image("tfs");
    let mistakes = [
        ("mkfs x -t fat", "unknown type: use difffs"),
        ("mkfs x -t tfs -s 1,5G", "comma"),
        ("mkfs x -t tfs -s -1M", "expected a size"),
        ("mkfs x", "--type"),
        ("rm -r disk.img ''", "cannot be empty"),
        ("lss", "'ls'"),
    ];
    for (arguments, cause) in mistakes {
        assert_lines(&work.exits(2, &format!("hobbyfs {arguments}")).1, &[cause]);
    }
    work.refuses("hobbyfs ls missing.img", &["hobbyfs: missing.img: No such file or directory"]);
    work.refuses("hobbyfs ls tree", &["tree: is a directory"]);
    work.refuses("hobbyfs ls tree/big", &["tree/big: no known filesystem"]);
    work.refuses("hobbyfs cat disk.img docs", &["hobbyfs: disk.img:/docs: is a directory"]);
    work.refuses("hobbyfs cat disk.img big > /dev/full", &["standard output: No space left"]);
    work.refuses("hobbyfs ls disk.img --partition 1", &["it has no partition table"]);
    work.ok("truncate -s 4M disk.img");
    work.refuses("hobbyfs ls disk.img", &["truncated"]);
}

#[test]
fn packed_images_are_named_with_the_command_that_converts_them() {
    let (work, _) = Work::with_fixture("tfs");
    work.refuses("hobbyfs ls disk.img.gz", &["gzip -dc 'disk.img.gz' > raw.img"]);
    let vdi = [&[b' '; 64][..], b"\x7F\x10\xDA\xBE"].concat();
    for (name, magic) in [("qcow2", &b"QFI\xFB"[..]), ("vmdk", b"KDMV"), ("vdi", &vdi)] {
        work.write("disk.img", [magic, &[0; 4096]].concat());
        work.refuses("hobbyfs info disk.img", &[&format!("qemu-img convert -f {name} -O raw")]);
        work.refuses("hobbyfs mkfs disk.img -t lowfs", &["virtual disk; use --force"]);
    }
}

#[test]
fn any_name_is_safe_to_print_and_exact_in_json() {
    let work = Work::new();
    work.ok(r#"mkdir tree; touch "tree/$(printf 'a\033[2J\n"\302\233\377')"
        hobbyfs mkfs disk.img -t tfs --from tree; hobbyfs get disk.img / out; diff -r tree out"#);
    assert_eq!(work.ok("hobbyfs ls disk.img"), "a\\x1b[2J\\x0a\"\\xc2\\x9b\\xff\n");
    assert!(!work.ok("hobbyfs ls disk.img --json").contains(['\x1b', '\u{9b}']));
    let entry = &work.json("hobbyfs ls disk.img --json")[0];
    assert_eq!(entry["name"], "a\x1b[2J\n\"\u{9b}\u{fffd}");
    assert_eq!(entry["name_hex"], "611b5b324a0a22c29bff");
}

#[test]
fn colour_needs_a_terminal_and_no_objection() {
    let work = Work::with_image("tfs");
    let at_terminal = |setting: &str| {
        let script = format!("TERM=xterm {setting} script -qec 'hobbyfs info disk.img' /dev/null");
        work.ok(&script).contains('\x1b')
    };
    assert!(at_terminal("") && !at_terminal("NO_COLOR=1"));
    assert!(!work.ok("TERM=xterm hobbyfs info disk.img").contains('\x1b'));
}

#[test]
fn a_closed_pipe_is_silent() {
    let work = Work::with_image("tfs");
    for arguments in ["cat disk.img big", "ls disk.img", "info disk.img --json", "completions zsh"]
    {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = work.shell(&format!("hobbyfs {arguments}")).stdout(writer).output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{arguments}: {output:?}");
    }
}

#[test]
fn writers_take_turns_and_give_up_on_a_lasting_lock() {
    let work = Work::with_image("flatfs");
    work.ok("for n in 1 2 3 4; do hobbyfs put --no-sync disk.img tree /$n & done; wait
        for n in 1 2 3 4; do hobbyfs get disk.img $n $n; diff -r tree $n; done; hobbyfs check disk.img");
    let reader = File::open(work.path("disk.img")).unwrap();
    reader.lock_shared().unwrap();
    work.ok("hobbyfs ls disk.img");
    work.refuses("hobbyfs rm disk.img big", &["disk.img: is locked"]);

    // A writer that waits must not end up in an image that has been replaced meanwhile.
    let mut waiting = work.shell("hobbyfs mkdir disk.img late").spawn().unwrap();
    std::thread::sleep(Duration::from_millis(200));
    work.ok("hobbyfs mkfs new.img -t tfs -s 2M; mv new.img disk.img");
    drop(reader);
    assert!(waiting.wait().unwrap().success());
    assert_eq!(work.ok("hobbyfs ls disk.img"), "late\n");
}

#[test]
fn a_file_larger_than_the_memory_allowed_is_streamed() {
    Work::new().ok("mkdir tree; truncate -s 80M tree/large; ulimit -v 65536
        hobbyfs mkfs a.img -t flatfs --from tree; hobbyfs convert a.img b.img -t tfs --no-sync
        hobbyfs cat a.img large | hobbyfs put --no-sync b.img - large
        hobbyfs get b.img large out; cmp out tree/large");
}
