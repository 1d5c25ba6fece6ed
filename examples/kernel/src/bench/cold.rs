//! Calls that each come first after a mount, so that every lookup scans its directory and goes all the
//! way down to the device. They run again behind a write that has filled the cache, when each miss
//! must first make room.

use hobbyfs::prelude::*;
use hobbyfs::{Descriptor, LastLink, MountOptions, MountTable, OpenOptions};

use super::deepest::Deepest;
use crate::disks::Disk;
use crate::storage::{Error, MAX_VOLUMES};

type Volume<'m> = hobbyfs::Volume<'m, Disk>;
type Table<'m> = MountTable<'m, Disk, MAX_VOLUMES>;

/// The descriptor is that of the volume's root.
type TableCall = fn(&mut Table, Descriptor) -> Result<(), Error>;
type VolumeCall = fn(&mut Volume, &mut [u8]) -> Result<(), Error>;

const FILE: &str = "/.bench/a/file";
const FILLER: &str = "/.bench-filler";
const REWRITE: OpenOptions = OpenOptions::new().write(true).create(true).truncate(true);

const ON_VOLUME: [(&str, VolumeCall); 13] = [
    ("create_dir_all", |volume, _| volume.create_dir_all("/.bench/a")),
    ("write", |volume, bytes| volume.write(FILE, bytes)),
    ("read", |volume, bytes| volume.read(FILE, bytes).map(drop)),
    ("metadata", |volume, _| volume.metadata(FILE).map(drop)),
    ("open", |volume, _| volume.open_with(FILE, REWRITE).map(drop)),
    ("symlink", |volume, _| link(volume)),
    ("read_dir", |volume, _| volume.read_dir("/.bench/a").map(drop)),
    ("write", |volume, bytes| volume.write("/.bench/other", bytes)),
    ("rename", |volume, _| volume.rename(FILE, "/.bench/other")),
    ("remove_file", |volume, _| volume.remove_file("/.bench/other")),
    ("create_dir", |volume, _| volume.create_dir("/.bench/b")),
    ("rename", |volume, _| volume.rename("/.bench/b", "/.bench/a/b")),
    ("remove_dir_all", |volume, _| volume.remove_dir_all("/.bench")),
];

/// A walk that starts below the root has not seen the way up.
const WITH_SEARCH: [(&str, VolumeCall); 3] = [
    ("create_dir_all", |volume, _| volume.create_dir_all("/.bench/a")),
    ("resolve", |volume, _| go_up(volume)),
    ("remove_dir_all", |volume, _| volume.remove_dir_all("/.bench")),
];

const THROUGH_TABLE: [(&str, TableCall); 6] = [
    ("create_dir", |table, root| table.at(root).create_dir(".bench")),
    ("open", rewrite),
    ("open", rewrite),
    ("rename", |table, root| table.at(root).rename(".bench/file", ".bench/other")),
    ("resolve", go_up_through_table),
    ("remove_dir_all", |table, root| table.at(root).remove_dir_all(".bench")),
];

fn link(volume: &mut Volume) -> Result<(), Error> {
    if volume.limits().has_links() { volume.symlink("a/file", "/.bench/link") } else { Ok(()) }
}

fn go_up(volume: &mut Volume) -> Result<(), Error> {
    let dir = volume.at(volume.root()).resolve("/.bench/a", LastLink::Follow)?;
    volume.at(dir).resolve("..", LastLink::Follow).map(drop)
}

fn rewrite(table: &mut Table, root: Descriptor) -> Result<(), Error> {
    let file = table.at(root).open(".bench/file", REWRITE)?;
    if let Some((id, handle)) = file.handle() {
        table.get(id)?.write_handle(handle, b"something to empty")?;
    }
    table.close(file)
}

fn go_up_through_table(table: &mut Table, root: Descriptor) -> Result<(), Error> {
    let dir = table.at(root).open_dir(".bench")?;
    table.at(dir).resolve("..", LastLink::Follow).and(table.close(dir))
}

/// The deepest of each kind of call.
pub struct Depths<'d> {
    pub files: &'d mut Deepest,
    pub searches: &'d mut Deepest,
    pub table: &'d mut Deepest,
}

/// Mounts one volume again and again.
pub struct Remounts<'a> {
    pub disk: &'a Disk,
    pub point: &'a str,
    pub memory: &'a mut [u8],
    pub options: MountOptions<'a>,
    pub fills_cache: bool,
}

impl Remounts<'_> {
    pub fn measure(&mut self, depths: Depths, bytes: &mut [u8]) -> Result<(), Error> {
        for (calls, deepest) in [(&ON_VOLUME[..], depths.files), (&WITH_SEARCH, depths.searches)] {
            for (name, call) in calls {
                let mut volume = self.mount()?;
                deepest.run(name, || call(&mut volume, bytes)).and(unmount(volume))?;
            }
        }
        for (name, call) in THROUGH_TABLE {
            let (mut table, point) = (Table::new(), self.point);
            table.insert(point, self.mount()?)?;
            let root = table.at(Descriptor::ROOT).open_dir(point)?;
            let used = depths.table.run(name, || call(&mut table, root));
            used.and(unmount(table.remove(point).expect("just inserted")))?;
        }
        Ok(())
    }

    fn mount(&mut self) -> Result<Volume<'_>, Error> {
        let mut volume = hobbyfs::mount_with(Disk::clone(self.disk), self.memory, &self.options)?;
        if self.fills_cache {
            let mut filler = volume.create(FILLER)?;
            (0..24).try_for_each(|_| filler.write_all(&[1; 4096]))?;
        }
        Ok(volume)
    }
}

fn unmount(mut volume: Volume) -> Result<(), Error> {
    if volume.exists(FILLER)? {
        volume.remove_file(FILLER)?;
    }
    volume.unmount().map(drop)
}
