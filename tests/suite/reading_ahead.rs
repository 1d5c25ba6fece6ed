//! Reading ahead of calls that go through a file in order.

use fastrand::Rng;
use hobbyfs::blockdev::{DeviceLimits, Limited, MemDisk};
use hobbyfs::prelude::*;
use hobbyfs::{ErrorKind, Format, NodeId, Volume};
use hobbyfs_testkit::device::{Counting, Failing};

use crate::Result;

type Device = Failing<Counting<Limited<MemDisk<Vec<u8>>>>>;

const CALL: usize = 64 << 10;
const LEN: usize = 64 * CALL;

on_every_format!(
    a_reader_sees_each_change_ahead_of_it,
    calls_of_any_size_in_order_share_their_commands
);

/// How a file came to be, and what it is read in.
#[derive(Debug, Clone, Copy)]
struct Setting {
    format: Format,
    sector_size: usize,
    /// Small calls put a file's tables among its data.
    written_by: usize,
}

/// The files that are read ahead.
const READ_AHEAD: [Setting; 3] = [
    Setting { format: Format::Ocfs, sector_size: 512, written_by: CALL },
    Setting { format: Format::Ocfs, sector_size: 512, written_by: 4096 },
    Setting { format: Format::Tfs, sector_size: 512, written_by: 4096 },
];

/// A fresh mount of a volume with one large file, and that file's node and bytes.
fn with_file(setting: Setting, memory: &mut [u8]) -> Result<(Volume<'_, Device>, NodeId, Vec<u8>)> {
    let limits = DeviceLimits::NONE.with_sector_size(setting.sector_size);
    let disk = Limited::new(MemDisk::new(vec![0; 4 * LEN]), limits);
    let mut device = Failing::new(Counting::new(disk));
    hobbyfs::format(&mut device, memory, setting.format)?;
    let mut bytes = vec![0; LEN];
    Rng::with_seed(1).fill(&mut bytes);
    let mut volume = hobbyfs::mount(device, memory)?;
    let mut file = volume.create("/file")?;
    bytes.chunks(setting.written_by).try_for_each(|chunk| file.write_all(chunk))?;
    drop(file);
    let mut volume = hobbyfs::mount(volume.unmount()?, memory)?;
    let node = volume.metadata("/file")?.node;
    volume.device_mut().inner_mut().take_counts();
    Ok((volume, node, bytes))
}

fn a_reader_sees_each_change_ahead_of_it(format: Format) -> Result {
    for seed in 0..8 {
        let (sector_size, written_by) = ([512, 4096][seed % 2], [CALL, 4096][seed / 2 % 2]);
        let (setting, kib) = (Setting { format, sector_size, written_by }, [260, 1024][seed / 4]);
        let (mut rng, memory) = (Rng::with_seed(seed as u64), &mut vec![0; kib << 10]);
        let (mut volume, node, mut bytes) = with_file(setting, memory)?;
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
            assert!(len > 0 && buffer[..len] == bytes[at..][..len], "seed {seed}, step {step}");
            at = (at + len) % LEN;
        }
    }
    Ok(())
}

fn calls_of_any_size_in_order_share_their_commands(format: Format) -> Result {
    let memory = &mut vec![0; 64 << 10];
    let setting = Setting { format, sector_size: 512, written_by: 4096 };
    let (mut volume, node, mut bytes) = with_file(setting, memory)?;
    let commands =
        |volume: &mut Volume<Device>| volume.device_mut().inner_mut().take_counts().commands();
    for call in [100, 1000, 4096] {
        Rng::with_seed(call as u64).fill(&mut bytes);
        for (offset, chunk) in (0..).step_by(call).zip(bytes.chunks(call)) {
            volume.write_at(node, offset, chunk)?;
        }
        volume.sync()?;
        let to_overwrite = commands(&mut volume);
        let buffer = &mut [0; 16 << 10];
        for (offset, chunk) in (0..).step_by(buffer.len()).zip(bytes.chunks(buffer.len())) {
            volume.read_at(node, offset, buffer)?;
            assert!(buffer == chunk, "calls of {call}, offset {offset}");
        }
        let to_read = commands(&mut volume);
        assert!(
            to_overwrite <= 450 && to_read <= 160,
            "calls of {call}: {to_overwrite}, {to_read}"
        );
    }
    Ok(())
}

