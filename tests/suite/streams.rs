//! Long runs of small calls on several files at once, which the volume buffers.

use fastrand::Rng;
use hobbyfs::blockdev::MemDisk;
use hobbyfs::embedded_io::ReadExactError;
use hobbyfs::prelude::*;
use hobbyfs::{ErrorKind, Format, Handle, MountOptions, OpenOptions, Volume};
use hobbyfs_testkit::device::{Counting, Failing};

use crate::{CLEAN, Result, findings};

on_every_format!(
    no_accepted_append_is_lost_even_on_a_full_volume,
    a_sync_never_finds_the_volume_too_full_for_what_was_accepted,
    damage_to_one_log_never_costs_another_its_appends_unnoticed,
    small_reads_see_an_unfinished_change_on_a_read_only_mount,
    an_exact_read_fails_only_at_the_end,
    a_seek_before_each_append_costs_no_command,
    the_call_that_ends_a_loan_makes_do_with_what_is_left,
    the_pool_keeps_what_the_driver_needs_to_append,
    large_calls_on_a_large_file_leave_the_cache_alone,
    a_long_copy_in_small_calls_goes_around_the_pool,
    calls_of_a_few_sectors_go_around_the_pool_too
);

type Disk = Counting<MemDisk<Vec<u8>>>;

fn formatted(format: Format, bytes: usize) -> Result<Disk> {
    let mut disk = Counting::new(MemDisk::new(vec![0; bytes]));
    hobbyfs::format(&mut disk, &mut crate::memory(), format)?;
    Ok(disk)
}

struct Log {
    appender: Handle,
    reader: Handle,
    contents: Vec<u8>,
    read: usize,
    largest_call: usize,
}

impl Log {
    fn create(volume: &mut Volume<&mut Disk>, nth: usize, largest_call: usize) -> Result<Self> {
        let appends = OpenOptions::new().create(true).write(true).append(nth.is_multiple_of(2));
        let appender = volume.open_handle(format!("/{nth}"), appends)?;
        let reader = volume.open_handle(format!("/{nth}"), OpenOptions::new().read(true))?;
        Ok(Self { appender, reader, contents: Vec::new(), read: 0, largest_call })
    }

    /// Says whether there was space.
    fn append(&mut self, volume: &mut Volume<&mut Disk>, rng: &mut Rng) -> Result<bool> {
        let mut data = vec![0; rng.usize(1..=self.largest_call)];
        rng.fill(&mut data);
        let end = self.contents.len() as u64;
        let written = if rng.u8(..8) == 0 {
            volume.write_handle_at(self.appender, end, &data)
        } else {
            assert_eq!(volume.seek_handle(self.appender, SeekFrom::End(0))?, end);
            volume.write_handle(self.appender, &data)
        };
        match written.as_ref().map_err(|error| error.kind()) {
            Err(ErrorKind::NoSpace | ErrorKind::Fragmented) => return Ok(false),
            _ => written?,
        }
        self.contents.extend(data);
        Ok(true)
    }

    fn read(&mut self, volume: &mut Volume<&mut Disk>, rng: &mut Rng) -> Result {
        let mut buffer = vec![0; rng.usize(1..=self.largest_call)];
        let len = volume.read_handle(self.reader, &mut buffer)?;
        let rest = &self.contents[self.read..];
        assert!(buffer[..len] == rest[..buffer.len().min(rest.len())], "at {}", self.read);
        self.read += len;
        Ok(())
    }
}

fn no_accepted_append_is_lost_even_on_a_full_volume(format: Format) -> Result {
    let mut refusals = 0;
    for seed in 0..64 {
        let mut rng = Rng::with_seed(seed);
        let mut disk = formatted(format, rng.usize(2400..4000) * 512)?;
        let mut memory = vec![0; [20, 40, 64, 130, 1024][seed as usize % 5] << 10];
        let options = MountOptions::new().open_files(80);
        let mut volume = hobbyfs::mount_with(&mut disk, &mut memory, &options)?;
        let (most_logs, largest_call) = match seed {
            ..24 => (8, 512),
            24..44 => (40, 512),
            _ => (4, rng.usize(600..4200)),
        };
        let logs =
            (0..rng.usize(1..=most_logs)).map(|nth| Log::create(&mut volume, nth, largest_call));
        let mut logs = logs.collect::<Result<Vec<_>>>()?;
        for _ in 0..24 {
            // Some files rest in each phase, and the others go at different rates.
            let (first, busy) = (rng.usize(..logs.len()), rng.usize(1..=logs.len()));
            let reads_in_eight = [0, 0, 1, 4, 8][rng.usize(..5)];
            for _ in 0..rng.usize(..1500) {
                let nth = (first + rng.usize(..busy).min(rng.usize(..2 * busy))) % logs.len();
                if rng.u8(..8) < reads_in_eight {
                    logs[nth].read(&mut volume, &mut rng)?;
                } else {
                    refusals += u32::from(!logs[nth].append(&mut volume, &mut rng)?);
                }
            }
            if rng.u8(..4) == 0 {
                assert_eq!(
                    volume.metadata(format!("/{first}"))?.len,
                    logs[first].contents.len() as u64
                );
            }
        }
        volume.unmount()?;
        let (mut volume, mut buffer) = (hobbyfs::mount(disk, &mut memory)?, vec![0; 2 << 20]);
        for (nth, log) in logs.iter().enumerate() {
            assert!(volume.read(format!("/{nth}"), &mut buffer)? == log.contents, "seed {seed}");
        }
        assert_eq!(findings(&mut volume)?, CLEAN, "seed {seed}");
    }
    assert!(refusals > 0);
    Ok(())
}

