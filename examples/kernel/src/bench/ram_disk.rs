//! The stack of operations that `bench` has no business doing to the user's disks.

use hobbyfs::blockdev::{MemDisk, RequestError, SECTOR_SIZE};
use hobbyfs::{AnyDriver, ErrorKind, Format, FormatOptions, MIN_MEMORY, MountOptions};

use super::deepest::Deepest;
use super::metered::Metered;
use crate::println;

type RamDisk<'a> = Metered<MemDisk<&'a mut [u8]>>;
type Volume<'a> = hobbyfs::Volume<'a, RamDisk<'a>>;
type Result<T> = core::result::Result<T, hobbyfs::Error<RequestError>>;

/// The room for files. A small volume keeps the many runs quick.
const ROOM: usize = 128 << 10;
const MEMORY: usize = 64 << 10;
const CONTENTS: &[u8] = &[0xA5; 1500];

fn ram_disk(bytes: &mut [u8]) -> RamDisk<'_> {
    Metered::new(MemDisk::new(bytes))
}

/// A volume's memory, the checker's scratch, and the rest.
fn divide(buffer: &mut [u8]) -> (&mut [u8], &mut [u8], &mut [u8]) {
    let (memory, rest) = buffer.split_at_mut(MEMORY);
    let (scratch, rest) = rest.split_at_mut(MIN_MEMORY);
    (memory, scratch, rest)
}

/// Formats, grows and compacts.
pub fn upkeep(deepest: &mut Deepest, format: Format, buffer: &mut [u8]) -> Result<()> {
    let (memory, scratch, bytes) = divide(buffer);
    let half = bytes.len() / 2;
    let (mut small, options) = (ram_disk(&mut bytes[..half]), FormatOptions::new(format));
    deepest.run("format", || {
        hobbyfs::format_with(&mut small, memory, &options, &MountOptions::new())
    })?;
    let mut volume = hobbyfs::mount(ram_disk(bytes), memory)?;
    volume.write("/gap", &*scratch)?;
    volume.write("/file", &*scratch)?;
    volume.remove_file("/gap")?;
    deepest.run("grow", || volume.grow(scratch))?;
    match deepest.run("compact", || volume.compact(scratch)) {
        Err(error) if matches!(error.kind(), ErrorKind::Unsupported(_)) => Ok(()),
        compacted => compacted,
    }
}

/// Mounts a sound volume with its allocation verified.
pub fn verifying(deepest: &mut Deepest, format: Format, buffer: &mut [u8]) -> Result<()> {
    let (memory, _, bytes) = divide(buffer);
    let len = populated(format, bytes, memory)?.0.len();
    let options = MountOptions::new().verify_allocation::<AnyDriver>();
    let disk = ram_disk(&mut bytes[..len]);
    deepest.run("verify", || hobbyfs::mount_with(disk, memory, &options)).map(drop)
}

/// Cuts the power at each write of some changes, and destroys each sector that is in use. It prints
/// the deepest stack of getting over each, and how many of the repairs had something to mend.
pub fn recovery(format: Format, buffer: &mut [u8]) -> Result<()> {
    let (memory, scratch, bytes) = divide(buffer);
    let (sound, rest) = populated(format, bytes, memory)?;
    let copy = &mut rest[..sound.len()];
    let [mut after_cut, mut after_damage] = [Trials::default(); 2];

    for writes in 0.. {
        copy.copy_from_slice(sound);
        let mut volume = hobbyfs::mount(ram_disk(copy), memory)?;
        volume.device_mut().power_lasts = writes;
        match change(&mut volume) {
            Ok(()) => break,
            Err(error) if error.kind() != ErrorKind::Device => return Err(error),
            Err(_) => after_cut.mend(copy, memory, scratch)?,
        }
    }

    let sectors = sound.chunks(SECTOR_SIZE).enumerate();
    for (index, _) in sectors.filter(|(_, sector)| *sector != [0; SECTOR_SIZE]) {
        copy.copy_from_slice(sound);
        copy[index * SECTOR_SIZE..][..SECTOR_SIZE].fill(0x5A);
        // Some damage is past mending, and finding that out takes stack too.
        let _ = after_damage.mend(copy, memory, scratch);
    }
    println!("{after_cut}  {after_damage}");
    Ok(())
}

/// Makes a small volume with a few files at the start of `bytes`. Returns it, and the rest.
fn populated<'a>(
    format: Format,
    bytes: &'a mut [u8],
    memory: &mut [u8],
) -> Result<(&'a [u8], &'a mut [u8])> {
    let overhead = match hobbyfs::format(&mut ram_disk(&mut bytes[..SECTOR_SIZE]), memory, format) {
        Err(error) => match error.kind() {
            ErrorKind::TooSmall { minimum, .. } => minimum as usize * SECTOR_SIZE,
            _ => return Err(error),
        },
        Ok(()) => 0,
    };
    let (image, rest) = bytes.split_at_mut(overhead + ROOM);
    image.fill(0);
    hobbyfs::format(&mut ram_disk(image), memory, format)?;
    let mut volume = hobbyfs::mount(ram_disk(image), memory)?;
    volume.create_dir_all("/a/b")?;
    for path in ["/first", "/a/old", "/a/middle", "/a/b/inner", "/a/last"] {
        volume.write(path, CONTENTS)?;
    }
    volume.unmount()?;
    Ok((image, rest))
}

fn change(volume: &mut Volume) -> Result<()> {
    volume.write("/a/b/new", CONTENTS)?;
    volume.rename("/a/b/new", "/a/old")?;
    volume.sync()?;
    volume.rename("/a/b", "/moved")?;
    volume.write("/first", CONTENTS.split_at(100).0)?;
    volume.remove_file("/a/middle")?;
    volume.sync()
}

#[derive(Clone, Copy, Default)]
struct Trials {
    deepest: Deepest,
    tried: u32,
    repaired: u32,
}

impl Trials {
    fn mend(&mut self, image: &mut [u8], memory: &mut [u8], scratch: &mut [u8]) -> Result<()> {
        self.tried += 1;
        let mut volume = self.deepest.run("mount", || hobbyfs::mount(ram_disk(image), memory))?;
        // The first change finishes what a cut left. On a damaged volume it may be refused.
        let changed = self.deepest.run("first change", || volume.create_dir("/after"));
        let report = self.deepest.run("repair", || volume.repair(scratch, |_| {}))?;
        self.repaired += u32::from(report.repaired > 0);
        changed
    }
}

impl core::fmt::Display for Trials {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        write!(f, "{}({:2} of {:2} repaired)", self.deepest, self.repaired, self.tried)
    }
}
