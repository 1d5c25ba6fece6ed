//! Long copies in small calls, whose reader and appender share a loan from the pool.

use fastrand::Rng;
use hobbyfs::blockdev::{BlockDevice, MemDisk};
use hobbyfs::{Error, ErrorKind, Format, Handle, OpenOptions, Volume};
use hobbyfs_testkit::device::{Counting, Failing};

use crate::{CLEAN, Result, findings};

on_every_format!(
    what_was_accepted_is_kept_at_any_pace,
    no_pace_takes_many_commands,
    an_appender_that_outlasts_its_reader_does_as_well_as_a_lone_one,
    a_failed_command_is_reported_and_loses_nothing_unnoticed
);

/// The calls of one round: so many reads of so many bytes, and then the same for the writes.
#[derive(Debug, Clone, Copy)]
struct Pace {
    reads: (usize, usize),
    writes: (usize, usize),
}

const EVEN: Pace = Pace { reads: (1, 512), writes: (1, 512) };

type Outcome<T, D> = std::result::Result<T, Error<<D as BlockDevice>::Error>>;

/// Reads `/from` and appends to `/to`. Both hold the start of `data`.
struct Copy<'d> {
    data: &'d [u8],
    from: Handle,
    to: Handle,
    read: usize,
    written: usize,
}

impl<'d> Copy<'d> {
    fn begin<D: BlockDevice>(volume: &mut Volume<D>, data: &'d [u8]) -> Outcome<Self, D> {
        let from = volume.open("/from")?.into_handle();
        let to = volume.open_handle("/to", OpenOptions::new().create(true).append(true))?;
        Ok(Self { data, from, to, read: 0, written: 0 })
    }

    fn read<D: BlockDevice>(&mut self, volume: &mut Volume<D>, len: usize) -> Outcome<(), D> {
        let mut buffer = vec![0; len];
        let len = volume.read_handle(self.from, &mut buffer)?;
        assert!(buffer[..len] == self.data[self.read..][..len], "at {}", self.read);
        self.read += len;
        Ok(())
    }

    fn write<D: BlockDevice>(&mut self, volume: &mut Volume<D>, len: usize) -> Outcome<(), D> {
        volume.write_handle(self.to, &self.data[self.written..][..len])?;
        self.written += len;
        Ok(())
    }

    /// Goes on until `bytes` more have been read and written together.
    fn run<D: BlockDevice>(
        &mut self,
        volume: &mut Volume<D>,
        Pace { reads, writes }: Pace,
        bytes: usize,
    ) -> Outcome<(), D> {
        for _ in 0..bytes / (reads.0 * reads.1 + writes.0 * writes.1) {
            (0..reads.0).try_for_each(|_| self.read(volume, reads.1))?;
            (0..writes.0).try_for_each(|_| self.write(volume, writes.1))?;
        }
        Ok(())
    }
}

fn data() -> Vec<u8> {
    let mut data = vec![0; 8 << 20];
    Rng::with_seed(1).fill(&mut data);
    data
}

fn disk_with_source(format: Format, bytes: usize, source: &[u8]) -> Result<MemDisk<Vec<u8>>> {
    let (mut disk, mut memory) = (MemDisk::new(vec![0; bytes]), crate::memory());
    hobbyfs::format(&mut disk, &mut memory, format)?;
    let mut volume = hobbyfs::mount(disk, &mut memory)?;
    volume.write("/from", source)?;
    Ok(volume.unmount()?)
}

