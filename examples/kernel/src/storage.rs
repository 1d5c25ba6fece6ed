//! From disks to mounted volumes.

use core::fmt::{self, Write};

use heapless::{String, Vec};
use hobbyfs::ocfs::Key;
use hobbyfs::{ErrorKind, Memory, MountOptions, MountTable, TableAt, VolumeInfo};
use spin::{LazyLock, Mutex};

use crate::disks::{self, Disk, DiskError, Position};
use crate::machine::clock;
use crate::println;

pub type Volume = hobbyfs::Volume<'static, Disk>;
pub type Table = MountTable<'static, Disk, MAX_VOLUMES>;
pub type At<'t> = TableAt<'t, 'static, Disk, MAX_VOLUMES>;
pub type Error = hobbyfs::Error<DiskError>;

pub const MAX_VOLUMES: usize = 16;
/// More is faster, above all where a command takes long. 4 KiB would do, or somewhat more on a disk
/// with large sectors.
pub const MEMORY_PER_VOLUME: usize = 1 << 20;

/// A share for each volume, and one for finding them.
static MEMORY: Memory<{ (MAX_VOLUMES + 1) * MEMORY_PER_VOLUME }> = Memory::new();

/// A real kernel would ask for the key. Volumes that are not encrypted ignore it.
pub static KEY: LazyLock<Key> = LazyLock::new(|| Key::new(include_bytes!("../demo.key")));

pub static STORAGE: Mutex<Storage> =
    Mutex::new(Storage { disks: Vec::new(), mounts: Vec::new(), table: MountTable::new() });

pub struct Storage {
    /// What was found at each position that is not empty.
    pub disks: Vec<(Position, Result<Disk, DiskError>), { Position::COUNT }>,
    pub mounts: Vec<Mount, MAX_VOLUMES>,
    pub table: Table,
}

/// Where a volume is mounted, and where it came from.
#[derive(Clone)]
pub struct Mount {
    pub point: String<16>,
    pub position: Position,
    pub info: VolumeInfo,
}

impl Storage {
    /// Mounts every volume on every disk, and says what happened to each.
    pub fn mount_all(&mut self) {
        let mut memory = MEMORY.take().expect("one boot").chunks_mut(MEMORY_PER_VOLUME);
        let scratch = memory.next().expect("the first share");
        for position in Position::all() {
            let Some(disk) = disks::probe(position).transpose() else { continue };
            match &disk {
                Ok(disk) => self.mount_disk(position, disk, scratch, &mut memory),
                Err(error) => println!("{position}: {error}"),
            }
            self.disks.extend([(position, disk)]);
        }
    }

    fn mount_disk(
        &mut self,
        position: Position,
        disk: &Disk,
        scratch: &mut [u8],
        memory: &mut impl Iterator<Item = &'static mut [u8]>,
    ) {
        let mut volumes = hobbyfs::volumes(Disk::clone(disk), scratch).peekable();
        if volumes.peek().is_none() {
            println!("{position}: {}", ErrorKind::UnknownFormat);
        }
        for found in volumes {
            let Ok(info) = found.inspect_err(|error| println!("{position}: {error}")) else {
                continue;
            };
            let mount = Mount { point: self.free_point(&info), position, info };
            match self.mount(&mount, Disk::clone(disk), memory.next()) {
                Ok(()) => println!("{mount}: mounted at {}", mount.point),
                Err(error) => println!("{mount}: {error}"),
            }
        }
    }

    fn mount(
        &mut self,
        mount: &Mount,
        disk: Disk,
        memory: Option<&'static mut [u8]>,
    ) -> Result<(), Error> {
        let memory = memory.ok_or(ErrorKind::TooManyOpen)?;
        mount.insert(&mut self.table, disk, memory)?;
        self.mounts.extend([mount.clone()]);
        Ok(())
    }

    /// `/tfs` for the first TFS volume, then `/tfs2`.
    fn free_point(&self, info: &VolumeInfo) -> String<16> {
        let mut point = String::new();
        match self.mounts.iter().filter(|mount| mount.info.format == info.format).count() {
            0 => write!(point, "/{}", info.format),
            earlier => write!(point, "/{}{}", info.format, earlier + 1),
        }
        .expect("type names are short");
        point
    }

    /// Returns whether everything reached its disk.
    pub fn unmount_all(&mut self) -> bool {
        let mut all_saved = true;
        for mount in self.mounts.drain(..) {
            if let Some(Err(error)) = self.table.remove(&mount.point).map(Volume::unmount) {
                println!("cannot unmount {}: {error}", mount.point);
                all_saved = false;
            }
        }
        all_saved
    }
}

impl Mount {
    pub fn options(&self) -> MountOptions<'static> {
        self.info.select(MountOptions::new().clock(clock::now).key(&*KEY))
    }

    pub fn insert(
        &self,
        table: &mut Table,
        disk: Disk,
        memory: &'static mut [u8],
    ) -> Result<(), Error> {
        // In posix mode, the shell's current directory can be removed while it is open.
        let volume = hobbyfs::mount_with(disk, memory, &self.options().posix(true))?;
        let id = table.insert(&self.point, volume)?;
        // Each disk may be the root of another system, whose links know nothing of our mount points.
        table.confine_links(id)
    }

    /// Syncs the volume, and takes back what [`insert`](Self::insert) gave it.
    pub fn remove(&self, table: &mut Table) -> Result<(Disk, &'static mut [u8]), Error> {
        table.resolve(&self.point)?.0.sync()?;
        Ok(table.try_remove(&self.point)?.into_parts())
    }
}

/// The disk, and the partition's number if there is one: `hdc2`.
impl fmt::Display for Mount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.position.fmt(f)?;
        self.info.partition.map_or(Ok(()), |partition| write!(f, "{}", partition.number))
    }
}