fn a_sync_never_finds_the_volume_too_full_for_what_was_accepted(format: Format) -> Result {
    let blank = formatted(format, 2300 * 512)?.into_inner();
    for seed in 0..150 {
        let (mut rng, mut disk, mut memory) =
            (Rng::with_seed(seed), Counting::new(blank.clone()), crate::memory());
        let mut volume = hobbyfs::mount(&mut disk, &mut memory)?;
        let filler = volume.space()?.free_bytes / 100 * rng.u64(88..96);
        volume.create("/filler")?.set_len(filler)?;
        let logs = (0..rng.usize(1..4)).map(|nth| Log::create(&mut volume, nth, 512 << (seed % 3)));
        let (mut logs, mut refusals) = (logs.collect::<Result<Vec<_>>>()?, 0);
        while refusals < 20 {
            let log = rng.choice(&mut logs).expect("a log");
            for _ in 0..rng.usize(..6) {
                refusals += u32::from(!log.append(&mut volume, &mut rng)?);
            }
            volume.sync().map_err(|error| format!("seed {seed}: {error}"))?;
            assert_eq!(volume.stat_handle(log.reader)?.len, log.contents.len() as u64);
        }
    }
    Ok(())
}

fn damage_to_one_log_never_costs_another_its_appends_unnoticed(format: Format) -> Result {
    let blank = formatted(format, 2 << 20)?.into_inner();
    for seed in 0..300 {
        let (mut rng, mut memory) = (Rng::with_seed(seed), vec![0; 24 << 10]);
        let mut volume = hobbyfs::mount(blank.clone(), &mut memory)?;
        let logs = (0..12).map(|nth| Ok((volume.create(format!("/{nth}"))?.into_handle(), 0)));
        let mut logs = logs.collect::<Result<Vec<_>>>()?;
        for turn in 0..1500 {
            if turn == 700 {
                volume.sync()?;
                let sectors = volume.device_mut().bytes_mut().chunks_mut(512);
                let used =
                    sectors.filter(|sector| sector.iter().any(|&byte| byte != 0 && byte != 7));
                rng.fill(rng.clone().choice(used.collect::<Vec<_>>()).expect("a sector"));
            }
            let (log, len) = rng.choice(&mut logs).expect("a log");
            *len += volume.write_handle(*log, &[7; 30]).map_or(0, |()| 30);
        }
        if volume.sync().is_ok() {
            let differs = |&(nth, &(_, len)): &(usize, &(Handle, usize))| {
                volume
                    .read(format!("/{nth}"), &mut [0; 1 << 14])
                    .is_ok_and(|read| *read != *vec![7; len])
            };
            assert!(logs.iter().enumerate().filter(differs).count() <= 1, "seed {seed}");
        }
    }
    Ok(())
}

fn small_reads_see_an_unfinished_change_on_a_read_only_mount(format: Format) -> Result {
    let (mut disk, mut memory) = (formatted(format, 2 << 20)?.into_inner(), crate::memory());
    let mut contents = vec![0; 200_000];
    Rng::with_seed(1).fill(&mut contents);
    let mut volume = hobbyfs::mount(&mut disk, &mut memory)?;
    volume.write("/0", &contents)?;
    volume.unmount()?;
    let mut unfinished = 0;
    for commands in 0.. {
        let mut cut = disk.clone();
        let mut volume = hobbyfs::mount(Failing::new(&mut cut), &mut memory)?;
        let first_to_fail = volume.device().commands() + commands;
        volume.device_mut().fail(first_to_fail..u64::MAX);
        let changed = (0..8).try_for_each(|nth| {
            volume.write(format!("/new{nth}"), "")?;
            volume.rename(format!("/{nth}"), format!("/{}", nth + 1))
        });
        if changed.and_then(|()| volume.sync()).is_ok() {
            break;
        }
        let read_only = MountOptions::new().read_only(true);
        let mut volume = hobbyfs::mount_with(cut, &mut memory, &read_only)?;
        unfinished += findings(&mut volume)?.iter().filter(|it| it.contains("cut short")).count();
        let file = (0..9).find_map(|nth| Some(volume.open(format!("/{nth}")).ok()?.into_handle()));
        let (file, mut piece) = (file.expect("one of its names"), [0; 100]);
        for expected in contents.chunks(100) {
            volume.read_handle(file, &mut piece)?;
            assert_eq!(piece, expected, "after {commands} commands");
        }
    }
    assert!(unfinished > 0);
    Ok(())
}

