//! Several volumes under one tree of paths.

mod unix;

use std::sync::Mutex;

use hobbyfs::prelude::*;
use hobbyfs::{ErrorKind, Format, Memory, MountTable, OpenOptions, Volume};
use hobbyfs_testkit::device::{Failing, Recording};
use hobbyfs_tests::subject;

use crate::{Result, memory};

type Disk = Failing<Recording>;

fn volume(format: Format, memory: &mut [u8]) -> Result<Volume<'_, Disk>> {
    let disk = Failing::new(Recording::new(subject(format).volume_of(2200)?));
    Ok(hobbyfs::mount(disk, memory)?)
}

#[test]
fn a_path_belongs_to_the_longest_mount_point() -> Result {
    let (mut table, points) = (MountTable::<_, 3>::new(), ["/", "/mnt", "mnt//deep/"]);
    assert_eq!(table.locate("/a").unwrap_err().kind(), ErrorKind::NotFound);
    let mut ids = Vec::new();
    for (point, &format) in points.into_iter().zip(Format::ALL) {
        ids.push(table.insert(point, volume(format, memory().leak())?)?);
    }
    for (path, mount, rest) in [
        ("/mntx", 0, "/mntx"),
        ("/mnt", 1, "/"),
        ("/mnt/deeper", 1, "/deeper"),
        ("/mnt/deep/a/b", 2, "/a/b"),
        ("/x/../mnt/./deep/a", 2, "/a"),
    ] {
        assert_eq!(table.locate(path)?, (ids[mount], rest.as_bytes()), "{path}");
    }
    let listed: Vec<_> = table.iter_mut().map(|(point, _)| point.to_string()).collect();
    assert_eq!(listed, ["/", "/mnt", "/mnt/deep"]);

    table.get(ids[1])?.write("/middle", "mnt")?;
    table.rename("/mnt/middle", "/mnt/renamed")?;
    assert_eq!(table.rename("/mnt/renamed", "/a").unwrap_err().kind(), ErrorKind::CrossesVolumes);
    assert!(table.get(ids[1])?.exists("/renamed")?);
    Ok(())
}

#[test]
fn dot_dot_leaves_a_mount_point_that_exists_on_no_volume() -> Result {
    let mut table = MountTable::<_, 3>::new();
    for point in ["/", "/mnt", "/mnt/deep"] {
        let id = table.insert(point, volume(Format::LowFs, memory().leak())?)?;
        table.get(id)?.write("/name", point)?;
    }
    for (path, point) in
        [("/mnt/../name", "/"), ("/mnt/deep/../name", "/mnt"), ("/mnt/deep/../../name", "/")]
    {
        let (volume, rest) = table.resolve(path)?;
        assert_eq!(volume.read(rest, &mut [0; 16]), Ok(point.as_bytes()), "{path}");
    }
    Ok(())
}

#[test]
fn bad_mount_points_and_a_full_table_are_refused() -> Result {
    let mut table = MountTable::<_, 2>::new();
    let mut insert = |point: &str| {
        let volume = volume(Format::LowFs, memory().leak()).unwrap();
        table.insert(point, volume).map(drop).map_err(|error| error.kind())
    };
    assert_eq!(insert("/a"), Ok(()));
    assert_eq!(insert("//a/"), Err(ErrorKind::AlreadyExists));
    assert_eq!(insert("/b/.."), Err(ErrorKind::InvalidName));
    assert_eq!(insert(&"n".repeat(64)), Err(ErrorKind::NameTooLong));
    assert_eq!(insert(&"n".repeat(63)), Ok(()));
    assert_eq!(insert("/c"), Err(ErrorKind::TooManyOpen));
    Ok(())
}

#[test]
fn a_descriptor_in_a_static_table_never_reaches_a_later_mount() -> Result {
    static MEMORY: Memory<4096> = Memory::new();
    static TABLE: Mutex<MountTable<Disk, 1>> = Mutex::new(MountTable::new());
    let mut table = TABLE.lock().unwrap();
    let id = table.insert("/mnt", volume(Format::Ocfs, MEMORY.take().unwrap())?)?;
    let handle = table.get(id)?.open_handle("/a", OpenOptions::new().write(true).create(true))?;
    table.get(id)?.file(handle).write_all(b"hello")?;
    table.sync()?;

    assert!(table.remove("/other").is_none());
    let (disk, memory) = table.remove("/mnt/").unwrap().into_parts();
    let later = table.insert("/mnt", hobbyfs::mount(disk, memory)?)?;
    assert_eq!(table.get(id).unwrap_err().kind(), ErrorKind::StaleHandle);
    let written = table.get(later)?.file(handle).write(b"x");
    assert_eq!(written.unwrap_err().kind(), ErrorKind::StaleHandle);
    assert_eq!(table.get(later)?.read("/a", &mut [0; 8])?, b"hello");
    Ok(())
}

#[test]
fn one_failing_volume_does_not_keep_the_others_from_syncing() -> Result {
    let mut table = MountTable::<_, 2>::new();
    let bad = table.insert("/bad", volume(Format::Tfs, memory().leak())?)?;
    let good = table.insert("/good", volume(Format::Tfs, memory().leak())?)?;
    table.iter_mut().try_for_each(|(_, volume)| volume.write("/a", "hello"))?;
    table.get(bad)?.device_mut().fail(0..u64::MAX);
    assert_eq!(table.sync().unwrap_err().kind(), ErrorKind::Device);
    let durable = table.get(good)?.device().inner().durable().clone();
    assert_eq!(hobbyfs::mount(durable, &mut memory())?.read("/a", &mut [0; 8])?, b"hello");
    Ok(())
}
