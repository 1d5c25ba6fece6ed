use hobbyfs_blockdev::BlockDevice;
use hobbyfs_blockdev::ata::{AtaError, AtaPio, Cause, Drive, SharedChannel};

use crate::fake_channel::FakeChannel;
use crate::fake_drive::{ABRT, FakeDrive, Fault, UNC};
use crate::{SECOND, assert_durable, assert_round_trip, attach, fail_next, opcodes, pattern};

const FAULTS: [Fault; 5] =
    [Fault::Early(UNC), Fault::EarlyWithData(UNC), Fault::Late(UNC), Fault::Hardware, Fault::Hang];

/// Five commands on a 28-bit drive: two writes, a flush and two reads.
fn workload(disk: &mut AtaPio<FakeChannel>) -> Result<Vec<u8>, AtaError> {
    let mut read = vec![0; 300 * 512];
    disk.write(9, &pattern(1, 9, 300))?;
    disk.flush()?;
    disk.read(9, &mut read)?;
    Ok(read)
}

#[test]
fn each_failed_command_is_reported_and_the_disk_recovers() {
    for fault in FAULTS {
        for command in 0..5 {
            let (mut disk, channel) = attach(FakeDrive::lba28_disk(1000));
            channel.with(Drive::Master, |drive| drive.faults.insert(command, fault));
            assert!(workload(&mut disk).is_err(), "{fault:?} in command {command}");
            assert_eq!(opcodes(&channel).len(), command + 1);
            assert_eq!(channel.cable().resets, 1);
            let is_flush = command == 2;
            assert!(channel.cable().now < if is_flush { 181 * SECOND } else { 32 * SECOND });

            assert!(workload(&mut disk).unwrap() == pattern(1, 9, 300));
            channel.with(Drive::Master, |drive| assert_durable(drive, 1, 9, 300));
        }
    }
}

#[test]
fn a_failure_while_probing_is_reported() {
    for fault in FAULTS {
        for command in 0..2 {
            let channel = FakeChannel::new(Some(FakeDrive::disk(1000)), None);
            channel.with(Drive::Master, |drive| drive.faults.insert(command, fault));
            assert!(AtaPio::probe(channel.clone(), Drive::Master).is_err());
            assert!(AtaPio::probe(channel, Drive::Master).is_ok());
        }
    }
}

#[test]
fn an_error_after_the_last_sector_is_decoded() {
    for (bits, cause) in [
        (0x84, Cause::InterfaceCrc),
        (0x40, Cause::Uncorrectable),
        (0x14, Cause::SectorNotFound),
        (0x20, Cause::MediumChanged),
        (0x04, Cause::Aborted),
    ] {
        let (mut disk, channel) = attach(FakeDrive::disk(1000));
        fail_next(&channel, Drive::Master, Fault::Late(bits));
        assert_eq!(
            disk.write(77, &[0; 512]),
            Err(AtaError::Failed { command: 0x30, lba: 77, cause })
        );
    }
}

#[test]
fn an_abort_that_single_sectors_do_not_cure_leaves_multiple_mode_on() {
    let (mut disk, channel) = attach(FakeDrive::disk(1000));
    let aborts = [0, 2].map(|command| (command, Fault::Early(ABRT)));
    channel.with(Drive::Master, |drive| drive.faults.extend(aborts));
    let error = disk.read(5, &mut [0; 1024]).unwrap_err();
    assert_eq!(error.to_string(), "ATA command 0x20 from sector 5 failed: command aborted");
    disk.read(5, &mut [0; 1024]).unwrap();
    assert_eq!(opcodes(&channel), [0xC4, 0xC6, 0x20, 0xC6, 0xC4]);
}

#[test]
fn a_reset_for_one_drive_does_not_upset_its_neighbour_or_a_clone() {
    let fake = FakeChannel::new(Some(FakeDrive::disk(1000)), Some(FakeDrive::disk(1000)));
    let channel = SharedChannel::new(fake.clone());
    let mut master = AtaPio::probe(&channel, Drive::Master).unwrap();
    let mut slave = AtaPio::probe(&channel, Drive::Slave).unwrap();
    let mut clone = slave.clone();
    fail_next(&fake, Drive::Slave, Fault::Hang);
    assert_eq!(slave.flush(), Err(AtaError::Timeout { status: 0x80 }));
    assert_round_trip(&mut clone, 1, 0, 40);
    assert_round_trip(&mut master, 2, 0, 40);
}

#[test]
fn a_lone_slave_recovers_from_a_reset() {
    let channel = FakeChannel::new(None, Some(FakeDrive::disk(1000)));
    let mut disk = AtaPio::probe(channel.clone(), Drive::Slave).unwrap();
    fail_next(&channel, Drive::Slave, Fault::Hardware);
    assert!(matches!(disk.flush(), Err(AtaError::Failed { cause: Cause::DriveFault, .. })));
    assert_round_trip(&mut disk, 1, 0, 40);
}

#[test]
fn a_drive_that_vanishes_is_reported_at_once() {
    let (mut disk, channel) = attach(FakeDrive::disk(1000));
    channel.cable().drives[0] = None;
    assert_eq!(disk.read(0, &mut [0; 512]), Err(AtaError::NoDrive));
    assert_eq!(disk.flush(), Err(AtaError::NoDrive));
    assert!(channel.cable().now < SECOND);
}
