//! What DifferentOS needs of a DiffFS volume.

use hobbyfs::prelude::*;
use hobbyfs::{ErrorKind, Format, MIN_MEMORY, MountOptions, OpenOptions, Problem, Usage};
use hobbyfs_testkit::Tree;
use hobbyfs_testkit::device::{Recording, SparseDisk};
use hobbyfs_tests::{image, subject};

use crate::{CLEAN, Result, findings, memory};

on_every_format!(replacing_is_atomic, other_volumes_need_no_tidying);

const TABLE: u64 = 2049 * 512;

/// Holes in the table and the data area, and in the last slots a directory with many entries.
fn untidy_disk() -> Result<SparseDisk> {
    let mut memory = memory();
    let mut volume = hobbyfs::mount(image("difffs-lba2048"), &mut memory)?;
    (0..40).try_for_each(|nth| volume.write(format!("/{nth}"), vec![nth; 20 * nth as usize]))?;
    volume.create_dir("/late")?;
    volume.symlink("/39", "/link")?;
    (4..40).try_for_each(|nth| volume.rename(format!("/{nth}"), format!("/late/{nth}")))?;
    [1, 2, 3].into_iter().try_for_each(|nth| volume.remove_file(format!("/{nth}")))?;
    volume.remove_file("/late/30")?;
    Ok(volume.unmount()?)
}

fn read_only(disk: &SparseDisk) -> Result<Tree> {
    let (mut memory, options) = (memory(), MountOptions::new().read_only(true));
    let mut volume = hobbyfs::mount_with(disk.clone(), &mut memory, &options)?;
    let hints = [Problem::Unfinished, Problem::Leaked, Problem::MarkedFree];
    volume.check(&mut vec![0; 16 << 10], |found| {
        assert!(hints.contains(&found.problem), "{found}")
    })?;
    Ok(Tree::read(&mut volume)?)
}

/// Tidies a disk, and requires what DifferentOS does.
fn tidied(disk: &SparseDisk) -> Result<Recording> {
    let (mut memory, mut scratch) = (memory(), vec![0; 16 << 10]);
    let mut volume = hobbyfs::mount(Recording::new(disk.clone()), &mut memory)?;
    volume.tidy(&mut scratch)?;
    let mut runs = Vec::new();
    let nodes = volume.check(&mut scratch, |_| {})?.nodes;
    volume
        .map(&mut scratch, |run, usage| runs.extend((usage != Usage::Reserved).then_some(run)))?;
    runs.sort_by_key(|run| run.start);
    assert!(runs.windows(2).all(|pair| pair[0].end() == pair[1].start), "{runs:?}");
    let recording = volume.unmount()?;
    for slot in 0..256 {
        let id = recording.disk().bytes(TABLE + slot * 344..TABLE + slot * 344 + 4);
        assert_eq!(id, if slot < nodes { slot as u32 + 1 } else { 0 }.to_le_bytes(), "{slot}");
    }
    Ok(recording)
}

#[test]
fn tidying_closes_every_hole_safely_against_a_cut() -> Result {
    let disk = untidy_disk()?;
    let (tree, recording) = (read_only(&disk)?, tidied(&disk)?);
    assert_eq!(findings(&mut hobbyfs::mount(recording.disk().clone(), &mut memory())?)?, CLEAN);
    assert_eq!(tidied(recording.disk())?.disk().fingerprint(), recording.disk().fingerprint());
    for (nth, cut) in recording.cuts(2).enumerate() {
        read_only(&cut.disk)?.must_equal(&tree)?;
        if nth % 4 == 0 {
            read_only(tidied(&cut.disk)?.disk())?.must_equal(&tree)?;
        }
    }
    Ok(())
}