fn what_was_accepted_is_kept_at_any_pace(format: Format) -> Result {
    let (data, mut full_volumes) = (data(), 0);
    for seed in 0..40 {
        let mut rng = Rng::with_seed(seed);
        let disk = disk_with_source(format, rng.usize(5000..7000) * 512, &data[..1 << 20])?;
        let mut memory = vec![0; [rng.usize(44..80), rng.usize(80..400)][rng.usize(..2)] << 10];
        let mut volume = hobbyfs::mount(disk, &mut memory)?;
        if rng.bool() {
            // Part of the free space is then in pieces.
            (0..20).try_for_each(|nth| volume.write(format!("/{nth}"), &data[..nth * 1500]))?;
            (0..20).step_by(2).try_for_each(|nth| volume.remove_file(format!("/{nth}")))?;
        }
        let mut copy = Copy::begin(&mut volume, &data)?;
        copy.write(&mut volume, rng.usize(..1000))?;
        for _ in 0..8 {
            let largest = [512, 512, 3000][rng.usize(..3)];
            let mut calls = || (rng.usize(1..=9).min(rng.usize(1..=2)), rng.usize(50..=largest));
            let (reads, other) = (calls(), calls());
            let writes = [reads, reads, other, (0, 0)][rng.usize(..4)];
            match copy.run(&mut volume, Pace { reads, writes }, rng.usize(..900_000)) {
                Err(error)
                    if matches!(error.kind(), ErrorKind::NoSpace | ErrorKind::Fragmented) =>
                {
                    full_volumes += 1;
                }
                copied => copied?,
            }
            if rng.u8(..4) == 0 {
                volume.close(copy.from)?;
                (0..100).for_each(|_| _ = copy.write(&mut volume, 400));
                (copy.from, copy.read) = (volume.open("/from")?.into_handle(), 0);
            }
        }
        let mut volume = hobbyfs::mount(volume.unmount()?, &mut memory)?;
        assert!(volume.read("/to", &mut vec![0; 4 << 20])? == &data[..copy.written], "seed {seed}");
        assert_eq!(findings(&mut volume)?, CLEAN, "seed {seed}");
    }
    assert!(full_volumes > 0);
    Ok(())
}

fn no_pace_takes_many_commands(format: Format) -> Result {
    let data = data();
    let blank = disk_with_source(format, 32 << 20, &data)?;
    let even = [(1, 512), (1, 100), (1, 511), (1, 2000), (8, 512)].map(|calls| (calls, calls));
    let uneven =
        [((1, 500), (5, 100)), ((1, 512), (1, 500)), ((1, 500), (1, 512)), ((3, 512), (1, 512))];
    for (lead, (reads, writes)) in (0..).step_by(150).zip(even.into_iter().chain(uneven)) {
        let (pace, mut memory) = (Pace { reads, writes }, crate::memory());
        let mut volume = hobbyfs::mount(Counting::new(blank.clone()), &mut memory)?;
        let mut copy = Copy::begin(&mut volume, &data)?;
        copy.write(&mut volume, lead)?;
        copy.run(&mut volume, pace, 8 << 20)?;
        let commands = volume.unmount()?.take_counts().commands();
        assert!(commands <= 800, "{pace:?}: {commands}");
    }
    Ok(())
}

fn an_appender_that_outlasts_its_reader_does_as_well_as_a_lone_one(format: Format) -> Result {
    let (data, mut memory) = (data(), crate::memory());
    let blank = disk_with_source(format, 8 << 20, &data[..300_000])?;
    let mut commands = |reads, closes| -> Result<u64> {
        let mut volume = hobbyfs::mount(Counting::new(blank.clone()), &mut memory)?;
        let mut copy = Copy::begin(&mut volume, &data)?;
        copy.run(&mut volume, Pace { reads, ..EVEN }, 400_000)?;
        if closes {
            volume.close(copy.from)?;
        }
        volume.device_mut().take_counts();
        copy.run(&mut volume, Pace { reads: (0, 0), ..EVEN }, 4 << 20)?;
        Ok(volume.unmount()?.take_counts().commands())
    };
    let alone = commands((0, 0), false)?;
    for closes in [false, true] {
        let outlasting = commands(EVEN.reads, closes)?;
        assert!(outlasting <= alone + alone / 4, "{outlasting} against {alone}");
    }
    Ok(())
}

