//! What the `tar` crate leaves to us of pax archives: their records, and their sparse files.

use std::io::{self, Read};

use tar::Entry;

use super::stream::{BLOCK, MOST_HEADER_BYTES};
use crate::scratch::Scratch;

pub fn value(entry: &mut Entry<impl Read>, key: &str) -> Option<Vec<u8>> {
    let mut records = entry.pax_extensions().ok()??.flatten();
    Some(records.find(|record| record.key_bytes() == key.as_bytes())?.value_bytes().into())
}

/// A record's number, without any fraction.
pub fn number(entry: &mut Entry<impl Read>, key: &str) -> Option<i64> {
    str::from_utf8(&value(entry, key)?).ok()?.split('.').next()?.parse().ok()
}

/// The real length of a sparse file in the form that GNU tar and bsdtar write, 1.0.
pub fn sparse_len(entry: &mut Entry<impl Read>) -> Option<u64> {
    number(entry, "GNU.sparse.major").filter(|&major| major == 1)?;
    number(entry, "GNU.sparse.realsize")?.try_into().ok()
}

/// Whether this is a sparse file in any form.
pub fn is_sparse(entry: &mut Entry<impl Read>) -> bool {
    ["GNU.sparse.major", "GNU.sparse.size"].iter().any(|key| value(entry, key).is_some())
}

/// Adds a sparse file of `len` bytes to `spool`. It is stored as a map and then the parts in it.
pub fn expand(mut stored: impl Read, len: u64, spool: &mut Scratch) -> io::Result<()> {
    let start = spool.len();
    for &[offset, part_len] in read_map(&mut stored)?.as_chunks().0 {
        if offset < spool.len() - start || offset.saturating_add(part_len) > len {
            return Err(bad_map());
        }
        spool.set_len(start + offset)?;
        if spool.append(stored.by_ref().take(part_len))? != part_len {
            return Err(bad_map());
        }
    }
    spool.set_len(start + len)
}

/// The map is whole blocks of decimal lines: the count of parts, and each one's offset and length.
fn read_map(stored: impl Read) -> io::Result<Vec<u64>> {
    let mut stored = stored.take(MOST_HEADER_BYTES);
    let (mut numbers, mut digits) = (Vec::new(), String::new());
    loop {
        let mut block = [0; BLOCK];
        stored.read_exact(&mut block)?;
        for byte in block {
            if byte != b'\n' {
                digits.push(byte.into());
                continue;
            }
            numbers.push(digits.parse::<u64>().map_err(|_| bad_map())?);
            digits.clear();
            if numbers.len() as u64 > numbers[0].saturating_mul(2) {
                return Ok(numbers.split_off(1));
            }
        }
    }
}

fn bad_map() -> io::Error {
    io::Error::other("its map of holes is damaged")
}
