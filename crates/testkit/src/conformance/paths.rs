//! Names and paths.

use hobbyfs_vfs::driver::Mountable;
use hobbyfs_vfs::{ErrorKind, Features};

use super::ROOM;
use crate::Subject;
use crate::rig::Rig;
use crate::violation::Result;

/// Names of every length and of any bytes, case, and the syntax of paths.
pub fn paths<F: Mountable>(subject: &Subject<F>) {
    cases!(subject, ROOM, [names_of_every_length, names_are_bytes, case, dots_and_slashes]);
}

fn names_of_every_length<F: Mountable>(rig: &mut Rig<F>) -> Result {
    let most = rig.limits().max_name_len;
    let name = |letter: &str, len| format!("/{}", letter.repeat(len));
    for len in 1..=most {
        let (new, renamed) = (name("n", len), name("r", most + 1 - len));
        rig.run(&format!("replace {new} 2; verify; rename {new} {renamed}; remount; verify"))?;
        rig.run(&format!("remove {renamed}"))?;
    }
    rig.checked(&format!("create {}", name("n", most)))?;
    for len in [most + 1, 461, 5000].into_iter().filter(|&len| len > most) {
        refused!(rig, rig.write(name("n", len), "x"), ErrorKind::NameTooLong);
        refused!(rig, rig.create_dir(name("n", len)), ErrorKind::NameTooLong);
        refused!(rig, rig.metadata(name("n", len)), ErrorKind::NameTooLong);
        refused!(rig, rig.rename(name("n", most), name("r", len)), ErrorKind::NameTooLong);
    }
    Ok(())
}

fn names_are_bytes<F: Mountable>(rig: &mut Rig<F>) -> Result {
    let names: [&[u8]; 7] =
        [b"\xFF\xFE", "é 日".as_bytes(), b" ", b"...", b"a\\b\n", b"ab", b"abc"];
    names.iter().try_for_each(|name| rig.write(name, name))?;
    rig.remount(false)?;
    for name in names {
        assert_eq!(rig.contents(name)?, name);
        assert!(rig.read_dir("/")?.flatten().any(|entry| entry.name.as_bytes() == name));
    }
    refused!(rig, rig.write(b"/a\0b", "x"), ErrorKind::InvalidName);
    refused!(rig, rig.metadata(b"/ab\0"), ErrorKind::NotFound);
    Ok(())
}

fn case<F: Mountable>(rig: &mut Rig<F>) -> Result {
    rig.write("/Name", "first")?;
    rig.write("/other", "second")?;
    if rig.model.has(Features::IGNORES_CASE) {
        assert_eq!(rig.contents("/nAME")?, b"first");
        refused!(rig, rig.create_dir("/name"), ErrorKind::CaseCollision);
        refused!(rig, rig.rename("/other", "/name"), ErrorKind::CaseCollision);
        rig.rename("/Name", "/NAME")?;
        assert_eq!(rig.names("/")?, ["NAME", "other"]);
    } else {
        refused!(rig, rig.metadata("/name"), ErrorKind::NotFound);
        rig.rename("/other", "/name")?;
        assert_eq!(rig.names("/")?, ["Name", "name"]);
    }
    Ok(())
}

fn dots_and_slashes<F: Mountable>(rig: &mut Rig<F>) -> Result {
    rig.checked("mkdir /d; mkdir /d/e")?;
    rig.write("/a", "x")?;
    let nested = ["/d/../a", "d//e/./../..//a"].into_iter().filter(|_| rig.subject.directories);
    for path in ["a", "//a", "/./a", "/../../a"].into_iter().chain(nested) {
        assert_eq!(rig.contents(path)?, b"x", "{path}");
    }
    assert!(rig.exists("/.")? && !rig.exists("/missing")?);
    refused!(rig, rig.metadata(""), ErrorKind::NotFound);
    refused!(rig, rig.metadata("/missing/../a"), ErrorKind::NotFound);
    for path in ["/a/", "/a/.", "/a/../a", "/a/b"] {
        refused!(rig, rig.metadata(path), ErrorKind::NotADirectory);
        refused!(rig, rig.write(path, "y"), ErrorKind::NotADirectory);
        refused!(rig, rig.remove_file(path), ErrorKind::NotADirectory);
    }
    refused!(rig, rig.remove_dir("/."), ErrorKind::InvalidName);
    Ok(())
}
