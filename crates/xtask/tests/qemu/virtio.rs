//! What is peculiar to QEMU's virtio disks.

use std::fs;

use hobbyfs::Format;
use xtask::demo;
use xtask::kernel::Kernel;
use xtask::qemu::{Machine, raw_image};

use crate::power::kill_in_mid_write;
use crate::support::{HostView, Scratch, crc32, expect, machine_with, mkfs, noise, session};

fn machine() -> Machine {
    machine_with(Kernel::Riscv)
}

/// QEMU fails any request that is not whole sectors of these disks.
fn machine_with_large_sectors() -> Machine {
    machine()
        .global("virtio-blk-device.logical_block_size=4096")
        .global("virtio-blk-device.physical_block_size=4096")
}

#[test]
#[ignore = "needs QEMU"]
fn every_format_works_and_survives_a_kill_on_4096_byte_sectors() {
    let (scratch, primes) = (Scratch::new(), demo::primes().into_bytes());
    demo::write_tree(&scratch.path("tree"), "on large sectors").unwrap();
    for format in Format::ALL.iter() {
        let (disks, point) = ([scratch.path(format.name())], format!("/{format}"));
        mkfs(*format, 4).from_dir(scratch.path("tree")).create(&disks[0]).unwrap();
        let writes = [&format!("cd {point}"), "cp data/primes.txt first", "append first 1"];
        expect(machine_with_large_sectors().disks(&disks), &writes.map(|command| (command, "")));
        kill_in_mid_write(machine_with_large_sectors, &disks, &[&point]);
        assert!(HostView::all(&disks)[0].read("/first") == [&primes[..], b"1\n"].concat());
    }
}

#[test]
#[ignore = "needs QEMU"]
fn a_partition_table_counts_in_4096_byte_sectors() {
    let scratch = Scratch::new();
    let [_, _, disk, _] = scratch.demo_disks();
    let mut image = fs::read(&disk).unwrap();
    // The start and the size of both partitions.
    for offset in [454, 458, 470, 474] {
        let field = image[offset..].first_chunk_mut().unwrap();
        *field = (u32::from_le_bytes(*field) / 8).to_le_bytes();
    }
    fs::write(&disk, image).unwrap();
    let machine = || machine_with_large_sectors().disk(0, &disk);
    expect(machine(), &[("cp /lowfs/data/primes.txt /flatfs/copy", "")]);
    let dialogue = [
        ("crc32 /flatfs/copy", crc32(demo::primes().as_bytes())),
        ("check", "/lowfs: clean, 6 nodes\n/flatfs: clean, 7 nodes".into()),
    ];
    expect(machine(), &dialogue);
}

#[test]
#[ignore = "needs QEMU"]
fn both_versions_of_the_transport_work() {
    let (scratch, data) = (Scratch::new(), noise(200_000));
    let disks = ["a", "b", "c", "d"].map(|name| scratch.volume(name, mkfs(Format::Tfs, 4), &data));
    for legacy in [true, false] {
        let machine = machine().global(&format!("virtio-mmio.force-legacy={legacy}"));
        expect(machine.disks(&disks), &[(format!("cp /tfs/file /tfs4/{legacy}"), "")]);
        assert!(HostView::all(&disks[3..])[0].read(&format!("/{legacy}")) == data);
    }
}

#[test]
#[ignore = "needs QEMU"]
fn a_read_only_disk_is_mounted_read_only() {
    let scratch = Scratch::new();
    let disk = scratch.volume("disk", mkfs(Format::LowFs, 1), b"old\n");
    let before = fs::read(&disk).unwrap();
    let dialogue = [
        ("mounts", "/lowfs    lowfs   read-only on vda"),
        ("write /lowfs/file new", "write: /lowfs/file: volume is read-only"),
        ("crc32 /lowfs/file", &crc32(b"old\n")),
    ];
    expect(machine().drive(0, &(raw_image(&disk) + ",readonly=on")), &dialogue);
    assert!(fs::read(&disk).unwrap() == before);
}

#[test]
#[ignore = "needs QEMU"]
fn a_failed_write_or_flush_is_reported() {
    for (event, kind, message) in [
        ("write_aio", "write", "virtio write from sector"),
        ("flush_to_disk", "flush", "virtio flush failed: I/O error"),
    ] {
        let scratch = Scratch::new();
        let disks = [scratch.volume("disk", mkfs(Format::LowFs, 1), b"old\n")];
        let rule = format!("event = \"{event}\"\niotype = \"{kind}\"");
        let machine_that_fails = machine().drive(0, &scratch.faulty(&disks[0], &[&rule]));
        let error = machine_that_fails.transcript("write /lowfs/new text\nsync\n").unwrap_err();
        assert!(format!("{error:#}").contains(message), "{error:#}");
        assert_eq!(session(machine().disks(&disks), &["cat /lowfs/file"]).replies, ["old\n"]);
    }
}
