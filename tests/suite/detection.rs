//! Telling the formats from each other, from partition tables and from everything else.

mod leftovers;

use std::io::Cursor;

use hobbyfs::blockdev::Shared;
use hobbyfs::vfs::driver::{Layout, with_disk};
use hobbyfs::{ErrorKind, Extent, Format, FormatOptions, MountOptions, MountTable, Problem};
use hobbyfs_testkit::device::{Bounded, Recording, SparseDisk};
use hobbyfs_tests::{KEYED, REFERENCES, image, tables};

use crate::{CLEAN, Result, findings, memory};

/// Room for the DifferentOS form, which starts at 8 MiB.
const SECTORS: u64 = 17_000;

on_every_format!(formatting_keeps_what_it_does_not_own, a_cut_while_formatting);

/// Each volume's format and first sector.
fn listed(disk: &SparseDisk) -> Result<Vec<(Format, u64)>> {
    let mut memory = memory();
    let found = hobbyfs::volumes(disk.clone(), &mut memory);
    found
        .map(|info| {
            Ok(info.map(|info| (info.format, info.partition.map_or(0, |entry| entry.start)))?)
        })
        .collect()
}

/// The formats whose own probe does not rule the disk out. Detection stops at the first.
fn claimants(disk: &SparseDisk) -> Vec<Format> {
    let probes = [
        hobbyfs::difffs::DiffFs::probe,
        hobbyfs::tfs::Tfs::probe,
        hobbyfs::lowfs::LowFs::probe,
        hobbyfs::ocfs::Ocfs::probe,
        hobbyfs::flatfs::FlatFs::probe,
    ];
    let claims = |probe| {
        with_disk(&mut disk.clone(), &mut memory(), &MountOptions::new(), probe) != Ok(false)
    };
    Format::ALL
        .iter()
        .zip(probes)
        .filter(|(_, probe)| claims(*probe))
        .map(|(format, _)| *format)
        .collect()
}

