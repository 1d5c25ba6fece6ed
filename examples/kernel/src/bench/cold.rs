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

type TableCall = fn(&mut Table, &Descriptor) -> Result<(), Error>;
type VolumeCall = fn(&mut Volume, &mut [u8]) -> Result<(), Error>;

const FILE: &str = "/.bench/t/a/file";
/// With a full cache, this is a large file that has just been written.
const FILLER: &str = "/.bench/filler";
const OPENED: &str = "/.bench/opened";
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
const THROUGH_TABLE: [(&str, TableCall); 14] = [
    ("entry_after", |table, &root| table.entry_after(root, &mut 0).map(drop)),
    ("create_dir", |table, &root| table.at(root).create_dir(".bench/t")),
    ("create_dir", |table, &root| table.at(root).create_dir(".bench/bare/../t/a")),
    ("open", |table, &root| table.at(root).open(FILE, REWRITE).map(drop)),
    ("open", |table, &root| table.at(root).open(FILLER, REWRITE).map(drop)),
    ("metadata", |table, &root| table.at(root).metadata(".bench/bare/inner/../../t/a").map(drop)),
    ("symlink", link_through_table),
    ("read_link", read_link_through_table),
    ("rename", |table, &root| table.at(root).rename(FILE, FILLER)),
    ("rename", |table, &root| table.at(root).rename(".bench/t/a", ".bench/a")),
    ("remove_file", |table, &root| table.at(root).remove_file(FILLER)),
    ("remove_dir", |table, &root| table.at(root).remove_dir(".bench/a")),
    ("remove_dir_all", |table, &root| table.at(root).remove_dir_all(".bench/t")),
    ("create_dir", |table, &root| table.at(root).create_dir(OPENED)),
];

/// These get [`OPENED`]. Only the way there has been read.
const ON_DESCRIPTOR: [(&str, TableCall); 5] = [
    ("resolve", |table, &dir| table.at(dir).resolve("..", LastLink::Follow).map(drop)),
    ("path_of", |table, &dir| table.path_of(dir, &mut [0; 16]).map(drop)),
    ("entry_after", |table, &dir| table.entry_after(dir, &mut 0).map(drop)),
    ("stat", |table, &dir| table.stat(dir).map(drop)),
    ("close", |table, &dir| table.close(dir)),
];

fn link(volume: &mut Volume) -> Result<(), Error> {
    if volume.limits().has_links() { volume.symlink("a/file", "/.bench/t/link") } else { Ok(()) }
}

fn go_up(volume: &mut Volume) -> Result<(), Error> {
    let dir = volume.at(volume.root()).resolve("/.bench/t/a", LastLink::Follow)?;
    volume.at(dir).resolve("..", LastLink::Follow).map(drop)
}

fn has_links(table: &mut Table) -> bool {
    table.iter_mut().all(|(_, volume)| volume.limits().has_links())
}

fn link_through_table(table: &mut Table, &root: &Descriptor) -> Result<(), Error> {
    if has_links(table) { table.at(root).symlink("a/file", ".bench/t/link") } else { Ok(()) }
}

fn read_link_through_table(table: &mut Table, &root: &Descriptor) -> Result<(), Error> {
    if !has_links(table) {
        return Ok(());
    }
    // On flat_fs the first two search for the target, and the third looks it up.
    (0..3).try_for_each(|_| table.at(root).read_link(".bench/t/link", &mut [0; 24]).map(drop))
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
        let from_root = THROUGH_TABLE.iter().map(|call| (call, None));
        for ((name, call), opened) in
            from_root.chain(ON_DESCRIPTOR.iter().map(|call| (call, Some(OPENED))))
        {
            let mut table = Table::new();
            // The same disk will do, since nothing is read from this mount or written to it.
            let (disk, read_only) = (Disk::clone(self.disk), self.options.read_only(true));
            table.insert(INNER_POINT, hobbyfs::mount_with(disk, buffer, &read_only)?)?;
            let id = table.insert("/", self.mount()?)?;
            prepare(table.get(id)?)?;
            let root = Descriptor::ROOT;
            let dir = opened.map_or(Ok(root), |path| table.at(root).open_dir(path))?;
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
