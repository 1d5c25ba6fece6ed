use hobbyfs_blockdev::ata::{AtaError, AtaPio, Drive, SharedChannel};
use hobbyfs_blockdev::{BlockDevice, RequestError};

use crate::fake_channel::FakeChannel;
use crate::fake_drive::FakeDrive;
use crate::{SECOND, assert_durable, assert_round_trip, attach, opcodes, pattern};

/// Writes and reads back a pattern, checks the platter, and returns the transfers' opcodes.
fn transfer(drive: FakeDrive, lba: u64, sectors: usize) -> Vec<u8> {
    let (mut disk, channel) = attach(drive);
    assert_round_trip(&mut disk, 7, lba, sectors);
    let commands = opcodes(&channel);
    disk.flush().unwrap();
    channel.with(Drive::Master, |drive| assert_durable(drive, 7, lba, sectors));
    commands
}

#[test]
fn no_sector_count_narrows_to_zero() {
    for (sectors, commands) in [
        (0, &[][..]),
        (1, &[0x30, 0x20]),
        (255, &[0xC5, 0xC4]),
        (256, &[0xC5, 0xC4]),
        (257, &[0x39, 0x29]),
        (65_536, &[0x39, 0x29]),
        (65_537, &[0x39, 0x30, 0x29, 0x20]),
    ] {
        assert_eq!(transfer(FakeDrive::disk(100_000), 3, sectors), commands);
        let lba28_commands = transfer(FakeDrive::lba28_disk(100_000), 3, sectors);
        assert_eq!(lba28_commands.len(), 2 * sectors.div_ceil(256));
    }
}

#[test]
fn addresses_past_28_bits_do_not_wrap() {
    let large = || FakeDrive::disk(1 << 47);
    assert_eq!(transfer(large(), (1 << 28) - 9, 8), [0xC5, 0xC4]);
    assert_eq!(transfer(large(), (1 << 28) - 1, 1), [0x34, 0x24]);
    assert_eq!(transfer(large(), (1 << 28) - 4, 8), [0x39, 0x29]);
    assert_eq!(transfer(large(), 0x6543_21FE_DCBA, 8), [0x39, 0x29]);
    assert_eq!(transfer(FakeDrive::lba28_disk(1 << 30), (1 << 28) - 9, 8), [0xC5, 0xC4]);
}

#[test]
fn a_drive_with_4096_byte_sectors_is_addressed_in_them() {
    let large = || FakeDrive::disk(1 << 40).with_sector_size(4096);
    assert_eq!(transfer(large(), 24, 8), [0x30, 0x20]);
    assert_eq!(transfer(large(), 24, 8 * 17), [0xC5, 0xC4]);
    assert_eq!(transfer(large(), 8 * ((1 << 28) - 257), 8 * 256), [0xC5, 0xC4]);
    assert_eq!(transfer(large(), 8 << 28, 8), [0x34, 0x24]);
    let small = FakeDrive::lba28_disk(1000).with_sector_size(4096);
    assert_eq!(transfer(small, 8, 8 * 257), [0xC5, 0x30, 0xC4, 0x20]);

    let (mut disk, channel) = attach(large());
    let split = RequestError::SplitsDeviceSector { lba: 4, sectors: 8, sector_size: 4096 };
    assert_eq!(disk.write(4, &[0; 4096]), Err(split.into()));
    assert_eq!(opcodes(&channel), []);
}

#[test]
fn a_bad_request_never_reaches_the_drive() {
    let (mut disk, channel) = attach(FakeDrive::disk(1000));
    let out_of_range = RequestError::OutOfRange { lba: 999, sectors: 2, capacity: 1000 };
    assert_eq!(disk.write(999, &[0; 1024]), Err(AtaError::Request(out_of_range)));
    assert_eq!(disk.read(0, &mut [0; 100]), Err(RequestError::PartialSector { bytes: 100 }.into()));
    assert_eq!(opcodes(&channel), []);
}

#[test]
fn the_last_block_may_be_partial() {
    for max_block in [2, 16, 24, 255] {
        for sectors in [2, 15, 16, 17, 33, 200] {
            let drive = FakeDrive::disk(1000).with(47, 0x8000 | max_block);
            assert_eq!(transfer(drive, 1, sectors), [0xC5, 0xC4]);
        }
    }
}

#[test]
fn without_multiple_mode_sectors_move_singly() {
    let refusing = |opcodes: &[u8]| {
        let mut drive = FakeDrive::disk(1000);
        drive.refuses = opcodes.to_vec();
        drive
    };
    assert_eq!(transfer(FakeDrive::disk(1000).with(47, 0), 0, 19), [0x30, 0x20]);
    assert_eq!(transfer(refusing(&[0xC6]), 0, 19), [0x30, 0x20]);
    // The refusal resets the drive, and is remembered.
    assert_eq!(transfer(refusing(&[0xC4, 0xC5]), 0, 19), [0xC5, 0xC6, 0x30, 0x20]);
}

#[test]
fn a_lagging_drive_is_waited_for() {
    for latency in [0, 401, 1_000_000, 20 * SECOND] {
        let (mut disk, channel) = attach(FakeDrive::disk(1000));
        channel.cable().latency = latency;
        assert_round_trip(&mut disk, 1, 0, 17);
        disk.flush().unwrap();
        let cable = channel.cable();
        assert!(cable.now >= cable.busy_until, "returned before the drive was done");
    }
}

#[test]
fn a_flush_empties_the_volatile_cache() {
    for (drive, flush) in [(FakeDrive::disk(1000), 0xEA), (FakeDrive::lba28_disk(1000), 0xE7)] {
        let (mut disk, channel) = attach(drive);
        disk.write(4, &pattern(1, 4, 3)).unwrap();
        channel.with(Drive::Master, |drive| assert_durable(drive, 1, 4, 0));
        disk.flush().unwrap();
        channel.with(Drive::Master, |drive| assert_durable(drive, 1, 4, 3));
        assert_eq!(opcodes(&channel), [0xC5, flush]);
    }
}

#[test]
fn a_cache_that_cannot_be_flushed_is_turned_off_or_reported() {
    let mut drive = FakeDrive::lba28_disk(1000).with(83, 0x4000);
    drive.refuses.push(0xE7);
    transfer(drive, 0, 5);

    let mut drive = FakeDrive::lba28_disk(1000).with(83, 0x4000);
    drive.refuses.extend([0xE7, 0xEF]);
    assert!(matches!(attach(drive).0.flush(), Err(AtaError::Failed { command: 0xE7, .. })));
}

#[test]
fn both_drives_of_a_channel_work_at_once() {
    let fake = FakeChannel::new(Some(FakeDrive::disk(1000)), Some(FakeDrive::lba28_disk(1000)));
    let channel = SharedChannel::new(fake.clone());
    let drives = [(Drive::Master, 1), (Drive::Slave, 2)];
    std::thread::scope(|scope| {
        for (drive, tag) in drives {
            let mut disk = AtaPio::probe(&channel, drive).unwrap();
            scope.spawn(move || {
                (0..50).for_each(|step| assert_round_trip(&mut disk, tag, step * 20, 20));
                disk.flush().unwrap();
            });
        }
    });
    for (drive, tag) in drives {
        fake.with(drive, |drive| assert_durable(drive, tag, 0, 1000));
    }
}