/// One way to format a disk, and where that puts the volume.
struct Variant(Format, FormatOptions, MountOptions<'static>, u64);

fn variants() -> Vec<Variant> {
    let (new, plain) = (FormatOptions::new, MountOptions::new());
    let mut all: Vec<_> =
        Format::ALL.iter().map(|&format| Variant(format, new(format), plain, 0)).collect();
    all.push(Variant(Format::DiffFs, new(Format::DiffFs).different_os(true), plain, 16384));
    all.push(Variant(Format::FlatFs, new(Format::FlatFs).bootable(true), plain, 0));
    all.push(Variant(Format::Ocfs, new(Format::Ocfs), KEYED, 0));
    all
}

impl Variant {
    /// Formats `disk`, requires it to match nothing else, and leaves a file on it.
    fn lay_over(&self, mut disk: SparseDisk) -> Result<SparseDisk> {
        let (Self(format, options, mount, start), mut memory) = (self, memory());
        hobbyfs::format_with(&mut disk, &mut memory, options, mount)?;
        assert_eq!(listed(&disk)?, [(*format, *start)]);
        assert_eq!(claimants(&disk), if *start == 0 { vec![*format] } else { vec![] });
        let mut volume = hobbyfs::mount_with(disk, &mut memory, mount)?;
        assert_eq!(volume.read_dir("/")?.count(), 0);
        volume.write("/file", [b'i'; 5000])?;
        assert_eq!(findings(&mut volume)?, CLEAN);
        Ok(volume.unmount()?)
    }
}

fn fat(sectors: u64, kind: fatfs::FatType) -> Result<SparseDisk> {
    let mut bytes = vec![0; sectors as usize * 512];
    fatfs::format_volume(
        Cursor::new(&mut bytes),
        fatfs::FormatVolumeOptions::new().fat_type(kind),
    )?;
    Ok(SparseDisk::from_bytes(&bytes))
}

/// Five partitions, each with a volume of another format.
fn partitioned(
    table: fn(&mut SparseDisk, &[Extent]) -> Vec<u64>,
) -> Result<(SparseDisk, [Extent; 5])> {
    let mut disk = SparseDisk::garbage(SECTORS, 3);
    let places = [0, 1, 2, 3, 4].map(|nth| Extent::new(64 + nth * 3000, 2900));
    table(&mut disk, &places);
    for (&format, place) in Format::ALL.iter().zip(places) {
        let region = MountOptions::new().region(place);
        hobbyfs::format_with(&mut disk, &mut memory(), &FormatOptions::new(format), &region)?;
    }
    Ok((disk, places))
}

#[test]
fn every_format_over_every_other() -> Result {
    for old in variants() {
        let disk = old.lay_over(SparseDisk::zeroed(SECTORS))?;
        variants().iter().try_for_each(|new| new.lay_over(disk.clone()).map(drop))?;
    }
    Ok(())
}

#[test]
fn every_format_over_foreign_disks() -> Result {
    let mut disks = vec![fat(SECTORS, fatfs::FatType::Fat16)?, image("difffs-old-revision")];
    disks.extend([partitioned(tables::mbr)?.0, partitioned(tables::gpt)?.0]);
    disks.extend(REFERENCES.map(|reference| image(reference.name)));
    for mut disk in disks {
        disk.resize(SECTORS);
        variants().iter().try_for_each(|new| new.lay_over(disk.clone()).map(drop))?;
    }
    Ok(())
}

#[test]
fn fat_zero_random_and_empty_tables_hold_no_volume() -> Result {
    use fatfs::FatType::{Fat12, Fat16, Fat32};
    let mut disks = vec![fat(2880, Fat12)?, fat(SECTORS, Fat16)?, fat(70_000, Fat32)?];
    disks.extend([0, 1, 2, SECTORS].map(SparseDisk::zeroed));
    disks.extend((0..2000).map(|seed| SparseDisk::garbage(SECTORS, seed)));
    for table in [tables::mbr, tables::gpt] {
        let mut disk = SparseDisk::zeroed(SECTORS);
        table(&mut disk, &[100, 200, 300].map(|start| Extent::new(start, 50)));
        disks.push(disk);
    }
    for disk in disks {
        assert_eq!(listed(&disk)?, []);
        assert_eq!(
            hobbyfs::mount(disk, &mut memory()).unwrap_err().kind(),
            ErrorKind::UnknownFormat
        );
    }
    Ok(())
}

#[test]
fn boot_code_that_looks_like_a_partition_table() -> Result {
    for options in
        [FormatOptions::new(Format::Tfs), FormatOptions::new(Format::FlatFs).bootable(true)]
    {
        let (mut disk, mut memory) = (SparseDisk::zeroed(4000), memory());
        hobbyfs::format_with(&mut disk, &mut memory, &options, &MountOptions::new())?;
        let whole = listed(&disk)?;
        // A sound entry, and a sound volume where it points.
        disk.patch(446, &[0x80, 0, 0, 0, 0x83, 0, 0, 0, 100, 0, 0, 0, 200, 0, 0, 0]);
        let region = MountOptions::new().region(Extent::new(100, 200));
        hobbyfs::format_with(&mut disk, &mut memory, &FormatOptions::new(Format::LowFs), &region)?;
        assert_eq!(listed(&disk)?, whole);
    }
    Ok(())
}

#[test]
fn all_volumes_of_a_partitioned_disk_are_mounted_at_once() -> Result {
    for table in [tables::mbr, tables::gpt] {
        let (disk, places) = partitioned(table)?;
        let expected: Vec<_> =
            Format::ALL.iter().zip(places).map(|(format, place)| (*format, place.start)).collect();
        assert_eq!(listed(&disk)?, expected);
        assert_eq!(hobbyfs::mount(disk.clone(), &mut memory())?.driver().format(), Format::ALL[0]);

        let (shared, mut memories) = (Shared::new(disk.clone()), [[0; 4096]; 5]);
        let mut mounts = MountTable::<_, 5>::new();
        for (info, own) in hobbyfs::volumes(&shared, &mut memory()).zip(&mut memories) {
            let info = info?;
            let options = info.select(MountOptions::new());
            mounts.insert(info.format.name(), hobbyfs::mount_with(&shared, own, &options)?)?;
        }
        // In turns, until each is full.
        for round in 0..40 {
            for (point, volume) in mounts.iter_mut() {
                let written = volume.write(format!("/{round}"), point.repeat(12_000));
                assert!(written.is_ok() || round > 0);
            }
        }
        for (point, volume) in mounts.iter_mut() {
            assert!(volume.space()?.free_bytes < 90_000, "{point} is not full");
            assert!(volume.read("/0", &mut vec![0; 90_000])? == point.repeat(12_000).as_bytes());
            assert_eq!(findings(volume)?, CLEAN);
        }
        drop(mounts);
        let after = shared.into_inner();
        for lba in (0..SECTORS).filter(|&lba| !places.iter().any(|place| place.contains(lba))) {
            assert_eq!(after.sector(lba), disk.sector(lba), "sector {lba} is in no partition");
        }
    }
    Ok(())
}

fn formatting_keeps_what_it_does_not_own(format: Format) -> Result {
    let (before, place) = (SparseDisk::garbage(4000, 5), Extent::new(100, 3000));
    let (mut disk, region) =
        (Bounded::new(before.clone(), place, u64::MAX), MountOptions::new().region(place));
    hobbyfs::format_with(&mut disk, &mut memory(), &FormatOptions::new(format), &region)?;
    let kept = match format {
        Format::Tfs => vec![0..486, 512..2048 * 512],
        Format::LowFs => vec![0..2, 0x30..512],
        Format::FlatFs => vec![0..0x1DC, 0x1DC..0x1EC],
        _ => vec![],
    };
    for range in kept.into_iter().map(|range| range.start + 51_200..range.end + 51_200) {
        assert!(disk.inner().bytes(range.clone()) == before.bytes(range));
    }
    assert_eq!(disk.breach(), None);
    Ok(())
}

/// A cut leaves the old volume whole, no volume, or the new one whole.
fn a_cut_while_formatting(format: Format) -> Result {
    let mut memory = memory();
    for old in &variants()[..Format::ALL.len()] {
        let mut disk = Recording::new(old.lay_over(SparseDisk::zeroed(2200))?);
        hobbyfs::format(&mut disk, &mut memory, format)?;
        for cut in disk.cuts(4) {
            match hobbyfs::mount(cut.disk, &mut memory) {
                Ok(mut volume) => assert_eq!(findings(&mut volume)?, CLEAN, "over {}", old.0),
                Err(error) => assert_eq!(error.kind(), ErrorKind::UnknownFormat, "over {}", old.0),
            }
        }
    }
    Ok(())
}

fn problem_of(disk: SparseDisk) -> Option<Problem> {
    match hobbyfs::mount(disk, &mut memory()).map(drop).map_err(|error| error.kind()) {
        Err(ErrorKind::Corrupt { problem, .. }) => Some(problem),
        _ => None,
    }
}

#[test]
fn a_superblock_that_contradicts_itself_is_named() -> Result {
    // DiffFS's sector bitmap inside its table, lowFS's in its header, and flat_fs's root at 0.
    for (format, field) in [(Format::DiffFs, 0x1C), (Format::LowFs, 0x20), (Format::FlatFs, 0x1EC)]
    {
        let mut disk = SparseDisk::zeroed(SECTORS);
        hobbyfs::format(&mut disk, &mut memory(), format)?;
        disk.patch(field, &[if format == Format::DiffFs { 5 } else { 0 }]);
        assert_eq!(problem_of(disk), Some(Problem::BadGeometry), "{format}");
    }
    Ok(())
}

#[test]
fn a_gpt_with_no_intact_copy_is_named() {
    let mut disk = SparseDisk::zeroed(SECTORS);
    tables::gpt(&mut disk, &[Extent::new(2048, 4096)]);
    for header in [1, SECTORS - 1] {
        disk.patch(header * 512, &[0; 8]);
    }
    assert_eq!(problem_of(disk), Some(Problem::BadPartitionTable));
}

#[test]
fn a_listing_says_which_partition_it_refuses() {
    let (mut disk, mut memory) = (SparseDisk::zeroed(SECTORS), memory());
    tables::gpt(&mut disk, &[Extent::new(100, 100), Extent::new(200, 100)]);
    disk.patch(200 * 512 + 2, b"LFFL");
    let mut volumes = hobbyfs::volumes(disk, &mut memory);
    assert!(matches!(volumes.next().unwrap().unwrap_err().kind(), ErrorKind::Unsupported(_)));
    assert_eq!(volumes.last_partition().map(|entry| entry.start), Some(200));
}
