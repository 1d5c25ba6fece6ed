//! The ATA driver against a simulated channel.

mod failures;
mod fake_channel;
mod fake_drive;
mod probing;
mod quirks;
mod transfers;

use fake_channel::FakeChannel;
use fake_drive::{FakeDrive, Fault};
use hobbyfs_blockdev::BlockDevice;
use hobbyfs_blockdev::ata::{AtaPio, Drive};

const SECOND: u64 = 1_000_000_000;

/// `drive` as a lone master, probed, with its log cleared.
fn attach(drive: FakeDrive) -> (AtaPio<FakeChannel>, FakeChannel) {
    let channel = FakeChannel::new(Some(drive), None);
    let disk = AtaPio::probe(channel.clone(), Drive::Master).unwrap();
    opcodes(&channel);
    (disk, channel)
}

/// The master's commands since the last call.
fn opcodes(channel: &FakeChannel) -> Vec<u8> {
    channel.with(Drive::Master, |drive| drive.log.drain(..).map(|issued| issued.opcode).collect())
}

fn fail_next(channel: &FakeChannel, drive: Drive, fault: Fault) {
    channel.with(drive, |drive| drive.faults.insert(drive.log.len(), fault));
}

/// Contents that differ for every sector and every `tag`.
fn pattern(tag: u8, lba: u64, sectors: usize) -> Vec<u8> {
    let mut data = vec![tag; sectors * 512];
    for (lba, sector) in (lba..).zip(data.chunks_mut(512)) {
        sector[..8].copy_from_slice(&lba.to_le_bytes());
    }
    data
}

fn assert_round_trip(disk: &mut impl BlockDevice, tag: u8, lba: u64, sectors: usize) {
    let data = pattern(tag, lba, sectors);
    disk.write(lba, &data).unwrap();
    let mut read = vec![0; data.len()];
    disk.read(lba, &mut read).unwrap();
    assert!(read == data, "{sectors} sectors at {lba}");
}

/// The drive would hold this pattern, and nothing else, after a power cut.
fn assert_durable(drive: &mut FakeDrive, tag: u8, lba: u64, sectors: usize) {
    assert_eq!(drive.platter.len(), sectors);
    for lba in (lba..).take(sectors) {
        assert!(drive.platter[&lba][..] == pattern(tag, lba, 1), "sector {lba}");
    }
}
