//! Links, which point at a header.

use hobbyfs_blockdev::MemDisk;
use hobbyfs_vfs::driver::{SpareArea, with_disk};
use hobbyfs_vfs::{ErrorKind, MountOptions, Problem};

use super::*;

fn target(image: &mut Image, link: &str) -> Result<String, ErrorKind> {
    image.attempt(|volume| {
        Ok(String::from_utf8_lossy(volume.read_link(link, &mut [0; 99])?).into_owned())
    })
}

/// `/link`, and the empty file `/dir/f` that it points at, which is the last block in use.
fn linked() -> (Image, u64, u64) {
    let mut image = image();
    image.with(|volume| volume.create_dir("/dir").and_then(|()| volume.symlink("/", "/link")));
    let (link, file) = (image.node("/link"), image.write("/dir/f", ""));
    image.set(at(link, 0), 2, 0x82);
    image.set(at(link + 1, 0), 8, file);
    (image, link, file)
}

#[test]
fn a_link_is_eight_bytes_and_its_type_matches_its_targets() {
    let (mut image, ..) = linked();
    for (path, to, expected) in [("/a", "/dir/f", 0x82), ("/b", "/dir", 0x83), ("/c", "/", 0x83)] {
        image.with(|volume| volume.symlink(to, path));
        let (link, node) = (image.node(path), image.node(to));
        assert_eq!((kind(&image, link), field(&image, link, BLOCK_SIZE)), (expected, 1));
        assert_eq!((field(&image, link, FILE_SIZE), field(&image, link + 1, 0)), (8, node));
        assert_eq!(target(&mut image, path).unwrap(), to);
    }
    assert_eq!(image.attempt(|volume| volume.symlink("/none", "/d")), Err(ErrorKind::NotFound));
}

#[test]
fn a_link_follows_its_target_through_renames() {
    let (mut image, ..) = linked();
    image.with(|volume| {
        volume.rename("/dir/f", "/dir/g").and_then(|()| volume.rename("/dir", "/e"))
    });
    assert_eq!(target(&mut image, "/link").unwrap(), "/e/g");
}

#[test]
fn removing_or_replacing_the_target_zeroes_the_pointer() {
    for replace in [false, true] {
        let (mut image, link, _) = linked();
        image.write("/other", "");
        image.with(|volume| match replace {
            true => volume.rename("/other", "/dir/f"),
            false => volume.remove_file("/dir/f"),
        });
        assert_eq!(field(&image, link + 1, 0), 0);
        assert_eq!(target(&mut image, "/link"), Err(ErrorKind::DanglingLink));
        assert_eq!(image.findings(), []);
    }
}

#[test]
fn a_link_whose_target_another_system_removed_never_reaches_its_successor() {
    for (zeroed, repair) in [(false, false), (false, true), (true, false), (true, true)] {
        let (mut image, _, file) = linked();
        let dir = image.node("/dir");
        image.set(at(dir + 1, 0), 8, 0);
        match zeroed {
            true => image.put(at(file, 0), &[0; 512]),
            false => image.set(at(file, 0), 2, FREE),
        }
        assert_eq!(target(&mut image, "/link"), Err(ErrorKind::DanglingLink));
        if repair {
            image.assert_repairs(&[Problem::Dangling]);
        }
        assert_eq!(image.write("/successor", ""), file);
        assert_eq!(target(&mut image, "/link"), Err(ErrorKind::DanglingLink));
    }
}

#[test]
fn a_link_of_another_size_is_ignored_and_goes_with_its_directory() {
    let mut image = image();
    image.with(|volume| volume.create_dir("/dir").and_then(|()| volume.symlink("/", "/dir/odd")));
    let link = image.node("/dir/odd");
    image.set(at(link, FILE_SIZE), 8, 9);
    assert_eq!((image.names("/dir"), image.findings()), (vec![], vec![]));
    assert_eq!(target(&mut image, "/dir/odd"), Err(ErrorKind::NotFound));
    image.with(|volume| volume.remove_dir("/dir"));
    assert!(tiles(&image).iter().all(|&(kind, _)| kind == FREE));
}

