//! Sectors, and the fields within them.

use core::ops::Range;

use hobbyfs_blockdev::SECTOR_SIZE;
use zerocopy::FromBytes;

use crate::data::Data;

/// One sector's bytes.
pub type Sector = [u8; SECTOR_SIZE];

/// Bytes in a sector, in the type of file offsets.
pub const SECTOR: u64 = SECTOR_SIZE as u64;

/// As many whole arrays as `bytes` holds: `as_chunks`, for compilers that lack it.
#[inline]
pub fn chunks<const N: usize>(bytes: &[u8]) -> &[[u8; N]] {
    <[[u8; N]]>::ref_from_prefix(bytes).map_or(&[], |(whole, _)| whole)
}

/// Like [`chunks`], to change them.
#[inline]
pub fn chunks_mut<const N: usize>(bytes: &mut [u8]) -> &mut [[u8; N]] {
    <[[u8; N]]>::mut_from_prefix(bytes).map_or(&mut [], |(whole, _)| whole)
}

/// The text in a fixed-size on-disk `field`: up to its first NUL, or all of it.
pub fn until_nul(field: &[u8]) -> &[u8] {
    field.split(|&byte| byte == 0).next().unwrap_or(field)
}

/// Fills a fixed-size on-disk `field` with `bytes`, which are known to fit, and then NULs.
pub fn store_padded(field: &mut [u8], bytes: &[u8]) {
    let len = Data::bytes(bytes).move_into(field);
    field[len..].fill(0);
}

/// Splits `len` bytes at sector boundaries: each piece's sector, its offset there, and its range.
pub(crate) fn pieces(
    sector: u64,
    offset: u64,
    len: usize,
) -> impl Iterator<Item = (u64, usize, Range<usize>)> {
    let mut sector = sector.saturating_add(offset / SECTOR);
    let (mut within, mut done) = ((offset % SECTOR) as usize, 0);
    core::iter::from_fn(move || {
        let end = len.min(done + SECTOR_SIZE - within);
        let piece = (done < len).then_some((sector, within, done..end));
        (sector, within, done) = (sector.saturating_add(1), 0, end);
        piece
    })
}
