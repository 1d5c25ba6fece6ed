//! Symbolic links, of both kinds.

use hobbyfs_vfs::driver::Mountable;
use hobbyfs_vfs::{ErrorKind, Features, Kind};

use super::ROOM;
use crate::Subject;
use crate::rig::Rig;
use crate::violation::Result;

/// Links that store a path, links that follow a node, or the refusal of both.
pub fn links<F: Mountable>(subject: &Subject<F>) {
    cases!(subject, ROOM, [links_to_files, links_to_directories, stored_paths, followed_nodes]);
}

fn links_to_files<F: Mountable>(rig: &mut Rig<F>) -> Result {
    rig.checked("replace /a 10")?;
    refused!(rig, rig.read_link("/a", &mut [0; 8]), ErrorKind::InvalidInput(_));
    if !rig.limits().has_links() {
        refused!(rig, rig.symlink("/a", "/link"), ErrorKind::Unsupported(_));
        return Ok(());
    }
    rig.checked("symlink /a /link; remount")?;
    assert!(rig.is_symlink("/link")? && !rig.is_symlink("/a")?);
    assert_eq!(rig.metadata("/link")?, rig.metadata("/a")?);
    rig.write("/link", "through")?;
    assert_eq!(rig.contents("/a")?, b"through");
    refused!(rig, rig.symlink("/a", "/link"), ErrorKind::AlreadyExists);
    refused!(rig, rig.symlink("", "/other"), ErrorKind::InvalidInput(_));
    refused!(rig, rig.read_link("/link", &mut [0; 1]), ErrorKind::BufferTooSmall);
    rig.checked("rename /link /moved; create /b; rename /b /moved; symlink /a /link; remove /link")
}

fn links_to_directories<F: Mountable>(rig: &mut Rig<F>) -> Result {
    if !(rig.limits().has_links() && rig.subject.directories) {
        return Ok(());
    }
    rig.checked("mkdir /d; mkdir /d/e; replace /d/f 9; mkdir /other; symlink /d/e /other/abs")?;
    rig.symlink("../d", "/other/rel")?;
    rig.symlink("/", "/other/root")?;
    for path in ["/other/rel/f", "/other/abs/../f", "/other/root/other/rel/e/../f"] {
        assert_eq!(rig.contents(path)?, rig.contents("/d/f")?, "{path}");
    }
    rig.create_dir_all("/other/abs/x/y")?;
    assert_eq!(rig.names("/d/e")?, ["x"]);
    assert_eq!(rig.symlink_metadata("/other/abs/")?.kind, Kind::Directory);
    refused!(rig, rig.remove_dir("/other/abs"), ErrorKind::NotADirectory);
    refused!(rig, rig.rename("/d", "/other/abs/inside"), ErrorKind::InvalidInput(_));
    if rig.model.has(Features::PATH_LINKS) {
        // The rest of each target waits while the next link is followed.
        let rest = "/.".repeat((rig.limits().max_link_len.min(48) - 1) / 2);
        for [target, link] in [["e", "/d/4"], ["4", "/d/3"], ["3", "/d/2"], ["2", "/d/1"]] {
            rig.symlink(format!("{target}{rest}"), link)?;
        }
        rig.write("/d/1/made", "far")?;
        assert_eq!(rig.contents("/d/e/made")?, b"far");
    }
    rig.remove_dir_all("/other")?;
    assert!(rig.exists("/d/e/x/y")?, "removing a tree follows no links");
    Ok(())
}

fn stored_paths<F: Mountable>(rig: &mut Rig<F>) -> Result {
    if !rig.model.has(Features::PATH_LINKS) {
        return Ok(());
    }
    let longest = "t".repeat(rig.limits().max_link_len);
    rig.checked(&format!(
        "symlink {longest} /long; symlink /b /a; symlink /a /b; symlink later /l"
    ))?;
    refused!(rig, rig.symlink(longest.clone() + "t", "/longer"), ErrorKind::NameTooLong);
    refused!(rig, rig.open("/a"), ErrorKind::LinkLoop);
    refused!(rig, rig.write("/a", "x"), ErrorKind::LinkLoop);
    refused!(rig, rig.open("/l"), ErrorKind::NotFound);
    rig.write("/l", "made")?;
    assert_eq!(rig.contents("/later")?, b"made");
    Ok(())
}

fn followed_nodes<F: Mountable>(rig: &mut Rig<F>) -> Result {
    if !rig.model.has(Features::NODE_LINKS) {
        return Ok(());
    }
    refused!(rig, rig.symlink("/missing", "/link"), ErrorKind::NotFound);
    rig.checked("replace /a 10; symlink /a /link; symlink /a /twin; rename /a /b; remount")?;
    assert_eq!(rig.read_link("/link", &mut [0; 8])?, b"/b");
    rig.checked("remove /b; remount; create /a; create /b")?;
    rig.fill()?;
    rig.verify()?;
    refused!(rig, rig.read_link("/twin", &mut [0; 8]), ErrorKind::DanglingLink);
    refused!(rig, rig.write("/link", "x"), ErrorKind::NotFound);
    Ok(())
}
