//! Volumes that go back and forth between the tool and the formats' authors' own systems.

use crate::work::{FORMATS, Work, assert_lines, find};

/// DifferentOS's file table: behind the superblock at 8 MiB, with entries of 344 bytes.
const TABLE: usize = (8 << 20) + 512;
const ENTRY: usize = 344;

/// The names in the table by slot. It requires no holes there, and no gaps between the files.
fn slots(work: &Work) -> Vec<String> {
    let image = work.read("disk.img");
    let number = |entry: &[u8], at: usize| u32::from_le_bytes(entry[at..][..4].try_into().unwrap());
    let entries: Vec<_> = image[TABLE..].chunks(ENTRY).take(256).collect();
    let used = entries.iter().take_while(|entry| number(entry, 0) != 0).count();
    assert!(entries[used..].iter().all(|entry| number(entry, 0) == 0), "the table has a hole");

    let files = entries[..used].iter().filter(|entry| number(entry, 8) == 1);
    let runs = files.map(|entry| (number(entry, 268), number(entry, 272)));
    let mut runs: Vec<_> = runs.filter(|&(_, len)| len > 0).collect();
    runs.sort_unstable();
    let mut next = number(&image[8 << 20..], 0x1C) + number(&image[8 << 20..], 0x20);
    for (start, len) in runs {
        assert_eq!(start, next, "the free space is in pieces");
        next += len;
    }
    let name =
        |entry: &&[u8]| String::from_utf8_lossy(&entry[12..268]).trim_end_matches('\0').into();
    entries[..used].iter().map(name).collect()
}

fn different_os() -> Work {
    let work = Work::with_tree();
    work.ok("mkdir root; for name in a b c d e; do head -c 5000 tree/big > root/$name; done
        hobbyfs mkfs disk.img -t difffs --different-os -s 10M --from root");
    work
}

#[test]
fn every_command_leaves_a_different_os_disk_tidy() {
    let work = different_os();
    let steps = [
        ("put disk.img tree/big b", "/ a b c d e"),
        ("rm disk.img a", "/ e b c d"),
        ("mv disk.img b c", "/ e d c"),
        ("ln disk.img -sf c e", "/ e d c"),
        ("put disk.img root/a d", "/ e d c"),
    ];
    for (command, expected) in steps {
        work.ok(&format!("hobbyfs {command}; hobbyfs check disk.img"));
        assert_eq!(slots(&work).join(" "), expected, "after {command}");
    }
    // A command that fails for one operand has still removed the other.
    work.exits(1, "hobbyfs rm disk.img d gone");
    assert_eq!(slots(&work), ["/", "e", "c"]);
    work.ok("hobbyfs cat disk.img e | cmp - tree/big");
}

#[test]
fn a_file_replaced_from_another_directory_keeps_its_slot() {
    let work = different_os();
    work.ok("hobbyfs mkdir disk.img dir; hobbyfs put disk.img tree/big dir/new
        hobbyfs mkdir disk.img last; hobbyfs mv disk.img dir/new b; hobbyfs check disk.img");
    assert_eq!(slots(&work).join(" "), "/ a b c d e dir last");
    work.ok("hobbyfs cat disk.img b | cmp - tree/big");
}

#[test]
fn a_repair_tidies_what_a_kernel_left() {
    let work = different_os();
    work.patch(|image| {
        let (disk, mut memory) = (hobbyfs::blockdev::MemDisk::new(image), [0; 16 << 10]);
        let mut volume = hobbyfs::mount(disk, &mut memory).unwrap();
        volume.remove_file("b").and_then(|()| volume.sync()).unwrap();
    });
    work.ok("hobbyfs check disk.img --repair");
    assert_eq!(slots(&work), ["/", "a", "e", "c", "d"]);
}

#[test]
fn a_fuse_mount_tidies_as_it_ends() {
    let work = different_os();
    let script = "mkdir mnt; hobbyfs mount disk.img mnt & pid=$!
        until mountpoint -q mnt; do kill -0 $pid 2> /dev/null || exit 77; sleep 0.05; done
        for name in c a d; do echo $name > mnt/new; mv mnt/new mnt/$name; done
        rm mnt/b || :; kill $pid; wait $pid";
    let status = work.shell(script).output().unwrap().status;
    // The tests of `mount` say so where FUSE is unavailable.
    if status.code() != Some(77) {
        assert!(status.success());
        assert_eq!(slots(&work), ["/", "a", "e", "c", "d"]);
        work.ok("hobbyfs check disk.img; echo a > a; hobbyfs cat disk.img a | cmp - a");
    }
}

#[test]
fn files_that_are_marked_free_survive_every_change() {
    // TFS's bitmap is at the end, and lowFS's follows its header.
    for (format, bitmap) in [("tfs", (8 << 20) - 2048 + 257), ("lowfs", 512 + 1)] {
        for command in ["put disk.img other /", "mkdir disk.img a b c", "put disk.img other empty"]
        {
            let work = Work::with_image(format);
            work.noise("other", 200_000);
            work.patch(|image| image[bitmap..][..80].fill(0));
            assert!(work.exits(4, "hobbyfs check disk.img").0.contains("marked free"));
            work.ok(&format!("hobbyfs {command}; hobbyfs check disk.img"));
            work.ok("hobbyfs cat disk.img big | cmp - tree/big");
        }
    }
}

#[test]
fn a_volume_with_an_overwritten_entry_takes_writes_only_after_a_repair() {
    for format in FORMATS.into_iter().filter(|format| matches!(*format, "tfs" | "lowfs" | "flatfs"))
    {
        let work = Work::with_image(format);
        work.patch(|image| {
            let sector = find(image, "empty") / 512 * 512;
            image[sector..][..512].fill(0x5A);
        });
        work.refuses("hobbyfs put disk.img tree/big new", &["see `hobbyfs check`"]);
        assert!(work.exits(4, "hobbyfs check disk.img").0.contains("try --repair"));
        work.exits(1, "hobbyfs check disk.img --repair");
        work.ok("hobbyfs put disk.img tree/empty /; hobbyfs get disk.img / out; diff -r tree out");
    }
}

#[test]
fn check_names_a_slot_and_advises_only_a_repair_that_can_help() {
    let work = different_os();
    work.patch(|image| image[TABLE + 172 * 512] &= !(1 << 3));
    assert_lines(&work.exits(4, "hobbyfs check disk.img").0, &["slot 3 is in use", "try --repair"]);
    work.exits(1, "hobbyfs check disk.img --repair");
    work.patch(|image| image[TABLE + 2 * ENTRY + 12] = b'a');
    let lines = ["a duplicate name", "1 problem; a repair cannot help"];
    assert_lines(&work.exits(4, "hobbyfs check disk.img").0, &lines);
}
