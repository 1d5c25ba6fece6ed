//! Disks that have held something else, and what formatting must and must not do to them.

use hobbyfs::blockdev::{DeviceLimits, Limited, MemDisk};
use hobbyfs::ocfs::{Key, Ocfs};
use hobbyfs::vfs::driver::{Layout, with_disk};
use hobbyfs::{ErrorKind, Extent, Foreign, Format, FormatOptions, MountOptions};
use hobbyfs_testkit::device::SparseDisk;
use hobbyfs_tests::tables;

use super::{SECTORS, Variant, fat, listed, partitioned, variants};
use crate::{Result, memory};

const PARTITIONS: [Extent; 3] =
    [Extent::new(4096, 2900), Extent::new(7100, 2900), Extent::new(10_100, 2900)];
const EXT2_MAGIC: (u64, &[u8]) = (0x438, b"\x53\xEF");

fn with_file(format: Format, sectors: u64) -> Result<SparseDisk> {
    let plain = Variant(format, FormatOptions::new(format), MountOptions::new(), 0);
    plain.lay_over(SparseDisk::zeroed(sectors))
}

#[test]
fn a_volume_under_a_newer_table_is_never_written_and_the_partitions_are_used() -> Result {
    for (&format, table) in Format::ALL
        .iter()
        .flat_map(|format| [tables::mbr, tables::gpt].map(|table| (format, table)))
    {
        let (mut disk, mut memory) = (with_file(format, SECTORS)?, memory());
        table(&mut disk, &PARTITIONS);
        let written =
            hobbyfs::mount(disk.clone(), &mut memory).and_then(|mut it| it.write("/a", ""));
        let refusal = written.unwrap_err().kind();
        assert!(matches!(refusal, ErrorKind::UnknownFormat | ErrorKind::ReadOnly), "{format}");

        let second = MountOptions::new().region(PARTITIONS[1]);
        hobbyfs::format_with(&mut disk, &mut memory, &FormatOptions::new(Format::Tfs), &second)?;
        assert_eq!(listed(&disk)?, [(Format::Tfs, 7100)], "{format}");
        hobbyfs::mount(disk, &mut memory)?.write("/a", "")?;
    }
    Ok(())
}

#[test]
fn where_either_could_be_stale_the_volume_is_read_only_until_it_is_chosen() -> Result {
    // At 256 MiB, TFS's numbers make a valid last slot.
    for (format, sectors) in [(Format::LowFs, SECTORS), (Format::Tfs, 1 << 19)] {
        let (mut disk, mut memory) = (with_file(format, sectors)?, memory());
        disk.patch(446, &[0, 0, 0, 0, 0x83, 0, 0, 0, 0, 0x10, 0, 0, 0, 8, 0, 0]);
        disk.patch(510, &[0x55, 0xAA]);
        // With nothing in the partition, it may be TFS's boot code.
        assert_eq!(
            hobbyfs::mount(disk.clone(), &mut memory)?.is_read_only(),
            format != Format::Tfs
        );

        disk.patch(4096 * 512 + EXT2_MAGIC.0, EXT2_MAGIC.1);
        assert!(hobbyfs::volumes(disk.clone(), &mut memory).next().unwrap()?.ambiguous);
        let mut volume = hobbyfs::mount(disk.clone(), &mut memory)?;
        assert_eq!(volume.metadata("/file")?.len, 5000);
        assert_eq!(volume.write("/new", "").unwrap_err().kind(), ErrorKind::ReadOnly);
        drop(volume);
        let whole = MountOptions::new().region(Extent::new(0, sectors));
        hobbyfs::mount_with(disk.clone(), &mut memory, &whole)?.write("/new", "")?;

        // A new table gets an identifier, and would have left nothing of TFS.
        disk.patch(440, &[1, 2, 3, 4]);
        assert_eq!(hobbyfs::mount(disk, &mut memory)?.is_read_only(), format != Format::Tfs);
    }
    Ok(())
}

#[test]
fn a_protective_mbr_whose_gpt_was_erased_does_not_count() -> Result {
    for (format, sectors) in [(Format::LowFs, SECTORS), (Format::Tfs, 1 << 19)] {
        let mut disk = with_file(format, sectors)?;
        disk.patch(446, &[0, 0, 0, 0, 0xEE, 0, 0, 0, 1, 0, 0, 0, 0xFF, 0x40, 0, 0]);
        disk.patch(510, &[0x55, 0xAA]);
        hobbyfs::mount(disk, &mut memory())?.write("/new", "")?;
    }
    Ok(())
}

