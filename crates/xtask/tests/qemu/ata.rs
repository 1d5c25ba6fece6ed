//! The ATA driver against QEMU's IDE controller.

use std::fs::{self, File};
use std::io::{Read, Seek, SeekFrom};

use hobbyfs::Format;
use xtask::partitioned;
use xtask::qemu::escape;

use crate::support::{HostView, Scratch, crc32, expect, machine, mkfs, noise, session};

const POSITIONS: [&str; 4] = ["hda", "hdb", "hdc", "hdd"];

/// The reply to `disks`.
fn listing(describe: impl Fn(usize) -> &'static str) -> String {
    [0, 1, 2, 3].map(|at| format!("{}: {}", POSITIONS[at], describe(at))).join("\n")
}

const TFS_DISK: &str = "QEMU HARDDISK, 8192 sectors (4 MiB)";

#[test]
#[ignore = "needs QEMU"]
fn a_machine_with_no_disks_boots() {
    expect(machine(), &[("disks", listing(|_| "no drive").as_str()), ("ls", "")]);
}

#[test]
#[ignore = "needs QEMU"]
fn a_lone_disk_works_in_each_position() {
    let scratch = Scratch::new();
    let disk = scratch.volume("disk", mkfs(Format::Tfs, 4), b"");
    for position in 0..4 {
        let disks = listing(|at| if at == position { TFS_DISK } else { "no drive" });
        let append = format!("append /tfs/file {position}");
        expect(machine().disk(position, &disk), &[("disks", disks.as_str()), (&append, "")]);
    }
    assert_eq!(HostView::all(&[disk])[0].read("/file"), b"0\n1\n2\n3\n");
}

#[test]
#[ignore = "needs QEMU"]
fn a_cdrom_in_each_position_is_named_and_its_neighbours_work() {
    let (scratch, data) = (Scratch::new(), noise(200_000));
    let disks = ["a", "b", "c"].map(|name| scratch.volume(name, mkfs(Format::Tfs, 4), &data));
    for cdrom in 0..4 {
        let mut machine = machine().drive(cdrom, "media=cdrom");
        for (position, disk) in (0..4).filter(|&at| at != cdrom).zip(&disks) {
            machine = machine.disk(position, disk);
        }
        let atapi = "an ATAPI drive (CD-ROM), not a disk";
        // Each copy interleaves reads of one drive with writes to another.
        let dialogue = [
            ("disks".into(), listing(|at| if at == cdrom { atapi } else { TFS_DISK })),
            (format!("cp /tfs/file /tfs2/{cdrom}"), String::new()),
            (format!("cp /tfs2/{cdrom} /tfs3"), String::new()),
            (format!("cp /tfs3/{cdrom} /tfs"), String::new()),
        ];
        expect(machine, &dialogue);
        for mut volume in HostView::all(&disks) {
            assert!(volume.read(&cdrom.to_string()) == data);
        }
    }
}

#[test]
#[ignore = "needs QEMU"]
fn a_file_crosses_sector_2_to_the_28_of_a_200_gib_disk() {
    const SECTORS: u64 = 200 << 21;
    const BOUNDARY: u64 = 1 << 28;
    const START: u64 = BOUNDARY - 2001;
    let (scratch, data) = (Scratch::new(), noise(2 << 20));
    let disks = [scratch.path("large"), scratch.volume("source", mkfs(Format::Tfs, 4), &data)];
    let empty = scratch.volume("empty", mkfs(Format::DiffFs, 4), b"");
    partitioned::assemble(&disks[0], SECTORS, &[(START as u32, &empty)]).unwrap();
    let read = |lba: u64, len: usize| {
        let (mut file, mut bytes) = (File::open(&disks[0]).unwrap(), vec![0; len]);
        file.seek(SeekFrom::Start(lba * 512)).and_then(|_| file.read_exact(&mut bytes)).unwrap();
        bytes
    };
    let low_sectors = read(0, 4 << 20);

    let replies = session(machine().disks(&disks), &["disks", "cp /tfs/file /difffs"]).replies;
    assert!(replies[0].starts_with("hda: QEMU HARDDISK, 419430400 sectors (204800 MiB)\n"));
    expect(machine().disks(&disks), &[("crc32 /difffs/file", crc32(&data))]);

    assert!(HostView::of(read(START, 4 << 20))[0].read("/file") == data);
    let astride = read(BOUNDARY - 1, 1024);
    assert!(data.windows(1024).step_by(512).any(|sectors| sectors == astride));
    assert!(read(0, 4 << 20) == low_sectors, "an address wrapped around");
}

#[test]
#[ignore = "needs QEMU"]
fn a_failed_read_is_reported_and_leaves_no_wrong_data_in_the_cache() {
    let (scratch, data) = (Scratch::new(), noise(3000));
    let disk = scratch.volume("disk", mkfs(Format::Tfs, 4), &data);
    // From the root directory on: the file's node, its pointers and its data.
    let image = fs::read(&disk).unwrap();
    let in_use = (2049..2100).filter(|lba| image[lba * 512..][..512] != [0; 512]);
    let mut failures = 0;
    for lba in in_use {
        let rules = scratch.path("rules");
        let rule = format!("event = \"read_aio\"\nerrno = \"5\"\nsector = \"{lba}\"\n");
        // The driver retries an aborted READ MULTIPLE, so the sector has to fail twice.
        fs::write(&rules, format!("[inject-error]\n{rule}once = \"on\"\n").repeat(2)).unwrap();
        let (rules, disk) = (escape(&rules), escape(&disk));
        let faulty = format!(
            "format=raw,file.driver=blkdebug,file.config={rules},file.image.filename={disk}"
        );
        let replies = session(machine().drive(1, &faulty), &["crc32 /tfs/file"; 3]).replies;
        for reply in &replies {
            let failed = reply.starts_with("crc32: /tfs/file: device error: ATA command");
            assert!(failed || reply.trim() == crc32(&data), "sector {lba}: {reply}");
            failures += usize::from(failed);
        }
        assert_eq!(replies[2].trim(), crc32(&data), "sector {lba}");
    }
    assert!(failures >= 8, "only {failures} reads failed");
}