fn an_exact_read_fails_only_at_the_end(format: Format) -> Result {
    let mut memory = crate::memory();
    let mut volume = hobbyfs::mount(formatted(format, 2 << 20)?, &mut memory)?;
    volume.write("/a", vec![7; 100_030])?;
    let (mut file, mut line) = (volume.open("/a")?, [0; 100]);
    assert!((0..1000).all(|_| file.read_exact(&mut line).is_ok() && line == [7; 100]));
    assert!(matches!(file.read_exact(&mut line), Err(ReadExactError::UnexpectedEof)));
    assert_eq!(file.stream_position()?, 100_030);
    assert!(file.read_exact(&mut []).is_ok());
    Ok(())
}

fn a_seek_before_each_append_costs_no_command(format: Format) -> Result {
    let commands = |seeks: bool| -> Result<u64> {
        let (mut disk, mut memory) = (formatted(format, 4 << 20)?, crate::memory());
        let mut volume = hobbyfs::mount(&mut disk, &mut memory)?;
        let file = volume.create("/log")?.into_handle();
        for offset in (0..500_000).step_by(100) {
            if seeks {
                volume.seek_handle(file, SeekFrom::Start(offset))?;
            }
            volume.write_handle(file, &[7; 100])?;
        }
        Ok(volume.unmount()?.take_counts().commands())
    };
    assert_eq!(commands(true)?, commands(false)?);
    Ok(())
}

fn the_call_that_ends_a_loan_makes_do_with_what_is_left(format: Format) -> Result {
    let mut blank = formatted(format, 4 << 20)?.into_inner();
    let mut memory = crate::memory();
    let mut volume = hobbyfs::mount(&mut blank, &mut memory)?;
    volume.create_dir_all("/dir/a/b/c")?;
    // Enough names for their index to take its part of the pool too.
    (0..230).try_for_each(|nth| volume.write(format!("/dir/{nth}"), ""))?;
    volume.unmount()?;
    for (kib, logs) in (18..70).step_by(3).flat_map(|kib| [(kib, 1), (kib, 3)]) {
        let mut memory = vec![0; kib << 10];
        let mut volume = hobbyfs::mount(blank.clone(), &mut memory)?;
        assert!(!volume.exists("/dir/none")?);
        let logs = (0..logs).map(|nth| Ok(volume.create(format!("/log{nth}"))?.into_handle()));
        let logs = logs.collect::<Result<Vec<_>>>()?;
        for round in 0..3 {
            for &log in logs.iter().cycle().take(900) {
                volume.write_handle(log, &[round; 300])?;
            }
            match round {
                0 => volume.rename("/dir/a", "/moved")?,
                1 => volume.rename("/dir/1", "/dir/2")?,
                _ => volume.remove_dir_all("/moved")?,
            }
        }
        let mut volume = hobbyfs::mount(volume.unmount()?, &mut memory)?;
        let expected = [0, 1, 2].map(|round| vec![round; 270_000 / logs.len()]).concat();
        assert!(volume.read("/log0", &mut vec![0; 1 << 20])? == expected, "{kib} KiB");
        assert_eq!(findings(&mut volume)?, CLEAN, "{kib} KiB");
    }
    Ok(())
}

fn the_pool_keeps_what_the_driver_needs_to_append(format: Format) -> Result {
    let (mut disk, mut memory) = (formatted(format, 256 << 20)?, vec![0; 63 << 10]);
    let mut volume = hobbyfs::mount(&mut disk, &mut memory)?;
    volume.device_mut().take_counts();
    let logs = (0..4).map(|nth| Ok(volume.create(format!("/{nth}"))?.into_handle()));
    for &log in logs.collect::<Result<Vec<_>>>()?.iter().cycle().take(10_000) {
        volume.write_handle(log, &[7; 100])?;
    }
    let most = match format {
        // It reads what it takes, and tags it in the pool.
        Format::Ocfs => 300,
        // Its files move.
        Format::DiffFs => 220,
        _ => 150,
    };
    let commands = volume.unmount()?.take_counts().commands();
    assert!(commands <= most, "{commands}");
    Ok(())
}

