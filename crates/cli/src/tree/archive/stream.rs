//! The bytes of an archive: unpacked if need be, and rationed.

use std::cell::Cell;
use std::io::{self, BufRead, BufReader, Read};

use flate2::bufread::GzDecoder;

pub const BLOCK: usize = 512;
/// What the headers of one entry may take, with its long name and its map of holes.
pub const MOST_HEADER_BYTES: u64 = 4 << 20;
const GZIP_MAGIC: u8 = 0x1F;

/// The members of a gzip file, one after another. Unlike flate2's own, it lets padding follow them.
pub struct Gunzip<R>(Option<GzDecoder<BufReader<R>>>);

impl<R: Read> Gunzip<R> {
    pub fn new(packed: R) -> Self {
        Self(Some(GzDecoder::new(BufReader::new(packed))))
    }
}

impl<R: Read> Read for Gunzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            let read = member.read(buffer)?;
            if read > 0 || buffer.is_empty() {
                return Ok(read);
            }
            let has_more = member.get_mut().fill_buf()?.first() == Some(&GZIP_MAGIC);
            let rest = self.0.take().filter(|_| has_more);
            self.0 = rest.map(|member| GzDecoder::new(member.into_inner()));
        }
        Ok(0)
    }
}

/// Gives out only as many bytes as `allowance` holds, since the `tar` crate keeps a long name or a
/// pax header in memory whatever its size. Its end is an error: an archive has an end of its own.
pub struct Rationed<'a, R> {
    pub stream: R,
    pub allowance: &'a Cell<u64>,
}

impl<R: Read> Read for Rationed<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.stream.read(buffer)?;
        if read == 0 && !buffer.is_empty() {
            return Err(io::Error::other("it is cut short"));
        }
        let left = self.allowance.get().checked_sub(read as u64);
        self.allowance.set(left.ok_or_else(|| io::Error::other("a header is absurdly large"))?);
        Ok(read)
    }
}
