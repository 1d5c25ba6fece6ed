//! Making, listing and removing directories.

use std::collections::BTreeSet;

use hobbyfs_vfs::driver::Mountable;
use hobbyfs_vfs::{ErrorKind, FileSystem, Kind, NewNode};

use super::ROOM;
use crate::Subject;
use crate::rig::Rig;
use crate::violation::Result;

/// Directories that grow, shrink and nest, and listings of ones that are changing.
pub fn directories<F: Mountable>(subject: &Subject<F>) {
    cases!(subject, ROOM, [growing_over_several_blocks, changing_while_listing, the_node_level]);
    if subject.directories {
        cases!(subject, ROOM, [making_and_removing, deep_trees, very_deep_and_very_wide]);
    }
}

fn growing_over_several_blocks<F: Mountable>(rig: &mut Rig<F>) -> Result {
    for dir in rig.each_kind_of_dir()? {
        let count = rig.most_nodes(200);
        // In another order than they came, and then again into the holes.
        let scattered =
            || (0..count).filter(|n| n % 3 == 1).chain((0..count).filter(|n| n % 3 != 1).rev());
        let steps = (0..count).map(|n| format!("create {dir}/{n}"));
        let steps = steps
            .chain(scattered().take(40).map(|n| format!("remove {dir}/{n}")))
            .chain(scattered().take(40).map(|n| format!("replace {dir}/{n} 3")))
            .chain(scattered().map(|n| format!("remove {dir}/{n}")));
        for (nth, step) in steps.enumerate() {
            rig.run(&step)?;
            if nth % 32 == 0 {
                rig.checked(if nth % 64 == 0 { "remount" } else { "sync" })?;
            }
        }
        rig.checked("remount")?;
    }
    Ok(())
}

fn changing_while_listing<F: Mountable>(rig: &mut Rig<F>) -> Result {
    for dir in rig.each_kind_of_dir()? {
        for manner in ["earlier", "current", "later", "mixed"] {
            let count = rig.most_nodes(74) - 4;
            (0..count).try_for_each(|n| rig.write(format!("{dir}/{n}"), ""))?;
            list_while_removing(rig, &format!("{dir}/"), manner)?;
            rig.adopt().and_then(|()| rig.check())?;
            for name in rig.names(&format!("{dir}/"))?.iter().filter(|name| *name != "dir") {
                rig.remove_file(format!("{dir}/{name}"))?;
            }
        }
    }
    Ok(())
}

fn list_while_removing<F: Mountable>(rig: &mut Rig<F>, dir: &str, manner: &str) -> Result {
    let order = rig.read_dir(dir)?.map(|entry| Ok(entry?.name.to_string()));
    let mut survivors = order.collect::<Result<Vec<_>>>()?;
    survivors.retain(|name| name != "dir");
    let (mut seen, mut rng) = (BTreeSet::new(), fastrand::Rng::with_seed(1));
    let mut listing = rig.read_dir(dir)?;
    while let Some(entry) = listing.next() {
        let name = entry?.name.to_string();
        assert!(seen.insert(name.clone()), "{name} is listed twice, removing {manner} entries");
        let Some(here) = survivors.iter().position(|other| *other == name) else {
            assert!(name == "dir" || name.starts_with("new"), "{name} is listed after its removal");
            continue;
        };
        let victim = match manner {
            "earlier" => here.checked_sub(1),
            "current" => Some(here),
            "later" => Some(here + 1),
            _ => Some(rng.u32(..survivors.len() as u32) as usize),
        };
        if let Some(victim) = victim.filter(|&victim| victim < survivors.len()) {
            listing.volume().remove_file(format!("{dir}{}", survivors.remove(victim)))?;
            if manner == "mixed" && rng.bool() {
                listing.volume().write(format!("{dir}new{}", seen.len()), "")?;
            }
        }
    }
    let missed: Vec<_> = survivors.iter().filter(|name| !seen.contains(*name)).collect();
    assert!(missed.is_empty(), "{missed:?} were skipped, removing {manner} entries");
    Ok(())
}

