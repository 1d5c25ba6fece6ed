//! Large reads in order, with enough memory to read ahead of them.

use fastrand::Rng;
use hobbyfs::blockdev::{DeviceLimits, Limited, MemDisk};
use hobbyfs::{ErrorKind, FileSystem, Format, NodeId, Volume};
use hobbyfs_testkit::device::{Counting, Failing};

use crate::Result;

type Device = Failing<Counting<Limited<MemDisk<Vec<u8>>>>>;

const CALL: usize = 64 << 10;
const LEN: usize = 64 * CALL;

on_every_format!(a_reader_sees_each_change_ahead_of_it);

/// A fresh mount of a volume with one large file, and that file's node and bytes.
fn with_file(
    format: Format,
    sector_size: usize,
    memory: &mut [u8],
) -> Result<(Volume<'_, Device>, NodeId, Vec<u8>)> {
    let limits = DeviceLimits::NONE.with_sector_size(sector_size);
    let mut device =
        Failing::new(Counting::new(Limited::new(MemDisk::new(vec![0; 4 * LEN]), limits)));
    hobbyfs::format(&mut device, memory, format)?;
    let mut bytes = vec![0; LEN];
    Rng::with_seed(1).fill(&mut bytes);
    let mut volume = hobbyfs::mount(device, memory)?;
    volume.write("/file", &bytes)?;
    let mut volume = hobbyfs::mount(volume.unmount()?, memory)?;
    let node = volume.metadata("/file")?.node;
    volume.device_mut().inner_mut().take_counts();
    Ok((volume, node, bytes))
}

fn a_reader_sees_each_change_ahead_of_it(format: Format) -> Result {
    let settings = [(230, 512), (260, 4096), (1024, 512), (1024, 4096)];
    for (seed, (kib, sector_size)) in settings.into_iter().enumerate() {
        let (mut rng, memory) = (Rng::with_seed(seed as u64), &mut vec![0; kib << 10]);
        let (mut volume, node, mut bytes) = with_file(format, sector_size, memory)?;
        let (mut at, buffer) = (0, &mut vec![0; 2 * CALL]);
        for step in 0..400 {
            let ahead = (at + rng.usize(..CALL)).min(LEN - CALL);
            match rng.u8(..16) {
                0 | 1 => {
                    let len = [1, 700, CALL][rng.usize(..3)];
                    rng.fill(&mut bytes[ahead..][..len]);
                    volume.write_at(node, ahead as u64, &bytes[ahead..][..len])?;
                }
                2 => volume.sync()?,
                3 => volume.write("/other", &bytes[..rng.usize(..CALL)])?,
                4 => drop(volume.read_at(node, rng.u64(..LEN as u64), &mut buffer[..3000])?),
                _ => {}
            }
            let len = volume.read_at(node, at as u64, &mut buffer[..CALL + rng.usize(..CALL)])?;
            assert!(len > 0 && buffer[..len] == bytes[at..][..len], "{kib} KiB, step {step}");
            at = (at + len) % LEN;
        }
    }
    Ok(())
}

#[test]
fn ocfs_serves_several_calls_with_a_command_and_wastes_less_than_it_has_read() -> Result {
    for calls in [1, 2, 5, 64] {
        let memory = &mut vec![0; 1 << 20];
        let (mut volume, node, _) = with_file(Format::Ocfs, 512, memory)?;
        for call in 0..calls {
            volume.read_at(node, call * CALL as u64, &mut [0; CALL])?;
        }
        let counts = volume.device_mut().inner_mut().take_counts();
        assert!(counts.commands() <= 10 + calls / 6, "{calls} calls: {counts:?}");
        let (data, tables) = ((2 * calls).min(64) * 129, 140);
        assert!(counts.sectors_read <= data + tables, "{calls} calls: {counts:?}");
    }
    Ok(())
}

#[test]
fn a_failed_read_ahead_leaves_nothing_wrong_behind() -> Result {
    for failing in 0..12 {
        let memory = &mut vec![0; 1 << 20];
        let (mut volume, node, bytes) = with_file(Format::Ocfs, 512, memory)?;
        let command = volume.device().commands() + failing;
        volume.device_mut().fail(command..command + 1);
        let (mut failures, buffer) = (0, &mut [0; CALL]);
        for (offset, expected) in (0..).step_by(CALL).zip(bytes.chunks(CALL)) {
            while let Err(error) = volume.read_at(node, offset, buffer) {
                failures += 1;
                assert_eq!((error.kind(), failures), (ErrorKind::Device, 1));
            }
            assert!(buffer == expected, "command {failing}, offset {offset}");
        }
        assert_eq!(failures, 1);
    }
    Ok(())
}