fn large_calls_on_a_large_file_leave_the_cache_alone(format: Format) -> Result {
    let (mut disk, mut memory) = (formatted(format, 16 << 20)?, vec![0; 1 << 20]);
    let (mut volume, mut buffer) = (hobbyfs::mount(&mut disk, &mut memory)?, vec![1; 64 << 10]);
    volume.write("/large", vec![2; 4 << 20])?;
    volume.write("/small", &buffer)?;
    volume.sync()?;
    let large = volume.open("/large")?.into_handle();
    while volume.read_handle(large, &mut buffer)? > 0 {}
    volume.device_mut().take_counts();
    assert!(volume.read("/small", &mut buffer)? == [1; 64 << 10]);
    assert_eq!(volume.device_mut().take_counts().commands(), 0);
    Ok(())
}

fn a_long_copy_in_small_calls_goes_around_the_pool(format: Format) -> Result {
    let (mut disk, mut memory) = (formatted(format, 16 << 20)?, vec![0; 2 << 20]);
    let (mut volume, mut data) = (hobbyfs::mount(&mut disk, &mut memory)?, vec![0; 4 << 20]);
    Rng::with_seed(1).fill(&mut data);
    volume.write("/from", &data)?;
    let from = volume.open("/from")?.into_handle();
    let to = volume.create("/to")?.into_handle();
    let mut call = [0; 500];
    while let len @ 1.. = volume.read_handle(from, &mut call)? {
        volume.write_handle(to, &call[..len])?;
    }
    volume.sync()?;
    volume.device_mut().take_counts();
    // Had it passed through the pool, its latest bytes would still be there.
    volume.read_handle_at(from, data.len() as u64 - 30_000, &mut call)?;
    assert!(volume.device_mut().take_counts().commands() > 0);
    let mut buffer = vec![0; data.len()];
    assert!(volume.read("/to", &mut buffer)? == data);
    assert_eq!(findings(&mut volume)?, CLEAN);
    Ok(())
}

fn calls_of_a_few_sectors_go_around_the_pool_too(format: Format) -> Result {
    let (mut disk, mut memory) = (formatted(format, 8 << 20)?, vec![0; 4 << 20]);
    let mut data = vec![0; 1 << 20];
    Rng::with_seed(1).fill(&mut data);
    for call in [513, 1024, 3000, 4095] {
        let mut volume = hobbyfs::mount(&mut disk, &mut memory)?;
        let file = volume.create("/file")?.into_handle();
        data.chunks(call).try_for_each(|piece| volume.write_handle(file, piece))?;
        volume.unmount()?;

        let mut volume = hobbyfs::mount(&mut disk, &mut memory)?;
        let (file, mut buffer) = (volume.open("/file")?.into_handle(), vec![0; call]);
        for expected in data.chunks(call) {
            let len = volume.read_handle(file, &mut buffer)?;
            assert!(buffer[..len] == *expected, "calls of {call}");
        }
        volume.device_mut().take_counts();
        // The pool could hold the whole file.
        volume.read_handle_at(file, 700_000, &mut buffer)?;
        assert!(volume.device_mut().take_counts().commands() > 0, "calls of {call}");
    }
    Ok(())
}

#[test]
fn no_sync_succeeds_once_damage_has_cost_accepted_appends() -> Result {
    const POINTERS: usize = 63;
    let (mut disk, mut memory) = (formatted(Format::Tfs, 4 << 20)?.into_inner(), vec![0; 64 << 10]);
    let mut volume = hobbyfs::mount(&mut disk, &mut memory)?;
    volume.write("/log", vec![7; POINTERS * 512 - 150])?;
    volume.write("/other", "sound")?;
    let node = volume.metadata("/log")?.node.get() as usize;
    volume.unmount()?;
    // The file's one table follows its node, and ends with a null pointer to the next.
    disk.bytes_mut()[(node + 1) * 512..][POINTERS * 8..512].fill(0x7F);
    let mut volume = hobbyfs::mount(&mut disk, &mut memory)?;
    let log = volume.open_handle("/log", OpenOptions::new().append(true))?;
    (0..5).try_for_each(|_| volume.write_handle(log, &[8; 100]))?;
    assert!(volume.metadata("/other").is_err_and(|error| error.kind().is_corrupt()));
    assert_eq!(volume.sync().map_err(|error| error.kind()), Err(ErrorKind::ReadOnlyAfterError));
    assert_eq!(volume.read("/other", &mut [0; 9])?, b"sound");
    Ok(())
}
