//! Where a file's next bytes go, and how much spare room comes with them. A file keeps that room until
//! it is cut, so what exceeds a quarter of its length is given only while space is ample.

use hobbyfs_vfs::Extent;
use hobbyfs_vfs::driver::{AppendRoom, Disk, Result, SECTOR};

use crate::LowFs;
use crate::entry::Header;

/// A file that grows in turns with others gets as much room again as it has, within these bytes. It then
/// still ends up with few parts.
const LEAST_SLACK: u64 = 8 << 10;
const DOUBLING_LIMIT: u64 = 256 << 10;
/// Space is ample if this many times that room is free.
const AMPLE: u64 = 8;
/// The most that a part grows ahead of appends, so that the volume can buffer them, or a sync need not
/// write the bitmap.
const MOST_AHEAD: u64 = 64 << 10;

/// Each comes with so many spare bytes.
pub enum Growth {
    InPlace { ahead: u64 },
    NewPart { slack: u64 },
}

/// For `wanted` more bytes in a file of `len`, which ends with `part`.
#[inline(never)] // Leaves the stack before the file is named in the state record.
pub fn plan(fs: &LowFs, disk: &mut Disk, len: u64, part: &Header, wanted: u64) -> Result<Growth> {
    let end = part.extent().end();
    // Growing into what was just freed takes a commit. Among short-lived files so would the next append,
    // unless this one gains much room.
    if wanted > part.room() && disk.is_just_freed(Extent::new(end, wanted.div_ceil(SECTOR))) {
        if let slack @ 1.. = generous_slack(fs, disk, len)? {
            let half = slack / SECTOR / 2;
            let gains_much = fs.bitmap.free_at(disk, end, half)?.len == half;
            return Ok(if gains_much {
                Growth::InPlace { ahead: slack }
            } else {
                Growth::NewPart { slack }
            });
        }
    }
    if part.room() > 0 || !fs.bitmap.free_at(disk, end, 1)?.is_empty() {
        let grows_ahead = fs.is_buffering || fs.unclean.is_kept();
        let ahead = if grows_ahead { MOST_AHEAD.min(len / 4) } else { 0 };
        return Ok(Growth::InPlace { ahead });
    }
    // A file that has only reached the end of a gap may well be nearly done.
    let is_alone = fs.bitmap.has_stopped_at(end);
    let slack = if is_alone { 0 } else { generous_slack(fs, disk, len)? };
    Ok(Growth::NewPart { slack: slack.max(len / 4) })
}

/// The room for a file of `len` bytes that grows in turns with others, or 0 if space is short.
fn generous_slack(fs: &LowFs, disk: &mut Disk, len: u64) -> Result<u64> {
    if len < SECTOR {
        return Ok(0);
    }
    let slack = len.clamp(LEAST_SLACK, DOUBLING_LIMIT);
    let is_ample = fs.bitmap.append_room(disk, AMPLE * slack / SECTOR)? == AppendRoom::Ample;
    Ok(if is_ample { slack } else { 0 })
}
