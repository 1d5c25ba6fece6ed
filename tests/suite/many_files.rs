//! What work on many files costs, in the patterns that the benchmark does not have.

use hobbyfs::blockdev::MemDisk;
use hobbyfs::prelude::*;
use hobbyfs::{Format, MIN_MEMORY, OpenOptions};
use hobbyfs_testkit::device::Counting;

use crate::{CLEAN, Result, findings, memory};

on_every_format!(
    a_few_readers_fill_most_of_the_pool_with_each_round,
    readers_keep_their_nodes_when_a_round_overflows_the_pool,
    sixteen_in_turns_take_few_commands,
    more_in_turns_than_the_pool_can_follow_still_share_commands,
    logs_that_the_pool_can_follow_leave_it_its_buffers,
    files_that_are_made_anew_share_commits,
    a_sync_does_not_slow_the_appends_behind_it
);

/// Appends to each file in turns and then reads them so, and returns the commands for either.
fn in_turns(format: Format, files: usize, call: usize, rounds: usize) -> Result<[u64; 2]> {
    in_turns_with(memory(), format, (files, call, rounds))
}

fn in_turns_with(
    mut memory: Vec<u8>,
    format: Format,
    (files, call, rounds): (usize, usize, usize),
) -> Result<[u64; 2]> {
    let mut disk = Counting::new(MemDisk::new(vec![0; 64 << 20]));
    hobbyfs::format(&mut disk, &mut memory, format)?;
    let mut commands = [0; 2];
    for (writing, commands) in [true, false].into_iter().zip(&mut commands) {
        disk.take_counts();
        let mut volume = hobbyfs::mount(&mut disk, &mut memory)?;
        let options = OpenOptions::new().read(true).write(writing).create(writing);
        let handles = (0..files).map(|nth| volume.open_handle(format!("/{nth}"), options));
        let handles = handles.collect::<std::result::Result<Vec<_>, _>>()?;
        let (mut rng, mut data, mut read) =
            (fastrand::Rng::with_seed(3), vec![0; call], vec![0; call]);
        for &handle in handles.iter().cycle().take(files * rounds) {
            rng.fill(&mut data);
            if writing {
                volume.file(handle).write_all(&data)?;
            } else {
                volume.file(handle).read_exact(&mut read)?;
                assert!(read == data);
            }
        }
        volume.sync()?;
        *commands = disk.take_counts().commands();
    }
    assert_eq!(findings(&mut hobbyfs::mount(disk, &mut memory)?)?, CLEAN);
    Ok(commands)
}

/// Its data must pass through the pool, where it competes with three sectors of each file's own.
#[test]
fn ocfs_makes_do_with_the_least_memory() -> Result {
    let commands = |files| in_turns_with(vec![0; MIN_MEMORY], Format::Ocfs, (files, 1500, 500));
    let ([_, reading_one], [appending_to_two, _]) = (commands(1)?, commands(2)?);
    assert!(reading_one < 1200 && appending_to_two < 15_500, "{reading_one}, {appending_to_two}");
    Ok(())
}

fn a_few_readers_fill_most_of_the_pool_with_each_round(format: Format) -> Result {
    // With half of the pool, 4 MB would take over 700 commands.
    let [_, reading] = in_turns(format, 4, 500, 2000)?;
    assert!(reading < 700, "{reading}");
    Ok(())
}

fn readers_keep_their_nodes_when_a_round_overflows_the_pool(format: Format) -> Result {
    // Reading each file's node again would take two commands a call, or more.
    let [_, reading] = in_turns(format, 10, 4096, 100)?;
    assert!(reading < 1800, "{reading}");
    Ok(())
}

fn sixteen_in_turns_take_few_commands(format: Format) -> Result {
    // Less than one for each sector, which is what a buffer for each file would take.
    let [appending, _] = in_turns(format, 16, 100, 640)?;
    assert!(appending < 2000, "{appending}");
    // A walk along each file's chain for every call would take ten or more.
    let [_, reading] = in_turns(format, 16, 4096, 128)?;
    assert!(reading < 4 * 2048, "{reading}");
    Ok(())
}

fn more_in_turns_than_the_pool_can_follow_still_share_commands(format: Format) -> Result {
    // A call that finds nothing of its file in the pool takes two commands or more.
    let [appending, reading] = in_turns(format, 32, 100, 320)?;
    assert!(appending < 32 * 320 * 2 / 3 && reading < 32 * 320 / 2, "{appending}, {reading}");
    let [_, reading] = in_turns(format, 24, 500, 340)?;
    assert!(reading < 24 * 340 * 3 / 2, "{reading}");
    Ok(())
}

fn logs_that_the_pool_can_follow_leave_it_its_buffers(format: Format) -> Result {
    // With a loan, TFS would take 1,800 and OCFS 2,900.
    let [appending, _] = in_turns(format, 14, 100, 1500)?;
    assert!(appending < if format == Format::Ocfs { 2200 } else { 1500 }, "{appending}");
    Ok(())
}

fn a_sync_does_not_slow_the_appends_behind_it(format: Format) -> Result {
    let (mut disk, mut memory) = (Counting::new(MemDisk::new(vec![0; 16 << 20])), memory());
    hobbyfs::format(&mut disk, &mut memory, format)?;
    let mut volume = hobbyfs::mount(&mut disk, &mut memory)?;
    let logs = (0..12).map(|nth| Ok(volume.create(format!("/{nth}"))?.into_handle()));
    let logs = logs.collect::<Result<Vec<_>>>()?;
    for round in 0..3 {
        volume.device_mut().take_counts();
        for &log in logs.iter().cycle().take(12 * 200) {
            volume.write_handle(log, &[round; 100])?;
        }
        volume.sync()?;
        let flushes = volume.device_mut().take_counts().flushes;
        assert!(flushes <= 60, "round {round}: {flushes}");
    }
    assert_eq!(
        volume.read("/11", &mut vec![0; 60_000])?,
        [[0; 20_000], [1; 20_000], [2; 20_000]].concat()
    );
    assert_eq!(findings(&mut volume)?, CLEAN);
    Ok(())
}

fn files_that_are_made_anew_share_commits(format: Format) -> Result {
    let (mut disk, mut memory) = (Counting::new(MemDisk::new(vec![0; 16 << 20])), memory());
    hobbyfs::format(&mut disk, &mut memory, format)?;
    for (round, removes_first) in [(1, false), (2, true), (3, false)] {
        disk.take_counts();
        let mut volume = hobbyfs::mount(&mut disk, &mut memory)?;
        for path in (0..100).map(|nth| format!("/{nth}")) {
            if removes_first {
                volume.remove_file(&path)?;
            }
            volume.create(&path)?.write_all(&[round; 1000])?;
        }
        volume.sync()?;
        let flushes = disk.take_counts().flushes;
        assert!(flushes <= 30, "round {round}: {flushes}");
    }
    let mut volume = hobbyfs::mount(disk, &mut memory)?;
    assert_eq!(volume.read("/99", &mut [0; 2000])?, [3; 1000]);
    assert_eq!(findings(&mut volume)?, CLEAN);
    Ok(())
}
