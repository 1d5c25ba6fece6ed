//! The disk driver against QEMU's controller, whether that is IDE or virtio.

use std::fs::{self, File};
use std::io::{Read, Seek, SeekFrom};

use hobbyfs::Format;
use xtask::partitioned;
use xtask::platform::Platform;

use crate::support::{HostView, Scratch, crc32, expect, machine, mkfs, noise, session};

/// What the kernel calls a disk, its model, and a failed read.
fn wording() -> [&'static str; 3] {
    match machine().platform() {
        Platform::Pc => ["hd", "QEMU HARDDISK", "ATA command"],
        Platform::RiscvVirt => ["vd", "virtio disk", "virtio read"],
    }
}

/// The reply to `disks`, with one of `mib` MiB at `position`.
fn listing(position: Option<usize>, mib: u64) -> String {
    let [prefix, model, _] = wording();
    let disk = format!("{model}, {} sectors ({mib} MiB)", mib * 2048);
    let found = |at| if Some(at) == position { &disk } else { "no drive" };
    let lines = (0..4).zip('a'..).map(|(at, letter)| format!("{prefix}{letter}: {}", found(at)));
    lines.collect::<Vec<_>>().join("\n")
}

#[test]
#[ignore = "needs QEMU"]
fn a_machine_with_no_disks_boots() {
    expect(machine(), &[("disks", listing(None, 0).as_str()), ("ls", "")]);
}

#[test]
#[ignore = "needs QEMU"]
fn a_lone_disk_works_in_each_position() {
    let scratch = Scratch::new();
    let disk = scratch.volume("disk", mkfs(Format::Tfs, 4), b"");
    for position in 0..4 {
        let disks = listing(Some(position), 4);
        let append = format!("append /tfs/file {position}");
        expect(machine().disk(position, &disk), &[("disks", disks.as_str()), (&append, "")]);
    }
    assert_eq!(HostView::all(&[disk])[0].read("/file"), b"0\n1\n2\n3\n");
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
    assert_eq!(replies[0].lines().next(), listing(Some(0), 200 << 10).lines().next());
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
    let failure = format!("crc32: /tfs/file: device error: {}", wording()[2]);
    let mut failures = 0;
    for lba in in_use {
        // The ATA driver retries an aborted READ MULTIPLE, so the sector has to fail twice.
        let rule = format!("event = \"read_aio\"\nsector = \"{lba}\"\nonce = \"on\"");
        let faulty = scratch.faulty(&disk, &[&rule, &rule]);
        let replies = session(machine().drive(1, &faulty), &["crc32 /tfs/file"; 3]).replies;
        for reply in &replies {
            let failed = reply.starts_with(&failure);
            assert!(failed || reply.trim() == crc32(&data), "sector {lba}: {reply}");
            failures += usize::from(failed);
        }
        assert_eq!(replies[2].trim(), crc32(&data), "sector {lba}");
    }
    assert!(failures >= 8, "only {failures} reads failed");
}
