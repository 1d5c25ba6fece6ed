//! The holes of a sparse image. OCFS finds its free space by reading it, and zeros are free.

use std::fs::File;
use std::ops::Range;

use hobbyfs::{Extent, Format, MountOptions};
use rustix::fs::{SeekFrom, seek};
use rustix::io::Errno;

use super::{Image, SECTOR, Volume};
use crate::error::{Context, Result};

/// Free sectors to keep behind the data: for a new volume's own needs, and for the signatures that
/// others put near the end of a disk.
const MARGIN: u64 = 2048;
/// The first bytes of the sectors that OCFS has in use.
const OCFS_TAGS: &[u8] = b"ide";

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
        self.part_before_hole(self.place())
    }

    /// Like [`written_part`](Self::written_part), if a plain OCFS volume is there. Such a one may have
    /// used its last sectors for a journal, which leaves them free but no hole.
    pub fn ocfs_part_in_use(&mut self) -> Option<Extent> {
        let place = self.place();
        let head = place.take(place.len.checked_sub(MARGIN)?);
        let part = self.part_before_hole(head)?;
        let tail = self.device.peek(head.end() * SECTOR, MARGIN * SECTOR).ok()?;
        if tail.chunks(SECTOR as usize).any(|sector| OCFS_TAGS.contains(&sector[0])) {
            return None;
        }
        self.device.furthest_read = 0;
        let options = MountOptions::new().read_only(true).region(place);
        // Without a key, an encrypted volume does not mount.
        let volume = hobbyfs::mount_with(&mut self.device, &mut self.memory, &options).ok()?;
        // Mounting reads the journal if a commit was cut short, and then it is part of the volume.
        let is_enough = volume.device().furthest_read <= part.end();
        (volume.driver().format() == Format::Ocfs && is_enough).then_some(part)
    }

    fn part_before_hole(&self, sectors: Extent) -> Option<Extent> {
        if self.place().end() > self.device.len() / SECTOR {
            return None;
        }
        let end = self.device.end_of_data(sectors.start * SECTOR..sectors.end() * SECTOR);
        let part = Extent::between(sectors.start, end.div_ceil(SECTOR) + MARGIN);
        (part.len < sectors.len).then_some(part)
    }

    /// Mounts the volume read-only as if it ended with `part`.
    pub fn mount_part(&mut self, part: Extent) -> Result<Volume<'_>> {
        let name = self.name_of(self.partition);
        let (device, memory, options) = self.parts();
        hobbyfs::mount_with(device, memory, &options.read_only(true).region(part)).about(name)
    }
}
