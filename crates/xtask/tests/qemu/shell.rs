//! The shell's commands and line editor.

use std::time::{SystemTime, UNIX_EPOCH};

use hobbyfs::Format;

use crate::support::{HostView, Scratch, crc32, expect, machine, mkfs, noise, session};

#[test]
#[ignore = "needs QEMU"]
fn paths_quotes_and_links() {
    let scratch = Scratch::new();
    let dialogue = [
        ("ls", "difffs/\ntfs/\nlowfs/\nflatfs/\nocfs/\nocfs2/"),
        ("cd tfs//docs/.", ""),
        ("write 'two words' \"quoted  text\"", ""),
        ("append \"two words\" it's \"as\"  typed", ""),
        ("cat ../../tfs/docs/two words", "usage: cat PATH"),
        ("cat '../../tfs/docs/two words'", "quoted  text\nit's \"as\"  typed"),
        ("mv 'two words' /flatfs/moved", ""),
        ("ls", "hello.txt"),
        ("ln -s hello.txt link", "ln: hello.txt -> link: this volume cannot hold links"),
        ("cd ../../flatfs", ""),
        ("ln -s /flatfs/docs link", ""),
        ("cat link/hello.txt", "Hello from flat_fs."),
        ("ln -s /tfs/docs far", "ln: /tfs/docs -> far: a link cannot lead to another volume"),
        ("ln -s loop /difffs/loop", ""),
        ("cat /difffs/loop", "cat: /difffs/loop: too many levels of symbolic links (a loop?)"),
        ("ls /difffs/loop", "loop"),
        ("cp moved moved", ""),
        ("cat moved", "quoted  text\nit's \"as\"  typed"),
        ("cd moved", "cd: moved: not a directory"),
        ("rm docs", "rm: docs: directory is not empty"),
        ("rm -x docs", "usage: rm [-r] PATH"),
        ("mv docs /tfs/x", "mv: docs -> /tfs/x: only a file can move to another volume"),
        ("cp docs /tfs/x", "cp: docs -> /tfs/x: is a directory"),
        ("frobnicate", "frobnicate: unknown command; try `help`"),
    ];
    expect(machine().disks(&scratch.demo_disks()), &dialogue);
}

#[test]
#[ignore = "needs QEMU"]
fn the_current_directory_follows_a_rename_and_outlives_its_name() {
    let scratch = Scratch::new();
    let disks = scratch.demo_disks();
    let script = "mkdir -p old/inner\ncd old/inner\nmv ../../old ../../new\nwrite note moved\n\
        cat ../../new/inner/note\nrm -r ../../new\nmkdir ../../other\nwrite lost text\n\
        cd ../..\nls other\nrm other\n";
    let scripts = Format::ALL.iter().map(|format| format!("cd /{format}\n{script}"));
    let transcript = machine().disks(&disks).transcript(&scripts.collect::<String>()).unwrap();
    for format in Format::ALL {
        let expected = format!(
            "/{format}/old/inner> mv ../../old ../../new
            /{format}/new/inner> write note moved
            /{format}/new/inner> cat ../../new/inner/note
            moved
            /{format}/new/inner> rm -r ../../new
            /(removed)> mkdir ../../other
            /(removed)> write lost text
            write: lost: no such file or directory
            /(removed)> cd ../..
            /{format}> ls other
            /{format}> rm other
            /{format}> "
        );
        assert!(transcript.contains(&expected.replace("    ", "")), "{format}:\n{transcript}");
    }
}

#[test]
#[ignore = "needs QEMU"]
fn the_current_directory_is_the_same_after_a_benchmark() {
    let scratch = Scratch::new();
    let disks = [scratch.volume("disk", mkfs(Format::Tfs, 2), b"")];
    let commands = ["mkdir /tfs/dir", "cd /tfs/dir", "bench writes", "ls ..", "rm ../dir"];
    let replies = session(machine().disks(&disks), &commands).replies;
    assert_eq!(replies[3..], ["dir/\nfile\n", ""]);
}

#[test]
#[ignore = "needs QEMU"]
fn a_copy_that_does_not_fit_keeps_the_old_file() {
    let scratch = Scratch::new();
    let small = scratch.volume("small", mkfs(Format::LowFs, 1), b"old\n");
    let disks = [scratch.volume("large", mkfs(Format::Tfs, 4), &noise(1 << 20)), small];
    let full = "mv: /tfs/file -> /lowfs: no space left on the volume";
    let dialogue = [
        ("mv /tfs/file /lowfs", full),
        ("ls /lowfs", "file"),
        ("cat /lowfs/file", "old"),
        ("crc32 /tfs/file", &crc32(&noise(1 << 20))),
        ("check /lowfs", "/lowfs: clean, 2 nodes"),
    ];
    expect(machine().disks(&disks), &dialogue);
}

#[test]
#[ignore = "needs QEMU"]
fn times_come_from_the_clock_and_show_as_dates() {
    let scratch = Scratch::new();
    let disks = [scratch.reference("flatfs")];
    let commands = ["write /flatfs/new", "ls -l /flatfs/docs/hello.txt", "stat /flatfs/dirlink"];
    let replies = session(machine().disks(&disks), &commands).replies;
    assert_eq!(replies[1], "-rw-r--r--         24  2023-11-14 22:13  hello.txt\n");
    assert!(replies[2].starts_with("kind:     symlink to /docs/deep\n"));
    let written = HostView::all(&disks)[0].0.metadata("/new").unwrap().attributes.modified.unwrap();
    assert!(
        SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs().abs_diff(written) < 600
    );
}

#[test]
#[ignore = "needs QEMU"]
fn lines_can_be_edited_and_recalled() {
    let scratch = Scratch::new();
    let disks = [scratch.volume("disk", mkfs(Format::LowFs, 1), b"")];
    let keys = [
        "cd /lowfs\r\n",
        "append file caf\u{e9}\u{e9}\x7F!\r",
        "\x1B[A\x1B[D\x1B[D\x1B[3~\u{e8}\x1B[F?\r",
        "ppend file home\x01a\x05 end\r",
        "append file cancelled\x03",
        "rubbish\x15\x1B[A\x1B[A\x1B[B again\r",
        &format!("append file {}\r", "x".repeat(3000)),
    ];
    let transcript = machine().disks(&disks).transcript(&keys.concat()).unwrap();
    assert!(transcript.contains("the line is longer than 2048 bytes"));
    let expected = "caf\u{e9}!\ncaf\u{e8}!?\nhome end\nhome end again\n";
    assert_eq!(HostView::all(&disks)[0].read("/file"), expected.as_bytes());
}

#[test]
#[ignore = "needs QEMU"]
fn a_panic_or_a_fault_is_named_and_fails() {
    for (kind, message) in [
        ("panic", "kernel panicked at"),
        ("fault", "CPU fault: page fault"),
        ("stack", "CPU fault: stack overflow"),
    ] {
        let error = format!("{:#}", machine().transcript(&format!("crash {kind}")).unwrap_err());
        assert!(error.contains(message) && error.ends_with("the kernel failed"), "{error}");
    }
}
