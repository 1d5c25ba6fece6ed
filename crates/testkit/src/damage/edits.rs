//! Turns arbitrary bytes into damage that gets past a driver's first tests.

use hobbyfs_blockdev::{BlockDevice, SECTOR_SIZE};
use hobbyfs_vfs::driver::{SECTOR, Sector};

use crate::device::SparseDisk;

pub const EDIT_BYTES: usize = 8;
const MOST_EDITS: usize = 16;

/// Damages some of `sectors`, with one edit for each eight bytes of `input`, and describes each.
///
/// # Panics
/// If `sectors` is empty.
pub fn inflict(disk: &mut SparseDisk, sectors: &[u64], input: &[u8]) -> Vec<String> {
    let mut changes = Vec::new();
    for edit in input.as_chunks::<EDIT_BYTES>().0.iter().take(MOST_EDITS) {
        let number = |at: usize| usize::from(u16::from_le_bytes([edit[at], edit[at + 1]]));
        let (lba, other) = (sectors[number(0) % sectors.len()], sectors[number(2) % sectors.len()]);
        let (old, [.., kind, extra]) = (disk.sector(lba), *edit);
        let offset = place(&old, number(4));
        let field = {
            let mut bytes = [0; 8];
            bytes.iter_mut().zip(&old[offset..]).for_each(|(byte, old)| *byte = *old);
            u64::from_le_bytes(bytes)
        };
        let (extra, size) = (u64::from(extra), disk.sector_count());
        let value = match kind % 16 {
            0 => 0,
            1 => u64::MAX >> (extra % 64),
            2 => field ^ 1 << (extra % 64),
            3 => field ^ 1 << (extra % 8),
            4 => field.wrapping_add(extra % 5).wrapping_sub(2),
            5 => extra,
            6 => (size + extra % 4).saturating_sub(2),
            // Pointers, counted in sectors from 0 or 1 and in bytes, to other metadata and to itself.
            7 | 8 => other + extra % 2,
            9 => lba + extra % 2,
            10 => other * SECTOR,
            11 => lba * SECTOR,
            12 => u64::MAX - extra,
            13 => extra * SECTOR,
            whole => {
                let bytes = if whole == 14 {
                    disk.sector(other)
                } else {
                    [[0, 0xFF][extra as usize % 2]; SECTOR_SIZE]
                };
                disk.patch(lba * SECTOR, &bytes);
                changes.push(format!("sector {lba} is replaced ({whole}, {other}, {extra})"));
                continue;
            }
        };
        let width = [1, 2, 4, 4, 8, 8, 8, 8][usize::from(kind / 16 % 8)].min(SECTOR_SIZE - offset);
        let bytes = &value.to_le_bytes()[..width];
        disk.patch(lba * SECTOR + offset as u64, bytes);
        changes.push(format!(
            "sector {lba} byte {offset}: {:?} -> {bytes:?}",
            &old[offset..][..width]
        ));
    }
    changes
}

/// Mostly where a number starts, which is where a byte that is not zero follows one that is.
fn place(sector: &Sector, choice: usize) -> usize {
    let is_start = |at: &usize| sector[*at] != 0 && (*at <= 1 || sector[at - 1] == 0);
    let starts: Vec<_> = (0..SECTOR_SIZE).filter(is_start).collect();
    let (manner, nth) = (choice % 8, choice / 8);
    match manner {
        0..4 if !starts.is_empty() => starts[nth % starts.len()],
        4 => nth % 8 * 8,
        5 => SECTOR_SIZE - 8 - nth % 4 * 8,
        6 => nth * 4 % SECTOR_SIZE,
        _ => nth % SECTOR_SIZE,
    }
}
