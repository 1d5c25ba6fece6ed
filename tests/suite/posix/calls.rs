//! Mounting, the table of open files, attributes, parents, and walks that leave a volume.

use std::sync::atomic::{AtomicU64, Ordering};

use hobbyfs::{Attributes, Features, Kind, LastLink, MIN_MEMORY, Memory, PathWalk, Reached};

use super::*;
use crate::memory;

on_every_format!(
    attributes_are_set_as_far_as_they_are_kept,
    paths_and_parents_are_right_after_a_move,
    a_directory_handle_keeps_its_directory_without_posix_mode
);

#[test]
fn a_failed_mount_leaves_the_memory_for_the_next_disk() -> Result {
    static MEMORY: Memory<8192> = Memory::new();
    let good = subject(Format::LowFs).volume_of(100)?;
    let mut truncated = good.clone();
    truncated.resize(50);
    let beyond = MountOptions::new().region(hobbyfs::Extent::new(1, 100));
    let attempts = [
        (SparseDisk::zeroed(100), POSIX, ErrorKind::UnknownFormat),
        (truncated.clone(), POSIX, ErrorKind::Truncated),
        (truncated, POSIX.verify_allocation::<hobbyfs::AnyDriver>(), ErrorKind::Truncated),
        (good.clone(), beyond, ErrorKind::Truncated),
        (good.clone(), POSIX.open_files(1000), ErrorKind::TooLittleMemory),
    ];
    let mut memory = MEMORY.take().unwrap();
    for (disk, options, kind) in attempts {
        let failure = hobbyfs::try_mount(disk.clone(), memory, &options).unwrap_err();
        assert_eq!(failure.error.kind(), kind);
        assert_eq!(failure.device.fingerprint(), disk.fingerprint());
        memory = failure.memory;
    }
    assert_eq!(memory.len(), 8192);
    let mut volume: hobbyfs::Volume<'static, _> = hobbyfs::try_mount(good, memory, &POSIX)?;
    Ok(volume.write("/a", "x")?)
}

#[test]
fn a_clock_can_have_state() -> Result {
    let (memory, time) = (&mut memory(), AtomicU64::new(1000));
    let clock = || time.load(Ordering::Relaxed);
    let mut volume = mount(Format::Tfs, 500, memory, MountOptions::new().clock_with(&clock))?;
    let log = volume.open_handle("/log", OpenOptions::new().append(true).create(true))?;
    for now in [2000, 3000] {
        // All but the first few of these only fill a buffer.
        (0..9).try_for_each(|_| volume.write_handle(log, b"line"))?;
        time.store(now, Ordering::Relaxed);
        volume.write_handle(log, b"line")?;
        assert_eq!(volume.stat_handle(log)?.attributes.modified, Some(now));
    }
    Ok(())
}

#[test]
fn the_caller_chooses_how_many_files_can_be_open() -> Result {
    for count in [1, 17, 5000, u16::MAX] {
        let memory = &mut vec![0; MIN_MEMORY + 24 * usize::from(count.saturating_sub(16))];
        let mut volume = mount(Format::Tfs, 300, memory, MountOptions::new().open_files(count))?;
        let nodes: Vec<_> = (b'A'..=b'z')
            .map(|name| volume.create_at(volume.root(), &[name], NewNode::File))
            .collect::<std::result::Result<_, _>>()?;
        for _ in 0..2 {
            let targets = nodes.iter().cycle().take(count.into());
            let mut open: Vec<_> = targets.map(|&it| volume.open_node(it, READ).unwrap()).collect();
            assert_eq!(refusal(volume.open("/A")), Some(ErrorKind::TooManyOpen));
            fastrand::Rng::with_seed(1).shuffle(&mut open);
            for handle in open {
                if handle.node() == nodes[0] {
                    assert_eq!(refusal(volume.remove_file("/A")), Some(ErrorKind::Busy));
                }
                volume.close(handle)?;
                assert_eq!(refusal(volume.close(handle)), Some(ErrorKind::StaleHandle));
            }
        }
        (b'A'..=b'z').try_for_each(|name| volume.remove_file([name]))?;
    }
    Ok(())
}

fn attributes_are_set_as_far_as_they_are_kept(format: Format) -> Result {
    let memory = &mut memory();
    let mut volume = mount(format, 100, memory, POSIX)?;
    let limits = volume.limits();
    let wanted = Attributes::new().with_mode(0o4700).with_owner(1, 2).with_modified(u64::MAX);
    volume.set_attributes("/", &wanted)?;
    volume.create_dir("/dir")?;
    volume.write("/file", [0; 513])?;
    for (path, kind, default, blocks) in
        [("/dir", 0o040_000, 0o755, 0), ("/file", 0o100_000, 0o644, 2)]
    {
        let handle = volume.open_handle(path, READ)?;
        volume.remove_at(volume.root(), &path.as_bytes()[1..])?;
        volume.set_stat_handle(handle, &wanted)?;
        let (metadata, has) = (volume.stat_handle(handle)?, |it| limits.features.contains(it));
        assert_eq!(metadata.st_mode(), kind | if has(Features::MODE) { 0o700 } else { default });
        assert_eq!(metadata.attributes.gid, has(Features::OWNER).then_some(2));
        assert_eq!(
            metadata.attributes.modified,
            has(Features::MODIFIED).then_some(limits.max_time)
        );
        assert_eq!(metadata.blocks(), blocks);
    }
    assert_eq!(volume.space()?.free_nodes, (format == Format::DiffFs).then_some(253));
    Ok(())
}

