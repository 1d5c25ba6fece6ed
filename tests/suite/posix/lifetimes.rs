//! Nodes that outlive their names.

use hobbyfs::{Features, Finding, Problem};
use hobbyfs_testkit::Tree;

use super::*;
use crate::{CLEAN, findings, memory};

on_every_format!(
    what_was_removed_reaches_nothing_while_thousands_come_and_go,
    a_tree_is_removed_whichever_of_its_nodes_are_open,
    a_reader_always_finds_a_file_that_is_being_replaced,
    thousands_of_nodes_are_kept_without_a_slot,
    a_node_goes_when_both_kinds_of_user_are_done,
    removing_what_is_open_needs_no_space,
    maintenance_leaves_nameless_nodes_alone,
    a_cut_makes_nameless_nodes_a_leak,
    salvage_never_brings_a_nameless_node_back,
    freed_ids_are_stale
);

fn what_was_removed_reaches_nothing_while_thousands_come_and_go(format: Format) -> Result {
    let memory = &mut memory();
    let mut volume = mount(format, 300, memory, POSIX)?;
    let empty = volume.space()?;
    volume.create_dir_all("/home/cwd")?;
    volume.write("/home/cwd/file", [7; 3000])?;
    let cwd = volume.open_handle("/home/cwd", READ)?;
    let file = volume.at_handle(cwd)?.open_handle("file", BOTH)?;
    volume.remove_dir_all("/home")?;
    for round in 0..3000_u64 {
        volume.create_dir("/other")?;
        volume.write("/other/x", round.to_le_bytes())?;
        for path in ["/other", "/other/x"] {
            assert!(![cwd.node(), file.node()].contains(&volume.metadata(path)?.node));
        }
        assert_eq!(refusal(volume.at_handle(cwd)?.write("y", "")), Some(ErrorKind::NotFound));
        assert_eq!(volume.nth_entry(cwd.node(), 0)?, None);
        volume.write_handle_at(file, round, &[round as u8])?;
        assert_eq!(volume.read("/other/x", &mut [0; 8])?, round.to_le_bytes());
        volume.remove_dir_all("/other")?;
    }
    let mut contents = [0; 4000];
    assert_eq!(volume.read_handle(file, &mut contents)?, 3000);
    assert!((0..3000).all(|at| contents[at] == at as u8));
    assert_eq!(volume.at_handle(cwd)?.metadata("..")?.links, 0);
    assert_eq!(volume.at_handle(cwd)?.metadata("../..")?.node, volume.root());
    assert!(volume.space()?.free_bytes <= empty.free_bytes - 3000);
    volume.close(file)?;
    volume.close(cwd)?;
    assert_eq!(volume.space()?, empty);
    assert_eq!(findings(&mut volume)?, CLEAN);
    Ok(())
}

fn a_tree_is_removed_whichever_of_its_nodes_are_open(format: Format) -> Result {
    const PATHS: [&str; 7] = ["/d/", "/d/a", "/d/b/", "/d/b/x", "/d/b/y", "/d/c", "/d/e/"];
    let memory = &mut memory();
    let mut volume = mount(format, 300, memory, POSIX)?;
    let empty = volume.space()?;
    for open in 0..1 << PATHS.len() {
        let mut handles = Vec::new();
        for (index, path) in PATHS.into_iter().enumerate() {
            if path.ends_with('/') {
                volume.create_dir(path)?
            } else {
                volume.write(path, path)?
            }
            if open >> index & 1 != 0 {
                handles.push((volume.open_handle(path, READ)?, path));
            }
        }
        volume.remove_dir_all("/d")?;
        for (handle, path) in handles {
            if !handle.is_dir() {
                let buffer = &mut [0; 16];
                let len = volume.read_handle(handle, buffer)?;
                assert_eq!(&buffer[..len], path.as_bytes());
            }
            volume.close(handle)?;
        }
        assert_eq!(findings(&mut volume)?, CLEAN, "{open:07b}");
        assert_eq!(volume.space()?, empty, "{open:07b}");
    }
    Ok(())
}

fn a_reader_always_finds_a_file_that_is_being_replaced(format: Format) -> Result {
    let memory = &mut memory();
    let mut volume = mount(format, 300, memory, POSIX)?;
    volume.create_dir("/tmp")?;
    volume.write("/config", [0; 2000])?;
    let (before, mut readers) = (volume.space()?, std::collections::VecDeque::new());
    for version in 0..=254 {
        let temporary = if version % 3 == 0 { "/tmp/new" } else { "/new" };
        readers.push_back((volume.open_handle("/config", READ)?, version));
        volume.write(temporary, [version + 1; 2000])?;
        readers.push_back((volume.open_handle("/config", READ)?, version));
        volume.rename(temporary, "/config")?;
        while readers.len() > usize::from(254 - version).min(9) {
            let (reader, expected) = readers.pop_front().unwrap();
            let mut contents = [0; 2000];
            assert_eq!(volume.read_handle(reader, &mut contents)?, 2000);
            assert_eq!(contents, [expected; 2000]);
            volume.close(reader)?;
        }
    }
    // lowFS keeps the vacant entries that lie before one in use.
    assert!(before.free_bytes - volume.space()?.free_bytes <= 8 * 512);
    assert_eq!(findings(&mut volume)?, CLEAN);
    Ok(())
}

