//! `mount`. Where the machine cannot mount with FUSE, each test says that it skipped.

use std::io::Write;
use std::os::unix::fs::MetadataExt;
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use crate::work::{FORMATS, Work};

/// `disk.img` on `mnt`.
struct Mount<'a>(&'a Work, Child);

impl<'a> Mount<'a> {
    fn new(work: &'a Work, flags: &str) -> Option<Self> {
        let device = |name| work.path(name).metadata().unwrap().dev();
        work.ok("mkdir -p mnt");
        let mut command = work.shell(&format!("exec hobbyfs mount disk.img mnt {flags}"));
        let (mut child, start) = (command.stderr(Stdio::piped()).spawn().unwrap(), Instant::now());
        while device("mnt") == device(".") {
            if child.try_wait().unwrap().is_some() {
                let why = String::from_utf8(child.wait_with_output().unwrap().stderr).unwrap();
                assert!(why.contains("cannot mount with FUSE"), "{why}");
                // The harness would hide an `eprintln!`.
                let notice = format!("SKIPPED, as FUSE is unavailable: {why}");
                std::io::stderr().write_all(notice.as_bytes()).unwrap();
                return None;
            }
            assert!(start.elapsed() < Duration::from_secs(60), "it never mounted");
            std::thread::sleep(Duration::from_millis(10));
        }
        Some(Self(work, child))
    }

    /// Ends the mount with a script, in which `$pid` is its process.
    fn end(mut self, script: &str) {
        self.0.ok(&format!("pid={}; {script}", self.1.id()));
        assert!(self.1.wait().unwrap().success());
        assert_eq!(self.0.ok("ls -A mnt"), "");
        self.0.ok("hobbyfs check disk.img");
    }
}

impl Drop for Mount<'_> {
    fn drop(&mut self) {
        if self.1.try_wait().is_ok_and(|status| status.is_none()) {
            let _ = self.0.shell(&format!("kill {}", self.1.id())).status();
            let _ = self.1.wait();
        }
    }
}

#[test]
fn everyday_tools_work_and_ctrl_c_unmounts() {
    for format in FORMATS {
        let work = Work::with_image(format);
        let Some(mount) = Mount::new(&work, "") else { return };
        work.ok("diff -r tree mnt; touch -d @1234567890 tree/big; chmod 755 tree/big
            cp -a tree mnt/copy; mv mnt/copy mnt/Copy; diff -r tree mnt/Copy
            tar -C mnt -c Copy | tar -C mnt/void -x; diff -r tree mnt/void/Copy
            sed -i s/hello/saved/ mnt/docs/hello.txt; echo more >> mnt/docs/hello.txt
            rm -r mnt/Copy; df mnt; mkdir mnt/many; cd mnt/many; touch $(seq -f %040g 200)");
        assert_eq!(work.ok("ls mnt/many | sort -u | wc -l; rm -r mnt/many"), "200\n");
        let copy = work.path("mnt/void/Copy/big").metadata().unwrap();
        assert_eq!(copy.mtime() == 1_234_567_890, format != "lowfs");
        assert_eq!(copy.mode() & 0o777 == 0o755, !matches!(format, "difffs" | "tfs"));
        assert!(work.exits(1, "cat /dev/zero > mnt/full").1.contains("No space left"));
        mount.end("rm mnt/full; kill -INT $pid");
        assert_eq!(work.ok("hobbyfs cat disk.img docs/hello.txt"), "saved\nmore\n");
        work.ok("hobbyfs get disk.img void/Copy out; diff -r tree out");
    }
}

#[test]
fn an_open_file_outlives_its_name_and_never_reaches_another() {
    for format in FORMATS {
        let work = Work::with_image(format);
        let Some(mount) = Mount::new(&work, "") else { return };
        let script = "exec 3< mnt/big 4>> mnt/big 5< mnt/docs/hello.txt
            rm mnt/big; echo new > mnt/new; mv mnt/new mnt/docs/hello.txt; echo other > mnt/other
            echo end >&4; echo end | cat tree/big - | cmp - /dev/fd/3
            cat - mnt/docs/hello.txt mnt/other <&5; ls -A mnt";
        assert_eq!(work.ok(script), "hello\nnew\nother\ndocs\nempty\nother\nvoid\n");
        mount.end("fusermount3 -u mnt");
    }
}

#[test]
fn links_resolve_inside_the_mount() {
    for format in ["difffs", "flatfs"] {
        let work = Work::with_image(format);
        let Some(mount) = Mount::new(&work, "") else { return };
        work.ok("ln -s ../docs/hello.txt mnt/void/link; ln -s docs/deep mnt/deep");
        assert_eq!(
            work.ok("readlink mnt/void/link; cat mnt/void/link"),
            "../docs/hello.txt\nhello\n"
        );
        work.ok("diff -r tree/docs/deep mnt/deep");
        mount.end("kill $pid");
    }
}

#[test]
fn a_name_in_another_case_never_overwrites_on_difffs() {
    let work = Work::with_image("difffs");
    let Some(mount) = Mount::new(&work, "") else { return };
    assert!(work.exits(1, "cp tree/empty mnt/BIG").1.contains("File exists"));
    mount.end("cmp mnt/big tree/big; kill $pid");
}

#[test]
fn a_busy_mount_still_ends_with_its_data() {
    let work = Work::with_image("tfs");
    let Some(mount) = Mount::new(&work, "") else { return };
    let mut open = std::fs::File::create(work.path("mnt/log")).unwrap();
    open.write_all(b"unsynced").unwrap();
    mount.end("kill -INT $pid");
    assert_eq!(work.ok("hobbyfs cat disk.img log"), "unsynced");
}

#[test]
fn a_read_only_mount_refuses_changes_and_admits_readers() {
    let work = Work::with_image("ocfs");
    let before = work.read("disk.img");
    let Some(mount) = Mount::new(&work, "--read-only") else { return };
    assert!(work.exits(1, "rm mnt/big").1.contains("Read-only"));
    mount.end("diff -r tree mnt; hobbyfs ls disk.img; kill $pid");
    assert!(work.read("disk.img") == before);
}

#[test]
fn a_removed_open_file_of_an_encrypted_volume_is_not_left_readable_on_the_host() {
    let work = Work::new();
    work.noise("key", 64);
    work.ok("hobbyfs mkfs disk.img -t ocfs -s 1M --key-file key");
    let Some(mount) = Mount::new(&work, "--key-file key") else { return };
    let script = format!(
        "echo top secret > mnt/plan; exec 3< mnt/plan 4>> mnt/plan; rm mnt/plan; echo more secret >&4
        for file in /proc/{}/fd/*; do if [ -f $file ]; then grep -a secret $file || :; fi; done
        echo from the mount:; cat <&3",
        mount.1.id()
    );
    assert_eq!(work.ok(&script), "from the mount:\ntop secret\nmore secret\n");
    work.ok("fusermount3 -u mnt; hobbyfs check disk.img --key-file key");
}
