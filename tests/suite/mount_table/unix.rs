//! Paths that start at a directory, and cross mount points as in Unix.

use hobbyfs::prelude::*;
use hobbyfs::{Descriptor, ErrorKind, Format, LastLink, MountOptions, MountTable, OpenOptions};

use super::{Disk, volume};
use crate::{Result, memory};

type Table = MountTable<'static, Disk, 5>;

const ROOT: Descriptor = Descriptor::ROOT;
const CREATE: OpenOptions = OpenOptions::new().write(true).create(true);

/// Each volume has a directory `dir`, and a file `name` that holds its mount point.
fn table(mounts: &[(&str, Format)]) -> Result<Table> {
    let mut table = Table::new();
    for &(point, format) in mounts {
        let (disk, memory) = volume(format, memory().leak())?.into_parts();
        let mut volume = hobbyfs::mount_with(disk, memory, &MountOptions::new().posix(true))?;
        volume.create_dir("dir")?;
        volume.write("name", point)?;
        table.insert(point, volume)?;
    }
    Ok(table)
}

fn read(table: &mut Table, dir: Descriptor, path: &str) -> Result<String> {
    let file = table.at(dir).open(path, OpenOptions::new().read(true))?;
    let ((id, handle), mut buffer) = (file.handle().unwrap(), [0; 64]);
    let len = table.get(id)?.read_handle(handle, &mut buffer)?;
    table.close(file)?;
    Ok(String::from_utf8(buffer[..len].into())?)
}

fn path(table: &mut Table, open: Descriptor) -> Result<String> {
    Ok(String::from_utf8(table.path_of(open, &mut [0; 256])?.into())?)
}

fn list(table: &mut Table, path: &str) -> Result<String> {
    let (dir, mut offset, mut names) = (table.at(ROOT).open_dir(path)?, 0, Vec::new());
    while let Some(entry) = table.entry_after(dir, &mut offset)? {
        names.push(entry.name.to_string());
    }
    table.close(dir)?;
    names.sort();
    Ok(names.join(" "))
}

#[track_caller]
fn kind<T: std::fmt::Debug, E: std::fmt::Debug>(
    failed: std::result::Result<T, hobbyfs::Error<E>>,
) -> ErrorKind {
    failed.unwrap_err().kind()
}

#[test]
fn every_way_between_two_directories_arrives() -> Result {
    for &format in Format::ALL {
        // One mount point hides a directory, one is missing, and two are below missing ones.
        let points = ["/", "/dir", "/dir/dir/deep", "/mnt/a/b", "/mnt/c"];
        let mut table = table(&points.map(|point| (point, format)))?;
        let dirs = [&points[..], &["/dir/dir", "/mnt", "/mnt/a", "/mnt/c/dir"]].concat();
        for from in &dirs {
            let cwd = table.at(ROOT).open_dir(from)?;
            let up = "../".repeat(from.split('/').filter(|name| !name.is_empty()).count());
            for to in &dirs {
                for way in [format!("{up}.{to}"), format!("{up}../.{to}//"), to.to_string()] {
                    let there = table.at(cwd).open_dir(&way)?;
                    assert_eq!(path(&mut table, there)?, *to, "{way} from {from}");
                    table.close(there)?;
                }
            }
            for point in points {
                assert_eq!(read(&mut table, cwd, &format!("{up}.{point}/name"))?, point);
            }
            table.close(cwd)?;
        }
        assert!(table.iter_mut().all(|(_, volume)| !volume.is_in_use()));
    }
    Ok(())
}

#[test]
fn a_current_directory_follows_a_rename_and_outlives_its_name() -> Result {
    for &format in Format::ALL {
        let mut table = table(&[("/", Format::Tfs), ("/mnt", format)])?;
        table.at(ROOT).create_dir("/mnt/dir/inner")?;
        let cwd = table.at(ROOT).open_dir("mnt/dir/inner")?;
        table.at(cwd).rename_to("../inner", ROOT, "mnt/moved")?;
        assert_eq!(path(&mut table, cwd)?, "/mnt/moved");
        assert_eq!(kind(table.path_of(cwd, &mut [0; 9])), ErrorKind::BufferTooSmall);
        assert_eq!(kind(table.path_of(cwd, &mut [0; 3])), ErrorKind::BufferTooSmall);

        table.at(cwd).remove_dir("../moved/")?;
        assert_eq!(table.stat(cwd)?.links, 0);
        assert_eq!(kind(table.path_of(cwd, &mut [0; 64])), ErrorKind::NotFound);
        assert_eq!(kind(table.at(cwd).open("new", CREATE)), ErrorKind::NotFound);
        assert_eq!(read(&mut table, cwd, "../../name")?, "/");

        table.close(cwd)?;
        assert_eq!(kind(table.at(cwd).metadata(".")), ErrorKind::BadHandle);
        assert_eq!(read(&mut table, cwd, "/name")?, "/");
    }
    Ok(())
}