fn thousands_of_nodes_are_kept_without_a_slot(format: Format) -> Result {
    let memory = &mut memory();
    let mut volume = mount(format, 40_000, memory, MountOptions::new().open_files(0))?;
    let (root, empty, mut kept) = (volume.root(), volume.space()?, Vec::new());
    for number in 0..most_nodes(&volume, 2000) {
        volume.write("/a", number.to_le_bytes())?;
        let node = match number % 2 {
            0 => volume.unlink_at(root, b"a")?,
            _ => {
                volume.write("/b", "")?;
                volume.rename_keeping(root, b"b", root, b"a")?.unwrap()
            }
        };
        kept.push((node, number));
    }
    volume.remove_file("/a")?;
    assert_eq!(findings(&mut volume)?, CLEAN);
    fastrand::Rng::with_seed(1).shuffle(&mut kept);
    for (node, number) in kept {
        let mut contents = [0; 8];
        volume.read_at(node, 0, &mut contents)?;
        assert_eq!((contents, volume.stat(node)?.links), (number.to_le_bytes(), 0));
        volume.release(node)?;
    }
    assert_eq!((volume.space()?, findings(&mut volume)?), (empty, vec![]));
    Ok(())
}

fn a_node_goes_when_both_kinds_of_user_are_done(format: Format) -> Result {
    let memory = &mut memory();
    let mut volume = mount(format, 300, memory, MountOptions::new())?;
    for closes_first in [true, false] {
        volume.write("/a", "x")?;
        let handle = volume.open_handle("/a", READ)?;
        volume.release(handle.node())?;
        let node = volume.unlink_at(volume.root(), b"a")?;
        for closes in [closes_first, !closes_first] {
            assert_eq!(volume.stat(node)?.len, 1);
            if closes { volume.close(handle)? } else { volume.release(node)? }
        }
        assert_eq!(refusal(volume.stat(node)), Some(ErrorKind::StaleHandle));
    }
    Ok(())
}

fn removing_what_is_open_needs_no_space(format: Format) -> Result {
    let memory = &mut memory();
    let mut volume = mount(format, 200, memory, POSIX)?;
    volume.create_dir("/d")?;
    let paths = ["/d/a", "/d/b", "/d/c", "/e", "/f"];
    paths.iter().try_for_each(|path| volume.write(path, path.repeat(300)))?;
    let handles = paths.map(|path| volume.open_handle(path, READ).unwrap());
    let dir = volume.open_handle("/d", READ)?;
    fill(&mut volume)?;
    volume.remove_file("/d/a")?;
    volume.rename("/d/c", "/d/b")?;
    volume.rename("/d/b", "/e")?;
    volume.remove_dir("/d")?;
    volume.remove_file("/f")?;
    assert_eq!(findings(&mut volume)?, CLEAN);
    for (handle, path) in handles.into_iter().zip(paths) {
        let mut contents = [0; 2000];
        let len = volume.read_handle(handle, &mut contents)?;
        assert_eq!(contents[..len], *path.repeat(300).as_bytes());
        volume.close(handle)?;
    }
    volume.close(dir)?;
    volume.write("/room", [1; 500])?;
    assert_eq!(findings(&mut volume)?, CLEAN);
    Ok(())
}

fn maintenance_leaves_nameless_nodes_alone(format: Format) -> Result {
    let (memory, scratch) = (&mut memory(), &mut memory());
    // Large enough for OCFS to count its free space by walking the tree.
    let mut volume = mount(format, 40_000, memory, POSIX)?;
    volume.write("/hole", [1; 700])?;
    volume.write("/a", [2; 50_000])?;
    let (handle, before) = (volume.open_handle("/a", BOTH)?, volume.space()?);
    volume.remove_file("/a")?;
    assert_eq!(volume.repair(scratch, |_| {})?.repaired, 0);
    assert_eq!(volume.space()?, before);
    volume.remove_file("/hole")?;
    if volume.limits().features.contains(Features::CONTIGUOUS) {
        volume.compact(scratch)?;
    }
    let mut larger = volume.device().inner().clone();
    larger.resize(50_000);
    *volume.device_mut() = Counting::new(larger);
    volume.grow(scratch)?;
    volume.write("/b", [3; 90_000])?;
    let mut contents = vec![0; 60_000];
    assert_eq!(volume.read_handle(handle, &mut contents)?, 50_000);
    assert!(contents[..50_000] == [2; 50_000]);
    assert!(volume.space()?.free_bytes + 140_000 < volume.space()?.total_bytes);
    assert_eq!(findings(&mut volume)?, CLEAN);
    let disk = volume.unmount()?;
    assert_eq!(findings(&mut hobbyfs::mount(disk, memory)?)?, CLEAN);
    Ok(())
}

