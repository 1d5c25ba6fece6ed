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
