//! Boot code, and TFS's reserved area.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use hobbyfs::Format;
use hobbyfs::blockdev::{BlockDevice, SECTOR_SIZE};
use hobbyfs::tfs::RESERVED_AREA;

use super::Mkfs;
use crate::error::{Context, Error, Result, shown};
use crate::image::{Image, is_zero};

/// What an MBR leaves to code, before its table.
const MBR_CODE_LEN: usize = 446;
const BOOT_SIGNATURE: [u8; 2] = [0x55, 0xAA];

/// What goes into the parts of a volume that its format leaves alone, padded to fill them.
#[derive(Debug)]
pub struct Boot {
    code: Option<Vec<u8>>,
    reserved: Option<Vec<u8>>,
}

impl Boot {
    pub fn load(mkfs: &Mkfs) -> Result<Self> {
        Ok(Self {
            code: mkfs.boot_code.as_deref().map(|path| load_code(mkfs, path)).transpose()?,
            reserved: mkfs.reserved.as_deref().map(|path| load_reserved(mkfs, path)).transpose()?,
        })
    }

    pub fn install(&self, image: &mut Image) -> Result {
        let (device, start) = (&mut image.device, image.partition.map_or(0, |entry| entry.start));
        if let Some(code) = &self.code {
            let mut sector = [0; SECTOR_SIZE];
            device.read(start, &mut sector).about(&image.name)?;
            sector[..code.len()].copy_from_slice(code);
            device.write(start, &sector).about(&image.name)?;
        }
        // Sector by sector, so that the padding stays a hole in the file.
        let sectors = self.reserved.iter().flat_map(|bytes| bytes.chunks(SECTOR_SIZE));
        for (lba, sector) in (start + RESERVED_AREA.start..).zip(sectors) {
            device.write(lba, sector).about(&image.name)?;
        }
        Ok(())
    }
}

fn load_code(mkfs: &Mkfs, path: &Path) -> Result<Vec<u8>> {
    let room = match mkfs.format {
        Format::Tfs => hobbyfs::tfs::BOOT_CODE_LEN,
        Format::FlatFs => hobbyfs::flatfs::BOOT_CODE_LEN,
        Format::DiffFs if mkfs.different_os => MBR_CODE_LEN,
        _ => {
            let why = "only tfs, flatfs, and difffs with --different-os have room for boot code";
            return Err(Error::new(shown(path), why));
        }
    };
    load_boot_sector(path, room, mkfs.format.name())
}

/// Boot code padded to the `room` that `owner` leaves for it.
pub fn load_boot_sector(path: &Path, room: usize, owner: &str) -> Result<Vec<u8>> {
    let mut code = read_start(path, SECTOR_SIZE + 1)?;
    // An assembler's whole boot sector is welcome, if it has only padding where the format's part is.
    if code.len() == SECTOR_SIZE && code.ends_with(&BOOT_SIGNATURE) {
        code.truncate(SECTOR_SIZE - BOOT_SIGNATURE.len());
    }
    if code.len() > SECTOR_SIZE || !is_zero(code.get(room..).unwrap_or_default()) {
        let why = format!("boot code is too long: {owner} has room for {room} bytes");
        return Err(Error::new(shown(path), why));
    }
    code.resize(room, 0);
    Ok(code)
}

fn load_reserved(mkfs: &Mkfs, path: &Path) -> Result<Vec<u8>> {
    if mkfs.format != Format::Tfs {
        return Err(Error::new(shown(path), "only tfs has a reserved area"));
    }
    let room = RESERVED_AREA.len as usize * SECTOR_SIZE;
    let mut bytes = read_start(path, room + 1)?;
    if bytes.len() > room {
        let why = format!("is too large: the reserved area has room for {room} bytes");
        return Err(Error::new(shown(path), why));
    }
    bytes.resize(room, 0);
    Ok(bytes)
}

/// At most the first `limit` bytes of a file, which may be endless.
pub fn read_start(path: &Path, limit: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(limit);
    let read = File::open(path).and_then(|file| file.take(limit as u64).read_to_end(&mut bytes));
    read.about(shown(path)).map(|_| bytes)
}
