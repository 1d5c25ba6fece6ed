//! Damaged and hostile images, and `check`.

use std::io;

use hobbyfs::blockdev::{BlockDevice, MemDisk};
use serde_json::Value;

use crate::work::{Work, assert_lines, find};

/// Where a TFS node keeps its first child.
const TFS_CHILD: usize = 16;

/// Points the child pointer of the TFS node `name` at `block`.
fn set_child(image: &mut [u8], name: &str, block: usize) {
    let node = find(image, name) / 512 * 512;
    image[node + TFS_CHILD..][..8].copy_from_slice(&(block as u64).to_le_bytes());
}

fn rename(image: &mut [u8], old: &str, new: &str) {
    let at = find(image, old);
    image[at..][..old.len()].fill(0);
    image[at..][..new.len()].copy_from_slice(new.as_bytes());
}

#[test]
fn check_exits_as_fsck_does() {
    let work = Work::with_image("tfs");
    assert_eq!(work.ok("hobbyfs check disk.img --repair"), "disk.img: tfs, 7 entries: clean\n");
    // The bitmap is the last four sectors.
    work.patch(|image| image[(8 << 20) - 1024] = 0xFF);
    let before = work.read("disk.img");
    let report: Value =
        serde_json::from_str(&work.exits(4, "hobbyfs check disk.img --json").0).unwrap();
    assert_eq!(report["findings"][0]["problem"], "Leaked");
    assert_eq!(report["findings"][0]["sector"], 8192);
    assert!(work.read("disk.img") == before);
    assert_lines(
        &work.exits(1, "hobbyfs check disk.img --repair").0,
        &["leaked", "1 problem repaired"],
    );
    work.ok("hobbyfs check disk.img");
    work.patch(|image| set_child(image, "hello.txt", 1 << 40));
    assert!(work.exits(4, "hobbyfs check disk.img --repair").0.contains("\"hello.txt\""));
    work.refuses("hobbyfs resize disk.img 9M", &["corrupt"]);
    for arguments in ["tree/big", "missing", "disk.img --frobnicate", ""] {
        assert_lines(&work.exits(8, &format!("hobbyfs check {arguments}")).1, &["hobbyfs: "]);
    }
}

/// A disk that loses its power after a number of writes.
struct Failing(MemDisk<Vec<u8>>, usize);

impl BlockDevice for Failing {
    type Error = io::Error;

    fn sector_count(&self) -> u64 {
        self.0.sector_count()
    }

    fn read(&mut self, lba: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.0.read(lba, buffer).map_err(io::Error::other)
    }

    fn write(&mut self, lba: u64, data: &[u8]) -> io::Result<()> {
        self.1 = self.1.checked_sub(1).ok_or(io::ErrorKind::NotConnected)?;
        self.0.write(lba, data).map_err(io::Error::other)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[test]
fn finishing_a_change_that_was_cut_short_counts_as_a_repair() {
    let work = Work::with_image("tfs");
    let sound = work.read("disk.img");
    let cut_is_unfinished = |writes| {
        let mut disk = Failing(MemDisk::new(sound.clone()), writes);
        let _ = hobbyfs::mount(&mut disk, &mut [0; 4096]).unwrap().rename("big", "docs/moved");
        work.patch(|image| disk.read(0, image).unwrap());
        let report = work.shell("hobbyfs check disk.img").output().unwrap().stdout;
        String::from_utf8(report).unwrap().contains("cut short")
    };
    assert!((1..10).any(cut_is_unfinished));
    assert!(work.exits(1, "hobbyfs check disk.img --repair").0.contains("cut short (repaired)"));
    work.ok("hobbyfs check disk.img; hobbyfs cat disk.img docs/moved | cmp - tree/big");
}

#[test]
fn one_damaged_file_does_not_stop_the_others() {
    let work = Work::with_image("tfs");
    work.patch(|image| set_child(image, "hello.txt", 1 << 40));
    let damaged = ["disk.img:/docs/hello.txt: volume is corrupt"];
    work.refuses("hobbyfs convert disk.img new.img -t ocfs", &damaged);
    assert_lines(&work.exits(1, "hobbyfs get disk.img / out").1, &damaged);
    work.ok("rm tree/docs/hello.txt; diff -r tree out");
    work.patch(|image| image[find(image, "empty") / 512 * 512] ^= 0xFF);
    let (out, err) = work.exits(1, "hobbyfs ls disk.img");
    assert!(out.contains("void\n") || out.contains("big\n"), "{out}");
    assert_lines(&err, &["disk.img:/: volume is corrupt"]);
}

#[test]
fn hostile_names_and_links_cannot_lead_out_of_the_destination() {
    let work = Work::new();
    work.ok("mkdir -p tree/dots tree/door-2 outside; ln -s ../outside tree/door-1
        touch tree/dots/x tree/door-2/x tree/slashes-go-here tree/sound
        hobbyfs mkfs disk.img -t difffs --from tree; rm -r tree");
    work.patch(|image| {
        rename(image, "dots", "..");
        rename(image, "slashes-go-here", "../outside/y");
        rename(image, "door-2", "door-1");
    });
    let named = ["a second entry has this name", "invalid name \"..\"", "\"../outside/y\""];
    let err = work.exits(1, "hobbyfs get disk.img / out").1;
    assert!(named.iter().all(|name| err.contains(name)), "{err}");
    let found = work.ok("find . -type f | sort");
    assert!(!found.contains("outside") && !found.contains("./x"), "{found}");
    assert!(found.contains("./out/sound\n"), "{found}");
}

#[test]
fn directory_cycles_end() {
    let work = Work::with_image("tfs");
    work.patch(|image| set_child(image, "void", find(image, "void") / 512));
    for command in ["get disk.img / out", "ls -R disk.img", "convert disk.img new.img -t tfs"] {
        let err = work.exits(1, &format!("timeout 60 hobbyfs {command}")).1;
        assert!(err.contains("disk.img:/void"), "{err}");
    }
    work.ok("diff -r tree/docs out/docs");
}

#[test]
fn a_commit_that_was_cut_short_is_noticed_at_the_far_end_of_a_sparse_image() {
    let work = Work::with_image("ocfs");
    let (sound, mut memory) = (work.read("disk.img"), vec![0; 1 << 20]);
    let mut unfinished = 0;
    for writes in 1..16 {
        let mut disk = Failing(MemDisk::new(sound.clone()), writes);
        let mut volume = hobbyfs::mount(&mut disk, &mut memory).unwrap();
        let made = (0..20).try_for_each(|nth| volume.write(format!("docs/{nth}"), "text"));
        let _ = made.and_then(|()| volume.rename("big", "void/big")).and_then(|()| volume.sync());
        drop(volume);
        work.write("whole.img", disk.0.bytes());
        let report = |image: &str| {
            let script =
                format!("cp --sparse=always whole.img sparse.img; hobbyfs check {image} --json");
            String::from_utf8(work.shell(&script).output().unwrap().stdout).unwrap()
        };
        let whole = report("whole.img");
        assert_eq!(report("sparse.img"), whole, "after {writes} writes");
        unfinished += usize::from(whole.contains("cut short"));
    }
    assert!(unfinished > 0);
}