#[test]
fn links_cross_mount_points_unless_they_are_confined() -> Result {
    let mut table = table(&[("/", Format::DiffFs), ("/a", Format::DiffFs), ("/b/c", Format::Tfs)])?;
    for (target, link) in [
        ("/name", "/a/top"),
        ("/b/c/dir", "/a/far"),
        ("../a/far/..", "/a/relative"),
        ("/b/c/made", "/a/dangling"),
        ("/b/c/namesake", "/a/namesake"),
        ("/a/loop", "/loop"),
        ("/loop", "/a/loop"),
    ] {
        table.at(ROOT).symlink(target, link)?;
        assert_eq!(table.at(ROOT).read_link(link, &mut [0; 64])?, target.as_bytes());
    }
    assert_eq!(read(&mut table, ROOT, "/a/top")?, "/");
    assert_eq!(read(&mut table, ROOT, "/a/far/../name")?, "/b/c");
    assert_eq!(read(&mut table, ROOT, "/a/relative/name")?, "/b/c");
    assert!(table.at(ROOT).symlink_metadata("/a/far")?.is_symlink());
    assert_eq!(kind(table.at(ROOT).metadata("/loop")), ErrorKind::LinkLoop);
    assert_eq!(kind(table.at(ROOT).open("/a/top", CREATE.no_follow(true))), ErrorKind::LinkLoop);
    let exclusive = table.at(ROOT).open("/a/dangling", CREATE.create_new(true));
    assert_eq!(kind(exclusive), ErrorKind::AlreadyExists);
    let made = table.at(ROOT).open("/a/dangling", CREATE)?;
    assert_eq!(path(&mut table, made)?, "/b/c/made");
    table.at(ROOT).rename("/a/relative/made", "/a/far/moved")?;
    assert_eq!(path(&mut table, made)?, "/b/c/dir/moved");
    let namesake = table.at(ROOT).open("/a/namesake", CREATE)?;
    assert_eq!(path(&mut table, namesake)?, "/b/c/namesake");

    let (id, _) = table.at(ROOT).resolve("/a", LastLink::Follow)?.unwrap();
    table.confine_links(id)?;
    assert_eq!(read(&mut table, ROOT, "/a/top")?, "/a");
    Ok(())
}

#[test]
fn a_node_link_is_made_and_read_with_the_tables_paths() -> Result {
    let mut table = table(&[("/", Format::Tfs), ("/flat", Format::FlatFs)])?;
    for (target, link) in [("/flat/name", "/flat/one"), ("../../flat/name", "/flat/dir/two")] {
        table.at(ROOT).symlink(target, link)?;
        assert_eq!(table.at(ROOT).read_link(link, &mut [0; 64])?, b"/flat/name");
        assert_eq!(read(&mut table, ROOT, link)?, "/flat");
    }
    let far = table.at(ROOT).symlink("/name", "/flat/far");
    assert!(matches!(kind(far), ErrorKind::InvalidInput(_)));
    assert_eq!(list(&mut table, "/flat")?, "dir name one");
    Ok(())
}

