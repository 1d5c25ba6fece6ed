//! Changing a part in place through the journal, for a file that is not [unclean](crate::unclean).
//!
//! Naming a file in the state record takes a flush or more. Where many files change a little, it is
//! cheaper to let the few sectors that a checksum ties together wait for one commit:
//!
//! ```text
//!  [header, first byte] [data] [data] [last byte, tail] [new data] [new tail]
//!         held                              held
//! ```

use core::ops::Range;

use hobbyfs_vfs::driver::{Data, Disk, Result, SECTOR};
use zerocopy::{IntoBytes, transmute_mut};

use crate::entry::{Header, Named};
use crate::layout::{BODY, PartStart, TAIL};
use crate::{LowFs, seen};

/// Bytes of a part, and where in it they go.
#[derive(Clone, Copy)]
struct Piece<'a> {
    at: u64,
    data: Data<'a>,
}

impl Piece<'_> {
    fn within(mut self, range: Range<u64>) -> Self {
        self.data.take(range.start.saturating_sub(self.at));
        let at = self.at.clamp(range.start, range.end);
        Self { at, data: self.data.take(range.end - at) }
    }
}

/// Whether `file` should try this. Naming it is cheaper if it changes alone, or again and again.
pub fn suits(fs: &LowFs, disk: &mut Disk, file: &Named) -> bool {
    let is_one_off = fs.unclean.has_changes() && !seen::was_changed_at_once(disk, file.node());
    fs.unclean.perm_of(file.node()).is_none() && (is_one_off || fs.unclean.is_crowded())
}

/// Like [`suits`], for an overwrite in `part`, which holds the same sectors however often it comes.
pub fn suits_overwrite(fs: &LowFs, disk: &mut Disk, file: &Named, part: &Header) -> bool {
    let is_named = fs.unclean.perm_of(file.node()).is_some();
    // Relying on a record that is waiting would take a commit.
    let is_cheaper = disk.is_waiting(fs.root) || !is_named && disk.is_waiting(part.sector);
    is_cheaper && disk.has_journal() || suits(fs, disk, file)
}

/// Like [`Header::rewrite`], for a part of which `kept` bytes were there before and still are. Says whether
/// there was a journal for it. If not, it has written only behind the part's old end.
#[inline(never)] // Does not add to the stack of an ordinary append.
pub fn rewrite(
    disk: &mut Disk,
    file: &Named,
    (part, kept): (&Header, u64),
    (offset, data): (u64, Data),
    perm: u8,
) -> Result<bool> {
    seen::note_changed_at_once(disk, file.node());
    let tail = part.tail_after(disk, offset, data, perm)?;
    let pieces = [
        Piece { at: BODY + offset, data },
        Piece { at: BODY + part.count, data: Data::bytes(tail.as_bytes()) },
    ];
    let first_held = ((BODY + kept - 1) / SECTOR * SECTOR).max(SECTOR);
    let behind_held = (BODY + kept + TAIL).next_multiple_of(SECTOR).max(first_held);
    for piece in pieces {
        let behind = piece.within(behind_held..u64::MAX);
        disk.write_data(part.sector, behind.at, behind.data, behind.at)?;
    }
    // The header's sector, and none, one or two more.
    let held = [0, first_held, behind_held - SECTOR].map(|start| part.sector + start / SECTOR);
    let count = 1 + ((behind_held - first_held) / SECTOR) as usize;
    let is_done = disk.edit_together(&held[..count], &mut |sector, bytes| {
        let start = (sector - part.sector) * SECTOR;
        for piece in pieces {
            let Piece { at, mut data } = piece.within(start..start + SECTOR);
            data.move_into(&mut bytes[(at - start) as usize..]);
        }
        if start == 0 {
            let PartStart { start, .. } = transmute_mut!(bytes);
            part.store_in(start);
        }
    })?;
    if is_done {
        // Only now, or without a journal the caller would write all of this a second time.
        let inside = pieces[0].within(SECTOR..first_held);
        disk.write_data(part.sector, inside.at, inside.data, u64::MAX)?;
    }
    Ok(is_done)
}
