use hobbyfs_blockdev::BlockDevice;
use hobbyfs_blockdev::ata::{AtaError, AtaPio, Drive, Ports, Register, SharedChannel};

use crate::fake_channel::FakeChannel;
use crate::fake_drive::{DRDY, DRQ, FakeDrive};
use crate::{SECOND, assert_round_trip, attach};

/// Ports on which every read gives the same byte.
struct Stuck<'a> {
    value: u8,
    waited: &'a mut u64,
}

impl Ports for Stuck<'_> {
    fn read(&mut self, _: Register) -> u8 {
        self.value
    }

    fn write(&mut self, _: Register, _: u8) {}

    fn read_data(&mut self, buffer: &mut [u8]) {
        buffer.fill(self.value);
    }

    fn write_data(&mut self, _: &[u8]) {}

    fn delay(&mut self, nanos: u32) {
        *self.waited += u64::from(nanos);
    }
}

fn probe_stuck(value: u8, drive: Drive) -> (Option<AtaError>, u64) {
    let mut waited = 0;
    (AtaPio::probe(Stuck { value, waited: &mut waited }, drive).err(), waited)
}

fn probe_error(drive: FakeDrive) -> Option<AtaError> {
    AtaPio::probe(FakeChannel::new(Some(drive), None), Drive::Master).err()
}

#[test]
fn a_missing_controller_is_noticed_at_once() {
    for drive in [Drive::Master, Drive::Slave] {
        for value in [0xFF, 0x7F, 0x00] {
            let (error, waited) = probe_stuck(value, drive);
            assert_eq!(error, Some(AtaError::NoDrive));
            assert!(waited < 10_000);
        }
    }
}

#[test]
fn ports_stuck_at_any_value_give_an_error_in_bounded_time() {
    assert_eq!(probe_stuck(0x80, Drive::Master).0, Some(AtaError::Timeout { status: 0x80 }));
    for value in 0..=0xFF {
        let (error, waited) = probe_stuck(value, Drive::Slave);
        assert!(error.is_some() && waited < 63 * SECOND, "{value:#x}: {error:?} after {waited}");
    }
}

#[test]
fn a_drive_gets_time_to_spin_up() {
    let channel = FakeChannel::new(Some(FakeDrive::disk(1000)), None);
    channel.cable().busy_until = 30 * SECOND;
    assert!(AtaPio::probe(channel.clone(), Drive::Master).is_ok());
    assert_eq!(channel.cable().resets, 0);
}

#[test]
fn a_transfer_left_unfinished_by_firmware_is_cleared() {
    let mut drive = FakeDrive::disk(1000);
    drive.status = DRDY | DRQ;
    let (mut disk, channel) = attach(drive);
    assert_eq!(channel.cable().resets, 1);
    assert_round_trip(&mut disk, 1, 0, 20);
}

#[test]
fn every_pairing_of_disk_cdrom_and_nothing_is_told_apart() {
    let kinds: [(fn() -> _, _); 3] = [
        (|| Some(FakeDrive::disk(1000)), None),
        (|| Some(FakeDrive::cdrom()), Some(AtaError::Atapi)),
        (|| None, Some(AtaError::NoDrive)),
    ];
    for (master, master_error) in kinds {
        for (slave, slave_error) in kinds {
            let channel = SharedChannel::new(FakeChannel::new(master(), slave()));
            let found = [Drive::Master, Drive::Slave].map(|drive| AtaPio::probe(&channel, drive));
            assert_eq!(found.clone().map(Result::err), [master_error, slave_error]);
            found.into_iter().flatten().for_each(|mut disk| assert_round_trip(&mut disk, 1, 5, 20));
        }
    }
}

#[test]
fn the_model_is_unswapped_trimmed_and_printable() {
    let (disk, _) = attach(FakeDrive::disk(1000).with(32, 0x1BFF).with(12, 0x4142));
    assert_eq!((disk.identity().model(), disk.identity().serial()), ("Fake disk ??", "AB"));
}

#[test]
fn the_size_comes_from_the_words_that_are_valid() {
    let size = |drive| attach(drive).0.sector_count();
    assert_eq!(size(FakeDrive::disk(419_430_400)), 419_430_400);
    assert_eq!(size(FakeDrive::lba28_disk(419_430_400)), 0x0FFF_FFFF);
    assert_eq!(size(FakeDrive::disk(419_430_400).with(83, 0xFFFF)), 0x0FFF_FFFF);
    assert_eq!(size(FakeDrive::disk(1000).with(100, 0)), 1000);
}

#[test]
fn logical_sectors_are_a_power_of_two_from_512_to_4096_bytes() {
    for bytes in [0, 256, 520, 4160, 8192] {
        let drive = FakeDrive::disk(1000).with_sector_size(bytes);
        assert_eq!(probe_error(drive), Some(AtaError::SectorSize { bytes: bytes as u64 }));
    }
    // Long sectors, eight logical sectors to a physical one, and a drive too old for the word.
    for (layout, sector_size, sectors) in
        [(0x5000, 4096, 8000), (0x6003, 512, 1000), (0xFFFF, 512, 1000)]
    {
        let (disk, _) = attach(FakeDrive::disk(1000).with(106, layout).with(117, 2048));
        assert_eq!(
            (disk.device_limits().sector_size(), disk.sector_count()),
            (sector_size, sectors)
        );
    }
}

#[test]
fn an_unusable_identity_is_refused() {
    assert_eq!(probe_error(FakeDrive::disk(1000).with(49, 0)), Some(AtaError::NoLba));
    assert_eq!(probe_error(FakeDrive::disk(0)), Some(AtaError::BadIdentity));
    let with_checksum = |sum: u16| probe_error(FakeDrive::disk(1000).with(255, sum << 8 | 0xA5));
    assert_eq!((0..256).filter(|&sum| with_checksum(sum).is_none()).count(), 1);
}
