//! More names than the name index holds, so that it gives way to filters.

use std::collections::BTreeSet;

use fastrand::Rng;
use hobbyfs::blockdev::MemDisk;
use hobbyfs::{Descriptor, ErrorKind, Format, Kind, MIN_MEMORY, MountTable};
use hobbyfs_testkit::device::Counting;

use crate::{CLEAN, Result, findings, memory};

type Disk = Counting<MemDisk<Vec<u8>>>;

/// DiffFS has too few entries.
const FORMATS: [Format; 4] = [Format::Tfs, Format::LowFs, Format::Ocfs, Format::FlatFs];

fn path(dir: usize, file: usize) -> String {
    format!("/d{dir}/f{file}")
}

fn filled(format: Format, dirs: usize, files: usize) -> Result<Disk> {
    filled_in(48 << 20, format, dirs, files)
}

fn filled_in(bytes: usize, format: Format, dirs: usize, files: usize) -> Result<Disk> {
    let (mut disk, mut memory) = (Counting::new(MemDisk::new(vec![0; bytes])), vec![0; 1 << 20]);
    hobbyfs::format(&mut disk, &mut memory, format)?;
    let mut volume = hobbyfs::mount(&mut disk, &mut memory)?;
    for dir in 0..dirs {
        volume.create_dir(format!("/d{dir}"))?;
        (0..files).try_for_each(|file| volume.write(path(dir, file), ""))?;
    }
    volume.sync()?;
    Ok(disk)
}

/// The commands for 300 lookups that go through the directories in turns.
fn lookups_in_turns(format: Format, dirs: usize, files: usize) -> Result<u64> {
    let (mut disk, mut memory, mut rng) =
        (filled(format, dirs, files)?, memory(), Rng::with_seed(1));
    disk.take_counts();
    let mut volume = hobbyfs::mount(&mut disk, &mut memory)?;
    for turn in 0..300 {
        // `Rng::usize` would pick other names on a 32-bit host.
        let file = rng.u64(..files as u64) as usize;
        volume.metadata(path(turn % dirs, file))?;
    }
    Ok(disk.take_counts().commands())
}

#[test]
fn a_few_directories_in_turns_cost_at_most_thrice_one_with_all_their_names() -> Result {
    for format in FORMATS {
        for (names, counts) in [(3000, &[2, 3, 8][..]), (16_000, &[2])] {
            let alone = lookups_in_turns(format, 1, names)?;
            for &dirs in counts {
                let in_turns = lookups_in_turns(format, dirs, names / dirs)?;
                assert!(in_turns <= 3 * alone, "{format}, {names} in {dirs}: {in_turns}, {alone}");
            }
        }
    }
    Ok(())
}

#[test]
fn files_in_steady_use_need_no_scan_however_large_their_directories_are_together() -> Result {
    for format in FORMATS {
        let (mut disk, mut memory) = (filled(format, 60, 100)?, memory());
        let mut volume = hobbyfs::mount(&mut disk, &mut memory)?;
        let mut round = || -> Result<u64> {
            (0..60).try_for_each(|dir| volume.metadata(path(dir, dir)).map(drop))?;
            Ok(volume.device_mut().take_counts().sectors_read)
        };
        let [.., last] = [round()?, round()?, round()?];
        // A scan of each would read 6,000 nodes.
        assert!(last <= 60 * 10, "{format}: {last}");
    }
    Ok(())
}

#[test]
fn the_index_keeps_the_directories_that_it_holds_when_it_grows() -> Result {
    for format in FORMATS {
        let (mut disk, mut memory) = (filled_in(4 << 20, format, 10, 60)?, memory());
        let mut volume = hobbyfs::mount(&mut disk, &mut memory)?;
        let mut round = || -> Result<u64> {
            (0..10).try_for_each(|dir| volume.exists(path(dir, 60)).map(drop))?;
            Ok(volume.device_mut().take_counts().sectors_read)
        };
        let [_, second] = [round()?, round()?];
        assert!(second < 60, "{format}: {second}");
    }
    Ok(())
}

#[test]
fn temporary_directories_do_not_keep_a_few_large_ones_from_their_filters() -> Result {
    for format in FORMATS {
        let (mut disk, mut memory) = (filled(format, 4, 900)?, memory());
        disk.take_counts();
        let mut volume = hobbyfs::mount(&mut disk, &mut memory)?;
        for nth in 0..1200 {
            volume.create_dir(format!("/d{}/t{nth}", nth / 3 % 4))?;
            volume.write(format!("/d{}/t{nth}/file", nth / 3 % 4), "")?;
        }
        let sectors = disk.take_counts().sectors_read;
        // There are 400 turns, and a scan would read over 900 nodes in each.
        assert!(sectors < 400 * 300, "{format}: {sectors}");
    }
    Ok(())
}

