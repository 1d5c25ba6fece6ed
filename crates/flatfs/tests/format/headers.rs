//! The boot sector, headers and directories.

use hobbyfs_flatfs::Options;
use hobbyfs_specimen::{JUNK, NOW, is_refused, pattern};
use hobbyfs_vfs::{Attributes, Problem};

use super::*;

#[test]
fn formatting_writes_the_last_20_bytes_of_sector_0_and_a_bare_root() {
    for (bootable, signature) in [(false, 0), (true, 0xAA55)] {
        let mut options = Options::default();
        options.bootable = bootable;
        let image = image().formatted(&options);
        assert_eq!((field(&image, 0, 0x1EC), field(&image, 0, 0x1F4)), (ROOT, SECTORS));
        assert_eq!((image.get(0x1FC, 2), image.get(0x1FE, 2)), (0xF053, signature));
        assert!(image.is_filled(0, 0x1EC, JUNK));
        assert!(kind(&image, ROOT) == 0xFF && image.is_filled(at(ROOT, 2), 494, 0));
        assert_eq!(tiles(&image), [(FREE, SECTORS - 4)]);
    }
}

#[test]
fn the_guid_of_revision_r03_plus_1_survives_growing() {
    let mut image = image();
    image.put(0x1DC, &pattern(16));
    image.write("/f", "x");
    image.bytes.resize(at(5000, 0) as usize, JUNK);
    image.with(|volume| volume.grow(&mut [0; 8192]));
    assert_eq!((image.slice(0x1DC, 16), field(&image, 0, 0x1F4)), (&pattern(16)[..], 5000));
    assert_eq!(tiles(&image).last(), Some(&(FREE, 999)));
}

#[test]
fn other_revisions_are_refused_by_name() {
    for (offset, signature, name) in
        [(0x1FC, 0xF147, "r02"), (0x1FC, 0x7B74, "r04"), (0x1B6, 0x1EE7, "r05")]
    {
        let mut image = Image::holding(vec![0; 4096]);
        image.set(offset, 2, signature);
        assert!(is_refused(image.attempt(|_| Ok(())), name));
    }
}

#[test]
fn boot_code_that_looks_like_r05_does_not_hide_an_r03_volume() {
    let mut image = image();
    image.set(0x1B6, 2, 0x1EE7);
    assert_eq!(image.attempt(|_| Ok(())), Ok(()));
}

#[test]
fn the_three_times_are_in_order_and_reading_changes_none() {
    let mut image = image();
    let file = image.write("/f", "x");
    let times = |image: &Image| [0x1D6, 0x1DE, 0x1E6].map(|offset| field(image, file, offset));
    assert_eq!(times(&image), [NOW; 3]);
    let attributes = Attributes::new().with_accessed(1).with_modified(2).with_created(1 << 60);
    image.with(|volume| volume.set_attributes("/f", &attributes));
    assert_eq!((image.read("/f"), times(&image)), (Ok(b"x".to_vec()), [1, 2, 1 << 60]));
    image.write("/f", "y");
    assert_eq!(times(&image), [1, NOW, 1 << 60]);
}

#[test]
fn permissions_are_two_levels_and_a_system_bit_and_other_bits_survive() {
    let mut image = image();
    let offset = at(image.write("/f", ""), 0x1EE);
    assert_eq!(image.get(offset, 2), 0x0604);
    image.set(offset, 2, 0x78F8);
    let attributes = Attributes::new().with_mode(0o571).with_system(true);
    image.with(|volume| volume.set_attributes("/f", &attributes));
    assert_eq!(image.get(offset, 2), 0x78F8 | 0x8501);
    let read = image.attributes("/f");
    assert_eq!((read.mode, read.system), (Some(0o511), Some(true)));
    image.with(|volume| volume.set_attributes("/f", &Attributes::new().with_system(false)));
    assert_eq!(image.get(offset, 2), 0x78F8 | 0x0501);
}

#[test]
fn a_directory_stores_its_capacity_and_the_root_stores_nothing() {
    let mut image = image();
    let mut paths = (0..200).flat_map(|n| [format!("/{n}"), format!("/dir/{n}")]);
    image.with(|volume| {
        volume.create_dir("/dir")?;
        paths.clone().try_for_each(|path| volume.write(path, ""))
    });
    let dir = image.node("/dir");
    let sectors: u64 = chain(&image, dir).iter().map(|&at| field(&image, at, BLOCK_SIZE)).sum();
    assert_eq!((kind(&image, dir), field(&image, dir, FILE_SIZE)), (DIRECTORY, sectors * 512));
    assert!(sectors >= 4 && image.is_filled(at(ROOT, 2), 494, 0));
    image.with(|volume| paths.try_for_each(|path| volume.remove_file(path)));
    assert_eq!((chain(&image, dir).len(), field(&image, dir, FILE_SIZE)), (1, 512));
}

#[test]
fn a_directorys_size_is_ignored_when_reading() {
    let mut image = image();
    image.with(|volume| volume.create_dir_all("/dir/child"));
    let dir = image.node("/dir");
    image.set(at(dir, FILE_SIZE), 8, 0);
    assert_eq!(image.names("/dir"), ["child"]);
    image.assert_repairs(&[Problem::WrongCount]);
}

#[test]
fn a_slot_that_points_to_a_free_block_is_repaired_and_never_comes_alive() {
    for repair in [true, false] {
        let mut image = image();
        image.with(|volume| volume.create_dir("/dir"));
        let gone = image.write("/dir/gone", "");
        image.set(at(gone, 0), 2, FREE);
        assert!(image.names("/dir").is_empty());
        if repair {
            image.assert_repairs(&[Problem::Dangling]);
        }
        assert_eq!(image.write("/new", ""), gone);
        assert_eq!((image.names("/dir"), image.findings()), (vec![], vec![]));
    }
}

/// With a leak, there are as many nodes as slots, and only where they lie tells them apart.
#[test]
fn a_dangling_slot_is_found_in_any_block_of_a_directory_and_beside_a_leak() {
    for (nth, has_leak) in [(0, true), (70, false), (70, true), (199, true)] {
        let mut image = image();
        image.with(|volume| volume.create_dir("/dir"));
        let files: Vec<_> = (0..200).map(|nth| image.write(&format!("/dir/{nth}"), "")).collect();
        image.set(at(files[nth], 0), 2, FREE);
        if has_leak {
            let second_slot = at(image.node("/dir") + 1, 8);
            image.set(second_slot, 8, 0);
        }
        assert_eq!(image.write("/new", ""), files[nth]);
        assert_eq!(image.names("/dir").len(), 199 - usize::from(has_leak));
    }
}
