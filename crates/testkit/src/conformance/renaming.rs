//! Renaming.

use hobbyfs_vfs::ErrorKind;
use hobbyfs_vfs::driver::Mountable;

use super::ROOM;
use crate::Subject;
use crate::rig::Rig;
use crate::violation::Result;

/// Renames from and onto every place in a directory, and those that must be refused.
pub fn renaming<F: Mountable>(subject: &Subject<F>) {
    cases!(subject, ROOM, [between_every_pair_of_places, a_file_onto_itself_or_nothing]);
    if subject.directories {
        cases!(subject, ROOM, [directories_move_whole, refusals_change_nothing]);
    }
}

/// First, middle and last entries are linked differently, and so are neighbours.
fn between_every_pair_of_places<F: Mountable>(rig: &mut Rig<F>) -> Result {
    for dir in rig.each_kind_of_dir()? {
        let mut paths: Vec<_> = ["a", "b", "c"].map(|name| format!("/{name}")).into();
        paths.extend(["x", "y", "z"].map(|name| format!("{dir}/{name}")));
        let new = format!("{dir}/new");
        for (from, to) in
            paths.iter().flat_map(|from| paths.iter().chain([&new]).map(move |to| (from, to)))
        {
            paths.iter().try_for_each(|path| rig.run(&format!("replace {path} 600")))?;
            let node = rig.metadata(from)?.node;
            rig.checked(&format!("rename {from} {to}"))?;
            assert_eq!(rig.metadata(to)?.node, node, "a node keeps its id");
            for path in paths
                .iter()
                .chain([&new])
                .filter(|path| rig.model.file(path).is_ok())
                .collect::<Vec<_>>()
            {
                rig.run(&format!("remove {path}"))?;
            }
        }
    }
    Ok(())
}

fn a_file_onto_itself_or_nothing<F: Mountable>(rig: &mut Rig<F>) -> Result {
    rig.checked("replace /a 700; rename /a /a")?;
    rig.rename("/a", "/./a")?;
    rig.verify()?;
    refused!(rig, rig.rename("/missing", "/a"), ErrorKind::NotFound);
    refused!(rig, rig.rename("/a", "/missing/a"), ErrorKind::NotFound);
    refused!(rig, rig.rename("/a", "/a/b"), ErrorKind::NotADirectory);
    refused!(rig, rig.rename("/a", "/b/"), ErrorKind::NotADirectory);
    refused!(rig, rig.rename("/a", "/"), ErrorKind::Busy);
    refused!(rig, rig.rename("/", "/b"), ErrorKind::Busy);
    Ok(())
}

fn directories_move_whole<F: Mountable>(rig: &mut Rig<F>) -> Result {
    rig.checked(
        "mkdir /a; mkdir /a/sub; replace /a/sub/f 900; mkdir /b; mkdir /b/empty; replace /b/g 5;
         rename /a /a; rename /a/sub /b/sub; rename /b/sub /b/empty; rename /b /a; remount",
    )?;
    assert_eq!(rig.contents("/a/empty/../g")?, rig.contents("/a/g")?);
    rig.checked("rename /a/empty /top; rename /a /top/a")
}

fn refusals_change_nothing<F: Mountable>(rig: &mut Rig<F>) -> Result {
    rig.checked("mkdir /a; mkdir /a/b; mkdir /a/b/c; mkdir /full; create /full/f; mkdir /empty; replace /f 9")?;
    for to in ["/a/new", "/a/b", "/a/b/c", "/a/b/c/new", "/empty/../a/b/new"] {
        refused!(rig, rig.rename("/a", to), ErrorKind::InvalidInput(_));
    }
    for to in ["/a", "/a/b", "/full"] {
        refused!(rig, rig.rename("/a/b/c", to), ErrorKind::DirectoryNotEmpty);
    }
    refused!(rig, rig.rename("/a", "/f"), ErrorKind::NotADirectory);
    refused!(rig, rig.rename("/f", "/empty"), ErrorKind::IsADirectory);
    refused!(rig, rig.rename("/a/b/..", "/new"), ErrorKind::InvalidName);
    Ok(())
}
