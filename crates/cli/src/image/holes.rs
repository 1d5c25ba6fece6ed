//! The holes of a sparse image. OCFS finds its free space by reading it, and zeros are free.

use std::fs::File;
use std::ops::Range;

use hobbyfs::{AnyDriver, Extent};
use rustix::fs::{SeekFrom, seek};
use rustix::io::Errno;

use super::{Image, SECTOR, Volume};
use crate::error::{Context, Result};

/// Free sectors to keep behind the data: for a new volume's own needs, and for the signatures that
/// others put near the end of a disk.
const MARGIN: u64 = 2048;

/// The first byte from `offset` on that is not in a hole. A host that cannot tell has no holes.
pub fn next_data(file: &File, offset: u64) -> u64 {
    match seek(file, SeekFrom::Data(offset)) {
        Ok(data) => data,
        Err(Errno::NXIO) => u64::MAX,
        Err(_) => offset,
    }
}

/// Where the hole starts that `bytes` end with.
pub fn end_of_data(file: &File, bytes: Range<u64>) -> u64 {
    let mut end = bytes.start;
    while let data = next_data(file, end)
        && data < bytes.end
    {
        match seek(file, SeekFrom::Hole(data)) {
            Ok(hole) if hole > data => end = hole.min(bytes.end),
            _ => return bytes.end,
        }
    }
    end
}

impl Image {
    /// The volume's sectors without most of the hole at their end, if there is one.
    ///
    /// OCFS stores no size. Unless it is encrypted, it is the same volume there but for free space.
    pub fn written_part(&self) -> Option<Extent> {
        let place = self.place();
        let end = self.device.end_of_data(place.start * SECTOR..place.end().saturating_mul(SECTOR));
        let part = Extent::between(place.start, end.div_ceil(SECTOR) + MARGIN);
        (part.len < place.len && place.end() <= self.device.len() / SECTOR).then_some(part)
    }

    /// Mounts read-only for work that goes over all of the volume, and returns how many free sectors
    /// at its end were left out to save reading them.
    pub fn mount_for_scan(&mut self) -> Result<(Volume<'_>, u64)> {
        let is_plain_ocfs =
            matches!(self.mount(true)?.driver(), AnyDriver::Ocfs(ocfs) if !ocfs.is_encrypted());
        let Some(part) = is_plain_ocfs.then(|| self.written_part()).flatten() else {
            return Ok((self.mount(true)?, 0));
        };
        let (name, left_out) = (self.name_of(self.partition), self.place().len - part.len);
        let (device, memory, options) = self.parts();
        let volume = hobbyfs::mount_with(device, memory, &options.read_only(true).region(part));
        Ok((volume.about(name)?, left_out))
    }
}
