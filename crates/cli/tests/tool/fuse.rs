//! `mount`. Where the machine cannot mount with FUSE, each test says that it skipped.

mod lifetimes;
mod links;
mod programs;

use std::fs::File;
use std::io::Write;
use std::os::unix::fs::MetadataExt;
use std::process::Child;
use std::time::{Duration, Instant};

use crate::work::{FORMATS, Work};

/// `disk.img` on `mnt`, with its standard error in `mount.log`.
struct Mount<'a>(&'a Work, Child);

impl<'a> Mount<'a> {
    fn new(work: &'a Work, flags: &str) -> Option<Self> {
        let device = |name| work.path(name).metadata().unwrap().dev();
        work.ok("mkdir -p mnt");
        let mut command = work.shell(&format!("exec hobbyfs mount disk.img mnt {flags}"));
        command.stderr(File::create(work.path("mount.log")).unwrap());
        let (mut child, start) = (command.spawn().unwrap(), Instant::now());
        while device("mnt") == device(".") {
            if child.try_wait().unwrap().is_some() {
                let why = work.ok("cat mount.log");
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

    /// Ends the mount with a script, in which `$pid` is its process, and returns what it reported.
    fn end(mut self, script: &str) -> String {
        self.0.ok(&format!("pid={}; {script}", self.1.id()));
        let (status, log) = (self.1.wait().unwrap(), self.0.ok("cat mount.log"));
        assert!(status.success(), "{log}");
        assert_eq!(self.0.ok("ls -A mnt"), "");
        self.0.ok("hobbyfs check disk.img");
        log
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
        assert_eq!((copy.mtime(), copy.mode() & 0o777), (1_234_567_890, 0o755));
        assert!(work.exits(1, "cat /dev/zero > mnt/full").1.contains("No space left"));
        mount.end("rm mnt/full; kill -INT $pid");
        assert_eq!(work.ok("hobbyfs cat disk.img docs/hello.txt"), "saved\nmore\n");
        work.ok("hobbyfs get disk.img void/Copy out; diff -r tree out");
        let stored = &work.json("hobbyfs ls --json disk.img void/Copy/big")[0];
        assert_eq!(stored["modified"] == 1_234_567_890, format != "lowfs");
        assert_eq!(stored["mode"] == 0o755, !matches!(format, "difffs" | "tfs"));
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
    let mut open = File::create(work.path("mnt/log")).unwrap();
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
