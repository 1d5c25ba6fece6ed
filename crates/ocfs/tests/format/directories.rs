//! Tables of pointers to inodes.

use hobbyfs_specimen::pattern;
use hobbyfs_vfs::{FileSystem, NodeId, Problem};

use super::*;

fn is_packed(image: &Image, dir: u64) -> bool {
    stored(image, at(dir, POINTERS), 55).is_sorted_by_key(|&pointer| pointer == 0)
}

/// A root with `dir`, `a`, `b` and `c`, and `x` in `dir`.
fn tree() -> (Image, u64) {
    let mut image = image();
    image.with(|volume| {
        volume.create_dir("/dir")?;
        ["/a", "/b", "/c", "/dir/x"].iter().try_for_each(|path| volume.write(path, path))
    });
    let dir = image.node("/dir");
    (image, dir)
}

#[test]
fn an_inode_holds_55_pointers_and_an_extension_62() {
    let mut image = image();
    let mut paths = (0..118).map(|n| format!("/{n}"));
    image.with(|volume| paths.clone().try_for_each(|path| volume.create_dir(path)));
    let first = follow(&image, at(ROOT, EXTENSION));
    let second = follow(&image, at(first, 497));
    for (path, slot) in [("/54", at(ROOT, 496)), ("/55", at(first, 1)), ("/117", at(second, 1))] {
        assert_eq!(image.node(path), follow(&image, slot));
    }
    image.with(|volume| paths.try_for_each(|path| volume.remove_dir(path)));
    assert!(image.is_filled(at(ROOT, POINTERS), 448, 0) && is_free(&image, first));
}

#[test]
fn tables_stay_packed_at_every_step_of_a_remove_or_rename() {
    for (from, to) in [("/a", "/dir/a"), ("/a", "/dir/x"), ("/c", "/a"), ("/a", "/b"), ("/a", "")] {
        let (mut image, dir) = tree();
        let cuts = image.cuts(|volume| match to {
            "" => volume.remove_file(from),
            _ => volume.rename(from, to),
        });
        for mut cut in cuts {
            cut.with(|_| Ok(()));
            assert!(is_packed(&cut, ROOT) && is_packed(&cut, dir), "{from} to {to}");
        }
        assert_eq!((image.names("/").len(), image.findings()), (3, vec![]));
    }
}

#[test]
fn null_pointers_are_skipped_and_a_table_is_packed_when_written() {
    for change in 0..3 {
        let (mut image, dir) = tree();
        let pointer = image.get(at(dir, POINTERS), 8);
        image.set(at(dir, POINTERS), 8, 0);
        image.set(at(dir, POINTERS + 8 * 40), 8, pointer);
        assert_eq!((image.names("/dir"), image.findings()), (vec!["x".into()], vec![]));
        image.with(|volume| match change {
            0 => volume.create_dir("/dir/new"),
            1 => volume.rename("/a", "/dir/new"),
            _ => volume.rename("/a", "/dir/x"),
        });
        assert!(is_packed(&image, dir), "change {change}");
    }
}

/// Removes `/dir/x` as the author's driver does, and points the hints at its sectors.
fn dangling() -> (Image, u64) {
    let (mut image, _) = tree();
    let gone = image.node("/dir/x");
    let owned = [POINTERS, EXTENSION].map(|offset| follow(&image, at(gone, offset)));
    owned.into_iter().chain([gone]).for_each(|sector| image.set(at(sector, 0), 1, 0));
    image.set(8, 8, 3);
    (image, gone)
}

#[test]
fn a_pointer_to_a_free_sector_is_skipped_and_repaired() {
    let (mut image, _) = dangling();
    assert!(image.names("/dir").is_empty());
    image.assert_repairs(&[Problem::Dangling]);
}

#[test]
fn a_pointer_to_a_free_sector_never_comes_alive() {
    let (mut image, gone) = dangling();
    image.with(|volume| (0..5).try_for_each(|n| volume.create_dir(format!("/new{n}"))));
    assert_eq!(image.slice(at(gone, 0), 1), b"i", "the sector was reused");
    assert_eq!((image.names("/dir"), image.findings()), (vec![], vec![]));
}

#[test]
fn removing_a_directory_does_not_free_what_its_dangling_pointer_leads_to() {
    let (mut image, dir) = tree();
    let file = image.node("/a");
    image.with(|volume| {
        volume.remove_file("/dir/x")?;
        volume.write_at(NodeId::new(file), 0, &pattern(100))
    });
    image.set(at(dir, POINTERS), 8, image.get(at(file, POINTERS), 8));
    image.with(|volume| volume.remove_dir("/dir"));
    assert_eq!((image.read("/a"), image.findings()), (Ok(pattern(100)), vec![]));
}