/// The commands that `work` takes on OCFS beside a source of 4 MiB.
fn commands_on_ocfs(
    work: impl FnOnce(&mut Volume<Counting<MemDisk<Vec<u8>>>>, &mut Copy) -> Result,
) -> Result<u64> {
    let (data, mut memory) = (data(), crate::memory());
    let disk = Counting::new(disk_with_source(Format::Ocfs, 16 << 20, &data[..4 << 20])?);
    let mut volume = hobbyfs::mount(disk, &mut memory)?;
    let mut copy = Copy::begin(&mut volume, &data)?;
    work(&mut volume, &mut copy)?;
    Ok(volume.unmount()?.take_counts().commands())
}

#[test]
fn a_copy_that_is_often_interrupted_stops_borrowing() -> Result {
    let commands = commands_on_ocfs(|volume, copy| {
        for _ in 0..25 {
            copy.run(volume, EVEN, 150 << 10)?;
            volume.sync()?;
        }
        Ok(())
    })?;
    assert!(commands <= 500, "{commands}");
    Ok(())
}

#[test]
fn a_slow_reader_does_not_read_its_share_again_and_again() -> Result {
    let pace = Pace { reads: (1, 8), ..EVEN };
    let commands = commands_on_ocfs(|volume, copy| Ok(copy.run(volume, pace, 4 << 20)?))?;
    assert!(commands <= 540, "{commands}");
    Ok(())
}

#[test]
fn among_pieces_of_free_space_ocfs_soon_stops_borrowing() -> Result {
    let (data, mut memory) = (data(), crate::memory());
    let disk = Counting::new(disk_with_source(Format::Ocfs, 16 << 20, &data[..3 << 20])?);
    let mut volume = hobbyfs::mount(disk, &mut memory)?;
    for nth in 0..40 {
        volume.write(format!("/gap{nth}"), &data[..[160_000, 20_000][nth % 2]])?;
        volume.write(format!("/{nth}"), "between")?;
    }
    let free = volume.space()?.free_bytes;
    volume.create("/filler")?.set_len(free / 100 * 95)?;
    (0..40).try_for_each(|nth| volume.remove_file(format!("/gap{nth}")))?;
    let mut volume = hobbyfs::mount(volume.unmount()?, &mut memory)?;
    volume.device_mut().take_counts();
    Copy::begin(&mut volume, &data)?.run(&mut volume, EVEN, 6 << 20)?;
    let commands = volume.unmount()?.take_counts().commands();
    assert!(commands <= 1100, "{commands}");
    Ok(())
}

fn a_failed_command_is_reported_and_loses_nothing_unnoticed(format: Format) -> Result {
    let (data, mut memory) = (data(), crate::memory());
    let blank = disk_with_source(format, 2 << 20, &data[..300_000])?;
    for nth in 0.. {
        let mut disk = blank.clone();
        let mut volume = hobbyfs::mount(Failing::new(&mut disk), &mut memory)?;
        let mut copy = Copy::begin(&mut volume, &data)?;
        let failing = volume.device().commands() + nth;
        volume.device_mut().fail(failing..failing + 1);
        let copied = copy.run(&mut volume, EVEN, 400_000);
        if volume.device().commands() <= failing {
            assert!(copied.is_ok() && nth > 20);
            break;
        }
        assert_eq!(copied.map_err(|error| error.kind()), Err(ErrorKind::Device), "command {nth}");
        let is_kept = copy.run(&mut volume, EVEN, 100_000).and_then(|()| volume.sync()).is_ok();
        let (mut volume, mut buffer) = (hobbyfs::mount(disk, &mut memory)?, vec![0; 300_000]);
        let kept = if volume.exists("/to")? { volume.read("/to", &mut buffer)? } else { &[] };
        assert!(data.starts_with(kept), "command {nth}");
        assert!(!is_kept || kept.len() == copy.written, "command {nth}");
    }
    Ok(())
}
