//! The smallest volumes, the largest files, and the most memory.

use hobbyfs::prelude::*;
use hobbyfs::{ErrorKind, Format, NodeId, Volume};
use hobbyfs_testkit::device::SparseDisk;
use hobbyfs_tests::subject;

use crate::{CLEAN, Result, findings, memory};

const FOUR_GIB: u64 = 1 << 32;

#[test]
fn the_smallest_volumes() {
    let fewest: Vec<_> =
        Format::ALL.iter().map(|&format| subject(format).fewest_sectors()).collect();
    assert_eq!(fewest, [175, 2050, 3, 2, 2]);
}

/// OCFS records no size, so its volume simply ends with the device.
#[test]
fn a_volume_larger_than_its_device_is_refused() -> Result {
    for format in [Format::DiffFs, Format::Tfs, Format::LowFs, Format::FlatFs] {
        let mut disk = subject(format).volume_of(3000)?;
        disk.resize(2999);
        let kind = hobbyfs::mount(disk, &mut memory()).unwrap_err().kind();
        assert_eq!(kind, ErrorKind::Truncated, "{format}");
    }
    Ok(())
}

/// An empty file on 5 GiB, of which the disk stores only what is not zero.
fn huge(format: Format, memory: &mut [u8]) -> Result<(Volume<'_, SparseDisk>, NodeId)> {
    let mut disk = SparseDisk::zeroed(10 << 20);
    hobbyfs::format(&mut disk, memory, format)?;
    let mut volume = hobbyfs::mount(disk, memory)?;
    let node = volume.create("/huge")?.metadata()?.node;
    Ok((volume, node))
}

fn bytes_at(volume: &mut Volume<SparseDisk>, node: NodeId, offset: u64) -> Result<Vec<u8>> {
    let mut bytes = [0xEE; 8];
    let len = volume.read_at(node, offset, &mut bytes)?;
    Ok(bytes[..len].into())
}

fn a_file_past_four_gib(format: Format) -> Result {
    let mut memory = memory();
    let (mut volume, node) = huge(format, &mut memory)?;
    let empty = volume.space()?;
    // Many pieces, so that lowFS has chain checksums, which hold the high half of the length.
    for piece in 0..20 {
        volume.set_len(node, 600 << piece)?;
        volume.write(format!("/{piece}"), "in the way")?;
    }
    volume.write_at(node, 0, b"start")?;
    volume.write_at(node, FOUR_GIB - 4, b"acrossit")?;
    volume.write_at(node, FOUR_GIB + 70_000, b"end")?;

    let mut volume = hobbyfs::mount(volume.unmount()?, &mut memory)?;
    let mut file = volume.open("/huge")?;
    assert_eq!(file.seek(SeekFrom::End(-3))?, FOUR_GIB + 70_000);
    drop(file);
    assert_eq!(bytes_at(&mut volume, node, 0)?, b"start\0\0\0");
    assert_eq!(bytes_at(&mut volume, node, FOUR_GIB - 4)?, b"acrossit");
    assert_eq!(bytes_at(&mut volume, node, FOUR_GIB + 69_998)?, b"\0\0end");
    assert!(volume.check(&mut vec![0; 2 << 20], |finding| println!("{finding}"))?.is_clean());

    volume.set_len(node, FOUR_GIB - 1)?;
    assert_eq!(bytes_at(&mut volume, node, FOUR_GIB - 4)?, b"acr");
    (0..20).try_for_each(|piece| volume.remove_file(format!("/{piece}")))?;
    volume.set_len(node, 0)?;
    assert_eq!(volume.space()?, empty);
    assert_eq!(findings(&mut volume)?, CLEAN);
    Ok(())
}

#[test]
fn tfs_holds_a_file_past_four_gib() -> Result {
    a_file_past_four_gib(Format::Tfs)
}

#[test]
fn lowfs_holds_a_file_past_four_gib() -> Result {
    a_file_past_four_gib(Format::LowFs)
}

#[test]
fn flatfs_holds_a_file_past_four_gib() -> Result {
    a_file_past_four_gib(Format::FlatFs)
}

#[test]
fn difffs_stops_one_byte_short_of_four_gib() -> Result {
    let mut memory = memory();
    let (mut volume, node) = huge(Format::DiffFs, &mut memory)?;
    volume.write_at(node, FOUR_GIB - 4, b"end")?;
    for refused in [volume.write_at(node, FOUR_GIB - 2, b"xx"), volume.set_len(node, FOUR_GIB)] {
        assert_eq!(refused.unwrap_err().kind(), ErrorKind::FileTooLarge);
    }
    let mut volume = hobbyfs::mount(volume.unmount()?, &mut memory)?;
    assert_eq!(bytes_at(&mut volume, node, FOUR_GIB - 5)?, b"\0end");
    assert_eq!(findings(&mut volume)?, CLEAN);
    Ok(())
}

#[test]
fn more_memory_than_the_pool_can_use_does_no_harm() -> Result {
    let memory = &mut vec![0; 40 << 20];
    for &format in Format::ALL {
        let mut disk = SparseDisk::zeroed(4096);
        hobbyfs::format(&mut disk, memory, format)?;
        let mut volume = hobbyfs::mount(disk, memory)?;
        volume.write("/file", b"kept")?;
        let mut volume = hobbyfs::mount(volume.unmount()?, memory)?;
        assert_eq!(volume.read("/file", &mut [0; 8])?, b"kept", "{format}");
    }
    Ok(())
}
