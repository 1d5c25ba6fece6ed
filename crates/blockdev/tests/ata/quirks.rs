//! What real drives do and the standard does not ask for.

use hobbyfs_blockdev::BlockDevice;
use hobbyfs_blockdev::ata::{AtaError, AtaPio, Cause, Drive, SharedChannel};

use crate::fake_channel::{EmptySlave, FakeChannel};
use crate::fake_drive::{BSY, DRDY, DRQ, FakeDrive, Fault, UNC};
use crate::{SECOND, assert_durable, assert_round_trip, attach, fail_next, pattern};

fn disk() -> Option<FakeDrive> {
    Some(FakeDrive::disk(1000))
}

fn silent_after_reset(nanos: u64) -> Option<FakeDrive> {
    let mut drive = FakeDrive::disk(1000);
    drive.silence = nanos;
    Some(drive)
}

#[test]
fn an_empty_slave_position_that_shows_its_masters_status_is_no_drive() {
    for master in [FakeDrive::disk(1000), FakeDrive::cdrom()] {
        let is_disk = !master.atapi;
        let fake = FakeChannel::new(Some(master), None);
        fake.cable().empty_slave = EmptySlave::Mirrors;
        let channel = SharedChannel::new(fake.clone());
        assert_eq!(AtaPio::probe(&channel, Drive::Slave).err(), Some(AtaError::NoDrive));
        // A CD-ROM's refusal now shows at the empty position too.
        let master = AtaPio::probe(&channel, Drive::Master);
        assert_eq!(AtaPio::probe(&channel, Drive::Slave).err(), Some(AtaError::NoDrive));
        assert!(fake.cable().now < SECOND / 100);
        assert_eq!((fake.cable().resets, master.is_ok()), (0, is_disk));
        master.into_iter().for_each(|mut disk| assert_round_trip(&mut disk, 1, 0, 20));
    }
}

#[test]
fn a_drive_that_is_slow_to_identify_itself_is_a_drive() {
    for (lag, latency) in [(400, 5 * SECOND), (200_000, 0), (200_000, 5 * SECOND)] {
        let channel = FakeChannel::new(disk(), None);
        channel.cable().identify_lag = lag;
        channel.cable().latency = latency;
        assert!(AtaPio::probe(channel, Drive::Master).is_ok(), "{lag}, {latency}");
    }
}

#[test]
fn known_drives_that_float_after_a_reset_are_waited_for() {
    for silences in [[2 * SECOND, 0], [0, 2 * SECOND], [SECOND, 2 * SECOND], [2 * SECOND, SECOND]] {
        for (failing, fault) in [(Drive::Master, Fault::Hang), (Drive::Slave, Fault::Early(UNC))] {
            let [master, slave] = silences.map(silent_after_reset);
            let fake = FakeChannel::new(master, slave);
            let channel = SharedChannel::new(fake.clone());
            let mut disks =
                [Drive::Master, Drive::Slave].map(|at| AtaPio::probe(&channel, at).unwrap());
            fail_next(&fake, failing, fault);
            disks[failing as usize].read(0, &mut [0; 512]).unwrap_err();
            disks.iter_mut().for_each(|disk| assert_round_trip(disk, 1, 0, 20));
            assert_eq!(fake.cable().resets, 1);
        }
    }
}

#[test]
fn drives_that_float_after_the_probes_own_reset_are_found() {
    for (stuck, slave_silence) in [(DRDY | DRQ, 2 * SECOND), (BSY, 0)] {
        let fake = FakeChannel::new(silent_after_reset(SECOND), silent_after_reset(slave_silence));
        fake.with(Drive::Master, |drive| drive.status = stuck);
        for drive in [Drive::Master, Drive::Slave] {
            assert_round_trip(&mut AtaPio::probe(fake.clone(), drive).unwrap(), 1, 0, 20);
        }
    }
}

#[test]
fn a_position_that_was_always_empty_is_not_waited_for() {
    for (used, empty) in [(Drive::Master, Drive::Slave), (Drive::Slave, Drive::Master)] {
        let fake = FakeChannel::new(None, None);
        fake.cable().drives[used as usize] = disk();
        fake.cable().empty_slave = EmptySlave::Floats;
        let channel = SharedChannel::new(fake.clone());
        let mut disk = AtaPio::probe(&channel, used).unwrap();
        fail_next(&fake, used, Fault::Hardware);
        disk.flush().unwrap_err();
        assert_eq!(AtaPio::probe(&channel, empty).err(), Some(AtaError::NoDrive));
        assert_round_trip(&mut disk, 1, 0, 20);
        assert!(fake.cable().now < SECOND / 10);
    }
}

#[test]
fn a_drive_that_never_returns_from_a_reset_is_given_up() {
    let (mut disk, channel) = attach(silent_after_reset(1000 * SECOND).unwrap());
    fail_next(&channel, Drive::Master, Fault::Hardware);
    disk.flush().unwrap_err();
    assert_eq!(disk.flush(), Err(AtaError::NoDrive));
    assert!(channel.cable().now < 4 * SECOND);
}

#[test]
fn a_long_flush_is_not_cut_short() {
    for drive in [FakeDrive::disk(1000), FakeDrive::lba28_disk(1000)] {
        let (mut disk, channel) = attach(drive);
        disk.write(4, &pattern(1, 4, 3)).unwrap();
        channel.cable().latency = 170 * SECOND;
        disk.flush().unwrap();
        assert_eq!(channel.cable().resets, 0);
        channel.with(Drive::Master, |drive| assert_durable(drive, 1, 4, 3));
    }
}

#[test]
fn a_lone_slave_gets_time_to_spin_up() {
    let channel = FakeChannel::new(None, disk());
    channel.cable().busy_until = 30 * SECOND;
    assert_eq!(AtaPio::probe(channel.clone(), Drive::Master).err(), Some(AtaError::NoDrive));
    assert_round_trip(&mut AtaPio::probe(channel.clone(), Drive::Slave).unwrap(), 1, 0, 20);
    assert_eq!(channel.cable().resets, 0);

    let empty = FakeChannel::new(None, None);
    assert_eq!(AtaPio::probe(empty.clone(), Drive::Slave).err(), Some(AtaError::NoDrive));
    assert!(empty.cable().now < SECOND / 100);
}

#[test]
fn the_data_of_a_failed_read_is_drained_before_the_reset() {
    for (sector_size, sectors) in [(512, 1), (512, 5), (512, 40), (4096, 8), (4096, 320)] {
        let (mut disk, channel) = attach(FakeDrive::disk(1000).with_sector_size(sector_size));
        fail_next(&channel, Drive::Master, Fault::EarlyWithData(UNC));
        let error = disk.read(0, &mut vec![0; sectors * 512]).unwrap_err();
        assert!(matches!(error, AtaError::Failed { cause: Cause::Uncorrectable, .. }));
        assert_eq!(channel.with(Drive::Master, |drive| drive.undrained), 0);
        assert_round_trip(&mut disk, 1, 0, 24);
    }
}