#[test]
fn formatting_leaves_no_table_and_no_foreign_signature() -> Result {
    let mut ext2 = SparseDisk::zeroed(SECTORS);
    ext2.patch(EXT2_MAGIC.0, EXT2_MAGIC.1);
    let foreign = |disk: &mut SparseDisk| Foreign::find(disk, &mut memory(), &MountOptions::new());
    assert_eq!(foreign(&mut ext2)?.unwrap().to_string(), "an ext2, ext3 or ext4 volume");
    let (mbr, gpt) = (partitioned(tables::mbr)?.0, partitioned(tables::gpt)?.0);
    for old in [ext2, fat(SECTORS, fatfs::FatType::Fat16)?, mbr, gpt] {
        for &format in Format::ALL {
            let mut disk = old.clone();
            hobbyfs::format(&mut disk, &mut memory(), format)?;
            assert_eq!(foreign(&mut disk)?, None, "{format}");
            assert!(format == Format::Ocfs || disk.bytes(446..478) == [0; 32], "{format}");
        }
    }
    Ok(())
}

#[test]
fn a_key_with_equal_halves_formats_nothing_but_still_opens() -> Result {
    let (mut disk, mut memory) = (with_file(Format::LowFs, 100)?, memory());
    for seed in 0..8 {
        let mut bytes = std::array::from_fn(|nth| (nth % 32 * seed) as u8);
        let (weak, ocfs) = (Key::new(&bytes), FormatOptions::new(Format::Ocfs));
        let keyed = MountOptions::new().key(&weak);
        let refusal = hobbyfs::format_with(&mut disk, &mut memory, &ocfs, &keyed).unwrap_err();
        assert!(refusal.to_string().contains("halves are equal"));
        assert_eq!(listed(&disk)?, [(Format::LowFs, 0)]);

        let (mut old, mut layout) = (disk.clone(), hobbyfs::ocfs::Options::default());
        layout.encrypted = true;
        let direct = hobbyfs::vfs::format::<Ocfs, _>(&mut old, &mut memory, &keyed, &layout);
        assert_eq!(direct.unwrap_err().kind(), refusal.kind());
        assert_eq!(listed(&old)?, [(Format::LowFs, 0)]);

        // The first release made such volumes without asking.
        with_disk(&mut old, &mut memory, &keyed, |disk| Ocfs::format(disk, &layout))?;
        hobbyfs::mount_with(&mut old, &mut memory, &keyed)?.write("/new", "")?;

        bytes[63] ^= 1;
        hobbyfs::format_with(
            &mut old,
            &mut memory,
            &ocfs,
            &MountOptions::new().key(&Key::new(&bytes)),
        )?;
    }
    Ok(())
}

#[test]
fn a_full_volume_is_write_zero() -> Result {
    use hobbyfs::embedded_io::{self, Write};
    for &format in Format::ALL {
        let mut memory = memory();
        let mut volume = hobbyfs::mount(with_file(format, 2200)?, &mut memory)?;
        let full = volume.create("/large")?.write_all(&vec![1; 2200 * 512]).unwrap_err();
        assert_eq!(embedded_io::Error::kind(&full), embedded_io::ErrorKind::WriteZero, "{format}");
    }
    Ok(())
}

#[test]
fn detection_and_formatting_keep_within_a_devices_limits() -> Result {
    let limits =
        DeviceLimits::NONE.with_sector_size(4096).with_alignment(4096).with_max_transfer(8192);
    let mut disk = Limited::new(MemDisk::new(vec![0; SECTORS as usize * 512]), limits);
    let mut memory = vec![0; 64 << 10];
    for Variant(format, options, mount, start) in variants() {
        hobbyfs::format_with(&mut disk, &mut memory, &options, &mount)?;
        let found: Vec<_> =
            hobbyfs::volumes(&mut disk, &mut memory).collect::<std::result::Result<_, _>>()?;
        let starts =
            found.iter().map(|info| (info.format, info.partition.map_or(0, |it| it.start)));
        assert_eq!(starts.collect::<Vec<_>>(), [(format, start)]);
        hobbyfs::mount_with(&mut disk, &mut memory, &mount)?.write("/file", "contents")?;
    }
    let (weak, ocfs) = (Key::new(&[7; 64]), FormatOptions::new(Format::Ocfs));
    assert!(
        hobbyfs::format_with(&mut disk, &mut memory, &ocfs, &MountOptions::new().key(&weak))
            .is_err()
    );
    Ok(())
}
