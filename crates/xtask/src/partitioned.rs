//! Puts volumes together into a partitioned disk.

use std::fs::{self, File};
use std::io::{Seek, SeekFrom, Write};
use std::path::Path;

use anyhow::Result;

const SECTOR: u64 = 512;

/// Makes a sparse disk of `sectors` sectors, with an MBR partition for each of up to four volumes,
/// given as a first sector and an image.
pub fn assemble(image: &Path, sectors: u64, volumes: &[(u32, &Path)]) -> Result<()> {
    /// The type that is set aside for experimental systems.
    const EXPERIMENTAL: u8 = 0x7F;
    /// Says that only the LBA fields count.
    const NO_CHS: [u8; 3] = [0xFE, 0xFF, 0xFF];

    let mut disk = File::create(image)?;
    disk.set_len(sectors * SECTOR)?;
    let mut mbr = vec![0; 446];
    for &(start, volume) in volumes {
        let bytes = fs::read(volume)?;
        let len = u32::try_from(bytes.len() as u64 / SECTOR)?;
        mbr.extend([&[0], &NO_CHS[..], &[EXPERIMENTAL], &NO_CHS].concat());
        mbr.extend([start, len].map(u32::to_le_bytes).concat());
        disk.seek(SeekFrom::Start(u64::from(start) * SECTOR))?;
        disk.write_all(&bytes)?;
    }
    mbr.resize(510, 0);
    mbr.extend([0x55, 0xAA]);
    disk.rewind()?;
    Ok(disk.write_all(&mbr)?)
}