#[test]
fn lookups_in_order_take_about_a_command_each_in_either_direction() -> Result {
    for format in FORMATS {
        let (mut disk, mut memory) = (filled(format, 1, 10_000)?, memory());
        let mut volume = hobbyfs::mount(&mut disk, &mut memory)?;
        let mut files: Vec<_> = (4000..6000).collect();
        for direction in ["forwards", "backwards"] {
            // The first lookups scan the directory.
            (0..2).try_for_each(|nth| volume.exists(path(0, 10_000 + nth)).map(drop))?;
            volume.device_mut().take_counts();
            files.iter().try_for_each(|&file| volume.metadata(path(0, file)).map(drop))?;
            let commands = volume.device_mut().take_counts().commands();
            assert!(commands <= 3000, "{format}, {direction}: {commands}");
            files.reverse();
        }
    }
    Ok(())
}

#[test]
fn names_that_were_indexed_ahead_follow_their_entries() -> Result {
    for format in FORMATS {
        let (mut disk, mut memory) = (filled_in(8 << 20, format, 1, 1500)?, vec![0; 16 << 10]);
        let mut volume = hobbyfs::mount(&mut disk, &mut memory)?;
        for file in (0..740).chain((760..1500).rev()) {
            let ahead = if file < 750 { file + 5 } else { file - 5 };
            let is_gone = file % 10 == 5 && file < 1495;
            assert_eq!(volume.exists(path(0, file))?, !is_gone, "{format}: {file}");
            match file % 20 {
                0 => volume.remove_file(path(0, ahead))?,
                10 => volume.rename(path(0, ahead), path(0, 2000 + ahead))?,
                _ => {}
            }
        }
        assert_eq!(findings(&mut volume)?, CLEAN, "{format}");
    }
    Ok(())
}

#[test]
fn a_lookup_among_thirty_thousand_lists_few_of_them() -> Result {
    for format in FORMATS {
        // The first lookup's scan takes up to 2,000 of these.
        let commands = lookups_in_turns(format, 1, 30_000)?;
        assert!(commands <= 300 * 25, "{format}: {commands}");
    }
    Ok(())
}

#[test]
fn files_made_in_order_cost_no_more_each_in_two_directories_ten_times_as_large() -> Result {
    for format in FORMATS {
        let commands = |files: usize| -> Result<u64> {
            let (mut disk, mut memory) = (filled(format, 2, 0)?, memory());
            disk.take_counts();
            let mut volume = hobbyfs::mount(&mut disk, &mut memory)?;
            (0..2 * files).try_for_each(|nth| volume.write(path(nth % 2, nth / 2), ""))?;
            Ok(disk.take_counts().commands())
        };
        let (few, many) = (commands(1500)?, commands(15_000)?);
        assert!(many <= 10 * few, "{format}: {few}, {many}");
    }
    Ok(())
}

#[test]
fn names_in_no_order_get_wider_filters_and_are_all_found() -> Result {
    const FILES: u32 = 15_000;
    let name = |nth: u32| format!("/d0/{:08x}", nth.wrapping_mul(0x9E37_79B1));
    for format in FORMATS {
        let (mut disk, mut memory) = (filled(format, 1, 0)?, memory());
        disk.take_counts();
        let mut volume = hobbyfs::mount(&mut disk, &mut memory)?;
        (0..FILES).try_for_each(|nth| volume.write(name(nth), ""))?;
        let commands = volume.device_mut().take_counts().commands();
        // With narrow filters each would take 9 to 26.
        assert!(commands < 6 * u64::from(FILES), "{format}: {commands}");
        (0..FILES).step_by(30).try_for_each(|nth| volume.remove_file(name(nth)))?;
        for nth in (0..FILES + 500).step_by(5) {
            assert_eq!(volume.exists(name(nth))?, nth < FILES && nth % 30 != 0, "{format}: {nth}");
        }
    }
    Ok(())
}

#[test]
fn a_temporary_file_does_not_cost_a_scan_each_time() -> Result {
    for format in FORMATS {
        let (mut disk, mut memory) = (filled(format, 1, 3000)?, memory());
        disk.take_counts();
        let mut volume = hobbyfs::mount(&mut disk, &mut memory)?;
        for _ in 0..300 {
            volume.write("/d0/new", "")?;
            volume.rename("/d0/new", path(0, 7))?;
        }
        // One scan takes over 100.
        let commands = disk.take_counts().commands();
        assert!(commands < 300 * 30, "{format}: {commands}");
    }
    Ok(())
}

#[test]
fn every_name_is_found_while_directories_change_and_come_into_and_out_of_use() -> Result {
    FORMATS.into_iter().try_for_each(|format| churn(format, 16 << 10, 900, 300))
}