fn the_node_level<F: Mountable>(rig: &mut Rig<F>) -> Result {
    let fs: &mut dyn FileSystem<DeviceError = _> = &mut **rig;
    let root = fs.root();
    let file = fs.create_at(root, b"a", NewNode::File)?;
    fs.write_at(file, 2, b"hi")?;
    fs.rename_at(root, b"a", root, b"b")?;
    assert_eq!(fs.lookup(root, b"b")?, file);
    assert_eq!((fs.stat(root)?.kind, fs.stat(file)?.len), (Kind::Directory, 4));
    rig.remount(false)?;
    assert_eq!(rig.lookup(root, b"b")?, file, "ids outlast a remount");
    for name in [&b""[..], b".", b"..", b"a/b", b"a\0b"] {
        refused!(rig, rig.create_at(root, name, NewNode::File), ErrorKind::InvalidName);
        refused!(rig, rig.rename_at(root, b"b", root, name), ErrorKind::InvalidName);
        refused!(rig, rig.lookup(root, name), ErrorKind::NotFound);
    }
    refused!(rig, rig.lookup(file, b"x"), ErrorKind::NotADirectory);
    refused!(rig, rig.create_at(file, b"x", NewNode::File), ErrorKind::NotADirectory);
    refused!(rig, rig.rename_at(root, b"b", file, b"x"), ErrorKind::NotADirectory);
    rig.remove_at(root, b"b")?;
    refused!(rig, rig.remove_at(root, b"b"), ErrorKind::NotFound);
    Ok(())
}

fn making_and_removing<F: Mountable>(rig: &mut Rig<F>) -> Result {
    rig.create_dir_all("/a/b/c")?;
    rig.create_dir_all("a//b/./c/")?;
    rig.write("/a/b/file", "x")?;
    assert_eq!(rig.names("/a/b")?, ["c", "file"]);
    refused!(rig, rig.create_dir("/a"), ErrorKind::AlreadyExists);
    refused!(rig, rig.create_dir("/"), ErrorKind::AlreadyExists);
    refused!(rig, rig.create_dir("/x/y"), ErrorKind::NotFound);
    refused!(rig, rig.create_dir_all("/a/b/file"), ErrorKind::AlreadyExists);
    refused!(rig, rig.create_dir_all("/a/b/file/d"), ErrorKind::NotADirectory);
    refused!(rig, rig.create_dir_all(format!("/x/{}", "n".repeat(500))), ErrorKind::NameTooLong);
    refused!(rig, rig.remove_dir("/a/b"), ErrorKind::DirectoryNotEmpty);
    refused!(rig, rig.remove_dir("/a/b/file"), ErrorKind::NotADirectory);
    refused!(rig, rig.remove_file("/a/b/c"), ErrorKind::IsADirectory);
    refused!(rig, rig.remove_dir("/"), ErrorKind::Busy);
    refused!(rig, rig.remove_dir_all("/"), ErrorKind::Busy);
    refused!(rig, rig.remove_dir_all("/a/b/file"), ErrorKind::NotADirectory);
    refused!(rig, rig.read_dir("/a/b/file"), ErrorKind::NotADirectory);
    refused!(rig, rig.write("/a", "x"), ErrorKind::IsADirectory);
    rig.remove_dir_all("/a/b")?;
    assert!(rig.names("/a")?.is_empty());
    Ok(())
}

fn deep_trees<F: Mountable>(rig: &mut Rig<F>) -> Result {
    let (free, depth) = (rig.space()?.free_bytes, rig.most_nodes(120) as usize / 3);
    for level in 1..=depth {
        let dir = "/d".repeat(level);
        rig.run(&format!("mkdir {dir}; mkdir {dir}/e; replace {dir}/f 5"))?;
    }
    rig.checked("remount")?;
    let bottom = "/d".repeat(depth);
    let there_and_back = format!("{bottom}{}/f", "/..".repeat(depth - 1));
    assert_eq!(rig.contents(there_and_back)?, rig.contents("/d/f")?);
    refused!(rig, rig.rename("/d", format!("{bottom}/x")), ErrorKind::InvalidInput(_));
    rig.remove_dir_all("/d")?;
    assert_eq!((rig.names("/")?.len(), rig.space()?.free_bytes), (0, free));
    Ok(())
}

/// The limits that stop a walk of a damaged volume must not stop one of a sound volume.
fn very_deep_and_very_wide<F: Mountable>(rig: &mut Rig<F>) -> Result {
    let count = rig.most_nodes(250) as usize;
    let bottom = "/d".repeat(count);
    rig.create_dir_all(&bottom)?;
    rig.remount(false)?;
    rig.write(format!("{bottom}/f"), "deep")?;
    rig.check()?;
    refused!(rig, rig.rename("/d", format!("{bottom}/x")), ErrorKind::InvalidInput(_));
    rig.remove_dir_all("/d")?;

    (0..count).try_for_each(|nth| rig.create_dir_all(format!("/wide/{nth}")))?;
    rig.create_dir("/other")?;
    rig.rename("/wide", "/other/wide")?;
    rig.check()?;
    Ok(rig.remove_dir_all("/other")?)
}
