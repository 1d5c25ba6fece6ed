//! Open files.

use embedded_io::{Read, Seek, SeekFrom, Write};
use hobbyfs_vfs::driver::Mountable;
use hobbyfs_vfs::{ErrorKind, FileSystem, OpenOptions};

use super::ROOM;
use crate::Subject;
use crate::rig::Rig;
use crate::violation::Result;

const READ: OpenOptions = OpenOptions::new().read(true);
const WRITE: OpenOptions = OpenOptions::new().write(true);
const BOTH: OpenOptions = READ.write(true);

/// Open modes, several handles on one file, and handles that have gone stale.
pub fn handles<F: Mountable>(subject: &Subject<F>) {
    cases!(
        subject,
        ROOM,
        [
            open_modes,
            a_second_handle_does_not_revive_freed_space,
            an_open_file_cannot_be_removed_but_can_be_renamed,
            stale_handles_reach_nothing,
            the_table_of_open_files_fills,
        ]
    );
}

fn open_modes<F: Mountable>(rig: &mut Rig<F>) -> Result {
    refused!(rig, rig.open_with("/a", WRITE), ErrorKind::NotFound);
    refused!(rig, rig.open_with("/a", READ.create(true)), ErrorKind::InvalidInput(_));
    rig.open_with("/a", WRITE.create_new(true))?.write_all(b"hello")?;
    refused!(rig, rig.open_with("/a", WRITE.create_new(true)), ErrorKind::AlreadyExists);
    refused!(rig, rig.open_with("/a", READ.truncate(true)), ErrorKind::InvalidInput(_));
    refused!(rig, rig.open_with("/a", OpenOptions::new()), ErrorKind::InvalidInput(_));
    refused!(rig, rig.open("/a")?.write(b"x"), ErrorKind::WrongMode);
    refused!(rig, rig.open("/a")?.set_len(0), ErrorKind::WrongMode);
    refused!(rig, rig.open_with("/a", WRITE)?.read(&mut [0]), ErrorKind::WrongMode);
    refused!(rig, rig.open("/"), ErrorKind::IsADirectory);

    rig.open_with("/a", WRITE.create(true))?.write_all(b"J")?;
    let mut file = rig.open_with("/a", OpenOptions::new().append(true))?;
    file.rewind().and_then(|()| file.write_all(b"!"))?;
    drop(file);
    assert_eq!(rig.contents("/a")?, b"Jello!");
    assert_eq!(rig.open_with("/a", WRITE.truncate(true))?.metadata()?.len, 0);
    Ok(())
}

fn a_second_handle_does_not_revive_freed_space<F: Mountable>(rig: &mut Rig<F>) -> Result {
    rig.write("/a", [b'a'; 3000])?;
    let (first, second) = (rig.open_handle("/a", BOTH)?, rig.open_handle("/a", BOTH)?);
    rig.file(second).seek(SeekFrom::Start(2000))?;
    assert_eq!(rig.file(second).read(&mut [0; 100])?, 100);
    rig.file(first).set_len(10)?;
    rig.adopt()?;
    rig.checked("replace /spare 4000")?;
    rig.fill()?;
    rig.checked("remove /spare")?;

    assert_eq!(rig.file(second).read(&mut [0; 100])?, 0);
    rig.file(second).write_all(b"z")?;
    let mut seen = [0xEE; 3000];
    assert_eq!(rig.file(first).read(&mut seen)?, 2101);
    assert!(seen[..2101] == [&[b'a'; 10][..], &[0; 2090], b"z"].concat());
    let filler = rig.model.file("/fill0").expect("a file").to_vec();
    assert!(rig.contents("/fill0")? == filler);
    Ok(())
}

fn an_open_file_cannot_be_removed_but_can_be_renamed<F: Mountable>(rig: &mut Rig<F>) -> Result {
    rig.checked("create /a; create /other")?;
    let handle = rig.open_handle("/a", WRITE)?;
    refused!(rig, rig.remove_file("/a"), ErrorKind::Busy);
    refused!(rig, rig.rename("/other", "/a"), ErrorKind::Busy);
    rig.rename("/a", "/b")?;
    rig.file(handle).write_all(b"moved")?;
    assert_eq!(rig.contents("/b")?, b"moved");
    rig.close(handle)?;
    Ok(rig.remove_file("/b")?)
}

fn stale_handles_reach_nothing<F: Mountable>(rig: &mut Rig<F>) -> Result {
    rig.write("/a", "old")?;
    let stale = rig.open_handle("/a", BOTH)?;
    rig.close(stale)?;
    rig.remove_file("/a")?;
    refused!(rig, rig.stat(stale.node()), ErrorKind::StaleHandle);

    rig.write("/b", "new")?;
    let current = rig.open_handle("/b", BOTH)?;
    refused!(rig, rig.file(stale).write(b"x"), ErrorKind::StaleHandle);
    refused!(rig, rig.file(stale).read(&mut [0]), ErrorKind::StaleHandle);
    refused!(rig, rig.close(stale), ErrorKind::StaleHandle);
    rig.remount(false)?;
    rig.open_handle("/b", BOTH)?;
    refused!(rig, rig.file(current).write(b"x"), ErrorKind::StaleHandle);
    Ok(())
}

fn the_table_of_open_files_fills<F: Mountable>(rig: &mut Rig<F>) -> Result {
    rig.write("/a", "x")?;
    let handles: Vec<_> = (0..2000).map_while(|_| rig.open_handle("/a", READ).ok()).collect();
    assert!(handles.len() >= 16);
    refused!(rig, rig.create("/b"), ErrorKind::TooManyOpen);
    refused!(rig, rig.create("/a"), ErrorKind::TooManyOpen);
    rig.close(handles[3])?;
    Ok(rig.create("/b").map(drop)?)
}