/// From none to a few sectors can go to the index, and from none to a few stretches fit into them.
#[test]
fn every_name_is_found_in_every_small_size_of_memory() -> Result {
    let sizes = (MIN_MEMORY..13 << 10).step_by(260);
    sizes
        .zip(FORMATS.into_iter().cycle())
        .try_for_each(|(bytes, format)| churn(format, bytes, bytes / 12, 40))
}

/// Looks up, makes, renames and removes up to `files` names in each of seven directories, some at a time.
fn churn(format: Format, memory: usize, files: usize, steps: usize) -> Result {
    const DIRS: usize = 7;
    let (mut disk, mut memory) = (filled_in(8 << 20, format, DIRS, files / 2)?, vec![0; memory]);
    let case = format!("{format} in {} bytes", memory.len());
    let (mut volume, mut rng) = (hobbyfs::mount(&mut disk, &mut memory)?, Rng::with_seed(2));
    let mut model: BTreeSet<_> =
        (0..DIRS * (files / 2)).map(|nth| path(nth % DIRS, nth / DIRS)).collect();
    for busy in [0..2, 0..DIRS, 3..4, 2..6, 5..DIRS] {
        for _ in 0..steps {
            let [one, other] = [(); 2].map(|()| path(rng.usize(busy.clone()), rng.usize(..files)));
            let found = volume.metadata(&one).map(drop).map_err(|error| error.kind());
            let expected = if model.contains(&one) { Ok(()) } else { Err(ErrorKind::NotFound) };
            assert_eq!(found, expected, "{case}: {one}");
            if !model.remove(&one) {
                volume.write(&one, "")?;
                model.insert(one);
            } else if rng.bool() {
                volume.rename(&one, &other)?;
                model.insert(other);
            } else {
                volume.remove_file(&one)?;
            }
        }
    }
    assert_eq!(findings(&mut volume)?, CLEAN, "{case}");
    Ok(())
}

/// The first call finds the index too small. The scan goes on in the grown one, unless that call made a change.
#[test]
fn every_name_is_found_after_the_index_has_grown() -> Result {
    let sizes = [(6, 90), (8, 150), (16, 110), (16, 300), (64, 330), (64, 500)];
    for (format, (kib, files)) in FORMATS.into_iter().flat_map(|it| sizes.map(|size| (it, size))) {
        let (disk, mut memory) = (filled_in(2 << 20, format, 1, files)?, vec![0; kib << 10]);
        for (call, file) in (0..4).flat_map(|call| [0, files / 2, files - 1].map(|it| (call, it))) {
            let mut volume = hobbyfs::mount(disk.clone(), &mut memory)?;
            let (old, new) = (path(0, file), path(0, files));
            let (has_old, has_new) = match call {
                0 => volume.metadata(&old).map(|_| (true, false))?,
                1 => volume.create_dir(&new).map(|()| (true, true))?,
                2 => volume.remove_file(&old).map(|()| (false, false))?,
                _ => volume.rename(&old, &new).map(|()| (false, true))?,
            };
            for nth in 0..files + 2 {
                let expected =
                    if nth == file { has_old } else { nth < files + usize::from(has_new) };
                assert_eq!(volume.exists(path(0, nth))?, expected, "{format}, {kib} KiB: {nth}");
            }
        }
    }
    Ok(())
}

#[test]
fn the_lookup_that_fills_the_small_index_leaves_nothing_to_list_again() -> Result {
    for format in FORMATS {
        let (disk, mut memory) = (filled_in(4 << 20, format, 1, 1200)?, vec![0; 64 << 10]);
        let mut volume = hobbyfs::mount(disk, &mut memory)?;
        assert!(!volume.exists(path(0, 1200))?);
        volume.device_mut().take_counts();
        assert!(!volume.exists(path(0, 1201))?);
        let counts = volume.device_mut().take_counts();
        assert!(counts.reads <= 2, "{format}: {counts:?}");
    }
    Ok(())
}

#[test]
fn a_walk_through_the_mount_table_goes_on_when_the_index_is_full() -> Result {
    let (disk, mut memory) = (filled_in(2 << 20, Format::Tfs, 1, 500)?, vec![0; 64 << 10]);
    for file in [0, 499, 500] {
        let mut table = MountTable::<_, 1>::new();
        table.insert("/", hobbyfs::mount(disk.clone(), &mut memory)?)?;
        let found = table.at(Descriptor::ROOT).metadata(path(0, file)).map(|found| found.kind);
        let expected = if file < 500 { Ok(Kind::File) } else { Err(ErrorKind::NotFound) };
        assert_eq!(found.map_err(|error| error.kind()), expected);
    }
    Ok(())
}