#[test]
fn a_command_serves_several_calls_and_wastes_less_than_has_been_read() -> Result {
    for (setting, calls) in READ_AHEAD.into_iter().flat_map(|it| [1, 2, 5, 64].map(|n| (it, n))) {
        let memory = &mut vec![0; 1 << 20];
        let (mut volume, node, _) = with_file(setting, memory)?;
        for call in 0..calls {
            volume.read_at(node, call * CALL as u64, &mut [0; CALL])?;
        }
        let counts = volume.device_mut().inner_mut().take_counts();
        assert!(counts.commands() <= 10 + calls / 3, "{setting:?}, {calls} calls: {counts:?}");
        let (data, tables) = ((2 * calls).min(64) * 130, 140);
        assert!(counts.sectors_read <= data + tables, "{setting:?}, {calls} calls: {counts:?}");
    }
    Ok(())
}

#[test]
fn a_failed_read_ahead_leaves_nothing_wrong_behind() -> Result {
    for (setting, failing) in READ_AHEAD.into_iter().flat_map(|it| (0..12).map(move |n| (it, n))) {
        let memory = &mut vec![0; 1 << 20];
        let (mut volume, node, bytes) = with_file(setting, memory)?;
        let command = volume.device().commands() + failing;
        volume.device_mut().fail(command..command + 1);
        let (mut failures, buffer) = (0, &mut [0; CALL]);
        for (offset, expected) in (0..).step_by(CALL).zip(bytes.chunks(CALL)) {
            while let Err(error) = volume.read_at(node, offset, buffer) {
                failures += 1;
                assert_eq!((error.kind(), failures), (ErrorKind::Device, 1));
            }
            assert!(buffer == expected, "{setting:?}, command {failing}, offset {offset}");
        }
        assert_eq!(failures, 1);
    }
    Ok(())
}

#[test]
fn ocfs_reads_the_tables_among_a_files_data_along_with_it_in_little_memory() -> Result {
    let memory = &mut vec![0; 64 << 10];
    let (mut volume, node, _) = with_file(READ_AHEAD[1], memory)?;
    for call in 0..64 {
        volume.read_at(node, call * CALL as u64, &mut [0; CALL])?;
    }
    let commands = volume.device_mut().inner_mut().take_counts().commands();
    assert!(commands <= 2 * 64 + 10, "{commands}");
    Ok(())
}

#[test]
fn a_file_that_was_written_around_the_pool_has_no_tables_among_its_bytes() -> Result {
    for format in [Format::Tfs, Format::Ocfs] {
        let mut commands = [0; 2];
        for (commands, written_by) in commands.iter_mut().zip([26 << 10, CALL]) {
            let memory = &mut vec![0; 64 << 10];
            let (mut volume, node, _) =
                with_file(Setting { format, sector_size: 512, written_by }, memory)?;
            for offset in (0..LEN).step_by(CALL) {
                volume.read_at(node, offset as u64, &mut [0; CALL])?;
            }
            *commands = volume.device_mut().inner_mut().take_counts().commands();
        }
        assert!(commands[0] < commands[1] * 5 / 4, "{format}: {commands:?}");
    }
    Ok(())
}

#[test]
fn a_reader_that_jumps_or_is_disturbed_wastes_less_than_a_third() -> Result {
    /// Does what comes before a read, and says where that is.
    type Habit = fn(&mut Volume<Device>, usize) -> Result<usize>;
    let habits: [Habit; 4] = [
        |_, call| Ok(63 - call),
        |_, call| Ok(call / 3 * 21 % 61 + call % 3),
        |volume, call| Ok(volume.write("/log", [call as u8]).map(|()| call)?),
        |volume, call| {
            let node = volume.metadata("/file")?.node;
            Ok(volume.read_at(node, (LEN - 1 - call * 5000) as u64, &mut [0]).map(|_| call)?)
        },
    ];
    for (setting, nth) in READ_AHEAD.into_iter().flat_map(|it| (0..4).map(move |nth| (it, nth))) {
        let mut sectors = [0; 2];
        // The first has too little memory for a window.
        for (sectors, kib) in sectors.iter_mut().zip([200, 1024]) {
            let memory = &mut vec![0; kib << 10];
            let (mut volume, node, _) = with_file(setting, memory)?;
            for call in 0..64 {
                let offset = habits[nth](&mut volume, call)? * CALL;
                volume.read_at(node, offset as u64, &mut [0; CALL])?;
            }
            *sectors = volume.device_mut().inner_mut().take_counts().sectors_read;
        }
        assert!(sectors[1] < sectors[0] * 4 / 3, "{setting:?}, habit {nth}: {sectors:?}");
    }
    Ok(())
}