#[test]
fn the_way_to_a_mount_point_is_listed_once_and_cannot_be_changed() -> Result {
    let points = ["/", "/dir/a", "/mnt/b", "/mnt/c", "/top"];
    let mut table = table(&points.map(|point| (point, Format::Ocfs)))?;
    assert_eq!(list(&mut table, "/")?, "dir mnt name top");
    assert_eq!(list(&mut table, "/mnt")?, "b c");
    assert_eq!(list(&mut table, "/dir")?, "a");
    let mut at = table.at(ROOT);
    for fixed in ["/", "/dir", "/dir/a", "/mnt", "/mnt/b/", "top", "/mnt/.."] {
        assert!(at.metadata(fixed)?.is_dir());
        assert_eq!(kind(at.create_dir(fixed)), ErrorKind::AlreadyExists, "{fixed}");
        assert_eq!(kind(at.open(fixed, CREATE)), ErrorKind::IsADirectory, "{fixed}");
        assert_eq!(kind(at.remove_file(fixed)), ErrorKind::IsADirectory, "{fixed}");
        assert_eq!(kind(at.remove_dir(fixed)), ErrorKind::Busy, "{fixed}");
        assert_eq!(kind(at.remove_dir_all(fixed)), ErrorKind::Busy, "{fixed}");
        assert_eq!(kind(at.rename(fixed, "/new")), ErrorKind::Busy, "{fixed}");
        assert_eq!(kind(at.rename("/name", fixed)), ErrorKind::Busy, "{fixed}");
    }
    assert_eq!(kind(at.rename("/name", "/top/other")), ErrorKind::CrossesVolumes);
    assert_eq!(at.create_dir("/mnt/new").unwrap_err().errno(), 1);
    assert_eq!(at.open("/mnt/new", CREATE).unwrap_err().errno(), 1);
    assert_eq!(kind(at.open("/top/missing/new", CREATE)), ErrorKind::NotFound);
    assert_eq!(kind(at.open("/top/new/", CREATE)), ErrorKind::IsADirectory);
    assert_eq!(kind(at.metadata("/mnt/new")), ErrorKind::NotFound);
    assert_eq!(kind(at.metadata("/top/name/..")), ErrorKind::NotADirectory);
    assert_eq!(kind(at.metadata("n".repeat(300))), ErrorKind::NameTooLong);
    assert_eq!(kind(at.metadata("")), ErrorKind::NotFound);
    Ok(())
}

#[test]
fn a_volume_in_use_cannot_be_taken_out() -> Result {
    let mut table = table(&[("/a", Format::LowFs), ("/a/dir", Format::Tfs)])?;
    assert_eq!(kind(table.try_remove("/")), ErrorKind::NotFound);
    assert_eq!(kind(table.try_remove("/a")), ErrorKind::Busy);
    for path in ["/a/dir", "/a/dir/name"] {
        let open = table.at(ROOT).open(path, OpenOptions::new().read(true))?;
        assert_eq!(kind(table.try_remove("/a/dir")), ErrorKind::Busy);
        table.close(open)?;
    }
    let (id, root) = table.at(ROOT).resolve("/a/dir", LastLink::Follow)?.unwrap();
    let kept = table.get(id)?.unlink_at(root, b"name")?;
    assert_eq!(kind(table.try_remove("/a/dir")), ErrorKind::Busy);
    table.get(id)?.release(kept)?;

    table.try_remove("/a/dir/")?.unmount()?;
    assert_eq!(list(&mut table, "/a/dir")?, "");
    let cwd = table.at(ROOT).open_dir("/a")?;
    assert!(table.remove("/a").is_some());
    assert_eq!(kind(table.at(cwd).metadata(".")), ErrorKind::StaleHandle);
    assert_eq!(list(&mut table, "/")?, "");
    Ok(())
}

#[test]
fn an_open_bare_directory_outlasts_the_mount_below_it() -> Result {
    let mut table = table(&[("/", Format::Tfs), ("/mnt/usb/disk", Format::Ocfs)])?;
    let bare = table.at(ROOT).open_dir("/mnt/usb")?;
    let volume = table.try_remove("/mnt/usb/disk")?;
    // This takes the slot that the old mount point had.
    table.insert("/elsewhere", volume)?;
    assert_eq!(path(&mut table, bare)?, "/mnt/usb");
    assert_eq!(kind(table.at(bare).metadata("disk")), ErrorKind::NotFound);
    assert_eq!(read(&mut table, bare, "../../elsewhere/name")?, "/mnt/usb/disk");
    Ok(())
}

#[test]
fn a_failing_volume_spoils_no_path_that_stays_on_another() -> Result {
    let mut table = table(&[("/good", Format::Tfs), ("/bad/dir/new", Format::Tfs)])?;
    let mut bad = volume(Format::Tfs, memory().leak())?;
    // Puts the directory beyond what a mount reads.
    bad.write("filler", [0; 50_000])?;
    bad.create_dir("dir")?;
    let mut bad = hobbyfs::mount(bad.unmount()?, memory().leak())?;
    bad.device_mut().fail(0..u64::MAX);
    table.insert("/bad", bad)?;
    let good = table.at(ROOT).open_dir("/good")?;
    // The name is that of a mount point on the failing volume.
    assert_eq!(kind(table.at(good).metadata("new")), ErrorKind::NotFound);
    table.at(good).create_dir("new")?;
    assert_eq!(list(&mut table, "/good")?, "dir name new");
    assert_eq!(kind(table.at(ROOT).metadata("/bad/dir/new")), ErrorKind::Device);
    Ok(())
}