#[test]
fn two_entries_trade_slots_safely_against_a_cut() -> Result {
    let disk = tidied(&untidy_disk()?)?.disk().clone();
    let (tree, mut memory, paths) = (read_only(&disk)?, memory(), ["/late", "/late/39"]);
    let mut volume = hobbyfs::mount(Recording::new(disk), &mut memory)?;
    let [dir, file] = paths.map(|path| volume.metadata(path).unwrap().node);
    volume.exchange_ids([file, dir], &mut [0; MIN_MEMORY])?;
    assert_eq!(paths.map(|path| volume.metadata(path).unwrap().node), [file, dir]);
    assert_eq!(findings(&mut volume)?, CLEAN);
    let recording = volume.unmount()?;
    assert_eq!(tidied(recording.disk())?.disk().fingerprint(), recording.disk().fingerprint());
    for (nth, cut) in recording.cuts(1).enumerate() {
        read_only(&cut.disk)?.must_equal(&tree)?;
        if nth % 8 == 0 {
            read_only(tidied(&cut.disk)?.disk())?.must_equal(&tree)?;
        }
    }
    Ok(())
}

#[test]
fn the_authors_images_are_tidy() -> Result {
    let disk = image("difffs-lba2048");
    assert_eq!(tidied(&disk)?.disk().fingerprint(), disk.fingerprint());
    Ok(())
}

#[test]
fn an_open_file_keeps_its_id() -> Result {
    let mut memory = memory();
    let mut volume = hobbyfs::mount(untidy_disk()?, &mut memory)?;
    let handle = volume.open_handle("/late/39", OpenOptions::new().read(true))?;
    assert_eq!(volume.tidy(&mut [0; MIN_MEMORY]).unwrap_err().kind(), ErrorKind::Busy);
    assert_eq!(volume.metadata("/late/39")?.node, handle.node());
    Ok(())
}

fn other_volumes_need_no_tidying(format: Format) -> Result {
    let mut memory = memory();
    let mut volume = hobbyfs::mount(subject(format).volume_of(2400)?, &mut memory)?;
    ["/a", "/b"].into_iter().try_for_each(|path| volume.write(path, path))?;
    volume.remove_file("/a")?;
    volume.sync()?;
    let before = volume.device().fingerprint();
    volume.tidy(&mut [0; MIN_MEMORY])?;
    assert_eq!(volume.unmount()?.fingerprint(), before);
    Ok(())
}

fn replacing_is_atomic(format: Format) -> Result {
    let mut memory = memory();
    let mut volume = hobbyfs::mount(subject(format).volume_of(2400)?, &mut memory)?;
    volume.write("/kernel", [1; 3000])?;
    volume.write("/other", "other")?;
    volume.write("/new", [2; 700])?;
    let (root, old) = (volume.root(), volume.metadata("/kernel")?.node);
    let mut volume = hobbyfs::mount(Recording::new(volume.unmount()?), &mut memory)?;
    let before = Tree::read(&mut volume)?;
    let node = volume.replace_at(root, b"new", b"kernel")?;
    assert_eq!((volume.metadata("/kernel")?.node, node == old), (node, format == Format::DiffFs));
    assert_eq!(volume.read("/kernel", &mut [0; 3000])?, [2; 700]);
    assert!(!volume.exists("/new")?);
    assert_eq!(findings(&mut volume)?, CLEAN);
    let after = Tree::read(&mut volume)?;
    for cut in volume.unmount()?.cuts(4) {
        let tree = read_only(&cut.disk)?;
        tree.must_equal(&before).or_else(|_| tree.must_equal(&after))?;
    }
    Ok(())
}

#[test]
fn a_wrong_table_bitmap_names_the_slot() -> Result {
    let mut memory = memory();
    let mut volume = hobbyfs::mount(subject(Format::DiffFs).volume_of(400)?, &mut memory)?;
    volume.write("/a", "")?;
    let mut disk = volume.unmount()?;
    disk.patch(173 * 512, &[0b1000_0001]);
    let mut found = Vec::new();
    hobbyfs::mount(disk, &mut memory)?.check(&mut [0; MIN_MEMORY], |finding| {
        assert!(finding.to_string().contains(&format!("slot {} ", finding.slot.unwrap())));
        found.push((finding.problem, finding.slot, finding.mendable));
    })?;
    assert_eq!(found, [(Problem::MarkedFree, Some(1), true), (Problem::Leaked, Some(7), true)]);
    Ok(())
}