#[test]
fn contents_in_the_place_of_a_removed_link_are_not_taken_for_it() {
    let mut image = Image::new(64);
    let target = image.write("/target", "");
    image.write("/before", "");
    image.with(|volume| volume.symlink("/target", "/link"));
    let link = image.node("/link");
    let copy = image.bytes[at(link, 0) as usize..][..1024].to_vec();
    // All other space is taken, so that the new file's contents start where the link did.
    image.with(|volume| {
        ["/rest", "/new"].iter().try_for_each(|path| volume.write(path, ""))?;
        let rest = volume.space()?.free_bytes as usize - 512;
        volume.write("/rest", vec![1; rest])
    });
    image.with(|volume| {
        ["/before", "/link"].iter().try_for_each(|path| volume.remove_file(path))?;
        volume.write("/new", &copy)?;
        volume.remove_file("/target")
    });
    let new = image.node("/new");
    assert_eq!(chain(&image, new)[1] + 1, link);
    assert_eq!(field(&image, link + 1, 0), target);
}

#[test]
fn a_dying_node_that_is_its_own_heir_leaves_its_links_dangling() {
    let (mut image, link, file) = linked();
    // No slot holds the node at the boot sector's start, so it counts as gone.
    let record = [&file.to_le_bytes()[..], &[0; 10], &file.to_le_bytes()[..6]].concat();
    let record: [u8; 24] = record.try_into().unwrap();
    let (mut disk, options) = (MemDisk::new(&mut image.bytes[..]), MountOptions::new());
    let area = SpareArea::new(ROOT, 3..0x1F0, record.len());
    with_disk(&mut disk, &mut [0; 4096], &options, |disk| area.store_state(disk, &record)).unwrap();
    assert_eq!(target(&mut image, "/link"), Err(ErrorKind::DanglingLink));
    assert_eq!(field(&image, link + 1, 0), 0);
}

#[test]
fn links_into_one_directory_keep_their_paths_through_any_change_of_names() {
    let mut rng = fastrand::Rng::with_seed(1);
    image().with(|volume| {
        // The directory of each target, and where each directory is.
        let (mut homes, mut dirs) = ([1; 6], ["", "/a", "/a/b", "/c"].map(String::from));
        dirs[1..].iter().try_for_each(|dir| volume.create_dir(dir))?;
        for nth in 0..homes.len() {
            volume.write(format!("/a/f{nth}"), "")?;
            volume.symlink(format!("/a/f{nth}"), format!("/link{nth}"))?;
        }
        for round in 0..300 {
            let (from, to) = (rng.usize(..dirs.len()), rng.usize(..dirs.len()));
            for (nth, home) in homes.iter_mut().enumerate() {
                if *home == from && from != to && (from == 3 || rng.u8(..4) > 0) {
                    volume
                        .rename(format!("{}/f{nth}", dirs[from]), format!("{}/f{nth}", dirs[to]))?;
                    *home = to;
                }
            }
            if !homes.contains(&3) {
                // What takes its sectors is no directory.
                volume.remove_dir(&dirs[3])?;
                volume.write("/filler", [0xFF; 600])?;
                volume.create_dir(&dirs[3])?;
            }
            if rng.u8(..4) == 0 {
                let moved = format!("{}/b{round}", dirs[rng.usize(..2)]);
                volume.rename(&dirs[2], &moved)?;
                dirs[2] = moved;
            }
            for (nth, home) in homes.into_iter().enumerate() {
                let (link, path) = (format!("/link{nth}"), format!("{}/f{nth}", dirs[home]));
                let buffer = &mut vec![0; path.len()];
                assert_eq!(volume.read_link(&link, buffer)?, path.as_bytes());
                let error = volume.read_link(&link, &mut buffer[1..]).unwrap_err();
                assert_eq!(error.kind(), ErrorKind::BufferTooSmall);
            }
        }
        Ok(())
    });
}