/// A second run does just as the first, and must not take what that one left for its own.
fn a_cut_makes_nameless_nodes_a_leak(format: Format) -> Result {
    let memory = &mut memory();
    let mut volume = mount(format, 300, memory, POSIX)?;
    let (root, empty) = (volume.root(), volume.space()?);
    for count in [5, 2] {
        for _ in 0..count {
            volume.create_dir("/dir")?;
            volume.write("/dir/a", [1; 900])?;
            let dir = volume.lookup(root, b"dir")?;
            volume.unlink_at(dir, b"a")?;
            volume.unlink_at(root, b"dir")?;
        }
        volume = remount(volume, POSIX)?;
        assert_eq!(volume.nth_entry(root, 0)?, None);
    }
    let mut problems = Vec::new();
    volume.repair(&mut crate::memory(), |finding: &Finding| problems.push(finding.problem))?;
    assert!(problems.iter().all(|&problem| problem == Problem::Leaked), "{problems:?}");
    assert_eq!((volume.space()?, findings(&mut volume)?), (empty, vec![]));
    Ok(())
}

fn salvage_never_brings_a_nameless_node_back(format: Format) -> Result {
    let memory = &mut memory();
    let mut volume = mount(format, 300, memory, POSIX)?;
    volume.create_dir("/d")?;
    let dir = volume.metadata("/d")?.node;
    for name in ["a", "x", "b", "y", "z", "c"] {
        volume.write(format!("/d/{name}"), name)?;
    }
    volume.create_dir("/d/e")?;
    for name in [b"x", b"y", b"z", b"e"] {
        volume.unlink_at(dir, name)?;
    }
    volume.sync()?;
    let mut used = Vec::new();
    volume.map(&mut crate::memory(), |sectors, usage| used.push((sectors, usage)))?;
    let (disk, mut salvaged) = (volume.device().inner().clone(), 0);
    used.retain(|(_, usage)| matches!(usage, hobbyfs::Usage::Directory | hobbyfs::Usage::Metadata));
    for sector in used.iter().flat_map(|(run, _)| (run.start..run.end()).take(6)) {
        let mut disk = disk.clone();
        disk.write(sector, &std::array::from_fn::<_, 512, _>(|at| (at * 37 + 11) as u8))?;
        let Ok(mut volume) = hobbyfs::mount(disk, memory) else { continue };
        let mut nameless = false;
        volume.repair(&mut crate::memory(), |it| nameless |= it.problem == Problem::BadName)?;
        assert!(!nameless || format == Format::DiffFs, "after damage to sector {sector}");
        let Ok(tree) = Tree::read(&mut volume) else { continue };
        salvaged += 1;
        for (path, body) in tree.iter() {
            let is_removed = |bytes: &[u8]| matches!(bytes, b"x" | b"y" | b"z");
            let came_back = matches!(body, hobbyfs_testkit::Body::File(it) if is_removed(it));
            assert!(!came_back && !path.ends_with('/'), "{path}, after damage to sector {sector}");
        }
    }
    assert!(salvaged >= 5, "{salvaged}");
    Ok(())
}

fn freed_ids_are_stale(format: Format) -> Result {
    let memory = &mut memory();
    let mut volume = mount(format, 200, memory, POSIX)?;
    volume.write("/big", "x")?;
    volume.create_dir("/dir")?;
    volume.write("/file", "x")?;
    let [big, dir, file] = ["/big", "/dir", "/file"].map(|it| volume.metadata(it).unwrap().node);
    volume.remove_file("/file")?;
    volume.remove_dir("/dir")?;
    let mut len = 0;
    while volume.write_at(big, len, &[0xEE; 256]).is_ok() {
        len += 256;
    }
    let stale = Some(ErrorKind::StaleHandle);
    assert_eq!(refusal(volume.write_at(file, 0, b"y")), stale);
    assert_eq!(refusal(volume.create_at(dir, b"x", NewNode::File)), stale);
    assert_eq!(refusal(volume.entry_after(dir, &mut 0)), stale);
    assert_eq!(refusal(volume.at(dir).metadata(".")), stale);
    assert_eq!(refusal(volume.parent(dir)), stale);
    assert_eq!(findings(&mut volume)?, CLEAN);
    Ok(())
}
