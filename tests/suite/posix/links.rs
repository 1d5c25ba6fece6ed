//! flat_fs's links, which point at nodes, where Unix expects paths.

use hobbyfs_testkit::device::Recording;

use super::*;
use crate::{CLEAN, findings, memory};

#[test]
fn a_link_can_come_before_its_target() -> Result {
    let memory = &mut memory();
    let mut volume = mount(Format::FlatFs, 100, memory, POSIX)?;
    let link = volume.create_at(volume.root(), b"link", NewNode::DanglingLink)?;
    assert_eq!((volume.linked_node(link)?, volume.exists("/link")?), (None, false));
    volume.create_dir("/dir")?;
    volume.write("/dir/file", "x")?;
    for (target, through) in [("/dir", "/link/file"), ("/dir/file", "/link")] {
        let node = volume.metadata(target)?.node;
        volume.set_link(link, Some(node))?;
        assert_eq!(volume.linked_node(link)?, Some(node));
        assert_eq!(volume.read(through, &mut [0])?, b"x");
        assert_eq!(findings(&mut volume)?, CLEAN);
    }
    assert!(matches!(refusal(volume.set_link(link, Some(link))), Some(ErrorKind::InvalidInput(_))));

    let file = volume.open_handle("/link", READ)?.node();
    volume.remove_file("/dir/file")?;
    assert_eq!(volume.linked_node(link)?, None);
    assert_eq!(refusal(volume.set_link(link, Some(file))), Some(ErrorKind::NotFound));
    assert!(matches!(refusal(volume.set_link(file, None)), Some(ErrorKind::InvalidInput(_))));
    Ok(())
}

#[test]
fn other_formats_refuse_what_only_node_links_can_do() -> Result {
    let memory = &mut memory();
    let mut volume = mount(Format::DiffFs, 100, memory, POSIX)?;
    let made = volume.create_at(volume.root(), b"link", NewNode::DanglingLink);
    assert!(matches!(refusal(made), Some(ErrorKind::Unsupported(_))));
    let mut volume = mount(Format::Tfs, 100, memory, POSIX)?;
    assert_eq!(refusal(volume.symlink("a", "b")).map(ErrorKind::errno), Some(1));
    Ok(())
}

/// As when `sed -i` edits the target.
#[test]
fn links_follow_a_replacement_in_posix_mode_through_any_cut() -> Result {
    for (size, temporary) in [(4096, "/new"), (4096, "/tmp/new"), (64 << 10, "/new")] {
        let memory = &mut vec![0; size];
        let mut volume = mount(Format::FlatFs, 300, memory, POSIX)?;
        volume.create_dir("/tmp")?;
        volume.write("/target", "old")?;
        volume.write(temporary, "new")?;
        volume.symlink("target", "/one")?;
        volume.symlink("/target", "/tmp/two")?;
        let disk = volume.unmount()?.inner().clone();

        let mut plain = hobbyfs::mount(disk.clone(), memory)?;
        plain.rename(temporary, "/target")?;
        assert!(!plain.exists("/one")?);

        let mut volume = hobbyfs::mount_with(Recording::new(disk), memory, &POSIX)?;
        volume.rename(temporary, "/target")?;
        let mut seen = std::collections::BTreeSet::new();
        for cut in volume.unmount()?.cuts(4) {
            for read_only in [true, false] {
                let options = MountOptions::new().read_only(read_only);
                let mut volume = hobbyfs::mount_with(cut.disk.clone(), memory, &options)?;
                let contents = volume.read("/target", &mut [0; 3])?.to_vec();
                assert_eq!(volume.read("/one", &mut [0; 3])?, contents);
                assert_eq!(volume.read("/tmp/two", &mut [0; 3])?, contents);
                seen.insert(contents);
                if !read_only {
                    volume.remove_file("/target")?;
                    assert_eq!(
                        refusal(volume.read_link("/one", &mut [])),
                        Some(ErrorKind::DanglingLink)
                    );
                }
            }
        }
        assert_eq!(seen.len(), 2);
    }
    Ok(())
}

/// The least memory lists 16 links, 16 KiB about 40, and 64 KiB all of these.
#[test]
fn each_link_keeps_its_target_however_many_there_are() -> Result {
    const FILES: usize = 40;
    for seed in 0..60 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let memory = &mut vec![0; [4, 16, 64][seed as usize % 3] << 10];
        let mut volume = mount(Format::FlatFs, 1000, memory, POSIX)?;
        // For each link that exists, its file unless it dangles.
        let mut links = vec![None::<Option<usize>>; rng.usize(10..90)];
        (0..FILES).try_for_each(|file| volume.write(format!("/f{file}"), "x"))?;
        for _ in 0..400 {
            let (link, file) = (rng.usize(..links.len()), rng.usize(..FILES));
            let (link_path, file_path) = (format!("/l{link}"), format!("/f{file}"));
            match (rng.u8(..20), links[link]) {
                (0 | 8, _) => {
                    volume.remove_file(&file_path).and_then(|()| volume.write(&file_path, "x"))?;
                    links.iter_mut().flatten().for_each(|to| _ = to.take_if(|to| *to == file));
                }
                (1, _) => {
                    volume.write("/new", "x").and_then(|()| volume.rename("/new", file_path))?
                }
                (2, _) if rng.u8(..8) == 0 => volume = remount(volume, POSIX)?,
                (3..8, Some(_)) => {
                    volume.remove_file(link_path)?;
                    links[link] = None;
                }
                (_, Some(_)) => {
                    let target = volume.metadata(file_path)?.node;
                    let node = volume.symlink_metadata(link_path)?.node;
                    volume.set_link(node, Some(target))?;
                    links[link] = Some(Some(file));
                }
                (_, None) => {
                    volume.symlink(file_path, link_path)?;
                    links[link] = Some(Some(file));
                }
            }
        }
        for (link, file) in links.iter().enumerate().filter_map(|(nth, it)| Some((nth, (*it)?))) {
            let target = file.map(|file| volume.metadata(format!("/f{file}"))).transpose()?;
            let node = volume.symlink_metadata(format!("/l{link}"))?.node;
            assert_eq!(volume.linked_node(node)?, target.map(|it| it.node), "seed {seed}");
        }
        assert_eq!(findings(&mut volume)?, CLEAN, "seed {seed}");
    }
    Ok(())
}

#[test]
fn removing_the_targets_of_links_does_not_search_the_volume_for_each() -> Result {
    let commands = [false, true].map(|has_links| -> Result<u64> {
        let memory = &mut vec![0; 64 << 10];
        let mut volume = mount(Format::FlatFs, 2000, memory, POSIX)?;
        for nth in 0..150 {
            let (file, other) = (format!("/f{nth}"), format!("/l{nth}"));
            volume.write(&file, "x")?;
            if has_links { volume.symlink(file, other)? } else { volume.write(other, "x")? }
        }
        let mut volume = remount(volume, POSIX)?;
        volume.device_mut().take_counts();
        (0..150).try_for_each(|nth| volume.remove_file(format!("/f{nth}")))?;
        Ok(volume.device_mut().take_counts().commands())
    });
    let [without, with] = commands;
    let (without, with) = (without?, with?);
    assert!(with <= 2 * without, "{with} commands, and {without} without links");
    Ok(())
}
