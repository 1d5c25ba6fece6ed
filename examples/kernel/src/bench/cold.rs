//! Calls that each come first after a mount, so that every lookup scans its directory and goes all the
//! way down to the device. They run again behind a write that has filled the cache, when each miss
//! must first make room.

use hobbyfs::prelude::*;
use hobbyfs::{Descriptor, LastLink, MountOptions, MountTable, OpenOptions};

use super::DIRECTORY;
use super::deepest::Deepest;
use crate::disks::Disk;
use crate::storage::{Error, MAX_VOLUMES};

type Volume<'m> = hobbyfs::Volume<'m, Disk>;
type Table<'m> = MountTable<'m, Disk, MAX_VOLUMES>;

/// The descriptor is that of [`DIRECTORY`].
type TableCall = fn(&mut Table, &Descriptor) -> Result<(), Error>;
type VolumeCall = fn(&mut Volume, &mut [u8]) -> Result<(), Error>;

const FILE: &str = "/.bench/t/a/file";
/// With a full cache, this is a large file that has just been written.
const FILLER: &str = "/.bench/filler";
const INNER_POINT: &str = "/.bench/bare/inner";
const REWRITE: OpenOptions = OpenOptions::new().write(true).create(true).truncate(true);

const ON_VOLUME: [(&str, VolumeCall); 16] = [
    ("create_dir_all", |volume, _| volume.create_dir_all("/.bench/t/a")),
    ("write", |volume, bytes| volume.write(FILE, bytes)),
    ("read", |volume, bytes| volume.read(FILE, bytes).map(drop)),
    ("metadata", |volume, _| volume.metadata(FILE).map(drop)),
    ("open", |volume, _| volume.open_with(FILE, REWRITE).map(drop)),
    ("symlink", |volume, _| link(volume)),
    ("read_dir", |volume, _| volume.read_dir("/.bench/t/a").map(drop)),
    ("write", |volume, bytes| volume.write("/.bench/t/other", bytes)),
    ("rename", |volume, _| volume.rename(FILE, "/.bench/t/other")),
    ("open", |volume, _| volume.open_with(FILLER, REWRITE).map(drop)),
    ("rename", |volume, _| volume.rename("/.bench/t/other", FILLER)),
    ("write", |volume, bytes| volume.write(FILLER, bytes)),
    ("remove_file", |volume, _| volume.remove_file(FILLER)),
    ("create_dir", |volume, _| volume.create_dir("/.bench/t/b")),
    ("rename", |volume, _| volume.rename("/.bench/t/b", "/.bench/t/a/b")),
    ("remove_dir_all", |volume, _| volume.remove_dir_all("/.bench/t")),
];

/// A walk that starts below the root has not seen the way up.
const WITH_SEARCH: [(&str, VolumeCall); 3] = [
    ("create_dir_all", |volume, _| volume.create_dir_all("/.bench/t/a")),
    ("resolve", |volume, _| go_up(volume)),
    ("remove_dir_all", |volume, _| volume.remove_dir_all("/.bench/t")),
];

/// Another volume is mounted at [`INNER_POINT`], so these also look up the way there.
const THROUGH_TABLE: [(&str, TableCall); 13] = [
    ("create_dir", |table, &dir| table.at(dir).create_dir("t")),
    ("create_dir", |table, &dir| table.at(dir).create_dir("bare/../t/a")),
    ("open", |table, &dir| table.at(dir).open("t/a/file", REWRITE).map(drop)),
    ("open", |table, &dir| table.at(dir).open("filler", REWRITE).map(drop)),
    ("metadata", |table, &dir| table.at(dir).metadata("bare/inner/../../t/a/file").map(drop)),
    ("resolve", |table, &dir| table.at(dir).resolve("..", LastLink::Follow).map(drop)),
    ("rename", |table, &dir| table.at(dir).rename("t/a/file", "filler")),
    ("rename", |table, &dir| table.at(dir).rename("t/a", "a")),
    ("remove_file", |table, &dir| table.at(dir).remove_file("filler")),
    ("create_dir", |table, &dir| table.at(dir).create_dir("t/b")),
    ("remove_dir", |table, &dir| table.at(dir).remove_dir("a")),
    ("symlink", link_through_table),
    ("remove_dir_all", |table, &dir| table.at(dir).remove_dir_all("t")),
];

fn link(volume: &mut Volume) -> Result<(), Error> {
    if volume.limits().has_links() { volume.symlink("a/file", "/.bench/t/link") } else { Ok(()) }
}

fn go_up(volume: &mut Volume) -> Result<(), Error> {
    let dir = volume.at(volume.root()).resolve("/.bench/t/a", LastLink::Follow)?;
    volume.at(dir).resolve("..", LastLink::Follow).map(drop)
}

fn link_through_table(table: &mut Table, &dir: &Descriptor) -> Result<(), Error> {
    let has_links = table.iter_mut().all(|(_, volume)| volume.limits().has_links());
    if has_links { table.at(dir).symlink("b", "t/link") } else { Ok(()) }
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
    pub memory: &'a mut [u8],
    pub options: MountOptions<'a>,
    pub fills_cache: bool,
}

impl Remounts<'_> {
    pub fn measure(&mut self, depths: Depths, buffer: &mut [u8]) -> Result<(), Error> {
        self.change(|volume| volume.create_dir(DIRECTORY))?;
        let measured = self.make_calls(depths, buffer);
        measured.and(self.change(|volume| volume.remove_dir_all(DIRECTORY)))
    }

    fn make_calls(&mut self, depths: Depths, buffer: &mut [u8]) -> Result<(), Error> {
        let fills_cache = self.fills_cache;
        let prepare = |volume: &mut Volume| if fills_cache { fill_cache(volume) } else { Ok(()) };
        for (calls, deepest) in [(&ON_VOLUME[..], depths.files), (&WITH_SEARCH, depths.searches)] {
            for (name, call) in calls {
                self.change(|volume| {
                    prepare(volume)?;
                    deepest.run(name, || call(volume, &mut buffer[..700]))
                })?;
            }
        }
        for (name, call) in THROUGH_TABLE {
            let mut table = Table::new();
            // The same disk will do, since nothing is read from this mount or written to it.
            let (disk, read_only) = (Disk::clone(self.disk), self.options.read_only(true));
            table.insert(INNER_POINT, hobbyfs::mount_with(disk, buffer, &read_only)?)?;
            let id = table.insert("/", self.mount()?)?;
            prepare(table.get(id)?)?;
            let dir = depths.table.run("open", || table.at(Descriptor::ROOT).open_dir(DIRECTORY))?;
            depths.table.run(name, || call(&mut table, &dir))?;
            table.sync()?;
        }
        Ok(())
    }

    /// Does `work` in a mount of its own.
    fn change(&mut self, work: impl FnOnce(&mut Volume) -> Result<(), Error>) -> Result<(), Error> {
        let mut volume = self.mount()?;
        work(&mut volume).and(volume.sync())
    }

    fn mount(&mut self) -> Result<Volume<'_>, Error> {
        hobbyfs::mount_with(Disk::clone(self.disk), self.memory, &self.options)
    }
}

fn fill_cache(volume: &mut Volume) -> Result<(), Error> {
    let mut filler = volume.create(FILLER)?;
    (0..24).try_for_each(|_| filler.write_all(&[1; 4096]))
}
