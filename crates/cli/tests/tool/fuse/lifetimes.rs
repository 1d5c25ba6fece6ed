//! Files and directories that lose their names while programs use them.
//!
//! A test that opens files itself ends its mount with a signal: a child that another test is starting
//! shares those files for a moment, which would make `fusermount3 -u` fail.

use std::fs::{self, File};
use std::os::unix::fs::MetadataExt;
use std::time::{Duration, Instant};

use super::Mount;
use crate::work::{FORMATS, Work};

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

#[test]
fn a_reader_always_finds_a_file_that_is_replaced_by_rename() {
    for format in FORMATS {
        let work = Work::with_image(format);
        let Some(mount) = Mount::new(&work, "--no-sync") else { return };
        let (file, next) = (work.path("mnt/config"), work.path("mnt/config.new"));
        fs::write(&file, [0; 700]).unwrap();
        std::thread::scope(|scope| {
            // More rounds than DiffFS has slots, so the replaced files have to be freed.
            let writer = scope.spawn(|| {
                for round in 0..300 {
                    fs::write(&next, [round as u8; 700]).unwrap();
                    fs::rename(&next, &file).unwrap();
                }
            });
            while !writer.is_finished() {
                let read = fs::read(&file).unwrap();
                assert_eq!(read, [read[0]; 700], "{format}");
            }
        });
        assert_eq!(mount.end("kill $pid"), "");
    }
}

#[test]
fn a_removed_directory_is_empty_and_never_becomes_another() {
    for format in FORMATS {
        let work = Work::with_image(format);
        let Some(mount) = Mount::new(&work, "") else { return };
        let open = File::open(work.path("mnt/void")).unwrap();
        let script = "cd mnt/void; rmdir ../void; mkdir ../other
            stat --cached=never -c '%F %h' .; ls -A; touch x 2>&- || ls -A ../other ../docs";
        assert_eq!(work.ok(script), "directory 0\n../docs:\ndeep\nhello.txt\n\n../other:\n");
        let (removed, other) =
            (open.metadata().unwrap(), work.path("mnt/other").metadata().unwrap());
        assert!(removed.is_dir() && removed.nlink() == 0 && removed.ino() != other.ino());
        // It is still open, and the check finds no leak.
        mount.end("kill $pid");
    }
}

#[test]
fn space_returns_when_the_last_user_is_done() {
    for format in FORMATS {
        let work = Work::with_image(format);
        let Some(mount) = Mount::new(&work, "") else { return };
        let free = || work.ok("stat -f -c %f mnt").trim().parse::<u64>().unwrap();
        let (open, before) = (File::open(work.path("mnt/big")).unwrap(), free());
        work.ok("rm mnt/big");
        assert!(free() < before + 10, "{format}");
        drop(open);
        // The kernel tells of a close in its own time.
        let start = Instant::now();
        while free() < before + 300_001 / 512 {
            assert!(start.elapsed() < Duration::from_secs(60), "{format}");
        }
        mount.end("kill $pid");
    }
}

#[test]
fn a_listing_shows_each_survivor_once_while_others_go() {
    for format in FORMATS {
        let work = Work::with_image(format);
        let Some(mount) = Mount::new(&work, "--no-sync") else { return };
        // Long names make the kernel come back for more.
        let count = if format == "difffs" { 200 } else { 1200 };
        work.ok(&format!("cd mnt/void; touch $(seq -f %040g {count})"));
        let mut seen = Vec::new();
        for entry in fs::read_dir(work.path("mnt/void")).unwrap() {
            let entry = entry.unwrap();
            seen.push(entry.file_name().to_str().unwrap().parse::<u32>().unwrap());
            if seen.len() % 2 == 0 {
                fs::remove_file(entry.path()).unwrap();
            }
        }
        seen.sort_unstable();
        assert!(seen.into_iter().eq(1..=count), "{format}");
        mount.end("kill $pid");
    }
}