fn paths_and_parents_are_right_after_a_move(format: Format) -> Result {
    let memory = &mut memory();
    let mut volume = mount(format, 5000, memory, POSIX)?;
    volume.create_dir("/crowd")?;
    for number in 0..most_nodes(&volume, 600) {
        volume.write(format!("/crowd/{number}"), "x")?;
    }
    volume.create_dir_all("/a/b/c")?;
    volume.write("/a/b/c/f", "")?;
    let [a, b, c, f] =
        ["/a", "/a/b", "/a/b/c", "/a/b/c/f"].map(|it| volume.metadata(it).unwrap().node);
    for options in [MountOptions::new(), POSIX] {
        volume = remount(volume, options)?;
        for _ in 0..3 {
            assert_eq!(volume.path_of(f, &mut [0; 8])?, b"/a/b/c/f");
            assert_eq!(refusal(volume.path_of(f, &mut [0; 7])), Some(ErrorKind::BufferTooSmall));
        }
        assert_eq!([f, c, b].map(|node| volume.parent(node).unwrap()), [c, b, a]);
        volume.rename("/a/b/c/f", "/a/f")?;
        volume.rename("/a/b", "/moved")?;
        assert_eq!(volume.path_of(c, &mut [0; 20])?, b"/moved/c");
        assert_eq!([f, b].map(|node| volume.parent(node).unwrap()), [a, volume.root()]);
        volume.rename("/moved", "/a/b")?;
        volume.rename("/a/f", "/a/b/c/f")?;
    }
    // Once a lookup has passed, nothing is searched.
    volume = remount(volume, POSIX)?;
    let cwd = volume.open_handle("/a/b/c", READ)?;
    let reads = volume.device().counts().reads;
    assert_eq!(volume.path_of(cwd.node(), &mut [0; 20])?, b"/a/b/c");
    assert_eq!(volume.at_handle(cwd)?.resolve("../..", LastLink::Follow)?, a);
    assert!(volume.device().counts().reads <= reads + 3);
    Ok(())
}

fn a_directory_handle_keeps_its_directory_without_posix_mode(format: Format) -> Result {
    let memory = &mut memory();
    let mut volume = mount(format, 100, memory, MountOptions::new())?;
    volume.create_dir("/cwd")?;
    volume.create_dir("/other")?;
    let cwd = volume.at(volume.root()).open_dir("cwd")?;
    assert_eq!(refusal(volume.remove_dir("/cwd")), Some(ErrorKind::Busy));
    assert_eq!(refusal(volume.rename("/other", "/cwd")), Some(ErrorKind::Busy));
    volume.at_handle(cwd)?.create_dir_all("x/y")?;
    volume.at_handle(cwd)?.write("x/../../other/z", "z")?;
    assert_eq!(volume.at_handle(cwd)?.read("/other/z", &mut [0])?, b"z");
    volume.at_handle(cwd)?.remove_dir_all("x")?;
    volume.close(cwd)?;
    assert_eq!(refusal(volume.at_handle(cwd)), Some(ErrorKind::StaleHandle));
    Ok(volume.remove_dir("/cwd")?)
}

#[test]
fn a_walk_can_cross_between_volumes() -> Result {
    let (first, second) = (&mut memory(), &mut memory());
    let mut volumes =
        [mount(Format::Tfs, 100, first, POSIX)?, mount(Format::DiffFs, 100, second, POSIX)?];
    volumes[0].create_dir_all("/mnt/disk")?;
    volumes[0].write("/mnt/note", "")?;
    volumes[1].symlink("/mnt/note", "/absolute")?;
    volumes[1].symlink("../disk/../nothing", "/relative")?;
    volumes[1].symlink("/mnt/disk/loop", "/loop")?;
    let [mnt, point, note] =
        ["/mnt", "/mnt/disk", "/mnt/note"].map(|it| volumes[0].metadata(it).unwrap().node);
    let roots = [volumes[0].root(), volumes[1].root()];
    let mut run = |walk: &mut PathWalk| {
        let (mut on, mut from) = (0, roots[0]);
        loop {
            (on, from) = match volumes[on].walk(from, walk, &|dir| on == 0 && dir == point) {
                Ok(Reached::MountPoint(_)) => (1, roots[1]),
                Ok(Reached::AboveRoot) if on == 1 => (0, mnt),
                Ok(Reached::AboveRoot | Reached::Absolute) => (0, roots[0]),
                reached => return (on, reached.map_err(|error| error.kind())),
            };
        }
    };
    let follow = |path: &'static str| PathWalk::new(path.as_bytes(), LastLink::Follow);
    assert_eq!(run(&mut follow("../mnt/disk")), (1, Ok(Reached::End(roots[1], Kind::Directory))));
    assert_eq!(run(&mut follow("/mnt/disk/absolute")), (0, Ok(Reached::End(note, Kind::File))));
    assert_eq!(run(&mut follow("/mnt/disk/loop")), (1, Err(ErrorKind::LinkLoop)));
    let mut walk = follow("mnt/disk/relative");
    assert_eq!(run(&mut walk), (0, Ok(Reached::Missing(mnt))));
    assert_eq!((walk.name(), walk.continues()), (&b"nothing"[..], false));
    let (mut walk, last) = PathWalk::to_parent(b"/mnt/disk/../new//");
    assert_eq!(
        (run(&mut walk), last),
        ((0, Ok(Reached::End(mnt, Kind::Directory))), &b"new//"[..])
    );
    Ok(())
}
