//! From I/O ports to mounted volumes.

use core::fmt::{self, Write};

use heapless::{String, Vec};
use hobbyfs::blockdev::ata::{AtaError, AtaPio, Drive, SharedChannel, X86Ports};
use hobbyfs::ocfs::Key;
use hobbyfs::{ErrorKind, Memory, MountOptions, MountTable, VolumeInfo};
use spin::{LazyLock, Mutex};

use crate::machine::clock;
use crate::println;

pub type Disk = AtaPio<&'static SharedChannel<X86Ports>>;
pub type Volume = hobbyfs::Volume<'static, Disk>;
pub type Error = hobbyfs::Error<AtaError>;

const MAX_VOLUMES: usize = 16;
/// Any amount from 4 KiB up works; more is faster.
pub const MEMORY_PER_VOLUME: usize = 64 * 1024;

// SAFETY: the kernel runs in ring 0, and these are the ports' only drivers while a shell command
// other than `bench` runs.
static CHANNELS: [SharedChannel<X86Ports>; 2] = unsafe {
    [
        SharedChannel::new(X86Ports::primary().with_32_bit_transfers()),
        SharedChannel::new(X86Ports::secondary().with_32_bit_transfers()),
    ]
};

static MEMORY: Memory<{ MAX_VOLUMES * MEMORY_PER_VOLUME }> = Memory::new();

/// A real kernel would ask for the key. Volumes that are not encrypted ignore it.
pub static KEY: LazyLock<Key> = LazyLock::new(|| Key::new(include_bytes!("../demo.key")));

pub static STORAGE: Mutex<Storage> =
    Mutex::new(Storage { disks: Vec::new(), mounts: Vec::new(), table: MountTable::new() });

pub struct Storage {
    /// What was found at each position.
    pub disks: Vec<(Position, Result<Disk, AtaError>), 4>,
    pub mounts: Vec<Mount, MAX_VOLUMES>,
    pub table: MountTable<'static, Disk, MAX_VOLUMES>,
}

/// One of the four IDE positions, named as Linux used to: `hda` is the primary master.
#[derive(Clone, Copy)]
pub struct Position(u8);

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
        for position in (0..4).map(Position) {
            let disk = AtaPio::probe(&CHANNELS[position.channel()], position.drive());
            match &disk {
                Ok(disk) => self.mount_disk(position, disk, &mut memory),
                Err(AtaError::NoDrive) => {}
                Err(error) => println!("{position}: {error}"),
            }
            self.disks.extend([(position, disk)]);
        }
    }

    fn mount_disk(
        &mut self,
        position: Position,
        disk: &Disk,
        memory: &mut impl Iterator<Item = &'static mut [u8]>,
    ) {
        let mut scratch = [0; hobbyfs::MIN_MEMORY];
        let mut volumes = hobbyfs::volumes(disk.clone(), &mut scratch).peekable();
        if volumes.peek().is_none() {
            println!("{position}: {}", ErrorKind::UnknownFormat);
        }
        for found in volumes {
            let Ok(info) = found.inspect_err(|error| println!("{position}: {error}")) else {
                continue;
            };
            let mount = Mount { point: self.free_point(&info), position, info };
            match self.mount(&mount, disk.clone(), memory.next()) {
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
        let volume = hobbyfs::mount_with(disk, memory, &mount.options())?;
        self.table.insert(&mount.point, volume)?;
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
}

impl Position {
    pub fn channel(self) -> usize {
        usize::from(self.0 / 2)
    }

    pub fn drive(self) -> Drive {
        if self.0.is_multiple_of(2) { Drive::Master } else { Drive::Slave }
    }
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "hd{}", char::from(b'a' + self.0))
    }
}

/// The disk, and the partition's number if there is one: `hdc2`.
impl fmt::Display for Mount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.position.fmt(f)?;
        self.info.partition.map_or(Ok(()), |partition| write!(f, "{}", partition.number))
    }
}
